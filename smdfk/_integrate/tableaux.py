"""Runge-Kutta methods, as tables of coefficients."""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar

Row = tuple[float, ...]


@dataclass(frozen=True)
class Chain:
    """Each stage starts from the state plus `lead` times the slope before it. `weights` form the step."""

    order: int
    lead: Row
    weights: Row
    registers: ClassVar[int] = 4


@dataclass(frozen=True)
class TwoRegister:
    """Williamson's form. At each stage: slope = `keep` × slope + f(state), state += `weights` × dt × slope."""

    order: int
    keep: Row
    weights: Row
    registers: ClassVar[int] = 2


@dataclass(frozen=True)
class Embedded:
    """A Butcher table whose last row forms the step, and the weights of its error estimate.

    A share θ into a step, the state is Hermite's cubic plus θ²(1 − θ)² times the slopes with the weights `bulge`.
    """

    order: int
    rows: tuple[Row, ...]
    error: Row
    bulge: Row
    registers: ClassVar[int] = 8


Method = Chain | TwoRegister | Embedded

METHODS: dict[str, Method] = {
    # Dormand and Prince (1980), 5(4), with Shampine's (1986) interpolant.
    "adaptive": Embedded(
        5,
        rows=(
            (1 / 5,),
            (3 / 40, 9 / 40),
            (44 / 45, -56 / 15, 32 / 9),
            (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
            (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
            (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
        ),
        error=(71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40),
        bulge=(
            -12715105075 / 11282082432,
            0,
            87487479700 / 32700410799,
            -10690763975 / 1880347072,
            701980252875 / 199316789632,
            -1453857185 / 822651844,
            69997945 / 29380423,
        ),
    ),
    "rk4": Chain(4, lead=(1 / 2, 1 / 2, 1), weights=(1 / 6, 1 / 3, 1 / 3, 1 / 6)),
    "rk2": Chain(2, lead=(1 / 2,), weights=(0, 1)),
    # Carpenter and Kennedy (1994), five stages.
    "lsrk4": TwoRegister(
        4,
        keep=(
            0,
            -567301805773 / 1357537059087,
            -2404267990393 / 2016746695238,
            -3550918686646 / 2091501179385,
            -1275806237668 / 842570457699,
        ),
        weights=(
            1432997174477 / 9575080441755,
            5161836677717 / 13612068292357,
            1720146321549 / 2090206949498,
            3134564353537 / 4481467310338,
            2277821191437 / 14882151754819,
        ),
    ),
}


# The largest λ dt at which each fixed-step method still damps a mode that decays at the rate λ.
STABILITY = {"rk4": 2.78, "rk2": 2.0, "lsrk4": 4.65}


def stages(method: Method) -> int:
    """Right-hand sides a step."""
    return len(method.rows if isinstance(method, Embedded) else method.weights)


@cache
def chebyshev(count: int) -> list[Row]:
    """Sommeijer, Shampine and Verwer (1998), order 2.

    Each stage's factors of the state, of the last two stages, of the last one's slope and of the state's slope.
    """
    centre = 1 + 2 / (13 * count**2)
    value, slope, curve = [1.0, centre], [0.0, 1.0], [0.0, 0.0]  # of the Chebyshev polynomials there
    for _ in range(count - 1):
        curve.append(4 * slope[-1] + 2 * centre * curve[-1] - curve[-2])
        slope.append(2 * value[-1] + 2 * centre * slope[-1] - slope[-2])
        value.append(2 * centre * value[-1] - value[-2])
    stretch, b = slope[-1] / curve[-1], [curve[max(j, 2)] / slope[max(j, 2)] ** 2 for j in range(count + 1)]
    rows: list[Row] = [(1, 0, 0, 0, b[1] * stretch)]
    for j in range(2, count + 1):
        old, older, by_slope = 2 * centre * b[j] / b[j - 1], -b[j] / b[j - 2], 2 * stretch * b[j] / b[j - 1]
        rows.append((1 - old - older, old, older, by_slope, -(1 - b[j - 1] * value[j - 1]) * by_slope))
    return rows
