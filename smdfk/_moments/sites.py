"""The layout of a habitat, where moments depend on the positions themselves."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from smdfk._arrays import Floats, Integers
from smdfk._model.habitat import Habitat, Profile, Varying, greatest
from smdfk._moments.classes import RELABELLINGS
from smdfk._moments.closures import correlation
from smdfk._moments.grid import distances
from smdfk._moments.layout import Layout

# Gregory's corrections, which make the trapezoid rule of sixth order at an absorbing edge.
EDGE_WEIGHTS = (95 / 288, 317 / 240, 23 / 30, 793 / 720, 157 / 160)
# Where a density is below this share of its peak, its error counts as absolute.
SPARSE = 1e-3


def tetrahedron(k: Integers) -> Integers:
    return k * (k + 1) * (k + 2) // 6


class Sites(Layout):
    """The nodes are x = −length/2 + i h, with both ends if they absorb. F³ is packed as i ≤ j ≤ k."""

    undershoot = 1e-7

    @property
    def habitat(self) -> Habitat:
        assert self.model.habitat
        return self.model.habitat

    @property
    def periodic(self) -> bool:
        return self.habitat.edge == "periodic"

    @property
    def count(self) -> int:
        return self.N + (not self.periodic)

    @cached_property
    def x(self) -> Floats:
        return distances(self.grid, 2 * np.arange(self.count) - self.N) / 2

    @cached_property
    def weights(self) -> Floats:
        """ζ of each node."""
        weights = np.ones(self.count)
        if not self.periodic:
            edge = EDGE_WEIGHTS if self.count >= 2 * len(EDGE_WEIGHTS) else (0.5,)
            weights[: len(edge)], weights[: -len(edge) - 1 : -1] = edge, edge
        return weights

    def along(self, value: Varying) -> Floats:
        if not isinstance(value, Profile):
            return np.full(self.count, greatest(value))
        values = value._on_grid(self.x, self.grid.h)
        if self.periodic:  # the first cell lies half at each end
            values[0] = (values[0] + value._on_grid(-self.x[:1], self.grid.h)[0]) / 2
        return values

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

    def first_density(self) -> Floats:
        return np.array([self.along(species.density) for species in self.model.species])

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

    def _symmetric_triplets(self) -> list[tuple[list[tuple[int, int, int]], Integers]]:
        (high, low), same = np.tril_indices(self.count, -1), np.arange(self.count)
        return [
            (list(RELABELLINGS), tetrahedron(same) + same * (same + 3) // 2),
            ([(1, 0, 2)], tetrahedron(high) + low * (low + 3) // 2),
            ([(0, 2, 1)], tetrahedron(high) + high * (high + 1) // 2 + low),
        ]

    def error_floors(self, state: Floats) -> Floats:
        return SPARSE * self.typical(state)

    def mend(self, state: Floats) -> bool:
        """At the tip of a front a step can undershoot zero by a sliver of its allowed error."""
        signed = state if self.closure.keeps_sign else state[: self.offsets[1]]
        undershot = bool(signed.min() < 0)
        if undershot:
            np.maximum(signed, 0, out=signed)
        return super().mend(state) or undershot

    @property
    def coordinates(self) -> dict[str, Floats]:
        return {"x": self.x, "y": self.x}

    @property
    def observed_size(self) -> int:
        return (self.species * self.count) ** 2

    def observe(self, state: Floats) -> dict[str, Floats]:
        density, *higher = self.split(state)
        with np.errstate(over="ignore", invalid="ignore"):
            first, second = density[:, None, :, None], density[None, :, None, :]
            pairs = higher[0] if higher else first * second
            together = np.einsum("abxx,x->ab", pairs, self.weights)
            by_chance = np.einsum("ax,bx,x->ab", density, density, self.weights)
        return {
            "density": density.copy(),
            "g": correlation(pairs, first, second),
            "population": np.einsum("ax,x->a", density, self.weights * self.grid.h),
            "g0": correlation(together, by_chance),
        }

    def headline(self, record: dict[str, Floats]) -> Floats:
        return np.concatenate((record["population"], np.diagonal(record["g0"])))

    def triplet_correlation(self, state: Floats, site: int, other: Integers, third: Integers) -> Floats:
        """G over [species, neighbour, third, ...] at offsets from a site. It is NaN outside the habitat."""
        points = np.stack(np.broadcast_arrays(site, site + other, site + third))
        outside = ((points < 0) | (points >= self.count)).any(axis=0) & (not self.periodic)
        points %= self.count
        first, second, last = points
        if self.closure.order < 3:
            g = self.observe(state)["g"]
            values = self.closure.triplet(
                g[:, :, None, first, second], g[:, None, :, first, last], g[None, :, :, second, last]
            )
        else:
            density, _, packed = self.split(state)
            order = np.argsort(points, axis=0)
            i, j, k = np.take_along_axis(points, order, axis=0)
            stored = self.labelled(packed, tetrahedron(k) + j * (j + 1) // 2 + i, order)
            values = correlation(
                stored,
                density[:, None, None, first],
                density[None, :, None, second],
                density[None, None, :, last],
            )
        return np.where(outside, np.nan, values)
