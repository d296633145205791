"""Following a population in time until it is clear what becomes of it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from smdfk._arrays import Floats
from smdfk._errors import SolverError
from smdfk._model.model import Model
from smdfk._model.processes import processes
from smdfk._moments.equations import Equations
from smdfk._stepping import schedule
from smdfk._stepping.methods import METHODS
from smdfk._stepping.steppers import Position, make_stepper

# Stretches double in length, so the last ends at about 16,000 of the model's time scales.
STRETCHES = 12
STEP_TOL = 1e-4
UNBOUNDED = (
    "there is no steady state: the population grows without bound. Add competition, or solve to a finite time"
)

# Turns a nearly steady state into a steady one, or gives None. The flag says that it has stopped moving.
Polish = Callable[[Floats, bool], Floats | None]


class NoSteadyStateError(SolverError):
    """The population itself never settles, so no finer grid or step would help."""


def settle(equations: Equations, state: Floats, polish: Polish, on_step: Callable[[int], None]) -> Floats:
    """The steady state that time stepping reaches from `state`. `on_step` gets the count of evaluations."""
    layout, model = equations.layout, equations.layout.model
    position = Position(state)
    peak, ceiling = layout.totals(state), 1e6 * _largest_natural_density(model, layout.totals(state))
    earlier_growth, earlier_swing, steady_swings = np.zeros(layout.species), math.inf, 0
    for stretch in range(STRETCHES):
        stepper = make_stepper(
            equations, position, METHODS["adaptive"], schedule.safe_step(model, layout.closure), STEP_TOL
        )
        stop = 8 * 2**stretch * schedule.time_scale(model)
        times, totals = [position.time], [layout.totals(position.state)]
        while stepper.position.time < stop:
            try:
                stepper.step(stop)
            except SolverError:
                if np.max(totals[-1]) > 100 * np.max(totals[0]):
                    raise NoSteadyStateError(UNBOUNDED) from None
                raise
            position = stepper.position
            on_step(position.evaluations)
            times.append(position.time)
            totals.append(layout.totals(position.state))
            if np.max(totals[-1]) > ceiling:
                raise NoSteadyStateError(UNBOUNDED)
        path = np.log(np.maximum(np.abs(totals), 1e-300))[:, totals[-1] != 0]
        peak = np.maximum(peak, np.max(totals, axis=0))
        growth = np.zeros(layout.species)
        growth[totals[-1] != 0] = (path[-1] - path[0]) / (times[-1] - times[0])
        swing = float(np.max(np.ptp(path, axis=0), initial=0.0))
        dying = _dying(model, totals[-1] / np.maximum(peak, 1e-300), growth, earlier_growth)
        if dying.any() and _turns(path[:, dying[totals[-1] != 0]]) < 2:
            layout.remove(position.state, np.flatnonzero(dying))
            position = replace(position, next_dt=0.0)
        elif swing < max(min(0.2, earlier_swing), 1e-6):
            steady = polish(position.state.copy(), swing < 1e-6)
            if steady is not None:
                return steady
        steady_swings = (
            steady_swings + 1 if _turns(path) >= 6 and swing > max(0.9 * earlier_swing, 0.01) else 0
        )
        if steady_swings >= 2:
            raise NoSteadyStateError(_cycle_message(model, np.array(times), np.array(totals)))
        earlier_growth, earlier_swing = growth, swing
    raise NoSteadyStateError(
        f"no steady state was reached by t = {position.time:g}: the densities still change by {swing:.1%} over the "
        "last half of that time. The model may be at the edge of extinction or of cycling: follow it with `solve`"
    )


def _largest_natural_density(model: Model, start: Floats) -> float:
    """Beyond this, every interaction outweighs every intrinsic rate."""
    strengths = [item.strength for item in model.interactions if item.strength > 0]
    return max(float(np.max(start)), 1 / schedule.time_scale(model) / min(strengths, default=math.inf))


def _dying(model: Model, share_of_peak: Floats, growth: Floats, earlier_growth: Floats) -> NDArray[np.bool_]:
    """Species that are rare and still fall at an unslackening rate, or that could never grow."""
    can_grow = np.zeros(len(model.species), dtype=bool)
    for process in processes(model):
        if process.event == "birth":
            death = model.species[process.species].death
            can_grow[process.species] = bool(process.influences) or process.rate > (
                death if isinstance(death, float) else 0
            )
    falling = (growth < 0) & (share_of_peak > 0)
    unslackening = (earlier_growth < 0) & (growth < 0.8 * earlier_growth) & (share_of_peak < 1e-3)
    candidates = falling & (unslackening | (~can_grow & (share_of_peak < 1e-2)))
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
