"""The steady state, found directly."""

import dataclasses
import math
from contextlib import nullcontext

import numpy as np

from smdfk import _machine
from smdfk._arrays import Floats
from smdfk._errors import SolverError
from smdfk._model.model import Model
from smdfk._moments.closures import CLOSURES, ClosureLike
from smdfk._moments.grid import Grid
from smdfk._moments.layout import Layout
from smdfk._moments.systems import make_equations, make_layout
from smdfk._progress import Progress
from smdfk._results.directory import PathLike, RunDirectory
from smdfk._results.history import History
from smdfk._results.plan import Plan
from smdfk._results.result import Result
from smdfk._stepping import newton, schedule
from smdfk._stepping.fate import settle
from smdfk._stepping.steppers import Position
from smdfk._studies import accuracy, planning
from smdfk._studies.march import Outcome
from smdfk._studies.refinement import refine
from smdfk._studies.request import make_request
from smdfk._studies.running import Run
from smdfk._studies.scouting import scouted


def steady_state(
    model: Model,
    *,
    closure: ClosureLike = "fk",
    tol: float | None = None,
    grid: Grid | None = None,
    cost_limit: float | None = None,
    threads: int | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Result:
    """The stable state that the population reaches from its start. The arguments are as for `solve`.

    The result has the single time `inf`. A species that dies out has density 0, and `stats["outcome"]`
    is "steady", "partial extinction" or "extinction".

    Raises:
        SolverError: if the population cycles or grows without bound. The message says which.
    """
    request = make_request(model, closure=closure, tol=tol, grid=grid, cost_limit=cost_limit, timed=False)
    directory = None if out is None else RunDirectory(out)
    count = _machine.openmp_threads(threads)
    plan = planning.first_plan(request, count)
    with directory.creating(overwrite) if directory else nullcontext(), Progress(progress) as bar:
        return SteadyRun(request, count, bar, directory).start(plan)


class SteadyRun(Run):
    """Cheap closures are followed in time and then polished. FK starts from the Kirkwood steady state."""

    # Those that outlive the start, once that is known.
    _survivors: Floats | None = None

    def start(self, plan: Plan) -> Result:
        self.warn(*planning.early_warnings(self.request, plan))
        if self.request.checked:
            plan = scouted(self.request, plan, self.threads)
            best, outcome = refine(
                self.request, plan, self.threads, lambda plan, _: self.trial(plan, "solving"), self.trial
            )
            assert outcome
            message = self.judge(best.plan, best.errors)
        else:
            outcome, message = self.trial(plan, "solving"), None
        layout = planning.layout_of(self.request, outcome.plan)
        alive, began = layout.totals(outcome.position.state) != 0, layout.totals(layout.first_density()) != 0
        self.stats["outcome"] = (
            "extinction" if not alive.any() else "partial extinction" if (alive != began).any() else "steady"
        )
        self.write_settings(outcome.plan)
        if self.directory:
            self.directory.write_snapshot(layout, outcome.plan, outcome.position)
        return self.finish(outcome, message)

    def trial(self, plan: Plan, purpose: str) -> Outcome:
        from threadpoolctl import threadpool_limits

        layout = planning.layout_of(self.request, plan)
        self.progress.begin(purpose, slow=planning.seconds(self.request, plan) > 1)
        with threadpool_limits(1, "blas"):  # its idle threads would spin on the sweep's cores
            search = _Search(layout, self.threads, plan.step_tol * accuracy.STEADY_MARGIN, self.progress)
            state = self._from_kirkwood(search, plan) if layout.closure.order == 3 else None
            if state is None:
                state = search.follow(self._survivors)
        if self._survivors is None:
            self._survivors = np.sign(np.abs(layout.totals(state)))
        history = History(layout.coordinates)
        history.append(math.inf, layout.observe(state))
        position = Position(
            state, math.inf, evaluations=search.evaluations, limited_steps=int(search.limited)
        )
        return Outcome(plan, history, position)

    def _from_kirkwood(self, search: "_Search", plan: Plan) -> Floats | None:
        """None where the two closures might part ways, which only FK's own course can settle."""
        model, layout = self.request.model, search.layout
        if self._survivors is None and any(
            item.event == "birth" and item.strength for item in model.interactions
        ):
            return None  # there may be several stable states
        pairs = make_layout(model, CLOSURES["ksa"], plan.grid)
        try:
            guess = _Search(pairs, 1, 1e-4, Progress(False)).follow(self._survivors)
        except SolverError:
            return None
        expected = layout.totals(layout.first_density()) if self._survivors is None else self._survivors
        if np.any((pairs.totals(guess) != 0) != (expected != 0)):
            return None
        return search.polish(layout.from_pairs(guess), known_stable=self._survivors is not None)


class _Search:
    """The search on one grid with one closure."""

    def __init__(self, layout: Layout, threads: int, tol: float, progress: Progress) -> None:
        self.layout, self._threads, self._tol, self._progress = layout, threads, max(tol, 1e-13), progress
        self._system = newton.RelativeRates(make_equations(layout, threads), self._advance)
        self._marched = 0

    @property
    def evaluations(self) -> int:
        return self._marched + self._system.evaluations

    @property
    def limited(self) -> bool:
        return self._system.equations.limited

    def _advance(self, marched: int | None = None) -> None:
        self._marched = marched or self._marched
        self._progress.update(1 - math.exp(-self.evaluations / 50))

    def follow(self, survivors: Floats | None) -> Floats:
        state = self.layout.start()
        if survivors is not None:
            self.layout.remove(state, np.flatnonzero(survivors == 0))
        return settle(self._system.equations, state, self.polish, self._advance)

    def polish(self, state: Floats, known_stable: bool) -> Floats | None:
        steady = newton.fixed_point(self._system, state, self._losses(state), self._tol)
        if steady is None or known_stable:
            return steady
        slowest = -1e-6 / schedule.time_scale(self.layout.model)
        return steady if newton.growth_rate(self._system, steady) < slowest else None

    def _losses(self, state: Floats) -> Floats:
        """The rate at which deaths and moves alone would wear down each moment, with no correlation."""
        model = self.layout.model
        mortal = dataclasses.replace(
            model,
            species=[dataclasses.replace(species, birth=0.0) for species in model.species],
            interactions=[item for item in model.interactions if item.event == "death"],
        )
        layout = make_layout(mortal, self.layout.closure, self.layout.grid)
        uncorrelated = np.empty_like(state)
        layout.fill_uncorrelated(uncorrelated, np.abs(layout.split(state)[0]))
        self._system.evaluations += 1
        rates = newton.RelativeRates(make_equations(layout, self._threads), self._advance)(uncorrelated)
        return np.abs(rates) + 0.1 / schedule.time_scale(model)
