"""What a closure expects of the statistics, quickly and as a smooth function of the parameters."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smdfk._arrays import Floats
from smdfk._control import cost
from smdfk._control.options import SolveOptions, solve_options
from smdfk._control.origin import Origin
from smdfk._control.planning import first_schemes
from smdfk._control.solvers import make_solver
from smdfk._equations.closures import CLOSURES
from smdfk._equations.grid import Grid
from smdfk._errors import SmdfkError, SolverError
from smdfk._fitting.data import Data, Measured
from smdfk._fitting.unknowns import Unknowns
from smdfk._geometry.interpolation import shell_means
from smdfk._integrate import schedule
from smdfk._integrate.time_loop import Run
from smdfk._model.model import Model
from smdfk._model.reactions import is_gentle, kernels
from smdfk._progress import Progress

# Simulations correct the level, so a crude lattice will do. Steps are accurate enough for finite differences.
MESH_TOL, LATTICE_TOL, STEP_TOL = 1e-3, 2e-2, 1e-5
MESH_SIDES = 30  # the mesh's end, in sides of the window: it must hold any range that the search may try
MOST_SECONDS = {1: 10.0, 2: 10.0, 3: 2.0}  # forecast for one run, by the closure's order
STIFFEST = 3e4  # the fastest rate that is tried, over that of an individual's events
MOST_STEPS = 1500  # of each part of a run
TOO_LONG = "it would take too long"


def stiffness(model: Model) -> float:
    return schedule.fastest_rate(model, 2) * schedule.time_scale(model)


class _Budget(Progress):
    """Ends a run that has had its count of steps, so that a wild guess costs little."""

    def __init__(self, steps: float) -> None:
        super().__init__(False)
        self._left = steps

    def update(self, fraction: float) -> None:
        self._left -= 1
        if self._left < 0:
            raise SolverError(TOO_LONG)


class Predictor:
    """It keeps the scheme that suits the parameters `x`. A steady state starts from the nearest one so far."""

    def __init__(
        self, data: Data, unknowns: Unknowns, closure: str, x: Floats, tick: Callable[[], None]
    ) -> None:
        self._data, self._unknowns, self.closure, self._tick = data, unknowns, closure, tick
        self._known: dict[tuple[float, ...], Measured | None] = {}
        self._runs: list[tuple[Floats, Run]] = []
        self._origin = None if data.start is None else Origin.of_pattern(data.start, unknowns.model(x))
        self.problem = TOO_LONG
        options = self._options(unknowns.model(x))
        scheme = next(first_schemes(options, 1))[1]
        if options.closure.order == 3 and kernels(options.model):
            reach = max(kernel._extent(0.2) for kernel in kernels(options.model))
            scheme = options.geometry.quicker(scheme, LATTICE_TOL, True)
            longer = options.geometry.reaching(Grid(), scheme, reach)
            scheme = longer if cost.seconds(options, longer) < MOST_SECONDS[3] else scheme
        self.scheme = replace(scheme, step_tol=STEP_TOL * (100 if data.steady else 1))

    def _options(self, model: Model) -> SolveOptions:
        order, data = CLOSURES[self.closure].order, self._data
        return solve_options(
            data.started(model),
            closure=self.closure,
            grid=Grid(MESH_SIDES * data.side, quadrature="radial") if order == 2 else Grid(),
            tol=LATTICE_TOL if order == 3 else MESH_TOL,
            timed=not data.steady,
            times=data.times,
            origin=self._origin,
        )

    def __call__(self, x: Floats) -> Floats | None:
        measured = self.measured(x)
        return None if measured is None else self._data.statistics(measured)

    def measured(self, x: Floats) -> Measured | None:
        """None where there is no such model or no solution; `problem` then says why."""
        if (key := tuple(x.tolist())) not in self._known:
            self._tick()
            try:
                self._known[key] = self._solved(x)
            except SmdfkError as error:
                self._known[key], self.problem = None, str(error)
        return self._known[key]

    def _solved(self, x: Floats) -> Measured | None:
        data, options = self._data, self._options(self._unknowns.model(x))
        model, order = options.model, options.closure.order
        scheme = replace(self.scheme, dt=schedule.safe_step(model, options.closure))
        if stiffness(model) > STIFFEST or not cost.affordable(options, scheme, 1, 4 * MOST_SECONDS[order]):
            return None
        nearest = min(self._runs, key=lambda known: np.abs(known[0] - x).max(), default=(x, None))[1]
        with np.errstate(all="ignore"):
            run = make_solver(options, 1, _Budget(MOST_STEPS * len(scheme.parts())), nearest).trial(scheme)
        density = run.history.stacked("density")[:, data.mapped]
        if data.steady and not np.all(density * data.volumes[0] > 1e-3):
            self.problem = "a mapped species dies out"
            return None
        self._runs += [(x.copy(), run)] * data.steady
        r, g = run.history.coordinates["r"], np.nan_to_num(data.of_mapped(run.history.stacked("g")), nan=1)
        near = r <= max(2 * data.bins.reach, r[min(8, len(r) - 1)])
        means = shell_means(r[near], g[..., near], data.bins.edges, model.dim, is_gentle(model))
        return Measured(density * data.volumes[:, None], means)
