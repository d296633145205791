"""Carrying out a request: choosing the plan, marching, and keeping the run directory up to date."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from smdfk._errors import SmdfkError, SolverError, warn
from smdfk._progress import Progress
from smdfk._results import files
from smdfk._results.directory import RunDirectory
from smdfk._results.history import History
from smdfk._results.plan import Plan
from smdfk._results.result import Result, attributes
from smdfk._results.triplets import States
from smdfk._stepping.schedule import snapshot_times
from smdfk._stepping.steppers import Position
from smdfk._studies import accuracy, planning
from smdfk._studies.differences import g_floor, tail
from smdfk._studies.march import March, Outcome
from smdfk._studies.request import Request

if TYPE_CHECKING:
    import xarray as xr

# moments.nc is written whole each time, so not at every output of a quick run.
STREAM_SECONDS = 2.0
# |g(L) − 1| above this draws a warning.
TAIL_LIMIT = 1e-2


@dataclass
class Run(ABC):
    """One call of `solve`, `resume` or `steady_state`."""

    request: Request
    threads: int
    progress: Progress
    directory: RunDirectory | None = None
    stats: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    began: float = field(default_factory=time.perf_counter)
    quiet: bool = False

    @abstractmethod
    def start(self, plan: Plan) -> Result:
        """Carry out the request, with this as the first plan."""

    @abstractmethod
    def trial(self, plan: Plan, purpose: str) -> Outcome:
        """Run one plan, in memory and unchecked."""

    def write_settings(self, plan: Plan | None) -> None:
        if self.directory:
            tables = {"solve": self.request.to_table()} | ({"plan": plan.to_table()} if plan else {})
            self.directory.write_settings(self.request.model, **tables)

    def warn(self, *messages: str | None) -> None:
        for message in messages:
            if message and message not in self.warnings:
                self.warnings.append(message)
                if not self.quiet:
                    warn(message)

    def dataset(self, plan: Plan, history: History, position: Position, finished: bool) -> "xr.Dataset":
        request = self.request
        stats = {"steps": position.steps} if request.t_end is not None else {}
        stats |= {"rhs_evaluations": position.evaluations} | self.stats
        stats["seconds"] = self.stats.get("seconds", 0.0) + time.perf_counter() - self.began
        settings = plan.to_table() | {"tol": request.target, "t_end": request.t_end}
        kind = "steady" if request.t_end is None else "solve"
        record = attributes(kind, request.model, settings, stats, self.warnings, finished)
        return history.to_dataset(request.model, record)

    def judge(self, plan: Plan, errors: accuracy.Errors, *, extended: bool = False) -> str | None:
        self.stats["error_estimate"] = errors.total
        return accuracy.shortfall(self.request, plan, errors, extended=extended)

    def finish(self, outcome: Outcome, *messages: str | None) -> Result:
        """Store the finished run, and only then warn, in case warnings are errors."""
        plan, history = outcome.plan, outcome.history
        due = [text for text in (*messages, *self._doubts(outcome)) if text and text not in self.warnings]
        self.warnings += due
        dataset = self.dataset(plan, history, outcome.position, finished=True)
        if self.directory:
            files.write_dataset(self.directory.moments_file, dataset)
        for message in [] if self.quiet else due:
            warn(message)
        return Result(
            self.request.model, dataset, States(self.request.model, plan, outcome.position, self.directory)
        )

    def _doubts(self, outcome: Outcome) -> list[str]:
        request, g = self.request, outcome.history.stacked("g")
        doubts = []
        excess = (0 if request.model.habitat else tail(outcome.history)) - (
            1 / request.finite_size if request.finite_size else 0
        )
        if planning.needs_grid(request) and excess > TAIL_LIMIT and request.grid.L is not None:
            doubts.append(
                f"g(L) is still {excess:.2g} away from 1 at L = {request.grid.L:g}, "
                "so the domain cuts off correlations: raise L, and N with it"
            )
        if not request.closure.keeps_sign and (
            np.any(outcome.history.stacked("density") < 0) or np.any(g < -g_floor(outcome.history) + 1)
        ):
            doubts.append(
                f"the {request.closure.name} closure gave a negative density or g, which no population has: "
                'use closure="ksa" or "fk"'
            )
        if outcome.position.limited_steps:
            doubts.append(
                f"a density became so low that the {request.closure.name} closure, which divides by it, had to be "
                "limited. A closure is only a rough guide for so sparse a population: check it with `compare`"
            )
        return doubts


class TimedRun(Run):
    """A run in time. Trials for the tolerance stay in memory, so a stored run never changes its grid."""

    @cached_property
    def outputs(self) -> list[float]:
        return self.request.output_times()

    def _stops(self) -> list[float]:
        assert self.request.t_end is not None
        return snapshot_times(self.request.snapshot_every, self.request.t_end)

    def _march(self, plan: Plan, purpose: str, start: Outcome | None = None) -> March:
        self.progress.begin(purpose, slow=planning.seconds(self.request, plan) > 1)
        return March(planning.layout_of(self.request, plan), plan, self.threads, start)

    def _on_step(self, now: float) -> None:
        self.progress.update(now / (self.request.t_end or 1.0))

    def trial(self, plan: Plan, purpose: str) -> Outcome:
        return self._march(plan, purpose).run(self.outputs, self._stops(), self._on_step)

    def start(self, plan: Plan) -> Result:
        request = self.request
        self.write_settings(None)
        self.warn(*planning.early_warnings(request, plan))
        outcome, message = None, None
        if request.checked:
            try:
                outcome, errors = accuracy.refine(request, plan, self.threads, self.trial)
            except KeyboardInterrupt as error:
                if self.directory:
                    error.add_note(
                        f"The grid was still being chosen. Continue with: smdfk resume {self.directory.path}"
                    )
                raise
            except SolverError:
                if self.directory is None:
                    raise
                return self.go_on(plan, None)  # fails in the same way, but keeps what comes before
            plan, message = outcome.plan, self.judge(outcome.plan, errors)
        if self.directory is None:
            return self.finish(outcome or self.trial(plan, "solving"), message)
        # Only a run with snapshots on the way has to be made again.
        outcome = None if request.snapshot_every else outcome
        return self.finish(self._recorded(plan, outcome), message)

    def go_on(self, plan: Plan, start: Outcome | None, *, extended: bool = False) -> Result:
        """Continue a stored run on its own plan, and check the whole of it."""
        earlier = start.history.times if start else []
        now = start.position.time if start else 0.0
        self.outputs = sorted({*earlier, *(time for time in self.request.output_times() if time >= now)})
        self.warn(*planning.early_warnings(self.request, plan))
        outcome, message = self._recorded(plan, start), None
        if self.request.checked:
            errors = accuracy.estimate(self.request, plan, outcome.history, self.trial)
            message = self.judge(plan, errors, extended=extended)
        return self.finish(outcome, message)

    def _recorded(self, plan: Plan, start: Outcome | None) -> Outcome:
        assert self.directory
        self.write_settings(plan)
        march = self._march(plan, "solving", start)
        recorder = _Recorder(self, self.directory, march, set(self._stops()))
        try:
            recorder.write_moments()
            return march.run(self.outputs, self._stops(), self._on_step, recorder.on_stop)
        except (KeyboardInterrupt, SolverError) as error:
            error.add_note(recorder.rescue(isinstance(error, KeyboardInterrupt)))
            raise


class _Recorder:
    """Writes moments.nc before each snapshot, so that the history always reaches the last snapshot."""

    def __init__(self, run: Run, directory: RunDirectory, march: March, snapshot_at: set[float]) -> None:
        self._run, self._directory, self._march, self._snapshot_at = run, directory, march, snapshot_at
        self._written = time.perf_counter()

    def write_moments(self) -> None:
        march = self._march
        dataset = self._run.dataset(march.plan, march.history, march.stepper.position, finished=False)
        files.write_dataset(self._directory.moments_file, dataset)
        self._written = time.perf_counter()

    def _write_snapshot(self) -> None:
        march = self._march
        self._directory.write_snapshot(
            march.layout, march.plan, march.stepper.position, self._run.request.keep_snapshots
        )

    def on_stop(self, now: float) -> None:
        if now in self._snapshot_at:
            self.write_moments()
            self._write_snapshot()
        elif time.perf_counter() - self._written > STREAM_SECONDS:
            self.write_moments()

    def rescue(self, interrupted: bool) -> str:
        """Save what can be saved, and say what that was."""
        stepper, path = self._march.stepper, self._directory.path
        try:
            self.write_moments()
            if not interrupted:
                return f"What was computed before that is kept in {path}."
            if stepper.intact:
                self._write_snapshot()
                return f"Saved at t = {stepper.position.time:g}. Continue with: smdfk resume {path}"
        except SmdfkError:
            pass  # the error that brought us here says more
        return f"The last snapshot stands. Continue from it with: smdfk resume {path}"
