"""Continuing a stored run."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from smdfk import _checks, _heuristics, _machine
from smdfk._api.load import read_moments
from smdfk._control import cost, diagnostics
from smdfk._control.driver import Checkpoint, drive
from smdfk._control.options import SolveOptions, stored_options
from smdfk._control.origin import Origin
from smdfk._control.planning import first_scheme
from smdfk._control.refinement import Trial
from smdfk._errors import ModelError, warn
from smdfk._integrate import schedule
from smdfk._integrate.scheme import SCHEME_KEYS, Scheme
from smdfk._integrate.time_loop import Run
from smdfk._io import datasets, files
from smdfk._io.directory import RunDirectory
from smdfk._io.files import PathLike
from smdfk._io.snapshots import read_start
from smdfk._io.sums import read_sums
from smdfk._model import document
from smdfk._model.model import Model
from smdfk._progress import Progress
from smdfk._results.result import Result
from smdfk._results.simulation import Simulation
from smdfk._simulator.ensemble import Ensemble, Experiment
from smdfk._simulator.options import SIMULATE_KEYS, simulate_options
from smdfk._workers.replicates import complete


def resume(
    path: PathLike,
    t_end: float | None = None,
    *,
    times: Iterable[float] | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> Result:
    """Continue a stored run from its last sound snapshot, with the same numbers as an unbroken run.

    Args:
        path: Its folder.
        t_end: A later end than its own. A simulation cannot have one: it runs the replicates that it lacks.
        times: Output times to add, after the snapshot.
        threads, progress: As for `solve`.

    Returns:
        The whole `Result`.

    Examples:
        >>> _ = smdfk.solve(smdfk.Model.preset("Ib"), t_end=2, out="runs/plant")
        >>> smdfk.resume("runs/plant", t_end=3).density["t"].values[-1].item()
        3.0
    """
    directory = RunDirectory(path, "path")
    count = _machine.openmp_threads(threads)
    directory.read_settings()  # refuse a folder that is no run before a lock is made in it
    with directory.writing(), directory.resumable(), Progress(progress) as bar:
        model, content = directory.read_settings()
        if "simulate" in content and "solve" not in content:
            if t_end is not None or times is not None:
                raise ModelError("a simulation cannot go on to other times: leave out t_end and times")
            return _resume_simulation(directory, model, content, _machine.checked_threads(threads), bar)
        with document.located(directory.settings_file):
            if "sweep" in content or "t_end" not in content.get("solve", {}):
                raise ModelError(
                    "only a run of `solve` or `simulate` can be resumed. To continue a sweep, repeat its command"
                )
            stored = stored_options(model, content, _origin(directory, content))
            plan = content.get("plan")
            scheme = None if plan is None else Scheme.from_table(document.entries(plan, SCHEME_KEYS))
            trials = _stored_trials(content["refining"]) if "refining" in content else None
        if scheme is None:  # it was stopped before it had a first grid
            options = _extended(stored, t_end, times, 0.0)
            return drive(options, first_scheme(options, count), count, bar, directory)
        cost.require_room(replace(stored, method=scheme.method), scheme, count)
        start, unused, seconds = _restart_point(directory, stored, scheme)
        options = _extended(stored, t_end, times, start.current.time if start else 0.0)
        directory.set_aside(unused)
        return drive(
            options, scheme, count, bar, directory, Checkpoint(start, trials, seconds, options != stored)
        )


def _resume_simulation(
    directory: RunDirectory, model: Model, content: document.Table, threads: int, bar: Progress
) -> Result:
    with document.located(f"{directory.settings_file}: [simulate]"):
        experiment = Experiment(
            model, simulate_options(model, document.entries(content["simulate"], SIMULATE_KEYS))
        )
    tables = {"simulate": content["simulate"]}
    ensemble, path = Ensemble(experiment.batches()), directory.sums_file
    try:
        if directory.has(path):
            ensemble = read_sums(path, experiment)
        elif directory.has(path := directory.moments_file):
            stored = Simulation(*read_moments(directory, model), tables)
            if stored.finished:
                return stored
    except files.SoundFileError:
        raise
    except ModelError as error:
        warn(f"{error}. Starting again from the first replicate", UserWarning)
        directory.set_aside([path])
    return Simulation(model, complete(experiment, ensemble, threads, None, directory, bar), tables)


def _origin(directory: RunDirectory, content: document.Table) -> Origin | None:
    if "origin" not in content:
        return None
    error = _checks.non_negative("error", document.entries(content["origin"], ["error"]).get("error"))
    return Origin(read_start(directory.start_file), error)


def _stored_trials(table: object) -> list[Trial]:
    with document.located("[refining]"):
        found = _checks.sequence(
            "trials", document.entries(table, ["trials"]).get("trials"), _heuristics.MAX_TRIALS
        )
        return [Trial.from_table(trial) for trial in found]


def _restart_point(
    directory: RunDirectory, options: SolveOptions, scheme: Scheme
) -> tuple[Run | None, list[Path], float]:
    """Where to go on from, the files that cannot be used, and the seconds spent so far."""
    try:
        _, dataset = read_moments(directory, options.model)
    except files.SoundFileError:
        raise
    except ModelError as error:
        unused = [path for path in (directory.moments_file, *directory.snapshots()) if os.path.exists(path)]
        if unused:
            warn(f"{error}. Starting again from t = 0 to rebuild it", UserWarning)
        return None, unused, 0.0
    if Scheme.from_table(dataset.attrs) != scheme:
        raise ModelError(
            f"[plan] in {directory.settings_file} is not that of the stored results: undo the edit"
        )
    if message := diagnostics.lost_mass(options, dataset.attrs):
        warn(message)
    run, unused = directory.last_good_snapshot(options.model, scheme)
    if run is None:
        return None, unused, 0.0
    history = datasets.to_history(options.model, dataset, run.history.coordinates, run.current.time)
    return replace(run, history=history), unused, dataset.attrs["stats_seconds"]


def _extended(stored: SolveOptions, t_end: object, times: object, now: float) -> SolveOptions:
    if t_end is None and times is None:
        return stored
    added, end = schedule.checked_times(times, t_end)
    first = added[0] if added else end
    if first < now and not math.isclose(first, now):
        raise _checks.refuse(
            "times" if added else "t_end", first, f"the run has reached t = {now:g}; go on from there"
        )
    if added or stored.times:
        kept = [time for time in stored.output_times() if time <= (now if added else end)]
        added = tuple(sorted({*kept, *(added or [end])}))
    table = stored.to_table() | {"times": added, "t_end": max(end, now)}
    return stored_options(stored.model, {"solve": table}, stored.origin)
