# Kernels in the event loop: their exact values, and exact draws from them. tables.py builds the tables.

from libc.math cimport cbrt, exp, fabs, sqrt
from libc.stdint cimport int64_t

from smdfk._simulator.loop.random cimport Random, bits, pick, uniform
from smdfk._native.buffers cimport Buffer, span


cdef enum:
    GAUSSIAN
    EXPONENTIAL
    BALL
    CUBE
    TABLE


cdef struct Shell:
    double inner, volume  # its least r^dim, and its span of r^dim
    double low, high      # the profile's bounds in it


cdef struct Shape:
    int kind
    double range, reach
    Buffer knots, values  # of a table
    Buffer alias, shells


cdef inline double interpolated(Buffer knots, Buffer values, double x) noexcept nogil:
    """Straight lines between the knots, and level beyond them."""
    cdef int64_t low = 0, high = knots.size - 1, middle
    cdef const double *xs = knots.data
    cdef const double *ys = span(values, 0, knots.size)
    if x <= xs[low] or x >= xs[high]:
        return ys[low] if x <= xs[low] else ys[high]
    while high - low > 1:
        middle = (low + high) >> 1
        if xs[middle] <= x:
            low = middle
        else:
            high = middle
    return ys[low] + (ys[high] - ys[low]) * (x - xs[low]) / (xs[high] - xs[low])


cdef inline double radial(const Shape *shape, double squared) noexcept nogil:
    """The profile, not normalised, at this squared distance."""
    if squared > shape.reach * shape.reach:
        return 0
    if shape.kind == GAUSSIAN:
        return exp(squared * (-0.5 / (shape.range * shape.range)))
    if shape.kind == EXPONENTIAL:
        return exp(-sqrt(squared) / shape.range)
    if shape.kind == TABLE:
        return interpolated(shape.knots, shape.values, sqrt(squared))
    return 1


cdef inline double profile(const Shape *shape, const double *offset, int dim) noexcept nogil:
    cdef double squared = 0, longest = 0
    cdef int axis
    for axis in range(dim):
        squared += offset[axis] * offset[axis]
        longest = max(longest, fabs(offset[axis]))
    return longest <= shape.reach if shape.kind == CUBE else radial(shape, squared)


cdef inline void draw_offset(const Shape *shape, Random *random, double *offset, int dim) noexcept nogil:
    cdef const Shell *shell
    cdef double r, level, squared
    cdef int axis
    if shape.kind == CUBE:
        for axis in range(dim):
            offset[axis] = shape.reach * (2 * uniform(random) - 1)
        return
    while True:
        shell = <const Shell *>span(shape.shells, 4 * pick(bits(random), shape.alias, 0, shape.shells.size >> 2), 4)
        r = shell.inner + shell.volume * uniform(random)
        r = r if dim == 1 else sqrt(r) if dim == 2 else cbrt(r)
        level = shell.high * uniform(random)
        if level < shell.low or level < radial(shape, r * r):
            break
    if dim == 1:
        offset[0] = r * (1 - 2 * <int>(2 * uniform(random)))
        return
    while True:
        squared = 0
        for axis in range(dim):
            offset[axis] = 2 * uniform(random) - 1
            squared += offset[axis] * offset[axis]
        if 0 < squared <= 1:
            break
    r /= sqrt(squared)
    for axis in range(dim):
        offset[axis] *= r
