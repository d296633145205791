"""Running one scheme, unchecked: in time, or to its steady state."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from smdfk import _heuristics, _machine
from smdfk._arrays import Floats
from smdfk._control import cost
from smdfk._control.options import SolveOptions
from smdfk._equations.closures import CLOSURES
from smdfk._errors import SolverError
from smdfk._integrate.history import History
from smdfk._integrate.schedule import snapshot_times
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.steady import SteadySearch
from smdfk._integrate.steppers import StepperState
from smdfk._integrate.time_loop import Observer, Part, Run, integrate
from smdfk._model.reactions import reactions
from smdfk._progress import Progress


class Solver(ABC):
    def __init__(self, options: SolveOptions, threads: int, progress: Progress, snapshot: Run | None) -> None:
        self._snapshot = snapshot
        self.options, self.threads, self._progress = options, threads, progress
        self.stats: dict[str, str] = {}
        self.warnings: list[str] = []
        self._histories: dict[Scheme, History] = {}

    def run(self, scheme: Scheme, observer: Observer | None = None) -> Run:
        self._progress.begin("solving", cost.seconds(self.options, scheme))
        run = self._run(scheme, observer or Observer())
        whole = [part for part in run.parts if part.history.times == run.history.times]
        self._histories |= {part.scheme: part.history for part in whole}
        return run

    def check(self, scheme: Scheme, purpose: str) -> History:
        """Of a run that only serves to estimate the error of an earlier one. No part is run twice."""
        parts = [part for _, part in scheme.parts()]
        for part in parts:
            if part not in self._histories:
                self._progress.begin(purpose, cost.seconds(self.options, part))
                self._histories[part] = self._run(part, None).history
        histories, geometry = [self._histories[part] for part in parts], self.options.geometry
        records = zip(*(history.records for history in histories), strict=True)
        return History(
            geometry.coordinates(scheme),
            histories[0].times,
            [*map(geometry.blender(scheme), map(list, records))],
        )

    def trial(self, scheme: Scheme) -> Run:
        """One of many runs of a search, which nothing watches or tests."""
        return self._run(scheme, None)

    def forget(self) -> None:
        """Let go of the histories, once a run has been checked."""
        self._histories.clear()

    @abstractmethod
    def _run(self, scheme: Scheme, observer: Observer | None) -> Run: ...


def make_solver(
    options: SolveOptions, threads: int, progress: Progress, snapshot: Run | None = None
) -> Solver:
    if options.t_end is None:
        return _SteadySolver(options, threads, progress, snapshot)
    return _TimeSolver(options, threads, progress, snapshot)


class _TimeSolver(Solver):
    """Its first run goes on from the `snapshot`, if there is one."""

    def __init__(self, options: SolveOptions, threads: int, progress: Progress, snapshot: Run | None) -> None:
        super().__init__(options, threads, progress, snapshot)
        earlier, now = (snapshot.history.times, snapshot.current.time) if snapshot else ([], 0.0)
        self._outputs = sorted({*earlier, *(time for time in options.output_times() if time >= now)})
        self._stops = snapshot_times(options.snapshot_every, options.t_end or 0.0)

    def _first(self, scheme: Scheme) -> Part:
        layout, origin = self.options.layout(scheme), self.options.origin
        state = origin.state_on(layout) if origin else layout.start(scheme.finite_size)
        return Part(layout, scheme, History(layout.coordinates), StepperState(state))

    def _run(self, scheme: Scheme, observer: Observer | None) -> Run:
        geometry, start, self._snapshot = self.options.geometry, self._snapshot, None
        if start is None:
            parts = [self._first(part) for _, part in scheme.parts()]
            start = Run(scheme, History(geometry.coordinates(scheme)), parts)
        stops = {*self._stops, *self._outputs[:: self.options.outputs_per_stop(scheme)]}
        watching = self._progress, observer or Observer()
        with _machine.one_blas_thread():
            return integrate(start, self._outputs, stops, self.threads, *watching, geometry.blender(scheme))


class _SteadySolver(Solver):
    """Cheap closures are followed in time and then polished. FK starts from the Kirkwood steady state.

    A `snapshot` is the steady state of a like model by the same scheme, and is only polished.
    """

    # Those that outlive the start, once that is known.
    _survivors: Floats | None = None
    _strangers: Sequence[str] = ()

    def _run(self, scheme: Scheme, observer: Observer | None) -> Run:
        geometry = self.options.geometry
        parts = [
            self._settle(
                part, None if index else observer, self._snapshot.parts[index] if self._snapshot else None
            )
            for index, (_, part) in enumerate(scheme.parts())
        ]
        record = geometry.blender(scheme)([part.history.records[0] for part in parts])
        return Run(scheme, History(geometry.coordinates(scheme), [math.inf], [record]), parts)

    def _settle(self, scheme: Scheme, observer: Observer | None, near: Part | None) -> Part:
        layout, tol = self.options.layout(scheme), scheme.step_tol * _heuristics.STEADY_MARGIN
        tested = observer is not None or self.stats.get("stability") == "neutral"
        with _machine.one_blas_thread():  # its idle threads would spin on the cores that FK needs
            search = SteadySearch(layout, self.threads, tol, self._progress)
            state = search.polish(near.current.state.copy(), tested) if near else None
            if near and state is None:
                raise SolverError("there is no steady state near the last one")
            if state is None and layout.closure.order == 3:
                state = self._from_kirkwood(search, tested)
            if state is None:
                state = search.follow(
                    None if self.stats.get("stability") == "neutral" else self._survivors, tested
                )
        if self._survivors is None and observer:
            self._survivors, self._strangers = np.sign(np.abs(layout.totals(state))), search.strangers
        if observer:
            self._judge(search.growth)
        evaluations, limited = search.equations.evaluations, int(search.equations.limited)
        end = StepperState(state, math.inf, evaluations=evaluations, limited_steps=limited)
        return Part(layout, scheme, History(layout.coordinates, [math.inf], [layout.observe(state)]), end)

    def _judge(self, growth: float) -> None:
        self.stats["stability"] = "neutral" if growth == 0 else "invadable" if self._strangers else "stable"
        self.warnings = [
            "this state is only neutrally stable: it is one of many, and depends on the start and on chance"
        ] * (growth == 0) + [
            f"{name!r} starts at zero, but a few of them would invade this state: give it a density to follow them"
            for name in self._strangers
        ]

    def _from_kirkwood(self, search: SteadySearch, tested: bool) -> Floats | None:
        """None where the two closures might part ways, which only FK's own course can settle."""
        layout = search.layout
        if self._survivors is None and any(
            item.influences and (item.breeds or item.inhibited or item.product not in (None, item.species))
            for item in reactions(layout.model)
        ):
            return None  # there may be several stable states
        pairs = self.options.geometry.layout(CLOSURES["ksa"], layout.grid)
        try:
            guess = SteadySearch(pairs, 1, _heuristics.SETTLING_TOL, Progress(False)).follow(
                self._survivors, tested
            )
        except SolverError:
            return None
        expected = layout.totals(layout.first_density()) if self._survivors is None else self._survivors
        if np.any((pairs.totals(guess) != 0) != (expected != 0)):
            return None
        steady = search.polish(layout.from_pairs(guess), tested)
        if steady is not None and self._survivors is None:
            search.test_invasion(steady)
        return steady if search.growth < 0 else None
