"""The layout of a habitat by position and separations."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats, Integers, at
from smdfk._equations.closures import correlation
from smdfk._equations.grid import MAX_N, Grid, distances
from smdfk._equations.layout import RELABELLINGS, Layout
from smdfk._equations.stencils import Stencil, misfit, stencil
from smdfk._geometry.landscape.band import Band
from smdfk._geometry.landscape.equations import LandscapeEquations
from smdfk._geometry.landscape.sites import AXES, Sites
from smdfk._heuristics import SPARSE
from smdfk._model.kernels import Kernel
from smdfk._model.reactions import kernels
from smdfk._native.lanes import STRIP_SITES

# A kernel that passes this many times around a periodic habitat, by dimension, is taken as level from there on.
MOST_LAPS = {1: 200, 2: 4, 3: 2}
# A tap with less of a kernel than this counts as far: at most so much, and so many digits less for each step across
# the narrowest kernel.
FAINT, DIGITS_PER_STEP = 1e-4, 4.5


class SitesLayout(Layout):
    """What all layouts of a habitat share."""

    undershoot, error_floor = 1e-7, SPARSE

    @cached_property
    def sites(self) -> Sites:
        return Sites(self.model, self.grid)

    def _unrolled(self, kernel: Kernel) -> Grid:
        """A grid that holds all of the kernel that can matter."""
        sites, h = self.sites, min(self.sites.spacing)
        most = (MOST_LAPS[sites.dim] if sites.periodic else 1) * max(sites.steps) + 1
        steps = min(2 + math.ceil(kernel.reach / h), most, MAX_N)
        return Grid(steps * h, steps)

    def misfit(self, kernel: Kernel) -> float:
        return misfit(self._unrolled(kernel), self.model.dim, kernel)

    def first_density(self) -> Floats:
        return np.array([self.sites.along(species.density) for species in self.model.species])

    def project(self, state: Floats) -> bool:
        """At the tip of a front a step can undershoot zero by a sliver of its allowed error."""
        signed = state if self.closure.keeps_sign else state[: self.offsets[1]]
        undershot = bool(signed.min() < 0)
        if undershot:
            np.maximum(signed, 0, out=signed)
        return super().project(state) or undershot

    @property
    def spacing(self) -> float:
        return self.sites.spacing[0]

    def anchor(self, x: object) -> Integers:
        sites = self.sites
        wanted = [0] * sites.dim if x is None else np.ravel(np.array(x, dtype=object)).tolist()
        if len(wanted) != sites.dim:
            raise _checks.refuse("x", x, f"give {sites.dim} coordinates")
        places = zip(wanted, sites.sides, sites.nodes, strict=True)
        return np.array(
            [
                np.abs(nodes - _checks.within("x", place, -side / 2, side / 2)).argmin()
                for place, side, nodes in places
            ]
        )

    def _site(self, point: Integers) -> tuple[Integers, ...]:
        return tuple(axis % count for axis, count in zip(point, self.sites.counts, strict=True))

    def _density_at(self, state: Floats, point: Integers) -> Floats:
        """It is NaN past an absorbing edge."""
        inside = self.sites.periodic | np.all(point == self._site(point), axis=0)
        return np.where(inside, at(self.split(state)[0], ..., *self._site(point)), np.nan)


class LandscapeLayout(SitesLayout):
    """A moment is over [species..., configuration of the `band`, site of its first point].

    One that has a point past an absorbing edge is zero.
    """

    @cached_property
    def band(self) -> Band:
        return Band(self.sites, self.N)

    def equations(self, threads: int) -> LandscapeEquations:
        return LandscapeEquations(self, threads)

    def stencil(self, kernel: Kernel, strength: float, spreading: bool) -> Stencil:
        """All of it: see `parted`."""
        grid = self._unrolled(kernel)
        return stencil(
            grid, self.model.dim, kernel, strength, False, [h / grid.h for h in self.sites.spacing]
        )

    @cached_property
    def _faint(self) -> float:
        narrowest = min((kernel._scale for kernel in kernels(self.model)), default=1.0)
        return (
            0.0
            if self.sites.whole
            else FAINT * 10 ** -min(DIGITS_PER_STEP * max(narrowest / self.grid.h - 0.9, 0), 30)
        )

    def reach(self, kernel: Kernel) -> int:
        """Of its near part."""
        h, peak = min(self.sites.spacing), kernel._summit / kernel._mass(self.model.dim) * self.sites.cell
        steps = np.arange(1, self.band.reach + 1)
        heights = peak * np.array([kernel._height((step - 0.5) * h) for step in steps])
        return int(np.sum(heights > self._faint))

    def parted(self, whole: Stencil, reach: int) -> tuple[Floats, Floats, Floats]:
        """The weights and values of the near part by place, and the weights of the rest over a cyclic grid."""
        sites, offsets = self.sites, np.arange(-whole.reach, whole.reach + 1)
        shape = [count if sites.periodic else count + min(whole.reach, count) for count in sites.counts]
        index = np.ix_(*(offsets[sites.periodic | (np.abs(offsets) < count)] for count in sites.counts))
        weights, values = np.zeros((2, *shape))
        for folded, table in ((weights, whole.weights), (values, whole.values)):
            np.add.at(folded, tuple(map(np.mod, index, shape)), table[tuple(map(np.abs, index))])
        weights += whole.tail / sites.size * sites.periodic
        places = tuple(map(np.mod, self.band.offsets, shape))
        near = (np.abs(self.band.offsets).max(axis=0) <= reach) & (
            np.abs(weights[places]) > self._faint * np.abs(weights).sum()
        )
        found = weights[places] * near, values[places] * near
        weights[tuple(axis[near] for axis in places)] = 0
        return *found, weights

    @cached_property
    def fields(self) -> dict[str, range]:
        """The numbers of each kind in strips.pyx. A "notional" density may be divided by; "sown" events carry ζ."""
        M, order, count = self.species, self.closure.order, len(self._reactions)
        triplets = M**3 * self.band.triplet_count * (order == 3)
        counts = {"unweigh": 1, "own": count, "singles": count, "sown": count}
        counts |= dict.fromkeys(("density", "weighed", "notional", "notable", "arrivals"), M)
        counts["births"] = sum(item.breeds for item in self._reactions) * M * self.band.size * (order == 3)
        counts |= {"g": M * M * self.band.size * (order > 1), "ones": 1, "K": triplets}
        counts |= {"unscreened": 1, "Q": triplets * self.closure.screened}
        edges = np.cumsum([0, *counts.values()]).tolist()
        return dict(zip(counts, map(range, edges, edges[1:]), strict=False))

    @property
    def line_reach(self) -> int:
        """The longest offset from a held point to a cell."""
        return (self.closure.order - 1) * self.band.reach + self.halo

    @property
    def padding(self) -> int:
        around = self.sites.periodic and 3 * self.band.reach + self.halo >= min(self.sites.counts)
        return self.halo + self.band.reach * (self.closure.order > 1) * (1 + around)

    @property
    def padded_shape(self) -> tuple[int, ...]:
        """The fields come between the last axis and the others, so that all of a row is close in memory."""
        *rows, last = [1] * (3 - self.model.dim) + [count + 2 * self.padding for count in self.sites.counts]
        return *rows, self.fields["Q"].stop, 8 * ((last + STRIP_SITES + 7) // 8 | 1)

    @property
    def _lane_waste(self) -> float:
        return STRIP_SITES * math.ceil(self.sites.counts[-1] / STRIP_SITES) / self.sites.counts[-1]

    def rate_seconds(self) -> float:
        dim, order, per_cell = self.model.dim, self.closure.order, 0.0

        def taps(reach: int) -> float:
            return min((2.0, 3.1, 4.0)[dim - 1] * (reach + (dim == 1) / 2) ** dim, self.band.size)

        def swelling(margin: int) -> float:
            return float(
                (1 + (order > 1) * margin / (self.band.reach + 0.5) * (1.35 if order == 3 else 1)) ** dim
            )

        per_tap = (0.45, 0.2 if self.closure.keeps_sign else 0.6, 0.75 + 0.25 * self.closure.screened)[
            order - 1
        ]
        for spread, near in self.reaches:
            per_cell += 2 + 0.11 * taps(spread) + swelling(spread) * (1.2 + per_tap * sum(map(taps, near)))
        per_cell += self.species * (3 + (1 + self.closure.screened) * swelling(self.halo))
        cells = order * self.size / self.species * self._lane_waste
        return 10 * self.overhead_seconds + 1e-9 * (
            cells * per_cell + 150 * len(self.reaches) * self.sites.size
        )

    def scratch_bytes(self, threads: int) -> float:
        lines = threads * (2 * self.species + 1) * STRIP_SITES * (2 * self.line_reach + 1) ** self.model.dim
        tables = (30 + self.species**3) * self.band.size**2 * (self.closure.order == 3)
        return 8.0 * float(
            math.prod(self.padded_shape) + self.closure.order * self.size * self._lane_waste + lines + tables
        )

    def spatial_shape(self, order: int) -> tuple[int, ...]:
        return (*((), (self.band.size,), (self.band.triplet_count,))[order - 1], *self.sites.counts)

    def spatial_axes(self, order: int) -> tuple[str, ...]:
        return (*((), ("offset",), ("packed",))[order - 1], *AXES[: self.model.dim])

    def _from(self, values: Floats, offsets: Integers, *leading: Integers) -> Floats:
        """The values at these offsets from each site, with `leading` indices for the axes before the sites."""
        shifted = self.sites.shifted(values, self.band.reach)
        return at(
            shifted,
            *[slice(None)] * (values.ndim - self.model.dim - len(leading)),
            *leading,
            *(offsets + self.band.reach),
        )

    def _some_triplets(self, packed: Floats) -> Iterator[tuple[Floats, Integers, Integers]]:
        """Blocks of F³, each with the offsets of its second and third points."""
        _, second, third = self.band.points(3)
        step = max(self.band.size, 2**20 // self.sites.size)
        for chosen in (slice(start, start + step) for start in range(0, second.shape[1], step)):
            yield packed[:, :, :, chosen], second[:, chosen], third[:, chosen]

    def fill_uncorrelated(self, state: Floats, density: Floats) -> None:
        first, *higher = self.split(state)
        first[:] = density
        if higher:
            higher[0][:] = density[:, None, None] * self._from(density, self.band.offsets)
        for block, second, third in self._some_triplets(higher[1]) if len(higher) > 1 else ():
            block[:] = higher[0][:, :, None, self.band.place(second)] * self._from(density, third)

    def from_pairs(self, lower: Floats) -> Floats:
        state = np.empty(self.size)
        state[: len(lower)] = lower
        density, pairs, packed = self.split(state)
        given, place = np.nan_to_num(correlation(pairs, density[:, None, None])), self.band.place
        for block, second, third in self._some_triplets(packed):
            # F²(1, 2) F²(2, 3) F²(3, 1) over the three densities
            closing = self._from(given, third, place(-third)).swapaxes(0, 1)[:, None]
            block[:] = (
                given[:, :, None, place(second)] * self._from(given, second, place(third - second)) * closing
            )
        return state

    def repeats(self) -> tuple[Integers, Integers]:
        """Three points a third of the way around a habitat are also stored at three sites."""
        band, points, shape = self.band, self.band.points(3), self.shapes[2]
        kept = band.relabelled(points[1], points[2]) == band.codes
        numbers, sites = (
            np.flatnonzero(kept[1:].any(axis=0)),
            np.indices(self.sites.counts).reshape(self.model.dim, 1, 1, -1),
        )
        names, flat = np.indices(shape[:3]).reshape(3, -1, 1, 1), []
        for labels, applies in zip(RELABELLINGS, kept[:, numbers, None], strict=True):
            moved = sites + points[labels[0]][:, None, numbers, None]
            index = np.ravel_multi_index((*names[list(labels)], numbers[:, None], *moved), shape, mode="wrap")
            flat.append(np.where(applies, index, self.size))
        first = np.min(flat, axis=0)
        return flat[0][first < flat[0]], first[first < flat[0]]

    @property
    def _shown(self) -> Integers:
        """The offsets along the longest side, from zero."""
        return np.outer(np.arange(self.model.dim) == self.sites.longest, np.arange(self.band.reach + 1))

    @property
    def coordinates(self) -> dict[str, Floats]:
        sites, h = self.sites, self.sites.spacing[self.sites.longest]
        found = dict(zip(AXES, sites.nodes, strict=False)) | {
            "r": distances(h, np.arange(self.band.reach + 1))
        }
        return found | ({"y": sites.nodes[0]} if sites.dim == 1 else {})

    def observe(self, state: Floats) -> dict[str, Floats]:
        (density, *higher), sites, M = self.split(state), self.sites, self.species
        weights = sites.weights * self._from(sites.weights, self._shown)
        weights[0] = sites.weights
        with np.errstate(over="ignore", invalid="ignore"):
            others = self._from(density, self._shown)
            by_chance = density[:, None, None] * others
            pairs = higher[0][:, :, self.band.place(self._shown)] if higher else by_chance
            sums = [
                (part * weights).reshape(M, M, len(weights), -1).sum(axis=-1) for part in (pairs, by_chance)
            ]
        mean = correlation(*(total + total.swapaxes(0, 1) for total in sums))
        population = sites.cell * (density * sites.weights).reshape(M, -1).sum(axis=1)
        found = {"density": density.copy(), "population": population, "g0": mean[..., 0]}
        local = correlation(pairs, density[:, None, None], others)
        if sites.dim == 1:
            return found | {"g_mean": mean, "g_near": local.swapaxes(2, 3)}
        return found | {"g": mean, "clustering": local[np.arange(M), np.arange(M), 0]}

    @property
    def observed_size(self) -> int:
        return self.species * self.sites.size * (2 if self.model.dim > 1 else 1 + self.species * self.N)

    @property
    def widest_window(self) -> int:
        return self.band.reach

    def _pairs_at(self, state: Floats, first: Integers, second: Integers) -> Floats:
        place = self.band.place(second - first)
        stored = at(self.split(state)[1], ..., place % self.band.size, *self._site(first))
        apart = self._density_at(state, first)[:, None] * self._density_at(state, second)
        return np.where(place < self.band.size, stored, apart)

    def locate(self, first: Integers, second: Integers, third: Integers) -> tuple[Integers, Integers]:
        number, order = self.band.locate(self.band.place(second - first), self.band.place(third - first))
        site = np.ravel_multi_index(
            self._site(np.choose(order[0], (first, second, third))), self.sites.counts
        )
        return np.where(number >= 0, number * self.sites.size + site, -1), order
