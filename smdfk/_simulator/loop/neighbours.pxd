# Finding the neighbours of an individual. searches.py builds the tables.
#
# An influence is split by distance. Close pairs are listed as they form, if they are few. The cells near a target
# are drawn with the kernel's greatest value over each as its weight. What is left is far, and is drawn by distance.

from libc.math cimport floor, sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from smdfk._native.buffers cimport Buffer, check, span
from smdfk._simulator.loop.cells cimport CellList, Population, cell_at, resize, splits
from smdfk._simulator.loop.random cimport AliasRow, Random, below, bits, fraction, pick, uniform
from smdfk._simulator.loop.shapes cimport (
    Rectangle,
    Shape,
    aim,
    draw_rectangle,
    is_above,
    longest_side,
    profile,
    shell_area,
    squared_length,
)


cdef struct Space:
    double sides[3]
    double inverse[3]
    bint absorbing


# Cells around a target's, in a grid that is padded with the periodic images of its edges.
cdef struct Stencil:
    CellList *cells
    double fine[3]          # as theirs
    int64_t padded[3]       # cells along each axis
    int64_t choices
    const int32_t *shifts   # [choice]: from the target's place in that grid, without the padding
    const int32_t *wrapped  # [padded cell]: the cell that it is, or the empty one


# Those at one level of a kernel. A pair is dropped when it is drawn and found to have lost a member.
cdef struct Pair:
    int32_t target, source  # names
    uint32_t eras           # the sum of theirs
    double distance


cdef struct Level:
    int64_t count, room
    int64_t allowed  # by the present batch of proposals
    double inner, bound  # the squared distance from which it starts, and the profile's greatest value there
    Pair *pairs


cdef enum:
    LEVELS = 3


cdef struct Search:
    Population *targets
    Population *sources
    Shape kernel
    double strength       # per unit of the profile
    double tail           # what each source adds from beyond `near`, as mean field
    double close, near    # the squared distance within which pairs are listed, and the reach of the near cells
    Stencil around
    Buffer alias          # [sub-cell][choice]; choice 0 finds no one
    Buffer bounds         # likewise: the profile's greatest value there, and then the offset between the cells
    Shape far             # its rectangles lie over the kernel anywhere in the cell that they lead to
    Stencil of_targets, of_sources  # [sub-cell][choice]: the cells that can hold a close neighbour
    Level levels[LEVELS]


cdef inline int64_t locate(const Stencil *stencil, const double *position, int64_t *part, int dim) noexcept nogil:
    """The place of the cell, and its sub-cell."""
    cdef int64_t place = 0, fine
    cdef int axis
    part[0] = 0
    for axis in range(dim):
        fine = <int64_t>(position[axis] * stencil.fine[axis])
        place = place * stencil.padded[axis] + (fine >> splits(dim))
        part[0] = (part[0] << splits(dim)) + (fine & ((1 << splits(dim)) - 1))
    return place


cdef inline void separate(
    const Space *space, const double *position, const double *other, const double *step, double *offset, int dim
) noexcept nogil:
    """The offset to the image of `other` that is within half a box of `step`, or of zero."""
    cdef double laps
    cdef int axis
    for axis in range(dim):
        offset[axis] = other[axis] - position[axis]
        laps = ((step[axis] - offset[axis] if step else -offset[axis]) * space.inverse[axis] + 6755399441055744.0)
        offset[axis] += (laps - 6755399441055744.0) * space.sides[axis]


cdef inline bint land(const Space *space, double *position, Random *random, int dim) noexcept nogil:
    """Bring a position into the box. False if it is lost over an absorbing edge."""
    cdef double laps
    cdef int axis
    for axis in range(dim):
        if not 0 <= position[axis] < space.sides[axis]:
            if space.absorbing:
                return False
            laps = floor(position[axis] * space.inverse[axis])
            position[axis] -= space.sides[axis] * laps
            if not -1e6 < laps < 1e6:  # so far away that its digits no longer say where
                position[axis] = space.sides[axis] * uniform(random)
            position[axis] *= 0 <= position[axis] < space.sides[axis]  # rounding can leave it just outside
    return True


cdef inline int64_t choose_cell(
    const Stencil *stencil, const AliasRow *alias, const double *position, uint64_t chance, int64_t *entry, int dim
) noexcept nogil:
    """A cell near that position, and its entry in the tables."""
    cdef int64_t row, place = locate(stencil, position, &row, dim)
    cdef int64_t choice = pick(chance, alias + row * stencil.choices, stencil.choices)
    entry[0] = row * stencil.choices + choice
    return stencil.wrapped[place + stencil.shifts[choice]]


cdef inline int64_t meet_near(
    const Search *search, const Space *space, int64_t target, int64_t cell, int64_t slot, int64_t entry, Random *random,
    int dim,
) noexcept nogil:
    """The neighbour in that slot if it sets off an event, or −1."""
    cdef const CellList *cells = search.around.cells
    cdef const double *bound = span(search.bounds, entry * (1 + dim), 1 + dim)
    cdef double offset[3]
    check(0 <= cell <= cells.cells and slot < cells.room)
    cdef int64_t neighbour = cells.members[cell * cells.room + slot]
    cdef const double *position = search.targets.positions + target * dim
    separate(space, position, search.sources.positions + neighbour * dim, bound + 1, offset, dim)
    # One test for all of these, since a branch that is hard to predict costs more than the rest.
    if (
        is_above(&search.kernel, offset, uniform(random) * bound[0], dim) & (slot < cells.counts[cell])
        & (squared_length(offset, dim) >= search.close) & (longest_side(offset, dim) <= search.near)
        & ((neighbour != target) | (search.sources != search.targets))
    ):
        return neighbour
    return -1


