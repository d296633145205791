"""Closures: which moments are evolved, and how the next one is supplied."""

from dataclasses import dataclass

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._heuristics import VANISHING
from smdfk._model.text import parse_number

ClosureLike = str | tuple[float, float, float]


@dataclass(frozen=True)
class Closure:
    """All that the rest of smdfk knows of a closure."""

    name: str
    order: int  # of the highest moment evolved
    weights: tuple[float, float, float] | None = None  # α, β, γ of a power-2 closure
    stiffness: float = 1.0  # how much shorter its steps must be at low density
    colour: str | None = None  # of its curves
    screened: bool = False  # whether FK's F⁴ is multiplied by the least Q of its triplets

    @property
    def keeps_sign(self) -> bool:
        """Whether its exact solutions are never negative."""
        return self.weights is None

    @property
    def terms(self) -> list[tuple[float, bool, bool, bool]]:
        """G of a pair closure as a sum of products.

        Each is a factor, and whether it has the g of focal and other, of focal and neighbour, and of other
        and neighbour. Events happen to the focal point, and the neighbour is the one integrated over.
        """
        if self.weights is None:
            return [(1.0, True, True, True)]
        alpha, beta, gamma = (weight / (self.weights[0] + self.weights[2]) for weight in self.weights)
        return [
            (alpha, True, True, False),
            (beta, True, False, True),
            (gamma, False, True, True),
            (-beta, False, False, False),
        ]

    def triplet(self, focal_other: Floats, focal_neighbour: Floats, other_neighbour: Floats) -> Floats:
        """G from the three g."""
        total = np.zeros(np.broadcast(focal_other, focal_neighbour, other_neighbour).shape)
        for factor, first, second, third in self.terms:
            total += factor * focal_other**first * focal_neighbour**second * other_neighbour**third
        return total


CLOSURES = {
    closure.name: closure
    for closure in (
        Closure("fk", 3, colour="black"),
        Closure("sfk", 3, colour="#E69F00", screened=True),
        Closure("ksa", 2, stiffness=4, colour="#009E73"),
        Closure("spw", 2, (1.0, 1.0, 1.0), colour="#CC79A7"),
        Closure("apw", 2, (4.0, 1.0, 1.0), colour="#0072B2"),
        Closure("mf", 1, colour="0.55"),
    )
}


def checked_closure(value: object) -> Closure:
    """From a name, or from the weights of a power-2 closure as three numbers or as "4,1,1"."""
    if isinstance(value, str) and "," not in value:
        return CLOSURES[_checks.choice("closure", value, CLOSURES)]
    if isinstance(value, str):
        parts = [parse_number(part) for part in value.strip("()[] ").split(",")]
    else:
        parts = _checks.sequence("closure", value, 100)
    if len(parts) != 3 or None in parts:
        raise _checks.refuse(
            "closure", value, f"give three weights (α, β, γ), or one of {', '.join(CLOSURES)}"
        )
    alpha, beta, gamma = (_checks.non_negative("closure weight", part) for part in parts)
    if alpha + gamma == 0:
        raise _checks.refuse("closure", value, "the closure divides by α + γ, so give one of them above zero")
    name = ",".join(repr(weight).removesuffix(".0") for weight in (alpha, beta, gamma))
    return Closure(name, 2, (alpha, beta, gamma))


def correlation(moment: Floats, *densities: Floats) -> Floats:
    """A moment over the densities of its points: g or G. It is NaN where one of them has vanished."""
    product = np.ones(())
    with np.errstate(all="ignore"):
        for density in densities:
            product = product * density
        return np.where((np.abs(product) > VANISHING) & np.isfinite(product), moment / product, np.nan)


def logarithm(inverse: Floats, by_chance: Floats) -> Floats:
    """log g, from 1 / F² and the product of the densities. It is 0 where either has vanished."""
    share = inverse * by_chance
    return np.asarray(-np.log(np.where(share > 0, share, 1)))


def reciprocal(values: Floats, least: Floats | float = 0.0) -> Floats:
    """1 / values, and 0 where they vanish or are not above `least`."""
    floor = np.maximum(least, VANISHING)
    result: Floats = (values > floor) / np.maximum(values, floor)
    return result
