"""A first grid and step for a request, what they will cost, and what is plainly wrong with a grid."""

import bisect
import cmath
import math
from collections.abc import Iterator
from dataclasses import replace

from smdfk import _checks, _machine
from smdfk._model.kernels import Kernel
from smdfk._model.processes import kernels, profiles
from smdfk._moments import cost
from smdfk._moments.grid import MAX_N, Grid, sizes
from smdfk._moments.layout import Layout
from smdfk._moments.systems import make_layout
from smdfk._results.plan import Plan
from smdfk._stepping import schedule
from smdfk._stepping.methods import METHODS, STABILITY, stages
from smdfk._stepping.newton import KRYLOV_VECTORS
from smdfk._studies.request import MAX_STEPS, Request

FEWEST_STEPS = 6
LOOSEST_AIM = 3e-3
# A run and its checks typically cost this many times the run alone.
CHECKED_COST = 2


def layout_of(request: Request, plan: Plan) -> Layout:
    return make_layout(request.model, plan.closure, plan.grid)


def needs_grid(request: Request) -> bool:
    return bool(request.model.habitat) or (request.closure.order > 1 and bool(kernels(request.model)))


def resized(request: Request, length: float, spacing: float) -> Grid:
    """A grid of about that length and spacing, as far as the user left them open."""
    given = request.grid
    length = given.L or length
    count = given.N or max(FEWEST_STEPS, math.ceil(min(length / spacing - 1e-9, MAX_N)))
    if request.model.habitat and given.N is None:
        count = min(
            8 * math.ceil(count / 8), MAX_N
        )  # round positions are then nodes, here and on the checks' grids
    elif given.L is None and given.N is None and count < MAX_N:
        digits = 10.0 ** (math.floor(math.log10(spacing)) - 1)
        spacing = math.floor(spacing / digits + 1e-9) * digits  # a round spacing gives readable distances
        count = max(FEWEST_STEPS, min(math.ceil(length / spacing - 1e-9), MAX_N))
        length = schedule.tidy(count * spacing)
    return replace(given, L=length, N=count)


def _spacing(request: Request, kernel: Kernel, tol: float) -> float:
    digits = math.log(1 / tol)
    if not kernel._smooth:
        return kernel._scale / max(2.0, 0.4 * digits)
    # The trapezoid rule's error on a Gaussian falls about as exp(−10 (σ/h)²). Strong competition makes g
    # like 1 / (turnover + w(r)), and its nearest complex pole then sets a slower rate.
    model = request.model
    contact = kernel._peak(model.dim) * sum(
        item.strength for item in model.interactions if item.kernel == kernel
    )
    pole = cmath.sqrt(2 * math.log(max(contact * schedule.time_scale(model), 1e-9)) + 2j * math.pi).imag
    return kernel._scale / max(math.sqrt(digits / 6.5), 1.4 * digits / (2 * math.pi * pole))


def coarse_spacing(request: Request) -> float:
    """Good for two or three digits."""
    return min(_spacing(request, kernel, 1e-2) for kernel in kernels(request.model))


def _first_grid(request: Request, tol: float) -> Grid:
    found = kernels(request.model)
    if not needs_grid(request):
        length = max((kernel._extent(1e-4) for kernel in found), default=1.0)
        return resized(request, length, length / 20)
    spacing = min((_spacing(request, kernel, tol) for kernel in found), default=math.inf)
    if request.model.habitat:
        # Growth sharpens a profile, so it needs more nodes than a kernel of its width.
        widths = [profile._scale / math.sqrt(math.log(1 / tol) / 3) for profile in profiles(request.model)]
        return resized(request, 0, min(spacing, request.model.habitat.length / 16, *widths))
    length = 1.5 * max(max(kernel._extent(tol), 2 * kernel._scale) for kernel in found)
    return resized(request, length, spacing / (2 if request.grid.quadrature == "simpson" else 1))


def first_plans(request: Request, threads: int) -> Iterator[tuple[float, Plan]]:
    """A plan aimed at the tolerance, and then cheaper ones, each with the error that it aims at."""
    dt = request.dt or schedule.safe_step(request.model, request.closure)
    method = request.method or ("rk4" if request.dt else "adaptive")
    aim = request.target
    while True:
        step_tol = max(request.target, aim / 30)  # steps are cheap to make finer, but not without limit
        plan = Plan(request.closure, _first_grid(request, aim), method, dt, step_tol, request.finite_size)
        yield aim, within_memory(request, plan, threads)
        if aim >= LOOSEST_AIM or (request.grid.L and request.grid.N):
            return
        aim *= 3


def first_plan(request: Request, threads: int) -> Plan:
    """The first of those that the cost limit and the memory allow, or else the last."""
    for _, plan in first_plans(request, threads):
        if affordable(request, plan, threads):
            break
    require_room(request, plan, threads)
    if request.t_end and evaluations(request, plan) > 10 * MAX_STEPS:
        raise _checks.refuse(
            "t_end", request.t_end, f"at this model's rates it takes over {MAX_STEPS:,} steps; lower it"
        )
    return plan


