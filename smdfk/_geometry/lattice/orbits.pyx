"""The orbits of triplets on a lattice, under relabelling, reflection of any axis and exchange of axes.

Along one axis a labelled triplet is (0, p, q), the same as (0, −p, −q), and gets a code. A triplet is then
the sorted tuple of its axes' codes. Of the six that its relabellings give, the first met stands for the
orbit. The order of the orbits is part of the snapshot format: see docs/files.md.
"""

from cpython.exc cimport PyErr_CheckSignals

import math

import numpy as np

from smdfk._equations.layout import RELABELLINGS
from smdfk._errors import ModelError


def orbit_count(N, dim):
    """By Burnside's lemma, so that sizes are known without building anything."""
    codes = (3 * N * N + 3 * N + 2) // 2
    total = 0
    for elements, fixed, length in ((1, 0, 1), (3, N + 1 + N // 2, 2), (2, 1, 3)):
        for cycles in range(dim // length + 1):
            total += elements * _multisets((codes - fixed) // length, cycles) * _multisets(fixed, dim - length * cycles)
    return total // 6


def _multisets(kinds, size):
    return math.comb(kinds + size - 1, size) if size else 1


cdef class Orbits:
    """Of the triplets whose points are all within N of each other along every axis.

    `gaps` is (p, q) by code, `representatives` the codes by orbit, and `symmetries` has bit r set where
    relabelling r leaves the orbit's triplet as it is.
    """

    def __init__(self, int64_t N, int dim):
        cdef int64_t high, middle, low, index, other, found = 0
        cdef int r
        cdef const int32_t[:, ::1] relabelled
        cdef int32_t[:, ::1] representatives
        cdef unsigned char[::1] symmetries
        self.N, self.dim = N, dim
        if 6 * orbit_count(N, dim) >= 2 ** 31:
            raise ModelError(f"N = {N} gives more distinct triplets than the limit of 357 million: lower it")
        p, q = np.meshgrid(np.arange(N + 1), np.arange(-N, N + 1), indexing="ij")
        kept = (np.abs(p - q) <= N) & ((p > 0) | (q >= 0))
        p, q = p[kept], q[kept]
        self.gaps = np.column_stack((p, q))
        codes = np.full((2 * N + 1, 2 * N + 1), -1, dtype=np.int32)
        codes[N + p, N + q] = codes[N - p, N - q] = np.arange(len(p))
        self.codes = codes
        points = [np.stack((0 * p, p, q))[np.argsort(labels)] for labels in RELABELLINGS]
        relabelled = np.array([codes[N + moved[1] - moved[0], N + moved[2] - moved[0]] for moved in points])
        self.ranks = np.full(_multisets(len(p), dim), -1, dtype=np.int32)
        representatives = self.representatives = np.empty((orbit_count(N, dim), 3), dtype=np.int32)
        symmetries = self.symmetries = np.zeros(len(self.representatives), dtype=np.uint8)
        for high in range(relabelled.shape[1]):
            PyErr_CheckSignals()
            for middle in range(high + 1):
                for low in range(middle + 1 if dim == 3 else 1):
                    index = sorted_index(dim, low, middle, high)
                    if self.ranks[index] >= 0:
                        continue
                    representatives[found, 0], representatives[found, 1], representatives[found, 2] = low, middle, high
                    for r in range(6):
                        other = sorted_index(dim, relabelled[r, low], relabelled[r, middle], relabelled[r, high])
                        symmetries[found] |= (other == index) << r
                        if self.ranks[other] < 0:
                            self.ranks[other] = <int32_t>(6 * found + r)
                    found += 1

    def locate(self, const int64_t[:, ::1] second, const int64_t[:, ::1] third):
        """6 × orbit + relabelling, or −1, for points at the origin and at these offsets [axis, triplet]."""
        cdef int64_t[::1] found = np.full(second.shape[1], -1, dtype=np.int64)
        cdef int64_t code[3]
        cdef int64_t i, p, q, N = self.N
        cdef int axis
        code[0] = 0
        for i in range(second.shape[1]):
            for axis in range(self.dim):
                p, q = second[axis, i], third[axis, i]
                code[2 - axis] = self.codes[N + p, N + q] if -N <= p <= N and -N <= q <= N else -1
            if min(code[0], code[1], code[2]) >= 0:
                found[i] = self.ranks[sorted_index(self.dim, code[0], code[1], code[2])]
        return np.asarray(found)
