"""The one time loop."""

from collections.abc import Sequence
from dataclasses import dataclass

from smdfk._equations.layout import Layout
from smdfk._errors import SolverError
from smdfk._integrate.history import History
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.steppers import StepperState, make_stepper
from smdfk._integrate.tableaux import METHODS
from smdfk._progress import Progress


@dataclass(frozen=True)
class Run:
    """One scheme, as far as it has come. It does not hold the stepper's spare copies of the state."""

    layout: Layout
    scheme: Scheme
    history: History
    current: StepperState


class Observer:
    """Watches a run, and has no say in it."""

    def started(self, run: Run) -> None: ...

    def stopped(self, run: Run) -> None:
        """At an output time or another stop."""

    def failed(self, run: Run, error: BaseException, intact: bool) -> None:
        """The state is not `intact` if a step had begun to overwrite it."""


def first_state(layout: Layout, scheme: Scheme) -> Run:
    return Run(layout, scheme, History(layout.coordinates), StepperState(layout.start(scheme.finite_size)))


def integrate(
    start: Run,
    outputs: Sequence[float],
    stops: Sequence[float],
    threads: int,
    progress: Progress,
    observer: Observer,
) -> Run:
    """Stop exactly at each time of both lists, and add to the history at `outputs`."""
    layout, scheme, history = start.layout, start.scheme, start.history
    method, due = METHODS[scheme.method], set(outputs) - set(history.times)
    stepper = make_stepper(layout.equations(threads), start.current, method, scheme.dt, scheme.step_tol)
    stops = sorted(stop for stop in {*outputs, *stops} if stop >= start.current.time)

    def so_far() -> Run:
        return Run(layout, scheme, history, stepper.current)

    try:
        observer.started(so_far())
        for stop in stops:
            while stepper.current.time < stop:
                (stepper.halve if scheme.halved else stepper.step)(stop)
                progress.update(stepper.current.time / stops[-1])
            if stop in due:
                history.append(stop, layout.observe(stepper.current.state))
            observer.stopped(so_far())
    except (KeyboardInterrupt, SolverError) as error:
        observer.failed(so_far(), error, stepper.intact)
        raise
    return so_far()
