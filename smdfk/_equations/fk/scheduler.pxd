from cpython.pythread cimport PyThread_type_lock
from libc.stdint cimport int64_t


cdef enum:
    PHASES = 3
    NO_SLOT = -1


# Holds one panel's results until all its phases are stored.
cdef struct Slot:
    int64_t panel
    int phase    # the one that is under way or next; PHASES when the slot is free
    int thread   # the last to work here, whose cache has the results
    bint busy


cdef class Scheduler:
    cdef PyThread_type_lock lock
    cdef Slot *slots
    cdef readonly int size
    cdef int64_t issued, count
    cdef double began
    cdef bint closed

    cpdef void reset(self, int64_t count) noexcept
    cpdef bint begin_round(self) noexcept
    cdef int next_job(self, int thread, int finished) noexcept nogil
    cdef int ready_slot(self, int thread) noexcept nogil
    cdef int fresh_slot(self, int thread) noexcept nogil
