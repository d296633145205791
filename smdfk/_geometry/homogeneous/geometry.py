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
from smdfk._geometry.base import Box, Geometry, relative, shared_nodes
from smdfk._geometry.homogeneous import shortcuts
from smdfk._geometry.homogeneous.blending import Blender
from smdfk._geometry.homogeneous.box import checking_box, periodic_box
from smdfk._geometry.interpolation import is_even
from smdfk._geometry.radial.layout import RadialLayout
from smdfk._integrate.history import History
from smdfk._integrate.schedule import tidy
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.time_loop import Run
from smdfk._model.kernels import Kernel
from smdfk._model.reactions import has_jumps, kernels


class HomogeneousGeometry(Geometry):
    axes: ClassVar = {"density": ("species",), "g": ("species", "neighbour", "r")}
    swept, gone = "g", _heuristics.GONE
    even_layout: ClassVar[Callable[..., Layout]]

    def layout(self, closure: Closure, grid: Grid) -> Layout:
        radial = grid.quadrature == "radial" and closure.order == 2
        return (RadialLayout if radial else self.even_layout)(self.model, closure, grid)

    def checked_grid(self, grid: Grid, everywhere: bool = False) -> Grid:
        if grid.quadrature in ("radial", "matched") and (
            not shortcuts.is_round(self.model) or grid.boundary != "ksa"
        ):
            remedy = "it needs round kernels and the usual boundary; leave it out"
            raise _checks.refuse("quadrature", grid.quadrature, remedy)
        return grid if self.model.dim == 1 else super().checked_grid(grid)

    @property
    def regrids(self) -> bool:
        return shortcuts.is_round(self.model)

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
        if is_even(r[0]):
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

    def structure(self, history: History) -> float:
        return min(float(self.excess(history).max()), 1.0)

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
