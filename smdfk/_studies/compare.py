"""Every closure beside an exact simulation."""

from collections.abc import Iterable
from typing import Any

from smdfk import _checks, _machine
from smdfk._errors import ModelError, SolverError, warn
from smdfk._individuals.settings import make_settings
from smdfk._model.model import Model
from smdfk._moments.closures import CLOSURES, ClosureLike
from smdfk._moments.grid import Grid
from smdfk._progress import Progress
from smdfk._results.comparison import Comparison
from smdfk._results.result import Result
from smdfk._studies import planning
from smdfk._studies.pool import ExecutorLike
from smdfk._studies.request import checked_model, make_request
from smdfk._studies.simulate import simulate
from smdfk._studies.timed import TimedRun


def compare(
    model: Model,
    t_end: float | None = None,
    *,
    times: Iterable[float] | None = None,
    closures: Iterable[ClosureLike] = tuple(CLOSURES),
    within: float = 0.05,
    tol: float = 1e-3,
    grid: Grid | None = None,
    cost_limit: float | None = None,
    box: float | None = None,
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
        closures: Those to try; by default all that have a name.
        within: The relative error in density and g that a trusted closure stays within at every time.
        tol, grid, cost_limit: As for `solve`. The default `tol` is loose, as closures differ by far more.

    The other arguments are as for `simulate`. A closure that breaks down is reported as such.
    """
    _checks.integer("replicates", replicates, 2, 2**62)
    ensemble: dict[str, Any] = {
        "box": box,
        "replicates": replicates,
        "seed": seed,
        "r_max": r_max,
        "bins": bins,
    }
    ensemble["max_population"] = max_population
    moments = make_settings(checked_model(model), ensemble | {"t_end": t_end, "times": times}).times
    within, count = _checks.within("within", within, 1e-6, 1), _machine.openmp_threads(threads)
    requests = [
        make_request(model, times=moments, closure=closure, tol=tol, grid=grid, cost_limit=cost_limit)
        for closure in _checks.sequence("closures", closures, 32)
    ]
    if not requests:
        raise ModelError("closures is empty: name one or more")
    plans = [planning.first_plan(request, count) for request in requests]
    simulation = simulate(
        model, times=moments, **ensemble, threads=threads, executor=executor, progress=progress
    )
    outcomes: dict[str, Result | str] = {}
    with Progress(progress) as bar:
        for request, plan in zip(requests, plans, strict=True):
            try:
                outcomes[request.closure.name] = TimedRun(request, count, bar, quiet=True).start(plan)
            except SolverError as error:
                outcomes[request.closure.name] = str(error)
    for name, result in outcomes.items():
        # An error that is small beside `within` cannot change a verdict.
        if isinstance(result, Result) and result.stats["error_estimate"] > within / 2:
            warn(
                f"with {name}, {result.warnings[0] if result.warnings else 'tol is too loose to judge it by'}"
            )
    return Comparison(simulation, outcomes, within)
