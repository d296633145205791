"""The lines of triplet_rhs.pyx in the packed half-cone, for a homogeneous population in one dimension.

The held points are at 0 and s. Mirror symmetry leaves x ≤ s/2, where the moving point is the farther end
(x ≤ −s), the nearer end (−s ≤ x ≤ 0) or the middle (x ≥ 0) of a stored triplet: the three phases.
"""

from cython.parallel cimport prange, threadid
from libc.math cimport log
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from smdfk._geometry.line.half_cone cimport (
    FAR_MIDDLE,
    FARTHER_END,
    MIDDLE,
    NEARER_END,
    Cone,
    Stretch,
    half_cone_of,
    move_rows,
    read_line,
    triangle,
    whole_rows,
)
from smdfk._equations.fk.triplet_rhs cimport NEVER, Coupling, Group, LineReaction, Panel, TripletRHS
from smdfk._native.buffers cimport Buffer, item, part, span, view
from smdfk._native.lanes cimport LANES, TILE, Sides, screen_along

import numpy as np

from smdfk import _heuristics

cdef double VANISHING = _heuristics.VANISHING
cdef double EDGE_LIMIT = _heuristics.EDGE_LIMIT


cdef enum:
    # Columns of the half-cone are strided. Taking this many rows for every line of a panel in turn
    # uses each cache line in full while it is at hand.
    BLOCK = 128