def within_memory(request: Request, plan: Plan, threads: int) -> Plan:
    """The plan, with the two-register method if the user left that open and nothing else fits."""
    if request.method is None and request.t_end is not None and not fits(request, plan, threads):
        return replace(plan, method="lsrk4")
    return plan


def memory_needed(request: Request, plan: Plan, threads: int) -> float:
    layout = layout_of(request, plan)
    outputs = 1 if request.t_end is None else len(request.output_times())
    history = 3 * 8 * outputs * layout.observed_size
    copies = KRYLOV_VECTORS + 20 if request.t_end is None else METHODS[plan.method].registers
    return 8 * layout.size * copies + cost.scratch_bytes(layout, threads) + history


def fits(request: Request, plan: Plan, threads: int) -> bool:
    return memory_needed(request, plan, threads) <= 0.9 * _machine.memory()


def affordable(request: Request, plan: Plan, threads: int) -> bool:
    return seconds(request, plan) <= request.allowed_seconds and fits(request, plan, threads)


def require_room(request: Request, plan: Plan, threads: int) -> None:
    needed, available = memory_needed(request, plan, threads), _machine.memory()
    if needed <= available:
        return

    def too_large(count: int, method: str) -> bool:
        trial = replace(plan, grid=replace(plan.grid, N=count), method=method)
        return memory_needed(request, trial, threads) > 0.9 * available

    def largest(method: str) -> int:
        return 1 + bisect.bisect(range(2, sizes(plan.grid)[1] + 1), False, key=lambda N: too_large(N, method))

    options = (
        [f"N = {largest(plan.method):,} would fit"]
        if largest(plan.method) > 1
        else ["use fewer output times"]
    )
    if plan.method != "lsrk4" and request.t_end is not None and largest("lsrk4") > largest(plan.method):
        options.append(f'N = {largest("lsrk4"):,} with method="lsrk4"')
    if plan.closure.order == 3:
        options.append('use closure="ksa", which stores no triplets')
    _machine.require_memory(needed, f"{plan.grid}", ", or ".join(options))


def evaluations(request: Request, plan: Plan) -> float:
    """Right-hand sides: exact for fixed steps, and otherwise a guess."""
    if request.t_end is None:
        return 100
    steps = request.t_end / plan.dt
    if plan.adaptive and request.t_end:
        stability = request.t_end * schedule.fastest_rate(request.model, plan.closure.order) / 6
        steps = max(stability + 2 * plan.step_tol**-0.2, len(request.output_times()))
    return math.ceil(steps - 1e-9) * stages(METHODS[plan.method])


def seconds(request: Request, plan: Plan) -> float:
    return evaluations(request, plan) * cost.rate_seconds(layout_of(request, plan))


def seconds_in_all(request: Request, plan: Plan) -> float:
    """With the checks, if this plan meets the tolerance."""
    return seconds(request, plan) * (CHECKED_COST if request.checked else 1)


def early_warnings(request: Request, plan: Plan) -> list[str]:
    """What can be said before the run, of the choices that the user fixed."""
    return _grid_warnings(request, plan) + _step_warnings(request, plan)


def _step_warnings(request: Request, plan: Plan) -> list[str]:
    """Near its limit of stability a method can settle on a state that is simply wrong."""
    if plan.adaptive or not request.dt or not request.t_end:
        return []
    longest = 0.9 * STABILITY[plan.method] / schedule.fastest_rate(request.model, plan.closure.order)
    if min(request.dt, request.t_end) <= longest:
        return []
    return [
        f"dt = {request.dt:g} is too long for this model's rates: "
        f'lower it to {schedule.safe_step(request.model, plan.closure):g}, or use method="adaptive"'
    ]


def _grid_warnings(request: Request, plan: Plan) -> list[str]:
    if not needs_grid(request) or not kernels(request.model):
        return []
    length, count = sizes(plan.grid)
    found = kernels(request.model)
    messages = []
    coarsest: dict[object, float] = {
        kernel: kernel._scale
        * (1.25 if kernel._smooth else 0.5)
        / (2 if plan.grid.quadrature == "simpson" else 1)
        for kernel in found
    }
    coarsest |= {profile: profile._scale for profile in profiles(request.model)}
    narrowest = min(coarsest, key=coarsest.__getitem__)
    if request.grid.N is not None and plan.grid.h > coarsest[narrowest] * (1 + 1e-9):
        messages.append(
            f"h = {plan.grid.h:.3g} (L = {length:g}, N = {count}) cannot resolve {narrowest}: "
            f"raise N to {math.ceil(length / coarsest[narrowest]):,} or more"
        )
    widest = max(found, key=lambda kernel: kernel._extent(1e-3))
    if request.grid.L is not None and not request.model.habitat and length < 0.99 * widest._extent(1e-3):
        messages.append(f"L = {length:g} cuts off {widest}: raise L to {widest.reach:.3g} or more")
    return messages
