"""The search for a stable steady state on one grid: stepping until it is near, and then Newton's method."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from smdfk import _heuristics
from smdfk._arrays import Floats
from smdfk._equations.layout import Layout
from smdfk._integrate import newton, schedule
from smdfk._integrate.long_time_limit import Community, NoSteadyStateError, Stretch, community, near_rest
from smdfk._integrate.stability import growth_rate, invaders, seeded
from smdfk._model.reactions import reactions
from smdfk._progress import Progress


class SteadySearch:
    def __init__(self, layout: Layout, threads: int, tol: float, progress: Progress) -> None:
        self.layout, self.equations = layout, layout.equations(threads)
        self._threads, self._tol, self._progress = threads, max(tol, _heuristics.ROUNDING), progress
        self._system = newton.RelativeRates(self.equations, progress)
        self._step_tol, self.growth = _heuristics.SETTLING_TOL, -np.inf
        self.strangers: list[str] = []

    def follow(self, survivors: Floats | None, tested: bool = True) -> Floats:
        """From the model's start. If the `survivors` are known, the rest are left out and not tried as invaders."""
        layout, state = self.layout, self.layout.start()
        if survivors is not None:
            feeding = [
                item.species for item in reactions(layout.model) if item.product not in (None, item.species)
            ]
            layout.remove(state, np.setdiff1d(np.flatnonzero(survivors == 0), np.array(feeding, dtype=int)))
            return self._settle(state, (), tested)
        invadable: list[Community] = []
        for _ in range(3 * layout.species + 1):
            steady = self._settle(state, invadable, tested)
            returning = self.test_invasion(steady)
            if not returning.any():
                return steady
            present = community(layout.totals(steady))
            # It was given up too early. If it is lost even so, it fell below what a double holds.
            state = seeded(layout, steady, returning) if present in invadable else layout.start()
            invadable.append(present)
        names = ", ".join(np.array(layout.model.names)[returning])
        raise NoSteadyStateError(
            f"there is no stable steady state: the species replace each other in turn, and each that is left can be "
            f"invaded, at last by {names}. Follow them with `solve` (smdfk run)"
        )

    def test_invasion(self, steady: Floats) -> NDArray[np.bool_]:
        """Those invaders that the model starts with. The others are noted as `strangers`."""
        found, began = (
            invaders(self.equations, steady, self._progress),
            self.layout.totals(self.layout.first_density()),
        )
        self.strangers = np.array(self.layout.model.names)[found & (began == 0)].tolist()
        return np.asarray(found & (began != 0))

    def _settle(self, start: Floats, invadable: Collection[Community], tested: bool) -> Floats:
        """Where the course from there comes to rest."""
        stayed = False
        for stretch in near_rest(self.equations, start.copy(), self._step_tol, invadable, self._progress):
            steady = self.polish(stretch.state.copy(), tested)
            if steady is not None and self.growth < 0:
                return steady
            gap = np.inf if steady is None else self._gap(steady, stretch)
            if steady is not None and self.growth == 0 and gap < _heuristics.AT_REST:
                # Among many states of rest, the one reached depends on every step of the way.
                if self._step_tol > (finest := self._tol / _heuristics.STEADY_MARGIN / _heuristics.FINER_TOL):
                    self._step_tol = finest
                    return self._settle(start, invadable, tested)
                if gap < 10 * self._step_tol:
                    return steady
            if stayed and gap < _heuristics.AT_REST and self.growth * stretch.duration > _heuristics.ESCAPE:
                raise NoSteadyStateError(self._unstable_message(stretch.state))
            stayed = gap < _heuristics.AT_REST
        raise AssertionError("near_rest ends in an error")

    def _gap(self, steady: Floats, stretch: Stretch) -> float:
        totals = self.layout.totals(steady)
        return float(np.max(np.abs(stretch.totals[-1] - totals) / np.maximum(np.abs(totals), 1e-300)))

    def _unstable_message(self, state: Floats) -> str:
        totals = zip(self.layout.model.names, self.layout.totals(state), strict=True)
        listed = ", ".join(f"{name} = {total:.4g}" for name, total in totals)
        return (
            f"the start leads to an equilibrium that is unstable ({listed}): "
            f"the least disturbance grows at the rate {self.growth:.2g}, so chance decides the outcome. "
            "Change a starting density a little to see each outcome, or use `simulate`"
        )

    def polish(self, state: Floats, tested: bool) -> Floats | None:
        """The fixed point near this state, if any. If `tested`, `growth` then says how stable it is."""
        steady = newton.fixed_point(self._system, state, self._losses(state), self._tol)
        self.growth = growth_rate(self._system, steady) if tested and steady is not None else -np.inf
        return steady

    def _losses(self, state: Floats) -> Floats:
        """The rate at which deaths alone would wear down each moment, with no correlation."""
        model, layout = self.layout.model, self.layout.losses_only()
        uncorrelated = np.empty_like(state)
        layout.fill_uncorrelated(uncorrelated, np.abs(layout.split(state)[0]))
        self.equations.evaluations += 1
        rates = newton.RelativeRates(layout.equations(self._threads), Progress(False))(uncorrelated)
        return np.abs(rates) + 0.1 / schedule.time_scale(model)
