"""The triplet equation along lines, whatever the geometry that the lines come from.

Hold a point y of species `first` and a point z of species `second`, and let x, the point that events
happen to, run along the line F(x) = F³(x, y, z). With the FK closure an event has the density

    E(x) = F(x) [q + w(x − y) + w(x − z) + Σ_u w(u − x) g(x, u) K(y; x, u) K(z; x, u) F(u) / F²(y, z)]

where K is F³ over its Kirkwood product, so that F⁴ is never formed. The line's share of dF³/dt is −E for
death and movement, μ ∗ E for birth and movement, and the offspring of y and z that land at x.

The `near` table holds w g K(y; x, u) and the `far` table K(z; x, u). Their product is the same for
(x, u) and (u, x), so each is formed once and used both ways. Eight lines with adjacent z lie side by
side as a group, which makes every operation a vector one, and a few groups make up a thread's panel.

A subclass loads lines from its packed state, fills the tables and stores the results. Each triplet lies
on three lines, which are stored in three phases in the order that rota.pyx keeps. Every sum has a fixed
order, so results do not depend on the number of threads.
"""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange
from libc.stdlib cimport free
from libc.string cimport memset

from smdfk._moments.rota cimport NO_SLOT, Slot
from smdfk._native.buffers cimport check, item, part, span, view, zeroed
from smdfk._native.filters cimport Filter, add_filtered
from smdfk._native.lanes cimport BACKWARD, BOTH_WAYS, FORWARD, SLACK, TILE, Pairs, kernels_named

import numpy as np


cdef enum:
    # A block of the tables stays in the second-level cache for all groups of a panel, and a window of
    # this many taps in the first.
    BLOCK_ROWS = 256
    BLOCK_TAPS = 48


