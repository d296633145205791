"""Convergence studies in L, N and dt."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._errors import ModelError, SmdfkError, SolverError, warn
from smdfk._model.model import Model
from smdfk._moments.closures import ClosureLike
from smdfk._moments.grid import MAX_N, Grid, sizes
from smdfk._progress import Progress
from smdfk._results import files, summary
from smdfk._results.convergence import Convergence
from smdfk._results.plan import Plan
from smdfk._stepping.schedule import tidy
from smdfk._studies import planning, tasks
from smdfk._studies.pool import ExecutorLike, Pool, value_of
from smdfk._studies.request import Request, make_request

MAX_LEVELS = 32
Levels = float | Iterable[float] | None


def converge(
    model: Model,
    t_end: float | None = None,
    *,
    L: Levels = None,
    N: Levels = None,
    dt: Levels = None,
    closure: ClosureLike = "fk",
    tol: float | None = None,
    quadrature: str = "trapezoid",
    boundary: str = "ksa",
    method: str | None = None,
    finite_size: int | None = None,
    threads: int | None = None,
    executor: ExecutorLike = None,
    progress: bool = True,
) -> Convergence:
    """See how the answer at `t_end`, or else the steady state, depends on the domain, spacing and step.

    Args:
        L: The domains to try. By default, three.
        N: Grid steps *at the largest L*. Each gives a spacing h, and every L is run at every h, so that
            the error of the domain and that of the spacing come apart. By default, three.
        dt: Fixed steps to try on the finest grid. By default steps are adaptive and add no visible error.
        tol: The tolerance that the cheapest grid must meet.
        threads, executor: As for `sweep`.
    """
    steps = _levels("dt", dt, _checks.positive)
    if steps and method == "adaptive":
        raise _checks.refuse("method", method, "a study in dt needs fixed steps; choose rk4, rk2 or lsrk4")
    lengths = _levels("L", L, _checks.positive)
    counts = _levels("N", N, lambda field, value: _checks.integer(field, value, 2, MAX_N))
    grid = Grid(max(lengths, default=None), quadrature=quadrature, boundary=boundary)
    options = {"closure": closure, "tol": tol, "grid": grid, "method": method, "dt": min(steps, default=None)}
    request = make_request(model, t_end=t_end, timed=t_end is not None, finite_size=finite_size, **options)
    request = replace(request, times=None if t_end is None else (float(t_end),))
    if model.habitat and len(lengths) > 1:
        raise _checks.refuse("L", lengths, "a habitat has the one length; study N and dt")
    pool = Pool(executor, threads)
    plans = _plans(request, lengths, counts, steps)
    if len(plans) < 2:
        raise ModelError("there is nothing to compare: give two or more values of L, N or dt")
    for plan, _ in plans:
        planning.require_room(request, plan, 1)
    for message in _doubts(request, [plan for plan, _ in plans]):
        warn(message)
    order = sorted(range(len(plans)), key=lambda index: -planning.seconds(request, plans[index][0]))
    costs = [planning.seconds(request, plans[index][0]) for index in order]
    largest = max(planning.memory_needed(request, plan, 1) for plan, _ in plans)

    found: dict[int, tuple[Floats, float]] = {}
    with Progress(progress) as bar:
        bar.begin(f"{len(plans)} runs", slow=sum(costs) > 1)
        done = 0.0
        for place, outcome in pool.run(
            _measure, [(request, plans[index][0]) for index in order], sum(costs), largest
        ):
            found[order[place]] = value_of(outcome)
            done += costs[place]
            bar.update(done / (sum(costs) or 1))
    return Convergence(
        _runs(request, plans, [found[index] for index in range(len(plans))]), grid, request.target
    )


def _levels(field: str, given: Any, check: Callable[[str, object], Any]) -> list[Any]:
    if given is None:
        return []
    values = _checks.sequence(field, given, MAX_LEVELS) if isinstance(given, Iterable) else [given]
    return sorted({check(field, value) for value in values})


def _plans(
    request: Request, lengths: list[float], counts: list[int], steps: list[float]
) -> list[tuple[Plan, float]]:
    """Each with the L that was asked for, which a whole number of grid steps may only come near."""
    first = replace(planning.first_plan(request, 1), step_tol=max(min(request.target, 1e-6) * 1e-3, 1e-12))
    length, count = sizes(first.grid)
    factors = [1.0] if request.model.habitat else [1.0, 1.5, 2.0]
    lengths = lengths or [tidy(length * factor) for factor in factors]
    base = 4 * math.ceil(lengths[-1] / (length / count) / 8)
    counts = counts or [
        base * factor // 4
        for factor in ((6, 8, 10) if request.model.dim > 1 or request.model.habitat else (4, 8, 12))
    ]
    plans = []
    for nominal in lengths:
        for total in counts:
            spacing = lengths[-1] / total
            count = max(2, round(nominal / spacing))
            plans.append(
                (replace(first, grid=replace(first.grid, L=tidy(count * spacing), N=count)), nominal)
            )
    return plans + [(replace(plans[-1][0], dt=step), lengths[-1]) for step in steps[1:]]


def _doubts(request: Request, plans: list[Plan]) -> list[str]:
    """What is plainly wrong with even the best run, by which all errors are measured."""
    best = min(plans, key=lambda plan: (-sizes(plan.grid)[1], plan.dt))
    return planning.early_warnings(replace(request, grid=best.grid), best)


def _measure(task: tuple[Request, Plan], threads: int) -> tuple[Floats, float]:
    """Density and g(0) of each species, and the seconds taken."""
    request, plan = task
    began = time.perf_counter()
    try:
        outcome = tasks.quiet_run(request, threads).trial(plan, "solving")
    except SmdfkError as error:
        raise SolverError(f"with {summary.plan_text(plan.to_table())}: {error}") from None
    values = planning.layout_of(request, plan).headline(outcome.history.records[-1])
    return values, time.perf_counter() - began


def _runs(request: Request, plans: list[tuple[Plan, float]], found: list[tuple[Floats, float]]) -> Any:
    import xarray as xr

    columns = {
        "L": [plan.grid.L for plan, _ in plans],
        "N": [plan.grid.N for plan, _ in plans],
        "h": [tidy(plan.grid.h) for plan, _ in plans],
        "dt": [np.nan if plan.adaptive else plan.dt for plan, _ in plans],
        "seconds": [seconds for _, seconds in found],
        "nominal_L": [nominal for _, nominal in plans],
    }
    return xr.Dataset(
        {name: ("run", values) for name, values in columns.items()}
        | {"value": (("run", "quantity"), np.array([values for values, _ in found]))},
        {"quantity": summary.moment_headers(request.model.names, bool(request.model.habitat))},
        files.header("convergence", request.model) | {"closure": request.closure.name},
    )
