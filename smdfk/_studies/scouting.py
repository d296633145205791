"""A quick look with the Kirkwood closure at how far correlations reach, to size the first real grid."""

from dataclasses import replace

import numpy as np

from smdfk._errors import SolverError
from smdfk._model.processes import is_smooth
from smdfk._moments.closures import CLOSURES
from smdfk._moments.grid import sizes
from smdfk._results.history import History
from smdfk._results.plan import Plan
from smdfk._stepping.schedule import time_scale
from smdfk._studies import planning
from smdfk._studies.differences import excess
from smdfk._studies.march import March
from smdfk._studies.request import Request

# The scout's own steps blur anything smaller.
FINEST_AIM = 1e-9
# With a jump or a kink, the first spacing leaves at least this error, which a longer domain would not lower.
ROUGH_AIM = 1e-3


def scouted(request: Request, plan: Plan, threads: int) -> Plan:
    """The most accurate plan that is affordable with the domain that it needs, or else the given one."""
    open_grid = planning.needs_grid(request) and not (request.grid.L or request.grid.N)
    if not open_grid or request.closure.order < 3 or request.finite_size or request.t_end == 0:
        return plan
    history = _scout(request, plan)
    if history is None:
        return plan
    distances, profile = history.coordinates["r"], excess(history)
    least = FINEST_AIM if is_smooth(request.model) else ROUGH_AIM
    for aim, first in planning.first_plans(request, threads):
        reach = 1.12 * float(distances[profile > max(aim, least) / 4].max(initial=0.0))
        ample, enough = (_reaching(request, first, wanted) for wanted in (1.25 * reach, reach))
        # FK's correlations can reach further than the scout's. Where room is cheap, it saves a second trial.
        cheap = planning.seconds(request, ample) < 1.2 * planning.seconds(request, enough)
        for trial in (ample, enough) if cheap else (enough,):
            if planning.affordable(request, trial, threads):
                return trial
    return plan


def _reaching(request: Request, plan: Plan, length: float) -> Plan:
    if length <= sizes(plan.grid)[0]:
        return plan
    return replace(plan, grid=planning.resized(request, length, plan.grid.h))


def _scout(request: Request, plan: Plan) -> History | None:
    """A coarse run on three times the domain, unless it would cost too much or fails."""
    horizon = 30 * time_scale(request.model)
    end = min(request.t_end or horizon, 3 * horizon)
    # Correlations reach furthest during growth, so most looks come early. A steady state needs only the last.
    times = end / np.geomspace(20, 1, 9)[0 if request.t_end else -1 :]
    length = 3 * sizes(plan.grid)[0]
    count = max(6, round(length / planning.coarse_spacing(request)))
    grid = replace(plan.grid, L=length, N=count, quadrature="trapezoid")
    step_tol = max(plan.step_tol, FINEST_AIM) / 10
    scout = replace(plan, closure=CLOSURES["ksa"], grid=grid, method="adaptive", step_tol=step_tol)
    if not planning.affordable(
        replace(request, t_end=end, cost_limit=request.allowed_seconds / 10), scout, 1
    ):
        return None
    try:
        return (
            March(planning.layout_of(request, scout), scout, 1)
            .run(times.tolist(), [], lambda now: None)
            .history
        )
    except SolverError:
        return None
