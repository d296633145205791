"""Steppers that work in place, in a fixed number of copies of the state."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from smdfk._arrays import Floats
from smdfk._equations.equations import Equations
from smdfk._errors import SolverError
from smdfk._heuristics import CRAWL
from smdfk._integrate.schedule import safe_step, time_scale
from smdfk._integrate.stages import extremes, mix, scaled_error
from smdfk._integrate.tableaux import Chain, Embedded, Method, TwoRegister, chebyshev
from smdfk._model.reactions import reactions

# Moments below this are lost in underflow, and neither steer the step nor count as negative.
UNDERFLOW = 1e-250
# An adaptive step this far below the safe one for the model's rates means that the moments diverge.
SHORTEST_STEP = 1e-5
# Where a negative rate drives a moment through zero, shorter steps than this would each clip it, for ever.
SHORTEST_CLIPPED_STEP = 3e-3
# Chebyshev steps are tried at a length that would be this much quicker. More stages would magnify rounding.
GAIN, MOST_STAGES = 1.5, 200
LINGERING = 4  # time scales


@dataclass(frozen=True)
class StepperState:
    """All that the next step depends on, so that a run can go on from it bit for bit."""

    state: Floats
    time: float = 0.0
    steps: int = 0
    evaluations: int = 0
    next_dt: float = 0.0
    last_error: float = 1.0
    limited_steps: int = 0  # those in which the closure had to be limited
    stable_dt: float = 0.0  # the next step if it is to be Chebyshev's
    wait: int = 8  # steps until those are tried again


class Stepper(ABC):
    """`current` is replaced in one assignment, so an interrupt finds a whole step while `intact` holds."""

    def __init__(self, equations: Equations, start: StepperState, dt: float, spare: int) -> None:
        self.equations, self.current, self.dt = equations, start, dt
        self.intact = True
        self._inhibited = any(reaction.inhibited for reaction in reactions(equations.layout.model))
        equations.tie(start.state)
        self._earlier_evaluations = start.evaluations - equations.evaluations
        self._spare = [np.empty(len(start.state)) for _ in range(spare)]
        # Left to the first right-hand side, mapping gigabytes would keep Ctrl-C waiting.
        for array in self._spare:
            self._mix((array, []))

    def step(self, stop: float) -> None:
        """Take one step, which does not pass `stop`."""
        with np.errstate(all="ignore"):  # `_defect` reports what matters
            self._step(stop)

    def steps(self, stop: float, halved: bool) -> Iterator[None]:
        """Go to `stop`, pausing after each step. If `halved`, what could be one step is two or more."""
        while self.current.time < stop:
            end = self._next_stop(stop)
            for target in ((self.current.time + end) / 2, end) if halved else (stop,):
                while self.current.time < target:
                    self.step(target)
                    yield

    def state_at(self, time: float) -> Floats:
        """The present one, unless the stepper can look back into its last step."""
        assert time == self.current.time
        return self.current.state

    def _next_stop(self, stop: float) -> float:
        return stop

    @abstractmethod
    def _step(self, stop: float) -> None: ...

    def _mix(self, *updates: tuple[Floats, list[tuple[float, Floats]]]) -> None:
        mix(list(updates), self.equations.threads)

    def _after(self, state: Floats, time: float, next_dt: float = 0.0, error: float = 1.0) -> StepperState:
        limited = self.current.limited_steps + self.equations.limited
        evaluations = self._earlier_evaluations + self.equations.evaluations
        steps, wait = self.current.steps + 1, max(self.current.wait - 1, 0)
        return StepperState(state, time, steps, evaluations, next_dt, error, limited, 0.0, wait)

    def _defect(self, state: Floats) -> str | None:
        layout = self.equations.layout
        for name, moment in zip(
            ("density", "pair density", "triplet density"), layout.split(state), strict=False
        ):
            least, most = extremes(moment.ravel(), self.equations.threads)
            if math.isnan(least):
                return f"the {name} stopped being finite"
            if layout.closure.keeps_sign and least < -layout.undershoot * most - UNDERFLOW:
                return f"the {name} went negative"
        return None

    def _failure(self, what: str, time: float, remedy: str) -> SolverError:
        layout = self.equations.layout
        if (
            self.intact
            and np.max(layout.split(self.current.state)[0]) > 1e4 * np.max(layout.first_density()) > 0
        ):
            remedy = "The population seems to grow without bound: end the run earlier, or add competition"
        elif self._inhibited:
            remedy += (
                ". A negative strength may also have pushed a rate below zero, which only `simulate` can clip"
            )
        elif not layout.closure.keeps_sign:
            remedy += '. Power-2 closures can also break down by themselves: try closure="ksa" or "fk"'
        return SolverError(f"{what} at t = {time:.6g}. {remedy}")


class FixedStepper(Stepper):
    """Steps end on multiples of dt. A stop between two of them splits that one step and moves no other."""

    def _plan(self, stop: float) -> tuple[float, bool]:
        """Where the next step ends, and whether it is a whole one."""
        now = self.current.time
        slack = 1e-9 * self.dt + 4 * math.ulp(now)
        passed = math.floor((now + slack) / self.dt)
        time = (passed + 1) * self.dt
        whole = abs(now - passed * self.dt) <= slack and stop >= time - slack
        return stop if stop <= time + slack else time, whole

    def _next_stop(self, stop: float) -> float:
        return self._plan(stop)[0]

    def _step(self, stop: float) -> None:
        now, (time, whole) = self.current.time, self._plan(stop)
        state = self._advance(self.dt if whole else time - now)
        if defect := self._defect(state):
            raise self._failure(defect, time, f'Take a step below dt = {self.dt:g}, or method="adaptive"')
        self.equations.layout.project(state)
        before, self.current = self.current, self._after(state, time)
        self.intact = True
        if state is not before.state:
            self._spare[0] = before.state

    @abstractmethod
    def _advance(self, dt: float) -> Floats:
        """The next state: either the present array or the first spare one."""


class ChainStepper(FixedStepper):
    def __init__(self, equations: Equations, start: StepperState, dt: float, method: Chain) -> None:
        super().__init__(equations, start, dt, method.registers - 1)
        self._method = method

    def _advance(self, dt: float) -> Floats:
        state = self.current.state
        total, stage, slope = self._spare
        for index, weight in enumerate(self._method.weights):
            self.equations.add_rate(stage if index else state, slope)
            updates = [(total, [(1.0, total if index else state), (weight * dt, slope)])]
            if index < len(self._method.lead):
                updates.append((stage, [(1.0, state), (self._method.lead[index] * dt, slope)]))
            self._mix(*updates, (slope, []))
        return total


class TwoRegisterStepper(FixedStepper):
    def __init__(self, equations: Equations, start: StepperState, dt: float, method: TwoRegister) -> None:
        super().__init__(equations, start, dt, method.registers - 1)
        self._method = method

    def _advance(self, dt: float) -> Floats:
        state, (slope,) = self.current.state, self._spare
        for weight, keep in zip(self._method.weights, (*self._method.keep[1:], 0), strict=True):
            self.equations.add_rate(state, slope)
            self.intact = False
            self._mix((state, [(1.0, state), (weight * dt, slope)]), (slope, [(keep, slope)] if keep else []))
        return state


class AdaptiveStepper(Stepper):
    """Keeps the relative error of a step within `tol` in every moment. `dt` is the first step tried.

    If `dense`, it keeps one more copy of the state, and can give that at any time within its last step.
    """

    def __init__(
        self, equations: Equations, start: StepperState, dt: float, method: Embedded, tol: float, dense: bool
    ) -> None:
        super().__init__(equations, replace(start, next_dt=start.next_dt or dt), dt, method.registers - 1)
        self._method, self._tol = method, tol
        self._have_slope = False
        self._bulge, self._began = np.empty(len(start.state)) if dense else None, start.time
        self._scale = time_scale(equations.layout.model)
        self._safe = safe_step(equations.layout.model, equations.layout.closure)
        self._shortest = SHORTEST_STEP * min(dt, self._safe)
        self._shortest_clipped = SHORTEST_CLIPPED_STEP * self._safe * self._inhibited

    def state_at(self, time: float) -> Floats:
        if time == self.current.time or self._bulge is None:
            return super().state_at(time)
        dt, (before, slope_after, slope_before) = self.current.time - self._began, self._spare[:3]
        done, left = (time - self._began) / dt, (self.current.time - time) / dt
        state = np.empty_like(before)
        ends = [(left**2 * (1 + 2 * done), before), (done**2 * (1 + 2 * left), self.current.state)]
        slopes = [(dt * done * left**2, slope_before), (-dt * left * done**2, slope_after)]
        self._mix((state, [*ends, *slopes, ((done * left) ** 2, self._bulge)]))
        return np.maximum(state, 0) if self.equations.layout.closure.keeps_sign else state

    def _accept(self, after: StepperState) -> None:
        """Its state is the first spare array, and the slope there is the third."""
        before, self.current = self.current, after
        self._spare[:3], self._began = (before.state, self._spare[2], self._spare[1]), before.time

    def _step(self, stop: float) -> None:
        here = self.current
        proposal, growth, defect = here.next_dt, 5.0, None
        while proposal > max(self._shortest, self._shortest_clipped * bool(defect)):
            count = max(1, math.ceil((stop - here.time) / proposal - 1e-6))
            dt = (stop - here.time) / count
            error = self._attempt(dt)
            defect = self._defect(self._spare[0]) if error <= 1 or math.isinf(error) else None
            if error <= 1 and not defect:
                # Remembering the last error damps the swings of a step that stability limits.
                error = max(error, 1e-4)
                wanted = dt * min(growth, 0.9 * error**-0.17 * here.last_error**0.04)
                if dt < proposal / 2:  # cut short by the stop, so it says little about longer steps
                    wanted, error = max(wanted, proposal), here.last_error
                self._have_slope = not self.equations.layout.project(self._spare[0])
                if max(wanted, proposal) < CRAWL * self._safe and self.equations.layout.relieve(
                    self._spare[0]
                ):
                    self._have_slope, self.equations.limited = False, True
                time = stop if count == 1 else here.time + dt
                self._accept(self._after(self._spare[0], time, wanted, error))
                return
            proposal, growth = dt * (0.2 if defect else max(0.2, 0.9 * error**-0.2)), 1.0
        raise self._failure(
            defect or "the step shrank to nothing",
            here.time,
            "Either the population explodes there or the closure breaks down, and `simulate` shows which: end earlier",
        )

    def _attempt(self, dt: float) -> float:
        """Leave the next state in the first spare array and its slope in the third; give the error."""
        state, (stage, *slopes) = self.current.state, self._spare
        slopes.append(slopes[1])  # the second slope is not needed once the last is due
        self._first_slope()

        def combined(weights: tuple[float, ...]) -> list[tuple[float, Floats]]:
            return [(weight * dt, slope) for weight, slope in zip(weights, slopes, strict=False) if weight]

        for row in self._method.rows:
            self._mix((stage, [(1.0, state), *combined(row)]), (slopes[len(row)], []))
            self.equations.add_rate(stage, slopes[len(row)])
        if self._bulge is not None:
            self._mix((self._bulge, combined(self._method.bulge)))
        error = slopes[2]
        self._mix((error, sorted(combined(self._method.error), key=lambda term: term[1] is not error)))
        return self._scaled(error)

    def _first_slope(self) -> None:
        if not self._have_slope:
            self._mix((self._spare[1], []))
            self.equations.add_rate(self.current.state, self._spare[1])
            self._have_slope = True

    def _scaled(self, error: Floats) -> float:
        layout, state = self.equations.layout, self.current.state
        floors = layout.error_floors(state, self.current.time) + UNDERFLOW
        return scaled_error(error, state, layout.edges, floors, self.equations.threads) / self._tol


class StabilisedStepper(AdaptiveStepper):
    """Turns to second-order Runge-Kutta-Chebyshev steps while those cover more time for the work.

    They do where the moments change slowly beside their fastest rate: under strong contact, or near rest.
    """

    def _step(self, stop: float) -> None:
        here = self.current
        # Steps at the limit of stability leave the fast modes stirred up. Short ones calm them fourfold each,
        # until they no longer show in the magnified error of a Chebyshev step.
        calm = min(math.ceil(math.log(max(LINGERING * self._scale / here.next_dt, 16), 4)), 7)
        if here.wait > calm and not here.stable_dt:
            return super()._step(stop)
        fastest = self.equations.fastest_rate(here.state)
        usual = min(here.next_dt, stop - here.time)
        if here.stable_dt or here.wait <= 0:
            # The shortest step that gains enough, given that s stages reach 0.65 s² / fastest.
            pace = GAIN * usual / 6
            least = min(max(2 * pace, 1.6 * pace**2 * fastest + pace), stop - here.time)
            if self._stabilised_step(stop, max(here.stable_dt, least), pace, fastest):
                return
            here = replace(here, wait=min(8 + here.steps // 4, 40))
        calming = here.wait <= calm and usual * fastest > 2
        self.current = here
        super()._step(min(stop, here.time + usual / 2) if calming else stop)
        if calming:
            self.current = replace(self.current, next_dt=here.next_dt)

    def _stabilised_step(self, stop: float, proposal: float, pace: float, fastest: float) -> bool:
        here, layout = self.current, self.equations.layout
        for _ in range(3):
            count = max(1, math.ceil((stop - here.time) / proposal - 0.1))
            dt = (stop - here.time) / count
            stages = 1 + int(math.sqrt(1 + 1.54 * dt * fastest))
            if dt / stages < pace / GAIN * (1 + (not here.stable_dt) / 5):
                break
            # Their errors are of low order, and add up for as long as the population remembers them.
            error = self._chebyshev(dt, stages) * max(2, LINGERING * self._scale / dt)
            proposal = dt * min(2.5, max(0.2, 0.85 / math.sqrt(error + 1e-9)))
            if error <= 1 and not self._defect(self._spare[0]):
                self._have_slope = not layout.project(self._spare[0])
                after = self._after(
                    self._spare[0], stop if count == 1 else here.time + dt, here.next_dt, here.last_error
                )
                self._accept(replace(after, stable_dt=min(proposal, 0.6 * MOST_STAGES**2 / fastest)))
                return True
            proposal = min(proposal, 0.7 * dt)
        return False

    def _chebyshev(self, dt: float, stages: int) -> float:
        """As `_attempt`."""
        state, (_, first, slope, *rest) = self.current.state, self._spare
        self._first_slope()
        turns = [rest[0], rest[1], self._spare[0]]
        older = old = state
        for stage, (from_start, from_old, from_older, by_slope, by_first) in enumerate(
            chebyshev(stages), start=1
        ):
            new = turns[(stage - stages - 1) % 3]
            terms = [
                (from_start, state),
                (from_old, old),
                (from_older, older),
                (by_slope * dt, slope),
                (by_first * dt, first),
            ]
            self._mix((new, [term for term in terms if term[0]]), (slope, []))
            self.equations.add_rate(new, slope)
            older, old = old, new
        if self._bulge is not None:
            self._mix((self._bulge, []))
        self._mix((rest[0], [(0.8, state), (-0.8, old), (0.4 * dt, first), (0.4 * dt, slope)]))
        return self._scaled(rest[0])


def make_stepper(
    equations: Equations,
    start: StepperState,
    method: Method,
    dt: float,
    tol: float,
    stabilised: bool = False,
    dense: bool = False,
) -> Stepper:
    if isinstance(method, Embedded):
        return (StabilisedStepper if stabilised else AdaptiveStepper)(
            equations, start, dt, method, tol, dense
        )
    if isinstance(method, Chain):
        return ChainStepper(equations, start, dt, method)
    return TwoRegisterStepper(equations, start, dt, method)
