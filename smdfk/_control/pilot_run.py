"""A quick look with the Kirkwood closure at how far correlations reach, to size the first real grid."""

from dataclasses import replace

import numpy as np

from smdfk import _heuristics
from smdfk._control import cost, planning
from smdfk._control.options import SolveOptions
from smdfk._control.solvers import make_solver
from smdfk._equations.closures import CLOSURES
from smdfk._equations.grid import MAX_N, sizes
from smdfk._errors import SolverError
from smdfk._integrate.history import History
from smdfk._integrate.schedule import time_scale
from smdfk._integrate.scheme import Scheme
from smdfk._model.reactions import has_jumps, kernels
from smdfk._progress import Progress


def after_pilot_run(options: SolveOptions, scheme: Scheme, threads: int) -> Scheme:
    """The most accurate scheme that is affordable with the domain that it needs, or else the given one."""
    open_grid = options.needs_grid and not (options.grid.L or options.grid.N)
    open_grid = open_grid and bool(kernels(options.model))
    if not open_grid or options.closure.order < 3 or options.finite_size or options.t_end == 0:
        return scheme
    history = _pilot_run(options, scheme)
    if history is None:
        return scheme
    geometry, least = (
        options.geometry,
        _heuristics.PILOT_ROUGH if has_jumps(options.model) else _heuristics.PILOT_FINEST,
    )
    for aim, first in planning.first_schemes(options, threads):
        level = _heuristics.MATCHED_REACH * aim if first.mesh else max(aim, least) / 4
        reach = geometry.extent(history, level) * (1 if first.mesh else _heuristics.PILOT_MARGIN)
        ample = geometry.reaching(options.grid, first, _heuristics.PILOT_AMPLE * reach)
        enough = geometry.reaching(options.grid, first, reach)
        cheap = cost.seconds(options, ample) < _heuristics.PILOT_AMPLE_COST * cost.seconds(options, enough)
        for candidate in (ample, enough) if cheap else (enough,):
            if cost.affordable(options, candidate, threads, planning.allowed_at(options, aim)):
                return candidate
    return scheme


def _pilot_run(options: SolveOptions, scheme: Scheme) -> History | None:
    """A coarse run on a longer domain, unless it would cost too much or fails."""
    horizon = _heuristics.PILOT_HORIZON * time_scale(options.model)
    end = min(options.t_end or horizon, 3 * horizon)
    # Correlations reach furthest during growth, so most looks come early. A steady state needs only the last.
    times = tuple((end / np.geomspace(20, 1, 9)[0 if options.t_end else -1 :]).tolist())
    length = _heuristics.PILOT_DOMAIN * sizes(scheme.grid)[0]
    count = min(round(length / planning.kernel_spacing(options.model, _heuristics.PILOT_TOL)), MAX_N)
    grid = replace(scheme.grid, L=length, N=max(_heuristics.FEWEST_STEPS, count), quadrature="trapezoid")
    if "x" in options.geometry.axes["density"]:  # its sites must fit the habitat
        grid = options.geometry.resized(options.grid, length, scheme.grid.h)
    step_tol = max(scheme.step_tol, _heuristics.PILOT_FINEST) / 10
    if scheme.mesh:
        grid, step_tol = (
            replace(scheme.mesh, N=min(sizes(scheme.mesh)[1], _heuristics.PILOT_MESH)),
            scheme.step_tol,
        )
    pilot = Scheme(CLOSURES["ksa"], grid, "adaptive", scheme.dt, step_tol, stabilised=True)
    if not cost.affordable(
        replace(options, t_end=end, times=times),
        pilot,
        1,
        _heuristics.PILOT_COST * options.allowed_seconds(1),
    ):
        return None
    try:
        looks = replace(options, t_end=end, times=times, snapshot_every=None)
        history = make_solver(looks, 1, Progress(False)).run(pilot).history
    except SolverError:
        return None
    return history if "r" in history.coordinates else None
