"""The lines of triplet_rhs.pyx in a habitat, with i ≤ j ≤ k packed at k(k + 1)(k + 2)/6 + j(j + 1)/2 + i.

The common held point y is at or above the other, z, so that a group's lanes lie side by side in memory. The
moving point is the last, the middle or the first of a stored triplet: the three phases.

The ceiling needs a whole neighbour sum, so tables that pass the budget are made for a square of (y, z) at a
time. The lines of a triplet keep their order, and no bit depends on the budget.
"""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int64_t
from libc.string cimport memset

from smdfk._equations.fk.triplet_rhs cimport Coupling, Group, LineReaction, Panel, TripletRHS
from smdfk._native.buffers cimport AHEAD, Buffer, item, keep, part, prefetch, span, view
from smdfk._native.lanes cimport LANES, TILE, Sides, screen_along

import numpy as np

from smdfk._equations.closures import logarithm, reciprocal
from smdfk._heuristics import NEGLIGIBLE


cdef class HabitatRHS(TripletRHS):
    cdef int64_t count, width
    cdef int64_t side, y0, z0          # of a batch's square of held points, and its corner
    cdef const int64_t[::1] firsts     # [batch]: its first panel
    cdef int64_t first_panel
    cdef const int64_t[::1] sites      # [row]: its site, or −1 outside
    cdef const int64_t[::1] ys, zs     # [panel]: its y, and its first z
    cdef Buffer weights                # [row]: ζ
    cdef Buffer density, pairs, inverse, triplets
    cdef Buffer conditional, logarithm  # [a][b][x][y] as `inverse` is: that times the density at y, and log g
    cdef object layout, given, bound

    def __init__(self, layout, reactions, int threads, int64_t budget, str variant):
        self.layout, self.given, self.count, self.width = layout, list(reactions), layout.count, 4 * LANES
        TripletRHS.__init__(self, layout, reactions, self.count, self._own, self._offsets, threads, 4, variant)
        self.sites = sites = self._sites(self.halo, self.rows)
        if any(layout.immigration):
            self.set_mean_field([], [layout.sites.along(rate)[sites] for rate in layout.immigration])
        weights = np.where(sites >= 0, layout.sites.weights[sites], 0)
        self.weights = keep(self.arrays, weights)
        uneven = np.flatnonzero((weights != 1) & (sites >= 0))
        self.uneven_rows, self.uneven_shares = keep(self.arrays, uneven), keep(self.arrays, 1 - 1 / weights[uneven])
        budget //= 1 + self.screened
        widths = budget // max(2 * self.coupling_count * self.rows * max(self.widest, TILE) * self.width, 1)
        self.side = min(max(widths, 1), (self.count + self.width - 1) // self.width) * self.width
        # Panels with the same z follow each other, and so share a block of the far table.
        places = np.array([(y, z) for z in range(0, self.count, self.width) for y in range(z, self.count)])
        batches = places // self.side @ (1, self.count)
        self.ys, self.zs = places[np.argsort(batches, kind="stable")].T.astype(np.int64, order="C")
        self.firsts = np.cumsum([0, *np.unique(batches, return_counts=True)[1]], dtype=np.int64)
        self.batches, self.far_step, self.far_limit = len(self.firsts) - 1, self.width, self.side * self.rows - LANES
        tiles = min(self.side, self.count) * self.rows // TILE
        self.allocate_tables(tiles, (self.far_limit // LANES + 1 | 1) * LANES, 1LL << 62)

    def _sites(self, halo, rows):
        sites = np.arange(rows, dtype=np.int64) - halo
        return sites % self.count if self.layout.periodic else np.where((sites >= 0) & (sites < self.count), sites, -1)

    def _own(self, reaction, halo, rows):
        if not reaction.profile:
            return reaction.rate
        return self.layout.sites.along(reaction.profile)[self._sites(halo, rows)]

    def _offsets(self, values, extent):
        return self.layout.by_offset(values, np.arange(-extent, extent + 1))

    def bind(self, state):
        density, pairs, triplets = self.layout.split(state)
        peaks = np.abs(density).max(axis=1)
        inverse = reciprocal(pairs, NEGLIGIBLE * np.multiply.outer(peaks, peaks)[..., None, None])
        self.bound, self.density, self.triplets = [], view(density.ravel()), view(triplets.ravel())
        self.inverse = keep(self.bound, np.append(inverse, np.zeros(LANES)) if self.screened else inverse)
        if self.screened:
            by_chance = density[:, None, :, None] * density[:, None]
            self.conditional = keep(self.bound, np.append(inverse * density[:, None], np.zeros(LANES)))
            self.logarithm = keep(self.bound, np.append(logarithm(inverse, by_chance), np.zeros(LANES)))
        self.pairs = view(pairs.ravel())

    def add_integral(self, int index, int source, double[:, :, ::1] events):
        """events[b, x, y] += Σ_u w(u − x) ζ(u) F³(the reaction's species at x, b at y, `source` at u)."""
        cdef const double[::1] weights = self.given[index].neighbours[source].weights
        cdef int64_t reach = weights.shape[0] - 1, x, y, row
        cdef int target = self.reactions[index].species, b
        cdef double weight
        cdef double *line
        for x in prange(self.count, nogil=True, num_threads=self.threads, schedule="static"):
            line = span(self.spaces[threadid()].scratch, 0, self.count)
            for row in range(self.halo + x - reach, self.halo + x + reach + 1):
                weight = weights[max(row - self.halo - x, self.halo + x - row)] * item(self.weights, row)
                for b in range(self.species if weight else 0):
                    self.read_line(b, target, source, x, self.sites[row], 0, self.count, line)
                    for y in range(self.count):
                        events[b, x, y] += weight * line[y]

    cdef inline Buffer packed(self, Buffer triplets, int a, int b, int c) noexcept nogil:
        return part(triplets, (a * self.species + b) * self.species + c, _tetrahedron(self.count))

    cdef inline double *entry(
        self, Buffer triplets, int a, int b, int c, int64_t i, int64_t j, int64_t k, int64_t length
    ) noexcept nogil:
        return span(self.packed(triplets, a, b, c), _index(i, j, k), length)

    cdef inline double *lanes_at(
        self, Buffer triplets, int a, int64_t x, int64_t y, int64_t z, bint last, int64_t lanes
    ) noexcept nogil:
        """A group's entries side by side, where species `a` at x is the `last` point or else the middle one."""
        cdef Buffer packed = (
            self.packed(triplets, self.second, self.first, a) if last
            else self.packed(triplets, self.second, a, self.first)
        )
        prefetch(packed, _index(z, y, x + AHEAD) if last else _index(z, x + AHEAD, y), LANES)
        return span(packed, _index(z, y, x) if last else _index(z, x, y), lanes)

    cdef inline double value(self, int a, int64_t x, int b, int64_t low, int c, int64_t high) noexcept nogil:
        """F³(a at x, b at low, c at high), where low ≤ high."""
        if x <= low:
            return self.entry(self.triplets, a, b, c, x, low, high, 1)[0]
        if x <= high:
            return self.entry(self.triplets, b, a, c, low, x, high, 1)[0]
        return self.entry(self.triplets, b, c, a, low, high, x, 1)[0]

    cdef void read_line(
        self, int a, int b, int c, int64_t y, int64_t z, int64_t start, int64_t stop, double *out
    ) noexcept nogil:
        cdef int64_t x
        if y > z:
            b, c, y, z = c, b, z, y
        for x in range(start, stop):
            out[x] = self.value(a, x, b, y, c, z)

    cdef inline const double *inverse_row(self, int a, int b, int64_t x) noexcept nogil:
        return part(self.inverse, (a * self.species + b) * self.count + x, self.count).data

    cdef inline void set_side(self, Sides *sides, int which, int a, int b, int64_t x, int64_t y) noexcept nogil:
        """The first side carries the density at y."""
        cdef int64_t place = ((a * self.species + b) * self.count + x) * self.count + y
        sides.inverse[which] = span(self.inverse if which else self.conditional, place, LANES)
        sides.logarithm[which] = span(self.logarithm, place, LANES)

    cdef void screen(self, Panel *panel, int a, int g) noexcept nogil:
        """By stretches of rows whose sites follow each other and have one weight."""
        cdef int64_t y = panel.held - self.halo, z = panel.group[g].held - self.halo, row = 0, stop, lane
        cdef int64_t place = (a * self.groups + g) * self.rows
        cdef double density = item(self.density, self.first * self.count + y), weight
        cdef Sides sides
        sides.shared, sides.step[0], sides.step[1] = True, 1, self.count
        while row < self.rows:
            stop, weight = row + 1, item(self.weights, row)
            while stop < self.rows and self.sites[stop] == self.sites[stop - 1] + 1:
                if item(self.weights, stop) != weight:
                    break
                stop += 1
            if weight:
                self.set_side(&sides, 0, self.first, self.second, y, z)
                for lane in range(LANES):
                    sides.scale[lane] = sides.inverse[0][lane] * density / weight
                    sides.held[lane] = sides.logarithm[0][lane]
                self.set_side(&sides, 0, self.first, a, y, self.sites[row])
                self.set_side(&sides, 1, a, self.second, self.sites[row], z)
                self.ops.screen(
                    span(panel.space.screens, (place + row) * LANES, (stop - row) * LANES),
                    span(panel.space.lines, (place + row) * LANES, (stop - row) * LANES), &sides, stop - row,
                )
            row = stop

    cdef int64_t fill_tables(self, int64_t batch) noexcept nogil:
        cdef int p
        cdef int64_t tile, row, v
        self.first_panel = self.firsts[batch]
        self.y0, self.z0 = self.ys[self.first_panel], self.zs[self.first_panel]
        for p in range(self.coupling_count):
            for tile in prange(self.rows // TILE, num_threads=self.threads, schedule="static"):
                for row in range(self.couplings[p].taps):
                    for v in range(tile * TILE, (tile + 1) * TILE):
                        self.fill_pair(&self.couplings[p], row, v, self.spaces[threadid()].scratch)
        return self.firsts[batch + 1] - self.first_panel

    cdef void fill_pair(self, const Coupling *coupling, int64_t row, int64_t v, Buffer scratch) noexcept nogil:
        """The entries of the pair of rows (v, v + k), for the batch's held points. Those of absent pairs are zero."""
        cdef int64_t k = self.k0 + row, lower = self.sites[v], y, z
        cdef int64_t upper = self.sites[v + k] if v + k < self.rows and k < coupling.weights.size else -1
        cdef int64_t stride = self.rows * coupling.taps
        cdef int64_t ys = min(self.side, self.count - self.y0), zs = min(self.side, self.count - self.z0)
        cdef double *ratio = span(scratch, 0, self.count + LANES)
        cdef double *screens = span(scratch, self.count + LANES, self.count + LANES)
        cdef double weight = 0
        cdef double *out
        if min(lower, upper) < 0:
            memset(ratio, 0, (2 * self.count + LANES) * sizeof(double))
        else:
            self.read_ratio(self.first, coupling, lower, upper, self.y0, ratio, screens)
            weight = item(coupling.weights, k)
        out = span(coupling.near, (v // TILE * coupling.taps + row) * TILE + v % TILE, (ys - 1) * stride + 1)
        for y in range(ys):
            out[y * stride] = weight * ratio[self.y0 + y]
        for y in range(ys if self.screened else 0):
            span(coupling.near_screen, out - coupling.near.data + y * stride, 1)[0] = screens[self.y0 + y]
        if min(lower, upper) >= 0:
            if self.second != self.first or self.z0 != self.y0:
                self.read_ratio(self.second, coupling, lower, upper, self.z0, ratio, screens)
            weight = self.inverse_row(coupling.lower, coupling.upper, lower)[upper]
            weight *= item(self.density, coupling.lower * self.count + lower)
            weight *= item(self.density, coupling.upper * self.count + upper)
        for z in range((zs + self.width - 1) // self.width):
            out = span(coupling.far, row * self.far_stride + (z * self.rows + v) * self.width, self.width)
            for y in range(min(self.width, zs - z * self.width)):
                out[y] = weight * ratio[self.z0 + z * self.width + y]
            if self.screened:
                out = span(coupling.far_screen, out - coupling.far.data, self.width)
                for y in range(min(self.width, zs - z * self.width)):
                    out[y] = screens[self.z0 + z * self.width + y]

    cdef void read_ratio(
        self, int held, const Coupling *coupling, int64_t lower, int64_t upper, int64_t start, double *out,
        double *screens,
    ) noexcept nogil:
        """g K and Q for the coupling's pair at these sites, and species `held` at the batch's y from `start`."""
        cdef const double *first = self.inverse_row(coupling.lower, held, lower)
        cdef const double *second = self.inverse_row(coupling.upper, held, upper)
        cdef const double *density = part(self.density, held, self.count).data
        cdef int64_t stop = min(start + self.side, self.count), y
        cdef double scale, level
        cdef Sides sides
        self.read_line(held, coupling.lower, coupling.upper, lower, upper, start, stop, out)
        if self.screened:
            self.set_side(&sides, 0, coupling.lower, coupling.upper, lower, upper)
            scale = sides.inverse[0][0] * item(self.density, coupling.lower * self.count + lower)
            level = sides.logarithm[0][0]
            self.set_side(&sides, 0, coupling.lower, held, lower, start)
            self.set_side(&sides, 1, coupling.upper, held, upper, start)
            screen_along(self.ops, screens + start, out + start, &sides, scale, level, stop - start)
        for y in range(start, stop):
            out[y] = (out[y] * first[y]) * (density[y] * second[y])

    cdef void load(self, Panel *panel, int64_t index) noexcept nogil:
        cdef int64_t y = self.ys[self.first_panel + index], first = self.zs[self.first_panel + index]
        cdef int64_t z, lanes, row, x, lane
        cdef const double *inverse = self.inverse_row(self.first, self.second, y)
        cdef const double *pairs = self.pairs.data + (inverse - self.inverse.data)
        cdef const double *stored
        cdef double *line
        cdef double weight
        cdef int a, g
        panel.held, panel.near_start = self.halo + y, (y - self.y0) * (self.rows // TILE)
        panel.far_start = (first - self.z0) * self.rows - first - self.halo
        panel.groups = <int>min((y - first) // LANES + 1, self.groups)
        for g in range(panel.groups):
            z = first + g * LANES
            lanes = min(y + 1 - z, <int64_t>LANES)
            panel.group[g].held, panel.group[g].start = self.halo + z, self.halo
            panel.group[g].stop = self.halo + self.count
            for lane in range(LANES):
                panel.group[g].inverse[lane] = inverse[z + lane] if lane < lanes else 0
                panel.group[g].pair[lane] = pairs[z + lane] if lane < lanes else 0
            for a in range(self.species):
                line = part(panel.space.lines, a * self.groups + g, self.rows * LANES).data
                for row in range(self.rows):
                    x, weight = self.sites[row], item(self.weights, row)
                    if lanes == LANES and x >= z + LANES:
                        stored = self.lanes_at(self.triplets, a, x, y, z, x > y, LANES)
                        for lane in range(LANES):
                            line[row * LANES + lane] = weight * stored[lane]
                    else:
                        for lane in range(LANES):
                            line[row * LANES + lane] = (
                                weight * self.value(a, x, self.second, z + lane, self.first, y)
                                if lane < lanes and x >= 0 else 0
                            )

    cdef void parents(
        self, const LineReaction *reaction, const Panel *panel, const Group *group, bint common, double *events
    ) noexcept nogil:
        cdef int64_t y = panel.held - self.halo, z = group.held - self.halo, lane
        cdef Buffer births = part(reaction.parents, self.second if common else self.first, self.count * self.count)
        for lane in range(LANES):
            events[lane] = 0
            if z + lane <= y:
                events[lane] = item(births, y * self.count + z + lane if common else (z + lane) * self.count + y)

    cdef void store(self, const Panel *panel, int phase, Buffer out) noexcept nogil:
        cdef int64_t y = panel.held - self.halo, z, lanes, x, lane
        cdef int a, g
        cdef const double *line
        cdef double *stored
        for a in range(self.species):
            for g in range(panel.groups):
                z = panel.group[g].held - self.halo
                lanes = min(y + 1 - z, <int64_t>LANES)
                line = part(panel.results, a * self.groups + g, self.rows * LANES).data + self.halo * LANES
                if phase == 2:
                    for lane in range(lanes):
                        stored = self.entry(out, a, self.second, self.first, 0, z + lane, y, z + lane + 1)
                        for x in range(z + lane + 1):
                            stored[x] += line[x * LANES + lane]
                    continue
                for x in range(y if phase == 0 else z, self.count if phase == 0 else y + 1):
                    lanes = min(min(x, y) + 1 - z, <int64_t>LANES)
                    stored = self.lanes_at(out, a, x, y, z, phase == 0, lanes)
                    for lane in range(lanes):
                        stored[lane] += line[x * LANES + lane]


cdef inline int64_t _tetrahedron(int64_t k) noexcept nogil:
    return k * (k + 1) * (k + 2) // 6


cdef inline int64_t _index(int64_t i, int64_t j, int64_t k) noexcept nogil:
    return _tetrahedron(k) + (j * (j + 1) >> 1) + i
