# The individuals of a species, and cell lists over them that know their fullest cell.

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy, memset

from smdfk._native.buffers cimport check


cdef struct Population:
    int64_t count, room
    double *positions         # [individual][axis], each in [0, box)
    int first_list, last_list


cdef struct Place:
    int32_t cell, slot


cdef struct CellList:
    int64_t side, cells       # cells along an axis, and in all
    double fine               # sub-cells per unit length
    int32_t room, fullest
    int32_t *counts           # [cell]
    int32_t *members          # [cell][room]
    int32_t *tally            # [occupancy]: how many cells have it; entry 0 is not kept
    Place *places             # [individual]


cdef inline int splits(int dim) noexcept nogil:
    """A cell is halved this many times along an axis, to place a target for a tighter bound on the kernel."""
    return 4 - dim


cdef inline int64_t sub_cell(const CellList *cells, double x, int dim) noexcept nogil:
    return min(<int64_t>(x * cells.fine), (cells.side << splits(dim)) - 1)


cdef inline bint resize(void **memory, size_t size) noexcept nogil:
    cdef void *moved = realloc(memory[0], size)
    if moved != NULL:
        memory[0] = moved
    return moved != NULL


cdef inline bint deepen(CellList *cells) noexcept nogil:
    """Double the room in every cell. False if memory runs out."""
    cdef int32_t room = max(2 * cells.room, 8)
    cdef int32_t *members = <int32_t *>calloc(cells.cells * room, sizeof(int32_t))
    cdef int64_t cell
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


cdef inline bint add(Population *population, CellList *lists, const double *position, int dim) noexcept nogil:
    """False if memory runs out."""
    cdef int64_t individual = population.count, cell, room
    cdef int32_t slot
    cdef int axis, index
    cdef CellList *cells
    if individual == population.room:
        room = max(2 * population.room, 256)
        if not resize(<void **>&population.positions, room * dim * sizeof(double)):
            return False
        for index in range(population.first_list, population.last_list):
            if not resize(<void **>&lists[index].places, room * sizeof(Place)):
                return False
        population.room = room
    for axis in range(dim):
        population.positions[individual * dim + axis] = position[axis]
    population.count += 1
    for index in range(population.first_list, population.last_list):
        cells = &lists[index]
        cell = 0
        for axis in range(dim):
            cell = cell * cells.side + (sub_cell(cells, position[axis], dim) >> splits(dim))
        check(0 <= cell < cells.cells)
        slot = cells.counts[cell]
        if slot == cells.room and not deepen(cells):
            return False
        cells.members[cell * cells.room + slot] = <int32_t>individual
        cells.places[individual].cell, cells.places[individual].slot = <int32_t>cell, slot
        cells.counts[cell] = slot + 1
        cells.tally[slot] -= 1
        cells.tally[slot + 1] += 1
        cells.fullest = max(cells.fullest, slot + 1)
    return True


cdef inline void remove(Population *population, CellList *lists, int64_t individual, int dim) noexcept nogil:
    """The last individual takes over its number."""
    cdef int64_t last = population.count - 1, cell, other
    cdef int32_t slot, count
    cdef int axis, index
    cdef CellList *cells
    check(0 <= individual <= last)
    for index in range(population.first_list, population.last_list):
        cells = &lists[index]
        cell, slot = cells.places[individual].cell, cells.places[individual].slot
        count = cells.counts[cell]
        check(0 <= slot < count and cells.members[cell * cells.room + slot] == individual)
        other = cells.members[cell * cells.room + count - 1]
        cells.members[cell * cells.room + slot] = <int32_t>other
        cells.places[other].slot = slot
        cells.counts[cell] = count - 1
        cells.tally[count] -= 1
        cells.tally[count - 1] += 1
        cells.fullest -= cells.tally[cells.fullest] == 0
        if individual != last:
            cell, slot = cells.places[last].cell, cells.places[last].slot
            cells.members[cell * cells.room + slot] = <int32_t>individual
            cells.places[individual].cell, cells.places[individual].slot = <int32_t>cell, slot
    for axis in range(dim):
        population.positions[individual * dim + axis] = population.positions[last * dim + axis]
    population.count = last
