"""The reactions of the individuals themselves, exactly, by thinning.

Own rates are proposed and carried out as they are. An interaction is proposed at a rate that bounds it, and
neighbours.pxd then finds the neighbour that sets it off, or none. No individual's rate is ever updated, so an
event costs the same however many individuals there are. Where neighbours inhibit, whatever raises the rate
proposes, and the event happens with the share of that which is left.

Proposals are drawn in batches, at a constant rate that allows for some growth. That takes no branch, so the
processor works on many at once. They are then looked at in turn, against the state as it is by then. A batch is
dropped as soon as the population outgrows it.

A target proposes for each slot of a near cell, and a few full cells would make most slots empty. So it tries only the
first slots, and the few sources that lie deeper look for targets themselves.

Every periodic image of a neighbour counts, so a box may be smaller than a kernel. No individual is its own
neighbour.
"""

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport INT32_MAX
from libc.stdlib cimport free

from smdfk._native.buffers cimport item, keep, span, zeroed
from smdfk._simulator.loop.cells cimport add, deepen, empty, grow, remove, settle, splits
from smdfk._simulator.loop.neighbours cimport (
    LEVELS,
    choose_cell,
    felt,
    land,
    list_close,
    meet_close,
    meet_far,
    meet_near,
)
from smdfk._simulator.loop.random cimport below, bits, fraction, seed_random, uniform
from smdfk._simulator.loop.shapes cimport (
    BALL,
    CUBE,
    EXPONENTIAL,
    GAUSSIAN,
    SQUEEZES,
    TABLE,
    TURNS,
    draw_offset,
    interpolated,
)

import numpy as np

FORMULAS = {"gaussian": GAUSSIAN, "exponential": EXPONENTIAL, "ball": BALL, "cube": CUBE, "table": TABLE}
SQUEEZE_COUNT, LEVEL_COUNT = SQUEEZES, LEVELS
CIRCLE = np.exp(2j * np.pi * np.arange(TURNS) / <double>TURNS).view(float)

# A batch allows for as much growth as adds this share to its rate, in each count, up to a limit.
cdef double SLACK = 0.08
cdef double MOST_SLACK = 24
# From this share of proposals for near cells, a branch on that costs more than choosing a cell for all.
cdef double OFTEN = 0.35
# What a proposal that needs no cell reads.
cdef double NOWHERE[3]
cdef AliasRow ONLY
cdef int32_t ZERO = 0, FULL = 2 ** 31 - 1
cdef uint32_t NEVER = 0


