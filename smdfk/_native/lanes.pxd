# The vector kernels; lanes_kernels.h says what each computes.

from libc.stdint cimport int64_t


cdef extern from "lanes.h" nogil:
    enum:
        LANES
        TILE
        SLACK
        FORWARD
        BACKWARD
        BOTH_WAYS

    ctypedef struct Pairs:
        const double *near
        const double *far
        int64_t near_stride, far_stride, start, step, limit
        int64_t first, taps, tiles

    ctypedef struct VectorOps:
        void (*convolve)(double *, const double *, const double *, int64_t, int64_t) noexcept nogil
        void (*neighbours)(int, double *, const double *, const Pairs *) noexcept nogil
        void (*events)(
            double *, double *, const double *, const double *, const double *, const double *,
            const double *, int64_t
        ) noexcept nogil
        void (*butterflies)(int, double *, int64_t, int64_t, const double *) noexcept nogil
        void (*spectrum)(double *, int64_t, int64_t, const double *) noexcept nogil
        void (*accumulate)(double *, double, const double *, int64_t) noexcept nogil


cdef const VectorOps *vector_ops(str variant) except NULL
