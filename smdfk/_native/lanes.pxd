# The vector kernels; lanes_kernels.h says what each computes.

from libc.stdint cimport int64_t


cdef extern from "lanes.h" nogil:
    enum:
        LANES
        TILE
        SLACK
        STRIP
        FORWARD
        BACKWARD
        BOTH_WAYS

    ctypedef struct Pairs:
        const double *near
        const double *far
        const double *near_screen
        const double *far_screen
        const double *lower_screen
        const double *upper_screen
        int64_t near_stride, far_stride, start, step, limit
        int64_t first, taps, tiles, level, low, high

    ctypedef struct Rows:
        double *data
        int64_t start, count

    ctypedef struct Sides:
        const double *inverse[2]
        const double *logarithm[2]
        int64_t step[2]
        bint shared
        double scale[LANES]
        double held[LANES]

    ctypedef struct Terms:
        const double *weights
        const double *line
        const double *base
        const double *own_screen
        const int64_t *line_at
        const int64_t *at[3]
        int64_t taps, screen, line_screen
        int factors

    ctypedef struct VectorOps:
        void (*convolve)(double *, const double *, const double *, int64_t, int64_t) noexcept nogil
        void (*neighbours)(int, double *, const double *, const Pairs *) noexcept nogil
        void (*events)(
            double *, double *, const double *, const double *, const double *, const double *,
            const double *, int64_t
        ) noexcept nogil
        void (*butterflies)(int, double *, int64_t, int64_t, const double *, const Rows *) noexcept nogil
        void (*spectrum)(double *, int64_t, int64_t, const double *) noexcept nogil
        void (*accumulate)(double *, double, const double *, int64_t) noexcept nogil
        void (*screen)(double *, const double *, const Sides *, int64_t) noexcept nogil
        void (*products)(double *, const Terms *) noexcept nogil
        void (*scatter)(double *, const double *, int, const double *, int64_t) noexcept nogil


cdef const VectorOps *vector_ops(str variant) except NULL


cdef inline void screen_along(
    const VectorOps *ops, double *out, const double *triplets, Sides *sides, double scale, double held, int64_t count
) noexcept nogil:
    """Q of `count` triplets in a row that all hold one pair. Up to LANES − 1 more are read and written."""
    cdef int lane
    sides.shared, sides.step[0], sides.step[1] = False, LANES, LANES
    for lane in range(LANES):
        sides.scale[lane], sides.held[lane] = scale, held
    ops.screen(out, triplets, sides, (count + LANES - 1) // LANES)
