"""What the paper states, beside what we find. A claim in words is held to the range that is shown with it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from smdfk._paper.runs import SET_I, Runs


@dataclass(frozen=True)
class Claim:
    quantity: str
    stated: str
    least: float
    most: float
    ours: float

    def row(self) -> list[str]:
        verdict = "agrees" if self.least <= self.ours <= self.most else "DISAGREES"
        return [self.quantity, self.stated, f"{self.least:g} to {self.most:g}", f"{self.ours:.3g}", verdict]


HEADER = ["quantity", "the paper", "taken as", "smdfk", "verdict"]


def claims(runs: Runs) -> list[Claim]:
    def steady(name: str) -> float:
        return float(runs.simulated(name).average["density"].item())

    def error(name: str, closure: str) -> float:
        return 100 * abs(float(runs.solved(name, closure).density[-1, 0]) / steady(name) - 1)

    def individuals(name: str) -> float:
        return float(steady(name) * runs.simulated(name).settings["box"])

    def worst_error(name: str) -> float:
        return 100 * float(np.max(np.abs(runs.solved(name, "fk").density / runs.simulated(name).density - 1)))

    def claim(quantity: str, stated: str, least: float, most: float, ours: Any) -> None:
        found.append(Claim(quantity, stated, least, most, float(ours)))

    found: list[Claim] = []
    for name in SET_I:
        claim(f"{name}: simulated steady density", "42-56", 41.5, 56.5, steady(name))
    for name in SET_I:
        claim(f"{name}: individuals at the end", "430-560", 420, 570, individuals(name))
    claim("IIa: individuals at the end", "about 120", 114, 126, individuals("IIa"))
    for name in ("Ia", "Ib", "IIa"):
        claim(f"{name}: FK's error at the end, %", "indistinguishable", 0, 1, error(name, "fk"))
        claim(f"{name}: FK's worst error in time, %", "indistinguishable", 0, 2, worst_error(name))
    for name in ("Ic", "Id"):
        claim(f"{name}: FK's error over KSA's", "smaller", 0, 1, error(name, "fk") / error(name, "ksa"))
        claim(f"{name}: APW's error over FK's", "smaller", 0, 1, error(name, "apw") / error(name, "fk"))
    claim("IIa: worst closure's error, %", "over 50", 50, 100, error("IIa", "mf"))
    claim("IIa: simulated g(0)", "about 0.2", 0.15, 0.25, runs.simulated("IIa").average["g"][0, 0, 0])
    early, decay, fk = runs.simulated("IIb").g, runs.simulated("IIb", "decay"), runs.solved("IIb", "fk")
    late = decay.density.sel(t=slice(300, None)).squeeze()
    slope = np.polyfit(late["t"], np.log(np.maximum(late.values, 1e-9)), 1)[0]
    claim("IIb: simulated g(0) at t = 4", "about 7", 6, 8, early.sel(t=4)[0, 0, 0])
    claim(
        "IIb: g(0), t = 500 to 1000, extinct runs included", "about 40", 30, 50, decay.average["g"][0, 0, 0]
    )
    claim("IIb: decay time of the density", "about 300", 240, 360, -1 / min(slope, -1e-9))
    claim("IIb: FK's density at t = 40", "a steady state", 1, 3, fk.density[-1, 0])
    claim("IIb: FK's |g(L) - 1| at L = 4", "under 1e-10", 0, 1e-10, abs(fk.g[-1, 0, 0, -1] - 1))
    return found