cdef class EventLoop:
    """Built from the `Tables` of tables.py. One instance serves one thread."""

    def __init__(self, tables):
        alive = self.arrays = []
        self.species, self.dim = len(tables.expected), len(tables.sides)
        self.space.absorbing, self.poisson, self.limit = tables.absorbing, tables.poisson, tables.limit
        for axis, side in enumerate(tables.sides):
            self.space.sides[axis], self.space.inverse[axis] = side, 1 / side
        for word in range(3):
            self.key[word] = tables.key[word]
        self.expected = keep(alive, tables.expected)
        self.given, self.given_species = keep(alive, tables.given), keep(alive, tables.given_species)
        self.populations = <Population *>zeroed(self.species, sizeof(Population))
        self.starts = <Share *>zeroed(self.species, sizeof(Share))
        self.cell_lists = <CellList *>zeroed(len(tables.cell_lists), sizeof(CellList))
        self.reactions = <Reaction *>zeroed(len(tables.reactions), sizeof(Reaction))
        self.searches = <Search *>zeroed(len(tables.searches), sizeof(Search))
        self.proposals = <Proposal *>zeroed(len(tables.proposals), sizeof(Proposal))
        self.totals = <double *>zeroed(len(tables.proposals), sizeof(double))
        self.list_count, self.search_count = len(tables.cell_lists), len(tables.searches)
        self.proposal_count = len(tables.proposals)
        for index, share in enumerate(tables.starts):
            _set_share(self, &self.starts[index], share)
        for index, (species, sides) in enumerate(tables.cell_lists):  # sorted by species
            _set_cell_list(self, index, species, sides)
        for index, given in enumerate(tables.reactions):
            _set_reaction(self, &self.reactions[index], given)
        for index, given in enumerate(tables.searches):
            _set_search(self, &self.searches[index], given, tables.cell_lists)
        for index, given in enumerate(tables.proposals):
            _set_proposal(self, &self.proposals[index], given)

    def __dealloc__(self):
        cdef int index, level
        for index in range(self.species if self.populations else 0):
            free(self.populations[index].positions)
            free(self.populations[index].changed)
            free(self.populations[index].names)
            free(self.populations[index].registry)
        for index in range(self.list_count):
            free(self.cell_lists[index].counts)
            free(self.cell_lists[index].members)
            free(self.cell_lists[index].tally)
            free(self.cell_lists[index].places)
            free(self.cell_lists[index].deep.individuals)
            free(self.cell_lists[index].deep.changed)
            free(self.cell_lists[index].deep.positions)
        for index in range(self.search_count):
            for level in range(LEVELS):
                free(self.searches[index].levels[level].pairs)
        free(self.populations)
        free(self.starts)
        free(self.cell_lists)
        free(self.reactions)
        free(self.searches)
        free(self.proposals)
        free(self.totals)

    def positions(self, int species):
        cdef const Population *population = &self.populations[species]
        if population.count == 0:
            return np.empty((0, self.dim))
        return np.array(<double[:population.count * self.dim]>population.positions).reshape(-1, self.dim)

    cdef Status begin(self, uint64_t replicate) noexcept nogil:
        cdef double position[3]
        cdef double left
        cdef int64_t index
        cdef int species, level
        cdef Status status = REACHED
        seed_random(&self.random, self.key, replicate)
        self.alive, self.time, self.drawn, self.done, self.lasting = 0, 0, 0, 0, 16
        for index in range(self.list_count):
            empty(&self.cell_lists[index])
        for index in range(self.search_count):
            for level in range(LEVELS):
                self.searches[index].levels[level].count = 0
        for species in range(self.species):
            self.populations[species].count = self.populations[species].used_names = 0
        for index in range(self.given_species.size):
            species = <int>item(self.given_species, index)
            status = max(status, _place(self, species, span(self.given, index * self.dim, self.dim), self.dim))
        for species in range(self.species):
            left = item(self.expected, species)
            while status <= PAUSED:
                left += log(1 - uniform(&self.random)) if self.poisson else -1
                if left < 0:
                    break
                while not _anywhere(self, &self.starts[species], position, &self.random, self.dim):
                    pass
                status = _place(self, species, position, self.dim)
        return REACHED if status == PAUSED else status

    cdef Status advance(self, double until) noexcept nogil:
        """Carry out the events up to `until`, or pause when the budget of proposals is spent.

        A batch is kept from call to call, so looking at the process does not change its course.
        """
        if self.dim == 1:
            return _on_a_line(self, until)
        return _in_a_plane(self, until) if self.dim == 2 else _in_space(self, until)


cdef Status _on_a_line(EventLoop self, double until) noexcept nogil:
    """A constant dimension lets the compiler make a loop for each."""
    return _advance(self, until, 1)


cdef Status _in_a_plane(EventLoop self, double until) noexcept nogil:
    return _advance(self, until, 2)


cdef Status _in_space(EventLoop self, double until) noexcept nogil:
    return _advance(self, until, 3)


