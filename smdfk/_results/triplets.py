"""Unpacking G from a state, on request."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from smdfk import _checks, _machine
from smdfk._arrays import Floats
from smdfk._errors import ModelError
from smdfk._model.model import Model
from smdfk._model.processes import is_smooth
from smdfk._moments.grid import distances
from smdfk._moments.separations import Homogeneous, Spatial
from smdfk._moments.sites import Sites
from smdfk._moments.systems import make_layout
from smdfk._results import snapshots
from smdfk._results.directory import RunDirectory
from smdfk._results.interpolation import resampled
from smdfk._results.plan import Plan
from smdfk._stepping.schedule import nearest_index
from smdfk._stepping.steppers import Position

if TYPE_CHECKING:
    import xarray as xr

DEFAULT_STEPS = 1000


class TripletSource(ABC):
    @abstractmethod
    def window(
        self, t: float | None, window: float | None, points: int | None = None, x: float | None = None
    ) -> "xr.DataArray":
        """G over a square of offsets, thinned to about `points` on each side of zero."""

    def equilateral(self, t: float | None, window: float | None) -> "xr.DataArray":
        raise ModelError('shape = "equilateral" needs the moment equations in two or three dimensions')


def labelled(model: Model, time: float, values: Floats, **coordinates: Any) -> "xr.DataArray":
    import xarray as xr

    names = np.array(model.names)
    coords = {"species": names, "neighbour": names, "third": names} | coordinates
    return xr.DataArray(values, coords, tuple(coords), name="G").assign_coords(t=time)


class States(TripletSource):
    """The last state of a run if it is in memory, and the snapshots if it has a directory."""

    def __init__(
        self, model: Model, plan: Plan, last: Position | None, directory: RunDirectory | None
    ) -> None:
        self._layout = make_layout(model, plan.closure, plan.grid)
        self._plan, self._last = plan, last
        self._directory = directory and RunDirectory(directory.path.absolute())

    def _position(self, t: float | None) -> Position:
        if self._last and (t is None or t == self._last.time):
            return self._last
        if self._directory is None:
            assert self._last
            nearest_index([self._last.time], t, "without `out` and `snapshot_every`, the state is kept only")
            return self._last
        if t is None:
            position, _ = self._directory.last_good_snapshot(self._layout, self._plan)
            if position is None:
                raise ModelError(
                    f"{self._directory.path} has no snapshot to take triplets from: resume the run"
                )
            return position
        stored = {}
        for path in self._directory.snapshots():
            try:
                stored[snapshots.snapshot_time(path)] = path
            except ModelError:  # a damaged file does not bar the way to the others
                continue
        index = nearest_index(list(stored), t, "there are sound snapshots")
        return snapshots.read_snapshot(list(stored.values())[index], self._layout, self._plan)

    def _steps(self, window: float | None) -> int:
        count, h = self._layout.N // (2 if self._layout.model.habitat else 1), self._plan.grid.h
        if window is None:
            return min(count, DEFAULT_STEPS)
        return min(count, math.floor(_checks.non_negative("window", window) / h + 1e-9))

    def equilateral(self, t: float | None, window: float | None) -> "xr.DataArray":
        """The lattice has no such triangles, so the third corner is interpolated."""
        layout, sides = self._layout, np.arange(self._steps(window) + 1)
        if not isinstance(layout, Spatial):
            return super().equilateral(t, window)
        position, dim, nodes = self._position(t), layout.model.dim, np.arange(-5.0, 7)
        values = np.empty((*(layout.species,) * 3, len(sides)))
        for side in sides:
            corner = side * np.array([0.5, math.sqrt(3) / 2])
            other, third = np.zeros((2, dim, len(nodes), len(nodes)), dtype=np.int64)
            other[0], third[:2] = (
                side,
                np.floor(corner)[:, None, None] + np.meshgrid(nodes, nodes, indexing="ij"),
            )
            patch = layout.triplet_correlation(position.state, other, third)
            for fraction in corner[::-1] % 1:
                patch = resampled(nodes, patch, np.array([fraction]), is_smooth(layout.model))[..., 0]
            values[..., side] = patch
        return labelled(layout.model, position.time, values, r=distances(layout.grid, sides))

    def window(
        self, t: float | None, window: float | None, points: int | None = None, x: float | None = None
    ) -> "xr.DataArray":
        layout, steps = self._layout, self._steps(window)
        assert isinstance(layout, Homogeneous | Sites)
        stride = max(1, steps // points) if points else 1
        offsets = stride * np.arange(-(steps // stride), steps // stride + 1)
        shape = (*(layout.species,) * 3, len(offsets), len(offsets))
        _machine.require_memory(8 * math.prod(shape), "that window of G", "give a smaller `window`")
        position = self._position(t)
        along_axis = np.zeros((layout.model.dim, len(offsets)), dtype=np.int64)
        along_axis[0] = offsets
        values = np.empty(shape)
        for start in range(0, len(offsets), 64):
            rows = slice(start, start + 64)
            if isinstance(layout, Sites):
                site = int(
                    np.argmin(np.abs(layout.x - _checks.within("x", x or 0, layout.x[0], -layout.x[0])))
                )
                values[..., rows, :] = layout.triplet_correlation(
                    position.state, site, offsets[rows, None], offsets
                )
            else:
                pair = along_axis[:, rows, None], along_axis[:, None, :]
                values[..., rows, :] = layout.triplet_correlation(position.state, *pair)
        xi = distances(layout.grid, offsets)
        return labelled(layout.model, position.time, values, xi=xi, xi_prime=xi)