cdef inline int64_t meet_far(
    const Search *search, const Space *space, int64_t target, int64_t slot, Random *random, int dim
) noexcept nogil:
    cdef const CellList *cells = search.around.cells
    cdef const Rectangle *shell = draw_rectangle(&search.far, random)
    cdef double r = shell.inner + shell.width * uniform(random), level = shell.height * uniform(random)
    cdef double offset[3]
    cdef double landing[3]
    cdef int64_t cell, neighbour
    cdef int axis
    aim(&search.far, r, random, offset, dim)
    for axis in range(dim):
        landing[axis] = search.targets.positions[target * dim + axis] + offset[axis]
    if not land(space, landing, random, dim):
        return -1
    cell = cell_at(cells, landing, dim)
    neighbour = cells.members[cell * cells.room + slot]
    if slot >= cells.counts[cell] or (neighbour == target and search.sources == search.targets):
        return -1
    for axis in range(dim):
        offset[axis] += search.sources.positions[neighbour * dim + axis] - landing[axis]
    if longest_side(offset, dim) <= search.near or squared_length(offset, dim) < search.close:
        return -1
    return neighbour if level < profile(&search.kernel, offset, dim) * shell_area(r, dim) else -1


cdef inline int64_t meet_close(
    const Search *search, Level *level, int64_t *target, uint64_t chance
) noexcept nogil:
    """`target` comes as a place in the list, which may have shrunk, and goes as the individual."""
    cdef Pair pair
    cdef int64_t source
    if target[0] >= level.count:
        return -1
    pair = level.pairs[target[0]]
    if search.targets.registry[pair.target].era + search.sources.registry[pair.source].era != pair.eras:
        level.count -= 1
        level.pairs[target[0]] = level.pairs[level.count]
        return -1
    if search.targets == search.sources and below(&chance, 2):  # such a pair is listed once for both ways
        pair.target, pair.source = pair.source, pair.target
    target[0], source = search.targets.registry[pair.target].holder, search.sources.registry[pair.source].holder
    return source if is_above(&search.kernel, &pair.distance, fraction(chance) * level.bound, 1) else -1


cdef inline bint list_close(Search *search, const Space *space, bint as_target, int dim) noexcept nogil:
    """Add the close pairs of the newest target or source. False if memory runs out."""
    cdef Population *own = search.targets if as_target else search.sources
    cdef const Population *others = search.sources if as_target else search.targets
    cdef const Stencil *stencil = &search.of_sources if as_target else &search.of_targets
    cdef const double *position = own.positions + (own.count - 1) * dim
    cdef int64_t row, place = locate(stencil, position, &row, dim), choice, cell, slot, other
    cdef int32_t name = own.names[own.count - 1]
    cdef double offset[3]
    cdef double squared
    cdef Level *level
    cdef Pair *pair
    for choice in range(row * stencil.choices, (row + 1) * stencil.choices):
        cell = stencil.wrapped[place + stencil.shifts[choice]]
        for slot in range(stencil.cells.counts[cell]):
            other = stencil.cells.members[cell * stencil.cells.room + slot]
            separate(space, position, others.positions + other * dim, NULL, offset, dim)
            squared = squared_length(offset, dim)
            if (squared >= search.close) | ((own == others) & (other == own.count - 1)):
                continue
            level = &search.levels[(squared >= search.levels[1].inner) + (squared >= search.levels[2].inner)]
            if level.count == level.room:
                if not resize(<void **>&level.pairs, (2 * level.room + 64) * sizeof(Pair)):
                    return False
                level.room = 2 * level.room + 64
            pair = &level.pairs[level.count]
            pair.target, pair.source = (name, others.names[other]) if as_target else (others.names[other], name)
            pair.eras = own.registry[name].era + others.registry[others.names[other]].era
            pair.distance = sqrt(squared)
            level.count += 1
            if level.count > level.allowed:
                own.allowed = -1
    return True


cdef inline double felt(const Search *search, const Space *space, int64_t target, int dim) noexcept nogil:
    """All that the neighbours add to the target's rate."""
    cdef const CellList *cells = search.around.cells
    cdef const double *position = search.targets.positions + target * dim
    cdef int64_t row, place = locate(&search.around, position, &row, dim), choice, cell, slot, other
    cdef bint same = search.sources == search.targets
    cdef double offset[3]
    cdef const double *bound
    cdef double total = 0
    for choice in range(1, search.around.choices):
        cell = search.around.wrapped[place + search.around.shifts[choice]]
        bound = span(search.bounds, (row * search.around.choices + choice) * (1 + dim), 1 + dim)
        for slot in range(cells.counts[cell] if bound[0] else 0):
            other = cells.members[cell * cells.room + slot]
            separate(space, position, search.sources.positions + other * dim, bound + 1, offset, dim)
            if longest_side(offset, dim) <= search.near and not (same and other == target):
                total += profile(&search.kernel, offset, dim)
    return search.strength * total + search.tail * (search.sources.count - same)
