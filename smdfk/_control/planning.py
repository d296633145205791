"""A first grid and step for what the user left open."""

import math
from collections.abc import Iterator
from dataclasses import replace

from smdfk import _checks, _heuristics
from smdfk._control import cost
from smdfk._control.options import MAX_STEPS, SolveOptions
from smdfk._equations.grid import Grid, stride
from smdfk._errors import ModelError
from smdfk._integrate import schedule
from smdfk._integrate.scheme import Scheme
from smdfk._io.summary import duration
from smdfk._model.kernels import Kernel
from smdfk._model.model import Model
from smdfk._model.reactions import kernels


def kernel_spacing(model: Model, tol: float) -> float:
    """The spacing at which all kernels give about that error."""
    return min((_spacing(model, kernel, math.log(1 / tol)) for kernel in kernels(model)), default=math.inf)


def _spacing(model: Model, kernel: Kernel, efolds: float) -> float:
    if not kernel._smooth:
        return kernel._scale / max(_heuristics.ROUGH_STEPS, _heuristics.ROUGH_STEPS_PER_EFOLD * efolds)
    return schedule.kernel_spacing(model, kernel, efolds, kernel._scale)


def _first_grid(options: SolveOptions, tol: float) -> Grid:
    if not options.needs_grid:  # any will do to show g = 1
        length = max((kernel._extent(1e-4) for kernel in kernels(options.model)), default=1.0)
        return options.geometry.resized(replace(options.grid, quadrature="trapezoid"), length, length / 20)
    spacing = kernel_spacing(options.model, tol) / stride(options.grid)
    return options.geometry.resized(options.grid, *options.geometry.first_size(spacing, tol))


def _seeing_features(options: SolveOptions, scheme: Scheme, aim: float) -> Scheme:
    """Finer, while that is affordable and the nodes plainly miss something."""
    geometry = options.geometry
    while not options.grid.N and geometry.unseen(scheme.grid, options.horizon) > max(
        aim, _heuristics.FEATURE
    ):
        finer = geometry.refined(options.grid, scheme, 1, 1.5)
        if finer == scheme or not cost.affordable(options, finer, 1, options.allowed_seconds(aim)):
            break
        scheme = finer
    return scheme


def first_schemes(options: SolveOptions, threads: int, plain: bool = False) -> Iterator[tuple[float, Scheme]]:
    """A scheme aimed at the tolerance, and then cheaper ones, each with the error that it aims at."""
    dt = options.dt or schedule.safe_step(options.model, options.closure)
    method = options.method or ("rk4" if options.dt else "adaptive")
    aim, geometry, given = options.target, options.geometry, bool(options.grid.L and options.grid.N)
    while True:
        step_tol = max(options.target, aim / _heuristics.STEP_LEAD)
        scheme = Scheme(options.closure, _first_grid(options, aim), method, dt, step_tol, options.finite_size)
        scheme = geometry.completed(replace(scheme, stabilised=scheme.adaptive and not given), aim)
        if options.grid == Grid() and options.needs_grid and not (options.finite_size or plain):
            quick = _heuristics.QUICK[max(options.closure.order, 2)] * (1 + options.closure.screened)
            scheme = geometry.quicker(scheme, aim, cost.seconds(options, scheme) > quick)
            magnified = sum(abs(power) for power, _ in scheme.parts())
            step_tol /= math.sqrt(magnified)
            if options.outputs_per_stop(scheme) > 1:
                step_tol = min(step_tol, _heuristics.LOOSEST_INTERPOLATED)
            scheme = replace(scheme, step_tol=step_tol)
        yield aim, cost.within_memory(options, _seeing_features(options, scheme, aim), threads)
        if aim >= (_heuristics.LOOSEST_MATCH if scheme.mesh else geometry.loosest_aim) or given:
            return
        aim *= _heuristics.LOOSER_AIM


def allowed_at(options: SolveOptions, aim: float) -> float:
    """The seconds for a first trial with that aim."""
    return options.allowed_seconds(aim * 1.01)


def first_scheme(options: SolveOptions, threads: int, plain: bool = False) -> Scheme:
    """The first of those that the cost limit and the memory allow, or else the last."""
    for aim, scheme in first_schemes(options, threads, plain):
        if cost.affordable(options, scheme, threads, allowed_at(options, aim)):
            break
    cost.require_room(options, scheme, threads)
    if options.t_end and cost.evaluations(options, scheme) > 10 * MAX_STEPS:
        raise _checks.refuse(
            "t_end", options.t_end, f"at this model's rates it takes over {MAX_STEPS:,} steps; lower it"
        )
    _require_time(options, scheme)
    return scheme


def _require_time(options: SolveOptions, scheme: Scheme) -> None:
    """Forecasts are good to a factor of three. A grid or a step that the user gave is theirs to pay for."""
    limit = 3 * options.cost_limit + 1 if options.cost_limit else _heuristics.HOPELESS
    needed = cost.seconds_in_all(options, scheme)
    if scheme.mesh and not cost.fits(options, replace(scheme, grid=_first_grid(options, 1e-2), mesh=None), 1):
        # Ranges so far apart need levels out to the widest kernel, or the answer would be little better than KSA's.
        reach = max(kernel._extent(0.5) for kernel in kernels(options.model))
        needed = cost.seconds_in_all(options, options.geometry.reaching(options.grid, scheme, reach))
        limit = 3 * options.allowed_seconds(1) + 1
    if needed > limit and options.needs_grid and not (options.grid.N or options.dt):
        cheaper = {3: 'use closure="ksa", which needs no triplets', 2: 'use closure="mf" or `simulate`'}
        raise ModelError(
            f"{options.closure.name} would take about {duration(needed)} of one core even on the crudest grid: "
            f"{cheaper.get(options.closure.order, 'end earlier')}, or give cost_limit={math.ceil(needed)}"
        )