cdef class Sweep:
    """`channels` are those of `stencils.py`. Lines have `length` rows, and a halo is added to each end.

    `own` gives each channel's own rate, as a number or along the line with its halo; `offsets` gives a
    table over the offsets of two rows from one over distances.
    """

    def __init__(
        self, channels, int species, int64_t length, own, offsets, int threads, int groups, str variant
    ):
        cdef Channel *channel
        cdef int64_t transform = 0
        self.kernels = kernels_named(variant)
        self.arrays = []
        self.species, self.threads, self.groups = species, threads, groups
        self.channel_count = len(channels)
        self.halo = halo_rows(channels)
        self.rows = (length + 2 * self.halo + TILE - 1) // TILE * TILE
        self.channels = <Channel *>zeroed(len(channels), sizeof(Channel))
        self.products = <Product *>zeroed(2 * species * len(channels), sizeof(Product))
        self.rota = Rota(threads)
        self.panels = <Panel *>zeroed(self.rota.size, sizeof(Panel))
        self.spaces = <Workspace *>zeroed(threads, sizeof(Workspace))
        for index, given in enumerate(channels):
            channel = &self.channels[index]
            channel.species, channel.loses, channel.breeds = given.species, given.loses, given.breeds
            rate = own(given, self.halo, self.rows)
            channel.rate = 0 if given.neighbours or np.ndim(rate) else rate
            channel.own = self.keep(np.broadcast_to(rate, self.rows))
            channel.first_product = self.product_count
            direct = np.zeros((species, 2 * (self.rows + LANES) + 1))
            for source, stencil in given.neighbours.items():
                direct[source] = offsets(stencil.values, self.rows + LANES)
                _add_products(self, given.species, source, stencil.weights)
            channel.last_product = self.product_count
            channel.direct = self.keep(direct)
            if given.spread is not None:
                spread = Filter(given.spread.weights * (channel.rate or 1.0), length, variant)
                self.arrays.append(spread)
                channel.spread = &(<Filter>spread).taps
                landing = offsets(given.spread.values, self.rows + LANES)
                channel.offspring = self.keep(landing)
                channel.landing = np.flatnonzero(landing).max(initial=0) - self.rows - LANES
                transform = max(transform, channel.spread.largest)
        for index in range(self.rota.size):
            self.panels[index].results = self.allocate(species * groups * self.rows * LANES)
        for index in range(threads):
            self.spaces[index].lines = self.allocate(species * groups * self.rows * LANES)
            self.spaces[index].sums = self.allocate(groups * self.rows * LANES)
            self.spaces[index].scratch = self.allocate(max(transform * LANES, self.rows + 2 * LANES))

    def __dealloc__(self):
        free(self.channels)
        free(self.products)
        free(self.panels)
        free(self.spaces)

    cdef Buffer keep(self, array) except *:
        self.arrays.append(np.ascontiguousarray(array, dtype=float).ravel())
        return view(self.arrays[len(self.arrays) - 1])

    cdef Buffer allocate(self, int64_t size) except *:
        """Zeros that start on a cache line."""
        array = np.zeros(size + LANES)
        skip = -array.ctypes.data // 8 % LANES
        return self.keep(array[skip:skip + size])

    cdef void allocate_tables(self, int64_t tiles, int64_t far_stride, int64_t budget) except *:
        """Make room for as many k at a time as fit in `budget` doubles."""
        cdef int p
        cdef int64_t taps, per_tap = max(self.product_count, 1) * (tiles * TILE + far_stride)
        cdef int64_t passes = 1 + (self.widest - 1) // max(budget // per_tap, <int64_t>TILE)
        self.chunk = max((self.widest + passes - 1) // passes, <int64_t>TILE)
        self.far_stride = far_stride
        for p in range(self.product_count):
            taps = max(min(self.products[p].weights.size, self.chunk), <int64_t>TILE)
            self.products[p].near = self.allocate(tiles * TILE * taps)
            self.products[p].far = self.allocate(far_stride * taps)

    cdef void run(self, int64_t panel_count, Buffer out, bint fourier) except *:
        """Add the share of every line to `out`, taking the tables a chunk of k at a time."""
        cdef int64_t taps
        cdef int first, second, p, thread
        self.fourier = fourier
        self.k0 = 0
        while self.k0 < max(self.widest, 1):
            for p in range(self.product_count):
                taps = min(self.products[p].weights.size - self.k0, self.chunk)
                self.products[p].taps = max(taps, <int64_t>TILE) if taps > 0 else 0
            for first in range(self.species):
                for second in range(self.species):
                    self.first, self.second = first, second
                    with nogil:
                        self.fill_tables()
                    self.rota.reset(panel_count)
                    while self.rota.begin_round():
                        for thread in prange(self.threads, nogil=True, num_threads=self.threads, schedule="static"):
                            self.work(thread, out)
                        PyErr_CheckSignals()
            self.k0 += self.chunk

    cdef void work(self, int thread, Buffer out) noexcept nogil:
        cdef int index = self.rota.next_job(thread, NO_SLOT)
        cdef const Slot *slot
        cdef Panel *panel
        while index != NO_SLOT:
            slot, panel = &self.rota.slots[index], &self.panels[index]
            if slot.phase == 0:
                panel.space = self.spaces[thread]
                self.load(panel, slot.panel)
                self.compute(panel)
            self.store(panel, slot.phase, out)
            index = self.rota.next_job(thread, index)

    cdef void fill_tables(self) noexcept nogil:
        """Fill each product's tables for k0 ≤ k < k0 + taps, with zero weight past its reach."""

    cdef void load(self, Panel *panel, int64_t index) noexcept nogil:
        """Describe panel number `index` and unpack its lines, with their halos."""

    cdef void parents(
        self, const Channel *channel, const Panel *panel, const Group *group, bint common, double *events
    ) noexcept nogil:
        """For each lane, the density of births to the common held point, or to the other."""

    cdef void store(self, const Panel *panel, int phase, Buffer out) noexcept nogil:
        """Add one phase of the panel's results to the packed output."""

    cdef void compute(self, Panel *panel) noexcept nogil:
        cdef const Channel *channel
        cdef int64_t size = self.rows * LANES, margin, pad
        cdef int a, c, g, p
        cdef bint active
        for a in range(self.species):
            for g in range(panel.groups):
                _clear(part(panel.results, a * self.groups + g, size), &panel.group[g], 0)
        for c in range(self.channel_count):
            channel = &self.channels[c]
            active = self.k0 == 0
            for p in range(channel.first_product, channel.last_product):
                active = active or self.products[p].taps > 0
            if not active:
                continue
            margin = channel.spread.reach if channel.spread else 0
            if not channel.rate:
                pad = self.halo - margin if channel.first_product < channel.last_product else SLACK
                for g in range(panel.groups):
                    _clear(part(panel.space.sums, g, size), &panel.group[g], margin + pad)
            for p in range(channel.first_product, channel.last_product):
                if self.products[p].taps:
                    self.add_neighbours(panel, &self.products[p], margin)
            for g in range(panel.groups):
                self.add_events(panel, channel, g)
                if channel.breeds and self.k0 == 0:
                    self.add_offspring(panel, channel, g)

    cdef void add_neighbours(self, Panel *panel, const Product *product, int64_t margin) noexcept nogil:
        """Add to `sums` for the wanted rows and `margin` more on each side."""
        cdef int64_t size = self.rows * LANES, low = self.rows, high = 0
        cdef int64_t windows = (product.taps + BLOCK_TAPS - 1) // BLOCK_TAPS
        cdef int64_t block, window, k, start, stop, touched, column
        cdef int g
        cdef const Group *group
        cdef Pairs pairs
        for g in range(panel.groups):
            low = min(low, panel.group[g].start - margin - self.k0 - product.taps)
            high = max(high, panel.group[g].stop + margin)
        pairs.near_stride, pairs.far_stride = product.taps * TILE, self.far_stride
        pairs.step, pairs.limit = self.far_step, self.far_limit
        for block in range(max(low, 0) // BLOCK_ROWS, (high + BLOCK_ROWS - 1) // BLOCK_ROWS):
            for window in range(windows):
                k = window * product.taps // windows
                pairs.taps = (window + 1) * product.taps // windows - k
                pairs.first = self.k0 + k
                for g in range(panel.groups):
                    group = &panel.group[g]
                    start, stop = group.start - margin, group.stop + margin
                    if product.ways & BACKWARD:
                        start -= pairs.first + pairs.taps - 1
                    if not product.ways & FORWARD:
                        stop -= pairs.first
                    start = max(start // TILE * TILE, block * BLOCK_ROWS)
                    pairs.tiles = (min(stop, (block + 1) * BLOCK_ROWS) - start + TILE - 1) // TILE
                    if pairs.tiles <= 0:
                        continue
                    pairs.near = span(
                        product.near,
                        (panel.near_start + start // TILE) * pairs.near_stride + k * TILE,
                        (pairs.tiles - 1) * pairs.near_stride + pairs.taps * TILE,
                    )
                    pairs.far = span(product.far, k * self.far_stride, pairs.taps * self.far_stride)
                    pairs.start = panel.far_start + group.held + self.far_step * start
                    column = pairs.start + self.far_step * (pairs.tiles * TILE - 1)
                    check(0 <= min(pairs.start, column))
                    check(min(max(pairs.start, column), pairs.limit) + LANES <= self.far_stride)
                    touched = (pairs.tiles * TILE + pairs.first + pairs.taps - 1) * LANES
                    self.kernels.neighbours(
                        product.ways,
                        span(part(panel.space.sums, g, size), start * LANES, touched),
                        span(part(panel.space.lines, product.source * self.groups + g, size), start * LANES, touched),
                        &pairs,
                    )

    cdef void add_events(self, Panel *panel, const Channel *channel, int g) noexcept nogil:
        """Turn the neighbour sums into E, and add its loss and its spread to the results."""
        cdef const Group *group = &panel.group[g]
        cdef int64_t size = self.rows * LANES, centre = self.rows + LANES, index, place
        cdef int64_t start = group.start, count = group.stop - group.start
        cdef Buffer line = part(panel.space.lines, channel.species * self.groups + g, size)
        cdef Buffer result = part(panel.results, channel.species * self.groups + g, size)
        cdef Buffer events = line
        cdef const double *own
        cdef const double *near
        cdef const double *far
        if not channel.rate:
            events = part(panel.space.sums, g, size)
            if channel.spread:
                start -= channel.spread.reach
                count += 2 * channel.spread.reach
            own = span(channel.own, start, count)
            near = span(part(channel.direct, self.first, 2 * centre + 1), centre + start - panel.held, count)
            far = span(
                part(channel.direct, self.second, 2 * centre + 1),
                centre + group.held - start - (count - 1),
                count + LANES - 1,
            ) + count - 1
            if self.k0:  # the first chunk has counted these
                memset(span(panel.space.scratch, 0, count + LANES), 0, (count + LANES) * sizeof(double))
                own = near = panel.space.scratch.data
                far = panel.space.scratch.data + count
            if self.ceiling and channel.first_product < channel.last_product:
                _bound(span(events, start * LANES, count * LANES), count, group.inverse, self.ceiling)
            self.kernels.events(
                span(events, start * LANES, count * LANES),
                NULL if channel.spread else span(result, start * LANES, count * LANES),
                span(line, start * LANES, count * LANES),
                own, near, far, group.inverse, count,
            )
        if channel.loses and (channel.rate or channel.spread):
            start, count = group.start, group.stop - group.start
            self.kernels.accumulate(
                span(result, start * LANES, count * LANES),
                -(channel.rate or 1.0),
                span(events, start * LANES, count * LANES),
                count,
            )
        for index in range(self.uneven.size // 2 if channel.loses else 0):  # ζ belongs in integrals, not in the loss
            place = <int64_t>item(self.uneven, 2 * index) * LANES
            self.kernels.accumulate(
                span(result, place, LANES), item(self.uneven, 2 * index + 1) * (channel.rate or 1.0),
                span(events, place, LANES), 1,
            )
        if channel.spread:
            add_filtered(channel.spread, result, events, group.start, group.stop, panel.space.scratch, self.fourier)

    cdef void add_offspring(self, Panel *panel, const Channel *channel, int g) noexcept nogil:
        cdef const Group *group = &panel.group[g]
        cdef Buffer result = part(panel.results, channel.species * self.groups + g, self.rows * LANES)
        cdef int64_t centre = self.rows + LANES, reach = channel.landing, x, lane
        cdef double events[LANES]
        cdef double weight
        cdef const double *weights
        cdef double *row
        if channel.species == self.first:
            self.parents(channel, panel, group, True, events)
            weights = span(channel.offspring, centre - panel.held, self.rows)
            for x in range(max(group.start, panel.held - reach), min(group.stop, panel.held + reach + 1)):
                weight = weights[x]
                row = span(result, x * LANES, LANES)
                for lane in range(LANES):
                    row[lane] += weight * events[lane]
        if channel.species == self.second:
            self.parents(channel, panel, group, False, events)
            for x in range(max(group.start, group.held - reach), min(group.stop, group.held + reach + LANES)):
                weights = span(channel.offspring, centre + group.held - x, LANES)
                row = span(result, x * LANES, LANES)
                for lane in range(LANES):
                    row[lane] += weights[lane] * events[lane]


def halo_rows(channels):
    """How far past the wanted rows a line is read."""
    return SLACK + max([channel.halo for channel in channels], default=0)


cdef void _add_products(Sweep sweep, int target, int source, weights) except *:
    cdef Product *product
    halved = np.concatenate([weights[:1] / 2, weights[1:]])
    for ways in [BOTH_WAYS] if source == target else [FORWARD, BACKWARD]:
        product = &sweep.products[sweep.product_count]
        product.ways, product.source, product.weights = ways, source, sweep.keep(halved)
        product.lower, product.upper = (source, target) if ways == BACKWARD else (target, source)
        sweep.product_count += 1
    sweep.widest = max(sweep.widest, len(weights))


cdef inline void _clear(Buffer rows, const Group *group, int64_t margin) noexcept nogil:
    cdef int64_t count = (group.stop - group.start + 2 * margin) * LANES
    memset(span(rows, (group.start - margin) * LANES, count), 0, count * sizeof(double))


cdef inline void _bound(double *sums, int64_t count, const double *scale, double ceiling) noexcept nogil:
    """Keep scale × sums between 0 and the ceiling."""
    cdef double most[LANES]
    cdef int64_t x
    cdef int lane
    for lane in range(LANES):
        most[lane] = ceiling / scale[lane] if scale[lane] else 0
    for x in range(count):
        for lane in range(LANES):
            sums[x * LANES + lane] = min(max(sums[x * LANES + lane], 0.0), most[lane])
