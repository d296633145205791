"""Where each moment lies in the flat state vector that steppers and files see."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from smdfk._arrays import Floats, Integers
from smdfk._model.model import Model
from smdfk._moments.closures import Closure, correlation
from smdfk._moments.grid import Grid, distances, sizes

# A species whose density falls below this is extinct. The cube of it is still far from underflow.
EXTINCT = 1e-80


class Layout(ABC):
    """F¹, F² and F³, as far as the closure evolves them. Each has its species axes first."""

    def __init__(self, model: Model, closure: Closure, grid: Grid) -> None:
        self.model, self.closure, self.grid = model, closure, grid
        self.species = len(model.species)
        self.N = sizes(grid)[1]

    @abstractmethod
    def spatial_shape(self, order: int) -> tuple[int, ...]:
        """The shape of one tuple of species, in the moment of that order."""

    @abstractmethod
    def spatial_axes(self, order: int) -> tuple[str, ...]:
        """The names of those axes in a snapshot."""

    @cached_property
    def shapes(self) -> list[tuple[int, ...]]:
        return [
            (self.species,) * order + self.spatial_shape(order) for order in range(1, self.closure.order + 1)
        ]

    @cached_property
    def offsets(self) -> list[int]:
        return [
            sum(math.prod(shape) for shape in self.shapes[:index]) for index in range(len(self.shapes) + 1)
        ]

    @property
    def size(self) -> int:
        return self.offsets[-1]

    def split(self, state: Floats) -> list[Floats]:
        """Views of the moments."""
        offsets = self.offsets
        return [state[offsets[i] : offsets[i + 1]].reshape(shape) for i, shape in enumerate(self.shapes)]

    @cached_property
    def edges(self) -> Integers:
        """Where each tuple of species begins, and where the last ends."""
        lengths = [
            np.full(self.species**order, math.prod(self.spatial_shape(order)))
            for order in range(1, self.closure.order + 1)
        ]
        return np.cumsum(np.concatenate([[0], *lengths]), dtype=np.int64)

    def typical(self, state: Floats) -> Floats:
        """For each tuple of species, the size that its moment would have with no correlation."""
        density = np.abs(self.split(state)[0]).reshape(self.species, -1).max(axis=1)
        products = [density]
        for _ in range(1, self.closure.order):
            products.append(np.multiply.outer(products[-1], density).ravel())
        return np.concatenate(products)

    def totals(self, state: Floats) -> Floats:
        """The mean density of each species. The state may stop after F¹."""
        totals: Floats = state.ravel()[: self.offsets[1]].reshape(self.species, -1).mean(axis=1)
        return totals

    def remove(self, state: Floats, species: Integers) -> None:
        """Set every moment that has one of these species in it to zero."""
        for index, moment in enumerate(self.split(state)):
            for axis in range(index + 1):
                np.moveaxis(moment, axis, 0)[species] = 0

    def extinguish(self, state: Floats) -> bool:
        """Remove the species that have just died out, and say if there was one."""
        gone = [index for index, total in enumerate(self.totals(state).tolist()) if 0 < abs(total) < EXTINCT]
        if gone:
            self.remove(state, np.array(gone))
        return bool(gone)

    @abstractmethod
    def from_pairs(self, lower: Floats) -> Floats:
        """An FK state from the state of a pair closure, with the Kirkwood product as its triplets."""

    @abstractmethod
    def headline(self, record: dict[str, Floats]) -> Floats:
        """From what `observe` gave: one number a species for its abundance, then one for its clustering."""

    def error_floors(self, state: Floats) -> Floats:
        """For each tuple of species, the size below which a moment's error counts as absolute."""
        return 0.1 * self.typical(state)

    @abstractmethod
    def fill_uncorrelated(self, state: Floats, density: Floats) -> None:
        """Make `state` that of individuals placed at random."""

    @abstractmethod
    def first_density(self) -> Floats:
        """F¹ at t = 0."""

    def start(self, finite_size: int | None = None) -> Floats:
        """The state at t = 0, with the paper's factors ζ⁽²⁾ and ζ⁽³⁾ for `finite_size` individuals."""
        state = np.empty(self.size)
        self.fill_uncorrelated(state, self.first_density())
        if finite_size is not None:
            for index, moment in enumerate(self.split(state)):
                moment *= math.perm(finite_size, index + 1) / finite_size ** (index + 1)
        return state

    @property
    @abstractmethod
    def coordinates(self) -> dict[str, Floats]:
        """The spatial coordinates of what `observe` gives."""

    @property
    def observed_size(self) -> int:
        return self.species**2 * (self.N + 1)

    @abstractmethod
    def observe(self, state: Floats) -> dict[str, Floats]:
        """What a result keeps of each output time: at least `density` and `g`."""


