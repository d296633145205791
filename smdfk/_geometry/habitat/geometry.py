"""Grids and norms in a habitat on a line. A long one is stored as a landscape is, and a short one in full."""

import math
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from smdfk import _checks, _heuristics
from smdfk._arrays import Floats, Integers
from smdfk._equations.closures import Closure, correlation
from smdfk._equations.grid import MAX_N, Grid, distances, sizes
from smdfk._equations.layout import Layout
from smdfk._geometry.base import Box, Geometry, Ratio, relative, shared_nodes
from smdfk._geometry.habitat.features import missed
from smdfk._geometry.habitat.layout import HabitatLayout
from smdfk._geometry.interpolation import resampled
from smdfk._geometry.landscape.box import SitesBox
from smdfk._geometry.landscape.geometry import PAIR, SINGLE, LandscapeGeometry
from smdfk._geometry.landscape.sites import Sites
from smdfk._integrate.history import History
from smdfk._model.maps import centres
from smdfk._model.profiles import Profile, StepProfile, TabulatedProfile
from smdfk._model.reactions import is_smooth, kernels, named_profiles, profiles, reactions

_OUTER = "tax,tby->tabxy"


class HabitatGeometry(LandscapeGeometry):
    # A long habitat has g_near, at x and x + r, and its mean over x, in the place of g.
    axes: ClassVar = {"density": (*SINGLE, "x"), "g": (*PAIR, "x", "y"), "population": SINGLE, "g0": PAIR}
    axes |= {"g_near": (*PAIR, "x", "r"), "g_mean": (*PAIR, "r")}
    thinning = Geometry.thinning
    gone, radial, fair, loosest_aim = _heuristics.SPARSE, "g_mean", Geometry.fair, Geometry.loosest_aim

    @property
    def _length(self) -> float:
        return self._sides[0]

    def layout(self, closure: Closure, grid: Grid) -> Layout:
        return (
            super().layout(closure, grid)
            if self.truncates(grid)
            else HabitatLayout(self.model, closure, grid)
        )

    def truncates(self, grid: Grid) -> bool:
        return self._length != grid.L

    @property
    def usual_tol(self) -> float:
        return _heuristics.DEFAULT_TOL[1]

    def checked_grid(self, grid: Grid, everywhere: bool = False) -> Grid:
        widest = max((kernel._extent(0.1) for kernel in kernels(self.model)), default=0.0)
        whole = everywhere or grid.N or self._length < _heuristics.LONG * widest
        return replace(super().checked_grid(grid), L=grid.L or (self._length if whole else None))

    def resized(self, given: Grid, length: float, spacing: float) -> Grid:
        if self._length == given.L or (not given.L and length > _heuristics.WIDEST_BAND * self._length):
            count, multiple = (
                math.ceil(min(self._length / spacing - 1e-9, MAX_N)),
                _heuristics.HABITAT_MULTIPLE,
            )
            return replace(
                given, L=self._length, N=given.N or min(multiple * math.ceil(count / multiple), MAX_N)
            )
        return super().resized(given, length, spacing)

    def cruder_grids(self, grid: Grid, stretch: float) -> tuple[Grid, Grid]:
        if self.truncates(grid):
            return super().cruder_grids(grid, stretch)
        count = sizes(grid)[1]
        wide = replace(grid, N=max(2, min(math.ceil(count / stretch), count - 1)))
        return wide, wide

    def g_floor(self, history: History) -> Floats:
        return Geometry.g_floor(self, history)

    def difference(self, first: History, second: History, share: float = 1.0) -> Floats:
        x, other, length = first.coordinates["x"], second.coordinates["x"], self._length
        jumps = [
            place for item in profiles(self.model) if isinstance(item, StepProfile) for place in item._breaks
        ]
        ours, theirs = shared_nodes(x, other, jumps + [-length / 2] * (not is_smooth(self.model)))
        density = first.stacked("density")[..., ours]
        found = max(
            self._population_difference(first, second),
            relative(density, second.stacked("density")[..., theirs], self.density_floor(first)[..., ours]),
        )
        return np.maximum(
            [found, self._g_difference(first, second, ours, theirs, share)],
            self._difference_between_nodes(first, second) if 8 * len(ours) < len(other) + 8 else 0.0,
        )

    def _difference_between_nodes(self, first: History, second: History) -> tuple[float, float]:
        """For grids that share few nodes."""
        x, other = first.coordinates["x"], second.coordinates["x"]
        density, floor = (
            resampled(x, values, other, is_smooth(self.model))
            for values in (first.stacked("density"), self.density_floor(first))
        )
        inside = other <= x[-1]
        return (
            relative(density[..., inside], second.stacked("density")[..., inside], floor[..., inside]),
            relative(first.stacked("g0"), second.stacked("g0"), 1.0),
        )

    def unseen(self, grid: Grid, horizon: float) -> float:
        x, found = Sites(self.model, grid).nodes[0], [0.0]
        spreads = [reaction.spread._scale for reaction in reactions(self.model) if reaction.spread]
        window = max(2 * grid.h, min([self._length / _heuristics.HABITAT_STEPS, *spreads]))
        for _, field, profile in named_profiles(self.model):
            if not isinstance(profile, StepProfile):  # cells hold their share of a step
                weight = 1 / (profile._greatest or 1.0) if field in ("density", "immigration") else horizon
                found.append(weight * missed(profile, self._habitat, x, window))
        return max(found)

    def _near_difference(
        self, first: History, second: History, ours: Integers, theirs: Integers, share: float
    ) -> float:
        near, far = self._shared_distances(first, second, share)
        rarity = self.density_floor(first) / np.maximum(np.abs(first.stacked("density")), 1e-200)
        rarity, others = np.minimum(rarity, 1e100), (ours[:, None] + near) % len(first.coordinates["x"])
        floor = np.maximum(1.0, rarity[:, :, None, ours, None] * rarity[:, None, :, others] / self.gone)
        g = (
            first.stacked("g_near")[..., ours[:, None], near],
            second.stacked("g_near")[..., theirs[:, None], far],
        )
        return relative(*g, floor)

    def _g_difference(
        self, first: History, second: History, ours: Integers, theirs: Integers, share: float
    ) -> float:
        if "g" not in first.records[0]:
            return (
                self._near_difference(first, second, ours, theirs, share)
                if "g_near" in first.records[0]
                else 0.0
            )
        x, other = first.coordinates["x"], second.coordinates["x"]
        apart = np.abs(np.subtract.outer(x[ours], x[ours]))
        clear = np.ones(apart.shape, dtype=bool)
        for kernel in kernels(self.model) if len(x) != len(other) else ():
            for image in (apart, self._length - apart) if not kernel._smooth else ():
                for place in kernel._jumps:
                    clear &= np.abs(image - place) > other[1] - other[0]
            clear &= apart >= kernel._singular * kernel._scale

        def at(values: Floats, nodes: Integers) -> Floats:
            return values[..., nodes[:, None], nodes][..., clear]

        return relative(
            at(first.stacked("g"), ours), at(second.stacked("g"), theirs), at(self.g_floor(first), ours)
        )

    def by_distance(self, dataset: Any) -> tuple[Floats, Floats]:
        if self.radial in dataset:
            return super().by_distance(dataset)
        x, density, periodic = (
            dataset["x"].values,
            dataset["density"].values,
            self._habitat.edge == "periodic",
        )
        steps, found = np.arange(len(x) // 2 + 1), []
        for step in steps:
            first = np.arange(len(x) - step * (not periodic))
            second = (first + step) % len(x)
            weights = density[:, :, None, first] * density[:, None, :, second]
            g = (
                1
                if dataset.attrs.get("closure") == "mf"
                else np.nan_to_num(dataset["g"].values[..., first, second])
            )
            sums = (weights * g).sum(axis=-1), weights.sum(axis=-1)
            found.append(correlation(*(total + total.swapaxes(1, 2) for total in sums)))
        return distances(x[-1] - x[-2], steps), np.stack(found, axis=-1)

    def pair_product(self, density: Floats) -> Floats:
        return np.asarray(np.einsum(_OUTER, density, density))

    def start_like(self, solved: Any, species: int) -> Profile:
        return TabulatedProfile(solved["x"].values, np.maximum(solved["density"].values[-1, species], 0))

    def box(self, side: Any, r_max: object, bins: Any) -> Box:
        length = self._length
        self._require_own(side)
        if r_max is not None:
            raise _checks.refuse("r_max", r_max, "in a habitat g is counted for all x and y; leave it out")
        narrowest = min((kernel._scale for kernel in kernels(self.model)), default=length / 10)
        bins = min(max(round(length / narrowest / 2), 20), 64) if bins is None else bins
        return _HabitatBox(self.model, self._sides, bins, None, True, self._habitat.edge == "absorbing")


class _HabitatBox(SitesBox):
    """Pairs are counted by the stretches that their two points are in."""

    @property
    def coordinates(self) -> dict[str, Floats]:
        return dict.fromkeys("xy", centres(self.sides[0], self.bins))

    def correlations(self) -> dict[str, Ratio]:
        def ratio(observed: str, by_chance: str) -> Ratio:
            return lambda singles, pairs, samples: np.asarray(
                np.einsum(observed, pairs)
                / np.einsum(by_chance, singles[..., 1:], singles[..., 1:] / samples[:, None, None])
            )

        return {"g": ratio("taxby->tabxy", _OUTER), "g0": ratio("taxbx->tab", "tax,tbx->tab")}

    def binned(self, solved: Any) -> tuple[Floats, Floats]:
        (means,), density = self._averaging(solved), solved["density"].values
        binned = density @ means.T
        pairs = by_chance = np.einsum(_OUTER, binned, binned)
        if "g_near" in solved:
            excess = np.nan_to_num(solved["g_near"].values - 1) * density[:, :, None, :, None]
            for step in range(excess.shape[-1]):
                part = np.einsum(
                    "tabx,tbx,ix,jx->tabij",
                    excess[..., step],
                    np.roll(density, -step, -1),
                    means,
                    np.roll(means, -step, -1),
                    optimize=True,
                )
                pairs = pairs + part + (step > 0) * part.transpose(0, 2, 1, 4, 3)
        elif solved.attrs["closure"] != "mf":
            pairs = (
                means @ (np.nan_to_num(solved["g"].values) * np.einsum(_OUTER, density, density)) @ means.T
            )
        return binned, correlation(pairs, by_chance)
