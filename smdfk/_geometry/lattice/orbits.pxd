from libc.stdint cimport int32_t, int64_t


cdef class Orbits:
    cdef readonly int dim
    cdef readonly int64_t N
    cdef const int32_t[:, ::1] codes  # [second + N][third + N]; −1 if the three span more than N
    cdef int32_t[::1] ranks           # [sorted codes]: 6 × orbit + relabelling
    cdef readonly object gaps, representatives, symmetries


cdef inline int64_t sorted_index(int dim, int64_t first, int64_t second, int64_t third) noexcept nogil:
    """The place of these codes among all sorted tuples. In two dimensions `first` is 0."""
    cdef int64_t high = max(first, second, third), low = min(first, second, third)
    cdef int64_t middle = first + second + third - high - low
    if dim == 2:
        return (high * (high + 1) >> 1) + middle
    return high * (high + 1) * (high + 2) // 6 + (middle * (middle + 1) >> 1) + low
