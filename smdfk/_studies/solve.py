"""Solving the moment equations in time, and continuing a stored run."""

import math
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from smdfk import _checks, _machine
from smdfk._errors import ModelError, warn
from smdfk._model import document
from smdfk._model.model import Model
from smdfk._moments.closures import ClosureLike
from smdfk._moments.grid import Grid
from smdfk._progress import Progress
from smdfk._results import files
from smdfk._results.directory import PathLike, RunDirectory
from smdfk._results.history import History
from smdfk._results.plan import PLAN_KEYS, Plan
from smdfk._results.result import Result
from smdfk._results.stored import read_moments
from smdfk._stepping import schedule
from smdfk._studies import planning
from smdfk._studies.march import Outcome
from smdfk._studies.refinement import MAX_TRIALS, Trial
from smdfk._studies.request import Request, make_request, stored_request
from smdfk._studies.timed import TimedRun


def solve(
    model: Model,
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
    out: PathLike | None = None,
    snapshot_every: float | None = None,
    keep_snapshots: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Result:
    """Solve the moment equations from a random start.

    Args:
        t_end: When to stop. Results come at round times on the way.
        times: The exact times to give results at, instead.
        closure: "fk", "ksa", "spw", "apw", "mf", or the weights (α, β, γ) of a power-2 closure.
        tol: The relative error allowed in density and g; by default 1e-6, 1e-4 and 1e-3 in one, two and
            three dimensions. Whatever of L, N and dt you leave open is refined to meet it. A grid given
            in full is checked only if you also give `tol`.
        grid: The grid, or the parts of it that you want to fix.
        method: "adaptive", "rk4", "rk2" or "lsrk4", which needs only two copies of the state. The default
            is "adaptive", or "rk4" if `dt` is given, or "lsrk4" if those do not fit in memory.
        dt: The time step, or the first one of the adaptive method.
        cost_limit: Refinement stops before a run that is predicted to take more seconds than this on one core.
        finite_size: Start as this many individuals in a box would, with the paper's factors ζ⁽²⁾ and ζ⁽³⁾.
        threads: By default, the cores that the process may use. Results do not depend on it.
        out: A run directory to write as the run goes, for `load` and `resume`.
        snapshot_every: Also store the whole state at multiples of this time. The last state always is.
        keep_snapshots: Keep only this many of the newest snapshots.
        overwrite: Replace a run that `out` already holds.
        progress: Show a progress bar if standard error is a terminal.

    Raises:
        ModelError: for bad input, before any work starts.
        SolverError: if the run cannot go on. What it had written is kept.
    """
    request = make_request(
        model,
        t_end=t_end,
        times=times,
        closure=closure,
        tol=tol,
        grid=grid,
        method=method,
        dt=dt,
        cost_limit=cost_limit,
        finite_size=finite_size,
        snapshot_every=snapshot_every,
        keep_snapshots=keep_snapshots,
    )
    directory = None if out is None else RunDirectory(out)
    for name, value in (("snapshot_every", snapshot_every), ("keep_snapshots", keep_snapshots)):
        if value is not None and directory is None:
            raise _checks.refuse(name, value, "snapshots need a folder to go to; give `out` as well")
    count = _machine.openmp_threads(threads)
    plan = planning.first_plan(request, count)
    with directory.creating(overwrite) if directory else nullcontext(), Progress(progress) as bar:
        return TimedRun(request, count, bar, directory).start(plan)


def resume(
    path: PathLike,
    t_end: float | None = None,
    *,
    times: Iterable[float] | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> Result:
    """Continue a stored run from its last sound snapshot, with the same numbers as an unbroken run.

    It goes on to its own end, or to a later `t_end`. `times` adds output times after the snapshot.
    """
    directory = RunDirectory(path, "path")
    count = _machine.openmp_threads(threads)
    directory.read_settings()  # refuse a folder that is no run before a lock is made in it
    with directory.writing(), Progress(progress) as bar:
        model, content = directory.read_settings()
        with document.located(directory.settings_file):
            if "sweep" in content or "t_end" not in content.get("solve", {}):
                raise ModelError(
                    "only a run of `solve` (smdfk run) can be resumed. To continue a sweep, repeat its command"
                )
            stored = stored_request(model, content)
            plan = (
                Plan.from_table(document.entries(content["plan"], PLAN_KEYS)) if "plan" in content else None
            )
            trials = _stored_trials(content["refining"]) if "refining" in content else None
        if plan is None:  # it was stopped before it had a first grid
            request = _extended(stored, t_end, times, 0.0)
            return TimedRun(request, count, bar, directory).start(planning.first_plan(request, count))
        planning.require_room(replace(stored, method=plan.method), plan, count)
        start, unused, seconds = _restart_point(directory, stored, plan)
        request = _extended(stored, t_end, times, start.position.time if start else 0.0)
        directory.set_aside(unused)
        run = TimedRun(request, count, bar, directory, {"seconds": seconds})
        return run.go_on(plan, start, trials, extended=request != stored)


def _stored_trials(table: object) -> list[Trial]:
    with document.located("[refining]"):
        found = _checks.sequence("trials", document.entries(table, ["trials"]).get("trials"), MAX_TRIALS)
        return [Trial.from_table(trial) for trial in found]


def _restart_point(
    directory: RunDirectory, request: Request, plan: Plan
) -> tuple[Outcome | None, list[Path], float]:
    """Where to go on from, the files that cannot be used, and the seconds spent so far."""
    layout = planning.layout_of(request, plan)
    try:
        _, dataset = read_moments(directory, request.model)
    except files.SoundFileError:
        raise
    except ModelError as error:
        unused = [path for path in (directory.moments_file, *directory.snapshots()) if path.exists()]
        if unused:
            warn(f"{error}. Starting again from t = 0 to rebuild it", UserWarning)
        return None, unused, 0.0
    if Plan.from_table(dataset.attrs) != plan:
        raise ModelError(
            f"[plan] in {directory.settings_file} is not that of the stored results: undo the edit"
        )
    position, unused = directory.last_good_snapshot(layout, plan)
    if position is None:
        return None, unused, 0.0
    history = History.from_dataset(dataset, layout.coordinates, position.time)
    return Outcome(plan, history, position), unused, dataset.attrs["stats_seconds"]


def _extended(stored: Request, t_end: object, times: object, now: float) -> Request:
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
    return stored_request(stored.model, {"solve": table})
