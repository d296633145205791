"""Grids and norms in unbounded space."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from smdfk import _checks, _heuristics
from smdfk._arrays import Floats
from smdfk._equations.closures import Closure
from smdfk._equations.grid import MAX_N, Grid, sizes
from smdfk._equations.layout import Layout
from smdfk._equations.stencils import tail_share
from smdfk._geometry.base import Box, Geometry, relative, shared_nodes
from smdfk._geometry.homogeneous import shortcuts
from smdfk._geometry.homogeneous.blending import Blender
from smdfk._geometry.homogeneous.box import checking_box, periodic_box
from smdfk._geometry.radial.layout import RadialLayout
from smdfk._integrate.history import History
from smdfk._integrate.schedule import tidy
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.time_loop import Run
from smdfk._model.kernels import Kernel
from smdfk._model.reactions import has_jumps, kernels


class HomogeneousGeometry(Geometry):
    axes: ClassVar = {"density": ("species",), "g": ("species", "neighbour", "r")}
    swept, truncates, gone = "g", True, _heuristics.GONE
    even_layout: ClassVar[Callable[..., Layout]]

    def layout(self, closure: Closure, grid: Grid) -> Layout:
        radial = grid.quadrature == "radial" and closure.order == 2
        return (RadialLayout if radial else self.even_layout)(self.model, closure, grid)

    def checked_grid(self, grid: Grid) -> Grid:
        if grid.quadrature in ("radial", "matched") and (
            not shortcuts.is_round(self.model) or grid.boundary != "ksa"
        ):
            remedy = "it needs round kernels and the usual boundary; leave it out"
            raise _checks.refuse("quadrature", grid.quadrature, remedy)
        return grid if self.model.dim == 1 else super().checked_grid(grid)

    def quicker(self, scheme: Scheme, aim: float, costly: bool) -> Scheme:
        return shortcuts.quicker(self.model, scheme, aim, costly)

    def completed(self, scheme: Scheme, aim: float) -> Scheme:
        if scheme.grid.quadrature == "matched" and scheme.closure.order == 3 and kernels(self.model):
            return replace(scheme, mesh=shortcuts.radial_grid(self.model, aim / 10))
        return scheme

    def reaching(self, given: Grid, scheme: Scheme, length: float) -> Scheme:
        return (
            shortcuts.reaching(scheme, length) if scheme.blended else super().reaching(given, scheme, length)
        )

    def refined(self, given: Grid, scheme: Scheme, longer: float, finer: float) -> Scheme:
        if not scheme.blended and scheme.grid.quadrature != "radial":
            return super().refined(given, scheme, longer, finer)
        found = shortcuts.refined(self.model, scheme, 1 if given.L else longer, 1 if given.N else finer)
        return replace(found, grid=replace(found.grid, N=given.N or found.grid.N))

    def blender(self, scheme: Scheme) -> Callable[[list[dict[str, Floats]]], dict[str, Floats]]:
        return self._blender(scheme) if scheme.blended else super().blender(scheme)

    def _blender(self, scheme: Scheme) -> Blender:
        nodes = [self.layout(part.closure, part.grid).coordinates["r"] for _, part in scheme.parts()]
        return Blender(self.model, scheme, nodes)

    def triplets(self, run: Run) -> Callable[..., Floats]:
        return (
            partial(self._blender(run.scheme).triplets, run) if run.scheme.blended else super().triplets(run)
        )

    def needs_grid(self, closure: Closure) -> bool:
        return closure.order > 1 and bool(kernels(self.model))

    def first_size(self, spacing: float, tol: float) -> tuple[float, float]:
        reach = max(max(kernel._extent(tol), 2 * kernel._scale) for kernel in kernels(self.model))
        return _heuristics.DOMAIN_MARGIN * reach, spacing

    def resized(self, given: Grid, length: float, spacing: float) -> Grid:
        """If both are open, a round spacing gives readable distances."""
        if given.quadrature == "radial" and kernels(self.model):
            usual = shortcuts.radial_grid(self.model, 1e-6)
            return replace(given, L=given.L or usual.L, N=given.N or usual.N)
        if given.L or given.N or length / spacing > MAX_N - 1:
            return super().resized(given, length, spacing)
        digits = 10.0 ** (math.floor(math.log10(spacing)) - 1)
        spacing = math.floor(spacing / digits + 1e-9) * digits
        count = sizes(super().resized(given, length, spacing))[1]
        return replace(given, L=tidy(count * spacing), N=count)

    def cruder_grids(self, grid: Grid, stretch: float) -> tuple[Grid, Grid]:
        count = max(2, math.ceil(sizes(grid)[1] / stretch))
        if grid.quadrature == "radial":
            wide = replace(grid, N=count)
            return wide, replace(wide, L=sizes(grid)[0] / 2)
        wide = replace(grid, L=count * stretch * grid.h, N=count)
        count = max(2, math.floor(_heuristics.SHORTER_DOMAIN * count))
        return wide, replace(grid, L=count * wide.h, N=count)

    def difference(self, first: History, second: History, share: float = 1.0) -> Floats:
        r, found = (first.coordinates["r"], second.coordinates["r"]), kernels(self.model)
        jumps = [place for kernel in found for place in kernel._jumps]
        if r[0][-1] < 1.5 * len(r[0]) * r[0][1]:
            ours, theirs = shared_nodes(*r, jumps)
        else:  # those of a radial mesh
            near = (
                np.abs(r[0][: len(r[1]), None] / np.array(jumps * has_jumps(self.model)) - 1)
                < _heuristics.NEAR_JUMP
            )
            ours = theirs = np.flatnonzero(~near.any(axis=1))
        inner = r[0][ours] <= share * min(r[0][-1], r[1][-1]) * (1 + 1e-9)
        inner &= r[0][ours] >= max((kernel._scale * kernel._singular for kernel in found), default=0)
        g = first.stacked("g")[..., ours[inner]], second.stacked("g")[..., theirs[inner]]
        density = first.stacked("density"), second.stacked("density")
        return np.array([relative(*density, self.density_floor(first)), relative(*g, self.g_floor(first))])

    def _excess(self, history: History) -> Floats:
        """The largest |g − 1| at each distance, at any time."""
        scaled = np.nan_to_num(np.abs(history.stacked("g") - 1) / self.g_floor(history))
        return np.asarray(scaled.reshape(-1, scaled.shape[-1]).max(axis=0))

    def structure(self, history: History) -> float:
        return min(float(self._excess(history).max()), 1.0)

    def beyond(self, grid: Grid) -> float:
        """A tail's mass counts by how far from level it can be: its height against the peak."""
        length, dim = sizes(grid)[0], self.model.dim
        return max(tail_share(grid, dim, kernel) * kernel._height(length) for kernel in kernels(self.model))

    def tail(self, history: History, start: float = math.inf) -> float:
        excess = self._excess(history)
        return float(
            excess[-max(2, len(excess) // 16, int(np.sum(history.coordinates["r"] >= start))) :].max()
        )

    def extent(self, history: History, level: float) -> float:
        return float(history.coordinates["r"][self._excess(history) > level].max(initial=0.0))

    def pair_product(self, density: Floats) -> Floats:
        return density[:, :, None, None] * density[:, None, :, None]

    def box(self, side: object, r_max: object, bins: object) -> Box:
        return periodic_box(self.model, side, r_max, bins)

    def mean_g(self, history: History, pair: tuple[int, int], kernel: Kernel, power: int) -> Floats:
        r, g = history.coordinates["r"], np.nan_to_num(history.stacked("g")[:, pair[0], pair[1]], nan=1)
        edges = np.append(0, (r[1:] + r[:-1]) / 2)
        weights = -np.diff(kernel._beyond(edges, self.model.dim), append=0) * kernel(r, self.model.dim) ** (
            power - 1
        )
        return np.asarray(1 + (g - 1) @ weights / (weights.sum() or 1.0))

    def checking_box(self, solved: Any, volume: float) -> tuple[dict[str, Any], float]:
        return checking_box(self.model, solved, volume)

    def start_like(self, solved: Any, species: int) -> float:
        return max(float(solved["density"][-1, species]), 0.0)