cdef inline Status _advance(EventLoop self, double until, int dim) noexcept nogil:
    cdef Random random = self.random
    cdef Status status = REACHED
    cdef const Try *attempt
    cdef double last
    cdef int done
    cdef uint32_t batch
    while status == REACHED and self.time <= until:
        if self.done == self.drawn:
            if self.budget < 0:
                status = PAUSED
            elif not _allow(self, dim):
                status = OUT_OF_MEMORY
            elif self.total > 0:
                _draw_batch(self, &random, dim)
            else:
                self.time = INFINITY
            continue
        last = (self.time - until) * self.total
        last, done, batch = exp(last) if last > -700 else 0, self.done, self.batches
        while done < self.drawn and self.batch[done].survival >= last:
            attempt, done = &self.batch[done], done + 1
            if (attempt.slot < attempt.count[0]) | (attempt.changed[0] == batch):
                status = _look_at(self, attempt, &random, dim)
                if status != REACHED:
                    self.drawn, status = done, status if status != PAUSED else REACHED
        self.done = done
        if done < self.drawn:
            break
        self.time -= log(self.batch[done - 1].survival) / self.total
        self.budget -= done
        self.tries += done
    self.random = random
    return status


cdef inline bint _allow(EventLoop self, int dim) noexcept nogil:
    """Set the bounds of a new batch, and its rates. False if memory runs out."""
    cdef Proposal *proposal
    cdef Population *population
    cdef Deep *deep
    cdef double total = 0, near = 0
    cdef int index, number
    self.batches += 1 + (self.batches + 1 == NEVER)
    for index in range(self.species):
        population = &self.populations[index]
        population.rate = 0
        for number in range(population.first_list, population.last_list):
            settle(&self.cell_lists[number], population, dim)
    for index in range(self.proposal_count):
        proposal = &self.proposals[index]
        population = proposal.reaction.subjects
        proposal.slots = proposal.search.around.cells.fullest if proposal.cause in (NEAR, DEEP, FAR) else 1
        if proposal.cause == NEAR and proposal.deep:
            proposal.slots = min(proposal.slots, proposal.deep.first)
        if proposal.level:
            total += proposal.rate * proposal.level.count
        elif proposal.cause == DEEP:
            proposal.slots *= proposal.deep.first < INT32_MAX
            total += proposal.rate * proposal.slots * proposal.deep.count
        elif population:
            total += proposal.rate * proposal.slots * population.count
            population.rate += proposal.rate * proposal.slots
        else:
            total += proposal.rate
    for index in range(self.species):
        population = &self.populations[index]
        population.allowed, population.batch = population.count + _slack(total, population.rate), self.batches
        if population.allowed >= population.room and not grow(population, self.cell_lists, dim):
            return False
        for number in range(population.first_list, population.last_list):
            deep = &self.cell_lists[number].deep
            deep.allowed = min(deep.count + 3 + deep.count // 32, population.allowed)
    self.total = 0
    for index in range(self.proposal_count):
        proposal = &self.proposals[index]
        population = proposal.reaction.subjects
        if proposal.level:
            proposal.count = proposal.level.allowed = proposal.level.count + _slack(total, proposal.rate)
        elif proposal.cause == DEEP:
            proposal.count = proposal.deep.allowed
            proposal.positions, proposal.changed = proposal.deep.positions, proposal.deep.changed
        else:
            proposal.count = population.allowed if population else 1
        if proposal.cause == NEAR:
            proposal.positions, proposal.changed = population.positions, population.changed
        self.total += proposal.rate * (proposal.count * proposal.slots)
        self.totals[index] = self.total
        near += proposal.rate * (proposal.count * proposal.slots * proposal.stride)
    self.often_near = near > OFTEN * self.total
    return True


cdef inline int64_t _slack(double total, double rate) noexcept nogil:
    return <int64_t>(SLACK * total / rate if SLACK * total < MOST_SLACK * rate else MOST_SLACK)


cdef inline void _draw_batch(EventLoop self, Random *random, int dim) noexcept nogil:
    """It is somewhat longer than the last ones lasted."""
    cdef const Proposal *proposal
    cdef const double *totals = self.totals
    cdef double total = self.total, survival = 1, draw
    cdef int64_t individual, chosen, entry
    cdef uint64_t chance
    cdef int index, number, kinds = self.proposal_count
    cdef Try *attempt
    self.lasting = (3 * self.lasting + self.done) // 4
    self.drawn, self.done = min(self.lasting * 5 // 4 + 8, BATCH), 0
    for number in range(self.drawn):
        attempt, chance = &self.batch[number], bits(random)
        survival *= (<uint32_t>chance + 0.5) * (1.0 / 4294967296.0)
        draw, chosen = fraction(chance) * total, 0
        for index in range(kinds - 1):
            chosen += draw >= totals[index]
        proposal, chance = &self.proposals[chosen], bits(random)
        individual = below(&chance, proposal.count)
        attempt.slot = <int32_t>below(&chance, proposal.slots)
        attempt.proposal, attempt.individual = proposal, <int32_t>individual
        attempt.chance, attempt.survival = chance, survival
        if not (proposal.stride | self.often_near):
            attempt.count, attempt.changed = &FULL, &NEVER
            continue
        individual *= proposal.stride
        attempt.count = proposal.counts + choose_cell(
            &proposal.around, proposal.alias, proposal.positions + individual * dim, chance, &entry, dim
        )
        attempt.entry, attempt.changed = <int32_t>entry, proposal.changed + individual


cdef inline Status _look_at(EventLoop self, const Try *attempt, Random *random, int dim) noexcept nogil:
    """PAUSED if it was an event that outgrew the batch."""
    cdef const Proposal *proposal = attempt.proposal
    cdef const Reaction *reaction = proposal.reaction
    cdef int64_t individual = attempt.individual, neighbour = 0
    if proposal.cause == CLOSE:
        neighbour = meet_close(proposal.search, proposal.level, &individual, attempt.chance)
    elif proposal.cause == DEEP:
        if individual >= proposal.deep.count:
            return REACHED
        neighbour = proposal.deep.individuals[individual]
        individual = _meet(self, attempt, neighbour, random, dim)
        if individual < 0:
            return REACHED
    elif reaction.subjects and individual >= reaction.subjects.count:
        return REACHED
    elif proposal.cause == NEAR:
        neighbour = _meet(self, attempt, individual, random, dim)
    elif not proposal.plain:
        if proposal.cause == FAR:
            neighbour = meet_far(proposal.search, &self.space, individual, attempt.slot, random, dim)
        elif reaction.subjects and uniform(random) >= _own_share(reaction, individual, dim):
            return REACHED
    if neighbour < 0 or (reaction.inhibited and uniform(random) >= _share_left(self, reaction, individual, dim)):
        return REACHED
    return _carry_out(self, proposal, individual, neighbour, random, dim)


cdef inline int64_t _meet(EventLoop self, const Try *attempt, int64_t seeker, Random *random, int dim) noexcept nogil:
    cdef const Proposal *proposal = attempt.proposal
    cdef int64_t entry = attempt.entry, cell = attempt.count - proposal.counts
    if attempt.changed[0] == self.batches:
        cell = choose_cell(
            &proposal.around, proposal.alias, proposal.positions + attempt.individual * dim, attempt.chance, &entry, dim
        )
    return meet_near(proposal.search, &self.space, seeker, cell, attempt.slot, entry, random, dim)


cdef inline double _own_share(const Reaction *reaction, int64_t individual, int dim) noexcept nogil:
    return _share_at(&reaction.share, reaction.subjects.positions + individual * dim, dim)


cdef inline double _share_left(EventLoop self, const Reaction *reaction, int64_t individual, int dim) noexcept nogil:
    cdef double raised = reaction.rate * _own_share(reaction, individual, dim), lowered = 0, part
    cdef int index
    for index in range(reaction.first_search, reaction.last_search):
        part = felt(&self.searches[index], &self.space, individual, dim)
        raised, lowered = raised + max(part, 0.0), lowered - min(part, 0.0)
    self.budget -= 100
    self.weighed += 1
    self.clipped += lowered > raised
    return 1 - lowered / raised if lowered else 1


cdef inline Status _carry_out(
    EventLoop self, const Proposal *proposal, int64_t individual, int64_t neighbour, Random *random, int dim
) noexcept nogil:
    cdef const Reaction *reaction = proposal.reaction
    cdef double position[3]
    cdef bint lands = reaction.product >= 0
    cdef int axis
    position[0] = position[1] = position[2] = 0
    if lands:
        if reaction.subjects == NULL:
            if not _anywhere(self, &reaction.share, position, random, dim):
                return REACHED
        else:
            if reaction.spreads:
                draw_offset(&reaction.spread, random, position, dim)
            for axis in range(dim):
                position[axis] += reaction.subjects.positions[individual * dim + axis]
            lands = land(&self.space, position, random, dim)
    self.events += 1
    if proposal.consumes:
        remove(proposal.consumes, self.cell_lists, neighbour, dim)
        self.alive -= 1
        if proposal.consumes == reaction.subjects and individual == reaction.subjects.count:
            individual = neighbour  # whose number it has taken over
    if reaction.removes:
        remove(reaction.subjects, self.cell_lists, individual, dim)
        self.alive -= 1
    return _place(self, reaction.product, position, dim) if lands else REACHED


cdef inline Status _place(EventLoop self, int species, const double *position, int dim) noexcept nogil:
    cdef Population *population = &self.populations[species]
    cdef Search *search
    cdef int index
    self.alive += 1
    if not add(population, self.cell_lists, position, dim):
        return OUT_OF_MEMORY
    for index in range(self.search_count if population.named else 0):
        search = &self.searches[index]
        if search.close and (search.targets == population or search.sources == population):
            if not list_close(search, &self.space, search.targets == population, dim):
                return OUT_OF_MEMORY
    return CROWDED if self.alive > self.limit else PAUSED if population.count > population.allowed else REACHED


cdef inline bint _anywhere(
    EventLoop self, const Share *share, double *position, Random *random, int dim
) noexcept nogil:
    """Draw a position, and whether the share keeps it."""
    cdef int axis
    for axis in range(dim):
        position[axis] = self.space.sides[axis] * uniform(random)
    return share.cells.size == 0 or uniform(random) < _share_at(share, position, dim)


cdef inline double _share_at(const Share *share, const double *position, int dim) noexcept nogil:
    cdef double product = 1
    cdef int64_t cell = 0
    cdef int axis
    if not share.cells.size:
        return 1
    for axis in range(dim):
        cell = cell * share.shape[axis] + min(<int64_t>(position[axis] * share.fine[axis]), share.shape[axis] - 1)
        if share.knots[axis].size:
            product *= interpolated(share.knots[axis], share.values[axis], position[axis])
    return share.base + product * item(share.cells, cell)


cdef void _set_share(EventLoop self, Share *share, given) except *:
    if given is None:
        return
    share.base, share.cells = given.base, keep(self.arrays, given.cells)
    for axis, count in enumerate(given.cells.shape):
        share.shape[axis], share.fine[axis] = count, count / self.space.sides[axis]
    for axis, (knots, values) in enumerate(given.lines):
        share.knots[axis], share.values[axis] = keep(self.arrays, knots), keep(self.arrays, values)


cdef void _set_cell_list(EventLoop self, int index, int species, sides) except *:
    cdef CellList *cells = &self.cell_lists[index]
    cells.cells, cells.deep.review = 1, -1
    for axis, side in enumerate(sides):
        cells.sides[axis], cells.cells = side, cells.cells * side
        cells.fine[axis] = (cells.sides[axis] << splits(self.dim)) / self.space.sides[axis] * (1 - 1e-15)
    cells.counts = <int32_t *>zeroed(cells.cells, sizeof(int32_t))
    if not deepen(cells):
        raise MemoryError()
    if not self.populations[species].last_list:
        self.populations[species].first_list = index
    self.populations[species].last_list = index + 1


cdef void _set_reaction(EventLoop self, Reaction *reaction, given) except *:
    reaction.subjects = NULL if given.species is None else &self.populations[<int>given.species]
    reaction.product = -1 if given.product is None else given.product
    reaction.removes, reaction.inhibited, reaction.rate = given.removes, given.inhibited, given.rate
    reaction.first_search, reaction.last_search = given.searches.start, given.searches.stop
    _set_share(self, &reaction.share, given.share)
    if given.spread:
        reaction.spreads, reaction.spread = True, _shape(self.arrays, given.spread)


cdef void _set_search(EventLoop self, Search *search, given, list lists) except *:
    alive = self.arrays
    search.targets, search.sources = &self.populations[<int>given.target], &self.populations[<int>given.source]
    search.kernel, search.far = _shape(alive, given.kernel), _shape(alive, given.far)
    search.strength, search.tail, search.near = given.strength, given.tail, given.near
    _set_stencil(self, &search.around, given.around, lists.index((given.source, given.around.sides)))
    search.alias, search.bounds = keep(alive, given.alias), keep(alive, given.bounds)
    if given.close:
        search.close, search.targets.named, search.sources.named = given.close.reach ** 2, True, True
        cells = given.close.cells
        _set_stencil(self, &search.of_targets, cells, lists.index((given.target, cells.sides)))
        _set_stencil(self, &search.of_sources, cells, lists.index((given.source, cells.sides)))
        for level in range(LEVELS):
            search.levels[level].bound = given.close.bounds[level]
            search.levels[level].inner = given.close.edges[level] ** 2


cdef void _set_stencil(EventLoop self, Stencil *stencil, given, int cell_list) except *:
    cdef const int32_t[:, ::1] shifts = given.shifts
    cdef const int32_t[::1] wrapped = given.wrapped.ravel()
    self.arrays.append(given)
    stencil.cells, stencil.choices = &self.cell_lists[cell_list], shifts.shape[1]
    stencil.shifts, stencil.wrapped = &shifts[0, 0], &wrapped[0]
    for axis, length in enumerate(given.wrapped.shape):
        stencil.padded[axis], stencil.fine[axis] = length, stencil.cells.fine[axis]


cdef void _set_proposal(EventLoop self, Proposal *proposal, given) except *:
    cdef Reaction *reaction = &self.reactions[<int>given.reaction]
    proposal.rate, proposal.cause, proposal.reaction = given.rate, given.cause, reaction
    proposal.plain = proposal.cause == OWN and not reaction.share.cells.size
    proposal.positions, proposal.changed, proposal.counts, proposal.alias = NOWHERE, &NEVER, &FULL, &ONLY
    proposal.around.choices, proposal.around.shifts, proposal.around.wrapped = 1, &ZERO, &ZERO
    if proposal.cause != OWN:
        proposal.search = &self.searches[<int>given.search]
    if given.consumes:
        proposal.consumes = proposal.search.sources
    if given.mirror is not None:
        proposal.deep = &proposal.search.around.cells.deep
        proposal.deep.review = 0
    if proposal.cause == DEEP:
        proposal.search = &self.searches[<int>given.mirror]
    if proposal.cause in (NEAR, DEEP):
        proposal.stride, proposal.around = 1, proposal.search.around
        proposal.counts, proposal.alias = proposal.around.cells.counts, <const AliasRow *>proposal.search.alias.data
    if proposal.cause == CLOSE:
        proposal.level = &proposal.search.levels[<int>given.level]


cdef Shape _shape(list alive, given) except *:
    return Shape(
        FORMULAS[given.formula], given.range, given.reach, keep(alive, given.knots), keep(alive, given.values),
        keep(alive, given.alias), keep(alive, given.rectangles), keep(alive, CIRCLE),
        keep(alive, given.squeezes), given.per_squeeze, SQUEEZES,
    )


def sub_cells(int dim):
    """How many parts a cell has along an axis."""
    return 1 << splits(dim)
