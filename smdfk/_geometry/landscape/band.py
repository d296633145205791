"""The separations that are stored, and the shapes of triplets that they make."""

import math
from functools import cached_property

import numpy as np

from smdfk._arrays import Integers
from smdfk._equations.layout import RELABELLINGS
from smdfk._geometry.landscape.sites import Sites


class Band:
    """Offsets of up to N steps along each axis, the shorter way around a periodic habitat.

    An offset has its axis first. Its place counts with the last axis fastest, and is `size` if it is not stored.
    A triplet is stored under the least of its relabellings, by the places of its second and third point.
    """

    def __init__(self, sites: Sites, N: int) -> None:
        self._counts, self._periodic, counts = sites.counts, sites.periodic, np.array(sites.counts)
        self._low = np.minimum(N, (counts - 1) // 2 if sites.periodic else counts - 1)
        self._high = np.minimum(N, counts // 2 if sites.periodic else counts - 1)
        self.shape = tuple((self._low + self._high + 1).tolist())
        self.size, self.reach = math.prod(self.shape), int(self._high.max())

    @cached_property
    def offsets(self) -> Integers:
        return np.asarray(np.indices(self.shape).reshape(len(self.shape), -1) - self._low[:, None])

    def place(self, offsets: Integers) -> Integers:
        found, inside = np.zeros(offsets.shape[1:], dtype=np.int64), np.ones(offsets.shape[1:], dtype=bool)
        for axis, width in enumerate(self.shape):
            index = offsets[axis] + self._low[axis]
            index = index % self._counts[axis] if self._periodic else index
            found, inside = found * width + index, inside & (index >= 0) & (index < width)
        return np.where(inside, found, self.size)

    @cached_property
    def triplet_count(self) -> int:
        """By Burnside's lemma, so that sizes are known without building anything."""
        labelled, turning = 1, 1
        for count, width, high in zip(self._counts, self.shape, self._high.tolist(), strict=True):
            around = max(3 * high + 1 - count, 0) * self._periodic
            whole = self._periodic and width == count
            labelled *= count**2 if whole else 3 * high * (high + 1) + 1 + around * (around + 1)
            turning *= 3 if self._periodic and count % 3 == 0 and count <= 3 * high else 1
        return (labelled + 3 * self.size + 2 * turning) // 6

    def relabelled(self, second: Integers, third: Integers) -> Integers:
        """Over [relabelling, ...]: the places of the second and third point as one number, or else size²."""
        points = np.broadcast_arrays(0 * second, second, third)
        places = [[self.place(points[to] - points[origin]) for to in range(3)] for origin in range(3)]
        stored = np.max([places[0][1], places[0][2], places[1][2]], axis=0) < self.size
        codes = [places[i][j] * self.size + places[i][k] for i, j, k in RELABELLINGS]
        return np.where(stored, codes, self.size**2)

    @cached_property
    def _tables(self) -> tuple[Integers, Integers]:
        codes = self.relabelled(self.offsets[:, :, None], self.offsets[:, None])
        return codes.min(axis=0), codes.argmin(axis=0)

    @cached_property
    def codes(self) -> Integers:
        """Of the stored triplets, in their order."""
        return np.flatnonzero(self._tables[0].ravel() == np.arange(self.size**2))

    def points(self, order: int) -> Integers:
        """Of each stored configuration, over [point, axis, configuration]."""
        places = [[], [np.arange(self.size)], np.divmod(self.codes, self.size) if order == 3 else []][
            order - 1
        ]
        later = [self.offsets[:, place] for place in places]
        return np.array([0 * (later or [self.offsets[:, :1]])[0], *later])

    def locate(self, second: Integers, third: Integers) -> tuple[Integers, Integers]:
        """From two places: the stored triplet or −1, and over [position, ...] which point each of its own is."""
        inside = np.maximum(second, third) < self.size
        least, relabelling = (table[second * inside, third * inside] for table in self._tables)
        number = np.where(inside & (least < self.size**2), np.searchsorted(self.codes, least), -1)
        return number, np.array(RELABELLINGS).T[:, relabelling]
