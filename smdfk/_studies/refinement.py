"""Refining a plan until its estimated error meets the tolerance, and saying so where that cannot be."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Self

from smdfk import _checks
from smdfk._errors import SolverError, WriteError
from smdfk._model import document
from smdfk._model.processes import is_smooth
from smdfk._moments import cost
from smdfk._moments.grid import sizes
from smdfk._results.plan import PLAN_KEYS, Plan
from smdfk._stepping.methods import METHODS
from smdfk._studies import planning
from smdfk._studies.accuracy import ROUNDING, Errors, Evaluate, estimate
from smdfk._studies.march import Outcome
from smdfk._studies.request import Request

MAX_TRIALS = 12
# A fixed step of our own choice is halved this many times if the run fails.
MAX_HALVINGS = 3


@dataclass(frozen=True)
class Trial:
    """A plan that was run and checked. A run directory keeps these until the plan is settled."""

    plan: Plan
    errors: Errors

    def to_table(self) -> document.Table:
        return self.plan.to_table() | asdict(self.errors)

    @classmethod
    def from_table(cls, table: object) -> Self:
        sources = document.field_names(Errors)
        values = document.entries(table, (*PLAN_KEYS, *sources))
        return cls(Plan.from_table(values), Errors(*(_checks.real(key, values.get(key)) for key in sources)))


def refine(
    request: Request,
    plan: Plan,
    threads: int,
    solve: Callable[[Plan, Sequence[Trial]], Outcome],
    evaluate: Evaluate,
    earlier: Sequence[Trial] = (),
) -> tuple[Trial, Outcome | None]:
    """The first trial that meets the tolerance, or the best within the cost limit; its outcome unless `earlier`.

    `solve` runs a plan after those trials, and `evaluate` runs its checks. What comes next depends only on the
    trials so far, so a refinement that is taken up again from them ends as an unbroken one.
    """
    trials, kept, halvings = list(earlier), None, 0
    while True:
        try:
            outcome = solve(plan, trials)
        except WriteError:
            raise
        except SolverError:
            if trials:
                break
            if plan.adaptive or request.dt or halvings == MAX_HALVINGS:
                raise
            plan, halvings = replace(plan, dt=plan.dt / 2), halvings + 1
            continue
        trials.append(Trial(plan, estimate(request, plan, outcome.history, evaluate)))
        kept = outcome if _best(request, trials) is trials[-1] else kept
        following = _next_plan(request, outcome, trials[-1].errors, threads)
        del outcome
        if following is None or following in [trial.plan for trial in trials] or _is_futile(request, trials):
            break
        plan = following
    return _best(request, trials), kept


def _best(request: Request, trials: Sequence[Trial]) -> Trial:
    return min(trials, key=lambda trial: _open_error(request, trial.plan, trial.errors))


def _is_futile(request: Request, trials: Sequence[Trial]) -> bool:
    """Whether there have been too many trials, or two in a row that gained little."""
    stalled = len(trials) > 2 and all(
        trials[last].errors.total > 0.8 * _best(request, trials[:last]).errors.total for last in (-1, -2)
    )
    return stalled or len(trials) >= MAX_TRIALS


def _open_error(request: Request, plan: Plan, errors: Errors) -> float:
    """The part of the error that the user's choices leave us able to reduce."""
    given = request.grid
    spacing = errors.spacing if given.N is None or given.L is None else 0.0
    domain = errors.domain if given.L is None else 0.0
    step = errors.step if plan.adaptive or request.dt is None else 0.0
    return spacing + domain + step + ROUNDING


def _allowed(request: Request, plan: Plan, errors: Errors) -> float:
    """What that part may be. Far below the error of what the user fixed, it can be neither seen nor felt."""
    fixed = errors.total - _open_error(request, plan, errors)
    return max(request.target - fixed, request.target / 2, fixed / 2)


