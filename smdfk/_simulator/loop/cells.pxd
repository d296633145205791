# The individuals of a species, and cell lists over them that know their fullest cell and who lies deep in one.

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint32_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy, memset

from smdfk._native.buffers cimport check


# A number changes as others are removed, and a name does not. Its holder is gone once the era has moved on.
cdef struct Name:
    int32_t holder  # the individual's number; for a free name, the next free one
    uint32_t era


cdef struct Population:
    int64_t count, room
    int64_t allowed           # the count that the present batch of proposals allows for; −1 if it is outgrown
    double rate               # of that batch's proposals, per individual
    uint32_t batch
    uint32_t *changed         # [individual]: the batch in which that number last went to another
    double *positions         # [individual][axis], each in [0, box)
    int first_list, last_list
    bint named                # only if it takes part in close pairs
    int32_t *names            # [individual]
    Name *registry            # [name]
    int32_t free_name, used_names


cdef struct Place:
    int32_t cell, slot
    int32_t deep  # its entry among the deep ones, if it is one


# Those in the slots from `first` on. The other fields are as in a Population.
cdef struct Deep:
    int64_t first, count, allowed
    int64_t review         # batches until `first` is chosen anew; never if negative
    int32_t *individuals
    uint32_t *changed
    double *positions


cdef struct CellList:
    int64_t sides[3]          # cells along each axis
    double fine[3]            # sub-cells per unit length
    int64_t cells, room
    int64_t fullest           # no cell has more; `settle` makes it tight
    int32_t *counts           # [cell], and then one that is always empty
    int32_t *members          # [cell][room]
    int32_t *tally            # [occupancy]: how many cells have it; entry 0 is not kept
    Place *places             # [individual]
    Deep deep


cdef inline int splits(int dim) noexcept nogil:
    """A cell is halved this many times along an axis, to place a target for a tighter bound on the kernel."""
    return 4 - dim


cdef inline int64_t cell_at(const CellList *cells, const double *position, int dim) noexcept nogil:
    cdef int64_t cell = 0
    cdef int axis
    for axis in range(dim):
        cell = cell * cells.sides[axis] + (<int64_t>(position[axis] * cells.fine[axis]) >> splits(dim))
    check(0 <= cell < cells.cells)
    return cell


cdef inline bint resize(void **memory, size_t size) noexcept nogil:
    cdef void *moved = realloc(memory[0], size)
    if moved != NULL:
        memory[0] = moved
    return moved != NULL


cdef inline bint deepen(CellList *cells) noexcept nogil:
    """Double the room in every cell. False if memory runs out."""
    cdef int64_t room = max(2 * cells.room, 4), cell
    cdef int32_t *members = <int32_t *>calloc((cells.cells + 1) * room, sizeof(int32_t))
    if members == NULL or not resize(<void **>&cells.tally, (room + 1) * sizeof(int32_t)):
        free(members)
        return False
    for cell in range(cells.cells if cells.room else 0):
        memcpy(members + cell * room, cells.members + cell * cells.room, cells.counts[cell] * sizeof(int32_t))
    memset(cells.tally + cells.room + 1, 0, (room - cells.room) * sizeof(int32_t))
    free(cells.members)
    cells.members, cells.room = members, room
    return True


cdef inline void empty(CellList *cells) noexcept nogil:
    memset(cells.counts, 0, cells.cells * sizeof(int32_t))
    memset(cells.tally, 0, (cells.room + 1) * sizeof(int32_t))
    cells.fullest, cells.deep.count, cells.deep.first = 0, 0, INT32_MAX
    cells.deep.review = min(cells.deep.review, 0)


cdef inline void sink(CellList *cells, const Population *population, int64_t individual, int dim) noexcept nogil:
    _set_deep(cells, population, cells.deep.count, individual, dim)
    cells.deep.count += 1


cdef inline void lift(CellList *cells, const Population *population, int64_t entry, int dim) noexcept nogil:
    cells.deep.count -= 1
    _set_deep(cells, population, entry, cells.deep.individuals[cells.deep.count], dim)


cdef inline void _set_deep(
    CellList *cells, const Population *population, int64_t entry, int64_t individual, int dim
) noexcept nogil:
    cdef int axis
    check(0 <= entry < population.room)
    cells.deep.individuals[entry], cells.deep.changed[entry] = <int32_t>individual, population.batch
    cells.places[individual].deep = <int32_t>entry
    for axis in range(dim):
        cells.deep.positions[entry * dim + axis] = population.positions[individual * dim + axis]


cdef inline void settle(CellList *cells, const Population *population, int dim) noexcept nogil:
    """Make `fullest` tight. Now and then, choose the depth that takes the fewest proposals."""
    cdef int64_t first = INT32_MAX, least, cost, depth, individual, deeper = 0, deep = 0
    while cells.fullest and not cells.tally[cells.fullest]:
        cells.fullest -= 1
    if cells.deep.review:
        cells.deep.review -= cells.deep.review > 0
        return
    cells.deep.review, least = 8 + population.count // 16, (5 * population.count + 8) * cells.fullest * 4 // 5
    for depth in range(cells.fullest - 1, 0, -1):
        deeper += cells.tally[depth + 1]
        deep += deeper
        cost = 5 * population.count * depth + 6 * (deep + 4) * cells.fullest  # a deep proposal costs a fifth more
        if cost < least:
            first, least = depth, cost
    if first != cells.deep.first:
        cells.deep.first, cells.deep.count = first, 0
        for individual in range(population.count):
            if cells.places[individual].slot >= first:
                sink(cells, population, individual, dim)


