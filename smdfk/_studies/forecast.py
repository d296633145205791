"""What a run would need, found without allocating its state."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smdfk import _machine
from smdfk._model.model import Model
from smdfk._moments import cost
from smdfk._moments.grid import sizes
from smdfk._moments.systems import make_equations
from smdfk._results import summary
from smdfk._results.plan import Plan
from smdfk._studies import planning
from smdfk._studies.request import Request, make_request
from smdfk._studies.scouting import scouted

PROBE_SECONDS = 0.05
PROBE_BYTES = 8e6


@dataclass(frozen=True)
class Forecast:
    plan: Plan
    refined: bool
    threads: int
    state_bytes: int
    memory_bytes: int
    rhs_evaluations: int
    seconds: float
    warnings: list[str]

    def to_table(self) -> dict[str, Any]:
        return self.plan.to_table() | {key: value for key, value in vars(self).items() if key != "plan"}

    def __str__(self) -> str:
        size = _machine.bytes_text
        lines = [
            summary.plan_text(self.plan.to_table()),
            f"memory  {size(self.memory_bytes)} of {size(_machine.memory())} free; "
            f"a state or snapshot is {size(self.state_bytes)}",
            f"time    about {summary.duration(self.seconds)} on {self.threads} thread{'s' * (self.threads > 1)}",
        ]
        if self.refined:
            lines.append(
                "This is the first trial; if it misses tol, a larger one follows. Give --L and --N to fix the grid."
            )
        return "\n".join(lines + [f"warning: {message}" for message in self.warnings])


def forecast(model: Model, *, threads: int | None = None, out: object = None, **options: Any) -> Forecast:
    request = make_request(model, **options)
    count = _machine.openmp_threads(threads)
    plan = scouted(request, planning.first_plan(request, count), count)
    refined = request.grid.L is None or request.grid.N is None
    slowness, used = _probe(request, plan, count)
    return Forecast(
        plan,
        refined,
        used,
        8 * planning.layout_of(request, plan).size,
        round(planning.memory_needed(request, plan, count)),
        round(planning.evaluations(request, plan)),
        planning.seconds_in_all(request, plan) * slowness,
        planning.early_warnings(request, plan),
    )


def _probe(request: Request, plan: Plan, threads: int) -> tuple[float, int]:
    """Measured over predicted time on a small version of the grid, and the threads that it used."""
    layout = planning.layout_of(request, plan)
    while layout.N > 4 and (cost.rate_seconds(layout) > PROBE_SECONDS or 8 * layout.size > PROBE_BYTES):
        plan = replace(plan, grid=replace(plan.grid, N=int(0.8 * sizes(plan.grid)[1])))
        layout = planning.layout_of(request, plan)
    equations, state, rate = make_equations(layout, threads), layout.start(), np.zeros(layout.size)
    timings, used = [], equations.threads
    for _ in range(5):
        began = time.perf_counter()
        equations.add_rate(state, rate)
        timings.append(time.perf_counter() - began)
    return 1.2 * min(timings) / cost.rate_seconds(layout), used
