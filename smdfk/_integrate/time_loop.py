"""The one time loop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from smdfk._arrays import Floats
from smdfk._equations.layout import Layout
from smdfk._errors import SolverError
from smdfk._integrate.history import History
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.steppers import StepperState, make_stepper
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
    stops: Sequence[float],
    threads: int,
    progress: Progress,
    observer: Observer,
    blend: Callable[[list[dict[str, Floats]]], dict[str, Floats]] = lambda records: records[0],
) -> Run:
    """Stop exactly at each time of both lists, and at `outputs` add the `blend` of the parts to the history."""
    scheme, history, due = start.scheme, start.history, set(outputs) - set(start.history.times)
    steppers = [
        make_stepper(
            part.layout.equations(threads),
            part.current,
            METHODS[scheme.method],
            scheme.dt,
            part.scheme.step_tol,
            scheme.stabilised,
        )
        for part in start.parts
    ]
    stops, alone = (
        sorted(stop for stop in {*outputs, *stops} if stop >= start.current.time),
        len(steppers) == 1,
    )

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

    latest = so_far()
    try:
        observer.started(latest)
        for stop in stops:
            for stepper, part in zip(steppers, start.parts, strict=True):
                while stepper.current.time < stop:
                    (stepper.halve if part.scheme.halved else stepper.step)(stop)
                    progress.update(steppers[0].current.time / stops[-1])
                if stop in due:
                    part.history.append(stop, part.layout.observe(stepper.current.state))
            if stop in due:
                history.append(stop, blend([part.history.records[-1] for part in start.parts]))
            latest = so_far()
            observer.stopped(latest)
    except (KeyboardInterrupt, SolverError) as error:
        observer.failed(so_far() if alone else latest, error, not alone or steppers[0].intact)
        raise
    return latest
