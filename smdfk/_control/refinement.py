"""Which scheme to try next, given the trials so far and nothing else. A resumed run thus ends as an unbroken one."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Self

import numpy as np

from smdfk import _checks, _heuristics
from smdfk._control import cost
from smdfk._control.error_estimate import Errors, Estimate, converges_fast
from smdfk._control.options import SolveOptions
from smdfk._equations.grid import Grid
from smdfk._integrate.scheme import SCHEME_KEYS, Scheme
from smdfk._integrate.tableaux import METHODS
from smdfk._model import document
from smdfk._model.reactions import has_jumps, is_gentle, is_smooth


@dataclass(frozen=True)
class Trial:
    """A scheme that was run and checked. A run directory keeps these until the scheme is settled."""

    scheme: Scheme
    estimate: Estimate
    seconds: float = 0.0  # as counted, with its checks

    @property
    def errors(self) -> Errors:
        return self.estimate.worst

    def to_table(self) -> document.Table:
        density = {f"density_{key}": value for key, value in asdict(self.estimate.density).items()}
        return self.scheme.to_table() | asdict(self.estimate.g) | density | {"seconds": self.seconds}

    @classmethod
    def from_table(cls, table: object) -> Self:
        """Format 1 has one error for density and g."""
        sources = document.field_names(Errors)
        values = document.entries(
            table, (*SCHEME_KEYS, *sources, *(f"density_{key}" for key in sources), "seconds")
        )
        errors = (
            Errors(*(_checks.real(key, values.get(prefix + key, values.get(key, 0))) for key in sources))
            for prefix in ("density_", "")
        )
        return cls(
            Scheme.from_table(values), Estimate(*errors), _checks.real("seconds", values.get("seconds", 0))
        )


def next_scheme(options: SolveOptions, trials: Sequence[Trial], threads: int) -> Scheme | None:
    """None if the tolerance is met or out of reach."""
    last = trials[-1]
    if is_met(options, last) or _is_futile(options, trials):
        return None
    # g converges slowly across a jump, so the density leads, and g follows only to a tolerance that was given.
    errors = last.errors
    if has_jumps(options.model):
        if _open_error(options, last.scheme, last.estimate.density) > _allowed(
            options, last.scheme, last.estimate.density
        ):
            errors = last.estimate.density
        elif not options.tol or last.errors.spacing > _heuristics.OUT_OF_REACH * options.target:
            return None
    spent = sum(trial.seconds for trial in trials)
    refined = _refined(options, last, errors, options.allowed_seconds(0) - spent, threads)
    if not (refined or options.tol) and best(options, trials).estimate.density.total > options.geometry.fair:
        fair = replace(options, tol=options.geometry.fair)
        refined = _refined(fair, last, last.estimate.density, options.allowed_seconds(1) - spent, threads)
    return None if refined in [trial.scheme for trial in trials] else refined


def is_met(options: SolveOptions, trial: Trial) -> bool:
    return _open_error(options, trial.scheme, trial.errors) <= _allowed(options, trial.scheme, trial.errors)


def best(options: SolveOptions, trials: Sequence[Trial]) -> Trial:
    return min(trials, key=lambda trial: _badness(options, trial))


def _badness(options: SolveOptions, trial: Trial) -> float:
    """Any trial that meets the tolerance beats any that does not. Otherwise density and g count alike."""
    density, worst = (
        _open_error(options, trial.scheme, errors) for errors in (trial.estimate.density, trial.errors)
    )
    return (
        worst
        if is_met(options, trial)
        else math.sqrt(max(density, options.target) * max(worst, options.target))
    )


def _is_futile(options: SolveOptions, trials: Sequence[Trial]) -> bool:
    """Whether there have been too many trials, or two in a row that gained little."""
    stalled = len(trials) > 2 and all(
        _badness(options, trials[last])
        > _heuristics.STALLED * _badness(options, best(options, trials[:last]))
        for last in (-1, -2)
    )
    return stalled or len(trials) >= _heuristics.MAX_TRIALS


def _open_error(options: SolveOptions, scheme: Scheme, errors: Errors) -> float:
    """The part of the error that the user's choices leave us able to reduce."""
    given = options.grid
    spacing = errors.spacing if given.N is None or given.L is None else 0.0
    domain = errors.domain if given.L is None else 0.0
    step = errors.step if scheme.adaptive or options.dt is None else 0.0
    return spacing + domain + step + errors.mesh + _heuristics.ROUNDING


