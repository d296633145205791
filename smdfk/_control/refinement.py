"""Which scheme to try next, given the trials so far and nothing else. A resumed run thus ends as an unbroken one."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Self

import numpy as np

from smdfk import _checks, _heuristics
from smdfk._control import cost
from smdfk._control.error_estimate import Errors
from smdfk._control.options import SolveOptions
from smdfk._equations.grid import sizes
from smdfk._integrate.scheme import SCHEME_KEYS, Scheme
from smdfk._integrate.tableaux import METHODS
from smdfk._model import document
from smdfk._model.reactions import is_smooth


@dataclass(frozen=True)
class Trial:
    """A scheme that was run and checked. A run directory keeps these until the scheme is settled."""

    scheme: Scheme
    errors: Errors

    def to_table(self) -> document.Table:
        return self.scheme.to_table() | asdict(self.errors)

    @classmethod
    def from_table(cls, table: object) -> Self:
        sources = document.field_names(Errors)
        values = document.entries(table, (*SCHEME_KEYS, *sources))
        return cls(
            Scheme.from_table(values), Errors(*(_checks.real(key, values.get(key)) for key in sources))
        )


def next_scheme(
    options: SolveOptions, trials: Sequence[Trial], evaluations: int, threads: int
) -> Scheme | None:
    """None if the tolerance is met or out of reach. The last trial took that many `evaluations`."""
    if is_met(options, trials[-1]) or _is_futile(options, trials):
        return None
    refined = _refined(options, trials[-1], evaluations, threads)
    return None if refined in [trial.scheme for trial in trials] else refined


def is_met(options: SolveOptions, trial: Trial) -> bool:
    return _open_error(options, trial) <= _allowed(options, trial)


def best(options: SolveOptions, trials: Sequence[Trial]) -> Trial:
    return min(trials, key=lambda trial: _open_error(options, trial))


def _is_futile(options: SolveOptions, trials: Sequence[Trial]) -> bool:
    """Whether there have been too many trials, or two in a row that gained little."""
    stalled = len(trials) > 2 and all(
        trials[last].errors.total > _heuristics.STALLED * best(options, trials[:last]).errors.total
        for last in (-1, -2)
    )
    return stalled or len(trials) >= _heuristics.MAX_TRIALS


def _open_error(options: SolveOptions, trial: Trial) -> float:
    """The part of the error that the user's choices leave us able to reduce."""
    given, scheme, errors = options.grid, trial.scheme, trial.errors
    spacing = errors.spacing if given.N is None or given.L is None else 0.0
    domain = errors.domain if given.L is None else 0.0
    step = errors.step if scheme.adaptive or options.dt is None else 0.0
    return spacing + domain + step + _heuristics.ROUNDING


def _allowed(options: SolveOptions, trial: Trial) -> float:
    """What that part may be. Far below the error of what the user fixed, it can be neither seen nor felt."""
    fixed = trial.errors.total - _open_error(options, trial)
    return max(options.target - fixed, options.target / 2, fixed / 2)


def _refined(options: SolveOptions, last: Trial, evaluations: int, threads: int) -> Scheme | None:
    """The scheme that should meet the tolerance, or as much of the way there as is affordable."""
    scheme, errors, allowed = last.scheme, last.errors, _allowed(options, last)
    # It is no use to polish one error far below another that is out of reach.
    aim = allowed / 3
    if not is_smooth(options.model) and options.grid.N is None:
        aim = max(aim, errors.spacing / 10)
    longer = _domain_growth(errors.domain, aim)
    finer = _spacing_gain(errors.spacing, allowed / 3, is_smooth(options.model))
    if options.grid.N is not None:  # one choice must serve both
        longer = longer if errors.domain > errors.spacing else 1 / finer
    stepped = _with_finer_steps(options, scheme, errors.step, aim)
    correction = evaluations / max(cost.evaluations(options, scheme), 1)
    for effort in _heuristics.EFFORTS:
        length, spacing = sizes(scheme.grid)[0] * longer**effort, scheme.grid.h / finer**effort
        refined = replace(stepped, grid=options.geometry.resized(options.grid, length, spacing))
        refined = cost.within_memory(options, refined, threads)
        if cost.affordable(options, refined, threads, correction):
            return refined
    return None


def _more_efolds(error: float, aim: float) -> float:
    return math.log(aim) / math.log(min(error, 0.1))


def _domain_growth(error: float, aim: float) -> float:
    """Tails fall exponentially, or faster."""
    least, most = _heuristics.DOMAIN_GROWTH
    return 1.0 if error <= aim else min(max(_more_efolds(error, aim), least), most)


def _spacing_gain(error: float, aim: float, smooth: bool) -> float:
    least, most = _heuristics.SMOOTH_REFINING if smooth else _heuristics.ROUGH_REFINING
    if error <= aim:
        return 1.0
    return min(max(_more_efolds(error, aim) ** 0.8 if smooth else error / aim, least), most)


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
