"""The solutions and simulations that the figures draw on, each made once when first needed."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

from smdfk._api.simulate import simulate
from smdfk._api.solve import solve
from smdfk._equations.grid import Grid
from smdfk._errors import AccuracyWarning
from smdfk._model.model import Model
from smdfk._model.profiles import greatest
from smdfk._results.result import Result
from smdfk._results.simulation import Simulation


@dataclass(frozen=True)
class Case:
    """The paper's settings. `founders` start in a box that gives the simulation's density."""

    t_end: float
    L: float
    N: int
    founders: int
    density_factor: float
    replicates: int
    r_max: float
    bins: int


CASES = {
    "Ia": Case(20, 2, 500, 64, 1, 20_000, 0.5, 100),
    "Ib": Case(20, 2, 100, 64, 1, 20_000, 0.8, 40),
    "Ic": Case(200, 2, 500, 64, 1, 10_000, 0.3, 60),
    "Id": Case(200, 2, 500, 64, 1, 10_000, 0.8, 100),
    "IIa": Case(20, 12, 600, 16, 1, 200_000, 3, 100),
    "IIb": Case(40, 4, 400, 64, 10, 1_000_000, 4, 160),
}
SET_I, SET_II = ("Ia", "Ib", "Ic", "Id"), ("IIa", "IIb")


class Runs:
    """`full` takes the paper's grids, step and ensembles. Otherwise ensembles are scaled by `share`."""

    def __init__(self, full: bool, share: float, seed: int, threads: int | None) -> None:
        self._full, self._share, self._seed, self._threads = full, 1.0 if full else share, seed, threads
        self._made: dict[tuple[str, ...], Any] = {}
        self.notes: list[str] = []

    def solved(self, name: str, closure: str) -> Result:
        if (name, closure) not in self._made:
            case = CASES[name]
            options: dict[str, Any] = {"tol": 1e-4}
            if self._full:
                options = {"grid": Grid(case.L, case.N, quadrature="simpson"), "dt": 0.05}
            elif name == "IIb":  # top-hats meet no tolerance quickly
                options = {"grid": Grid(case.L, case.N // 2)}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", AccuracyWarning)
                result = solve(
                    Model.preset(name), case.t_end, closure=closure, threads=self._threads, **options
                )
            self.notes += [f"{name}, {closure}: {message}" for message in result.warnings]
            self._made[name, closure] = result
        found: Result = self._made[name, closure]
        return found

    def simulated(self, name: str, purpose: str = "course") -> Simulation:
        """The course to the case's end time and the steady window after it, or IIb's "decay"."""
        if (name, purpose) not in self._made:
            case = CASES[name]
            options: dict[str, Any] = {"t_end": case.t_end, "replicates": case.replicates}
            if purpose == "decay":
                options = {
                    "times": range(0, 1001, 10),
                    "average": (500, 1000),
                    "replicates": case.replicates // 20,
                }
            elif name != "IIb":
                options["average"] = (case.t_end, 2 * case.t_end)
            options["replicates"] = max(2, round(options["replicates"] * self._share))
            self._made[name, purpose] = self.simulation(name, r_max=case.r_max, bins=case.bins, **options)
        found: Simulation = self._made[name, purpose]
        return found

    def simulation(self, name: str, **options: Any) -> Simulation:
        model, case = Model.preset(name), CASES[name]
        density = case.density_factor * greatest(model.species[0].density)
        model = replace(model, species=[replace(model.species[0], density=density)])
        box = case.founders / density
        return simulate(model, box=box, start="fixed", seed=self._seed, threads=self._threads, **options)
