"""What runs in time and steady states share: their records, their warnings and their result."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from smdfk._errors import warn
from smdfk._progress import Progress
from smdfk._results import files
from smdfk._results.directory import RunDirectory
from smdfk._results.history import History
from smdfk._results.plan import Plan
from smdfk._results.result import Result, attributes
from smdfk._results.triplets import States
from smdfk._stepping.steppers import Position
from smdfk._studies import accuracy, planning, refinement
from smdfk._studies.differences import g_floor, tail
from smdfk._studies.march import Outcome
from smdfk._studies.request import Request

if TYPE_CHECKING:
    import xarray as xr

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

    def write_settings(self, plan: Plan | None, trials: Sequence[refinement.Trial] | None = None) -> None:
        """With `trials`, even none, the plan is itself on trial."""
        if self.directory:
            tables = {"solve": self.request.to_table()} | ({"plan": plan.to_table()} if plan else {})
            if trials is not None:
                tables["refining"] = {"trials": [trial.to_table() for trial in trials]}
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
        return refinement.shortfall(self.request, plan, errors, extended=extended)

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
