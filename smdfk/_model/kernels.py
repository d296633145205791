"""Kernels: how far offspring land, individuals jump and neighbours reach.

A kernel's class says all that grids and the simulator know of it, and `KERNELS` gives its name in a file.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._model import document
from smdfk._model.tabulated import TwoColumns, checked_columns, feature_width

_GAUSS_RULE = np.polynomial.legendre.leggauss(12)
SPHERE_AREA = {1: 2.0, 2: 2 * math.pi, 3: 4 * math.pi}


class Kernel(ABC):
    """A function of distance that integrates to 1 in the model's dimension.

    Use one of `Gaussian`, `TopHat`, `Exponential` and `Tabulated`.
    """

    @property
    @abstractmethod
    def reach(self) -> float:
        """The distance beyond which the kernel is zero."""

    def __call__(self, r: ArrayLike, dim: int = 1) -> Floats:
        """The kernel's value at distance `r` along an axis."""
        dim = _checks.integer("dim", dim, 1, 3)
        distance = np.abs(np.asarray(r, dtype=float))
        return np.where(distance <= self.reach, self._profile(distance), 0.0) / self._mass(dim)

    __repr__ = document.short_repr

    @abstractmethod
    def _profile(self, r: Floats) -> Floats:
        """The shape, neither cut at the reach nor normalised."""

    @property
    @abstractmethod
    def _scale(self) -> float:
        """The width of the narrowest feature, which a grid must resolve."""

    @property
    @abstractmethod
    def _formula(self) -> str:
        """The name of the same shape in the simulator's shapes.pxd."""

    @property
    def _smooth(self) -> bool:
        """Whether the trapezoid rule converges on it faster than any power of the spacing."""
        return False

    @property
    def _square(self) -> bool:
        return self._formula == "cube"

    def _separable(self, spreading: bool) -> bool:
        """Whether a grid may take it as a product over the axes, to place a product or else as an interaction."""
        return self._square

    def _distance(self, offsets: Floats) -> Floats:
        """The length of offsets, whose first axis is the spatial one, as this kernel measures it."""
        length: Floats = (
            np.abs(offsets).max(axis=0) if self._square else np.sqrt(np.square(offsets).sum(axis=0))
        )
        return length

    @cached_property
    def _knots(self) -> Floats:
        """Distances between which the profile is smooth and gentle."""
        return np.linspace(0.0, self.reach, math.ceil(self.reach / self._scale) + 1)

    def _integrals(self, low: Floats, high: Floats, power: int) -> Floats:
        """Of r^power times the profile, over stretches that have no knot inside."""
        nodes, weights = _GAUSS_RULE
        half = (high - low)[..., None] / 2
        r = low[..., None] + half * (1 + nodes)
        return np.asarray(half * weights * r**power * self._profile(r))

    def _moment(self, power: int) -> float:
        return float(np.sum(self._integrals(self._knots[:-1], self._knots[1:], power)))

    def _mass(self, dim: int) -> float:
        return (dim * 2.0**dim if self._square else SPHERE_AREA[dim]) * self._moment(dim - 1)

    def _beyond(self, r: ArrayLike, dim: int) -> Floats:
        """The share of the mass that lies further out than r."""
        knots, r = self._knots, np.minimum(r, self.reach)
        pieces = self._integrals(knots[:-1], knots[1:], dim - 1).sum(axis=-1)
        later, place = np.append(np.cumsum(pieces[::-1])[::-1], 0), np.searchsorted(knots, r)
        return np.asarray((later[place] + self._integrals(r, knots[place], dim - 1).sum(axis=-1)) / later[0])

    def _outside(self, length: float, dim: int) -> float:
        """The share of the mass that lies further than that along some axis."""
        if self.reach <= length or self._square or dim == 1:
            return float(self._beyond(length, dim))
        # Each point of the cube's face stands for the directions that pass through it.
        nodes, weights = np.polynomial.legendre.leggauss(24)
        stretch = np.sqrt(1 + reduce(np.add.outer, [((1 + nodes) / 2) ** 2] * (dim - 1)))
        angles = reduce(np.multiply.outer, [weights] * (dim - 1)) / stretch**dim
        return float(np.sum(angles * self._beyond(length * stretch, dim)) / angles.sum())

    def _peak(self, dim: int) -> float:
        return float(np.max(self._profile(self._knots))) / self._mass(dim)

    def _height(self, r: float) -> float:
        """Its greatest value from there on, over its peak."""
        later = self._profile(np.append(self._knots[self._knots > r], r))
        return float(later.max() / self._profile(self._knots).max()) if r < self.reach else 0.0

    def _extent(self, level: float) -> float:
        """Beyond this it is below `level` times its peak, and causes little correlation, whatever its mass."""
        r = np.union1d(self._knots, np.linspace(0, self.reach, 512))
        profile = self._profile(r)
        return float(r[min(np.flatnonzero(profile >= level * profile.max())[-1] + 1, len(r) - 1)])


