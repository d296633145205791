"""The birth, death and movement process itself, exactly, by thinning.

Own rates are proposed and carried out as they are. An interaction is proposed at a rate that bounds it:
each target draws a nearby cell with the kernel's greatest value over that cell as its weight, and then one
of as many slots as the fullest cell has occupants. The event happens if the slot is taken, with
probability kernel(r) / that greatest value. No rate is ever updated, so an event costs the same however
many individuals there are.

Cells are reached by unwrapped offsets, so every periodic image of a neighbour counts, and a box may be
smaller than a kernel. No individual is its own neighbour.
"""

from libc.math cimport INFINITY, floor, log
from libc.stdint cimport int16_t, int32_t
from libc.stdlib cimport free

from smdfk._individuals.cells cimport add, deepen, empty, remove, splits, sub_cell
from smdfk._individuals.random cimport below, bits, pick, seed_random, uniform
from smdfk._individuals.shapes cimport draw_offset, interpolated, profile
from smdfk._native.buffers cimport check, item, span, view, zeroed

import numpy as np


cdef class Process:
    """Built from the `Tables` of tables.py. One instance serves one thread."""

    def __init__(self, tables):
        cdef Channel *channel
        cdef Lattice *lattice
        self.arrays = []
        self.species, self.dim, self.box = len(tables.expected), tables.dim, tables.box
        self.absorbing, self.poisson, self.limit = tables.absorbing, tables.poisson, tables.limit
        for word in range(4):
            self.key[word] = tables.key[word]
        self.expected = _keep(self, tables.expected)
        self.given, self.given_species = _keep(self, tables.given), _keep(self, tables.given_species)
        self.populations = <Population *>zeroed(self.species, sizeof(Population))
        self.starts = <Share *>zeroed(self.species, sizeof(Share))
        self.lattices = <Lattice *>zeroed(len(tables.lattices), sizeof(Lattice))
        self.channels = <Channel *>zeroed(len(tables.channels), sizeof(Channel))
        self.totals = <double *>zeroed(len(tables.channels), sizeof(double))
        self.thresholds = <int64_t *>zeroed(len(tables.channels), sizeof(int64_t))
        self.lattice_count, self.channel_count = len(tables.lattices), len(tables.channels)
        for index, share in enumerate(tables.starts):
            self.starts[index] = Share(_keep(self, share[0]), _keep(self, share[1]))
        for index, (species, side) in enumerate(tables.lattices):  # sorted by species
            lattice = &self.lattices[index]
            lattice.side, lattice.cells = side, side ** tables.dim
            lattice.fine = (lattice.side << splits(self.dim)) / tables.box
            lattice.counts = <int32_t *>zeroed(lattice.cells, sizeof(int32_t))
            if not deepen(lattice):
                raise MemoryError()
            if not self.populations[species].last_lattice:
                self.populations[species].first_lattice = index
            self.populations[species].last_lattice = index + 1
        for index, given in enumerate(tables.channels):
            channel = &self.channels[index]
            channel.species, channel.rate = given.species, given.rate
            channel.removes, channel.places = given.event != "birth", given.event != "death"
            channel.share = Share(_keep(self, given.share[0]), _keep(self, given.share[1]))
            if given.spread:
                channel.spread = _shape(self, given.spread)
            if given.search:
                channel.lattice = &self.lattices[tables.lattices.index(given.search.lattice)]
                channel.source, channel.kernel = given.search.lattice[0], _shape(self, given.search.kernel)
                channel.choices = given.search.bounds.shape[1]
                channel.alias, channel.bounds = _keep(self, given.search.alias), _keep(self, given.search.bounds)

    def __dealloc__(self):
        cdef int index
        for index in range(self.species if self.populations else 0):
            free(self.populations[index].positions)
        for index in range(self.lattice_count):
            free(self.lattices[index].counts)
            free(self.lattices[index].members)
            free(self.lattices[index].tally)
            free(self.lattices[index].places)
        free(self.populations)
        free(self.starts)
        free(self.lattices)
        free(self.channels)
        free(self.totals)
        free(self.thresholds)

    def positions(self, int species):
        cdef const Population *population = &self.populations[species]
        if population.count == 0:
            return np.empty((0, self.dim))
        return np.array(<double[:population.count * self.dim]>population.positions).reshape(-1, self.dim)

    cdef Status begin(self, uint64_t replicate) noexcept nogil:
        cdef double position[3]
        cdef double left
        cdef int64_t index
        cdef int species, axis
        cdef Status status = REACHED
        seed_random(&self.random, self.key, replicate)
        self.alive, self.next_channel, self.next_time = 0, -1, 0
        for index in range(self.lattice_count):
            empty(&self.lattices[index])
        for species in range(self.species):
            self.populations[species].count = 0
        for index in range(self.given_species.size):
            species = <int>item(self.given_species, index)
            status = max(status, _place(self, species, span(self.given, index * self.dim, self.dim), self.dim))
        for species in range(self.species):
            left = item(self.expected, species)
            while status == REACHED:
                left += log(1 - uniform(&self.random)) if self.poisson else -1
                if left < 0:
                    break
                while True:
                    for axis in range(self.dim):
                        position[axis] = self.box * uniform(&self.random)
                    if _passes(&self.starts[species], position[0], &self.random):
                        break
                status = _place(self, species, position, self.dim)
        return status

    cdef Status advance(self, double until) noexcept nogil:
        """Carry out the events up to `until`, or pause when the budget of proposals is spent.

        The next event is drawn ahead and kept, so looking at the process does not change its course.
        """
        if self.dim == 1:  # a constant lets the compiler make a loop for each dimension
            return _advance(self, until, 1)
        return _advance(self, until, 2) if self.dim == 2 else _advance(self, until, 3)


