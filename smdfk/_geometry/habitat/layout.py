"""The layout of a habitat."""

import math
from collections.abc import Iterator

import numpy as np

from smdfk._arrays import Floats, Integers
from smdfk._equations.closures import correlation
from smdfk._equations.fk import tuning
from smdfk._equations.layout import RELABELLINGS, Symmetries
from smdfk._equations.stencils import Stencil, stencil
from smdfk._geometry.habitat.equations import HabitatEquations
from smdfk._geometry.landscape.layout import SitesLayout
from smdfk._model.kernels import Kernel


def tetrahedron(k: Integers) -> Integers:
    return k * (k + 1) * (k + 2) // 6


class HabitatLayout(SitesLayout):
    """Every pair and triplet of sites. F³ is packed as i ≤ j ≤ k."""

    def equations(self, threads: int) -> HabitatEquations:
        return HabitatEquations(self, threads)

    def stencil(self, kernel: Kernel, strength: float, spreading: bool) -> Stencil:
        """One that is longer than the habitat is wrapped around it, or loses its tail over the edge."""
        h, whole = self.grid.h, stencil(self._unrolled(kernel), 1, kernel, strength)
        if whole.reach <= self.N and not whole.tail:
            return whole
        if not self.periodic:
            return Stencil(whole.values[: self.count], whole.weights[: self.count])
        weights = self.by_offset(whole.weights, np.arange(self.N // 2 + 1)) + whole.tail / self.N
        weights[-1] /= 2 - self.N % 2  # the opposite site is met both ways
        return Stencil(weights / h, weights)

    def rate_seconds(self) -> float:
        taps, order = sum(2 * (spread + sum(near)) + 10 for spread, near in self.reaches), self.closure.order
        lower: float = self.species * self.N ** min(order, 2) * taps * (1 + 2 * (order == 3))
        return 8 * self.overhead_seconds + 1e-9 * (lower + (order == 3) * tuning.line_nanoseconds(self))

    @property
    def table_budget(self) -> int:
        """The tables are wider beside the state than on a line."""
        return tuning.table_budget(self.size, 4)

    def scratch_bytes(self, threads: int) -> float:
        matrices: int = sum(2 + self.species + len(near) for _, near in self.reaches) + 4 * self.species**2
        return 8.0 * float(
            matrices * self.N ** min(self.closure.order, 2) + self.table_budget * (self.closure.order == 3)
        )

    @property
    def periodic(self) -> bool:
        return self.sites.periodic

    @property
    def count(self) -> int:
        return self.sites.size

    def by_offset(self, table: Floats, offsets: Integers) -> Floats:
        """A kernel's table at these offsets, summed over all periodic images."""
        if not self.periodic:
            return np.append(table, 0)[np.minimum(np.abs(offsets), len(table))]
        steps = np.arange(1 - len(table), len(table))
        return np.bincount(steps % self.count, table[np.abs(steps)], self.count).astype(float)[
            offsets % self.count
        ]

    def spatial_shape(self, order: int) -> tuple[int, ...]:
        return (math.comb(self.count + 2, 3),) if order == 3 else (self.count,) * order

    def spatial_axes(self, order: int) -> tuple[str, ...]:
        return (("x",), ("x", "y"), ("packed",))[order - 1]

    def _triplets_by_last_site(self, packed: Floats) -> Iterator[tuple[Floats, Integers, Integers, int]]:
        j, i = np.tril_indices(self.count)
        start = 0
        for k in range(self.count):
            size = (k + 1) * (k + 2) // 2
            yield packed[..., start : start + size], i[:size], j[:size], k
            start += size

    def fill_uncorrelated(self, state: Floats, density: Floats) -> None:
        first, *higher = self.split(state)
        first[:] = density
        if higher:
            np.einsum("ax,by->abxy", density, density, out=higher[0])
        for block, i, j, k in self._triplets_by_last_site(higher[1]) if len(higher) > 1 else ():
            block[:] = higher[0][:, :, None, i, j] * density[:, k, None]

    def from_pairs(self, lower: Floats) -> Floats:
        state = np.empty(self.size)
        state[: len(lower)] = lower
        density, pairs, packed = self.split(state)
        given = np.nan_to_num(correlation(pairs, density[:, None, :, None]))
        for block, i, j, k in self._triplets_by_last_site(packed):
            # F²(i, j) F²(j, k) F²(k, i) over the three densities
            block[:] = (
                given[:, :, None, i, j] * given[None, :, :, j, k] * given.swapaxes(0, 1)[:, None, :, k, i]
            )
        return state

    def _symmetric_triplets(self) -> Symmetries:
        (high, low), same = np.tril_indices(self.count, -1), np.arange(self.count)
        return [
            (RELABELLINGS, tetrahedron(same) + same * (same + 3) // 2),
            ([(1, 0, 2)], tetrahedron(high) + low * (low + 3) // 2),
            ([(0, 2, 1)], tetrahedron(high) + high * (high + 1) // 2 + low),
        ]

    @property
    def coordinates(self) -> dict[str, Floats]:
        return {"x": self.sites.nodes[0], "y": self.sites.nodes[0]}

    def observe(self, state: Floats) -> dict[str, Floats]:
        """Mean field has no g to keep: see `datasets.unfolded`."""
        density, *higher = self.split(state)
        with np.errstate(over="ignore", invalid="ignore"):
            by_chance = np.einsum("ax,bx,x->ab", density, density, self.sites.weights)
            together = np.einsum("abxx,x->ab", higher[0], self.sites.weights) if higher else by_chance
        found = {
            "density": density.copy(),
            "population": np.einsum("ax,x->a", density, self.sites.weights * self.grid.h),
            "g0": correlation(together, by_chance),
        }
        if higher:
            found["g"] = correlation(higher[0], density[:, None, :, None], density[:, None])
        return found

    @property
    def observed_size(self) -> int:
        return int((self.species * self.count) ** min(self.closure.order, 2))

    @property
    def widest_window(self) -> int:
        return self.N // 2

    def _pairs_at(self, state: Floats, first: Integers, second: Integers) -> Floats:
        return self.split(state)[1][..., first[0] % self.count, second[0] % self.count]

    def locate(self, first: Integers, second: Integers, third: Integers) -> tuple[Integers, Integers]:
        points = np.concatenate((first, second, third)) % self.count
        order = np.argsort(points, axis=0)
        i, j, k = np.take_along_axis(points, order, axis=0)
        return tetrahedron(k) + j * (j + 1) // 2 + i, order
