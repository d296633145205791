"""Running replicates, and counting their individuals, pairs and triplets."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport monotonic
from libc.math cimport cbrt, floor, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memset

from smdfk._simulator.loop.cells cimport resize
from smdfk._simulator.loop.events cimport CROWDED, OUT_OF_MEMORY, PAUSED, REACHED, EventLoop, Status
from smdfk._simulator.loop.pairs cimport PairCounter, Point, Run
from smdfk._simulator.loop.random cimport scrambled
from smdfk._native.buffers cimport Buffer, part, span, view

import numpy as np


cdef enum:
    BUDGET = 2000000     # proposals or pairs between looks at Ctrl-C
    MOST_WORK = 20000000  # pairs or triplets in one census


# The first axis of `singles`.
cpdef enum Tally:
    SUM
    SQUARES
    ZEROS   # replicates with none
    LATEST  # the last replicate alone


cdef class Census:
    """Individuals are counted in the `box`'s cells. Pairs go into its shells, or if it has none by their two cells.

    Triplets go into 2 `triplet_bins` squared, as wide as the shells. `on_pause` gets the share of the work that is
    done, and may raise to stop it.
    """

    cdef EventLoop loop
    cdef PairCounter counter
    cdef object on_pause
    cdef double done
    cdef int64_t triplet_bins, sites, room, thinning
    cdef int64_t cells[3]
    cdef int64_t *near  # the triplet bins of one point's neighbours, or the count at each site

    def __init__(self, EventLoop loop, box, int64_t triplet_bins, on_pause):
        self.loop, self.on_pause, self.triplet_bins, self.sites = loop, on_pause, triplet_bins, box.sites
        for axis, count in enumerate(box.cells):
            self.cells[axis] = count
        if box.shells:
            self.counter = PairCounter(box.sides, not box.absorbing, np.nextafter(box.edges[1:], 0), loop.species)

    def __dealloc__(self):
        free(self.near)

    def run(
        self, int64_t first, int64_t last, const double[::1] times, const int64_t[::1] slots, int64_t triplet_slot,
        double[:, :, ::1] singles, double[::1] pairs, double[::1] triplets, double deadline,
    ):
        """Add replicates `first` to `last` to the sums. Each time is counted into its slot.

        `singles` is [tally][slot][species, site].
        It stops after the replicate in which `time.monotonic` passes the deadline. It gives the first replicate
        that it did not add, and whether that passed the limit on the population.
        """
        cdef Buffer pair_sums = view(pairs), triplet_sums = view(triplets)
        cdef double[:, ::1] own = singles[<int>LATEST]
        cdef int64_t reached = first, replicate, index, slot, column, per_slot = pairs.shape[0] // singles.shape[1]
        cdef double end = times[times.shape[0] - 1]
        cdef Status status = REACHED
        with nogil:
            for replicate in range(first, last):
                own[:, :] = 0
                status = self.loop.begin(replicate)
                for index in range(times.shape[0]):
                    while status == REACHED or status == PAUSED:
                        status = self.loop.advance(times[index])
                        if status != PAUSED:
                            break
                        self.done = (replicate - first + self.loop.time / end) / (last - first)
                        self.pause()
                    if status != REACHED:
                        break
                    slot = slots[index]
                    self.count(&own[slot, 0], part(pair_sums, slot, per_slot), triplet_sums, slot == triplet_slot)
                if status != REACHED:
                    break
                for slot in range(own.shape[0]):
                    for column in range(own.shape[1]):
                        singles[<int>SUM, slot, column] += own[slot, column]
                        singles[<int>SQUARES, slot, column] += own[slot, column] * own[slot, column]
                        singles[<int>ZEROS, slot, column] += own[slot, column] == 0
                reached += 1
                if monotonic() > deadline:
                    break
        if status == OUT_OF_MEMORY:
            raise MemoryError()
        return reached, status == CROWDED

    cdef int pause(self) except -1 nogil:
        self.loop.budget = BUDGET
        with gil:
            PyErr_CheckSignals()
            self.on_pause(min(self.done, 1.0))
        return 0

    cdef int count(self, double *singles, Buffer pairs, Buffer triplets, bint with_triplets) except -1 nogil:
        """`singles` has each species' total, and then its count at each site."""
        cdef int species
        for species in range(self.loop.species):
            singles[species * (1 + self.sites)] += self.loop.populations[species].count
        self.loop.budget -= 10 + self.loop.alive
        if self.sites:
            self.count_by_site(singles, pairs)
        if self.counter is not None:
            self.count_by_distance(pairs, triplets, with_triplets and self.triplet_bins)
        if self.loop.budget < 0:
            self.pause()
        return 0

    cdef int count_by_site(self, double *singles, Buffer pairs) except -1 nogil:
        cdef int64_t sites = self.sites, size = self.loop.species * sites, i, j
        cdef int species, axis
        cdef double share
        cdef double *row
        self.make_room(size)
        memset(self.near, 0, size * sizeof(int64_t))
        for species in range(self.loop.species):
            for i in range(self.loop.populations[species].count):
                j = 0
                for axis in range(self.loop.dim):
                    share = self.loop.populations[species].positions[i * self.loop.dim + axis]
                    share *= self.loop.space.inverse[axis]
                    j = j * self.cells[axis] + min(<int64_t>(share * self.cells[axis]), self.cells[axis] - 1)
                self.near[species * sites + j] += 1
                singles[species * (1 + sites) + 1 + j] += 1
        for i in range(size if self.counter is None else 0):
            if self.near[i]:
                row = span(pairs, i * size, size)
                for j in range(size):
                    row[j] += self.near[i] * self.near[j]
                row[i] -= self.near[i]
        return 0

    cdef int make_room(self, int64_t count) except -1 nogil:
        if count > self.room:
            self.room = 2 * count
            if not resize(<void **>&self.near, self.room * sizeof(int64_t)):
                with gil:
                    raise MemoryError()
        return 0

    cdef inline bint is_sampled(self, int species, int64_t individual) noexcept nogil:
        """At random, but without drawing from the event loop's generator."""
        if self.thinning == 1:
            return True
        return scrambled(self.loop.random.newer + (individual << 8) + species) % self.thinning == 0

    cdef int count_by_distance(self, Buffer pairs, Buffer triplets, bint with_triplets) except -1 nogil:
        """A crowd is thinned to a random sample first, whose counts are scaled up without bias."""
        cdef int64_t alive = self.loop.alive, i
        cdef double around = alive, window
        cdef int species, axis
        for axis in range(self.loop.dim):
            around *= min(2 * self.counter.reach * self.loop.space.inverse[axis], 1.0)
        window = with_triplets * around * self.triplet_bins / self.counter.bins
        self.thinning = 1 + <int64_t>max(sqrt(alive * around / MOST_WORK), cbrt(alive * window * window / MOST_WORK))
        self.counter.clear(alive)
        self.make_room(3 * alive * with_triplets)
        for species in range(self.loop.species):
            for i in range(self.loop.populations[species].count):
                if self.is_sampled(species, i):
                    self.counter.add(self.loop.populations[species].positions + i * self.loop.dim, species)
        self.counter.sort()
        for i in range(self.counter.count):
            self.loop.budget -= self.counter.add_pairs(i, pairs, self.thinning * self.thinning)
            if with_triplets:
                self.add_triplets(&self.counter.points[i], triplets)
            if self.loop.budget < 0:
                self.pause()
        return 0

    cdef void add_triplets(self, const Point *point, Buffer triplets) noexcept nogil:
        """On a line: those of one point with any two others, in either order."""
        cdef int64_t M = self.loop.species, width = 2 * self.triplet_bins, found = 0, j, k, place
        cdef double per_bin = self.counter.bins / self.counter.reach
        cdef const Point *other
        cdef double *row
        cdef int lap
        cdef Run run
        for lap in range(-1, 2):
            run = self.counter.run_near(0, point.position[2], self.triplet_bins / per_bin, lap)
            for j in range(run.start, run.stop):
                other = &self.counter.points[j]
                place = <int64_t>floor((other.position[2] + run.shift - point.position[2]) * per_bin)
                if other != point and -self.triplet_bins <= place < self.triplet_bins:
                    self.near[found] = other.species * width + place + self.triplet_bins
                    found += 1
        for j in range(found):
            row = span(triplets, (point.species * M * width + self.near[j]) * M * width, M * width)
            for k in range(found):
                row[self.near[k]] += (k != j) * self.thinning * self.thinning * self.thinning
        self.loop.budget -= found * found
