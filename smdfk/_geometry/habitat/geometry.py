"""Grids and norms in a habitat."""

import math
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from smdfk import _checks, _heuristics
from smdfk._arrays import Floats, Integers
from smdfk._equations.closures import CLOSURES, Closure, correlation
from smdfk._equations.grid import MAX_N, Grid, sizes
from smdfk._geometry.base import Box, Geometry, Ratio, relative, shared_nodes
from smdfk._geometry.habitat.features import missed
from smdfk._geometry.habitat.layout import HabitatLayout
from smdfk._geometry.interpolation import resampled
from smdfk._integrate.history import History
from smdfk._model.habitat import Habitat, Profile, StepProfile, TabulatedProfile
from smdfk._model.kernels import Kernel
from smdfk._model.reactions import Reaction, is_smooth, kernels, named_profiles, profiles, reactions

_SINGLE, _PAIR, _OUTER = ("species",), ("species", "neighbour"), "tax,tby->tabxy"


class HabitatGeometry(Geometry):
    axes: ClassVar = {"density": (*_SINGLE, "x"), "g": (*_PAIR, "x", "y"), "population": _SINGLE, "g0": _PAIR}
    swept, truncates, gone = "density", False, _heuristics.SPARSE  # g(x, y) is too large for every point

    @property
    def _habitat(self) -> Habitat:
        assert self.model.habitat
        return self.model.habitat

    def layout(self, closure: Closure, grid: Grid) -> HabitatLayout:
        return HabitatLayout(self.model, closure, grid)

    def checked_grid(self, grid: Grid) -> Grid:
        length = self._habitat.length
        if grid.L not in (None, length):
            raise _checks.refuse("L", grid.L, f"a habitat's grid spans its length, {length:g}; give only N")
        if grid.quadrature != "trapezoid":
            raise _checks.refuse(
                "quadrature", grid.quadrature, "a habitat takes the trapezoid rule; leave it out"
            )
        return replace(super().checked_grid(grid), L=length)

    def needs_grid(self, closure: Closure) -> bool:
        return True

    def first_size(self, spacing: float, tol: float) -> tuple[float, float]:
        steps, length = math.sqrt(math.log(1 / tol) / _heuristics.PROFILE_EFOLDS), self._habitat.length
        widths = [profile._scale / steps for profile in profiles(self.model)]
        return length, min(spacing, length / _heuristics.HABITAT_STEPS, *widths)

    def resized(self, given: Grid, length: float, spacing: float) -> Grid:
        count, multiple = sizes(super().resized(given, length, spacing))[1], _heuristics.HABITAT_MULTIPLE
        return replace(given, N=given.N or min(multiple * math.ceil(count / multiple), MAX_N))

    def cruder_grids(self, grid: Grid, stretch: float) -> tuple[Grid, Grid]:
        count = sizes(grid)[1]
        wide = replace(grid, N=max(2, min(math.ceil(count / stretch), count - 1)))
        return wide, wide

    @property
    def least_gain(self) -> float:
        return _heuristics.EDGE_GAIN if self._habitat.edge == "absorbing" else super().least_gain

    def difference(self, first: History, second: History, share: float = 1.0) -> Floats:
        x, other, length = first.coordinates["x"], second.coordinates["x"], self._habitat.length
        jumps = [
            place for item in profiles(self.model) if isinstance(item, StepProfile) for place in item._breaks
        ]
        ours, theirs = shared_nodes(x, other, jumps + [-length / 2] * (not is_smooth(self.model)))
        total, density = first.stacked("population"), first.stacked("density")[..., ours]
        found = max(
            relative(total, second.stacked("population"), _heuristics.GONE * total.max(axis=0) + 1e-200),
            relative(density, second.stacked("density")[..., theirs], self.density_floor(first)[..., ours]),
        )
        return np.maximum(
            [found, self._g_difference(first, second, ours, theirs) if "g" in first.records[0] else 0.0],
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
        x, found = self.layout(CLOSURES["mf"], grid).x, [0.0]
        spreads = [reaction.spread._scale for reaction in reactions(self.model) if reaction.spread]
        window = max(2 * grid.h, min([self._habitat.length / _heuristics.HABITAT_STEPS, *spreads]))
        for _, field, profile in named_profiles(self.model):
            if not isinstance(profile, StepProfile):  # cells hold their share of a step
                weight = 1 / (profile._greatest or 1.0) if field in ("density", "immigration") else horizon
                found.append(weight * missed(profile, self._habitat, x, window))
        return max(found)

    def warnings(self) -> list[str]:
        half, found = self._habitat.length / 2, []
        for name, field, profile in named_profiles(self.model):
            if part := profile._outside(half * (1 + 1e-9)):
                found.append(
                    f"the {field} of {name!r} has {part}, but the habitat runs from {-half:g} to {half:g} and "
                    "the rest is ignored: measure x from the habitat's middle, or raise its length"
                )
        return found

    def _g_difference(self, first: History, second: History, ours: Integers, theirs: Integers) -> float:
        x, other = first.coordinates["x"], second.coordinates["x"]
        apart = np.abs(np.subtract.outer(x[ours], x[ours]))
        clear = np.ones(apart.shape, dtype=bool)
        for kernel in kernels(self.model) if len(x) != len(other) else ():
            for image in (apart, self._habitat.length - apart) if not kernel._smooth else ():
                for place in kernel._jumps:
                    clear &= np.abs(image - place) > other[1] - other[0]
            clear &= apart >= kernel._singular * kernel._scale

        def at(values: Floats, nodes: Integers) -> Floats:
            return values[..., nodes[:, None], nodes][..., clear]

        return relative(
            at(first.stacked("g"), ours), at(second.stacked("g"), theirs), at(self.g_floor(first), ours)
        )

    def pair_product(self, density: Floats) -> Floats:
        return np.asarray(np.einsum(_OUTER, density, density))

    def own_rate(self, history: History, reaction: Reaction) -> Floats:
        return reaction.profile(history.coordinates["x"]) if reaction.profile else np.array(reaction.rate)

    def mean_g(self, history: History, pair: tuple[int, int], kernel: Kernel, power: int) -> Floats:
        return np.nan_to_num(history.stacked("g0")[:, pair[0], pair[1], None], nan=1)

    def checking_box(self, solved: Any, volume: float) -> tuple[dict[str, Any], float]:
        return {"bins": 10}, self._habitat.length

    def start_like(self, solved: Any, species: int) -> Profile:
        return TabulatedProfile(solved["x"].values, np.maximum(solved["density"].values[-1, species], 0))

    def box(self, side: Any, r_max: object, bins: Any) -> Box:
        length = self._habitat.length
        if side is not None and _checks.positive("box", side) != length:
            raise _checks.refuse(
                "box", side, f"the habitat is the box, and its length is {length:g}; leave it out"
            )
        if r_max is not None:
            raise _checks.refuse("r_max", r_max, "in a habitat g is counted for all x and y; leave it out")
        narrowest = min((kernel._scale for kernel in kernels(self.model)), default=length / 10)
        bins = min(max(round(length / narrowest / 2), 20), 64) if bins is None else bins
        return _HabitatBox(self.model, length, bins, None, -length / 2, self._habitat.edge == "absorbing")


class _HabitatBox(Box):
    """Individuals and pairs are counted in equal stretches of it."""

    def densities(self, counts: Floats) -> dict[str, Floats]:
        return {"density": counts[..., 1:] / (self.side / self.bins), "population": counts[..., 0]}

    def correlations(self) -> dict[str, Ratio]:
        def ratio(observed: str, by_chance: str) -> Ratio:
            return lambda singles, pairs, samples: np.asarray(
                np.einsum(observed, pairs)
                / np.einsum(by_chance, singles[..., 1:], singles[..., 1:] / samples[:, None, None])
            )

        return {"g": ratio("taxby->tabxy", _OUTER), "g0": ratio("taxbx->tab", "tax,tbx->tab")}

    def binned(self, solved: Any) -> tuple[Floats, Floats]:
        x, density = solved["x"].values, solved["density"].values
        if solved.attrs["closure"] == "mf":
            binned = resampled(x, density, self.samples.ravel(), is_smooth(self.model))
            binned = binned.reshape(*density.shape[:-1], self.bins, -1).mean(axis=-1)
            return binned, correlation(*[np.einsum(_OUTER, binned, binned)] * 2)
        averaging = resampled(x, np.eye(len(x)), self.samples.ravel(), is_smooth(self.model))
        averaging = averaging.reshape(len(x), self.bins, -1).mean(axis=-1)
        pairs = np.nan_to_num(solved["g"].values) * np.einsum(_OUTER, density, density)
        binned = density @ averaging
        return binned, correlation(averaging.T @ pairs @ averaging, np.einsum(_OUTER, binned, binned))
