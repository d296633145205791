"""The one time loop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from smdfk._moments.layout import Layout
from smdfk._moments.systems import make_equations
from smdfk._results.history import History
from smdfk._results.plan import Plan
from smdfk._stepping.methods import METHODS
from smdfk._stepping.steppers import Position, make_stepper


@dataclass(frozen=True)
class Outcome:
    """A finished run, without the stepper's spare copies of the state."""

    plan: Plan
    history: History
    position: Position


class March:
    """A run in progress, from t = 0 or from a snapshot."""

    def __init__(self, layout: Layout, plan: Plan, threads: int, start: Outcome | None = None) -> None:
        self.layout, self.plan = layout, plan
        self.history = start.history if start else History(layout.coordinates)
        equations = make_equations(layout, threads)
        position = start.position if start else Position(layout.start(plan.finite_size))
        self.stepper = make_stepper(equations, position, METHODS[plan.method], plan.dt, plan.step_tol)

    def run(
        self,
        outputs: Sequence[float],
        other_stops: Sequence[float],
        on_step: Callable[[float], None],
        on_stop: Callable[[float], None] = lambda time: None,
    ) -> Outcome:
        """Stop exactly at each time of both lists, and record the history at `outputs`."""
        recorded = set(outputs) - set(self.history.times)
        for stop in sorted({*outputs, *other_stops}):
            if stop < self.stepper.position.time:
                continue
            while self.stepper.position.time < stop:
                self.stepper.step(stop)
                on_step(self.stepper.position.time)
            if stop in recorded:
                self.history.append(stop, self.layout.observe(self.stepper.position.state))
            on_stop(stop)
        return Outcome(self.plan, self.history, self.stepper.position)
