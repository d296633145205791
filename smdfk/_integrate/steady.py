"""The search for a stable steady state on one grid: stepping until it is near, and then Newton's method."""

import dataclasses

import numpy as np

from smdfk import _heuristics
from smdfk._arrays import Floats
from smdfk._equations.layout import Layout
from smdfk._integrate import newton, schedule
from smdfk._integrate.long_time_limit import near_rest
from smdfk._progress import Progress


class SteadySearch:
    def __init__(self, layout: Layout, threads: int, tol: float, progress: Progress) -> None:
        self.layout, self.equations = layout, layout.equations(threads)
        self._threads, self._tol, self._progress = threads, max(tol, _heuristics.ROUNDING), progress
        self._system = newton.RelativeRates(self.equations, progress)

    def follow(self, survivors: Floats | None) -> Floats:
        """From the model's start, less the species that are known not to survive."""
        state = self.layout.start()
        if survivors is not None:
            self.layout.remove(state, np.flatnonzero(survivors == 0))
        polished = (self.polish(*near) for near in near_rest(self.equations, state, self._progress))
        return next(steady for steady in polished if steady is not None)

    def polish(self, state: Floats, known_stable: bool) -> Floats | None:
        steady = newton.fixed_point(self._system, state, self._losses(state), self._tol)
        if steady is None or known_stable:
            return steady
        slowest = -_heuristics.NEUTRAL / schedule.time_scale(self.layout.model)
        return steady if newton.growth_rate(self._system, steady) < slowest else None

    def _losses(self, state: Floats) -> Floats:
        """The rate at which deaths and moves alone would wear down each moment, with no correlation."""
        model = self.layout.model
        mortal = dataclasses.replace(
            model,
            species=[dataclasses.replace(species, birth=0.0) for species in model.species],
            interactions=[item for item in model.interactions if item.event == "death"],
        )
        layout = type(self.layout)(mortal, self.layout.closure, self.layout.grid)
        uncorrelated = np.empty_like(state)
        layout.fill_uncorrelated(uncorrelated, np.abs(layout.split(state)[0]))
        self.equations.evaluations += 1
        rates = newton.RelativeRates(layout.equations(self._threads), Progress(False))(uncorrelated)
        return np.abs(rates) + 0.1 / schedule.time_scale(model)
