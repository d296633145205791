"""Counting pairs of points by their distance, for a simulation and for a mapped pattern."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport ceil, fabs, pow, sqrt
from libc.stdlib cimport free
from libc.string cimport memset

from smdfk._native.buffers cimport check, span, view
from smdfk._simulator.loop.cells cimport resize

import numpy as np


cdef enum:
    GUESSES = 4096
    BUDGET = 20000000  # pairs between looks at Ctrl-C


cdef class PairCounter:
    """Bin k holds the distances above `edges[k − 1]` and up to `edges[k]`. Each pair counts once, in either order.

    A periodic box is at least twice the last edge wide. If `corrected`, a pair counts as 1 over the volume that the
    box shares with itself when moved by the pair's offset.
    """

    def __init__(self, sides, bint periodic, edges, int64_t species, bint corrected=False):
        self.dim, self.periodic, self.corrected, self.species = len(sides), periodic, corrected, species
        self.sides = [1.0] * (3 - len(sides)) + list(sides)
        self.bins, self.reach = len(edges), edges[len(edges) - 1] * (1 + 1e-12)
        squares = np.square(edges)
        for _ in range(2):  # the root of a slightly greater number may round to the same distance
            squares = np.where(np.sqrt(np.nextafter(squares, np.inf)) <= edges, np.nextafter(squares, np.inf), squares)
        self.limits, self.per_guess = np.append(squares, np.inf), <double>GUESSES / max(self.reach ** 2, 1e-290)
        starts = np.arange(GUESSES + 2) / self.per_guess * (1 - 1e-12)
        self.guesses = np.searchsorted(squares, starts).astype(np.int32)

    def __dealloc__(self):
        free(self.given)
        free(self.points)
        free(self.firsts)

    def counts(self, const double[:, ::1] positions, const int64_t[::1] labels):
        """Over [species, species, bin]. Positions run from 0 to the sides."""
        found = np.zeros((self.species, self.species, self.bins))
        cdef Buffer out = view(found.ravel())
        cdef int64_t index, work = 0
        with nogil:
            self.clear(positions.shape[0])
            for index in range(positions.shape[0]):
                self.add(&positions[index, 0], labels[index])
            self.sort()
            for index in range(self.count):
                work += self.add_pairs(index, out, 1)
                if work > BUDGET:
                    with gil:
                        work = PyErr_CheckSignals()
        return found

    cdef int clear(self, int64_t most) except -1 nogil:
        """With room for that many points."""
        self.count = 0
        if most + 3 > self.room:
            self.room = most + most // 4 + 3
            if not (
                resize(<void **>&self.given, self.room * sizeof(Point))
                and resize(<void **>&self.points, self.room * sizeof(Point))
                and resize(<void **>&self.firsts, self.room * sizeof(int64_t))
            ):
                self.room = 0
                with gil:
                    raise MemoryError()
        return 0

    cdef void add(self, const double *position, int64_t species) noexcept nogil:
        cdef int axis
        check(self.count < self.room)
        for axis in range(3):
            self.given[self.count].position[axis] = position[axis + self.dim - 3] if axis + self.dim >= 3 else 0
        self.given[self.count].species = species
        self.count += 1

    cdef int64_t cell_of(self, const Point *point) noexcept nogil:
        cdef int64_t cell = 0
        cdef int axis
        for axis in range(3):
            cell *= self.cells[axis]
            cell += min(<int64_t>(point.position[axis] * self.fine[axis]), self.cells[axis] - 1)
        return cell

    cdef void sort(self) noexcept nogil:
        """Into rows along the last axis, each cut into short cells. There are no more cells than points."""
        cdef double spacing = pow(self.sides[0] * self.sides[1] * self.sides[2] / max(self.count, 1), 1.0 / self.dim)
        cdef double width = max(self.reach / (3 if self.reach > 6 * spacing else 1), spacing)
        cdef int64_t total = 1, index, cell
        cdef int axis
        for axis in range(3):
            self.cells[axis] = 1
            if axis + self.dim >= 3:
                self.cells[axis] = <int64_t>max(
                    min(self.sides[axis] / (width if axis < 2 else self.reach / 16), <double>(self.count // total)), 1.0
                )
            self.fine[axis], total = self.cells[axis] / self.sides[axis], total * self.cells[axis]
        memset(self.firsts, 0, (total + 2) * sizeof(int64_t))
        for index in range(self.count):
            self.firsts[self.cell_of(&self.given[index]) + 2] += 1
        for cell in range(total):
            self.firsts[cell + 2] += self.firsts[cell + 1]
        for index in range(self.count):
            cell = self.cell_of(&self.given[index]) + 1
            self.points[self.firsts[cell]] = self.given[index]
            self.firsts[cell] += 1

    cdef Run run_near(self, int64_t row, double place, double within, int lap) noexcept nogil:
        """Of a row's image that is so many laps along, the points that may be within that distance of a place."""
        cdef int64_t cells = self.cells[2]
        cdef Run run
        run.shift, run.start, run.stop = lap * self.sides[2], 0, 0
        place -= run.shift
        if place + within >= 0 and place - within <= self.sides[2] and (self.periodic or not lap):
            run.start = self.firsts[row * cells + min(<int64_t>(max(place - within, 0.0) * self.fine[2]), cells - 1)]
            run.stop = self.firsts[row * cells + min(<int64_t>((place + within) * self.fine[2]), cells - 1) + 1]
        return run

    cdef int64_t add_pairs(self, int64_t index, Buffer out, double weight) noexcept nogil:
        """Those of one sorted point with the points after it. Gives how many it looked at."""
        cdef Point point = self.points[index], moved = point
        cdef double *counts = span(out, point.species * self.species * self.bins, self.species * self.bins)
        cdef int64_t home[2]
        cdef int64_t rows[2]
        cdef int64_t at[2]
        cdef int64_t i, j, row, laps, work = 1
        cdef double left, gap
        cdef int axis, lap
        cdef Run run
        for axis in range(2):
            home[axis] = min(<int64_t>(point.position[axis] * self.fine[axis]), self.cells[axis] - 1)
            rows[axis] = <int64_t>ceil(self.reach * self.fine[axis]) if axis + self.dim >= 3 else 0
        for i in range(rows[0] + 1):
            for j in range(-rows[1] if i else 0, rows[1] + 1):
                at[0], at[1], row, left = home[0] + i, home[1] + j, 0, self.reach * self.reach
                for axis in range(2):
                    gap = max(fabs(at[axis] + 0.5 - point.position[axis] * self.fine[axis]) - 0.5 - 1e-9, 0.0)
                    laps = (at[axis] >= self.cells[axis]) - (at[axis] < 0)
                    left -= gap * gap / (self.fine[axis] * self.fine[axis])
                    left = -1 if laps and not self.periodic else left
                    moved.position[axis] = point.position[axis] - laps * self.sides[axis]
                    row = row * self.cells[axis] + at[axis] - laps * self.cells[axis]
                for lap in range(-1 if i or j else 0, 2 if left >= 0 else -1):
                    run = self.run_near(row, point.position[2], sqrt(left), lap)
                    run.start = run.start if i or j or lap else index + 1
                    if run.start < run.stop:
                        self.add_run(moved, run, counts, weight)
                        work += run.stop - run.start
        return work

    cdef void add_run(self, Point point, Run run, double *out, double weight) noexcept nogil:
        cdef const double *limits = &self.limits[0]
        cdef const int32_t *guesses = &self.guesses[0]
        cdef const Point *other
        cdef double x, y, z, squared, per_guess = self.per_guess
        cdef int64_t index, place, bins = self.bins
        cdef bint corrected = self.corrected
        point.position[2] -= run.shift
        for index in range(run.start, run.stop):
            other = &self.points[index]
            x, y = other.position[0] - point.position[0], other.position[1] - point.position[1]
            z = other.position[2] - point.position[2]
            squared = x * x + y * y + z * z
            if squared <= limits[bins - 1]:
                place = guesses[<int64_t>(squared * per_guess)]
                while squared > limits[place]:
                    place += 1
                out[other.species * bins + place] += weight / (
                    (self.sides[0] - fabs(x)) * (self.sides[1] - fabs(y)) * (self.sides[2] - fabs(z))
                ) if corrected else weight
