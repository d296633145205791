"""The triplet equation in two and three dimensions: that of triplet_rhs.pyx, with a plane or volume for a line.

The held points are at 0 and s, with s sorted into one wedge of the lattice, and inversion through their
midpoint leaves half of the volume to the moving point. Eight s that differ along the last axis make a
group, and a neighbour sum is a sum of one-dimensional ones along that axis, so the vector kernels are those
of the line. Each group keeps its share of the rate, and each stored triplet then collects its three.

The equation is linear in the interactions, which are taken one at a time as a `Term` of index_tables.py.
"""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid
from libc.stdint cimport int64_t
from libc.stdlib cimport llabs
from libc.string cimport memcpy, memset

from smdfk._geometry.lattice.orbits cimport Orbits
from smdfk._geometry.lattice.gather cimport Point, Volume, clipped, kirkwood_scale, pair_row, read_lanes, read_row
from smdfk._native.buffers cimport Buffer, check, item, keep, part, span, view
from smdfk._native.lanes cimport FORWARD, LANES, SLACK, TILE, Pairs, Sides, VectorOps, screen_along, vector_ops

import numpy as np

from smdfk._equations.closures import logarithm, reciprocal
from smdfk._geometry.lattice.index_tables import IndexTables


cdef struct Box:
    Point start, stop


cdef struct Group:
    Point held         # s of its first lane
    int64_t lanes      # how many are in the wedge
    Point start, stop  # of the box where the moving point is wanted
    int64_t share      # where its share of the rate begins


# Of a stencil, along the last axis.
cdef struct Stretch:
    Point first
    int64_t taps, first_tap


