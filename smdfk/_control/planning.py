"""A first grid and step for what the user left open."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace

from smdfk import _checks, _heuristics
from smdfk._control import cost
from smdfk._control.options import MAX_STEPS, SolveOptions
from smdfk._equations.grid import Grid, sizes, stride
from smdfk._integrate import schedule
from smdfk._integrate.scheme import Scheme
from smdfk._model.kernels import Kernel
from smdfk._model.model import Model
from smdfk._model.reactions import kernels


def kernel_spacing(model: Model, tol: float) -> float:
    """The spacing at which all kernels give about that error."""
    return min((_spacing(model, kernel, math.log(1 / tol)) for kernel in kernels(model)), default=math.inf)


def _spacing(model: Model, kernel: Kernel, efolds: float) -> float:
    if not kernel._smooth:
        return kernel._scale / max(_heuristics.ROUGH_STEPS, _heuristics.ROUGH_STEPS_PER_EFOLD * efolds)
    # Strong competition makes g like 1 / (turnover + w(r)), whose nearest complex pole slows convergence.
    strength = sum(abs(item.strength) for item in model.interactions if item.kernel == kernel)
    contact = kernel._peak(model.dim) * strength
    pole = cmath.sqrt(2 * math.log(max(contact * schedule.time_scale(model), 1e-9)) + 2j * math.pi).imag
    steps = (
        math.sqrt(efolds / _heuristics.GAUSSIAN_EFOLDS),
        _heuristics.POLE_MARGIN * efolds / (2 * math.pi * pole),
    )
    return kernel._scale / max(steps)


def _first_grid(options: SolveOptions, tol: float) -> Grid:
    if not options.needs_grid:  # any will do to show g = 1
        length = max((kernel._extent(1e-4) for kernel in kernels(options.model)), default=1.0)
        return options.geometry.resized(options.grid, length, length / 20)
    spacing = kernel_spacing(options.model, tol) / stride(options.grid)
    return options.geometry.resized(options.grid, *options.geometry.first_size(spacing, tol))


def _seeing_features(options: SolveOptions, scheme: Scheme, aim: float) -> Scheme:
    """Finer, while that is affordable and the nodes plainly miss something."""
    geometry = options.geometry
    while not options.grid.N and geometry.unseen(scheme.grid, options.horizon) > max(
        aim, _heuristics.FEATURE
    ):
        finer = replace(
            scheme, grid=geometry.resized(options.grid, sizes(scheme.grid)[0], scheme.grid.h / 1.5)
        )
        if finer == scheme or not cost.affordable(options, finer, 1):
            break
        scheme = finer
    return scheme


def first_schemes(options: SolveOptions, threads: int) -> Iterator[tuple[float, Scheme]]:
    """A scheme aimed at the tolerance, and then cheaper ones, each with the error that it aims at."""
    dt = options.dt or schedule.safe_step(options.model, options.closure)
    method = options.method or ("rk4" if options.dt else "adaptive")
    aim = options.target
    while True:
        step_tol = max(options.target, aim / _heuristics.STEP_LEAD)
        scheme = Scheme(options.closure, _first_grid(options, aim), method, dt, step_tol, options.finite_size)
        yield aim, cost.within_memory(options, _seeing_features(options, scheme, aim), threads)
        if aim >= _heuristics.LOOSEST_AIM or (options.grid.L and options.grid.N):
            return
        aim *= _heuristics.LOOSER_AIM


def first_scheme(options: SolveOptions, threads: int) -> Scheme:
    """The first of those that the cost limit and the memory allow, or else the last."""
    for _, scheme in first_schemes(options, threads):
        if cost.affordable(options, scheme, threads):
            break
    cost.require_room(options, scheme, threads)
    if options.t_end and cost.evaluations(options, scheme) > 10 * MAX_STEPS:
        raise _checks.refuse(
            "t_end", options.t_end, f"at this model's rates it takes over {MAX_STEPS:,} steps; lower it"
        )
    return scheme