def _next_plan(request: Request, outcome: Outcome, errors: Errors, threads: int) -> Plan | None:
    """The plan that should meet the tolerance, or as much of the way there as is affordable."""
    plan = outcome.plan
    allowed = _allowed(request, plan, errors)
    if _open_error(request, plan, errors) <= allowed:
        return None
    # It is no use to polish one error far below another that is out of reach.
    aim = allowed / 3
    if not is_smooth(request.model) and request.grid.N is None:
        aim = max(aim, errors.spacing / 10)
    longer = _domain_growth(errors.domain, aim)
    finer = _spacing_gain(errors.spacing, allowed / 3, is_smooth(request.model))
    if request.grid.N is not None:  # one choice must serve both
        longer = longer if errors.domain > errors.spacing else 1 / finer
    stepped = _with_finer_steps(request, plan, errors.step, aim)
    for effort in (1.0, 0.7, 0.5, 0.35):
        grid = planning.resized(request, sizes(plan.grid)[0] * longer**effort, plan.grid.h / finer**effort)
        trial = planning.within_memory(request, replace(stepped, grid=grid), threads)
        guessed = planning.evaluations(request, trial) / max(planning.evaluations(request, plan), 1)
        seconds = (
            outcome.position.evaluations * guessed * cost.rate_seconds(planning.layout_of(request, trial))
        )
        if seconds <= request.allowed_seconds and planning.fits(request, trial, threads):
            return trial
    return None


def _domain_growth(error: float, aim: float) -> float:
    """Tails fall exponentially, or faster."""
    return 1.0 if error <= aim else min(max(math.log(aim) / math.log(min(error, 0.1)), 1.2), 2.0)


def _spacing_gain(error: float, aim: float, smooth: bool) -> float:
    if error <= aim:
        return 1.0
    if smooth:
        return min(max((math.log(aim) / math.log(min(error, 0.1))) ** 0.8, 1.1), 1.8)
    return min(max(error / aim, 1.3), 3.0)


def _with_finer_steps(request: Request, plan: Plan, error: float, aim: float) -> Plan:
    if error <= aim:
        return plan
    if plan.adaptive:
        return replace(plan, step_tol=max(plan.step_tol * max(aim / error / 2, 1e-3), 1e-14))
    if request.dt:
        return plan
    halvings = math.ceil(math.log2(error / aim) / METHODS[plan.method].order)
    return replace(plan, dt=plan.dt / 2 ** min(halvings, 4))


def shortfall(request: Request, plan: Plan, errors: Errors, *, extended: bool = False) -> str | None:
    """The warning that is due, if any. An error from what the user fixed counts only against a given `tol`."""
    met = _open_error(request, plan, errors) <= _allowed(request, plan, errors)
    if errors.total <= request.target or (met and not request.tol):
        return None
    source = max(("spacing", "domain", "step"), key=lambda name: getattr(errors, name))
    fixed = {
        "spacing": request.grid.N,
        "domain": request.grid.L,
        "step": None if plan.adaptive else request.dt,
    }
    cause = {
        "spacing": f"the spacing h = {plan.grid.h:.3g}",
        "domain": f"the domain L = {plan.grid.L:.3g}, as correlations reach further",
        "step": "the time step",
    }[source]
    if fixed[source]:
        remedy = {"spacing": "Raise N", "domain": "Raise L", "step": "Lower dt"}[
            source
        ] + ", or leave it open"
    elif extended:
        remedy = "The grid was chosen for an earlier end: solve afresh to the new one"
    else:
        remedy = f"Accept a larger tol, or raise cost_limit (now {request.allowed_seconds:g} s)"
    if source == "spacing" and not is_smooth(request.model):
        cause += ", as a kernel or profile with a jump or a kink converges slowly"
    return (
        f"the estimated error is {errors.total:.1e}, above tol = {request.target:g}. "
        f"Most comes from {cause}. {remedy}"
    )
