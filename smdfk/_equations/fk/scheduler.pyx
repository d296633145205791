"""Hands the jobs of triplet_rhs.pyx to whichever thread is free, in an order that fixes every sum.

A panel is three jobs: computing it and storing phase 0, then storing phases 1 and 2. The lines of a triplet
lie in panels of rising number, in the order of their phases. So a phase may be stored once the phase before
it is stored for all earlier panels: no two threads then write to one entry, and its terms arrive in the same
order as on one thread. A thread that is ahead leaves its results in a slot and starts another panel, so
cores of unequal speed do not wait for each other.

Work goes in rounds. One ends when the slots run out, or when it is time to look at Ctrl-C.
"""

from cpython.pythread cimport (
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
)
from cpython.time cimport monotonic
from libc.stdlib cimport free

from smdfk._native.buffers cimport zeroed

cdef double ROUND_SECONDS = 0.5


cdef class Scheduler:
    def __cinit__(self, int threads):
        self.size = 2 * threads if threads > 1 else 1
        self.slots = <Slot *>zeroed(self.size, sizeof(Slot))
        self.lock = PyThread_allocate_lock()
        if self.lock == NULL:
            raise MemoryError()

    def __dealloc__(self):
        free(self.slots)
        if self.lock != NULL:
            PyThread_free_lock(self.lock)

    cpdef void reset(self, int64_t count) noexcept:
        """Start on that many panels."""
        cdef int index
        self.issued, self.count = 0, count
        for index in range(self.size):
            self.slots[index].phase, self.slots[index].thread = PHASES, index // 2

    cpdef bint begin_round(self) noexcept:
        """False if no panel is left. Each thread then takes jobs until it is given none."""
        self.began, self.closed = monotonic(), False
        return self.issued < self.count

    def take(self, int thread, int finished=NO_SLOT):
        """`next_job` for Python: the slot, its panel and its phase, or None."""
        cdef int index = self.next_job(thread, finished)
        return None if index == NO_SLOT else (index, self.slots[index].panel, self.slots[index].phase)

    cdef int next_job(self, int thread, int finished) noexcept nogil:
        """The slot to work on next, given the one whose job the thread has finished. Either can be NO_SLOT."""
        cdef int index
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        if finished != NO_SLOT:
            self.slots[finished].phase += 1
            self.slots[finished].busy = False
        index = self.ready_slot(thread)
        if index == NO_SLOT and not self.closed:
            index = self.fresh_slot(thread)
            self.closed = index == NO_SLOT or monotonic() - self.began > ROUND_SECONDS
        if index != NO_SLOT:
            self.slots[index].busy, self.slots[index].thread = True, thread
        PyThread_release_lock(self.lock)
        return index

    cdef int ready_slot(self, int thread) noexcept nogil:
        """One whose next phase may be stored now, and if possible the thread's own."""
        cdef int64_t unfinished[PHASES]  # the first panel for which each phase is not yet stored
        cdef int index, phase, found = NO_SLOT
        cdef const Slot *slot
        for phase in range(PHASES):
            unfinished[phase] = self.count
        for index in range(self.size):
            for phase in range(self.slots[index].phase, PHASES):
                unfinished[phase] = min(unfinished[phase], self.slots[index].panel)
        for index in range(self.size):
            slot = &self.slots[index]
            if not slot.busy and slot.phase < PHASES and slot.panel < unfinished[slot.phase - 1]:
                if slot.thread == thread:
                    return index
                found = index
        return found

    cdef int fresh_slot(self, int thread) noexcept nogil:
        """Put the next panel in a free slot, if possible the thread's own."""
        cdef int index, found = NO_SLOT
        for index in range(self.size if self.issued < self.count else 0):
            if self.slots[index].phase == PHASES:
                found = index
                if self.slots[index].thread == thread:
                    break
        if found != NO_SLOT:
            self.slots[found].panel, self.slots[found].phase = self.issued, 0
            self.issued += 1
        return found
