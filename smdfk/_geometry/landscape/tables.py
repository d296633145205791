"""Where strips.pyx finds each factor. It says what the fields, cells and shares are."""

import itertools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from smdfk._arrays import Floats, Integers
from smdfk._equations.stencils import GridReaction, Stencil
from smdfk._native.lanes import STRIP_SITES

if TYPE_CHECKING:
    from smdfk._geometry.landscape.layout import LandscapeLayout


class Taps(NamedTuple):
    """The near part of a kernel. `pairs` and `triplets` are only for neighbours."""

    source: int
    weights: Floats
    cells: Integers  # as offsets in a line
    sites: Integers  # and in the fields
    direct: Floats  # [place]: its value
    pairs: Integers  # g of the target and the source
    triplets: Integers  # [species][place][tap]: K of those two and a held point
    far: Floats  # the weights of the rest


class Pass(NamedTuple):
    """The lines of one order."""

    held: Integers  # [job]: the cell and the place of the second held point, and the box of wanted cells
    numbers: Integers  # [job][place]: that of its share, or −1
    shares: int  # for each tuple of species
    points: Integers  # [configuration][point][axis]
    sources: Integers  # [species..., configuration][point]: its share, and the point that this is stored at
    factors: Integers  # [species..., configuration][factor]: what the moment is divided by, for g or K


def _three(offsets: Integers) -> Integers:
    """With leading axes of zeros."""
    return np.concatenate((np.zeros((3 - len(offsets), *offsets.shape[1:]), dtype=np.int64), offsets))


