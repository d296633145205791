"""Following a population in time until it is clear what becomes of it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from smdfk import _heuristics
from smdfk._arrays import Floats
from smdfk._equations.equations import Equations
from smdfk._errors import SolverError
from smdfk._integrate import schedule
from smdfk._integrate.steppers import StepperState, make_stepper
from smdfk._integrate.tableaux import METHODS
from smdfk._model.model import Model
from smdfk._model.reactions import reactions
from smdfk._progress import Progress

NO_BOUND = (
    "there is no steady state: the population grows without bound. Add competition, or solve to a finite time"
)


class NoSteadyStateError(SolverError):
    """The population itself never settles, so no finer grid or step would help."""


def show_search(progress: Progress, equations: Equations) -> None:
    """No one knows how long a search will take, so its bar only nears the end."""
    progress.update(1 - math.exp(-2 * equations.evaluations / _heuristics.STEADY_EVALUATIONS))


def near_rest(equations: Equations, state: Floats, progress: Progress) -> Iterator[tuple[Floats, bool]]:
    """Each state on the way that is nearly steady, and whether it has stopped moving. It ends in an error."""
    layout, model = equations.layout, equations.layout.model
    current, dt = StepperState(state), schedule.safe_step(model, layout.closure)
    peak = layout.totals(state)
    ceiling = _heuristics.UNBOUNDED * _largest_natural_density(model, peak)
    earlier_growth, earlier_swing, steady_swings = np.zeros(layout.species), math.inf, 0
    for stretch in range(_heuristics.STRETCHES):
        stepper = make_stepper(equations, current, METHODS["adaptive"], dt, _heuristics.SETTLING_TOL)
        stop = 8 * 2**stretch * schedule.time_scale(model)
        times, totals = [current.time], [layout.totals(current.state)]
        while stepper.current.time < stop:
            try:
                stepper.step(stop)
            except SolverError:
                if np.max(totals[-1]) > 100 * np.max(totals[0]):
                    raise NoSteadyStateError(NO_BOUND) from None
                raise
            current = stepper.current
            show_search(progress, equations)
            times.append(current.time)
            totals.append(layout.totals(current.state))
            if np.max(totals[-1]) > ceiling:
                raise NoSteadyStateError(NO_BOUND)
        path = np.log(np.maximum(np.abs(totals), 1e-300))[:, totals[-1] != 0]
        peak = np.maximum(peak, np.max(totals, axis=0))
        growth = np.zeros(layout.species)
        growth[totals[-1] != 0] = (path[-1] - path[0]) / (times[-1] - times[0])
        swing = float(np.max(np.ptp(path, axis=0), initial=0.0))
        dying = _dying(model, totals[-1] / np.maximum(peak, 1e-300), growth, earlier_growth)
        if dying.any() and _turns(path[:, dying[totals[-1] != 0]]) < 2:
            layout.remove(current.state, np.flatnonzero(dying))
            current = replace(current, next_dt=0.0)
        elif swing < max(min(_heuristics.CALM, earlier_swing), _heuristics.STILL):
            yield current.state.copy(), swing < _heuristics.STILL
        undamped = swing > max(_heuristics.CYCLE_DAMPING * earlier_swing, _heuristics.CYCLE_SWING)
        steady_swings = steady_swings + 1 if undamped and _turns(path) >= _heuristics.CYCLE_TURNS else 0
        if steady_swings >= 2:
            raise NoSteadyStateError(_cycle_message(model, np.array(times), np.array(totals)))
        earlier_growth, earlier_swing = growth, swing
    raise NoSteadyStateError(
        f"no steady state was reached by t = {current.time:g}: the densities still change by {swing:.1%} over the "
        "last half of that time. The model may be at the edge of extinction or of cycling: follow it with `solve`"
    )


def _largest_natural_density(model: Model, start: Floats) -> float:
    """Beyond this, every interaction outweighs every intrinsic rate."""
    strengths = [item.strength for item in model.interactions if item.strength > 0]
    return max(float(np.max(start)), 1 / schedule.time_scale(model) / min(strengths, default=math.inf))


def _dying(model: Model, share_of_peak: Floats, growth: Floats, earlier_growth: Floats) -> NDArray[np.bool_]:
    """Species that are rare and still fall at an unslackening rate, or that could never grow."""
    can_grow = np.zeros(len(model.species), dtype=bool)
    for reaction in reactions(model):
        if reaction.breeds:
            death = model.species[reaction.species].death
            least = death if isinstance(death, float) else 0
            can_grow[reaction.species] = bool(reaction.influences) or reaction.rate > least
    falling = (growth < 0) & (share_of_peak > 0)
    unslackening = (earlier_growth < 0) & (growth < _heuristics.UNSLACKENING * earlier_growth)
    doomed = ~can_grow & (share_of_peak < _heuristics.DOOMED)
    candidates = falling & (unslackening & (share_of_peak < _heuristics.DYING) | doomed)
    # While the others still move, they may yet rescue it.
    unrest = np.max(np.abs(growth[~candidates]), initial=0.0)
    return np.asarray(candidates & ((unrest < -0.1 * growth) | ~can_grow))


def _turns(path: Floats) -> int:
    """The most times that any species changes between rising and falling."""
    return int(np.max(np.sum(np.diff(np.diff(path, axis=0) > 0, axis=0), axis=0), initial=0))


def _cycle_message(model: Model, times: Floats, totals: Floats) -> str:
    species = int(np.argmax(np.ptp(totals, axis=0) / np.maximum(totals.max(axis=0), 1e-300)))
    values = totals[:, species]
    rises = times[1:][np.diff((values > values.mean()).astype(int)) > 0]
    period = f" with a period of about {np.mean(np.diff(rises)):.3g}" if len(rises) > 1 else ""
    return (
        f"there is no stable steady state: the densities cycle{period}, {model.names[species]!r} between "
        f"{values.min():.3g} and {values.max():.3g}. Follow them with `solve` (smdfk run)"
    )
