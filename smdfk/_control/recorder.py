"""Keeping a run directory up to date, and fit to go on from."""

import time
from collections.abc import Sequence

import xarray as xr

from smdfk._control.refinement import Trial
from smdfk._control.report import Report
from smdfk._errors import SmdfkError
from smdfk._integrate.schedule import snapshot_times
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.time_loop import Observer, Run
from smdfk._io import files, snapshots
from smdfk._io.directory import RunDirectory

# moments.nc is written whole each time, so not at every output of a quick run.
STREAM_SECONDS = 2.0


class Recorder(Observer):
    """The directory holds the scheme under way. If that misses the tolerance, the next one takes its place.

    moments.nc is written before each snapshot, so that the history always reaches the last snapshot.
    """

    # Those before the scheme under way, for as long as that is itself on trial.
    trials: Sequence[Trial] | None = None

    def __init__(self, directory: RunDirectory, report: Report, stored: Scheme | None) -> None:
        self._directory, self._report, self._options = directory, report, report.options
        self.stored, self._written = stored, 0.0
        self._snapshot_times = set(snapshot_times(self._options.snapshot_every, self._options.t_end or 0.0))
        if stored is None and self._options.origin:
            snapshots.write_snapshot(directory.start_file, self._options.origin.run)
        if stored is None and self._options.t_end is not None:
            self._write_settings()

    def started(self, run: Run) -> None:
        if run.scheme != self.stored:
            self._directory.clear_results()
        self.stored = run.scheme
        self._write_settings()
        self._write_moments(run)

    def stopped(self, run: Run) -> None:
        if run.current.time in self._snapshot_times:
            self._write_moments(run)
            self._write_snapshot(run)
        elif time.perf_counter() - self._written > STREAM_SECONDS:
            self._write_moments(run)

    def failed(self, run: Run, error: BaseException, intact: bool) -> None:
        """Save what can be saved, and say what that was."""
        note = "The last snapshot stands."
        try:
            self.started(run)
            if not isinstance(error, KeyboardInterrupt):
                note = f"What was computed before that is kept in {self._directory.path}."
            elif intact:
                self._write_snapshot(run)
                note = f"Saved at t = {run.current.time:g}."
        except SmdfkError:
            pass  # the error that brought us here says more
        error.add_note(note)

    def finished(self, run: Run, dataset: xr.Dataset) -> None:
        unseen, self.stored, self.trials = self.stored is None, run.scheme, None
        self._write_settings()
        if unseen:  # a steady state has no steps to watch
            self._write_snapshot(run)
        files.write_dataset(self._directory.moments_file, dataset)

    def _write_settings(self) -> None:
        tables = self._options.tables(self.stored)
        if self.trials is not None:
            tables["refining"] = {"trials": [trial.to_table() for trial in self.trials]}
        self._directory.write_settings(self._options.model, **tables)

    def _write_moments(self, run: Run) -> None:
        files.write_dataset(self._directory.moments_file, self._report.dataset(run, finished=False))
        self._written = time.perf_counter()

    def _write_snapshot(self, run: Run) -> None:
        self._directory.write_snapshot(run, self._options.keep_snapshots)