@dataclass(frozen=True, repr=False)
class _Ranged(Kernel):
    range: float

    def __post_init__(self) -> None:
        _checks.set_frozen(self, range=_checks.positive("range", self.range))

    @property
    def _scale(self) -> float:
        return self.range


@dataclass(frozen=True, repr=False)
class _Tailed(_Ranged):
    Q: float

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.set_frozen(self, Q=_checks.within("Q", self.Q, 1, 1000))

    @property
    def reach(self) -> float:
        return self.Q * self.range


@dataclass(frozen=True, repr=False)
class Gaussian(_Tailed):
    """exp(−r² / 2 range²), cut at `Q` ranges. `range` is the standard deviation per axis."""

    Q: float = 6.0
    _formula = "gaussian"

    def _profile(self, r: Floats) -> Floats:
        return np.exp(-0.5 * (r / self.range) ** 2)

    @property
    def _smooth(self) -> bool:
        return self.Q >= 5

    def _separable(self, spreading: bool) -> bool:
        return spreading and self.Q >= 6  # the corners then add under 1e-7 of it


@dataclass(frozen=True, repr=False)
class Exponential(_Tailed):
    """exp(−r / range), cut at `Q` ranges."""

    Q: float = 18.0
    _formula = "exponential"

    def _profile(self, r: Floats) -> Floats:
        return np.exp(-r / self.range)


@dataclass(frozen=True, repr=False)
class TopHat(_Ranged):
    """Constant out to `range`, and zero beyond: a disc or ball, or with shape="square" a square or cube."""

    shape: str = "round"

    def __post_init__(self) -> None:
        super().__post_init__()
        shape = _checks.choice("shape", self.shape, ("round", "square", "disc", "ball", "cube"))
        _checks.set_frozen(self, shape="square" if shape in ("square", "cube") else "round")

    @property
    def _formula(self) -> str:
        return "cube" if self.shape == "square" else "ball"

    @property
    def reach(self) -> float:
        return self.range

    def _profile(self, r: Floats) -> Floats:
        return np.ones_like(r)


@dataclass(frozen=True, repr=False)
class Tabulated(TwoColumns, Kernel):
    """Straight lines through `values` at the distances `r`, and zero past the last one.

    Below the first distance the first value holds. The values may be on any scale.
    """

    r: Sequence[float]
    values: Sequence[float]
    _formula = "table"

    def __post_init__(self) -> None:
        r, values = checked_columns("r", self.r, self.values)
        _checks.non_negative("r[0]", r[0])
        _checks.positive(f"r[{len(r) - 1}]", r[-1])
        if max(values) < 1 / _checks.LARGEST:
            raise _checks.refuse("values", values, "give at least one value above zero")
        _checks.set_frozen(self, r=r, values=values)

    @cached_property
    def _table(self) -> Floats:
        return np.array([self.r, self.values])

    @property
    def reach(self) -> float:
        return float(self._knots[-1])

    def _profile(self, r: Floats) -> Floats:
        return np.asarray(np.interp(r, self._table[0], self._table[1]))

    @cached_property
    def _width(self) -> float:
        return min(self.reach, feature_width(self.r, self.values))

    @property
    def _scale(self) -> float:
        return self._width

    @cached_property
    def _knots(self) -> Floats:
        return np.union1d([0.0], self._table[0, : np.flatnonzero(self._table[1])[-1] + 2])


KERNELS: dict[str, type[Kernel]] = {
    "gaussian": Gaussian,
    "tophat": TopHat,
    "exponential": Exponential,
    "table": Tabulated,
}


def checked_kernel(field: str, value: object) -> Kernel:
    if not isinstance(value, Kernel) or type(value) not in KERNELS.values():
        *others, last = (kind.__name__ for kind in KERNELS.values())
        raise _checks.refuse(field, value, f"give a {', '.join(others)} or {last}, as in Gaussian(0.1)")
    return value
