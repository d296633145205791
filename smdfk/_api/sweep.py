"""One model over a grid of parameter values."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from smdfk import _checks, _machine
from smdfk._control import cost, diagnostics, planning
from smdfk._control.driver import drive
from smdfk._control.options import SolveOptions, solve_options
from smdfk._equations.closures import ClosureLike
from smdfk._equations.grid import Grid
from smdfk._errors import ModelError, SmdfkError, warn
from smdfk._integrate.schedule import rounded
from smdfk._io import files, sweeps
from smdfk._io.directory import RunDirectory
from smdfk._io.files import PathLike
from smdfk._model import document, parameters
from smdfk._model.model import Model
from smdfk._progress import Progress
from smdfk._workers.pool import ExecutorLike, Pool

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_POINTS = 100_000


def sweep(
    model: Model,
    parameters: Mapping[str, Iterable[float]],
    t_end: float | None = None,
    *,
    times: Iterable[float] | None = None,
    closure: ClosureLike = "fk",
    tol: float | None = None,
    grid: Grid | None = None,
    method: str | None = None,
    dt: float | None = None,
    cost_limit: float | None = None,
    finite_size: int | None = None,
    threads: int | None = None,
    executor: ExecutorLike = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """Solve the model at every combination of the parameters' values: at `t_end`, or else its steady state.

    Args:
        parameters: Values by name: "birth", "dispersal.range", "competition", "competition.range" and so
            on for one species; "prey.death" or "interactions.2.strength" in general.
        threads: The cores to use on this machine, or the threads for each point on an `executor`.
        executor: A `concurrent.futures` executor, a Dask client, or a Dask scheduler's address.
        out: A folder that keeps each finished point. The same call then skips those, and may add values.
        model, t_end, times, closure, tol, grid, method, dt, cost_limit, finite_size: As for `solve`.
        overwrite, progress: Likewise.

    Returns:
        `density`, `g0` (g at r = 0), `g` on one common r, `error_estimate`, `status` and `message`, with an
        axis for each parameter. A failed point is NaN, and its `message` says why.

    Examples:
        >>> found = smdfk.sweep(smdfk.Model.preset("Ib"), {"birth": [0.4, 0.6]}, closure="mf")
        >>> found["density"].values.ravel().round(3)
        array([30., 50.])
    """
    timed = t_end is not None or times is not None
    base = solve_options(**locals())
    if timed:
        base = replace(base, times=base.times or (float(base.t_end or 0),))
    axes = _checked_axes(base.model, parameters)
    asked = _options_by_point(base, axes)
    pool, directory = Pool(executor, threads), None if out is None else RunDirectory(out)
    scheme = planning.first_scheme(base, 1)
    seconds, task_bytes = cost.seconds_in_all(base, scheme), cost.memory_needed(base, scheme, 1)
    kept = 3 * 8 * len(asked) * len(base.times or [0]) * base.layout(scheme).observed_size
    _machine.require_memory(kept, f"a sweep of {len(asked):,} points", "give fewer values or times")

    with directory.writing() if directory else nullcontext(), Progress(progress) as bar:
        store = _Store(directory, base, list(axes), overwrite) if directory else None
        points: list[xr.Dataset | str | None] = [store.read(options) if store else None for options in asked]
        missing = [index for index, point in enumerate(points) if point is None]
        try:
            with bar.tasks(f"{len(missing)} points", [1.0] * len(missing)) as slots:
                tasks = [(asked[index], slot) for index, slot in zip(missing, slots, strict=True)]
                with pool.run(_solve_point, tasks, seconds * len(missing), task_bytes) as work:
                    for place, outcome in work:
                        points[missing[place]] = (
                            _reason(outcome) if isinstance(outcome, Exception) else outcome
                        )
                        if store and not isinstance(outcome, Exception):
                            store.write(asked[missing[place]], outcome)
                        slots[place].finish()
        except KeyboardInterrupt as error:
            if directory:
                error.add_note(f"Finished points are saved in {directory.path}. The same command continues.")
            raise
        found = ["not run: the executor broke down" if point is None else point for point in points]
        attributes = files.header("sweep", base.model) | {"settings": json.dumps(base.to_table())}
        dataset = sweeps.combine(base.model, axes, found, base.times or (math.inf,), attributes)
        if directory:
            files.write_dataset(directory.sweep_file, dataset)
    _warn_of_trouble(dataset)
    return dataset


def plot_sweep(dataset: xr.Dataset) -> "Figure":
    """Density and g(0) at the last time against a sweep's first parameter, with a line for each of the rest.

    Args:
        dataset: What `sweep` gave, or a selection from it.

    Returns:
        The matplotlib figure.

    Examples:
        >>> found = smdfk.sweep(smdfk.Model.preset("Ib"), {"birth": [0.4, 0.6]}, closure="mf")
        >>> figure = smdfk.plot_sweep(found)
    """
    from smdfk._plots.figures import sweep_figure

    if "status" not in getattr(dataset, "data_vars", ()) or not dataset["status"].dims:
        raise _checks.refuse(
            "dataset", type(dataset), "give what `sweep` returned, with one parameter or more left"
        )
    return sweep_figure(dataset)


def _solve_point(task: tuple[SolveOptions, Progress], threads: int) -> xr.Dataset:
    (options, bar), count = task, _machine.openmp_threads(threads)
    result = drive(options, planning.first_scheme(options, count), count, bar, quiet=True)
    return result._dataset.drop_vars(
        ["g", "g_near", "clustering"] if options.geometry.swept != "g" else [], errors="ignore"
    )


def _checked_axes(model: Model, given: object) -> dict[str, list[float]]:
    if not isinstance(given, Mapping) or not given:
        raise _checks.refuse("parameters", given, 'give values by name, as in {"birth": [0.4, 0.6]}')
    axes = {name: _checks.sequence(str(name), values, MAX_POINTS) for name, values in given.items()}
    count = math.prod(len(values) for values in axes.values())
    if not 0 < count <= MAX_POINTS:
        raise ModelError(f"the sweep has {count:,} points: give from 1 to the limit of {MAX_POINTS:,}")
    parameters.distinct_routes(model, axes)
    for name, values in axes.items():
        axes[name] = rounded([_checks.real(name, value) for value in values])
        if len(set(axes[name])) < len(values):
            raise _checks.refuse(name, axes[name], "give each value once")
    return axes


def _options_by_point(base: SolveOptions, axes: dict[str, list[float]]) -> list[SolveOptions]:
    asked = [base]
    for name, values in axes.items():
        way = ("model", *parameters.route(base.model, name))
        with document.located(f"parameter {name!r}"):
            asked = [parameters.replaced(options, way, value) for options in asked for value in values]
    return asked


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, SmdfkError) else f"{type(error).__name__}: {error}"


def _warn_of_trouble(dataset: xr.Dataset) -> None:
    status, message = dataset["status"].values.ravel(), dataset["message"].values.ravel()
    for state, verb in (("failed", "failed"), ("warned", "gave a warning")):
        if np.any(status == state):
            first = message[status == state][0]
            warn(
                f"{np.sum(status == state)} of {len(status)} points {verb}; see `message`. The first: {first}"
            )


class _Store:
    """A point's file is named by a digest of its model and settings, so it can never be taken for another."""

    def __init__(
        self, directory: RunDirectory, base: SolveOptions, names: list[str], overwrite: bool
    ) -> None:
        self._folder = directory.point_folder
        tables = {"solve": base.to_table(), "sweep": {"parameters": names}}
        if overwrite or not directory.holds(base.model, tables):
            directory.clear(overwrite)
            directory.write_settings(base.model, **tables)

    def _path(self, options: SolveOptions) -> Path:
        identity = options.model.to_toml() + json.dumps(options.to_table())
        return self._folder / f"{hashlib.sha256(identity.encode()).hexdigest()[:20]}.nc"

    def read(self, options: SolveOptions) -> xr.Dataset | None:
        try:
            point = files.read_dataset(self._path(options))
            return None if diagnostics.lost_mass(options, point.attrs) else point
        except files.SoundFileError:
            raise
        except ModelError:  # missing or damaged, and so to be computed
            return None

    def write(self, options: SolveOptions, dataset: xr.Dataset) -> None:
        files.write_dataset(self._path(options), dataset)
