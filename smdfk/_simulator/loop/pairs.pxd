from libc.stdint cimport int32_t, int64_t

from smdfk._native.buffers cimport Buffer


# Points have three axes here, of which the leading ones are 0 in fewer dimensions.
cdef struct Point:
    double position[3]
    int64_t species


# Sorted points, and what moves them to the periodic image that is meant.
cdef struct Run:
    int64_t start, stop
    double shift


cdef class PairCounter:
    cdef int dim
    cdef bint periodic, corrected
    cdef int64_t species, bins, count, room
    cdef double reach, per_guess
    cdef double sides[3]
    cdef double fine[3]              # cells per unit length
    cdef int64_t cells[3]
    cdef const double[::1] limits    # the greatest squared distance in each bin
    cdef const int32_t[::1] guesses  # [share of reach²]: the first bin that it can be in
    cdef Point *given
    cdef Point *points               # sorted by cell
    cdef int64_t *firsts             # [cell]: its first point

    cdef int clear(self, int64_t most) except -1 nogil
    cdef void add(self, const double *position, int64_t species) noexcept nogil
    cdef void sort(self) noexcept nogil
    cdef Run run_near(self, int64_t row, double place, double within, int lap) noexcept nogil
    cdef int64_t add_pairs(self, int64_t index, Buffer out, double weight) noexcept nogil
    cdef void add_run(self, Point point, Run run, double *out, double weight) noexcept nogil
    cdef int64_t cell_of(self, const Point *point) noexcept nogil
