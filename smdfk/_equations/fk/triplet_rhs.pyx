"""The triplet equation along lines, whatever the geometry that the lines come from.

Hold a point y of species `first` and a point z of species `second`, and let x, the point that events
happen to, run along the line F(x) = F³(x, y, z). With the FK closure an event has the density

    E(x) = F(x) [q + w(x − y) + w(x − z) + Σ_u w(u − x) g(x, u) K(y; x, u) K(z; x, u) F(u) / F²(y, z)]

where K is F³ over its Kirkwood product, so that F⁴ is never formed. The line's share of dF³/dt is −E if
the reaction removes, μ ∗ E on the line of its product, and if it breeds the offspring of y and z that land at x.
Arrivals from afar add their density times F²(y, z).

The `near` table holds w g K(y; x, u) and the `far` table K(z; x, u). Their product is the same for
(x, u) and (u, x), so each is formed once and used both ways. Eight lines with adjacent z lie side by
side as a group, which makes every operation a vector one, and a few groups make up a thread's panel.

The screened closure multiplies each term of the sum by the least Q of its four triplets. Those of x and u on
the line are formed as it is loaded, and the other two come from tables beside `near` and `far`.

A subclass loads lines from its packed state, fills the tables and stores the results. Each triplet lies
on three lines, which are stored in three phases in the order that scheduler.pyx keeps. Every sum has a
fixed order, so results do not depend on the number of threads.
"""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange
from libc.stdlib cimport free
from libc.string cimport memset

from smdfk._equations.fk.scheduler cimport NO_SLOT, Slot
from smdfk._native.buffers cimport check, item, keep, part, span, view, zeroed
from smdfk._native.filters cimport Filter, add_filtered
from smdfk._native.lanes cimport BACKWARD, BOTH_WAYS, FORWARD, SLACK, TILE, Pairs, vector_ops

import numpy as np


cdef enum:
    # A block of the tables stays in the second-level cache for all groups of a panel, and a window of
    # this many taps in the first.
    BLOCK_ROWS = 256
    BLOCK_TAPS = 48


