# Plain buffers for nogil code. Every pointer comes from `span`, which a checked build verifies.

from libc.stdint cimport int64_t
from libc.stdlib cimport calloc


cdef extern from "Python.h":
    const bint SMDFK_CHECKED
    void Py_FatalError(const char *message) noexcept nogil


cdef extern from *:
    """
    #ifdef __GNUC__
    #define smdfk_prefetch(data, index) __builtin_prefetch((const void *)((uintptr_t)(data) + 8 * (index)))
    #else
    #define smdfk_prefetch(data, index) ((void)0)
    #endif
    """
    void smdfk_prefetch(const double *data, int64_t index) noexcept nogil


# Columns of packed triplets have a growing stride, which no processor foresees: fetch this many rows ahead.
cdef enum:
    AHEAD = 12


cdef struct Buffer:
    double *data
    int64_t size


cdef inline Buffer view(const double[::1] array) noexcept:
    """The array's memory. The caller keeps the array alive."""
    if array.shape[0] == 0:
        return Buffer(NULL, 0)
    return Buffer(<double *>&array[0], array.shape[0])


cdef inline Buffer keep(list alive, array) except *:
    """The same for any array of numbers, which the list keeps alive."""
    import numpy

    alive.append(numpy.ascontiguousarray(array, dtype=float).ravel())
    return view(alive[len(alive) - 1])


cdef inline void *zeroed(size_t count, size_t size) except NULL:
    """An array of structs, for the caller to `free`."""
    cdef void *memory = calloc(count + 1, size)
    if memory == NULL:
        raise MemoryError()
    return memory


cdef inline void check(bint condition) noexcept nogil:
    if SMDFK_CHECKED and not condition:
        Py_FatalError(b"smdfk: index out of bounds")


cdef inline double *span(Buffer buffer, int64_t start, int64_t count) noexcept nogil:
    check(count <= 0 or (start >= 0 and start + count <= buffer.size))
    return buffer.data + start


cdef inline double item(Buffer buffer, int64_t index) noexcept nogil:
    return span(buffer, index, 1)[0]


cdef inline Buffer part(Buffer buffer, int64_t index, int64_t size) noexcept nogil:
    """Block number `index`, in a buffer made of blocks of `size`."""
    cdef Buffer block
    block.data, block.size = span(buffer, index * size, size), size
    return block


cdef inline void prefetch(Buffer buffer, int64_t start, int64_t count) noexcept nogil:
    """Start to load at most a cache line's worth of entries, which need not exist."""
    smdfk_prefetch(buffer.data, start)
    smdfk_prefetch(buffer.data, start + count - 1)