cdef inline Status _advance(Process self, double until, int dim) noexcept nogil:
    cdef Random random = self.random
    cdef Status status = REACHED
    while self.next_time <= until and status == REACHED:
        if self.next_channel >= 0:
            status = _carry_out(self, &self.channels[self.next_channel], self.next_individual, &random, dim)
        _draw_event(self, &random, dim)
        if self.budget < 0 and status == REACHED:
            status = PAUSED
    self.random = random
    return status


cdef inline void _draw_event(Process self, Random *random, int dim) noexcept nogil:
    """Propose until one is accepted. The rates stay as they are meanwhile, so one logarithm times them all."""
    cdef const Channel *channel
    cdef int64_t *thresholds = self.thresholds
    cdef double total = 0, survival = 1, wait
    cdef int64_t individual = 0, proposals = 0, draw, first
    cdef uint64_t chance
    cdef int index, chosen = -1, channels = self.channel_count
    for index in range(channels):
        channel = &self.channels[index]
        total += channel.rate * (
            self.populations[channel.species].count * (channel.lattice.fullest if channel.lattice else 1)
        )
        self.totals[index] = total
    if not total > 0:
        self.next_channel, self.next_time = -1, INFINITY
        return
    wait = 1 / total
    for index in range(channels - 1):  # a channel with no rate must get no share, even by rounding
        thresholds[index] = <int64_t>((self.totals[index] * wait if self.totals[index] < total else 1) * 2.0 ** 62)
    first = thresholds[0] if channels > 1 else 1LL << 62
    while proposals < 200:  # few enough that their product cannot underflow
        proposals += 1
        survival *= 1 - uniform(random)
        draw, chance = bits(random) >> 2, bits(random)
        chosen = draw >= first
        for index in range(1, channels - 1):
            chosen += draw >= thresholds[index]
        channel = &self.channels[chosen]
        individual = below(&chance, self.populations[channel.species].count)
        if channel.lattice:
            if _meets(self, channel, individual, below(&chance, channel.lattice.fullest), random, dim):
                break
        elif channel.share.knots.size == 0 or _passes(
            &channel.share, self.populations[channel.species].positions[individual * dim], random
        ):
            break
        chosen = -1
    self.next_channel, self.next_individual = chosen, individual
    self.next_time -= log(survival) * wait
    self.budget -= proposals


