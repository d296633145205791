# Reading lines from the packed half-cone.
#
# A triplet on a line is the species (left, middle, right) and the two gaps around the middle point. The
# half-cone of those species holds the gaps a ≤ b ≤ N at b(b + 1)/2 + a, and the mirror image gives a > b.

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from smdfk._native.buffers cimport AHEAD, Buffer, item, part, prefetch, span
from smdfk._native.lanes cimport LANES


cdef struct Cone:
    int species
    int64_t N
    bint kirkwood    # the rule for a gap over N: the Kirkwood product, or else the product of densities
    Buffer density   # [species]
    Buffer pairs     # [species][species][0..N]
    Buffer triplets  # [left][middle][right][packed]


cdef inline int64_t triangle(int64_t b) noexcept nogil:
    return b * (b + 1) >> 1


cdef inline Buffer half_cone(const Cone *cone, Buffer triplets, int left, int middle, int right) noexcept nogil:
    return part(triplets, (left * cone.species + middle) * cone.species + right, triangle(cone.N + 1))


cdef inline double beyond(const Cone *cone, int a, int b, int64_t gap, int distant) noexcept nogil:
    """F³ of a pair and a third point that is more than N from both."""
    if cone.kirkwood and gap <= cone.N:
        return item(cone.pairs, (a * cone.species + b) * (cone.N + 1) + gap) * item(cone.density, distant)
    return item(cone.density, a) * item(cone.density, b) * item(cone.density, distant)


cdef inline void read_end(
    const Cone *cone, int moving, int middle, int end, int64_t s,
    int64_t start, int64_t stop, double *out, int64_t step,
) noexcept nogil:
    """out[p * step] for start ≤ p < stop: `moving` at gap p from `middle`, whose other gap is s."""
    cdef int64_t p, index, inside = min(stop, cone.N + 1)
    cdef Buffer packed
    cdef const double *row
    cdef double value
    if s > cone.N:
        for p in range(start, inside):
            out[p * step] = beyond(cone, moving, middle, p, end)
    else:
        row = span(half_cone(cone, cone.triplets, moving, middle, end), triangle(s), s + 1)
        for p in range(start, min(stop, s + 1)):
            out[p * step] = row[p]
        packed = half_cone(cone, cone.triplets, end, middle, moving)
        index = triangle(max(start, s + 1)) + s
        for p in range(max(start, s + 1), inside):
            out[p * step] = item(packed, index)
            index += p + 1
    value = beyond(cone, middle, end, s, moving)
    for p in range(max(start, inside), stop):
        out[p * step] = value


cdef inline void read_middle(
    const Cone *cone, int moving, int near, int far, int64_t s,
    int64_t start, int64_t stop, double *out, int64_t step,
) noexcept nogil:
    """out[p * step] for start ≤ p < stop: `moving` between two points s apart, at p ≤ s/2 from `near`."""
    cdef Buffer packed = half_cone(cone, cone.triplets, near, moving, far)
    cdef int64_t inside = max(start, s - cone.N)
    cdef int64_t p, index = triangle(s - inside) + inside
    for p in range(start, min(stop, inside)):
        out[p * step] = beyond(cone, near, moving, p, far)
    for p in range(inside, stop):
        out[p * step] = item(packed, index)
        index -= s - p - 1


cdef inline void read_line(
    const Cone *cone, int moving, int first, int second, int64_t s,
    int64_t start, int64_t stop, double *out, int64_t step,
) noexcept nogil:
    """out[x * step] = F³(`moving` at x, `first` at 0, `second` at s ≥ 0) for start ≤ x < stop."""
    cdef int64_t half = s // 2
    if start < 0:
        read_end(cone, moving, first, second, s, max(1, 1 - stop), 1 - start, out, -step)
    if start <= half and stop > 0:
        read_middle(cone, moving, first, second, s, max(start, 0), min(stop, half + 1), out, step)
    if start <= s and stop > half + 1:
        read_middle(
            cone, moving, second, first, s, max(0, s + 1 - stop), min(s - half, s + 1 - start),
            out + s * step, -step,
        )
    if stop > s + 1:
        read_end(cone, moving, second, first, s, max(1, start - s), stop - s, out + s * step, step)


# Where all eight lines of a group, from s on, meet the half-cone in the same way, whole rows can move.
# p is the distance from the point at 0.
cdef enum:
    FARTHER_END  # x = −p
    NEARER_END   # x = −p
    MIDDLE       # x = p, nearer to 0 than to s
    FAR_MIDDLE   # x = p, nearer to s


cdef struct Stretch:
    int64_t start, stop


cdef inline Stretch whole_rows(int kind, int64_t s, int64_t N, int64_t start, int64_t stop) noexcept nogil:
    """The p from `start` to `stop` for which that holds. If there are none, start = stop."""
    cdef int64_t last = s + LANES - 1, low, high
    cdef Stretch found
    if kind == FARTHER_END:
        low, high = last + 1, N + 1
    elif kind == NEARER_END:
        low, high = 1, s + 1 if last <= N else 0
    elif kind == MIDDLE:
        low, high = max(last - N, 0), s // 2 + 1
    else:
        low, high = last // 2 + 1, min(s, N) + 1
    found.start = min(max(low, start), stop)
    found.stop = max(min(high, stop), found.start)
    return found


cdef inline Buffer half_cone_of(
    const Cone *cone, Buffer triplets, int kind, int moving, int first, int second
) noexcept nogil:
    if kind == FARTHER_END:
        return half_cone(cone, triplets, second, first, moving)
    if kind == NEARER_END:
        return half_cone(cone, triplets, moving, first, second)
    if kind == MIDDLE:
        return half_cone(cone, triplets, first, moving, second)
    return half_cone(cone, triplets, second, moving, first)


cdef inline void move_rows(
    int kind, Buffer packed, int64_t s, Stretch stretch, double *rows, bint add
) noexcept nogil:
    """Copy from the half-cone to the rows, which are centred on x = 0; or `add` the rows to it."""
    cdef int64_t p, b, lane, step = LANES if kind >= MIDDLE else -LANES
    cdef double values[LANES]
    cdef double *row
    cdef double *entry
    for p in range(stretch.start, stretch.stop):
        row = rows + p * step
        if kind != NEARER_END:
            b = s - p - AHEAD if kind == MIDDLE else p + AHEAD
            prefetch(packed, triangle(b) + (s if kind == FARTHER_END else s - b), LANES)
        if kind == FARTHER_END or kind == FAR_MIDDLE:
            entry = span(packed, triangle(p) + (s if kind == FARTHER_END else s - p), LANES)
            if add:
                for lane in range(LANES):
                    values[lane] = entry[lane] + row[lane]
                memcpy(entry, values, sizeof(values))
            else:
                memcpy(row, entry, sizeof(values))
        else:
            b = s if kind == NEARER_END else s - p
            entry = span(packed, triangle(b) + p, triangle(b + LANES - 1) - triangle(b) + 1)
            for lane in range(LANES):
                if add:
                    entry[0] += row[lane]
                else:
                    values[lane] = entry[0]
                entry += b + lane + 1
            if not add:
                memcpy(row, values, sizeof(values))
