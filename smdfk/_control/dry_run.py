"""What a run would need, found without allocating its state."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from smdfk import _machine
from smdfk._control import cost, diagnostics, planning
from smdfk._control.options import SolveOptions, solve_options
from smdfk._control.pilot_run import after_pilot_run
from smdfk._equations.grid import sizes
from smdfk._integrate.scheme import Scheme
from smdfk._io import summary
from smdfk._model.model import Model

PROBE_SECONDS = 0.05
PROBE_BYTES = 8e6
# What stepping and recording add to each right-hand side, whatever the grid; and how many such runs checks add.
STEPPING_SECONDS, CHECKING_RUNS = 6e-5, 2.6


def dry_run(model: Model, *, threads: int | None = None, **keywords: Any) -> dict[str, Any]:
    """From the keywords of `solve`: its first scheme, and what that will take."""
    options, count = solve_options(model, **keywords), _machine.openmp_threads(threads)
    scheme = after_pilot_run(options, planning.first_scheme(options, count), count)
    slowness, used = _probe(options, scheme.parts()[0][1], count)
    evaluations = sum(cost.evaluations(options, part) for _, part in scheme.parts())
    stepping = STEPPING_SECONDS * evaluations * (1 + CHECKING_RUNS * options.checked)
    return scheme.to_table() | {
        "refined": options.grid.L is None or options.grid.N is None,
        "threads": used,
        "state_bytes": sum(8 * options.layout(part).size for _, part in scheme.parts()),
        "memory_bytes": round(cost.memory_needed(options, scheme, count)),
        "rhs_evaluations": round(cost.evaluations(options, scheme)),
        "seconds": cost.seconds_in_all(options, scheme) * slowness + stepping,
        "cost_limit": options.allowed_seconds(1),
        "warnings": diagnostics.early_warnings(options, scheme),
    }


def dry_run_text(model: Model, found: dict[str, Any]) -> str:
    needed, free, state = map(
        _machine.bytes_text, (found["memory_bytes"], _machine.memory(), found["state_bytes"])
    )
    lines = [
        summary.scheme_text(model, found),
        f"memory  {needed} of {free} free; a state or snapshot is {state}",
        f"time    about {summary.duration(found['seconds'])} on {summary.count(found['threads'], 'thread')}",
    ]
    limit = summary.duration(found["cost_limit"])
    first = (
        f"This is the first trial; if it misses tol, larger ones follow, within {limit} of one core in all. "
        "Give --L and --N to fix the grid."
    )
    return "\n".join(
        lines + [first] * found["refined"] + [f"warning: {message}" for message in found["warnings"]]
    )


def _probe(options: SolveOptions, scheme: Scheme, threads: int) -> tuple[float, int]:
    """Measured over predicted time on a small version of the grid, and the threads that it used."""
    layout = options.layout(scheme)
    while layout.N > 4 and (layout.rate_seconds() > PROBE_SECONDS or 8 * layout.size > PROBE_BYTES):
        scheme = replace(scheme, grid=replace(scheme.grid, N=int(0.8 * sizes(scheme.grid)[1])))
        layout = options.layout(scheme)
    equations, state, rate = layout.equations(threads), layout.start(), np.zeros(layout.size)
    timings, used = [], equations.threads
    for _ in range(5):
        began = time.perf_counter()
        equations.add_rate(state, rate)
        timings.append(time.perf_counter() - began)
    return 1.2 * min(timings) / layout.rate_seconds(), used