cdef inline bint _meets(
    Process self, const Channel *channel, int64_t target, int64_t slot, Random *random, int dim
) noexcept nogil:
    cdef const Lattice *lattice = channel.lattice
    cdef const double *position = self.populations[channel.species].positions + target * dim
    cdef const double *other
    cdef double offset[3]
    cdef int64_t home[3]
    cdef int64_t laps[3]
    cdef int64_t fine, row = 0, cell = 0, choice, step, neighbour
    cdef uint64_t picked
    cdef int axis
    for axis in range(dim):
        fine = sub_cell(lattice, position[axis], dim)
        home[axis] = fine >> splits(dim)
        row = (row << splits(dim)) + (fine & ((1 << splits(dim)) - 1))
    row *= channel.choices
    picked = pick(bits(random), channel.alias, row, channel.choices)
    choice = picked & 0xFFFF
    for axis in range(dim):
        step, laps[axis] = home[axis] + <int16_t>(picked >> 16 * (axis + 1)), 0
        if <uint64_t>step >= <uint64_t>lattice.side:
            if self.absorbing:
                return False
            laps[axis] = (step - (lattice.side - 1) * (step < 0)) // lattice.side
            step -= laps[axis] * lattice.side
        cell = cell * lattice.side + step
    check(0 <= cell < lattice.cells and slot < lattice.room)
    neighbour = lattice.members[cell * lattice.room + slot]
    # One test for all of these, since a branch that is hard to predict costs more than the rest.
    if (slot >= lattice.counts[cell]) | (choice == 0) | ((neighbour == target) & (channel.source == channel.species)):
        return False
    other = self.populations[channel.source].positions + neighbour * dim
    for axis in range(dim):
        offset[axis] = other[axis] - position[axis] + laps[axis] * self.box
    return uniform(random) * item(channel.bounds, row + choice) < profile(&channel.kernel, offset, dim)


cdef inline Status _carry_out(
    Process self, const Channel *channel, int64_t individual, Random *random, int dim
) noexcept nogil:
    cdef Population *population = &self.populations[channel.species]
    cdef double position[3]
    cdef bint lands = channel.places
    cdef int axis
    self.events += 1
    position[0] = position[1] = position[2] = 0
    if lands:
        draw_offset(&channel.spread, random, position, dim)
        for axis in range(dim):
            position[axis] += population.positions[individual * dim + axis]
            if not 0 <= position[axis] < self.box:
                lands = not self.absorbing
                position[axis] -= self.box * floor(position[axis] / self.box)
                position[axis] *= 0 <= position[axis] < self.box  # rounding can leave it just outside
    if channel.removes:
        remove(population, self.lattices, individual, dim)
        self.alive -= 1
    return _place(self, channel.species, position, dim) if lands else REACHED


cdef inline Status _place(Process self, int species, const double *position, int dim) noexcept nogil:
    self.alive += 1
    if not add(&self.populations[species], self.lattices, position, dim):
        return OUT_OF_MEMORY
    return CROWDED if self.alive > self.limit else REACHED


cdef inline bint _passes(const Share *share, double x, Random *random) noexcept nogil:
    return share.knots.size == 0 or uniform(random) < interpolated(share.knots, share.values, x)


cdef Buffer _keep(Process self, array) except *:
    self.arrays.append(np.ascontiguousarray(array, dtype=float).ravel())
    return view(self.arrays[len(self.arrays) - 1])


cdef Shape _shape(Process self, given) except *:
    return Shape(
        given.kind, given.range, given.reach,
        _keep(self, given.knots), _keep(self, given.values), _keep(self, given.alias), _keep(self, given.shells),
    )


def sub_cells(int dim):
    """How many parts a cell has along an axis."""
    return 1 << splits(dim)
