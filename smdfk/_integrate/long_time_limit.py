"""Following a population in time until it is clear what becomes of it."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smdfk import _heuristics
from smdfk._arrays import Floats
from smdfk._equations.equations import Equations
from smdfk._errors import SolverError
from smdfk._heuristics import CRAWL, PATIENCE
from smdfk._integrate import schedule
from smdfk._integrate.steppers import StepperState, make_stepper
from smdfk._integrate.tableaux import METHODS
from smdfk._model.model import Model
from smdfk._model.profiles import greatest
from smdfk._model.reactions import is_supplied, reactions
from smdfk._progress import Progress

# The species that are present.
Community = frozenset[int]
NO_BOUND = (
    "there is no steady state: the population grows without bound. Add competition, or solve to a finite time"
)


class NoSteadyStateError(SolverError):
    """The population itself never settles, so no finer grid or step would help."""


def show_search(progress: Progress, equations: Equations) -> None:
    """No one knows how long a search will take, so its bar only nears the end."""
    progress.update(1 - math.exp(-2 * equations.evaluations / _heuristics.STEADY_EVALUATIONS))


class Stretch(NamedTuple):
    """Part of a course: its times, each species' total at each, and the last state, which may be changed."""

    times: Floats
    totals: Floats
    state: Floats

    @property
    def path(self) -> Floats:
        """The logarithms of the totals; 0 throughout for a species that is gone."""
        return np.asarray(np.log(np.maximum(np.abs(self.totals), 1e-300)) * (self.totals[-1] != 0))

    @property
    def duration(self) -> float:
        return float(self.times[-1] - self.times[0])

    @property
    def growth(self) -> Floats:
        return np.asarray((self.path[-1] - self.path[0]) / self.duration)

    @property
    def swing(self) -> float:
        return float(np.ptp(self.path, axis=0).max())


def stretches(equations: Equations, state: Floats, tol: float, progress: Progress) -> Iterator[Stretch]:
    """The course from a state, in stretches that double in length."""
    layout, model = equations.layout, equations.layout.model
    current, dt = StepperState(state), schedule.safe_step(model, layout.closure)
    ceiling = _heuristics.UNBOUNDED * _largest_natural_density(model, layout.totals(state))
    for number in range(_heuristics.STRETCHES):
        stepper = make_stepper(equations, current, METHODS["adaptive"], dt, tol, stabilised=True)
        stop = 8 * 2**number * schedule.time_scale(model)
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
            if len(times) > PATIENCE and times[-1] - times[-PATIENCE] < dt * CRAWL * PATIENCE:
                raise NoSteadyStateError(
                    f"no steady state was reached by t = {current.time:.4g}, where the steps have become too short to "
                    "go on. The closure may be losing a species: `simulate` shows whether the population does"
                )
        yield Stretch(np.array(times), np.array(totals), current.state)


def near_rest(
    equations: Equations, state: Floats, tol: float, invadable: Collection[Community], progress: Progress
) -> Iterator[Stretch]:
    """Each stretch on the way that is nearly steady. It ends in an error.

    A species that is plainly dying is removed, unless that leaves a community that is known to be `invadable`.
    """
    layout, model = equations.layout, equations.layout.model
    peak = layout.totals(state)
    earlier_growth, steady_swings = np.zeros(layout.species), 0
    earlier_swing = earlier_wave = math.inf
    for stretch in stretches(equations, state, tol, progress):
        last, growth, swing = stretch.totals[-1], stretch.growth, stretch.swing
        peak = np.maximum(peak, stretch.totals.max(axis=0))
        rarity = last / np.maximum(peak, 1e-300) * _heuristics.SETTLING_TOL / tol  # finer steps wait longer
        dying = _dying(model, rarity, growth, earlier_growth, patient=not equations.limited)
        drifting = np.abs(growth) * stretch.duration >= _heuristics.DRIFT * np.ptp(stretch.path, axis=0)
        if dying.any() and drifting[dying].all() and community(last * ~dying) not in invadable:
            layout.remove(stretch.state, np.flatnonzero(dying))
        elif swing < max(min(_heuristics.CALM, earlier_swing), _heuristics.AT_REST):
            yield stretch
        waves = stretch.path * ~drifting
        wave = float(np.ptp(waves, axis=0).max())
        undamped = wave > max(_heuristics.CYCLE_DAMPING * earlier_wave, _heuristics.CYCLE_SWING)
        steady_swings = steady_swings + 1 if undamped and _turns(waves) >= _heuristics.CYCLE_TURNS else 0
        if steady_swings >= 2:
            raise NoSteadyStateError(_cycle_message(model, stretch.times, stretch.totals))
        earlier_growth, earlier_swing, earlier_wave = growth, swing, wave
    raise NoSteadyStateError(
        f"no stable steady state was reached by t = {stretch.times[-1]:g}: the densities still change by "
        f"{100 * swing:.2g}% over the last half of that time. The model may be at the edge of extinction or of "
        "cycling: follow it with `solve`"
    )


def community(totals: Floats) -> Community:
    return frozenset(np.flatnonzero(totals).tolist())


def can_grow(model: Model) -> NDArray[np.bool_]:
    """False for a species whose births could never outweigh its deaths."""
    found = np.array(is_supplied(model))
    for reaction in reactions(model):
        if reaction.breeds and reaction.product == reaction.species:
            death = model.species[reaction.species].death
            least = death if isinstance(death, float) else 0
            found[reaction.species] |= (
                bool(reaction.influences) or reaction.name != "birth" or reaction.rate > least
            )
    found[[item.species for item in reactions(model) if item.inhibited and item.removes]] = True
    return found


def _largest_natural_density(model: Model, start: Floats) -> float:
    """Beyond this, every interaction outweighs every intrinsic rate."""
    strengths = [item.strength for item in model.interactions if item.strength > 0]
    arrivals = max(greatest(member.immigration) for member in model.species) * schedule.time_scale(model)
    return max(
        float(np.max(start)), arrivals, 1 / schedule.time_scale(model) / min(strengths, default=math.inf)
    )


def _dying(
    model: Model, share_of_peak: Floats, growth: Floats, earlier_growth: Floats, patient: bool
) -> NDArray[np.bool_]:
    """Species that are rare and still fall at an unslackening rate, or that could never grow."""
    hopeless = ~can_grow(model)
    falling = (growth < 0) & (share_of_peak > 0)
    unslackening = (earlier_growth < 0) & (growth < _heuristics.UNSLACKENING * earlier_growth)
    doomed = hopeless & (share_of_peak < _heuristics.DOOMED)
    candidates = falling & (unslackening & (share_of_peak < _heuristics.DYING) | doomed)
    # While the others still move, they may yet rescue it. But a closure at its limit grows stiffer without end.
    unrest = np.max(np.abs(growth[~candidates]), initial=0.0)
    return np.asarray(candidates & ((unrest < -0.1 * growth) | hopeless | (not patient)))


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
