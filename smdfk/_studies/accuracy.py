"""Estimating the error of a run.

A run is checked by a cheaper one with a wider spacing and a shorter domain, and that by one with finer
steps. Each difference is mostly the error of the cruder run, and is scaled cautiously to that of the run
itself. If that does not show the tolerance to be met, a run with only the wider spacing tells the errors
of spacing and domain apart.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from smdfk._errors import SolverError
from smdfk._model.model import Model
from smdfk._model.processes import is_smooth
from smdfk._moments.grid import sizes
from smdfk._results.history import History
from smdfk._results.plan import Plan
from smdfk._studies import planning
from smdfk._studies.differences import difference, tail
from smdfk._studies.march import Outcome
from smdfk._studies.request import Request

# Runs a plan. The text says what for.
Evaluate = Callable[[Plan, str], Outcome]

ROUNDING = 1e-13
# The check of adaptive steps has a tolerance this many times smaller.
FINER_TOL = 12
# The residual of a steady state, as a share of the tolerance.
STEADY_MARGIN = 1e-3


@dataclass(frozen=True)
class Errors:
    spacing: float = 0.0
    domain: float = 0.0
    step: float = 0.0

    @property
    def total(self) -> float:
        return self.spacing + self.domain + self.step + ROUNDING


def estimate(request: Request, plan: Plan, history: History, evaluate: Evaluate) -> Errors:
    """The errors of a run of `plan` that gave `history`. A check that fails counts as an error of 1."""
    model = request.model

    def attempt(trial: Plan, purpose: str) -> History | None:
        try:
            return evaluate(trial, purpose).history
        except SolverError:
            return None

    if not planning.needs_grid(request):
        return _with_step_error(request, Errors(), plan, _step_gap(request, plan, history, attempt))
    wide_plan, cheap_plan = _cruder_plans(request, plan)
    cheap = attempt(cheap_plan, "checking the grid")
    gap = _step_gap(request, cheap_plan if cheap else plan, cheap or history, attempt)
    domain = 0.0 if model.habitat else _domain_error(request, history, cheap, history)
    errors = _with_step_error(request, Errors(_spacing_error(model, history, cheap), domain), plan, gap)
    if errors.total <= request.target or cheap_plan == wide_plan:
        return errors
    wide = attempt(wide_plan, "checking the spacing")
    domain = _domain_error(request, history, cheap, wide or history)
    return _with_step_error(request, Errors(_spacing_error(model, history, wide), domain), plan, gap)


def _cruder_plans(request: Request, plan: Plan) -> tuple[Plan, Plan]:
    """One with a wider spacing, and one that also has a shorter domain unless that is a habitat."""
    (length, count), stretch = sizes(plan.grid), 4 / 3 if is_smooth(request.model) else 2
    count = max(2, math.ceil(count / stretch))
    length = length if request.model.habitat else count * stretch * plan.grid.h
    wide = replace(plan, grid=replace(plan.grid, L=length, N=count))
    if request.model.habitat:
        return wide, wide
    count = max(2, math.floor(0.75 * count))
    return wide, replace(plan, grid=replace(plan.grid, L=count * wide.grid.h, N=count))


def _step_gap(
    request: Request, plan: Plan, history: History, attempt: Callable[[Plan, str], History | None]
) -> float:
    """How far finer steps move the run of `plan`. A steady state has no steps."""
    if request.t_end is None:
        return 0.0
    finer = (
        replace(plan, step_tol=plan.step_tol / FINER_TOL) if plan.adaptive else replace(plan, dt=plan.dt / 2)
    )
    fine = attempt(finer, "checking the step")
    return difference(request.model, history, fine) if fine else 1.0


def _with_step_error(request: Request, errors: Errors, plan: Plan, gap: float) -> Errors:
    if request.t_end is None:  # a steady state is solved far more closely than its grid is trusted
        return replace(errors, step=plan.step_tol * STEADY_MARGIN * 30)
    # Where output times alone set the steps, the two runs are the same, and both within the finer tolerance.
    step = 1.5 * gap + (plan.step_tol / FINER_TOL if plan.adaptive else 0.0)
    # The step's error also lifts g off 1 far out, where it would pass for an error of the domain.
    return replace(errors, step=step, domain=max(errors.domain - 3 * gap, errors.domain / 4))


def _spacing_error(model: Model, history: History, wide: History | None) -> float:
    if wide is None:
        return 1.0
    gap = difference(model, history, wide, share=0.5)
    return gap * _gain(model, gap)


def _gain(model: Model, gap: float) -> float:
    """A cautious ratio of a run's error to its difference from the run with a wider spacing."""
    if not is_smooth(model):
        return 1.5  # first order, from twice the spacing
    # From 4h/3 the ratio falls as convergence sets in; at an absorbing edge, only to that of sixth order.
    least = 0.4 if model.habitat and model.habitat.edge == "absorbing" else 0.04
    return min(1.0, max(least, 2 * math.pow(gap, 0.4)))


def _domain_error(request: Request, history: History, short: History | None, long: History) -> float:
    """The error at the boundary goes with what is left of g − 1 there."""
    if short is None:
        return 1.0
    if request.finite_size:  # g tends to ζ⁽²⁾, not 1, so only the inner part can converge
        return difference(request.model, long, short, share=0.5)
    ours, theirs = tail(history), tail(short)
    ratio = min(max(ours / theirs, 0.02), 1.0) if theirs else 1.0
    return max(2 * ratio * difference(request.model, long, short), ours)
