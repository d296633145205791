"""Every closure beside an exact simulation."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from smdfk import _checks, _machine
from smdfk._api.simulate import simulate
from smdfk._control import cost, planning
from smdfk._control.driver import drive
from smdfk._control.options import checked_model, solve_options
from smdfk._equations.closures import CLOSURES, ClosureLike
from smdfk._equations.grid import Grid
from smdfk._errors import ModelError, SolverError, warn
from smdfk._geometry import geometry_of
from smdfk._io import datasets, summary
from smdfk._model.model import Model
from smdfk._progress import Progress
from smdfk._results.comparison import Comparison
from smdfk._results.result import Result
from smdfk._simulator.options import simulate_options
from smdfk._workers.pool import ExecutorLike


def compare(
    model: Model,
    t_end: float | None = None,
    *,
    times: Iterable[float] | None = None,
    closures: Iterable[ClosureLike] = tuple(CLOSURES),
    within: float = 0.05,
    tol: float | None = None,
    grid: Grid | None = None,
    cost_limit: float | None = None,
    box: float | Iterable[float] | None = None,
    replicates: int = 1000,
    seed: int | None = None,
    r_max: float | None = None,
    bins: int | None = None,
    max_population: int | None = None,
    threads: int | None = None,
    executor: ExecutorLike = None,
    progress: bool = True,
) -> Comparison:
    """Solve with each closure, simulate, and say which closures can be trusted for this model.

    Args:
        model, t_end, times, progress: As for `solve`.
        closures: Those to try; by default all that have a name.
        within: The relative error in density and g that a trusted closure stays within at every time.
        tol, grid, cost_limit: As for `solve`. The default `tol` is 1e-3, or in a planar habitat 3e-2, as
            closures differ by far more.
        box, replicates, seed, r_max, bins, max_population, threads, executor: As for `simulate`.

    Returns:
        A `Comparison`. A closure that breaks down is reported as such.

    Examples:
        >>> smdfk.compare(smdfk.Model.preset("Ia"), t_end=12, closures=["fk", "mf"], box=10, seed=1).trusted
        ('fk',)
    """
    keywords = dict(locals())
    _checks.integer("replicates", replicates, 2, 2**62)
    ensemble = {
        key: keywords[key] for key in ("box", "replicates", "seed", "r_max", "bins", "max_population")
    }
    simulated = simulate_options(checked_model(model), ensemble | {"t_end": t_end, "times": times})
    within, count = _checks.within("within", within, 1e-6, 1), _machine.openmp_threads(threads)
    tol = geometry_of(model).fair if tol is None else tol
    asked = [
        solve_options(
            model, times=simulated.times, closure=closure, tol=tol, grid=grid, cost_limit=cost_limit
        )
        for closure in _checks.sequence("closures", closures, 32)
    ]
    if not asked:
        raise ModelError("closures is empty: name one or more")
    schemes = [planning.first_scheme(options, count) for options in asked]
    outcomes: dict[str, Result | str] = {}
    costs = [cost.seconds_in_all(options, scheme) for options, scheme in zip(asked, schemes, strict=True)]
    edges = np.cumsum([0, simulated.seconds(model), *costs])
    edges = (edges / (edges[-1] or 1)).tolist()
    with Progress.of(progress) as bar:
        first: Any = bar.part("simulation", 0, edges[1], stages=1)
        simulation = simulate(
            model, times=simulated.times, **ensemble, threads=threads, executor=executor, progress=first
        )
        bar.say(_outcome("simulation", simulation))
        for options, scheme, start, stop in zip(asked, schemes, edges[1:], edges[2:], strict=False):
            name = options.closure.name
            try:
                outcomes[name] = drive(options, scheme, count, bar.part(name, start, stop), quiet=True)
            except SolverError as error:
                outcomes[name] = str(error)
            bar.say(_outcome(name, outcomes[name]))
    for name, result in outcomes.items():
        # An error that is small beside `within` cannot change a verdict.
        if isinstance(result, Result) and result.stats["error_estimate"] > within / 2:
            warn(
                f"with {name}, {result.warnings[0] if result.warnings else 'tol is too loose to judge it by'}"
            )
    return Comparison(simulation, outcomes, within)


def _outcome(name: str, result: Result | str) -> str:
    if isinstance(result, str):
        return f"{name}: breaks down"
    total = datasets.abundance_name(result._dataset)
    values = ", ".join(summary.number(value, 4) for value in result._dataset[total].values[-1])
    return f"{name}: {total} {values} at the end, in {summary.duration(result.stats['seconds'])}"