class Homogeneous(Layout):
    """Moments that depend only on separations. F² is stored for non-negative offsets along each axis."""

    def spatial_shape(self, order: int) -> tuple[int, ...]:
        if order == 3:
            return ((self.N + 1) * (self.N + 2) // 2,)
        return (self.N + 1,) * self.model.dim if order == 2 else ()

    def spatial_axes(self, order: int) -> tuple[str, ...]:
        return ((), ("i", "j", "k")[: self.model.dim], ("packed",))[order - 1]

    def first_density(self) -> Floats:
        return np.array([species.density for species in self.model.species])

    def fill_uncorrelated(self, state: Floats, density: Floats) -> None:
        product = np.ones(())
        for moment in self.split(state):
            product = np.multiply.outer(product, density)
            moment.reshape(product.size, -1)[:] = product.reshape(-1, 1)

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

    def stored_offsets(self, entries: Integers) -> tuple[Integers, Integers]:
        """Where the second and third points of these packed triplets are, from the first."""
        long = ((np.sqrt(8 * entries + 1) - 1) // 2).astype(np.int64)
        short = entries - long * (long + 1) // 2
        return short[None], (short + long)[None]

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
        names = np.indices((self.species,) * 3).reshape(3, *(self.species,) * 3, *(1,) * index.ndim)
        stored = packed[(*(np.choose(point, names) for point in order), np.maximum(index, 0))]
        outside = closed if self.grid.boundary == "ksa" else closed * 0 + 1
        return np.where(index >= 0, correlation(stored, *_by_species(density, 3, index.ndim)), outside)

    def repeats(self) -> tuple[Integers, Integers]:
        """Entries of the flattened F³ that repeat another, and the ones that they repeat.

        With several species, a triplet whose points coincide or whose gaps are equal has several names.
        """
        gap = np.arange(1, self.N + 1)
        names = np.indices((self.species,) * 3).reshape(3, -1)
        size, copies, originals = self.spatial_shape(3)[0], [], []
        starts = gap * (gap + 1) // 2
        for alike, entries in (([0, 1, 2], np.array([0])), ([0, 1], starts), ([0, 2], starts + gap)):
            canonical = names.copy()
            canonical[alike] = np.sort(names[alike], axis=0)
            first = self.species ** np.arange(2, -1, -1) @ canonical
            repeated = np.flatnonzero(first != np.arange(len(first)))
            copies.append(np.add.outer(repeated * size, entries).ravel())
            originals.append(np.add.outer(first[repeated] * size, entries).ravel())
        return np.concatenate(copies), np.concatenate(originals)

    def _locate(self, other: Integers, third: Integers) -> tuple[Integers, Integers]:
        """The packed index of each triplet, or −1, and which of its points each species axis belongs to."""
        points = np.stack(np.broadcast_arrays(0, other[0], third[0]))
        order = np.argsort(points, axis=0, kind="stable")
        gaps = np.diff(np.take_along_axis(points, order, axis=0), axis=0)
        short, long = np.sort(gaps, axis=0)
        index = np.where(long <= self.N, long * (long + 1) // 2 + short, -1)
        return index, np.where(gaps[0] <= gaps[1], order, order[::-1])


def _by_species(density: Floats, points: int, trailing: int) -> list[Floats]:
    """The density along each of the first `points` axes in turn."""
    return [
        density.reshape((1,) * axis + (-1,) + (1,) * (points - 1 - axis + trailing)) for axis in range(points)
    ]
