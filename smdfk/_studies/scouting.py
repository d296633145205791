"""A quick look with the Kirkwood closure at how far correlations reach, to size the first real grid."""

from dataclasses import replace

import numpy as np

from smdfk._errors import SolverError
from smdfk._moments.closures import CLOSURES
from smdfk._moments.grid import sizes
from smdfk._results.plan import Plan
from smdfk._stepping.schedule import time_scale
from smdfk._studies import planning
from smdfk._studies.differences import excess
from smdfk._studies.march import March
from smdfk._studies.request import Request


def scouted(request: Request, plan: Plan, threads: int) -> Plan:
    """The plan with a longer domain, if the scout finds that it needs one and that is affordable."""
    if (
        request.closure.order < 3
        or request.grid.L
        or request.grid.N
        or request.finite_size
        or request.t_end == 0
    ):
        return plan
    if not planning.needs_grid(request):
        return plan
    length, count = sizes(plan.grid)
    horizon = 30 * time_scale(request.model)
    end = min(request.t_end or horizon, 3 * horizon)
    # Correlations reach furthest during growth, so most looks come early. A steady state needs only the last.
    times = end / np.geomspace(20, 1, 9)[0 if request.t_end else -1 :]
    grid = replace(
        plan.grid,
        L=3 * length,
        N=max(6, round(3 * length / planning.coarse_spacing(request))),
        quadrature="trapezoid",
    )
    scout = replace(plan, closure=CLOSURES["ksa"], grid=grid, method="adaptive", step_tol=request.target / 10)
    if not planning.affordable(
        replace(request, t_end=times[-1], cost_limit=request.allowed_seconds / 10), scout, 1
    ):
        return plan
    try:
        history = (
            March(planning.layout_of(request, scout), scout, 1)
            .run(times.tolist(), [], lambda now: None)
            .history
        )
    except SolverError:
        return plan
    visible = history.coordinates["r"][excess(history) > request.target / 4]
    reach = 1.12 * float(visible.max(initial=0.0))
    ample, enough, halfway = (
        replace(plan, grid=planning.resized(request, wanted, length / count)) if wanted > length else plan
        for wanted in (1.25 * reach, reach, (reach + length) / 2)
    )
    # FK's correlations can reach further than the scout's. Where room is cheap, it saves a second trial.
    cheap = planning.seconds(request, ample) < 1.2 * planning.seconds(request, enough)
    trials = (ample, enough, halfway) if cheap else (enough, halfway)
    return next((trial for trial in trials if planning.affordable(request, trial, threads)), plan)