cdef class LatticeRHS:
    cdef public int threads
    cdef const VectorOps *ops
    cdef Volume volume
    cdef object tables, arrays, bound, arrivals
    cdef Group[::1] groups
    cdef const int64_t[:, ::1] sources
    cdef Buffer shares, work
    cdef Buffer near, far, near_screen, far_screen  # for each held species
    cdef bint screened
    cdef int volumes  # of each thread: the target, the source, events, a spare one, and Q of the first two
    cdef Buffer sides  # 1 / F² and then log g, as `volume.pairs` is but with rows that run both ways
    cdef int64_t extent, pitch, cells, share_size, table_rows
    # The term and the held species at hand.
    cdef int target, product, source, first, second
    cdef bint removes, breeds, separable
    cdef double rate
    cdef int64_t reach, margin, taps, tiles, far_stride, parents_width
    cdef Stretch[::1] stretches
    cdef const int64_t[:, ::1] first_taps
    cdef Buffer weights, direct, spread, offspring, own, parents

    def __init__(self, layout, reactions, int threads, str variant):
        cdef Orbits orbits = layout.orbits
        self.threads, self.ops = threads, vector_ops(variant)
        self.tables = tables = IndexTables(layout, reactions)
        self.groups, self.sources, self.share_size = tables.groups, tables.sources(), tables.share_size
        self.extent, self.pitch, self.table_rows = tables.extent, 2 * tables.extent + 1, tables.table_rows
        self.cells = (2 * tables.extent + 1) ** layout.model.dim * LANES
        self.volume.species, self.volume.dim, self.volume.N = layout.species, orbits.dim, orbits.N
        self.volume.codes, self.volume.ranks = &orbits.codes[0, 0], &orbits.ranks[0]
        self.volume.orbits, self.volume.rank_count = len(orbits.symmetries), orbits.ranks.shape[0]
        self.arrays = [orbits]
        self.shares = keep(self.arrays, np.zeros(layout.species ** 3 * self.share_size))
        self.screened, self.volumes = layout.closure.screened, 6 if layout.closure.screened else 4
        self.work = keep(self.arrays, np.zeros(self.volumes * threads * self.cells))
        self.near = keep(self.arrays, np.zeros(layout.species * max([t.near_size for t in tables.terms], default=0)))
        self.far = keep(self.arrays, np.zeros(layout.species * max([t.far_size for t in tables.terms], default=0)))
        self.near_screen = keep(self.arrays, np.zeros(self.screened * self.near.size))
        self.far_screen = keep(self.arrays, np.zeros(self.screened * self.far.size))

    def bind(self, state):
        density, stored, triplets = self.tables.layout.split(state)
        pairs = np.empty(stored.shape[:2] + (self.volume.N + 2,) * self.volume.dim)
        pairs.T[:] = np.outer(density, density)
        pairs[(Ellipsis,) + (slice(self.volume.N + 1),) * self.volume.dim] = stored
        self.bound = []
        self.volume.pairs, self.volume.inverse = keep(self.bound, pairs), keep(self.bound, reciprocal(pairs))
        self.volume.density, self.volume.triplets = view(density), view(triplets.ravel())
        if self.screened:
            inverse = reciprocal(pairs)
            both = np.array([inverse, logarithm(inverse.T, np.outer(density, density)).T])
            offsets = np.abs(np.arange(-2 * self.pitch, 2 * self.pitch + 1))
            self.sides = keep(self.bound, both.take(offsets, axis=-1, mode="clip"))

    def set_mean_field(self, rates, arrivals):
        self.arrivals = arrivals
        for term in self.tables.terms:
            term.own[:] = rates[term.index] * term.leads

    cdef void take(self, term) except *:
        self.target, self.source, self.rate = term.reaction.species, term.source, term.rate
        self.product = -1 if term.reaction.product is None else term.reaction.product
        self.removes, self.breeds, self.separable = term.reaction.removes, term.breeds, term.separable
        self.reach, self.margin, self.taps = term.reach, term.reaction.margin, len(term.weights)
        self.tiles, self.far_stride = term.tiles, term.far_stride
        self.stretches, self.first_taps = term.stretches, term.first_taps
        self.weights, self.direct, self.own = view(term.weights), view(term.direct), view(term.own)
        self.spread, self.offspring = view(term.spread), view(term.offspring)

    def add_integral(self, int index, int source, double[:, ::1] events):
        """events[b, s] += Σ_k w(k) F³(the reaction's species at 0, b at s, `source` at k)."""
        cdef int64_t width = self.tables.field_width, place, number, k, limit, taps
        cdef int b
        cdef Point s, first
        cdef double total
        cdef double *row
        self.take([term for term in self.tables.terms if term.index == index and term.source == source][0])
        limit = self.volume.N + self.margin
        for place in prange(events.shape[1], nogil=True, num_threads=self.threads, schedule="dynamic", chunksize=16):
            s = _point(place // (width * width), place // width % width, place % width)
            if max(s.i, s.j, s.k) > limit:
                continue
            row = span(part(self.work, self.volumes * threadid(), self.cells), 0, self.pitch) + self.extent
            for b in range(self.volume.species):
                total = 0
                for number in range(self.stretches.shape[0]):
                    first, taps = self.stretches[number].first, self.stretches[number].taps
                    read_row(&self.volume, source, self.target, b, s, first.i, first.j, first.k, first.k + taps, row)
                    for k in range(taps):
                        total = total + item(self.weights, self.stretches[number].first_tap + k) * row[first.k + k]
                events[b, place] += total

    def add_rate(self, list events, double[::1] out, bint fourier):
        cdef int64_t index, batch, stop, size = 16 * self.threads
        cdef int first, second
        memset(self.shares.data, 0, self.shares.size * sizeof(double))
        if self.arrivals is not None:
            self.add_from_afar(self.arrivals)
        self.parents_width = self.tables.field_width
        for term in self.tables.terms:
            self.take(term)
            self.parents = view(events[term.index].ravel())
            stop = self.volume.species * (self.table_rows + 1) * self.stretches.shape[0]
            for index in prange(stop, nogil=True, num_threads=self.threads, schedule="dynamic", chunksize=8):
                self.fill_tables(index, part(self.work, self.volumes * threadid(), self.cells))
            for first in range(self.volume.species):
                for second in range(self.volume.species):
                    self.first, self.second = first, second
                    for batch in range(0, self.groups.shape[0], size):
                        stop = min(batch + size, self.groups.shape[0])
                        for index in prange(batch, stop, nogil=True, num_threads=self.threads, schedule="dynamic"):
                            self.add_group(index, part(self.work, threadid(), self.volumes * self.cells))
                        PyErr_CheckSignals()
        self.collect(view(out))

    cdef void add_from_afar(self, const double[::1] arrivals) noexcept:
        cdef int64_t M = self.volume.species, index, names, place, stop
        cdef const double *pairs
        cdef double *out
        cdef Point s
        for index in prange(self.groups.shape[0], nogil=True, num_threads=self.threads, schedule="dynamic"):
            s = self.groups[index].held
            stop = self.groups[index + 1].share if index + 1 < self.groups.shape[0] else self.share_size
            for names in range(M * M * M):
                pairs = pair_row(&self.volume, self.volume.pairs, names // M % M, names % M, s.i, s.j)
                out = part(self.shares, names, self.share_size).data
                for place in range(self.groups[index].share, stop):
                    out[place] = arrivals[names // (M * M)] * pairs[clipped(&self.volume, s.k + (place & LANES - 1))]

    cdef void collect(self, Buffer out) noexcept:
        cdef int64_t M = self.volume.species, entry, names, role, code, a, b, c
        for entry in prange(self.volume.orbits, nogil=True, num_threads=self.threads, schedule="static"):
            for names in range(M * M * M):
                for role in range(3):
                    code = self.sources[entry, role]
                    a, b, c = names // (M * M), names // M % M, names % M
                    if role:
                        a, b, c = (b, a, c) if role == 1 else (c, a, b)
                    if code & 1:
                        b, c = c, b
                    span(out, names * self.volume.orbits + entry, 1)[0] += item(
                        self.shares, ((a * M + b) * M + c) * self.share_size + (code >> 1)
                    )

    cdef void fill_tables(self, int64_t index, Buffer scratch) noexcept nogil:
        """One stretch of the stencil, for one held species and row of the wedge, or the row beyond them all."""
        cdef int64_t row = index // self.stretches.shape[0], i = 0, j = row % (self.table_rows + 1)
        cdef int held = <int>(row // (self.table_rows + 1))
        cdef Stretch stretch = self.stretches[index % self.stretches.shape[0]]
        cdef int64_t half = self.volume.N + self.margin, tap, tile, x
        cdef double *ratio = span(scratch, 0, 4 * self.pitch + 16 * LANES) + self.pitch + 4 * LANES
        cdef double *screens = ratio + 2 * self.pitch + 8 * LANES
        cdef double *out
        cdef double weight
        cdef Point k
        while self.volume.dim == 3 and j > i:
            i += 1
            j -= i
        for tap in range(stretch.first_tap, stretch.first_tap + stretch.taps):
            k = _point(stretch.first.i, stretch.first.j, stretch.first.k + tap - stretch.first_tap)
            self.read_ratio(held, k, i, j, -half - TILE, self.far_stride - half - TILE, ratio, screens)
            out = part(self.near, row, self.tiles * self.taps * TILE).data + tap * TILE
            weight = item(self.weights, tap)
            for tile in range(self.tiles):
                for x in range(TILE):
                    out[tile * self.taps * TILE + x] = weight * ratio[half - tile * TILE - x]
            if self.screened:
                out = self.near_screen.data + (out - self.near.data)
                for tile in range(self.tiles):
                    for x in range(TILE):
                        out[tile * self.taps * TILE + x] = screens[half - tile * TILE - x]
            weight = pair_row(&self.volume, self.volume.inverse, self.target, self.source, k.i, k.j)[
                clipped(&self.volume, k.k)
            ]
            weight *= item(self.volume.density, self.target) * item(self.volume.density, self.source)
            out = part(self.far, row * self.taps + tap, self.far_stride).data
            for x in range(self.far_stride):
                out[x] = weight * ratio[x - half - TILE]
            if self.screened:
                out = self.far_screen.data + (out - self.far.data)
                memcpy(out, screens - half - TILE, self.far_stride * sizeof(double))

    cdef void read_ratio(
        self, int held, Point k, int64_t i, int64_t j, int64_t start, int64_t stop, double *out, double *screens
    ) noexcept nogil:
        """out[x] = g K and screens[x] = Q for the target at 0, the source at k, and species `held` at (i, j, x)."""
        cdef const Volume *volume = &self.volume
        cdef const double *lower = pair_row(volume, volume.inverse, held, self.target, i, j)
        cdef const double *upper = pair_row(volume, volume.inverse, held, self.source, i - k.i, j - k.j)
        cdef double density = item(volume.density, held)
        cdef int64_t x
        cdef double scale, level
        cdef Sides sides
        read_row(volume, held, self.target, self.source, k, i, j, start, stop, out)
        if self.screened:
            self.set_side(&sides, 0, self.target, self.source, k)
            scale = sides.inverse[0][0] * item(volume.density, self.target) * item(volume.density, self.source)
            level = sides.logarithm[0][0]
            self.set_side(&sides, 0, held, self.target, _point(i, j, start))
            self.set_side(&sides, 1, held, self.source, _point(i - k.i, j - k.j, start - k.k))
            screen_along(self.ops, screens + start, out + start, &sides, scale * density, level, stop - start)
        for x in range(start, stop):
            out[x] = (out[x] * lower[clipped(volume, x)]) * (density * upper[clipped(volume, x - k.k)])

    cdef inline void set_side(self, Sides *sides, int which, int a, int b, Point offset) noexcept nogil:
        cdef const double *row = pair_row(&self.volume, self.volume.pairs, a, b, offset.i, offset.j)
        cdef int64_t number = (row - self.volume.pairs.data) // (self.volume.N + 2)
        check(llabs(offset.k) <= self.pitch)
        sides.inverse[which] = part(self.sides, number, 4 * self.pitch + 1).data + 2 * self.pitch + offset.k
        sides.logarithm[which] = sides.inverse[which] + self.sides.size // 2

    cdef void screen(self, Buffer work, int which, int species, Point s, Box box) noexcept nogil:
        """Fill in Q for a volume that has been loaded."""
        cdef int64_t i, j, lane, start = box.start.k, stop = box.stop.k + SLACK
        cdef double densities = item(self.volume.density, species) * item(self.volume.density, self.first)
        cdef Sides sides
        self.set_side(&sides, 0, self.first, self.second, s)
        for lane in range(LANES):
            sides.scale[lane] = sides.inverse[0][lane] * densities * item(self.volume.density, self.second)
            sides.held[lane] = sides.logarithm[0][lane]
        sides.shared, sides.step[0], sides.step[1] = True, 1, -1
        for i in range(box.start.i, box.stop.i):
            for j in range(box.start.j, box.stop.j):
                self.set_side(&sides, 0, species, self.first, _point(i, j, start))
                self.set_side(&sides, 1, species, self.second, _point(s.i - i, s.j - j, s.k - start))
                self.ops.screen(
                    self.row(work, 4 + which, i, j, start, stop), self.row(work, which, i, j, start, stop), &sides,
                    stop - start,
                )

    cdef inline int64_t table_place(self, int64_t i, int64_t j, Point k, int64_t *tap) noexcept nogil:
        """The table row and first tap for a held point at (i, j), by the symmetry that takes it to the wedge."""
        cdef int64_t ki = k.i if i >= 0 else -k.i, kj = k.j if j >= 0 else -k.j
        i, j = llabs(i), llabs(j)
        if self.volume.dim == 3 and j > i:
            i, j, ki, kj = j, i, kj, ki
        tap[0] = self.first_taps[ki + self.reach, kj + self.reach]
        if max(i, j) > self.volume.N:
            return (self.volume.N + 1) * (self.volume.N + 2) >> 1 if self.volume.dim == 3 else self.volume.N + 1
        return (i * (i + 1) >> 1) + j

    cdef inline double *row(
        self, Buffer work, int which, int64_t i, int64_t j, int64_t start, int64_t stop
    ) noexcept nogil:
        """Where k = `start` is, in one of a thread's volumes."""
        cdef int64_t place = ((i + self.extent) * self.pitch * (self.volume.dim == 3) + j + self.extent) * self.pitch
        check(-self.extent <= start and stop <= self.extent + 1 and max(llabs(i), llabs(j)) <= self.extent)
        return span(part(work, which, self.cells), (place + self.extent + start) * LANES, (stop - start) * LANES)

    cdef inline const double *kernel_row(self, Buffer table, int64_t reach, int64_t i, int64_t j) noexcept nogil:
        """A kernel along the last axis, at offset 0. The row after the last is all zeros."""
        cdef int64_t width = 2 * self.pitch + 1, rows = table.size // width
        cdef bint inside = max(llabs(i), llabs(j)) <= reach
        return part(table, llabs(i) * (reach + 1) + llabs(j) if inside else rows - 1, width).data + self.pitch

    cdef inline Box grown(self, Point start, Point stop, int64_t by) noexcept nogil:
        cdef int64_t first = by if self.volume.dim == 3 else 0
        cdef Box box
        box.start = _point(start.i - first, start.j - by, start.k - by)
        box.stop = _point(stop.i + first, stop.j + by, stop.k + by)
        return box

    cdef void load(self, Buffer work, int which, int species, Point s, int64_t lanes, Box box) noexcept nogil:
        cdef int64_t i, j, lane, start = box.start.k, stop = box.stop.k + SLACK
        cdef double *scratch = span(part(work, 2, self.cells), 0, stop - start + LANES)
        cdef double scales[LANES]
        for lane in range(LANES):
            scales[lane] = (lane < lanes) * kirkwood_scale(
                &self.volume, species, self.first, self.second, _point(s.i, s.j, s.k + lane)
            )
        for i in range(box.start.i, box.stop.i):
            for j in range(box.start.j, box.stop.j):
                read_lanes(
                    &self.volume, species, self.first, self.second, s, lanes, i, j, start, stop, scales,
                    self.row(work, which, i, j, start, stop) - start * LANES, scratch,
                )
        if self.screened and self.source >= 0:
            self.screen(work, which, species, s, box)

    cdef void add_group(self, int64_t index, Buffer work) noexcept nogil:
        cdef const Group *group = &self.groups[index]
        cdef Point s = group.held
        cdef Box wanted = self.grown(group.start, group.stop, 0)
        cdef Box happening = self.grown(group.start, group.stop, self.margin)
        cdef Box felt = self.grown(group.start, group.stop, self.margin + self.reach)
        cdef int64_t lanes = group.lanes, count = wanted.stop.k - wanted.start.k, place = group.share, i, j
        cdef int events = 0
        cdef double *out
        self.load(work, 0, self.target, s, lanes, felt if self.source == self.target else happening)
        if self.source >= 0:
            if self.source != self.target:
                self.load(work, 1, self.source, s, lanes, felt)
            self.find_events(work, s, happening)
            events = 2
        if self.separable:
            self.spread_along_later_axes(work, events, wanted, happening)
        for i in range(wanted.start.i, wanted.stop.i):
            for j in range(wanted.start.j, wanted.stop.j):
                if self.removes:
                    self.ops.accumulate(
                        span(self.share_of(self.target), place, count * LANES), -1 if events else -self.rate,
                        self.row(work, events, i, j, wanted.start.k, wanted.stop.k), count,
                    )
                if self.product >= 0:
                    out = span(self.share_of(self.product), place, count * LANES)
                    if self.separable:
                        self.spread_along_first_axis(work, i, j, wanted.start.k, count, out)
                    elif self.spread.size:
                        self.spread_whole(work, events, i, j, wanted.start.k, count, out)
                    else:
                        self.ops.accumulate(
                            out, 1 if events else self.rate,
                            self.row(work, events, i, j, wanted.start.k, wanted.stop.k), count,
                        )
                    if self.breeds:
                        self.add_offspring(s, lanes, i, j, wanted.start.k, count, out)
                place += count * LANES

    cdef inline Buffer share_of(self, int moving) noexcept nogil:
        cdef int64_t M = self.volume.species
        return part(self.shares, (moving * M + self.first) * M + self.second, self.share_size)

    cdef void find_events(self, Buffer work, Point s, Box box) noexcept nogil:
        """Leave E in the third volume."""
        cdef int64_t half = self.volume.N + self.margin, start = box.start.k, count = box.stop.k - box.start.k
        cdef int64_t aligned = (start + half) // TILE * TILE - half, i, j, number, lane, row, tap
        cdef double inverse[LANES]
        cdef double *sums
        cdef Point k
        cdef Pairs pairs
        for lane in range(LANES):
            inverse[lane] = pair_row(&self.volume, self.volume.inverse, self.first, self.second, s.i, s.j)[
                clipped(&self.volume, s.k + lane)
            ]
        pairs.near_stride, pairs.far_stride, pairs.first = self.taps * TILE, self.far_stride, 0
        pairs.start, pairs.step, pairs.limit = s.k - aligned + half + TILE, -1, self.far_stride - LANES
        pairs.near_screen = NULL
        pairs.tiles = (box.stop.k - aligned + TILE - 1) // TILE
        check(pairs.start >= pairs.tiles * TILE - 1 and pairs.start <= pairs.limit)
        for i in range(box.start.i, box.stop.i):
            for j in range(box.start.j, box.stop.j):
                sums = self.row(work, 2, i, j, aligned, box.stop.k + SLACK)
                memset(sums, 0, (box.stop.k + SLACK - aligned) * LANES * sizeof(double))
                pairs.level = (s.k - self.volume.N - aligned) // TILE
                if max(llabs(s.i - i), llabs(s.j - j)) > self.volume.N:
                    pairs.level = pairs.tiles
                for number in range(self.stretches.shape[0]):
                    k, pairs.taps = self.stretches[number].first, self.stretches[number].taps
                    row = self.first * (self.table_rows + 1) + self.table_place(-i, -j, k, &tap)
                    pairs.near = span(
                        self.near, ((row * self.tiles + (aligned + half) // TILE) * self.taps + tap) * TILE,
                        ((pairs.tiles - 1) * self.taps + pairs.taps) * TILE,
                    )
                    row = self.second * (self.table_rows + 1) + self.table_place(s.i - i, s.j - j, k, &tap)
                    pairs.far = span(self.far, (row * self.taps + tap) * self.far_stride, pairs.taps * self.far_stride)
                    if self.screened:
                        pairs.near_screen = self.near_screen.data + (pairs.near - self.near.data)
                        pairs.far_screen = self.far_screen.data + (pairs.far - self.far.data)
                        pairs.lower_screen = self.row(work, 4, i, j, aligned, aligned + pairs.tiles * TILE)
                        pairs.upper_screen = self.row(
                            work, 4 + (self.source != self.target), i + k.i, j + k.j, aligned + k.k, aligned + k.k
                        )
                    self.ops.neighbours(
                        FORWARD, sums,
                        self.row(
                            work, self.source != self.target, i + k.i, j + k.j,
                            aligned + k.k, aligned + k.k + pairs.tiles * TILE + pairs.taps - 1,
                        ),
                        &pairs,
                    )
                self.ops.events(
                    sums + (start - aligned) * LANES, NULL, self.row(work, 0, i, j, start, box.stop.k),
                    span(self.own, 0, count),
                    self.kernel_row(self.direct, self.reach if self.first == self.source else -1, i, j) + start,
                    self.kernel_row(self.direct, self.reach if self.second == self.source else -1, s.i - i, s.j - j)
                    + s.k - start,
                    inverse, count,
                )

    cdef inline void spread_row(
        self, Buffer work, int events, int64_t i, int64_t j, const double *weights, int64_t start, int64_t count,
        double *out,
    ) noexcept nogil:
        self.ops.convolve(
            out, self.row(work, events, i, j, start - self.margin, start + count + self.margin + SLACK - 1),
            weights - self.margin, 2 * self.margin + 1, count,
        )

    cdef void spread_along_later_axes(self, Buffer work, int events, Box wanted, Box happening) noexcept nogil:
        """Along the last axis into the fourth volume, and in three dimensions along the middle one into the second."""
        cdef const double *weights = self.kernel_row(self.spread, 0, 0, 0)
        cdef int64_t start = wanted.start.k, stop = wanted.stop.k, i, j, step
        cdef double *out
        for i in range(happening.start.i, happening.stop.i):
            for j in range(happening.start.j, happening.stop.j):
                out = self.row(work, 3, i, j, start, stop)
                memset(out, 0, (stop - start) * LANES * sizeof(double))
                self.spread_row(work, events, i, j, weights, start, stop - start, out)
            for j in range(wanted.start.j, wanted.stop.j if self.volume.dim == 3 else wanted.start.j):
                out = self.row(work, 1, i, j, start, stop)
                memset(out, 0, (stop - start) * LANES * sizeof(double))
                for step in range(-self.margin, self.margin + 1):
                    self.ops.accumulate(
                        out, weights[step], self.row(work, 3, i, j + step, start, stop), stop - start
                    )

    cdef void spread_along_first_axis(
        self, Buffer work, int64_t i, int64_t j, int64_t start, int64_t count, double *out
    ) noexcept nogil:
        cdef const double *weights = self.kernel_row(self.spread, 0, 0, 0)
        cdef const double *line
        cdef int64_t step
        for step in range(-self.margin, self.margin + 1):
            line = self.row(work, 1, i + step, j, start, start + count) if self.volume.dim == 3 else self.row(
                work, 3, i, j + step, start, start + count
            )
            self.ops.accumulate(out, weights[step], line, count)

    cdef void spread_whole(
        self, Buffer work, int events, int64_t i, int64_t j, int64_t start, int64_t count, double *out
    ) noexcept nogil:
        """Rows that mirror each other meet the same row of the kernel, so their sum is spread, in the fourth volume."""
        cdef int64_t low = start - self.margin, length = count + 2 * self.margin, di, dj, image
        cdef double *total = self.row(work, 3, 0, 0, low, low + length + SLACK)
        for di in range(self.margin + 1 if self.volume.dim == 3 else 1):
            for dj in range(self.margin + 1):
                memset(total, 0, (length + SLACK) * LANES * sizeof(double))
                for image in range(4):
                    if (di or not image & 1) and (dj or not image & 2):
                        self.ops.accumulate(
                            total, 1,
                            self.row(
                                work, events, i - di if image & 1 else i + di, j - dj if image & 2 else j + dj,
                                low, low + length,
                            ),
                            length,
                        )
                self.spread_row(work, 3, 0, 0, self.kernel_row(self.spread, self.margin, di, dj), start, count, out)

    cdef void add_offspring(
        self, Point s, int64_t lanes, int64_t i, int64_t j, int64_t start, int64_t count, double *out
    ) noexcept nogil:
        cdef int64_t width = self.parents_width, size = self.parents.size // self.volume.species
        cdef int64_t place = (s.i * width + s.j) * width + s.k
        cdef const double *weights
        cdef double births[LANES]
        memset(births, 0, sizeof(births))
        if self.target == self.first:
            weights = self.kernel_row(self.offspring, self.margin, i, j) + start
            memcpy(births, span(part(self.parents, self.second, size), place, lanes), lanes * sizeof(double))
            self.ops.scatter(out, weights, True, births, count)
        if self.target == self.second:
            weights = self.kernel_row(self.offspring, self.margin, s.i - i, s.j - j) + s.k - start
            memcpy(births, span(part(self.parents, self.first, size), place, lanes), lanes * sizeof(double))
            self.ops.scatter(out, weights, False, births, count)


cdef inline Point _point(int64_t i, int64_t j, int64_t k) noexcept nogil:
    cdef Point point
    point.i, point.j, point.k = i, j, k
    return point
