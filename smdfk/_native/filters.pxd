from libc.stdint cimport int64_t

from smdfk._native.buffers cimport Buffer
from smdfk._native.lanes cimport VectorOps


cdef struct Taps:
    const VectorOps *ops
    Buffer weights, spectra, twiddles
    int64_t reach, smallest, largest


cdef class Filter:
    cdef Taps taps
    cdef object arrays


cdef void add_filtered(
    const Taps *taps, Buffer out, Buffer line, int64_t start, int64_t stop, Buffer scratch, bint fourier
) noexcept nogil
