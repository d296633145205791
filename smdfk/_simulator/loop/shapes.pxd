# Kernels in the event loop: their exact values, and exact draws from them. shapes.py builds the tables.

from libc.math cimport exp, fabs, pi, sqrt
from libc.stdint cimport int64_t, uint64_t

from smdfk._simulator.loop.random cimport AliasRow, Random, below, bits, fraction, pick, uniform
from smdfk._native.buffers cimport Buffer, span


cdef enum:
    GAUSSIAN
    EXPONENTIAL
    BALL
    CUBE
    TABLE


cdef enum:
    SQUEEZES = 256
    TURNS = 64


# Distances are drawn from rectangles under and over their density. One that lies under it needs no test.
cdef struct Rectangle:
    double inner, width, low, height  # the height is 0 if it lies under


cdef struct Shape:
    int kind
    double range, reach
    Buffer knots, values  # of a table
    Buffer alias, rectangles
    Buffer turns          # cos and sin of TURNS angles
    Buffer squeezes       # the profile's least and greatest value in SQUEEZES stretches of r², and beyond
    double per_squeeze, last_squeeze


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


cdef inline double shell_area(double r, int dim) noexcept nogil:
    return 1 if dim == 1 else r if dim == 2 else r * r


cdef inline double squared_length(const double *offset, int dim) noexcept nogil:
    cdef double squared = offset[0] * offset[0]
    cdef int axis
    for axis in range(1, dim):
        squared += offset[axis] * offset[axis]
    return squared


cdef inline double longest_side(const double *offset, int dim) noexcept nogil:
    cdef double longest = fabs(offset[0])
    cdef int axis
    for axis in range(1, dim):
        longest = max(longest, fabs(offset[axis]))
    return longest


cdef inline double profile(const Shape *shape, const double *offset, int dim) noexcept nogil:
    if shape.kind == CUBE:
        return longest_side(offset, dim) <= shape.reach
    return radial(shape, squared_length(offset, dim))


cdef inline bint is_above(const Shape *shape, const double *offset, double level, int dim) noexcept nogil:
    """Whether the profile is above that level there. Its bounds settle nearly every case."""
    cdef double place = min(squared_length(offset, dim) * shape.per_squeeze, shape.last_squeeze)
    cdef const double *bounds = span(shape.squeezes, 2 * <int64_t>place, 2)
    if (level - bounds[0]) * (level - bounds[1]) < 0:
        return level < profile(shape, offset, dim)
    return level < bounds[0]


cdef inline const Rectangle *draw_rectangle(const Shape *shape, Random *random) noexcept nogil:
    cdef int64_t index = pick(bits(random), <const AliasRow *>shape.alias.data, shape.alias.size)
    return <const Rectangle *>span(shape.rectangles, 4 * index, 4)


cdef inline void aim(const Shape *shape, double r, Random *random, double *offset, int dim) noexcept nogil:
    """An offset of that length in any direction. An angle is one from the table plus a small one."""
    cdef uint64_t chance = bits(random)
    cdef const double *turn
    cdef double x, z, cosine, sine
    if dim == 1:
        offset[0] = r * (1 - 2 * <int>(chance >> 63))
        return
    if dim == 3:
        z = 2 * uniform(random) - 1
        offset[2], r = r * z, r * sqrt(1 - z * z)
    turn = span(shape.turns, 2 * below(&chance, TURNS), 2)
    x = (fraction(chance) - 0.5) * (2 * pi / <double>TURNS)
    z = x * x
    cosine = r * (1 + z * (-1.0 / 2 + z * (1.0 / 24 - z * (1.0 / 720))))
    sine = r * x * (1 + z * (-1.0 / 6 + z * (1.0 / 120 - z * (1.0 / 5040))))
    offset[0], offset[1] = turn[0] * cosine - turn[1] * sine, turn[1] * cosine + turn[0] * sine


cdef inline void draw_offset(const Shape *shape, Random *random, double *offset, int dim) noexcept nogil:
    cdef const Rectangle *rectangle
    cdef double r
    cdef int axis
    if shape.kind == CUBE:
        for axis in range(dim):
            offset[axis] = shape.reach * (2 * uniform(random) - 1)
        return
    while True:
        rectangle = draw_rectangle(shape, random)
        r = rectangle.inner + rectangle.width * uniform(random)
        if rectangle.height == 0 or rectangle.low + rectangle.height * uniform(random) < (
            radial(shape, r * r) * shell_area(r, dim)
        ):
            break
    aim(shape, r, random, offset, dim)
