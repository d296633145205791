"""The logistic model in one dimension by Gillespie's direct method, with cell lists.

Every individual's death rate is kept up to date. A victim is found by a scan over the cells' sums and then
over one cell.
"""

from libc.math cimport cos, exp, floor, log, pi, sqrt
from posix.stdlib cimport drand48, srand48

import numpy as np


cdef class Direct:
    cdef double box, birth, death, peak, width, spread
    cdef int cells
    cdef readonly long alive
    cdef long[::1] counts
    cdef double[::1] sums
    cdef double[:, ::1] positions, rates

    def __init__(self, double box, double birth, double death, double strength, double width, double spread):
        self.box, self.birth, self.death, self.width, self.spread = box, birth, death, width, spread
        self.peak, self.cells = strength / (sqrt(2 * pi) * width), <int>(box / (6 * width))
        self.counts, self.sums = np.zeros(self.cells, dtype="l"), np.zeros(self.cells)
        self.positions, self.rates = np.zeros((2, self.cells, 1024))

    cdef double touch_neighbours(self, double x, int home, double sign) noexcept:
        cdef double total = 0, r, w
        cdef int step, cell, j
        for step in range(-1, 2):
            cell = (home + step + self.cells) % self.cells
            for j in range(self.counts[cell]):
                r = self.positions[cell, j] - x
                r = (r - self.box * floor(r / self.box + 0.5)) / self.width
                if r * r <= 36:
                    w = self.peak * exp(-0.5 * r * r)
                    self.rates[cell, j] += sign * w
                    self.sums[cell] += sign * w
                    total += w
        return total

    cdef void add(self, double x) noexcept:
        x -= self.box * floor(x / self.box)
        cdef int cell = min(<int>(x / self.box * self.cells), self.cells - 1)
        cdef double rate = self.death + self.touch_neighbours(x, cell, 1)
        self.positions[cell, self.counts[cell]], self.rates[cell, self.counts[cell]] = x, rate
        self.sums[cell] += rate
        self.counts[cell] += 1
        self.alive += 1

    def run(self, long founders, double t_end, long seed):
        """Gives the number of events."""
        cdef double now = 0, deaths, draw, x
        cdef long events = 0, j, last
        cdef int cell
        srand48(seed)
        self.counts[:], self.sums[:], self.alive = 0, 0, 0
        for _ in range(founders):
            self.add(self.box * drand48())
        while self.alive:
            deaths = 0
            for cell in range(self.cells):
                deaths += self.sums[cell]
            now -= log(1 - drand48()) / (deaths + self.birth * self.alive)
            if now > t_end:
                break
            events += 1
            draw, cell, j = drand48() * (deaths + self.birth * self.alive), 0, 0
            if draw >= deaths:
                j = <long>(drand48() * self.alive)
                while j >= self.counts[cell]:
                    j, cell = j - self.counts[cell], cell + 1
                x = sqrt(-2 * log(1 - drand48())) * cos(2 * pi * drand48())
                self.add(self.positions[cell, j] + self.spread * x)
                continue
            while cell < self.cells - 1 and draw >= self.sums[cell]:
                draw, cell = draw - self.sums[cell], cell + 1
            last = self.counts[cell] - 1
            if last < 0:  # rounding left a trace in an empty cell's sum
                continue
            while j < last and draw >= self.rates[cell, j]:
                draw, j = draw - self.rates[cell, j], j + 1
            x = self.positions[cell, j]
            self.sums[cell] -= self.rates[cell, j]
            self.positions[cell, j], self.rates[cell, j] = self.positions[cell, last], self.rates[cell, last]
            self.counts[cell], self.alive = last, self.alive - 1
            self.touch_neighbours(x, cell, -1)
        return events
