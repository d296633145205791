# Reading rows from the packed triplets of two or three dimensions. Points have three axes here, of which
# the first is 0 in two dimensions, and a row runs along the last.

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport llabs
from libc.string cimport memcpy

from smdfk._geometry.lattice.orbits cimport sorted_index
from smdfk._native.buffers cimport Buffer, check, item, span
from smdfk._native.lanes cimport LANES


cdef struct Point:
    int64_t i, j, k


cdef struct Span:
    int64_t start, stop


cdef struct Volume:
    int species, dim
    int64_t N, orbits, rank_count
    const int32_t *codes
    const int32_t *ranks
    Buffer density
    Buffer pairs      # [species][species][i][j][k] for offsets 0..N + 1, the last being all that lie beyond
    Buffer inverse    # 1 / pairs
    Buffer triplets   # [species][species][species][orbit]


cdef inline const double *pair_row(
    const Volume *volume, Buffer table, int a, int b, int64_t i, int64_t j
) noexcept nogil:
    """To be read at `clipped` offsets."""
    cdef int64_t width = volume.N + 2, row = a * volume.species + b
    if volume.dim == 3:
        row = row * width + clipped(volume, i)
    return span(table, (row * width + clipped(volume, j)) * width, width)


cdef inline int64_t clipped(const Volume *volume, int64_t offset) noexcept nogil:
    return min(llabs(offset), volume.N + 1)


cdef inline int64_t code_of(const Volume *volume, int64_t second, int64_t third) noexcept nogil:
    if llabs(second) > volume.N or llabs(third) > volume.N:
        return -1
    return volume.codes[(volume.N + second) * (2 * volume.N + 1) + volume.N + third]


cdef inline void read_row(
    const Volume *volume, int moving, int first, int second, Point s, int64_t i, int64_t j,
    int64_t start, int64_t stop, double *out,
) noexcept nogil:
    """out[k] = F³(`moving` at (i, j, k), `first` at 0, `second` at s) for start ≤ k < stop."""
    cdef const double *near = pair_row(volume, volume.pairs, moving, first, i, j)
    cdef const double *far = pair_row(volume, volume.pairs, moving, second, i - s.i, j - s.j)
    cdef double scale = kirkwood_scale(volume, moving, first, second, s)
    cdef Span stored = _read_stored(volume, moving, first, second, s, i, j, start, stop, out, 1)
    cdef int64_t k
    for k in range(start, stored.start):
        out[k] = near[clipped(volume, k)] * scale * far[clipped(volume, k - s.k)]
    for k in range(stored.stop, stop):
        out[k] = near[clipped(volume, k)] * scale * far[clipped(volume, k - s.k)]


cdef inline void read_lanes(
    const Volume *volume, int moving, int first, int second, Point s, int64_t lanes, int64_t i, int64_t j,
    int64_t start, int64_t stop, const double *scales, double *out, double *scratch,
) noexcept nogil:
    """The same at out[k][lane], with `second` that many steps along from s, and each lane's `kirkwood_scale`."""
    cdef const double *near = pair_row(volume, volume.pairs, moving, first, i, j)
    cdef const double *far = pair_row(volume, volume.pairs, moving, second, i - s.i, j - s.j)
    cdef double row[LANES]
    cdef int64_t k, lane
    for k in range(stop - start + LANES):
        scratch[k] = far[clipped(volume, s.k - stop + k)]
    for k in range(start, stop):
        for lane in range(LANES):
            row[lane] = near[clipped(volume, k)] * scales[lane] * scratch[stop - k + lane]
        memcpy(out + k * LANES, row, sizeof(row))
    for lane in range(lanes):
        _read_stored(volume, moving, first, second, Point(s.i, s.j, s.k + lane), i, j, start, stop, out + lane, LANES)


cdef inline double kirkwood_scale(const Volume *volume, int moving, int first, int second, Point s) noexcept nogil:
    cdef double held = pair_row(volume, volume.pairs, first, second, s.i, s.j)[clipped(volume, s.k)]
    cdef double densities = item(volume.density, moving) * item(volume.density, first) * item(volume.density, second)
    return held / densities if densities > 1e-290 else 0


cdef inline Span _read_stored(
    const Volume *volume, int moving, int first, int second, Point s, int64_t i, int64_t j,
    int64_t start, int64_t stop, double *out, int64_t step,
) noexcept nogil:
    cdef int64_t N = volume.N, M = volume.species, k, low = stop, high = stop, index, rank
    cdef int64_t code_i = code_of(volume, s.i, i), code_j = code_of(volume, s.j, j)
    cdef int64_t starts[6]
    cdef const int32_t *codes
    if code_i >= 0 and code_j >= 0 and llabs(s.k) <= N:
        low = min(max(start, -N, s.k - N), stop)
        high = max(min(stop, N + 1, s.k + N + 1), low)
        # The points are labelled `first`, `second`, `moving`, and the order is that of RELABELLINGS.
        starts[0], starts[1] = (first * M + second) * M + moving, (first * M + moving) * M + second
        starts[2], starts[3] = (second * M + first) * M + moving, (second * M + moving) * M + first
        starts[4], starts[5] = (moving * M + first) * M + second, (moving * M + second) * M + first
        codes = volume.codes + (N + s.k) * (2 * N + 1) + N
        for k in range(low, high):
            index = sorted_index(volume.dim, code_i, code_j, codes[k])
            check(0 <= index < volume.rank_count)
            rank = volume.ranks[index]
            out[k * step] = item(volume.triplets, starts[<unsigned>rank % 6] * volume.orbits + <unsigned>rank // 6)
    return Span(low, high)
