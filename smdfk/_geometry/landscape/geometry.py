"""Grids and norms in a habitat of two or three dimensions, and what a line shares with those."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from smdfk import _checks, _heuristics
from smdfk._arrays import Floats, Integers, along_each_axis, at
from smdfk._equations.closures import Closure
from smdfk._equations.grid import MAX_N, Grid, sizes
from smdfk._equations.layout import Layout
from smdfk._geometry.base import Box, Geometry, pair_reach, relative, shared_nodes
from smdfk._geometry.interpolation import averaging, resampled
from smdfk._geometry.landscape.box import LandscapeBox
from smdfk._geometry.landscape.layout import LandscapeLayout
from smdfk._geometry.landscape.sites import AXES, Sites
from smdfk._integrate.history import History
from smdfk._integrate.schedule import kernel_spacing, tidy
from smdfk._model.habitat import Habitat, is_smooth_along
from smdfk._model.kernels import Kernel
from smdfk._model.maps import MapProfile
from smdfk._model.profiles import Profile, along_axes, per_axis
from smdfk._model.reactions import Reaction, kernels, named_profiles, profiles

SINGLE, PAIR = ("species",), ("species", "neighbour")


def _axes(dim: int) -> dict[str, tuple[str, ...]]:
    mapped = (*SINGLE, *AXES[:dim])
    return {"density": mapped, "g": (*PAIR, "r"), "population": SINGLE, "g0": PAIR, "clustering": mapped}


class LandscapeGeometry(Geometry):
    axes: ClassVar = _axes(2)
    swept, gone = "density", 1.0  # errors count against the peak, as they do on a map
    thinning = 5.0
    fair, loosest_aim = _heuristics.LANDSCAPE_FAIR, _heuristics.LANDSCAPE_LOOSEST

    @property
    def _habitat(self) -> Habitat:
        assert self.model.habitat
        return self.model.habitat

    @property
    def _sides(self) -> tuple[float, ...]:
        return self._habitat._sides(self.model.dim)

    @cached_property
    def _has_jumps(self) -> bool:
        return not all(is_smooth_along(item, self._habitat, self.model.dim) for item in profiles(self.model))

    def layout(self, closure: Closure, grid: Grid) -> Layout:
        return LandscapeLayout(self.model, closure, grid)

    def truncates(self, grid: Grid) -> bool:
        return not (grid.L and (max(self._sides) <= grid.L or (grid.N and Sites(self.model, grid).whole)))

    @property
    def usual_tol(self) -> float:
        return _heuristics.LANDSCAPE_TOL

    def checked_grid(self, grid: Grid, everywhere: bool = False) -> Grid:
        """An N without an L counts the steps along the longest side."""
        length = max(self._sides)
        if grid.L and length < grid.L:
            raise _checks.refuse(
                "L", grid.L, f"no separation passes the habitat's length, {length:g}; give only N"
            )
        if grid.quadrature != "trapezoid":
            raise _checks.refuse(
                "quadrature", grid.quadrature, "a habitat takes the trapezoid rule; leave it out"
            )
        if grid.N and not grid.L and self.model.dim > 1:
            grid = self._with_steps(grid, self.first_size(math.inf, self.usual_tol)[0], grid.N)
        return super().checked_grid(grid)

    def needs_grid(self, closure: Closure) -> bool:
        return True

    def first_size(self, spacing: float, tol: float) -> tuple[float, float]:
        steps = math.sqrt(math.log(1 / tol) / _heuristics.PROFILE_EFOLDS)
        widths = [profile._scale / steps for profile in profiles(self.model)]
        finest = min(spacing, max(self._sides) / _heuristics.HABITAT_STEPS, *widths)
        return super().first_size(spacing, tol)[0], finest

    def _with_steps(self, given: Grid, length: float, steps: int) -> Grid:
        """So many along the longest side, and enough of them to reach that length."""
        h = max(self._sides) / steps
        count = max(min(max(math.ceil(length / h - 0.1), _heuristics.FEWEST_SEPARATIONS), steps, MAX_N), 2)
        return replace(given, L=tidy(count * h), N=count)

    def resized(self, given: Grid, length: float, spacing: float) -> Grid:
        """Where it is affordable, each cell of a map is a whole number of the grid's, and of the cruder one's."""
        if given.L:
            return replace(given, N=given.N or max(2, math.ceil(min(given.L / spacing - 1e-9, MAX_N))))
        steps, axis = max(self._sides) / spacing - 1e-6, int(np.argmax(self._sides))
        maps = [item._cells for item in profiles(self.model) if isinstance(item, MapProfile) and item._breaks]
        columns = math.lcm(*(cells.shape[axis] for cells in maps if axis < cells.ndim))
        fitting = [
            count
            for count in (2 * columns, columns)
            if maps and count * math.ceil(steps / count) < 1.5 * steps
        ]
        multiple = (*fitting, _heuristics.HABITAT_MULTIPLE // (1 + (self.model.dim > 1)))[0]
        return self._with_steps(given, length, multiple * math.ceil(steps / multiple))

    def cruder_grids(self, grid: Grid, stretch: float) -> tuple[Grid, Grid]:
        steps = max(Sites(self.model, grid).steps)
        widest = min(
            (kernel_spacing(self.model, item, 3.0, item._scale) for item in kernels(self.model)),
            default=math.inf,
        )
        if grid.h * stretch > widest:  # it would then show nothing but its own error
            stretch = min(stretch, _heuristics.SMOOTH_STRETCH)
        wide = self._with_steps(grid, sizes(grid)[0], max(2, min(math.ceil(steps / stretch), steps - 1)))
        count = max(2, math.floor(_heuristics.SHORTER_DOMAIN * sizes(wide)[1]))
        return wide, replace(grid, L=tidy(count * wide.h), N=count) if self.truncates(grid) else wide

    @property
    def least_gain(self) -> float:
        edge = _heuristics.EDGE_GAIN * min(self.model.dim, 2)
        return edge if self._habitat.edge == "absorbing" else super().least_gain

    def _population_difference(self, first: History, second: History) -> float:
        total = first.stacked("population")
        return relative(total, second.stacked("population"), _heuristics.GONE * total.max(axis=0) + 1e-200)

    def difference(self, first: History, second: History, share: float = 1.0) -> Floats:
        """The grids share no sites. Where the habitat has jumps, so has the density, and means over blocks count."""
        matrices: list[list[Floats]] = [[], []]
        for axis, side in zip(AXES, self._sides, strict=False):
            nodes = first.coordinates[axis], second.coordinates[axis]
            edges = np.linspace(-side, side, 1 + math.ceil(_heuristics.BLOCKS * side / max(self._sides))) / 2
            for own, x in zip(matrices, nodes, strict=True):
                blocks = self._has_jumps or min(map(len, nodes)) < 2
                own.append(
                    averaging(x, edges, 1)
                    if blocks
                    else resampled(x, np.eye(len(x)), min(nodes, key=len), True).T
                )
        ours, theirs = (
            along_each_axis(own, run.stacked("density"))
            for own, run in zip(matrices, (first, second), strict=True)
        )
        floor = at(self.density_floor(first), ..., *[slice(1)] * self.model.dim)
        density = max(self._population_difference(first, second), relative(ours, theirs, floor))
        near, far = self._shared_distances(first, second, share)
        g = relative(first.stacked("g")[..., near], second.stacked("g")[..., far], self.g_floor(first))
        return np.array([density, g])

    def _shared_distances(self, first: History, second: History, share: float) -> tuple[Integers, Integers]:
        r, found = (first.coordinates["r"], second.coordinates["r"]), kernels(self.model)
        ours, theirs = shared_nodes(
            *r, [place for kernel in found if not kernel._smooth for place in kernel._jumps]
        )
        inner = r[0][ours] <= share * min(r[0][-1], r[1][-1]) * (1 + 1e-9)
        inner &= r[0][ours] >= max((kernel._scale * kernel._singular for kernel in found), default=0)
        return ours[inner], theirs[inner]

    def radial_floor(self, history: History) -> Floats:
        total = np.abs(history.stacked("population"))
        share = np.minimum(
            _heuristics.SPARSE * np.maximum.accumulate(total, axis=0) / np.maximum(total, 1e-200), 1e100
        )
        return np.asarray(
            np.maximum(1.0, share[:, :, None, None] * share[:, None, :, None] / _heuristics.SPARSE)
        )

    def g_floor(self, history: History) -> Floats:
        return self.radial_floor(history)

    def tail(self, history: History, start: float = math.inf) -> float:
        """The band is only a few steps wide, so its last one alone counts."""
        reaches = "r" in history.coordinates and history.coordinates["r"][-1] < 0.499 * max(self._sides)
        return float(self.excess(history)[-1]) if reaches else 0.0

    def unseen(self, grid: Grid, horizon: float) -> float:
        """A site takes the mean of its cell. A rate that varies within that still favours some of its individuals."""
        sites, found = Sites(self.model, grid), [0.0]
        for _, field, profile in named_profiles(self.model):
            if field not in ("density", "immigration"):
                memory = min(horizon, 3 / (profile._greatest or 1.0))
                found.append(profile._scatter(sites.nodes, sites.spacing) * memory**2 / 2)
        return max(found)

    def warnings(self) -> list[str]:
        halves, found = np.divide(self._sides, 2), []
        extent = " by ".join(f"from {-half:g} to {half:g}" for half in halves)
        for name, field, profile in named_profiles(self.model):
            if part := profile._outside((halves * (1 + 1e-9)).tolist()):
                found.append(
                    f"the {field} of {name!r} has {part}, but the habitat runs {extent} and "
                    "the rest is ignored: measure x from the habitat's middle, or raise its length"
                )
        return found

    def pair_product(self, density: Floats) -> Floats:
        peaks = density.reshape(*density.shape[:2], -1).max(axis=-1)
        return np.asarray(peaks[:, :, None, None] * peaks[:, None, :, None])

    def own_rate(self, history: History, reaction: Reaction) -> Floats:
        nodes = [history.coordinates[axis] for axis in AXES[: self.model.dim]]
        return reaction.profile(*np.ix_(*nodes)) if reaction.profile else np.array(reaction.rate)

    def mean_g(self, history: History, pair: tuple[int, int], kernel: Kernel, power: int) -> Floats:
        return np.nan_to_num(history.stacked("g0")[:, pair[0], pair[1]], nan=1).reshape(
            -1, *(1,) * self.model.dim
        )

    def checking_box(self, solved: Any, volume: float) -> tuple[dict[str, Any], float]:
        return {"bins": 10}, math.prod(self._sides)

    def start_like(self, solved: Any, species: int) -> Profile:
        return MapProfile(np.maximum(solved["density"].values[-1, species], 0).T[..., ::-1, :])

    def _require_own(self, box: object) -> None:
        if (
            box is not None
            and along_axes("box", per_axis("box", box, _checks.positive), self.model.dim) != self._sides
        ):
            length = " by ".join(f"{side:g}" for side in self._sides)
            raise _checks.refuse(
                "box", box, f"the habitat is the box, and its length is {length}; leave it out"
            )

    def box(self, side: object, r_max: object, bins: Any) -> Box:
        self._require_own(side)
        widths = [item._scale for item in kernels(self.model)] + [
            item._scale for item in profiles(self.model)
        ]
        usual = min(
            max(round(max(self._sides) / min([math.inf, *widths])), 16), 48 if self.model.dim == 2 else 16
        )
        reach = pair_reach(self.model, self._sides, r_max)
        return LandscapeBox(
            self.model,
            self._sides,
            usual if bins is None else bins,
            reach,
            True,
            self._habitat.edge == "absorbing",
        )


class VolumeGeometry(LandscapeGeometry):
    axes: ClassVar = _axes(3)
