"""A geometry on one grid: the flat state vector that steppers and files see, and what it costs."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from smdfk._arrays import Floats, Integers
from smdfk._equations.closures import Closure, correlation
from smdfk._equations.grid import Grid, sizes
from smdfk._equations.stencils import GridReaction, Stencil, grid_reactions, misfit, reach_in_steps, stencil
from smdfk._heuristics import EXTINCT, NEWCOMER, RARE
from smdfk._model.kernels import Kernel
from smdfk._model.model import Model
from smdfk._model.profiles import greatest
from smdfk._model.reactions import is_supplied, peak_rates, reactions

if TYPE_CHECKING:
    from smdfk._equations.equations import Equations

# Relabelling r gives a triplet's point i the label RELABELLINGS[r][i].
RELABELLINGS = tuple(itertools.permutations(range(3)))
# Sets of packed triplets, each with the relabellings of the points that leave them as they are.
Symmetries = list[tuple[Sequence[tuple[int, ...]], Integers]]


class Reach(NamedTuple):
    """Of a reaction's kernels, in grid steps."""

    spread: int
    influences: list[int]


class Layout(ABC):
    """F¹, F² and F³, as far as the closure evolves them. Each has its species axes first.

    A layout allocates nothing, so it can be asked about grids that would not fit. A point is an array of
    whole grid steps, whose first axis is the spatial one.
    """

    # A moment may fall this share of its greatest value below zero without the step having failed.
    undershoot = 1e-13
    # Below this share of its size with no correlation, the error of a step in a moment counts as absolute.
    error_floor = 0.1

    def __init__(self, model: Model, closure: Closure, grid: Grid) -> None:
        self.model, self.closure, self.grid = model, closure, grid
        self.species = len(model.species)
        self.N = sizes(grid)[1]
        self.immigration = [member.immigration for member in model.species]
        self._reactions = reactions(model)

    @abstractmethod
    def equations(self, threads: int) -> "Equations": ...

    @abstractmethod
    def rate_seconds(self) -> float:
        """Of a right-hand side on one core. It is counted and not timed, so that choices are repeatable."""

    @abstractmethod
    def scratch_bytes(self, threads: int) -> float: ...

    def stencil(self, kernel: Kernel, strength: float, spreading: bool) -> Stencil:
        return stencil(self.grid, self.model.dim, kernel, strength, spreading)

    def reach(self, kernel: Kernel) -> int:
        return reach_in_steps(kernel, self.grid)

    def misfit(self, kernel: Kernel) -> float:
        return misfit(self.grid, self.model.dim, kernel)

    def reactions(self) -> list[GridReaction]:
        return grid_reactions(self._reactions, self.stencil)

    def losses_only(self) -> Self:
        """The same with no gains, and no moves, which replace what they take."""
        layout = type(self)(self.model, self.closure, self.grid)
        layout.immigration = [0.0] * self.species
        layout._reactions = [
            replace(item, product=None, spread=None)
            for item in self._reactions
            if item.removes and item.product != item.species
        ]
        return layout

    @cached_property
    def reaches(self) -> list[Reach]:
        return [
            Reach(
                self.reach(reaction.spread) if reaction.spread else 0,
                [self.reach(influence.kernel) for influence in reaction.influences],
            )
            for reaction in self._reactions
        ]

    @property
    def halo(self) -> int:
        return max((spread + max(near, default=0) for spread, near in self.reaches), default=0)

    @property
    def overhead_seconds(self) -> float:
        """What a right-hand side costs on the smallest grid."""
        return 2e-5 * (1 + sum(1 + len(near) * (self.closure.order > 1) for _, near in self.reaches))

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

    def typical(self, state: Floats, least: Floats | float = 0.0) -> Floats:
        """For each tuple of species, the size that its moment would have with no correlation."""
        density = np.abs(self.split(state)[0]).reshape(self.species, -1).max(axis=1)
        density = np.maximum(density, least)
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

    def project(self, state: Floats) -> bool:
        """After a step: remove the species that have just died out, and say if anything changed."""
        gone = [index for index, total in enumerate(self.totals(state).tolist()) if 0 < abs(total) < EXTINCT]
        if gone:
            self.remove(state, np.array(gone))
        return bool(gone)

    def relieve(self, state: Floats) -> bool:
        """Two species that both die out make FK stiff without bound. Remove the rarer, and say if there was one."""
        totals = np.abs(self.totals(state))
        commonest = max(totals.max(), self._commonest_at_first)
        rare = np.flatnonzero((totals > 0) & (totals < RARE * commonest) & (self._newcomers[0] == 0))
        if stiff := self.closure.order == 3 and len(rare) > 1:
            self.remove(state, rare[[totals[rare].argmin()]])
        return stiff

    @cached_property
    def _commonest_at_first(self) -> float:
        return float(self.totals(self.first_density()).max())

    def from_pairs(self, lower: Floats) -> Floats:
        """An FK state from the state of a pair closure, with the Kirkwood product as its triplets."""
        raise NotImplementedError

    def pair_distances(self) -> Floats:
        """Of the stored pairs, in a geometry that `regrids`."""
        raise NotImplementedError

    def stored_offsets(self, entries: Integers) -> tuple[Integers, Integers]:
        """Likewise, where the second and third points of these packed triplets are, from the first."""
        raise NotImplementedError

    def _symmetric_triplets(self) -> Symmetries:
        raise NotImplementedError

    def repeats(self) -> tuple[Integers, Integers]:
        """Entries of the flattened F³ that repeat another, and the ones that they repeat.

        With several species, a triplet that has a symmetry of its own is stored under several names.
        """
        if self.species == 1:
            return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
        names = np.indices((self.species,) * 3).reshape(3, -1)
        size, places = self.spatial_shape(3)[0], self.species ** np.arange(2, -1, -1)
        copies, originals = [], []
        for relabellings, entries in self._symmetric_triplets():
            first = np.min([places @ names[list(labels)] for labels in relabellings], axis=0)
            repeated = np.flatnonzero(first < np.arange(len(first)))
            copies.append(np.add.outer(repeated * size, entries).ravel())
            originals.append(np.add.outer(first[repeated] * size, entries).ravel())
        return np.concatenate(copies), np.concatenate(originals)

    def error_floors(self, state: Floats, time: float = math.inf) -> Floats:
        """For each tuple of species, the size below which a moment's error counts as absolute."""
        least, rate = self._newcomers
        return self.error_floor * self.typical(state, least * math.exp(-rate * time))

    @cached_property
    def _newcomers(self) -> tuple[Floats, float]:
        """A moment that rises from zero as a high power of t has no relative accuracy at first.

        This gives the densities that stand in for them, and the rate at which those fade.
        """
        rate, members = peak_rates(self.model).single or 1.0, self.model.species
        usual = max(max(greatest(member.density), greatest(member.immigration) / rate) for member in members)
        return NEWCOMER * usual * np.array(is_supplied(self.model)), rate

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

    @abstractmethod
    def observe(self, state: Floats) -> dict[str, Floats]:
        """What a result keeps of each output time: the variables of the geometry's `axes`."""

    @property
    @abstractmethod
    def observed_size(self) -> int:
        """About how many numbers that is."""

    @property
    def spacing(self) -> float:
        """The length of the steps that points are given in."""
        return self.grid.h

    @property
    def widest_window(self) -> int:
        """The most grid steps from the first point of a triplet at which G is of use."""
        return self.N

    def anchor(self, x: object) -> Integers:
        """The node nearest x, which serves as the first point of a triplet."""
        return np.zeros(self.model.dim, dtype=np.int64)

    @abstractmethod
    def _density_at(self, state: Floats, point: Integers) -> Floats:
        """F¹ over [species, ...]."""

    @abstractmethod
    def _pairs_at(self, state: Floats, first: Integers, second: Integers) -> Floats:
        """F² over [species, neighbour, ...], if the closure evolves it."""

    def locate(self, first: Integers, second: Integers, third: Integers) -> tuple[Integers, Integers]:
        """The packed index of each triplet, or −1, and which of its points each species axis belongs to."""
        raise NotImplementedError

    def pair_correlation(self, state: Floats, first: Integers, second: Integers) -> Floats:
        """g over [species, neighbour, ...]."""
        first, second = np.broadcast_arrays(first, second)
        one, other = self._density_at(state, first)[:, None], self._density_at(state, second)[None]
        with np.errstate(over="ignore", invalid="ignore"):
            pairs = self._pairs_at(state, first, second) if self.closure.order > 1 else one * other
        return correlation(pairs, one, other)

    def closed_triplets(self, state: Floats, first: Integers, second: Integers, third: Integers) -> Floats:
        """G over [species, neighbour, third, ...] by the pair closure, which for FK is the Kirkwood product."""
        return self.closure.triplet(
            self.pair_correlation(state, first, second)[:, :, None],
            self.pair_correlation(state, first, third)[:, None],
            self.pair_correlation(state, second, third)[None],
        )

    def triplet_correlation(self, state: Floats, *points: Integers) -> Floats:
        """The same, but as stored wherever it is."""
        points = np.broadcast_arrays(*points)
        closed = self.closed_triplets(state, *points)
        if self.closure.order < 3:
            return closed
        index, order = self.locate(*points)
        names = np.indices((self.species,) * 3).reshape(3, *(self.species,) * 3, *(1,) * index.ndim)
        packed = self.split(state)[2].reshape(*(self.species,) * 3, -1)
        stored = packed[(*(np.choose(point, names) for point in order), np.maximum(index, 0))]
        first, second, third = (self._density_at(state, point) for point in points)
        stored = correlation(stored, first[:, None, None], second[:, None], third)
        return np.where(index >= 0, stored, closed if self.grid.boundary == "ksa" else closed * 0 + 1)