def _allowed(options: SolveOptions, scheme: Scheme, errors: Errors) -> float:
    """What that part may be. Far below the error of what the user fixed, it can be neither seen nor felt."""
    fixed = errors.total - _open_error(options, scheme, errors)
    return max(options.target - fixed, options.target / 2, fixed / 2)


def _refined(
    options: SolveOptions, last: Trial, errors: Errors, seconds: float, threads: int
) -> Scheme | None:
    """The scheme that should meet the tolerance, or as much of the way there as is affordable."""
    scheme, geometry, allowed = last.scheme, options.geometry, _allowed(options, last.scheme, errors)
    # It is no use to polish one error far below another that is out of reach.
    aim = allowed / 3
    if not is_smooth(options.model) and options.grid.N is None:
        aim = max(aim, errors.spacing / 10)
    longer = _domain_growth(errors.domain, aim)
    fast = (converges_fast(options, scheme) and not options.closure.screened) or len(scheme.orders) > 1
    if (scheme.mesh and options.model.dim > 1) or (scheme.orders and options.closure.screened):
        # Each further node is so dear that no margin is bought.
        finer = _spacing_gain(errors.spacing, allowed / 1.4, fast, _heuristics.MATCHED_ORDER)
    else:
        finer = _spacing_gain(
            errors.spacing, allowed / 3, fast, 1 + (scheme.blended or options.closure.screened)
        )
    if options.grid.N is not None:  # one choice must serve both
        longer = longer if errors.domain > errors.spacing else 1 / finer
    stepped = _with_finer_steps(options, scheme, errors.step, aim)
    if scheme.mesh and errors.mesh > aim:
        mesh = geometry.refined(
            Grid(), scheme.parts()[-1][1], 1.2, _spacing_gain(errors.mesh, aim, is_gentle(options.model), 2)
        )
        stepped = replace(stepped, mesh=mesh.grid, step_tol=min(stepped.step_tol, scheme.step_tol / 2))
    correction = last.seconds / cost.seconds_in_all(options, scheme) if last.seconds else 1.0
    for effort in _heuristics.EFFORTS:
        refined = geometry.refined(options.grid, stepped, longer**effort, finer**effort)
        refined = cost.within_memory(options, refined, threads)
        if cost.affordable(options, refined, threads, seconds, correction):
            return refined
    return None


def _more_efolds(error: float, aim: float) -> float:
    return math.log(aim) / math.log(min(error, 0.1))


def _domain_growth(error: float, aim: float) -> float:
    """Tails fall exponentially, or faster."""
    least, most = _heuristics.DOMAIN_GROWTH
    return 1.0 if error <= aim else min(max(_more_efolds(error, aim), least), most)


def _spacing_gain(error: float, aim: float, smooth: bool, order: int) -> float:
    least, most = _heuristics.SMOOTH_REFINING if smooth else _heuristics.ROUGH_REFINING
    if error <= aim:
        return 1.0
    return min(max(_more_efolds(error, aim) ** 0.8 if smooth else (error / aim) ** (1 / order), least), most)


def _with_finer_steps(options: SolveOptions, scheme: Scheme, error: float, aim: float) -> Scheme:
    if error <= aim:
        return scheme
    if scheme.adaptive:
        return replace(scheme, step_tol=max(scheme.step_tol * max(aim / error / 2, 1e-3), 1e-14))
    if options.dt:
        return scheme
    halvings = math.ceil(math.log2(error / aim) / METHODS[scheme.method].order)
    longest = max(np.diff([0, *options.output_times()]))  # the output times may have been what set the steps
    return replace(scheme, dt=min(scheme.dt, float(longest)) / 2 ** min(halvings, 4))
