"""The reactions of the individuals themselves, exactly, by thinning.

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

from smdfk._simulator.loop.cells cimport add, deepen, empty, remove, splits, sub_cell
from smdfk._simulator.loop.random cimport below, bits, pick, seed_random, uniform
from smdfk._simulator.loop.shapes cimport BALL, CUBE, EXPONENTIAL, GAUSSIAN, TABLE, draw_offset, interpolated, profile
from smdfk._native.buffers cimport check, item, keep, span, zeroed

import numpy as np

FORMULAS = {"gaussian": GAUSSIAN, "exponential": EXPONENTIAL, "ball": BALL, "cube": CUBE, "table": TABLE}


cdef class EventLoop:
    """Built from the `Tables` of tables.py. One instance serves one thread."""

    def __init__(self, tables):
        cdef Proposal *proposal
        cdef CellList *cell_list
        alive = self.arrays = []
        self.species, self.dim, self.box = len(tables.expected), tables.dim, tables.box
        self.absorbing, self.poisson, self.limit = tables.absorbing, tables.poisson, tables.limit
        for word in range(4):
            self.key[word] = tables.key[word]
        self.expected = keep(alive, tables.expected)
        self.given, self.given_species = keep(alive, tables.given), keep(alive, tables.given_species)
        self.populations = <Population *>zeroed(self.species, sizeof(Population))
        self.starts = <Share *>zeroed(self.species, sizeof(Share))
        self.cell_lists = <CellList *>zeroed(len(tables.cell_lists), sizeof(CellList))
        self.proposals = <Proposal *>zeroed(len(tables.proposals), sizeof(Proposal))
        self.totals = <double *>zeroed(len(tables.proposals), sizeof(double))
        self.thresholds = <int64_t *>zeroed(len(tables.proposals), sizeof(int64_t))
        self.list_count, self.proposal_count = len(tables.cell_lists), len(tables.proposals)
        for index, share in enumerate(tables.starts):
            self.starts[index] = Share(keep(alive, share[0]), keep(alive, share[1]))
        for index, (species, side) in enumerate(tables.cell_lists):  # sorted by species
            cell_list = &self.cell_lists[index]
            cell_list.side, cell_list.cells = side, side ** tables.dim
            cell_list.fine = (cell_list.side << splits(self.dim)) / tables.box
            cell_list.counts = <int32_t *>zeroed(cell_list.cells, sizeof(int32_t))
            if not deepen(cell_list):
                raise MemoryError()
            if not self.populations[species].last_list:
                self.populations[species].first_list = index
            self.populations[species].last_list = index + 1
        for index, given in enumerate(tables.proposals):
            proposal = &self.proposals[index]
            proposal.species, proposal.removes = given.reaction.species, given.reaction.removes
            proposal.product = -1 if given.reaction.product is None else given.reaction.product
            proposal.rate = given.rate
            proposal.share = Share(keep(alive, given.share[0]), keep(alive, given.share[1]))
            if given.spread:
                proposal.spread = _shape(alive, given.spread)
            if given.search:
                proposal.cell_list = &self.cell_lists[tables.cell_lists.index(given.search.cell_list)]
                proposal.source, proposal.kernel = given.search.cell_list[0], _shape(alive, given.search.kernel)
                proposal.choices = given.search.bounds.shape[1]
                proposal.alias, proposal.bounds = keep(alive, given.search.alias), keep(alive, given.search.bounds)

    def __dealloc__(self):
        cdef int index
        for index in range(self.species if self.populations else 0):
            free(self.populations[index].positions)
        for index in range(self.list_count):
            free(self.cell_lists[index].counts)
            free(self.cell_lists[index].members)
            free(self.cell_lists[index].tally)
            free(self.cell_lists[index].places)
        free(self.populations)
        free(self.starts)
        free(self.cell_lists)
        free(self.proposals)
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
        self.alive, self.next_proposal, self.next_time = 0, -1, 0
        for index in range(self.list_count):
            empty(&self.cell_lists[index])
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


cdef inline Status _advance(EventLoop self, double until, int dim) noexcept nogil:
    cdef Random random = self.random
    cdef Status status = REACHED
    while self.next_time <= until and status == REACHED:
        if self.next_proposal >= 0:
            status = _carry_out(self, &self.proposals[self.next_proposal], self.next_individual, &random, dim)
        _draw_event(self, &random, dim)
        if self.budget < 0 and status == REACHED:
            status = PAUSED
    self.random = random
    return status


cdef inline void _draw_event(EventLoop self, Random *random, int dim) noexcept nogil:
    """Propose until one is accepted. The rates stay as they are meanwhile, so one logarithm times them all."""
    cdef const Proposal *proposal
    cdef int64_t *thresholds = self.thresholds
    cdef double total = 0, survival = 1, wait
    cdef int64_t individual = 0, tries = 0, draw, first
    cdef uint64_t chance
    cdef int index, chosen = -1, kinds = self.proposal_count
    for index in range(kinds):
        proposal = &self.proposals[index]
        total += proposal.rate * (
            self.populations[proposal.species].count * (proposal.cell_list.fullest if proposal.cell_list else 1)
        )
        self.totals[index] = total
    if not total > 0:
        self.next_proposal, self.next_time = -1, INFINITY
        return
    wait = 1 / total
    for index in range(kinds - 1):  # a proposal with no rate must get no share, even by rounding
        thresholds[index] = <int64_t>((self.totals[index] * wait if self.totals[index] < total else 1) * 2.0 ** 62)
    first = thresholds[0] if kinds > 1 else 1LL << 62
    while tries < 200:  # few enough that their product cannot underflow
        tries += 1
        survival *= 1 - uniform(random)
        draw, chance = bits(random) >> 2, bits(random)
        chosen = draw >= first
        for index in range(1, kinds - 1):
            chosen += draw >= thresholds[index]
        proposal = &self.proposals[chosen]
        individual = below(&chance, self.populations[proposal.species].count)
        if proposal.cell_list:
            if _meets(self, proposal, individual, below(&chance, proposal.cell_list.fullest), random, dim):
                break
        elif proposal.share.knots.size == 0 or _passes(
            &proposal.share, self.populations[proposal.species].positions[individual * dim], random
        ):
            break
        chosen = -1
    self.next_proposal, self.next_individual = chosen, individual
    self.next_time -= log(survival) * wait
    self.budget -= tries
    self.tries += tries


cdef inline bint _meets(
    EventLoop self, const Proposal *proposal, int64_t target, int64_t slot, Random *random, int dim
) noexcept nogil:
    cdef const CellList *cell_list = proposal.cell_list
    cdef const double *position = self.populations[proposal.species].positions + target * dim
    cdef const double *other
    cdef double offset[3]
    cdef int64_t home[3]
    cdef int64_t laps[3]
    cdef int64_t fine, row = 0, cell = 0, choice, step, neighbour
    cdef uint64_t picked
    cdef int axis
    for axis in range(dim):
        fine = sub_cell(cell_list, position[axis], dim)
        home[axis] = fine >> splits(dim)
        row = (row << splits(dim)) + (fine & ((1 << splits(dim)) - 1))
    row *= proposal.choices
    picked = pick(bits(random), proposal.alias, row, proposal.choices)
    choice = picked & 0xFFFF
    for axis in range(dim):
        step, laps[axis] = home[axis] + <int16_t>(picked >> 16 * (axis + 1)), 0
        if <uint64_t>step >= <uint64_t>cell_list.side:
            if self.absorbing:
                return False
            laps[axis] = (step - (cell_list.side - 1) * (step < 0)) // cell_list.side
            step -= laps[axis] * cell_list.side
        cell = cell * cell_list.side + step
    check(0 <= cell < cell_list.cells and slot < cell_list.room)
    neighbour = cell_list.members[cell * cell_list.room + slot]
    # One test for all of these, since a branch that is hard to predict costs more than the rest.
    if (slot >= cell_list.counts[cell]) | (choice == 0) | (
        (neighbour == target) & (proposal.source == proposal.species)
    ):
        return False
    other = self.populations[proposal.source].positions + neighbour * dim
    for axis in range(dim):
        offset[axis] = other[axis] - position[axis] + laps[axis] * self.box
    return uniform(random) * item(proposal.bounds, row + choice) < profile(&proposal.kernel, offset, dim)


cdef inline Status _carry_out(
    EventLoop self, const Proposal *proposal, int64_t individual, Random *random, int dim
) noexcept nogil:
    cdef Population *population = &self.populations[proposal.species]
    cdef double position[3]
    cdef bint lands = proposal.product >= 0
    cdef int axis
    self.events += 1
    position[0] = position[1] = position[2] = 0
    if lands:
        draw_offset(&proposal.spread, random, position, dim)
        for axis in range(dim):
            position[axis] += population.positions[individual * dim + axis]
            if not 0 <= position[axis] < self.box:
                lands = not self.absorbing
                position[axis] -= self.box * floor(position[axis] / self.box)
                position[axis] *= 0 <= position[axis] < self.box  # rounding can leave it just outside
    if proposal.removes:
        remove(population, self.cell_lists, individual, dim)
        self.alive -= 1
    return _place(self, proposal.product, position, dim) if lands else REACHED


cdef inline Status _place(EventLoop self, int species, const double *position, int dim) noexcept nogil:
    self.alive += 1
    if not add(&self.populations[species], self.cell_lists, position, dim):
        return OUT_OF_MEMORY
    return CROWDED if self.alive > self.limit else REACHED


cdef inline bint _passes(const Share *share, double x, Random *random) noexcept nogil:
    return share.knots.size == 0 or uniform(random) < interpolated(share.knots, share.values, x)


cdef Shape _shape(list alive, given) except *:
    return Shape(
        FORMULAS[given.formula], given.range, given.reach,
        keep(alive, given.knots), keep(alive, given.values), keep(alive, given.alias), keep(alive, given.shells),
    )


def sub_cells(int dim):
    """How many parts a cell has along an axis."""
    return 1 << splits(dim)