cdef class LineRHS(TripletRHS):
    """Scratch tables take at most about `budget` doubles."""

    cdef Cone cone
    cdef Buffer inverse   # [species][species][offset]: 1 / F², centred on `extent`
    cdef Buffer logarithm  # likewise, log g
    cdef Buffer edge      # [species][species]: see `bind`
    cdef int64_t origin, extent
    cdef list given

    def __init__(self, layout, reactions, int threads, int groups, int64_t budget, str variant):
        cdef int64_t N = layout.N, species = layout.species
        TripletRHS.__init__(self, layout, reactions, 2 * N + 1 + LANES, _own, _offsets, threads, groups, variant)
        self.cone.species, self.cone.N, self.cone.kirkwood = species, N, layout.grid.boundary == "ksa"
        self.origin = N + self.halo
        self.extent = self.rows - self.origin + self.widest + 2 * LANES + self.screened * (N + 2 * LANES)
        # The far table runs over j = s − x, from −halo. It is constant once j is over N + k.
        self.far_step = -1
        self.far_limit = self.halo + N + self.widest + TILE
        # An odd number of cache lines a row, so that a column spreads over all sets of the cache.
        self.allocate_tables(self.rows // TILE, ((self.far_limit + LANES) // LANES + 1 | 1) * LANES, budget)
        for index in range(threads):
            if self.spaces[index].scratch.size < 4 * self.extent:
                self.spaces[index].scratch = self.allocate(4 * self.extent)
        self.inverse = self.allocate(species * species * (2 * self.extent + 1))
        self.logarithm = self.allocate(self.inverse.size)
        self.edge = self.allocate(species * species)
        self.given = list(reactions)

    def bind(self, const double[::1] state):
        """A stored triplet can have its ends more than N apart, and FK then divides by n² for that pair. Where
        g(L) is huge, as in a dying population, that is far too little and the rates would have no bound;
        `edge` then scales the quotient down to what F²(L) / EDGE_LIMIT gives.
        """
        cdef int64_t M = self.species, N = self.cone.N, pair, r
        cdef const double *stored
        cdef double *inverse
        cdef double *logarithm
        cdef double outside, least
        self.cone.density = view(state[:M])
        self.cone.pairs = view(state[M:M + M * M * (N + 1)])
        self.cone.triplets = view(state[M + M * M * (N + 1):])
        self.far_level = self.halo + N + 1 if self.cone.kirkwood else NEVER
        for pair in range(M * M):
            stored = part(self.cone.pairs, pair, N + 1).data
            inverse = part(self.inverse, pair, 2 * self.extent + 1).data + self.extent
            outside, least = state[pair // M] * state[pair % M], stored[N] / EDGE_LIMIT
            span(self.edge, pair, 1)[0] = outside / least if least > outside > 0 else 1
            for r in range(N + 1):
                inverse[r] = inverse[-r] = 1 / stored[r] if stored[r] > VANISHING else 0
            logarithm = part(self.logarithm, pair, 2 * self.extent + 1).data + self.extent
            for r in range(N + 1 if self.screened else 0):
                logarithm[r] = logarithm[-r] = -log(inverse[r] * outside) if inverse[r] * outside > 0 else 0
            outside = 1 / outside if outside > VANISHING else 0
            for r in range(N + 1, self.extent + 1):
                inverse[r] = inverse[-r] = outside
            if item(self.edge, pair) < 1:
                self.far_level = NEVER

    def add_integral(self, int index, int source, double[:, ::1] events):
        """events[b, s] += Σ_k w(k) F³(the reaction's species at 0, b at s, `source` at k)."""
        cdef const LineReaction *reaction = &self.reactions[index]
        cdef const double[::1] weights = self.given[index].neighbours[source].weights
        cdef int64_t s, reach = weights.shape[0] - 1
        cdef int64_t stop = self.cone.N + 1 + (reaction.spread.reach if reaction.spread else 0)
        cdef int b
        cdef double *line
        for s in prange(stop, nogil=True, num_threads=self.threads, schedule="static"):
            line = span(self.spaces[threadid()].scratch, 0, 2 * reach + 1) + reach
            for b in range(self.species):
                read_line(&self.cone, source, reaction.species, b, s, -reach, reach + 1, line, 1)
                events[b, s] += _folded_dot(&weights[0], line, reach)

    cdef inline const double *inverse_pair(self, int a, int b, int64_t start, int64_t stop) noexcept nogil:
        """1 / F² at offset 0, to be read from `start` to `stop`."""
        cdef Buffer row = part(self.inverse, a * self.species + b, 2 * self.extent + 1)
        return span(row, self.extent + start, stop - start) - start

    cdef inline void set_side(
        self, Sides *sides, int which, int a, int b, int64_t offset, int64_t start, int64_t stop
    ) noexcept nogil:
        """Point at that offset between two species, to be read from `start` to `stop`."""
        sides.inverse[which] = self.inverse_pair(a, b, start, stop) + offset
        sides.logarithm[which] = self.logarithm.data + (sides.inverse[which] - self.inverse.data)

    cdef void screen(self, Panel *panel, int a, int g) noexcept nogil:
        cdef const Group *group = &panel.group[g]
        cdef int64_t low = group.start - self.halo, high = group.stop + self.halo, s = group.held - self.origin
        cdef int64_t start = low - self.origin, stop = high - self.origin
        cdef double *out = self.rows_of(panel.space.screens, a, g, low, high)
        cdef double densities = item(self.cone.density, a) * item(self.cone.density, self.first)
        cdef int lane
        cdef Sides sides
        self.set_side(&sides, 0, self.first, self.second, s, s, s + LANES)
        for lane in range(LANES):
            sides.scale[lane] = sides.inverse[0][lane] * densities * item(self.cone.density, self.second)
            sides.held[lane] = sides.logarithm[0][lane]
        self.set_side(&sides, 0, a, self.first, start, start, stop)
        self.set_side(&sides, 1, a, self.second, s - start, s - stop, s - start + LANES)
        sides.shared, sides.step[0], sides.step[1] = True, 1, -1
        self.ops.screen(
            out + start * LANES, self.rows_of(panel.space.lines, a, g, low, high) + start * LANES, &sides, stop - start
        )
        for lane in range(0 if self.cone.kirkwood else LANES):
            _unscreen(out + lane, LANES, s + lane, self.cone.N, start, stop)

    cdef int64_t fill_tables(self, int64_t batch) noexcept nogil:
        cdef int p
        cdef int64_t k
        for p in range(self.coupling_count):
            for k in prange(self.couplings[p].taps, num_threads=self.threads, schedule="static"):
                self.fill_row(&self.couplings[p], k, self.spaces[threadid()].scratch)
        return 2 * self.cone.N // (self.groups * LANES) + 1

    cdef void fill_row(self, const Coupling *coupling, int64_t row, Buffer scratch) noexcept nogil:
        cdef int64_t k = min(self.k0 + row, coupling.weights.size - 1), tile, i
        cdef int64_t start = self.origin + 1 - self.rows, stop = self.far_limit + LANES - self.halo
        cdef double weight = item(coupling.weights, k) if k == self.k0 + row else 0
        cdef double *ratio
        cdef double *screens
        cdef double *out
        stop = max(stop, self.origin + 1)
        ratio = span(scratch, 0, stop - start + LANES) - start
        screens = span(scratch, 2 * self.extent, stop - start + LANES) - start
        self.read_ratio(self.first, coupling, k, start, stop, ratio, screens)
        for tile in range(self.rows // TILE):
            out = span(coupling.near, (tile * coupling.taps + row) * TILE, TILE)
            for i in range(TILE):
                out[i] = weight * ratio[self.origin - tile * TILE - i]
            if self.screened:
                out = span(coupling.near_screen, (tile * coupling.taps + row) * TILE, TILE)
                for i in range(TILE):
                    out[i] = screens[self.origin - tile * TILE - i]
        if self.second != self.first:
            self.read_ratio(self.second, coupling, k, -self.halo, stop, ratio, screens)
        weight = self.inverse_pair(coupling.upper, coupling.lower, k, k + 1)[k]
        weight *= item(self.cone.density, coupling.lower) * item(self.cone.density, coupling.upper)
        out = span(coupling.far, row * self.far_stride, self.far_limit + LANES)
        for i in range(self.far_limit + LANES):
            out[i] = weight * ratio[i - self.halo]
        if self.screened:
            out = span(coupling.far_screen, row * self.far_stride, self.far_limit + LANES)
            memcpy(out, screens - self.halo, (self.far_limit + LANES) * sizeof(double))

    cdef void read_ratio(
        self, int held, const Coupling *coupling, int64_t k, int64_t start, int64_t stop, double *out, double *screens
    ) noexcept nogil:
        """out[j] = g K and screens[j] = Q for the coupling's pair at 0 and k, and species `held` at j."""
        cdef const double *lower = self.inverse_pair(held, coupling.lower, start, stop)
        cdef const double *upper = self.inverse_pair(held, coupling.upper, start - k, stop - k) - k
        cdef double density = item(self.cone.density, held)
        cdef double lower_edge = item(self.edge, held * self.species + coupling.lower)
        cdef double upper_edge = item(self.edge, held * self.species + coupling.upper)
        cdef int64_t N = self.cone.N, j
        cdef double scale, logarithm
        cdef Sides sides
        read_line(&self.cone, held, coupling.lower, coupling.upper, k, start, stop, out, 1)
        if self.screened:
            self.set_side(&sides, 0, coupling.upper, coupling.lower, k, k, k + 1)
            scale = sides.inverse[0][0] * item(self.cone.density, coupling.lower)
            scale, logarithm = scale * item(self.cone.density, coupling.upper) * density, sides.logarithm[0][0]
            self.set_side(&sides, 0, held, coupling.lower, start, start, stop + LANES)
            self.set_side(&sides, 1, held, coupling.upper, start - k, start - k, stop - k + LANES)
            screen_along(self.ops, screens + start, out + start, &sides, scale, logarithm, stop - start)
            if not self.cone.kirkwood:
                _unscreen(screens, 1, k, N, start, stop)
        for j in range(start, stop):
            out[j] = (out[j] * lower[j]) * (density * upper[j])
        if min(lower_edge, upper_edge) < 1:
            for j in range(start, stop):
                if j < -N or j > N + k:
                    out[j] *= max(lower_edge, upper_edge)
                elif j < k - N or j > N:
                    out[j] *= lower_edge if j > N else upper_edge

    cdef void load(self, Panel *panel, int64_t index) noexcept nogil:
        cdef int64_t N = self.cone.N, low = self.rows, high = 0, s, block, start, stop
        cdef int a, g, lane
        cdef Group *group
        cdef const double *inverse = self.inverse_pair(self.first, self.second, 0, N + 2)
        cdef double outside = inverse[N + 1] * item(self.edge, self.first * self.species + self.second)
        cdef const double *pairs = part(self.cone.pairs, self.first * self.species + self.second, N + 1).data
        cdef double unrelated = item(self.cone.density, self.first) * item(self.cone.density, self.second)
        panel.held, panel.far_start = self.origin, self.halo
        panel.groups = <int>min(2 * N // LANES + 1 - index * self.groups, self.groups)
        for g in range(panel.groups):
            group = &panel.group[g]
            s = (index * self.groups + g) * LANES
            group.held = self.origin + s
            group.start = self.origin + (-N if s <= N else s - N)
            group.stop = self.origin + min((s + LANES - 1) // 2, N) + 1
            for lane in range(LANES):
                group.inverse[lane] = inverse[s + lane] if s + lane <= N else outside
                group.pair[lane] = pairs[s + lane] if s + lane <= N else unrelated
            low, high = min(low, group.start - self.halo), max(high, group.stop + self.halo)
        for a in range(self.species):
            for block in range(low // BLOCK, (high + BLOCK - 1) // BLOCK):
                for g in range(panel.groups):
                    group = &panel.group[g]
                    start = max(block * BLOCK, group.start - self.halo)
                    stop = min((block + 1) * BLOCK, group.stop + self.halo)
                    if start < stop:
                        self.read_rows(
                            a, group.held - self.origin, start - self.origin, stop - self.origin,
                            self.rows_of(panel.space.lines, a, g, start, stop),
                        )

    cdef void read_rows(self, int a, int64_t s, int64_t start, int64_t stop, double *rows) noexcept nogil:
        """Whole rows where that is possible, and the rest a line at a time."""
        cdef int64_t N = self.cone.N, done = start, low, high
        cdef int kind
        cdef Stretch stretch
        for kind in range(FARTHER_END, FAR_MIDDLE + 1):
            if kind < MIDDLE:
                stretch = whole_rows(kind, s, N, 1 - stop, 1 - start)
                low, high = 1 - stretch.stop, 1 - stretch.start
            else:
                stretch = whole_rows(kind, s, N, start, stop)
                low, high = stretch.start, stretch.stop
            if low < high:
                self.read_lanes(a, s, done, low, rows)
                move_rows(
                    kind, half_cone_of(&self.cone, self.cone.triplets, kind, a, self.first, self.second),
                    s, stretch, rows, False,
                )
                done = high
        self.read_lanes(a, s, done, stop, rows)

    cdef void read_lanes(self, int a, int64_t s, int64_t start, int64_t stop, double *rows) noexcept nogil:
        """Beyond N from both held points each line is level. Where s is beyond N from the others, all are alike."""
        cdef int64_t N = self.cone.N, level = max(min(stop, -N) - 1, start), x
        cdef int64_t alike = max(min(stop, s - N if s > N else level, s // 2 + 1), level)
        cdef int lane
        cdef double value
        if level < alike:
            read_line(&self.cone, a, self.first, self.second, s, level, alike, rows, LANES)
        for x in range(level, alike):
            value = rows[x * LANES]
            for lane in range(LANES):
                rows[x * LANES + lane] = value
        for lane in range(LANES if alike < stop else 0):
            read_line(&self.cone, a, self.first, self.second, s + lane, alike, stop, rows + lane, LANES)
        for x in range(start, level):
            memcpy(rows + x * LANES, rows + level * LANES, LANES * sizeof(double))

    cdef inline double *rows_of(self, Buffer buffer, int a, int g, int64_t start, int64_t stop) noexcept nogil:
        """The row of x = 0 in a panel's buffer, to be used from row `start` to `stop`."""
        cdef Buffer lines = part(buffer, a * self.groups + g, self.rows * LANES)
        return span(lines, start * LANES, (stop - start) * LANES) + (self.origin - start) * LANES

    cdef void parents(
        self, const LineReaction *reaction, const Panel *panel, const Group *group, bint common, double *events
    ) noexcept nogil:
        cdef int64_t length = reaction.parents.size // self.species, s
        cdef Buffer row = part(reaction.parents, self.second if common else self.first, length)
        cdef int lane
        for lane in range(LANES):
            s = group.held - self.origin + lane
            events[lane] = item(row, s) if s < length else 0  # no offspring lands in range from so far

    cdef void store(self, const Panel *panel, int phase, Buffer out) noexcept nogil:
        cdef int64_t N = self.cone.N, block, start, stop, s
        cdef int a, g
        cdef double *rows
        cdef Buffer packed
        cdef Stretch stretch
        for a in range(self.species):
            packed = half_cone_of(&self.cone, out, phase, a, self.first, self.second)
            for block in range(N // BLOCK + 1):
                start, stop = block * BLOCK, min((block + 1) * BLOCK, N + 1)
                for g in range(panel.groups):
                    s = panel.group[g].held - self.origin
                    rows = self.rows_of(panel.results, a, g, panel.group[g].start, panel.group[g].stop)
                    stretch = whole_rows(phase, s, N, start, stop)
                    _add_lanes(phase, packed, s, N, start, stretch.start, rows)
                    move_rows(phase, packed, s, stretch, rows, True)
                    _add_lanes(phase, packed, s, N, stretch.stop, stop, rows)


cdef inline void _add_lanes(
    int kind, Buffer packed, int64_t first, int64_t N, int64_t start, int64_t stop, const double *rows
) noexcept nogil:
    """Add each line's stored triplets of that kind, for start ≤ p < stop."""
    cdef int64_t lane, s, p
    for lane in range(LANES if start < stop else 0):
        s = first + lane
        if kind == FARTHER_END:
            for p in range(max(start, s), stop):
                span(packed, triangle(p) + s, 1)[0] += rows[lane - p * LANES]
        elif kind == NEARER_END:
            for p in range(start, min(stop, s + 1 if s <= N else 0)):
                span(packed, triangle(s) + p, 1)[0] += rows[lane - p * LANES]
        else:
            for p in range(max(start, s - N), min(stop, s // 2 + 1)):
                span(packed, triangle(s - p) + p, 1)[0] += rows[lane + p * LANES]


cdef inline void _unscreen(double *out, int64_t step, int64_t s, int64_t N, int64_t start, int64_t stop) noexcept nogil:
    """Q is 1 for the triplets (x, 0, s) that are not stored. With the Kirkwood rule it is so by itself."""
    cdef int64_t x
    for x in range(start, stop):
        if (max(-x, s) if x < 0 else max(x, s - x) if x < s else max(s, x - s)) > N:
            out[x * step] = 1


def _own(reaction, halo, rows):
    return reaction.rate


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