cdef class TripletRHS:
    """`reactions` are those of `stencils.py`. Lines have `length` rows, and a halo is added to each end.

    `own` gives each reaction's own rate, as a number or along the line with its halo; `offsets` gives a
    table over the offsets of two rows from one over distances.
    """

    def __init__(
        self, layout, reactions, int64_t length, own, offsets, int threads, int groups, str variant
    ):
        cdef LineReaction *reaction
        cdef int64_t transform = 0
        cdef int species = layout.species
        self.screened = layout.closure.screened
        self.ops = vector_ops(variant)
        self.arrays, self.own_rates = [], []
        self.species, self.threads, self.groups, self.batches = species, threads, groups, 1
        self.reaction_count, self.far_level = len(reactions), NEVER
        self.halo = SLACK + max([given.halo for given in reactions], default=0)
        self.rows = (length + 2 * self.halo + TILE - 1) // TILE * TILE
        self.reactions = <LineReaction *>zeroed(len(reactions), sizeof(LineReaction))
        self.couplings = <Coupling *>zeroed(2 * species * len(reactions), sizeof(Coupling))
        self.scheduler = Scheduler(threads)
        self.panels = <Panel *>zeroed(self.scheduler.size, sizeof(Panel))
        self.spaces = <Workspace *>zeroed(threads, sizeof(Workspace))
        for index, given in enumerate(reactions):
            reaction = &self.reactions[index]
            reaction.species, reaction.removes, reaction.breeds = given.species, given.removes, given.breeds
            reaction.product = -1 if given.product is None else given.product
            reaction.inhibited = given.inhibited
            rate = own(given, self.halo, self.rows)
            reaction.rate = 0 if given.neighbours or np.ndim(rate) else rate
            self.own_rates.append(np.full(self.rows, rate, dtype=float))
            reaction.own = view(self.own_rates[index])
            reaction.first_coupling = self.coupling_count
            direct = np.zeros((species, 2 * (self.rows + LANES) + 1))
            for source, stencil in given.neighbours.items():
                direct[source] = offsets(stencil.values, self.rows + LANES)
                _add_couplings(self, given.species, source, stencil.weights)
            reaction.last_coupling = self.coupling_count
            reaction.direct = keep(self.arrays, direct)
            if given.landing is not None:
                spread = Filter(given.landing.weights * (reaction.rate or 1.0), length, variant)
                self.arrays.append(spread)
                reaction.spread = &(<Filter>spread).taps
                landing = offsets(given.landing.values, self.rows + LANES)
                reaction.offspring = keep(self.arrays, landing)
                reaction.landing = np.flatnonzero(landing).max(initial=0) - self.rows - LANES
                transform = max(transform, reaction.spread.largest)
        for index in range(self.scheduler.size):
            self.panels[index].results = self.allocate(species * groups * self.rows * LANES)
        for index in range(threads):
            self.spaces[index].lines = self.allocate(species * groups * self.rows * LANES)
            self.spaces[index].screens = self.allocate(self.screened * species * groups * self.rows * LANES)
            self.spaces[index].sums = self.allocate(groups * self.rows * LANES)
            self.spaces[index].scratch = self.allocate(max(transform * LANES, 2 * (self.rows + 2 * LANES)))

    def set_mean_field(self, rates, arrivals):
        """Each entry is a number, or a value for each row."""
        for index, rate in enumerate(rates):
            self.own_rates[index][:] = rate
        self.arrival_rows = np.empty((self.species, self.rows))
        self.arrival_rows[:] = np.reshape(arrivals, (self.species, -1))
        self.arrivals = view(self.arrival_rows.ravel())

    def add_rate(self, list events, double[::1] out, bint fourier):
        """Add the share of every line to `out`, taking the tables a chunk of k or a batch of panels at a time."""
        cdef int64_t taps, index, panels
        cdef int p, thread
        cdef Buffer rates = view(out)
        for p in range(self.reaction_count):
            if self.reactions[p].breeds:
                self.reactions[p].parents = view(events[p].ravel())
        self.fourier = fourier
        self.k0 = 0
        while self.k0 < max(self.widest, 1):
            for p in range(self.coupling_count):
                taps = min(self.couplings[p].weights.size - self.k0, self.chunk)
                self.couplings[p].taps = max(taps, <int64_t>TILE) if taps > 0 else 0
            for index in range(self.species * self.species * self.batches):
                self.first, self.second = index // self.batches // self.species, index // self.batches % self.species
                with nogil:
                    panels = self.fill_tables(index % self.batches)
                self.scheduler.reset(panels)
                while self.scheduler.begin_round():
                    for thread in prange(self.threads, nogil=True, num_threads=self.threads, schedule="static"):
                        self.work(thread, rates)
                    PyErr_CheckSignals()
            self.k0 += self.chunk

    def __dealloc__(self):
        free(self.reactions)
        free(self.couplings)
        free(self.panels)
        free(self.spaces)

    cdef Buffer allocate(self, int64_t size) except *:
        """Zeros that start on a cache line."""
        array = np.zeros(size + LANES)
        skip = -array.ctypes.data // 8 % LANES
        return keep(self.arrays, array[skip:skip + size])

    cdef void allocate_tables(self, int64_t tiles, int64_t far_stride, int64_t budget) except *:
        """Make room for as many k at a time as fit in `budget` doubles."""
        cdef int p
        cdef int64_t taps, per_tap = max(self.coupling_count, 1) * (tiles * TILE + far_stride) * (1 + self.screened)
        cdef int64_t passes = 1 + (self.widest - 1) // max(budget // per_tap, <int64_t>TILE)
        self.chunk = max((self.widest + passes - 1) // passes, <int64_t>TILE)
        self.far_stride = far_stride
        for p in range(self.coupling_count):
            taps = max(min(self.couplings[p].weights.size, self.chunk), <int64_t>TILE)
            self.couplings[p].near = self.allocate(tiles * TILE * taps)
            self.couplings[p].far = self.allocate(far_stride * taps)
            self.couplings[p].near_screen = self.allocate(self.screened * tiles * TILE * taps)
            self.couplings[p].far_screen = self.allocate(self.screened * far_stride * taps)

    cdef void work(self, int thread, Buffer out) noexcept nogil:
        cdef int index = self.scheduler.next_job(thread, NO_SLOT)
        cdef const Slot *slot
        cdef Panel *panel
        while index != NO_SLOT:
            slot, panel = &self.scheduler.slots[index], &self.panels[index]
            if slot.phase == 0:
                panel.space = self.spaces[thread]
                self.load(panel, slot.panel)
                self.compute(panel)
            self.store(panel, slot.phase, out)
            index = self.scheduler.next_job(thread, index)

    cdef int64_t fill_tables(self, int64_t batch) noexcept nogil:
        """Fill each coupling's tables for k0 ≤ k < k0 + taps, with zero weight past its reach.

        Give the number of panels in the batch.
        """

    cdef void load(self, Panel *panel, int64_t index) noexcept nogil:
        """Describe panel number `index` and unpack its lines, with their halos."""

    cdef void screen(self, Panel *panel, int a, int g) noexcept nogil:
        """Fill in Q for the loaded lines of one species and group."""

    cdef void parents(
        self, const LineReaction *reaction, const Panel *panel, const Group *group, bint common, double *events
    ) noexcept nogil:
        """For each lane, the density of births to the common held point, or to the other."""

    cdef void store(self, const Panel *panel, int phase, Buffer out) noexcept nogil:
        """Add one phase of the panel's results to the packed output."""

    cdef void compute(self, Panel *panel) noexcept nogil:
        cdef const LineReaction *reaction
        cdef int64_t size = self.rows * LANES, margin, pad
        cdef int a, c, g, p
        cdef bint active
        for a in range(self.species):
            for g in range(panel.groups):
                _clear(part(panel.results, a * self.groups + g, size), &panel.group[g], 0)
                if self.arrivals.size and self.k0 == 0:
                    self.add_arrivals(panel, a, g)
                if self.screened and self.coupling_count:
                    self.screen(panel, a, g)
        for c in range(self.reaction_count):
            reaction = &self.reactions[c]
            active = self.k0 == 0
            for p in range(reaction.first_coupling, reaction.last_coupling):
                active = active or self.couplings[p].taps > 0
            if not active:
                continue
            margin = reaction.spread.reach if reaction.spread else 0
            if not reaction.rate:
                pad = self.halo - margin if reaction.first_coupling < reaction.last_coupling else SLACK
                for g in range(panel.groups):
                    _clear(part(panel.space.sums, g, size), &panel.group[g], margin + pad)
            for p in range(reaction.first_coupling, reaction.last_coupling):
                if self.couplings[p].taps:
                    self.add_neighbours(panel, &self.couplings[p], margin)
            for g in range(panel.groups):
                self.add_events(panel, reaction, g)
                if reaction.breeds and self.k0 == 0:
                    self.add_offspring(panel, reaction, g)

    cdef void add_arrivals(self, Panel *panel, int a, int g) noexcept nogil:
        cdef const Group *group = &panel.group[g]
        cdef const double *arrivals = part(self.arrivals, a, self.rows).data
        cdef double *result = part(panel.results, a * self.groups + g, self.rows * LANES).data
        cdef int64_t x, lane
        for x in range(group.start, group.stop):
            for lane in range(LANES):
                result[x * LANES + lane] += arrivals[x] * group.pair[lane]

    cdef void add_neighbours(self, Panel *panel, const Coupling *coupling, int64_t margin) noexcept nogil:
        """Add to `sums` for the wanted rows and `margin` more on each side."""
        cdef int64_t size = self.rows * LANES, low = self.rows, high = 0
        cdef int64_t windows = (coupling.taps + BLOCK_TAPS - 1) // BLOCK_TAPS
        cdef int64_t block, window, k, start, stop, touched, column
        cdef int g
        cdef const Group *group
        cdef Pairs pairs
        for g in range(panel.groups):
            low = min(low, panel.group[g].start - margin - self.k0 - coupling.taps)
            high = max(high, panel.group[g].stop + margin)
        pairs.near_stride, pairs.far_stride = coupling.taps * TILE, self.far_stride
        pairs.step, pairs.limit, pairs.near_screen = self.far_step, self.far_limit, NULL
        for block in range(max(low, 0) // BLOCK_ROWS, (high + BLOCK_ROWS - 1) // BLOCK_ROWS):
            for window in range(windows):
                k = window * coupling.taps // windows
                pairs.taps = (window + 1) * coupling.taps // windows - k
                pairs.first = self.k0 + k
                for g in range(panel.groups):
                    group = &panel.group[g]
                    start, stop = group.start - margin, group.stop + margin
                    if coupling.ways & BACKWARD:
                        start -= pairs.first + pairs.taps - 1
                    if not coupling.ways & FORWARD:
                        stop -= pairs.first
                    start = max(start // TILE * TILE, block * BLOCK_ROWS)
                    pairs.tiles = (min(stop, (block + 1) * BLOCK_ROWS) - start + TILE - 1) // TILE
                    if pairs.tiles <= 0:
                        continue
                    pairs.near = span(
                        coupling.near,
                        (panel.near_start + start // TILE) * pairs.near_stride + k * TILE,
                        (pairs.tiles - 1) * pairs.near_stride + pairs.taps * TILE,
                    )
                    pairs.far = span(coupling.far, k * self.far_stride, pairs.taps * self.far_stride)
                    pairs.start = panel.far_start + group.held + self.far_step * start
                    pairs.low, pairs.high = group.start - margin - start, group.stop + margin - start
                    pairs.level = (pairs.start - self.far_level - pairs.first - pairs.taps + 2) // TILE
                    column = pairs.start + self.far_step * (pairs.tiles * TILE - 1)
                    check(0 <= min(pairs.start, column))
                    check(min(max(pairs.start, column), pairs.limit) + LANES <= self.far_stride)
                    touched = (pairs.tiles * TILE + pairs.first + pairs.taps - 1) * LANES
                    if self.screened:
                        pairs.near_screen = coupling.near_screen.data + (pairs.near - coupling.near.data)
                        pairs.far_screen = coupling.far_screen.data + (pairs.far - coupling.far.data)
                        pairs.lower_screen = span(
                            part(panel.space.screens, coupling.lower * self.groups + g, size), start * LANES, touched
                        )
                        pairs.upper_screen = span(
                            part(panel.space.screens, coupling.upper * self.groups + g, size), start * LANES, touched
                        )
                    self.ops.neighbours(
                        coupling.ways,
                        span(part(panel.space.sums, g, size), start * LANES, touched),
                        span(part(panel.space.lines, coupling.source * self.groups + g, size), start * LANES, touched),
                        &pairs,
                    )

    cdef void add_events(self, Panel *panel, const LineReaction *reaction, int g) noexcept nogil:
        """Turn the neighbour sums into E, and add its loss and its spread to the results."""
        cdef const Group *group = &panel.group[g]
        cdef int64_t size = self.rows * LANES, centre = self.rows + LANES
        cdef int64_t start = group.start, count = group.stop - group.start
        cdef Buffer line = part(panel.space.lines, reaction.species * self.groups + g, size)
        cdef Buffer result = part(panel.results, reaction.species * self.groups + g, size)
        cdef Buffer events = line
        cdef const double *own
        cdef const double *near
        cdef const double *far
        if not reaction.rate:
            events = part(panel.space.sums, g, size)
            if reaction.spread:
                start -= reaction.spread.reach
                count += 2 * reaction.spread.reach
            own = span(reaction.own, start, count)
            near = span(part(reaction.direct, self.first, 2 * centre + 1), centre + start - panel.held, count)
            far = span(
                part(reaction.direct, self.second, 2 * centre + 1),
                centre + group.held - start - (count - 1),
                count + LANES - 1,
            ) + count - 1
            if self.k0:  # the first chunk has counted these
                memset(span(panel.space.scratch, 0, count + LANES), 0, (count + LANES) * sizeof(double))
                own = near = panel.space.scratch.data
                far = panel.space.scratch.data + count
            if self.ceiling and reaction.first_coupling < reaction.last_coupling:
                _bound(
                    span(events, start * LANES, count * LANES), count, group.inverse, self.ceiling, reaction.inhibited
                )
            self.ops.events(
                span(events, start * LANES, count * LANES),
                NULL if reaction.spread else span(result, start * LANES, count * LANES),
                span(line, start * LANES, count * LANES),
                own, near, far, group.inverse, count,
            )
        if reaction.removes and (reaction.rate or reaction.spread):
            self.add_in_place(result, -(reaction.rate or 1.0), events, group)
        elif reaction.removes:
            self.unweigh(result, -1.0, events)
        if reaction.product >= 0:
            result = part(panel.results, reaction.product * self.groups + g, size)
        if reaction.spread:
            add_filtered(reaction.spread, result, events, group.start, group.stop, panel.space.scratch, self.fourier)
        elif reaction.product >= 0:
            self.add_in_place(result, reaction.rate or 1.0, events, group)

    cdef void add_in_place(self, Buffer result, double factor, Buffer events, const Group *group) noexcept nogil:
        cdef int64_t start = group.start * LANES, count = group.stop - group.start
        self.ops.accumulate(span(result, start, count * LANES), factor, span(events, start, count * LANES), count)
        self.unweigh(result, factor, events)

    cdef void unweigh(self, Buffer result, double factor, Buffer events) noexcept nogil:
        """ζ belongs in integrals, not in what happens on the spot."""
        cdef int64_t index, place
        for index in range(self.uneven_rows.size):
            place = <int64_t>item(self.uneven_rows, index) * LANES
            self.ops.accumulate(
                span(result, place, LANES), -factor * item(self.uneven_shares, index), span(events, place, LANES), 1
            )

    cdef void add_offspring(self, Panel *panel, const LineReaction *reaction, int g) noexcept nogil:
        cdef const Group *group = &panel.group[g]
        cdef Buffer result = part(panel.results, reaction.product * self.groups + g, self.rows * LANES)
        cdef int64_t centre = self.rows + LANES, reach = reaction.landing, start, count
        cdef double events[LANES]
        cdef const double *weights
        start = max(group.start, panel.held - reach)
        count = min(group.stop, panel.held + reach + 1) - start
        if reaction.species == self.first and count > 0:
            self.parents(reaction, panel, group, True, events)
            weights = span(reaction.offspring, centre + start - panel.held, count)
            self.ops.scatter(span(result, start * LANES, count * LANES), weights, True, events, count)
        start = max(group.start, group.held - reach)
        count = min(group.stop, group.held + reach + LANES) - start
        if reaction.species == self.second and count > 0:
            self.parents(reaction, panel, group, False, events)
            weights = span(reaction.offspring, centre + group.held - start - count + 1, count + LANES - 1) + count - 1
            self.ops.scatter(span(result, start * LANES, count * LANES), weights, False, events, count)


cdef void _add_couplings(TripletRHS rhs, int target, int source, weights) except *:
    cdef Coupling *coupling
    halved = np.concatenate([weights[:1] / 2, weights[1:]])
    for ways in [BOTH_WAYS] if source == target else [FORWARD, BACKWARD]:
        coupling = &rhs.couplings[rhs.coupling_count]
        coupling.ways, coupling.source, coupling.weights = ways, source, keep(rhs.arrays, halved)
        coupling.lower, coupling.upper = (source, target) if ways == BACKWARD else (target, source)
        rhs.coupling_count += 1
    rhs.widest = max(rhs.widest, len(weights))


cdef inline void _clear(Buffer rows, const Group *group, int64_t margin) noexcept nogil:
    cdef int64_t count = (group.stop - group.start + 2 * margin) * LANES
    memset(span(rows, (group.start - margin) * LANES, count), 0, count * sizeof(double))


cdef inline void _bound(double *sums, int64_t count, const double *scale, double ceiling, bint either) noexcept nogil:
    """Keep scale × sums within the ceiling, and not below 0 unless it may have `either` sign."""
    cdef double most[LANES]
    cdef int64_t x
    cdef int lane
    for lane in range(LANES):
        most[lane] = ceiling / scale[lane] if scale[lane] else 0
    for x in range(count):
        for lane in range(LANES):
            sums[x * LANES + lane] = min(max(sums[x * LANES + lane], -either * most[lane]), most[lane])
