"""G on request, from a state or from a simulation's counts."""

import math
from abc import ABC, abstractmethod

import numpy as np
import xarray as xr

from smdfk import _checks, _machine
from smdfk._equations.grid import distances
from smdfk._errors import ModelError
from smdfk._geometry import geometry_of
from smdfk._geometry.interpolation import resampled
from smdfk._integrate.schedule import nearest_index
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.time_loop import Run
from smdfk._io import snapshots
from smdfk._io.datasets import AVERAGE, labelled_triplets
from smdfk._io.directory import RunDirectory
from smdfk._io.files import SoundFileError
from smdfk._model.model import Model
from smdfk._model.reactions import is_smooth

DEFAULT_STEPS = 1000


class TripletSource(ABC):
    @abstractmethod
    def window(
        self, t: float | None, window: float | None, points: int | None = None, x: object = None
    ) -> xr.DataArray:
        """G over a square of offsets, thinned to about `points` on each side of zero."""

    def equilateral(self, t: float | None, window: float | None) -> xr.DataArray:
        raise ModelError('shape = "equilateral" needs the moment equations in two or three dimensions')


class CountedTriplets(TripletSource):
    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def window(
        self, t: float | None, window: float | None, points: int | None = None, x: object = None
    ) -> xr.DataArray:
        if "triplet" not in self._dataset:
            raise ModelError("this simulation did not count triplets: in one dimension, give triplets=True")
        time = np.inf if AVERAGE + "g" in self._dataset else float(self._dataset["t"][-1])
        if t is not None:
            nearest_index([time], t, "triplets were counted only")
        reach = np.inf if window is None else _checks.non_negative("window", window)
        inside = slice(-reach, reach)
        triplet = self._dataset["triplet"].assign_coords(t=time, error=self._dataset["triplet_error"])
        return triplet.sel(xi=inside, xi_prime=inside).rename("G")


class States(TripletSource):
    """The last state of a run if it is in memory, and the snapshots if it has a directory."""

    def __init__(
        self,
        model: Model,
        scheme: Scheme,
        last: Run | None,
        directory: RunDirectory | None,
        start: Run | None = None,
    ) -> None:
        self._layout = geometry_of(model).layout(scheme.closure, scheme.grid)
        self._scheme, self._last, self._start = scheme, last, start
        self._directory = directory and RunDirectory(directory.path.absolute(), "path")

    def state_at(self, t: float | None) -> Run:
        if self._last and (t is None or t == self._last.current.time):
            return self._last
        if self._directory is None:
            assert self._last
            nearest_index(
                [self._last.current.time], t, "without `out` and `snapshot_every`, the state is kept only"
            )
            return self._last
        if t is None:
            run, _ = self._directory.last_good_snapshot(self._layout.model, self._scheme)
            if run is None:
                raise ModelError(
                    f"{self._directory.path} has no snapshot to take triplets from: resume the run"
                )
            return run
        stored = {}
        for path in self._directory.snapshots():
            try:
                stored[snapshots.snapshot_time(path)] = path
            except SoundFileError:
                raise
            except ModelError:  # a damaged file does not bar the way to the others
                continue
        index = nearest_index(list(stored), t, "there are sound snapshots")
        return snapshots.read_snapshot(list(stored.values())[index], self._layout.model, self._scheme)

    def to_save(self) -> tuple[Run, Run | None]:
        """The last state, and the one that the run started from if that was not random."""
        directory = self._directory
        stored = directory and not self._last and directory.has(directory.start_file)
        return self.state_at(None), snapshots.read_start(
            directory.start_file
        ) if directory and stored else self._start

    def _steps(self, window: float | None) -> int:
        count, h = self._layout.widest_window, self._layout.spacing
        if window is None:
            return min(count, DEFAULT_STEPS)
        return min(count, math.floor(_checks.non_negative("window", window) / h + 1e-9))

    def equilateral(self, t: float | None, window: float | None) -> xr.DataArray:
        """The lattice has no such triangles, so the third corner is interpolated."""
        layout, sides = self._layout, np.arange(self._steps(window) + 1)
        if layout.model.dim == 1:
            return super().equilateral(t, window)
        run, dim, nodes = self.state_at(t), layout.model.dim, np.arange(-5.0, 7)
        values = np.empty((*(layout.species,) * 3, len(sides)))
        correlation = geometry_of(layout.model).triplets(run)
        for side in sides:
            corner = side * np.array([0.5, math.sqrt(3) / 2])
            other, third = np.zeros((2, dim, len(nodes), len(nodes)), dtype=np.int64)
            other[0] = side
            third[:2] = np.floor(corner)[:, None, None] + np.meshgrid(nodes, nodes, indexing="ij")
            first = layout.anchor(None)[:, None, None]
            patch = correlation(first, first + other, first + third)
            for fraction in corner[::-1] % 1:
                patch = resampled(nodes, patch, np.array([fraction]), is_smooth(layout.model))[..., 0]
            values[..., side] = patch
        return labelled_triplets(layout.model, run.current.time, values, r=distances(layout.spacing, sides))

    def window(
        self, t: float | None, window: float | None, points: int | None = None, x: object = None
    ) -> xr.DataArray:
        layout, steps = self._layout, self._steps(window)
        stride = max(1, steps // points) if points else 1
        offsets = stride * np.arange(-(steps // stride), steps // stride + 1)
        shape = (*(layout.species,) * 3, len(offsets), len(offsets))
        _machine.require_memory(8 * math.prod(shape), "that window of G", "give a smaller `window`")
        run, values = self.state_at(t), np.empty(shape)
        first = layout.anchor(x)[:, None, None]
        line = first[:, 0] + np.outer(np.arange(layout.model.dim) == 0, offsets)
        correlation = geometry_of(layout.model).triplets(run)
        for start in range(0, len(offsets), 64):
            rows = slice(start, start + 64)
            values[..., rows, :] = correlation(first, line[:, rows, None], line[:, None])
        xi = distances(layout.spacing, offsets)
        return labelled_triplets(layout.model, run.current.time, values, xi=xi, xi_prime=xi)
