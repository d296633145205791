"""What one call has to say beside its numbers: its statistics and its warnings."""

import time
from typing import Any

import xarray as xr

from smdfk._control.options import SolveOptions
from smdfk._errors import warn
from smdfk._integrate.time_loop import Run
from smdfk._io import datasets


class Report:
    """A `quiet` one records warnings and raises none, as catching them would not be safe among threads."""

    def __init__(self, options: SolveOptions, seconds_before: float, quiet: bool) -> None:
        self.options, self._quiet, self._began = options, quiet, time.perf_counter() - seconds_before
        self.stats: dict[str, Any] = {}
        self.warnings: list[str] = []
        self._raised = 0

    def raise_warnings(self) -> None:
        """Those that are new."""
        due, self._raised = self.warnings[self._raised :], len(self.warnings)
        for message in [] if self._quiet else due:
            warn(message)

    def dataset(self, run: Run, finished: bool) -> xr.Dataset:
        options, steady = self.options, self.options.t_end is None
        stats: dict[str, Any] = {} if steady else {"steps": run.current.steps}
        stats["rhs_evaluations"] = run.current.evaluations
        stats |= self.stats | ({"outcome": _outcome(run)} if steady else {})
        stats |= {"seconds": time.perf_counter() - self._began}
        settings = run.scheme.to_table() | {"tol": options.target, "t_end": options.t_end}
        settings |= {"start": "result"} if options.origin else {}
        kind = "steady" if steady else "solve"
        record = datasets.attributes(kind, options.model, settings, stats, self.warnings, finished)
        return datasets.from_history(options.model, run.history, record)


def _outcome(run: Run) -> str:
    alive = run.layout.totals(run.current.state) != 0
    began = run.layout.totals(run.layout.first_density()) != 0
    return "extinction" if not alive.any() else "partial extinction" if (began & ~alive).any() else "steady"
