"""Running replicates, and counting their individuals, pairs and triplets."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport monotonic
from libc.math cimport cbrt, floor, pow, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memset

from smdfk._simulator.loop.cells cimport resize
from smdfk._simulator.loop.events cimport CROWDED, OUT_OF_MEMORY, PAUSED, REACHED, EventLoop, Status
from smdfk._simulator.loop.random cimport scrambled
from smdfk._native.buffers cimport Buffer, part, span, view


cdef enum:
    BUDGET = 2000000     # proposals or pairs between looks at Ctrl-C
    MOST_WORK = 20000000  # pairs or triplets in one census


# The first axis of `singles`.
cpdef enum Tally:
    SUM
    SQUARES
    ZEROS   # replicates with none
    LATEST  # the last replicate alone


cdef struct Point:
    double position[3]
    int64_t species


cdef class Census:
    """Pairs go into `bins` shells out to `reach`; triplets into 2 `triplet_bins` squared, of the same width.

    With `sites`, individuals and pairs are counted by their places in that many equal stretches instead.
    `on_pause` gets the share of the work that is done, and may raise to stop it.
    """

    cdef EventLoop loop
    cdef object on_pause
    cdef double reach, done
    cdef int64_t bins, triplet_bins, sites, side, room, thinning, sampled
    cdef Point *points       # sorted by cell
    cdef int64_t *firsts     # [cell]: its first point
    cdef int64_t *near       # the triplet bins of one point's neighbours

    def __init__(self, EventLoop loop, double reach, int64_t bins, int64_t triplet_bins, int64_t sites, on_pause):
        self.loop, self.on_pause = loop, on_pause
        self.reach, self.bins, self.triplet_bins, self.sites = reach, bins, triplet_bins, sites

    def __dealloc__(self):
        free(self.points)
        free(self.firsts)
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
        elif self.bins:
            with_triplets = with_triplets and self.triplet_bins
            self.sort_points(with_triplets)
            self.count_neighbours(pairs, triplets, with_triplets)
        if self.loop.budget < 0:
            self.pause()
        return 0

    cdef int count_by_site(self, double *singles, Buffer pairs) except -1 nogil:
        cdef int64_t sites = self.sites, size = self.loop.species * sites, i, j
        cdef int species
        cdef double *row
        self.make_room(size)
        memset(self.near, 0, size * sizeof(int64_t))
        for species in range(self.loop.species):
            for i in range(self.loop.populations[species].count):
                j = <int64_t>(self.loop.populations[species].positions[i] * self.loop.space.inverse[0] * sites)
                j = min(j, sites - 1)
                self.near[species * sites + j] += 1
                singles[species * (1 + sites) + 1 + j] += 1
        for i in range(size):
            if self.near[i]:
                row = span(pairs, i * size, size)
                for j in range(size):
                    row[j] += self.near[i] * self.near[j]
                row[i] -= self.near[i]
        return 0

    cdef int make_room(self, int64_t count) except -1 nogil:
        if count + 2 > self.room:
            self.room = 2 * count + 2
            if not (
                resize(<void **>&self.points, self.room * sizeof(Point))
                and resize(<void **>&self.firsts, self.room * sizeof(int64_t))
                and resize(<void **>&self.near, self.room * sizeof(int64_t))
            ):
                with gil:
                    raise MemoryError()
        return 0

    cdef inline int64_t cell_of(self, const double *position) noexcept nogil:
        cdef int64_t cell = 0
        cdef double fine = self.loop.space.inverse[0] * self.side
        cdef int axis
        for axis in range(self.loop.dim):
            cell = cell * self.side + min(<int64_t>(position[axis] * fine), self.side - 1)
        return cell

    cdef inline bint is_sampled(self, int species, int64_t individual) noexcept nogil:
        """At random, but without drawing from the event loop's generator."""
        if self.thinning == 1:
            return True
        return scrambled(self.loop.random.newer + (individual << 8) + species) % self.thinning == 0

    cdef int sort_points(self, bint with_triplets) except -1 nogil:
        """Into cells at least `reach` wide, of which there are no more than individuals.

        A crowd is thinned to a random sample first, whose counts are scaled up without bias.
        """
        cdef int dim = self.loop.dim, species, axis
        cdef int64_t alive = self.loop.alive, cells = 1, cell, i
        cdef double around = alive * min(pow(2 * self.reach / self.loop.space.sides[0], dim), 1.0)
        cdef double window = with_triplets * around * self.triplet_bins / self.bins
        cdef const double *position
        cdef Point *point
        self.thinning = 1 + <int64_t>max(sqrt(alive * around / MOST_WORK), cbrt(alive * window * window / MOST_WORK))
        self.side = <int64_t>min(self.loop.space.sides[0] / self.reach, pow(alive, 1.0 / dim) * (1 - 1e-9))
        self.side = self.side if self.side >= 3 else 1
        for _ in range(dim):
            cells *= self.side
        self.make_room(alive + 2)
        memset(self.firsts, 0, (cells + 2) * sizeof(int64_t))
        for species in range(self.loop.species):
            for i in range(self.loop.populations[species].count):
                self.firsts[self.cell_of(self.loop.populations[species].positions + i * dim) + 2] += (
                    self.is_sampled(species, i)
                )
        for cell in range(cells):
            self.firsts[cell + 2] += self.firsts[cell + 1]
        for species in range(self.loop.species):
            for i in range(self.loop.populations[species].count):
                if not self.is_sampled(species, i):
                    continue
                position = self.loop.populations[species].positions + i * dim
                cell = self.cell_of(position) + 1
                point = &self.points[self.firsts[cell]]
                self.firsts[cell] += 1
                point.species = species
                for axis in range(dim):
                    point.position[axis] = position[axis]
        self.sampled = self.firsts[cells]
        return 0

    cdef int count_neighbours(self, Buffer pairs, Buffer triplets, bint with_triplets) except -1 nogil:
        """Each pair is counted once, in either order; each triplet from every point and in every order."""
        cdef int dim = self.loop.dim, axis
        cdef int64_t M = self.loop.species, side = self.side, width = 2 * self.triplet_bins
        cdef int64_t around = 1 if side == 1 else 3 if dim == 1 else 9 if dim == 2 else 27
        cdef int64_t i, j, k, home, rest, code, digits, cell, scale, found, place
        cdef double box = self.loop.space.sides[0], per_bin = self.bins / self.reach, offset = 0, squared
        cdef double weight = self.thinning * self.thinning
        cdef const Point *point
        cdef double *row
        for i in range(self.sampled):
            point, found = &self.points[i], 0
            home = self.cell_of(point.position)
            for code in range(around):
                cell, scale, rest, digits = 0, 1, home, code
                for _ in range(dim):
                    cell += scale * ((rest % side + digits % 3 - 1 + side) % side)
                    scale, rest, digits = scale * side, rest // side, digits // 3
                self.loop.budget -= self.firsts[cell + 1] - self.firsts[cell]
                for j in range(max(self.firsts[cell], 0 if with_triplets else i + 1), self.firsts[cell + 1]):
                    squared = 0
                    for axis in range(dim):
                        offset = self.points[j].position[axis] - point.position[axis]
                        offset += box * ((offset < -box / 2) - (offset >= box / 2))
                        squared += offset * offset
                    place = <int64_t>(sqrt(squared) * per_bin)
                    if j > i and place < self.bins:
                        span(pairs, (point.species * M + self.points[j].species) * self.bins + place, 1)[0] += weight
                    if with_triplets and j != i:
                        place = <int64_t>floor(offset * per_bin) + self.triplet_bins
                        if 0 <= place < width:
                            self.near[found] = self.points[j].species * width + place
                            found += 1
            for j in range(found):
                row = span(triplets, (point.species * M * width + self.near[j]) * M * width, M * width)
                for k in range(found):
                    row[self.near[k]] += (k != j) * weight * self.thinning
            self.loop.budget -= found * found
            if self.loop.budget < 0:
                self.pause()
        return 0
