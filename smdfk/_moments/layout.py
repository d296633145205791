"""Where each moment lies in the flat state vector that steppers and files see."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from smdfk._arrays import Floats, Integers
from smdfk._model.model import Model
from smdfk._moments.closures import Closure
from smdfk._moments.grid import Grid, sizes

# A species whose density falls below this is extinct. The cube of it is still far from underflow.
EXTINCT = 1e-80


class Layout(ABC):
    """F¹, F² and F³, as far as the closure evolves them. Each has its species axes first."""

    # A moment may fall this share of its greatest value below zero without the step having failed.
    undershoot = 1e-13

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

    def mend(self, state: Floats) -> bool:
        """After a step: remove the species that have just died out, and say if anything changed."""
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

    @abstractmethod
    def _symmetric_triplets(self) -> list[tuple[list[tuple[int, int, int]], Integers]]:
        """Sets of packed triplets, each with the relabellings of the points that leave them as they are."""

    def labelled(self, packed: Floats, index: Integers, order: Integers) -> Floats:
        """Packed entries over [species, neighbour, third, ...]. `order` has the point of each stored species axis."""
        names = np.indices((self.species,) * 3).reshape(3, *(self.species,) * 3, *(1,) * index.ndim)
        entries: Floats = packed[(*(np.choose(point, names) for point in order), index)]
        return entries

    def repeats(self) -> tuple[Integers, Integers]:
        """Entries of the flattened F³ that repeat another, and the ones that they repeat.

        With several species, a triplet that has a symmetry of its own is stored under several names.
        """
        names = np.indices((self.species,) * 3).reshape(3, -1)
        size, places = self.spatial_shape(3)[0], self.species ** np.arange(2, -1, -1)
        copies, originals = [], []
        for relabellings, entries in self._symmetric_triplets():
            first = np.min([places @ names[list(labels)] for labels in relabellings], axis=0)
            repeated = np.flatnonzero(first < np.arange(len(first)))
            copies.append(np.add.outer(repeated * size, entries).ravel())
            originals.append(np.add.outer(first[repeated] * size, entries).ravel())
        return np.concatenate(copies), np.concatenate(originals)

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
