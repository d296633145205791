"""Convergence studies in L, N and dt."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from smdfk import _checks, _machine
from smdfk._arrays import Floats
from smdfk._control import cost, diagnostics, planning
from smdfk._control.options import SolveOptions, checked_model, solve_options
from smdfk._control.solvers import make_solver
from smdfk._equations.closures import ClosureLike
from smdfk._equations.grid import MAX_N, Grid, sizes
from smdfk._errors import ModelError, SmdfkError, SolverError, warn
from smdfk._geometry import geometry_of
from smdfk._integrate.schedule import tidy
from smdfk._integrate.scheme import Scheme
from smdfk._io import datasets, files, summary
from smdfk._model.model import Model
from smdfk._progress import Progress
from smdfk._results.convergence import Convergence
from smdfk._workers.pool import ExecutorLike, Pool, value_of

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
        model, t_end, closure, method, finite_size, progress: As for `solve`.
        quadrature, boundary: As for `Grid`.
        L: The domains to try. By default, three.
        N: Grid steps *at the largest L*. Each gives a spacing h, and every L is run at every h, so that
            the error of the domain and that of the spacing come apart. By default, three.
        dt: Fixed steps to try on the finest grid. By default steps are adaptive and add no visible error.
        tol: The tolerance that the cheapest grid must meet.
        threads, executor: As for `sweep`.

    Returns:
        A `Convergence`.

    Examples:
        >>> study = smdfk.converge(smdfk.Model.preset("Ib"), t_end=3, L=[0.6, 1.2], N=[12, 16, 24], closure="ksa")
        >>> grid = study.cheapest(1e-3)
    """
    steps = _levels("dt", dt, _checks.positive)
    if steps and method == "adaptive":
        raise _checks.refuse("method", method, "a study in dt needs fixed steps; choose rk4, rk2 or lsrk4")
    if t_end is not None and len(steps) > 1 and steps[-2] >= _checks.non_negative("t_end", t_end):
        raise _checks.refuse("dt", steps, f"steps past t_end = {t_end:g} all give the same run; lower them")
    lengths = _levels("L", L, _checks.positive)
    counts = _levels("N", N, lambda field, value: _checks.integer(field, value, 2, MAX_N))
    grid = Grid(max(lengths, default=None), quadrature=quadrature, boundary=boundary)
    geometry = geometry_of(checked_model(model))
    if (
        not geometry.truncates(whole := geometry.checked_grid(replace(grid, N=max(counts, default=None))))
        and model.dim == 1
    ):
        grid = replace(grid, L=whole.L)
    keywords = {
        "closure": closure,
        "tol": tol,
        "grid": grid,
        "method": method,
        "dt": min(steps, default=None),
    }
    options = solve_options(model, t_end=t_end, timed=t_end is not None, finite_size=finite_size, **keywords)
    options = replace(options, times=None if t_end is None else (float(t_end),))
    if not geometry.truncates(options.grid) and len(lengths) > 1:
        raise _checks.refuse(
            "L", lengths, "a habitat has the one length; study N and dt, or an L well below it"
        )
    pool = Pool(executor, threads)
    schemes = _schemes(options, lengths, counts, steps)
    if len(schemes) < 2:
        raise ModelError("there is nothing to compare: give two or more values of L, N or dt")
    for scheme, _ in schemes:
        cost.require_room(options, scheme, 1)
    for message in _warnings(options, [scheme for scheme, _ in schemes]):
        warn(message)
    order = sorted(range(len(schemes)), key=lambda index: -cost.seconds(options, schemes[index][0]))
    costs = [cost.seconds(options, schemes[index][0]) for index in order]
    largest = max(cost.memory_needed(options, scheme, 1) for scheme, _ in schemes)

    found: dict[int, tuple[Floats, float]] = {}
    with Progress(progress) as bar, bar.tasks(f"{len(schemes)} runs", costs, stages=1) as slots:
        tasks = [(options, schemes[index][0], slot) for index, slot in zip(order, slots, strict=True)]
        with pool.run(_measure, tasks, sum(costs), largest) as outcomes:
            for place, outcome in outcomes:
                found[order[place]] = value_of(outcome)
                slots[place].finish()
    return Convergence(
        _runs(options, schemes, [found[index] for index in range(len(schemes))]), options.grid, options.target
    )


