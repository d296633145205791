"""The layout and equations of a population whose moments depend only on separations."""

from abc import abstractmethod

import numpy as np

from smdfk._arrays import SLAB, Floats, Integers
from smdfk._equations.equations import Equations, Triplets
from smdfk._equations.grid import distances
from smdfk._equations.layout import Layout
from smdfk._equations.stencils import GridReaction
from smdfk._geometry.homogeneous.pairs import PairEquations
from smdfk._model.habitat import greatest


class HomogeneousLayout(Layout):
    """F² is stored for non-negative offsets along each axis. A subclass packs the triplets."""

    @abstractmethod
    def triplets(self, reactions: list[GridReaction], threads: int) -> Triplets: ...

    @abstractmethod
    def _triplet_count(self) -> int:
        """For one triple of species."""

    @abstractmethod
    def _triplet_nanoseconds(self) -> float: ...

    @abstractmethod
    def _triplet_scratch(self, threads: int) -> float:
        """In doubles."""

    @abstractmethod
    def stored_offsets(self, entries: Integers) -> tuple[Integers, Integers]:
        """Where the second and third points of these packed triplets are, from the first."""

    def equations(self, threads: int) -> Equations:
        return _HomogeneousEquations(self, threads)

    @property
    def _field_size(self) -> int:
        return int(self.species * (self.N + self.halo + 1) ** self.model.dim)

    def rate_seconds(self) -> float:
        order = self.closure.order
        transforms = sum((spread > 0) + len(near) * (order == 2) for spread, near in self.reaches)
        pairs = transforms * self._field_size * 60 * (order > 1)
        return self.overhead_seconds + 1e-9 * (pairs + (self._triplet_nanoseconds() if order == 3 else 0))

    def scratch_bytes(self, threads: int) -> float:
        pairs = 12 * self.species * self._field_size * (self.closure.order > 1)
        return 8.0 * (pairs + (self._triplet_scratch(threads) if self.closure.order == 3 else 0))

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
        g = self.pair_correlation(state, 0 * along_axis, along_axis)
        return {"density": state[: self.species].copy(), "g": g}

    @property
    def observed_size(self) -> int:
        return self.species**2 * (self.N + 1)

    def from_pairs(self, lower: Floats) -> Floats:
        state = np.empty(self.size)
        state[: len(lower)] = lower
        density, _, packed = self.split(state)
        uncorrelated = np.multiply.outer(np.outer(density, density), density)[..., None]
        for start in range(0, packed.shape[-1], 2**16):
            chosen = np.arange(start, min(start + 2**16, packed.shape[-1]))
            second, third = self.stored_offsets(chosen)
            kirkwood = self.closed_triplets(state, 0 * second, second, third)
            packed[..., chosen] = uncorrelated * np.nan_to_num(kirkwood)
        return state

    def _density_at(self, state: Floats, point: Integers) -> Floats:
        return np.multiply.outer(state[: self.species], np.ones(point.shape[1:]))

    def _pairs_at(self, state: Floats, first: Integers, second: Integers) -> Floats:
        density, distance = self._density_at(state, first), np.abs(second - first)
        stored = self.split(state)[1][(..., *np.minimum(distance, self.N))]
        return np.where((distance <= self.N).all(axis=0), stored, density[:, None] * density)


class _HomogeneousEquations(Equations):
    def __init__(self, layout: HomogeneousLayout, threads: int) -> None:
        reactions = layout.reactions()
        super().__init__(layout, layout.triplets(reactions, threads) if layout.closure.order == 3 else None)
        self._pairs = PairEquations(layout, reactions, self._natural_rate, self._triplets)

    def _add_lower_rates(self, state: Floats, out: Floats) -> tuple[list[Floats], bool]:
        self._pairs.add_rate(state, out)
        self.limited = self._pairs.limited
        return self._pairs.events, self._pairs.mild
