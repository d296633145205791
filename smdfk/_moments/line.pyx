"""The line sweep over the packed half-cone, for a homogeneous population in one dimension.

The held points are at 0 and s. Mirror symmetry leaves x ≤ s/2, where the moving point is the farther end
(x ≤ −s), the nearer end (−s ≤ x ≤ 0) or the middle (x ≥ 0) of a stored triplet: the three phases.
"""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int64_t

from smdfk._moments.cone cimport Cone, half_cone, read_line, triangle
from smdfk._moments.sweep cimport Channel, Group, Panel, Product, Sweep
from smdfk._native.buffers cimport Buffer, item, part, span, view
from smdfk._native.lanes cimport LANES, TILE

import numpy as np


cdef enum:
    # Columns of the half-cone are strided. Taking this many rows for every line of a panel in turn
    # uses each cache line in full while it is at hand.
    BLOCK = 128


cdef class LineSweep(Sweep):
    """Scratch tables take at most about `budget` doubles."""

    cdef Cone cone
    cdef Buffer inverse   # [species][species][offset]: 1 / F², centred on `extent`
    cdef int64_t origin, extent

    def __init__(
        self, channels, int species, int64_t N, bint kirkwood, int threads, int groups, int64_t budget,
        str variant,
    ):
        Sweep.__init__(self, channels, species, 2 * N + 1 + LANES, _own, _offsets, threads, groups, variant)
        self.cone.species, self.cone.N, self.cone.kirkwood = species, N, kirkwood
        self.origin = N + self.halo
        self.extent = self.rows - self.origin + self.widest + 2 * LANES
        # The far table runs over j = s − x, from −halo. It is constant once j is over N + k.
        self.far_start, self.far_step = self.halo, -1
        self.far_limit = self.halo + N + self.widest + TILE
        # An odd number of cache lines a row, so that a column spreads over all sets of the cache.
        self.allocate_tables(self.rows // TILE, ((self.far_limit + LANES) // LANES + 1 | 1) * LANES, budget)
        for index in range(threads):
            if self.panels[index].scratch.size < 2 * self.extent:
                self.panels[index].scratch = self.allocate(2 * self.extent)

    @property
    def inverse_extent(self):
        return self.extent

    def bind(self, const double[::1] density, const double[::1] pairs, const double[::1] triplets):
        """Read from these arrays until the next call. The caller keeps them alive."""
        self.cone.density, self.cone.pairs, self.cone.triplets = view(density), view(pairs), view(triplets)

    def add_integrals(self, int target, int source, const double[::1] weights, double[:, ::1] out):
        """out[b, s] += Σ_k weights[|k|] F³(`target` at 0, b at s, `source` at k)."""
        cdef int64_t s, reach = weights.shape[0] - 1
        cdef int b
        cdef double *line
        for s in prange(out.shape[1], nogil=True, num_threads=self.threads, schedule="static"):
            line = span(self.panels[threadid()].scratch, 0, 2 * reach + 1) + reach
            for b in range(self.species):
                read_line(&self.cone, source, target, b, s, -reach, reach + 1, line, 1)
                out[b, s] += _folded_dot(&weights[0], line, reach)

    def add_rate(self, const double[::1] inverse, list parents, double[::1] out, bint fourier):
        """Add dF³/dt to `out`. `parents` has, for each birth channel, its pair events over [b][s]."""
        cdef int64_t lines = self.groups * LANES
        self.inverse = view(inverse)
        for index, events in enumerate(parents):
            if events is not None:
                self.channels[index].parents = view(events)
        self.run((2 * self.cone.N + lines) // lines, view(out), fourier)

    cdef inline const double *inverse_pair(self, int a, int b, int64_t start, int64_t stop) noexcept nogil:
        """1 / F² at offset 0, to be read from `start` to `stop`."""
        cdef Buffer row = part(self.inverse, a * self.species + b, 2 * self.extent + 1)
        return span(row, self.extent + start, stop - start) - start

    cdef void fill_tables(self) noexcept nogil:
        cdef int p
        cdef int64_t k
        for p in range(self.product_count):
            for k in prange(self.products[p].taps, num_threads=self.threads, schedule="static"):
                self.fill_row(&self.products[p], k, self.panels[threadid()].scratch)

    cdef void fill_row(self, const Product *product, int64_t row, Buffer scratch) noexcept nogil:
        cdef int64_t k = min(self.k0 + row, product.weights.size - 1), tile, i
        cdef int64_t start = self.origin + 1 - self.rows, stop = self.far_limit + LANES - self.halo
        cdef double weight = item(product.weights, k) if k == self.k0 + row else 0
        cdef double *ratio
        cdef double *out
        stop = max(stop, self.origin + 1)
        ratio = span(scratch, 0, stop - start) - start
        self.read_ratio(self.first, product, k, start, stop, ratio)
        for tile in range(self.rows // TILE):
            out = span(product.near, (tile * product.taps + row) * TILE, TILE)
            for i in range(TILE):
                out[i] = weight * ratio[self.origin - tile * TILE - i]
        if self.second != self.first:
            self.read_ratio(self.second, product, k, -self.halo, stop, ratio)
        weight = self.inverse_pair(product.lower, product.upper, k, k + 1)[k]
        weight *= item(self.cone.density, product.lower) * item(self.cone.density, product.upper)
        out = span(product.far, row * self.far_stride, self.far_limit + LANES)
        for i in range(self.far_limit + LANES):
            out[i] = weight * ratio[i - self.halo]

    cdef void read_ratio(
        self, int held, const Product *product, int64_t k, int64_t start, int64_t stop, double *out
    ) noexcept nogil:
        """out[j] = g K for the product's pair at 0 and k, and species `held` at j."""
        cdef const double *lower = self.inverse_pair(held, product.lower, start, stop)
        cdef const double *upper = self.inverse_pair(held, product.upper, start - k, stop - k) - k
        cdef double density = item(self.cone.density, held)
        cdef int64_t j
        read_line(&self.cone, held, product.lower, product.upper, k, start, stop, out, 1)
        for j in range(start, stop):
            out[j] = (out[j] * lower[j]) * (density * upper[j])

    cdef void load(self, Panel *panel, int64_t index) noexcept nogil:
        cdef int64_t N = self.cone.N, low = self.rows, high = 0, s, block, start, stop
        cdef int a, g, lane
        cdef Group *group
        cdef double *rows
        cdef const double *inverse = self.inverse_pair(self.first, self.second, 0, N + 2)
        panel.held = self.origin
        panel.groups = <int>min(2 * N // LANES + 1 - index * self.groups, self.groups)
        for g in range(panel.groups):
            group = &panel.group[g]
            s = (index * self.groups + g) * LANES
            group.held = self.origin + s
            group.start = self.origin + (-N if s <= N else s - N)
            group.stop = self.origin + min((s + LANES - 1) // 2, N) + 1
            for lane in range(LANES):
                group.inverse[lane] = inverse[min(s + lane, N + 1)]
            low, high = min(low, group.start - self.halo), max(high, group.stop + self.halo)
        for a in range(self.species):
            for block in range(low // BLOCK, (high + BLOCK - 1) // BLOCK):
                for g in range(panel.groups):
                    group = &panel.group[g]
                    start = max(block * BLOCK, group.start - self.halo)
                    stop = min((block + 1) * BLOCK, group.stop + self.halo)
                    if start < stop:
                        rows = self.rows_of(panel.lines, a, g, start, stop)
                        for lane in range(LANES):
                            read_line(
                                &self.cone, a, self.first, self.second, group.held - self.origin + lane,
                                start - self.origin, stop - self.origin, rows + lane, LANES,
                            )

    cdef inline double *rows_of(self, Buffer buffer, int a, int g, int64_t start, int64_t stop) noexcept nogil:
        """The row of x = 0 in a panel's buffer, to be used from row `start` to `stop`."""
        cdef Buffer lines = part(buffer, a * self.groups + g, self.rows * LANES)
        return span(lines, start * LANES, (stop - start) * LANES) + (self.origin - start) * LANES

    cdef void parents(
        self, const Channel *channel, const Panel *panel, const Group *group, bint common, double *events
    ) noexcept nogil:
        cdef int64_t length = channel.parents.size // self.species, s
        cdef Buffer row = part(channel.parents, self.second if common else self.first, length)
        cdef int lane
        for lane in range(LANES):
            s = group.held - self.origin + lane
            events[lane] = item(row, s) if s < length else 0  # no offspring lands in range from so far

    cdef void store(self, const Panel *panel, int phase, Buffer out) noexcept nogil:
        cdef int64_t N = self.cone.N, block, start, stop, s, p, index
        cdef int a, g, lane
        cdef const double *line
        cdef double *row
        cdef Buffer packed
        for a in range(self.species):
            if phase == 0:
                packed = half_cone(&self.cone, out, self.second, self.first, a)
            elif phase == 1:
                packed = half_cone(&self.cone, out, a, self.first, self.second)
            else:
                packed = half_cone(&self.cone, out, self.first, a, self.second)
            for block in range(N // BLOCK + 1):
                start, stop = block * BLOCK, min((block + 1) * BLOCK, N + 1)
                for g in range(panel.groups):
                    for lane in range(LANES):
                        s = panel.group[g].held - self.origin + lane
                        line = self.rows_of(panel.results, a, g, panel.group[g].start, panel.group[g].stop)
                        line += lane
                        if phase == 0:
                            index = triangle(max(start, s)) + s
                            for p in range(max(start, s), stop):
                                span(packed, index, 1)[0] += line[-p * LANES]
                                index += p + 1
                        elif phase == 1 and s <= N:
                            row = span(packed, triangle(s), s + 1)
                            for p in range(start, min(stop, s + 1)):
                                row[p] += line[-p * LANES]
                        elif phase == 2:
                            p = max(start, s - N)
                            index = triangle(s - p) + p
                            for p in range(p, min(stop, s // 2 + 1)):
                                span(packed, index, 1)[0] += line[p * LANES]
                                index -= s - p - 1


def _own(channel, halo, rows):
    return channel.rate


def _offsets(values, extent):
    one_side = np.pad(values, (0, extent + 1 - len(values)))
    return np.concatenate([one_side[:0:-1], one_side])


cdef inline double _folded_dot(const double *weights, const double *line, int64_t reach) noexcept nogil:
    cdef double above = 0, below = 0
    cdef int64_t k
    for k in range(1, reach + 1):
        above += weights[k] * line[k]
        below += weights[k] * line[-k]
    return weights[0] * line[0] + above + below
