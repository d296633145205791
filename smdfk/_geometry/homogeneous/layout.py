"""The layout and equations of a population whose moments depend only on separations."""

from abc import abstractmethod

import numpy as np

from smdfk._arrays import SLAB, Floats, Integers
from smdfk._equations.closures import correlation
from smdfk._equations.equations import Equations, Triplets
from smdfk._equations.grid import distances
from smdfk._equations.layout import Layout
from smdfk._equations.stencils import GridReaction, Stencil
from smdfk._geometry.homogeneous.matched import matched_reach, matched_stencil
from smdfk._geometry.homogeneous.pairs import PairEquations
from smdfk._model.kernels import Kernel
from smdfk._model.profiles import greatest


class HomogeneousLayout(Layout):
    """Densities are single numbers."""

    def first_density(self) -> Floats:
        return np.array([greatest(species.density) for species in self.model.species])

    def fill_uncorrelated(self, state: Floats, density: Floats) -> None:
        product = np.ones(())
        for moment in self.split(state):
            product = np.multiply.outer(product, density)
            rows = moment.reshape(product.size, -1)
            for start in range(0, rows.shape[1], SLAB):
                rows[:, start : start + SLAB] = product.reshape(-1, 1)

    def _density_at(self, state: Floats, point: Integers) -> Floats:
        return np.multiply.outer(state[: self.species], np.ones(point.shape[1:]))


class EvenLayout(HomogeneousLayout):
    """F² is stored at evenly spaced, non-negative offsets along each axis. A subclass packs the triplets."""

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

    def pair_distances(self) -> Floats:
        return np.asarray(self.grid.h * np.linalg.norm(np.indices(self.spatial_shape(2)), axis=0))

    def stencil(self, kernel: Kernel, strength: float, spreading: bool) -> Stencil:
        if self.grid.quadrature == "matched":
            return matched_stencil(self.grid, self.model.dim, kernel, strength, spreading)
        return super().stencil(kernel, strength, spreading)

    def reach(self, kernel: Kernel) -> int:
        return (
            matched_reach(self.grid, self.model.dim, kernel)
            if self.grid.quadrature == "matched"
            else super().reach(kernel)
        )

    def misfit(self, kernel: Kernel) -> float:
        return 0.0 if self.grid.quadrature == "matched" else super().misfit(kernel)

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

    @property
    def coordinates(self) -> dict[str, Floats]:
        return {"r": distances(self.grid.h, np.arange(self.N + 1))}

    def observe(self, state: Floats) -> dict[str, Floats]:
        density, *higher = self.split(state)
        with np.errstate(over="ignore"):
            by_chance = np.multiply.outer(np.outer(density, density), np.ones(self.N + 1))
        pairs = higher[0].reshape(*by_chance.shape, -1)[..., 0] if higher else by_chance
        return {"density": density.copy(), "g": correlation(pairs, density[:, None, None], density[:, None])}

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

    def _pairs_at(self, state: Floats, first: Integers, second: Integers) -> Floats:
        density, distance = self._density_at(state, first), np.abs(second - first)
        stored = self.split(state)[1][(..., *np.minimum(distance, self.N))]
        return np.where((distance <= self.N).all(axis=0), stored, density[:, None] * density)


class _HomogeneousEquations(Equations):
    def __init__(self, layout: EvenLayout, threads: int) -> None:
        reactions = layout.reactions()
        super().__init__(layout, layout.triplets(reactions, threads) if layout.closure.order == 3 else None)
        self._pairs = PairEquations(layout, reactions, self._natural_rate, self._triplets)

    def _add_lower_rates(self, state: Floats, out: Floats) -> tuple[list[Floats], bool]:
        self._pairs.add_rate(state, out)
        self.limited = self._pairs.limited
        return self._pairs.events, self._pairs.mild
