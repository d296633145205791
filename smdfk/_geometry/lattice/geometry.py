"""Triplets in two and three dimensions: one for each orbit of orbits.pyx."""

import functools
import math

import numpy as np

from smdfk import _machine
from smdfk._arrays import Integers
from smdfk._equations.layout import RELABELLINGS, Symmetries
from smdfk._equations.stencils import GridReaction
from smdfk._geometry.homogeneous.geometry import HomogeneousGeometry
from smdfk._geometry.homogeneous.layout import EvenLayout
from smdfk._geometry.lattice.orbits import Orbits, orbit_count
from smdfk._geometry.lattice.triplets import LatticeRHS

_orbits = functools.lru_cache(maxsize=1)(Orbits)
_small_orbits = functools.cache(Orbits)


class LatticeLayout(EvenLayout):
    @property
    def orbits(self) -> Orbits:
        return (_small_orbits if self._triplet_count() < 1e5 else _orbits)(self.N, self.model.dim)

    def triplets(self, reactions: list[GridReaction], threads: int) -> LatticeRHS:
        return LatticeRHS(self, reactions, max(1, min(threads, self.size // 2000)), _machine.variant())

    def _triplet_count(self) -> int:
        return orbit_count(self.N, self.model.dim)

    def _ball(self, reach: int) -> float:
        return float((math.pi if self.model.dim == 2 else 4.2) * (reach + 0.5) ** self.model.dim)

    @property
    def _lane_waste(self) -> float:
        """The wedge's short rows leave lanes empty, and its faces repeat triplets."""
        return 1 + (12 if self.model.dim == 2 else 30) / self.N

    def _triplet_nanoseconds(self) -> float:
        dim, per_point = self.model.dim, 0.0

        def swelling(halo: int) -> float:
            return float((1 + 2.6 * halo / self.N) * (1 + 1.2 * halo / self.N) ** (dim - 1))

        for reaction, (spread, near) in zip(self._reactions, self.reaches, strict=True):
            taps = 2 * spread + 1
            if reaction.spread:
                taps = dim * taps * swelling(spread) ** 0.5 if reaction.spread._separable(True) else taps**dim
            for reach in near or [0]:
                neighbours = 0.2 * self._ball(reach) * swelling(spread)
                per_point += 1.5 * swelling(spread + reach) + 0.1 * taps + neighbours
        return 6e4 * len(
            self._reactions
        ) * self.species + 6 * self.size / self.species * self._lane_waste * per_point * (
            1 + self.closure.screened
        )

    def _triplet_scratch(self, threads: int) -> float:
        dim, extent = self.model.dim, self.N + self.halo
        taps = max((self._ball(reach) for _, near in self.reaches for reach in near), default=0)
        shares, indices = 3 * self.size * self._lane_waste, 8 * self._triplet_count()
        tables = self.species * self.N ** (dim - 1) * taps * (4 * extent + 30) / (dim - 1)
        work = tables + threads * 32 * (2 * extent + 33) ** dim
        return float(shares + indices + work * (1 + self.closure.screened))

    def stored_offsets(self, entries: Integers) -> tuple[Integers, Integers]:
        second, third = self.orbits.gaps[self.orbits.representatives[entries, 3 - self.model.dim :]].T
        return second, third

    def locate(self, first: Integers, second: Integers, third: Integers) -> tuple[Integers, Integers]:
        offsets = np.stack((second - first, third - first)).reshape(2, self.model.dim, -1)
        orbit, relabelling = np.divmod(self.orbits.locate(*offsets).reshape(second.shape[1:]), 6)
        return orbit, np.array(RELABELLINGS).T[:, relabelling]

    def _symmetric_triplets(self) -> Symmetries:
        masks = self.orbits.symmetries
        found: Symmetries = []
        for mask in np.unique(masks[masks > 1]):
            kept = [labels for bit, labels in enumerate(RELABELLINGS) if mask >> bit & 1]
            found.append((kept, np.flatnonzero(masks == mask)))
        return found


class LatticeGeometry(HomogeneousGeometry):
    even_layout = LatticeLayout
