"""The grid of separations."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats, Integers
from smdfk._errors import ModelError
from smdfk._model import document

QUADRATURES = ("trapezoid", "simpson", "radial", "matched")
BOUNDARIES = ("ksa", "mf")
MAX_N = 1_000_000


@dataclass(frozen=True, repr=False)
class Grid:
    """Separations 0, h, 2h, ..., L along each axis, with h = L / N. What is left out is chosen for you.

    Args:
        L: Pairs further apart are uncorrelated.
        N: The steps from 0 to L. In a habitat with no L, the steps along its longest side.
        quadrature: "trapezoid" or "simpson". Round kernels allow two more, which smdfk takes by itself where they
            are quicker. "radial" is for pair closures: N steps that are even in log r. "matched" is for FK: pairs are
            on such a mesh, and this lattice only finds how far FK differs from KSA.
        boundary: What a triplet larger than L is: the Kirkwood product of its pairs ("ksa"), or uncorrelated ("mf").

    Examples:
        >>> smdfk.Grid(L=2, N=100, quadrature="simpson").h
        0.02
    """

    L: float | None = None
    N: int | None = None
    _: KW_ONLY
    quadrature: str = "trapezoid"
    boundary: str = "ksa"

    def __post_init__(self) -> None:
        _checks.set_frozen(
            self,
            L=None if self.L is None else _checks.positive("L", self.L),
            N=None if self.N is None else _checks.integer("N", self.N, 2, MAX_N),
            quadrature=_checks.choice("quadrature", self.quadrature, QUADRATURES),
            boundary=_checks.choice("boundary", self.boundary, BOUNDARIES),
        )

    @property
    def h(self) -> float:
        """The spacing."""
        length, count = sizes(self)
        return length / count

    __repr__ = document.short_repr


def stride(grid: Grid) -> int:
    """Simpson's rule is only as good on a kernel as the trapezoid rule at twice the spacing."""
    return 2 if grid.quadrature == "simpson" else 1


def sizes(grid: Grid) -> tuple[float, int]:
    """L and N of a grid that has both."""
    if grid.L is None or grid.N is None:
        raise ModelError(f"{grid} has no spacing yet: give both L and N")
    return grid.L, grid.N


def distances(spacing: float, steps: Integers) -> Floats:
    """Multiples of h without rounding noise, so that selecting r = 0.012 finds the node."""
    return np.array([float(f"{distance:.14g}") for distance in steps * spacing])