def _levels(field: str, given: Any, check: Callable[[str, object], Any]) -> list[Any]:
    if given is None:
        return []
    values = _checks.sequence(field, given, MAX_LEVELS) if isinstance(given, Iterable) else [given]
    return sorted({check(field, value) for value in values})


def _schemes(
    options: SolveOptions, lengths: list[float], counts: list[int], steps: list[float]
) -> list[tuple[Scheme, float]]:
    """Each with the L that was asked for, which a whole number of grid steps may only come near."""
    given = replace(options, grid=replace(options.grid, N=counts[-1])) if lengths and counts else options
    first = replace(
        planning.first_scheme(given, 1, plain=True),
        stabilised=False,
        step_tol=max(min(options.target, 1e-6) * 1e-3, 1e-12),
    )
    length, count = sizes(first.grid)
    factors = [1.0, 1.5, 2.0] if options.geometry.truncates(first.grid) else [1.0]
    lengths = lengths or [tidy(length * factor) for factor in factors]
    base = 4 * math.ceil(lengths[-1] / (length / count) / 8)
    cheap = options.model.dim == 1 and options.geometry.truncates(first.grid)  # the cost grows only as N²
    counts = counts or [base * factor // 4 for factor in ((4, 8, 12) if cheap else (6, 8, 10))]
    schemes = []
    for nominal in lengths:
        for total in counts:
            spacing = lengths[-1] / total
            count = max(2, round(nominal / spacing))
            schemes.append(
                (replace(first, grid=replace(first.grid, L=tidy(count * spacing), N=count)), nominal)
            )
    return schemes + [(replace(schemes[-1][0], dt=step), lengths[-1]) for step in steps[1:]]


def _warnings(options: SolveOptions, schemes: list[Scheme]) -> list[str]:
    """What is plainly wrong with even the best run, by which all errors are measured."""
    best = min(schemes, key=lambda scheme: (-sizes(scheme.grid)[1], scheme.dt))
    return diagnostics.early_warnings(replace(options, grid=best.grid), best)


def _measure(task: tuple[SolveOptions, Scheme, Progress], threads: int) -> tuple[Floats, float]:
    """Density and g(0) of each species, and the seconds taken."""
    options, scheme, bar = task
    began = time.perf_counter()
    try:
        run = make_solver(options, _machine.openmp_threads(threads), bar).run(scheme)
    except SmdfkError as error:
        raise SolverError(f"with {summary.scheme_text(options.model, scheme.to_table())}: {error}") from None
    return datasets.headline(run.history.records[-1]), time.perf_counter() - began


def _runs(
    options: SolveOptions, schemes: list[tuple[Scheme, float]], found: list[tuple[Floats, float]]
) -> xr.Dataset:
    columns = {
        "L": [scheme.grid.L for scheme, _ in schemes],
        "N": [scheme.grid.N for scheme, _ in schemes],
        "h": [tidy(scheme.grid.h) for scheme, _ in schemes],
        "dt": [np.nan if scheme.adaptive else scheme.dt for scheme, _ in schemes],
        "seconds": [seconds for _, seconds in found],
        "nominal_L": [nominal for _, nominal in schemes],
    }
    return xr.Dataset(
        {name: ("run", values) for name, values in columns.items()}
        | {"value": (("run", "quantity"), np.array([values for values, _ in found]))},
        {"quantity": datasets.headline_titles(options.model.names, options.geometry.axes)},
        files.header("convergence", options.model) | {"closure": options.closure.name},
    )
