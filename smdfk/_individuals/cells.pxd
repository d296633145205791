# The individuals of a species, and cell lists over them that know their fullest cell.

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy, memset

from smdfk._native.buffers cimport check


cdef struct Population:
    int64_t count, room
    double *positions         # [individual][axis], each in [0, box)
    int first_lattice, last_lattice


cdef struct Lattice:
    int64_t side, cells       # cells along an axis, and in all
    double fine               # sub-cells per unit length
    int32_t room, fullest
    int32_t *counts           # [cell]
    int32_t *members          # [cell][room]
    int32_t *tally            # [occupancy]: how many cells have it; entry 0 is not kept
    int32_t *places           # [individual]: its cell and its slot there


cdef inline int splits(int dim) noexcept nogil:
    """A cell is halved this many times along an axis, to place a target for a tighter bound on the kernel."""
    return 4 - dim


cdef inline int64_t sub_cell(const Lattice *lattice, double x, int dim) noexcept nogil:
    return min(<int64_t>(x * lattice.fine), (lattice.side << splits(dim)) - 1)


cdef inline bint resize(void **memory, size_t size) noexcept nogil:
    cdef void *moved = realloc(memory[0], size)
    if moved != NULL:
        memory[0] = moved
    return moved != NULL


cdef inline bint deepen(Lattice *lattice) noexcept nogil:
    """Double the room in every cell. False if memory runs out."""
    cdef int32_t room = max(2 * lattice.room, 8)
    cdef int32_t *members = <int32_t *>calloc(lattice.cells * room, sizeof(int32_t))
    cdef int64_t cell
    if members == NULL or not resize(<void **>&lattice.tally, (room + 1) * sizeof(int32_t)):
        free(members)
        return False
    for cell in range(lattice.cells if lattice.room else 0):
        memcpy(members + cell * room, lattice.members + cell * lattice.room, lattice.counts[cell] * sizeof(int32_t))
    memset(lattice.tally + lattice.room + 1, 0, (room - lattice.room) * sizeof(int32_t))
    free(lattice.members)
    lattice.members, lattice.room = members, room
    return True


cdef inline void empty(Lattice *lattice) noexcept nogil:
    memset(lattice.counts, 0, lattice.cells * sizeof(int32_t))
    memset(lattice.tally, 0, (lattice.room + 1) * sizeof(int32_t))
    lattice.fullest = 0


cdef inline bint add(Population *population, Lattice *lattices, const double *position, int dim) noexcept nogil:
    """False if memory runs out."""
    cdef int64_t individual = population.count, cell, room
    cdef int32_t slot
    cdef int axis, index
    cdef Lattice *lattice
    if individual == population.room:
        room = max(2 * population.room, 256)
        if not resize(<void **>&population.positions, room * dim * sizeof(double)):
            return False
        for index in range(population.first_lattice, population.last_lattice):
            if not resize(<void **>&lattices[index].places, 2 * room * sizeof(int32_t)):
                return False
        population.room = room
    for axis in range(dim):
        population.positions[individual * dim + axis] = position[axis]
    population.count += 1
    for index in range(population.first_lattice, population.last_lattice):
        lattice = &lattices[index]
        cell = 0
        for axis in range(dim):
            cell = cell * lattice.side + (sub_cell(lattice, position[axis], dim) >> splits(dim))
        check(0 <= cell < lattice.cells)
        slot = lattice.counts[cell]
        if slot == lattice.room and not deepen(lattice):
            return False
        lattice.members[cell * lattice.room + slot] = <int32_t>individual
        lattice.places[2 * individual], lattice.places[2 * individual + 1] = <int32_t>cell, slot
        lattice.counts[cell] = slot + 1
        lattice.tally[slot] -= 1
        lattice.tally[slot + 1] += 1
        lattice.fullest = max(lattice.fullest, slot + 1)
    return True


cdef inline void remove(Population *population, Lattice *lattices, int64_t individual, int dim) noexcept nogil:
    """The last individual takes over its number."""
    cdef int64_t last = population.count - 1, cell, other
    cdef int32_t slot, count
    cdef int axis, index
    cdef Lattice *lattice
    check(0 <= individual <= last)
    for index in range(population.first_lattice, population.last_lattice):
        lattice = &lattices[index]
        cell, slot = lattice.places[2 * individual], lattice.places[2 * individual + 1]
        count = lattice.counts[cell]
        check(0 <= slot < count and lattice.members[cell * lattice.room + slot] == individual)
        other = lattice.members[cell * lattice.room + count - 1]
        lattice.members[cell * lattice.room + slot] = <int32_t>other
        lattice.places[2 * other + 1] = slot
        lattice.counts[cell] = count - 1
        lattice.tally[count] -= 1
        lattice.tally[count - 1] += 1
        lattice.fullest -= lattice.tally[lattice.fullest] == 0
        if individual != last:
            cell, slot = lattice.places[2 * last], lattice.places[2 * last + 1]
            lattice.members[cell * lattice.room + slot] = <int32_t>individual
            lattice.places[2 * individual], lattice.places[2 * individual + 1] = <int32_t>cell, slot
    for axis in range(dim):
        population.positions[individual * dim + axis] = population.positions[last * dim + axis]
    population.count = last