class Tables:
    def __init__(self, layout: "LandscapeLayout", reactions: list[GridReaction]) -> None:
        self._band, self._dim, self._species = band, dim, M = layout.band, layout.model.dim, layout.species
        self.order, self.fields, self.margin = layout.closure.order, layout.fields, layout.padding
        self.counts = (1,) * (3 - dim) + layout.sites.counts
        self.shape = layout.padded_shape
        self._strides = np.array([math.prod(self.shape[1:]), math.prod(self.shape[2:]), 1])[3 - dim :]
        self.pitch, half = self.shape[-1], layout.line_reach
        self.origin = int(self.margin * self._strides.sum())
        self._cell_strides = (2 * half + 1) ** np.arange(dim - 1, -1, -1)
        self.cell_strides = _three(self._cell_strides)
        cells = np.indices((2 * half + 1,) * dim).reshape(dim, -1) - half
        self.places, self.shifts = band.place(cells), self._shift(cells)
        self.strips = np.array(
            list(itertools.product(*map(range, self.counts[:2]), range(0, self.counts[2], STRIP_SITES)))
        )
        self.wrapped = np.full((3, max(self.counts) + 2 * band.reach), -1)
        for axis, count in enumerate(self.counts):
            index = np.arange(-band.reach, count + band.reach)
            self.wrapped[axis, : len(index)] = np.where(
                (index % count == index) | layout.sites.periodic, index % count, -1
            )
        self.reach, self.ones = band.reach, self.fields["ones"].start * self.pitch
        self.pair_at = np.full((M, M, band.size + 1), self.ones)
        self.triplet_at = np.full(
            (M, M, M, band.size + 1, band.size + 1) if self.order == 3 else (1,) * 5, self.ones
        )
        if self.order > 1:
            self.pair_at[..., :-1] = self.pitch * np.reshape(self.fields["g"], (M, M, -1))
        if self.order == 3:
            self._find_triplets()
        self.passes = [self._pass(order) for order in range(1, self.order + 1)]
        self.landings = [
            self._taps(layout, item.landing, reach.spread) if item.landing else None
            for item, reach in zip(reactions, layout.reaches, strict=True)
        ]
        self.links = [
            [
                self._taps(layout, stencil, max(reach.influences), item.species, source)
                for source, stencil in item.neighbours.items()
            ]
            for item, reach in zip(reactions, layout.reaches, strict=True)
        ]

    def _shift(self, offsets: Integers) -> Integers:
        return np.asarray(np.tensordot(self._strides, offsets, 1))

    def _find_triplets(self) -> None:
        band, M = self._band, self._species
        second, third = np.indices((band.size,) * 2)
        number, order = band.locate(second, third)
        shifts = self._shift(band.offsets)
        anchor = np.choose(order[0], (0, shifts[second], shifts[third]))
        for names in np.ndindex(M, M, M):
            tuples = np.tensordot([M * M, M, 1], np.array(names)[order], 1)
            stored = self.pitch * (self.fields["K"].start + tuples * band.triplet_count + number) + anchor
            self.triplet_at[names][:-1, :-1] = np.where(number >= 0, stored, self.ones)

    def _taps(
        self, layout: "LandscapeLayout", stencil: Stencil, reach: int, target: int = 0, source: int = -1
    ) -> Taps:
        weights, values, far = layout.parted(stencil, reach)
        places, offsets = np.flatnonzero(weights), self._band.offsets[:, weights != 0]
        triplets = np.zeros((1, 1, 1), dtype=np.int64)
        if source >= 0 and self.order == 3:
            triplets = self.triplet_at[target, source][:, places].swapaxes(1, 2).copy()
        cells, pairs = STRIP_SITES * (self._cell_strides @ offsets), self.pair_at[target, source, places]
        return Taps(
            source, weights[places], cells, self._shift(offsets), np.append(values, 0), pairs, triplets, far
        )

    def _pass(self, order: int) -> Pass:
        band, M, offsets = self._band, self._species, self._band.offsets
        # One of each two opposite offsets serves as the second held point.
        places = (
            np.flatnonzero(np.arange(band.size) >= band.place(-offsets))
            if order == 3
            else band.place(0 * offsets[:, :1])
        )
        wanted = band.place(offsets[:, None] - offsets[:, places, None]) < band.size
        wanted &= (order > 1) | ~offsets.any(axis=0)
        numbers = np.full((len(places), band.size + 1), -1)
        numbers[:, :-1][wanted] = np.arange(count := int(wanted.sum()))
        low, high = (_three(end(np.where(wanted, offsets[:, None], 0), axis=2)) for end in (np.min, np.max))
        held = np.column_stack((self._cell_strides @ offsets[:, places], places, low.T, high.T + 1))
        job = np.full(band.size, -1)
        job[places] = np.arange(len(places))
        points, names = band.points(order), np.indices((M,) * order).reshape(order, -1, 1)
        sources = np.empty((M**order, points.shape[2], order, 2), dtype=np.int64)
        for moving in range(order):
            others = [point for point in range(order) if point != moving] or [0]
            for first, second in ((others[0], others[-1]), (others[-1], others[0])):
                line = job[band.place(points[second] - points[first])]
                number = numbers[line, band.place(points[moving] - points[first])]
                tuples = np.ravel_multi_index(tuple(names[[moving, first, second][:order]]), (M,) * order)
                found = np.stack(np.broadcast_arrays(tuples * count + number, first), axis=-1)
                sources[:, line >= 0, moving] = found[:, line >= 0]
        factors = []
        for one in range(order if order > 1 else 0):
            other, shift = (one + 1) % order, self._shift(points[one])
            factors.append(self.pitch * (self.fields["notional"].start + names[one]) + shift)
            if order == 3:
                factors.append(
                    self.pair_at[names[one], names[other], band.place(points[other] - points[one])] + shift
                )
        table = np.stack(factors or [names[0]], axis=-1).reshape(-1, len(factors) or 1)
        places = np.ascontiguousarray(_three(points.swapaxes(0, 1)).T)
        return Pass(
            np.ascontiguousarray(held),
            numbers,
            count,
            places,
            sources.reshape(-1, order, 2),
            np.ascontiguousarray(table),
        )
