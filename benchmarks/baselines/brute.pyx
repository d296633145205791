"""The logistic model's triplet equation by brute force, in a plane and in a periodic habitat.

Each stored triplet is computed once, with the same symmetries and the same cut kernels as smdfk. Every term
looks up its own moments and makes its own division.
"""

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport llabs


cdef struct Point:
    int64_t x, y


cdef class Brute:
    """A habitat has no `codes`, and its points have y = 0. Stencils are rows of (x, y, weight)."""

    cdef int64_t N
    cdef bint plane
    cdef double birth, death
    cdef const int32_t[:, ::1] codes
    cdef const int64_t[:, ::1] ranks
    cdef const double[::1] density, triplets
    cdef const double[:, ::1] pairs, competition, dispersal, w, mu

    def __init__(self, N, birth, death, competition, dispersal, w, mu, codes=None, ranks=None):
        """`w` and `mu` are the kernels by offset: over the plane's quadrant out to 2N, or around the habitat."""
        self.N, self.birth, self.death, self.plane = N, birth, death, codes is not None
        self.competition, self.dispersal, self.w, self.mu = competition, dispersal, w, mu
        self.codes, self.ranks = codes, ranks

    cdef inline Point moved(self, Point a, const double *offset) noexcept:
        a.x, a.y = a.x + <int64_t>offset[0], a.y + <int64_t>offset[1]
        if not self.plane:
            a.x += self.N * ((a.x < 0) - (a.x >= self.N))
        return a

    cdef inline double F1(self, Point a) noexcept:
        return self.density[0 if self.plane else a.x]

    cdef inline double F2(self, Point a, Point b) noexcept:
        if not self.plane:
            return self.pairs[a.x, b.x]
        if llabs(a.x - b.x) > self.N or llabs(a.y - b.y) > self.N:
            return self.density[0] * self.density[0]
        return self.pairs[llabs(a.x - b.x), llabs(a.y - b.y)]

    cdef inline double F3(self, Point a, Point b, Point c) noexcept:
        cdef int64_t N = self.N, low, high, middle
        if not self.plane:
            low, high = min(a.x, b.x, c.x), max(a.x, b.x, c.x)
            middle = a.x + b.x + c.x - low - high
            return self.triplets[high * (high + 1) * (high + 2) // 6 + middle * (middle + 1) // 2 + low]
        if max(a.x, b.x, c.x) - min(a.x, b.x, c.x) > N or max(a.y, b.y, c.y) - min(a.y, b.y, c.y) > N:
            return self.F2(a, b) * self.F2(a, c) * self.F2(b, c) / (self.F1(a) * self.F1(b) * self.F1(c))
        low, high = self.codes[N + b.x - a.x, N + c.x - a.x], self.codes[N + b.y - a.y, N + c.y - a.y]
        return self.triplets[self.ranks[low, high]]

    cdef double share(self, Point a, Point b, Point c) noexcept:
        """Of the events that happen to a, or that put an individual there."""
        cdef double own = self.F3(a, b, c), crowding = 0, arrivals
        cdef int64_t k
        cdef Point u
        for k in range(self.competition.shape[0]):
            u = self.moved(a, &self.competition[k, 0])
            crowding += self.competition[k, 2] * (
                own * self.F3(a, b, u) * self.F3(a, c, u) * self.F3(b, c, u)
                * self.F1(a) * self.F1(b) * self.F1(c) * self.F1(u)
                / (self.F2(a, b) * self.F2(a, c) * self.F2(a, u) * self.F2(b, c) * self.F2(b, u) * self.F2(c, u))
            )
        arrivals = self.mu[llabs(a.x - b.x), llabs(a.y - b.y)] + self.mu[llabs(a.x - c.x), llabs(a.y - c.y)]
        arrivals *= self.F2(b, c)
        for k in range(self.dispersal.shape[0]):
            arrivals += self.dispersal[k, 2] * self.F3(self.moved(a, &self.dispersal[k, 0]), b, c)
        crowding += own * (self.w[llabs(a.x - b.x), llabs(a.y - b.y)] + self.w[llabs(a.x - c.x), llabs(a.y - c.y)])
        return self.birth * arrivals - self.death * own - crowding

    def rates(self, density, pairs, triplets, const int64_t[:, ::1] points, double[::1] out):
        """`points` has the six coordinates of each stored triplet."""
        cdef int64_t t
        cdef Point a, b, c
        self.density, self.pairs, self.triplets = density, pairs, triplets
        for t in range(points.shape[0]):
            a, b = Point(points[t, 0], points[t, 1]), Point(points[t, 2], points[t, 3])
            c = Point(points[t, 4], points[t, 5])
            out[t] = self.share(a, b, c) + self.share(b, a, c) + self.share(c, a, b)
