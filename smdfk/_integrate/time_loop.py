"""The one time loop."""

from bisect import bisect
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

from smdfk._arrays import Floats
from smdfk._equations.layout import Layout
from smdfk._errors import SolverError
from smdfk._integrate.history import History
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.steppers import Stepper, StepperState, make_stepper
from smdfk._integrate.tableaux import METHODS
from smdfk._progress import Progress


@dataclass(frozen=True)
class Part:
    """One of a scheme's parts, as far as it has come. It does not hold the stepper's spare copies of the state."""

    layout: Layout
    scheme: Scheme
    history: History
    current: StepperState


@dataclass(frozen=True)
class Run:
    """A scheme whose parts are all at one time. The first part stands for it."""

    scheme: Scheme
    history: History
    parts: Sequence[Part]

    @property
    def layout(self) -> Layout:
        return self.parts[0].layout

    @property
    def current(self) -> StepperState:
        return self.parts[0].current


class Observer:
    """Watches a run, and has no say in it."""

    def started(self, run: Run) -> None: ...

    def stopped(self, run: Run) -> None:
        """At an output time or another stop."""

    def failed(self, run: Run, error: BaseException, intact: bool) -> None:
        """The state is not `intact` if a step had begun to overwrite it."""


def integrate(
    start: Run,
    outputs: Sequence[float],
    stops: Collection[float],
    threads: int,
    progress: Progress,
    observer: Observer,
    blend: Callable[[list[dict[str, Floats]]], dict[str, Floats]] = lambda records: records[0],
) -> Run:
    """Step to each of the `stops`, and at `outputs` add the `blend` of the parts to the history.

    An output that is no stop is interpolated, which only adaptive steps can do. The parts' histories start empty.
    """
    scheme, history, earlier = start.scheme, start.history, len(start.history.times)
    due = sorted(set(outputs) - set(history.times))
    steppers = [
        make_stepper(
            part.layout.equations(threads),
            part.current,
            METHODS[scheme.method],
            scheme.dt,
            part.scheme.step_tol,
            scheme.stabilised,
            dense=not set(due) <= set(stops),
        )
        for part in start.parts
    ]
    stops, alone = sorted(stop for stop in stops if stop >= start.current.time), len(steppers) == 1

    def so_far() -> Run:
        """Several parts are only together at a stop, so their states are copied to fall back on."""
        states = [
            each.current if alone else replace(each.current, state=each.current.state.copy())
            for each in steppers
        ]
        return Run(
            scheme,
            history,
            [replace(part, current=now) for part, now in zip(start.parts, states, strict=True)],
        )

    def catch_up(stepper: Stepper, part: Part) -> None:
        """Record the outputs that this part has passed, and blend those that the last has."""
        for time in due[len(part.history.times) : bisect(due, stepper.current.time)]:
            part.history.append(time, part.layout.observe(stepper.state_at(time)))
        for index in range(len(history.times) - earlier, len(start.parts[-1].history.times)):
            history.append(due[index], blend([each.history.records[index] for each in start.parts]))

    latest = so_far()
    try:
        observer.started(latest)
        for stop in stops:
            for stepper, part in zip(steppers, start.parts, strict=True):
                catch_up(stepper, part)
                for _ in stepper.steps(stop, part.scheme.halved):
                    catch_up(stepper, part)
                    progress.update(steppers[0].current.time / stops[-1])
            latest = so_far()
            observer.stopped(latest)
    except (KeyboardInterrupt, SolverError) as error:
        if alone and steppers[0].intact:
            catch_up(steppers[0], start.parts[0])
        observer.failed(so_far() if alone else latest, error, not alone or steppers[0].intact)
        raise
    return latest
