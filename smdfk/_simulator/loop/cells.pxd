# The individuals of a species, and cell lists over them that know their fullest cell.

from libc.stdint cimport int32_t, int64_t, uint32_t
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


cdef struct CellList:
    int64_t sides[3]          # cells along each axis
    double fine[3]            # sub-cells per unit length
    int64_t cells, room
    int64_t fullest           # no cell has more; `settle` makes it tight
    int32_t *counts           # [cell], and then one that is always empty
    int32_t *members          # [cell][room]
    int32_t *tally            # [occupancy]: how many cells have it; entry 0 is not kept
    Place *places             # [individual]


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
    cells.fullest = 0


cdef inline void settle(CellList *cells) noexcept nogil:
    while cells.fullest and not cells.tally[cells.fullest]:
        cells.fullest -= 1


cdef inline bint grow(Population *population, CellList *lists, int dim) noexcept nogil:
    cdef int64_t room = max(2 * population.room, 256)
    cdef int index
    cdef bint done = resize(<void **>&population.positions, room * dim * sizeof(double))
    done &= resize(<void **>&population.changed, room * sizeof(uint32_t))
    if done:  # proposals look past the count
        memset(population.positions + population.room * dim, 0, (room - population.room) * dim * sizeof(double))
        memset(population.changed + population.room, 0, (room - population.room) * sizeof(uint32_t))
    for index in range(population.first_list, population.last_list):
        done &= resize(<void **>&lists[index].places, room * sizeof(Place))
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
        place = cells.places[last]
        cells.members[place.cell * cells.room + place.slot] = <int32_t>individual
        place, cells.places[individual] = cells.places[individual], place
        count = cells.counts[place.cell]
        check(0 <= place.slot < count)
        other = cells.members[place.cell * cells.room + count - 1]
        cells.members[place.cell * cells.room + place.slot] = <int32_t>other
        cells.places[other if place.slot < count - 1 else last].slot = place.slot
        cells.counts[place.cell] = <int32_t>count - 1
        cells.tally[count] -= 1
        cells.tally[count - 1] += 1
    if population.named:
        name = population.names[individual]
        population.names[individual] = population.names[last]
        population.registry[population.names[last]].holder = <int32_t>individual
        population.registry[name].holder, population.free_name = population.free_name, name
        population.registry[name].era += 1
    for axis in range(dim):
        population.positions[individual * dim + axis] = population.positions[last * dim + axis]
    population.count, population.changed[individual] = last, population.batch
