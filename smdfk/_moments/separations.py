"""Layouts of a homogeneous population, whose moments depend only on separations."""

import functools
import math
from abc import abstractmethod

import numpy as np

from smdfk._arrays import SLAB, Floats, Integers
from smdfk._model.habitat import greatest
from smdfk._moments.classes import RELABELLINGS, Classes, class_count
from smdfk._moments.closures import correlation
from smdfk._moments.grid import distances
from smdfk._moments.layout import Layout


class Homogeneous(Layout):
    """F² is stored for non-negative offsets along each axis."""

    def spatial_shape(self, order: int) -> tuple[int, ...]:
        if order == 3:
            return (self._triplet_count(),)
        return (self.N + 1,) * self.model.dim if order == 2 else ()

    def spatial_axes(self, order: int) -> tuple[str, ...]:
        return ((), ("i", "j", "k")[: self.model.dim], ("packed",))[order - 1]

    def first_density(self) -> Floats:
        return np.array([greatest(species.density) for species in self.model.species])

    def fill_uncorrelated(self, state: Floats, density: Floats) -> None:
        product = np.ones(())
        for moment in self.split(state):
            product = np.multiply.outer(product, density)
            rows = moment.reshape(product.size, -1)
            for start in range(0, rows.shape[1], SLAB):
                rows[:, start : start + SLAB] = product.reshape(-1, 1)

    @property
    def coordinates(self) -> dict[str, Floats]:
        return {"r": distances(self.grid, np.arange(self.N + 1))}

    def observe(self, state: Floats) -> dict[str, Floats]:
        along_axis = np.zeros((self.model.dim, self.N + 1), dtype=np.int64)
        along_axis[0] = np.arange(self.N + 1)
        return {
            "density": state[: self.species].copy(),
            "g": self.pair_correlation(state, along_axis),
        }

    def headline(self, record: dict[str, Floats]) -> Floats:
        return np.concatenate((record["density"], np.diagonal(record["g"][..., 0])))

    def from_pairs(self, lower: Floats) -> Floats:
        state = np.empty(self.size)
        state[: len(lower)] = lower
        density, _, packed = self.split(state)
        uncorrelated = math.prod(_by_species(density, 3, 1))
        for start in range(0, packed.shape[-1], 2**16):
            chosen = np.arange(start, min(start + 2**16, packed.shape[-1]))
            packed[..., chosen] = uncorrelated * np.nan_to_num(
                self._closed(state, *self.stored_offsets(chosen))
            )
        return state

    def _closed(self, state: Floats, other: Integers, third: Integers) -> Floats:
        """G by the pair closure, which for FK is the Kirkwood product."""
        return self.closure.triplet(
            self.pair_correlation(state, other)[:, :, None],
            self.pair_correlation(state, third)[:, None],
            self.pair_correlation(state, third - other)[None],
        )

    def pair_correlation(self, state: Floats, offsets: Integers) -> Floats:
        """g over [species, neighbour, ...] at `offsets`, whose first axis is the spatial one."""
        density, *higher = self.split(state)
        first, second = _by_species(density, 2, offsets.ndim - 1)
        with np.errstate(over="ignore"):
            moment = first * second * np.ones(offsets.shape[1:])
        if higher:
            distance = np.abs(offsets)
            stored = higher[0][(..., *np.minimum(distance, self.N))]
            moment = np.where((distance <= self.N).all(axis=0), stored, moment)
        return correlation(moment, first, second)

    def triplet_correlation(self, state: Floats, other: Integers, third: Integers) -> Floats:
        """G over [species, neighbour, third, ...], for points at the origin and at these offsets."""
        closed = self._closed(state, other, third)
        if self.closure.order < 3:
            return closed
        density, _, packed = self.split(state)
        index, order = self._locate(other, third)
        stored = self.labelled(packed, np.maximum(index, 0), order)
        outside = closed if self.grid.boundary == "ksa" else closed * 0 + 1
        return np.where(index >= 0, correlation(stored, *_by_species(density, 3, index.ndim)), outside)

    @abstractmethod
    def _triplet_count(self) -> int:
        """For one triple of species."""

    @abstractmethod
    def stored_offsets(self, entries: Integers) -> tuple[Integers, Integers]:
        """Where the second and third points of these packed triplets are, from the first."""

    @abstractmethod
    def _locate(self, other: Integers, third: Integers) -> tuple[Integers, Integers]:
        """The packed index of each triplet, or −1, and which of its points each species axis belongs to."""


class Linear(Homogeneous):
    """One dimension: the half-cone of cone.pxd."""

    def _triplet_count(self) -> int:
        return (self.N + 1) * (self.N + 2) // 2

    def stored_offsets(self, entries: Integers) -> tuple[Integers, Integers]:
        long = ((np.sqrt(8 * entries + 1) - 1) // 2).astype(np.int64)
        short = entries - long * (long + 1) // 2
        return short[None], (short + long)[None]

    def _locate(self, other: Integers, third: Integers) -> tuple[Integers, Integers]:
        points = np.stack(np.broadcast_arrays(0, other[0], third[0]))
        order = np.argsort(points, axis=0, kind="stable")
        gaps = np.diff(np.take_along_axis(points, order, axis=0), axis=0)
        short, long = np.sort(gaps, axis=0)
        index = np.where(long <= self.N, long * (long + 1) // 2 + short, -1)
        return index, np.where(gaps[0] <= gaps[1], order, order[::-1])

    def _symmetric_triplets(self) -> list[tuple[list[tuple[int, int, int]], Integers]]:
        gap = np.arange(1, self.N + 1)
        starts = gap * (gap + 1) // 2
        return [(list(RELABELLINGS), np.array([0])), ([(1, 0, 2)], starts), ([(2, 1, 0)], starts + gap)]


_classes = functools.lru_cache(maxsize=1)(Classes)


class Spatial(Homogeneous):
    """Two and three dimensions: the classes of classes.pyx."""

    @property
    def classes(self) -> Classes:
        return _classes(self.N, self.model.dim)

    def _triplet_count(self) -> int:
        return class_count(self.N, self.model.dim)

    def stored_offsets(self, entries: Integers) -> tuple[Integers, Integers]:
        second, third = self.classes.gaps[self.classes.representatives[entries, 3 - self.model.dim :]].T
        return second, third

    def _locate(self, other: Integers, third: Integers) -> tuple[Integers, Integers]:
        both = np.stack(np.broadcast_arrays(other, third))
        ranks = self.classes.locate(*np.ascontiguousarray(both).reshape(2, self.model.dim, -1)).reshape(
            both.shape[2:]
        )
        return ranks // 6, np.array(RELABELLINGS).T[:, ranks % 6]

    def _symmetric_triplets(self) -> list[tuple[list[tuple[int, int, int]], Integers]]:
        masks = self.classes.symmetries
        return [
            (
                [labels for bit, labels in enumerate(RELABELLINGS) if mask >> bit & 1],
                np.flatnonzero(masks == mask),
            )
            for mask in np.unique(masks[masks > 1])
        ]


def _by_species(density: Floats, points: int, trailing: int) -> list[Floats]:
    """The density along each of the first `points` axes in turn."""
    return [
        density.reshape((1,) * axis + (-1,) + (1,) * (points - 1 - axis + trailing)) for axis in range(points)
    ]