cdef inline bint _extend(double **positions, uint32_t **changed, int64_t old, int64_t room, int dim) noexcept nogil:
    """With zeros, as proposals look past the count."""
    if not resize(<void **>positions, room * dim * sizeof(double)):
        return False
    if not resize(<void **>changed, room * sizeof(uint32_t)):
        return False
    memset(positions[0] + old * dim, 0, (room - old) * dim * sizeof(double))
    memset(changed[0] + old, 0, (room - old) * sizeof(uint32_t))
    return True


cdef inline bint grow(Population *population, CellList *lists, int dim) noexcept nogil:
    cdef int64_t room = max(2 * population.room, 256)
    cdef int index
    cdef Deep *deep
    cdef bint done = _extend(&population.positions, &population.changed, population.room, room, dim)
    for index in range(population.first_list, population.last_list):
        done &= resize(<void **>&lists[index].places, room * sizeof(Place))
        deep = &lists[index].deep
        if deep.review >= 0:
            done &= _extend(&deep.positions, &deep.changed, population.room, room, dim)
            done &= resize(<void **>&deep.individuals, room * sizeof(int32_t))
    if population.named:
        done &= resize(<void **>&population.names, room * sizeof(int32_t))
        done &= resize(<void **>&population.registry, room * sizeof(Name))
    population.room = room if done else population.room
    return done


cdef inline bint add(Population *population, CellList *lists, const double *position, int dim) noexcept nogil:
    """False if memory runs out."""
    cdef int64_t individual = population.count, cell, slot
    cdef int32_t name
    cdef int axis, index
    cdef CellList *cells
    if individual == population.room and not grow(population, lists, dim):
        return False
    for axis in range(dim):
        population.positions[individual * dim + axis] = position[axis]
    population.count += 1
    population.changed[individual] = population.batch
    if population.named:
        if individual == population.used_names:
            population.registry[individual].holder, population.registry[individual].era = -1, 0
            population.free_name, population.used_names = <int32_t>individual, <int32_t>individual + 1
        name = population.names[individual] = population.free_name
        population.free_name, population.registry[name].holder = population.registry[name].holder, <int32_t>individual
    for index in range(population.first_list, population.last_list):
        cells = &lists[index]
        cell = cell_at(cells, position, dim)
        slot = cells.counts[cell]
        if slot == cells.room and not deepen(cells):
            return False
        cells.members[cell * cells.room + slot] = <int32_t>individual
        cells.places[individual].cell, cells.places[individual].slot = <int32_t>cell, <int32_t>slot
        cells.counts[cell] = <int32_t>slot + 1
        cells.tally[slot] -= 1
        cells.tally[slot + 1] += 1
        if slot >= cells.fullest:
            cells.fullest, population.allowed = slot + 1, -1
        if slot >= cells.deep.first:
            sink(cells, population, individual, dim)
            if cells.deep.count > cells.deep.allowed:
                population.allowed = -1
    return True


cdef inline void remove(Population *population, CellList *lists, int64_t individual, int dim) noexcept nogil:
    """The last individual takes over its number."""
    cdef int64_t last = population.count - 1, other, count
    cdef int32_t name
    cdef int axis, index
    cdef CellList *cells
    cdef Place place
    check(0 <= individual <= last)
    for index in range(population.first_list, population.last_list):
        cells = &lists[index]
        place = cells.places[individual]
        count = cells.counts[place.cell]
        check(0 <= place.slot < count)
        other = cells.members[place.cell * cells.room + count - 1]
        if count > cells.deep.first:
            lift(cells, population, cells.places[individual if place.slot >= cells.deep.first else other].deep, dim)
        cells.members[place.cell * cells.room + place.slot] = <int32_t>other
        cells.places[other].slot = place.slot
        cells.counts[place.cell] = <int32_t>count - 1
        cells.tally[count] -= 1
        cells.tally[count - 1] += 1
        if individual != last:
            place = cells.places[individual] = cells.places[last]
            cells.members[place.cell * cells.room + place.slot] = <int32_t>individual
            if place.slot >= cells.deep.first:
                cells.deep.individuals[place.deep] = <int32_t>individual
    if population.named:
        name = population.names[individual]
        population.names[individual] = population.names[last]
        population.registry[population.names[last]].holder = <int32_t>individual
        population.registry[name].holder, population.free_name = population.free_name, name
        population.registry[name].era += 1
    for axis in range(dim):
        population.positions[individual * dim + axis] = population.positions[last * dim + axis]
    population.count, population.changed[individual] = last, population.batch
