"""A run in time, which keeps its run directory up to date."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

from smdfk._errors import SmdfkError, SolverError
from smdfk._results import files
from smdfk._results.directory import RunDirectory
from smdfk._results.plan import Plan
from smdfk._results.result import Result
from smdfk._stepping.schedule import snapshot_times
from smdfk._studies import accuracy, planning
from smdfk._studies.march import March, Outcome
from smdfk._studies.refinement import Trial, refine
from smdfk._studies.running import Run
from smdfk._studies.scouting import scouted

# moments.nc is written whole each time, so not at every output of a quick run.
STREAM_SECONDS = 2.0


class TimedRun(Run):
    """The directory holds the plan under way. If that misses the tolerance, the next one takes its place."""

    _stored: Plan | None = None  # the plan whose results the directory holds
    _checkpoint: Outcome | None = None  # where that plan goes on from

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
        self.write_settings(None)
        self.warn(*planning.early_warnings(self.request, plan))
        with self._resumable():
            if self.request.checked:
                return self._refined(scouted(self.request, plan, self.threads), [])
            return self.finish(self._solved(plan))

    def go_on(
        self, plan: Plan, start: Outcome | None, trials: Sequence[Trial] | None, *, extended: bool
    ) -> Result:
        """Continue a stored run. Without `trials` its plan is settled, and is kept even if it now falls short."""
        earlier = start.history.times if start else []
        now = start.position.time if start else 0.0
        self.outputs = sorted({*earlier, *(time for time in self.request.output_times() if time >= now)})
        self._stored, self._checkpoint = plan, start
        self.warn(*planning.early_warnings(self.request, plan))
        with self._resumable():
            if trials is not None:
                return self._refined(plan, [] if extended else trials)
            outcome, message = self._solved(plan), None
            if self.request.checked:
                errors = accuracy.estimate(self.request, plan, outcome.history, self.trial)
                message = self.judge(plan, errors, extended=extended)
            return self.finish(outcome, message)

    def _refined(self, plan: Plan, earlier: Sequence[Trial]) -> Result:
        best, outcome = refine(self.request, plan, self.threads, self._solved, self.trial, earlier)
        if outcome is None or (self.directory and self._stored != best.plan):
            outcome = self._solved(best.plan)
        self.write_settings(best.plan)
        return self.finish(outcome, self.judge(best.plan, best.errors))

    def _solved(self, plan: Plan, trials: Sequence[Trial] | None = None) -> Outcome:
        """Run a plan into the directory, if there is one."""
        if self.directory is None:
            return self.trial(plan, "solving")
        if plan != self._stored:
            self.directory.clear_results()
        self.write_settings(plan, trials)
        march = self._march(plan, "solving", self._checkpoint)
        self._stored, self._checkpoint = plan, None
        recorder = _Recorder(self, self.directory, march, set(self._stops()))
        try:
            recorder.write_moments()
            return march.run(self.outputs, self._stops(), self._on_step, recorder.on_stop)
        except (KeyboardInterrupt, SolverError) as error:
            error.add_note(recorder.rescue(isinstance(error, KeyboardInterrupt)))
            raise

    @contextmanager
    def _resumable(self) -> Iterator[None]:
        """Whatever an interrupt breaks into, be it a step or a check, the directory is fit to go on from."""
        try:
            yield
        except KeyboardInterrupt as error:
            if self.directory:
                saved = getattr(error, "__notes__", [])
                error.__notes__ = [" ".join([*saved, f"Continue with: smdfk resume {self.directory.path}"])]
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
                return f"Saved at t = {stepper.position.time:g}."
        except SmdfkError:
            pass  # the error that brought us here says more
        return "The last snapshot stands."
