"""Gillespie's direct method with cell lists, in a periodic box, for reactions that neighbours only speed up.

Every individual's rates are kept up to date. An event is found by a scan over blocks of cells, over one block, and
over one cell. Kernels are tables: of their values by distance, and of the distances that they spread to.
"""

from libc.math cimport floor, log, sqrt
from libc.stdint cimport uint64_t

import itertools

import numpy as np

from smdfk._model.reactions import individual_reactions

cdef enum:
    KNOTS = 1024
    BLOCK = 16


cdef class Direct:
    cdef int dim, side, cells, blocks, reactions, room
    cdef double box
    cdef uint64_t state
    cdef double[::1] founders, own, reaches, totals
    cdef int[:, ::1] effects  # [reaction]: its species, whether it removes, its product, whether neighbours drive it
    cdef int[:, ::1] links    # [influence]: its reaction, target and source, and how many of `steps` it reaches
    cdef int[:, ::1] counts, around
    cdef double[:, ::1] kernels, spreads, sums, block_sums
    cdef double[:, :, ::1] rates, images
    cdef double[:, :, :, ::1] positions

    def __init__(self, model, double box, int splits, double usual):
        """Cells are the longest reach over `splits` wide, or wider where the `usual` count would leave most empty."""
        dim, reactions = model.dim, individual_reactions(model)
        found = [(index, item) for index, reaction in enumerate(reactions) for item in reaction.influences]
        reaches = np.array([min(item.kernel.reach, item.kernel._extent(1e-8)) for _, item in found])
        self.side = side = max(1, int(min(splits * box / reaches.max(), usual ** (1.0 / dim))))
        self.dim, self.box, self.cells, self.reactions, self.reaches = dim, box, side ** dim, len(reactions), reaches
        self.blocks, self.room = self.cells // BLOCK + 1, int(100 + 20 * usual / self.cells)
        most = int(np.ceil(reaches.max() * side / box))
        steps = np.array(list(itertools.product(range(-most, most + 1), repeat=dim)))
        gaps = np.linalg.norm(np.maximum(abs(steps) - 1, 0), axis=1) * box / side
        steps = steps[np.argsort(gaps)][: (gaps < reaches.max()).sum()]
        laps, places = np.divmod(np.array(list(np.ndindex(*[side] * dim)))[:, None] + steps, side)
        self.around = np.ravel_multi_index(tuple(np.moveaxis(places, -1, 0)), [side] * dim).astype("i")
        self.images = np.ascontiguousarray(box * laps)
        self.links = np.array([
            (index, reactions[index].species, item.source, (gaps < reach).sum())
            for (index, item), reach in zip(found, reaches)
        ], dtype="i")
        self.kernels = np.array([
            item.strength * item.kernel(np.linspace(0, reach, KNOTS + 1), dim)
            for (_, item), reach in zip(found, reaches)
        ])
        self.effects = np.array([
            (item.species, item.removes, -1 if item.product is None else item.product, bool(item.influences))
            for item in reactions
        ], dtype="i")
        self.own = np.array([item.rate for item in reactions], dtype=float)
        self.spreads = np.array([quantiles(item.spread, dim) for item in reactions])
        self.founders = np.array([member.density * box ** dim for member in model.species], dtype=float)
        self.counts = np.zeros((len(model.species), self.cells), dtype="i")
        self.positions = np.zeros((len(model.species), self.cells, self.room, dim))
        self.rates = np.zeros((self.reactions, self.cells, self.room))
        self.sums, self.totals = np.zeros((self.reactions, self.blocks * BLOCK)), np.zeros(self.reactions)
        self.block_sums = np.zeros((self.reactions, self.blocks))

    cdef inline double uniform(self) noexcept:
        self.state = self.state * 6364136223846793005ULL + 1442695040888963407ULL
        return <long>(self.state >> 11) * (1.0 / 9007199254740992.0)

    cdef inline void count(self, int reaction, int cell, double change) noexcept:
        self.sums[reaction, cell] += change
        self.block_sums[reaction, cell // BLOCK] += change
        self.totals[reaction] += change

    cdef inline double touch(self, int link, int species, const double *x, int home, double sign, int dim) noexcept:
        """The influence between x and that species. With a sign, it is also added to their rates."""
        cdef int reaction = self.links[link, 0], step, cell, j, axis
        cdef double reach = self.reaches[link], scale = KNOTS / reach, total = 0, part, squared, gap, place
        cdef const double *kernel = &self.kernels[link, 0]
        cdef const double *others
        cdef double *rates
        cdef double origin[3]
        for step in range(self.links[link, 3]):
            cell, part = self.around[home, step], 0
            others, rates = &self.positions[species, cell, 0, 0], &self.rates[reaction, cell, 0]
            for axis in range(dim):
                origin[axis] = x[axis] - self.images[home, step, axis]
            for j in range(self.counts[species, cell]):
                squared = 0
                for axis in range(dim):
                    gap = others[j * dim + axis] - origin[axis]
                    squared += gap * gap
                if squared < reach * reach:
                    place = between(kernel, sqrt(squared) * scale)
                    part += place
                    if sign:
                        rates[j] += sign * place
            if sign and part:
                self.count(reaction, cell, sign * part)
            total += part
        return total

    cdef double meet(self, int link, int species, const double *x, int home, double sign) noexcept:
        if self.dim == 1:
            return self.touch(link, species, x, home, sign, 1)
        if self.dim == 2:
            return self.touch(link, species, x, home, sign, 2)
        return self.touch(link, species, x, home, sign, 3)

    cdef int add(self, int species, double *x) except -1:
        cdef int cell = 0, slot, axis, link, reaction
        cdef double felt
        for axis in range(self.dim):
            x[axis] -= self.box * floor(x[axis] / self.box)
            cell = cell * self.side + min(<int>(x[axis] / self.box * self.side), self.side - 1)
        slot = self.counts[species, cell]
        if slot == self.room:
            raise OverflowError("a cell is full")
        for reaction in range(self.reactions):
            if self.effects[reaction, 0] == species:
                self.rates[reaction, cell, slot] = self.own[reaction]
        for link in range(self.links.shape[0]):
            if self.links[link, 2] == species:
                felt = self.meet(link, self.links[link, 1], x, cell, 1)
            if self.links[link, 1] == species:
                if self.links[link, 2] != species:
                    felt = self.meet(link, self.links[link, 2], x, cell, 0)
                self.rates[self.links[link, 0], cell, slot] += felt
        for reaction in range(self.reactions):
            if self.effects[reaction, 0] == species:
                self.count(reaction, cell, self.rates[reaction, cell, slot])
        for axis in range(self.dim):
            self.positions[species, cell, slot, axis] = x[axis]
        self.counts[species, cell] += 1
        return 0

    cdef void remove(self, int species, int cell, int slot, const double *x) noexcept:
        cdef int last = self.counts[species, cell] - 1, axis, link, reaction
        for reaction in range(self.reactions):
            if self.effects[reaction, 0] == species:
                self.count(reaction, cell, -self.rates[reaction, cell, slot])
                self.rates[reaction, cell, slot] = self.rates[reaction, cell, last]
        for axis in range(self.dim):
            self.positions[species, cell, slot, axis] = self.positions[species, cell, last, axis]
        self.counts[species, cell] = last
        for link in range(self.links.shape[0]):
            if self.links[link, 2] == species:
                self.meet(link, self.links[link, 1], x, cell, -1)

    cdef void spread(self, int reaction, double *x) noexcept:
        cdef double direction[3]
        cdef double squared = 2, distance = between(&self.spreads[reaction, 0], KNOTS * self.uniform())
        cdef int axis
        while squared > 1:
            squared = 0
            for axis in range(self.dim):
                direction[axis] = 2 * self.uniform() - 1
                squared += direction[axis] * direction[axis]
        for axis in range(self.dim):
            x[axis] += distance / sqrt(squared) * direction[axis]

    def run(self, double t_end, long seed):
        """Gives the number of events, and of individuals at the end."""
        cdef double now = 0, total, draw
        cdef double x[3]
        cdef long events = 0
        cdef int reaction, species, cell, slot, last, axis
        self.state = 0x9E3779B97F4A7C15ULL * (seed + 1)
        self.counts[:], self.sums[:], self.block_sums[:], self.totals[:] = 0, 0, 0, 0
        for species in range(self.founders.shape[0]):
            for _ in range(round(self.founders[species])):
                for axis in range(self.dim):
                    x[axis] = self.box * self.uniform()
                self.add(species, x)
        while True:
            total = 0
            for reaction in range(self.reactions):
                total += self.totals[reaction]
            now -= log(1 - self.uniform()) / total
            if total < 1e-7 or now > t_end:
                return events, np.sum(self.counts)
            draw = total * self.uniform()
            reaction = scan(&self.totals[0], self.reactions, &draw)
            cell = BLOCK * scan(&self.block_sums[reaction, 0], self.blocks, &draw)
            cell = min(cell + scan(&self.sums[reaction, cell], BLOCK, &draw), self.cells - 1)
            species = self.effects[reaction, 0]
            last = self.counts[species, cell] - 1
            if last < 0:  # rounding left a trace in an empty cell's sum
                continue
            if self.effects[reaction, 3]:
                slot = scan(&self.rates[reaction, cell, 0], last + 1, &draw)
            else:
                slot = min(<int>(draw / self.own[reaction]), last)
            events += 1
            for axis in range(self.dim):
                x[axis] = self.positions[species, cell, slot, axis]
            if self.effects[reaction, 1]:
                self.remove(species, cell, slot, x)
            if self.effects[reaction, 2] >= 0:
                self.spread(reaction, x)
                self.add(self.effects[reaction, 2], x)


cdef inline int scan(const double *weights, int count, double *draw) noexcept:
    cdef int index = 0
    while index < count - 1 and draw[0] >= weights[index]:
        draw[0] -= weights[index]
        index += 1
    return index


cdef inline double between(const double *values, double place) noexcept:
    cdef int knot = <int>place
    return values[knot] + (place - knot) * (values[knot + 1] - values[knot])


def quantiles(kernel, dim):
    if kernel is None:
        return np.zeros(KNOTS + 1)
    r = np.append(0, np.geomspace(1e-6, 1, 4000)) * kernel.reach
    return np.interp(np.linspace(0, 1 - 0.1 / KNOTS, KNOTS + 1), 1 - kernel._beyond(r, dim), r)
