"""Kernels: how far offspring land, individuals jump and neighbours reach.

A kernel's class says all that grids and the simulator know of it.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._model import document
from smdfk._model.tabulated import traced

_GAUSS_RULE = np.polynomial.legendre.leggauss(12)
SPHERE_AREA = {1: 2.0, 2: 2 * math.pi, 3: 4 * math.pi}


class Kernel(ABC):
    """A function of distance that integrates to 1 in the model's dimension.

    Use one of `Gaussian`, `TopHat`, `Exponential`, `ExponentialPower`, `StudentT`, `LogNormal`, `Bessel`,
    `Mixture` and `Tabulated`. Printing one shows its mean distance.

    Examples:
        >>> print(smdfk.Exponential(2))
        Exponential(range=2.0): mean distance 2 on a line, 4 in a plane, 6 in space
    """

    # Whether its shape depends on the dimension, and the one that `_in` chose.
    _by_dimension, _dim = False, 1

    @property
    @abstractmethod
    def reach(self) -> float:
        """The distance beyond which the kernel is zero."""

    def __call__(self, r: ArrayLike, dim: int = 1) -> Floats:
        """The kernel's value at a distance along an axis.

        Args:
            r: One distance, or an array.
            dim: The dimension in which it integrates to 1.

        Returns:
            An array of the same shape.

        Examples:
            >>> float(smdfk.TopHat(2)(1))
            0.25
        """
        dim = _checks.integer("dim", dim, 1, 3)
        kernel, distance = self._in(dim), np.abs(np.asarray(r, dtype=float))
        return np.where(distance <= self.reach, kernel._profile(distance), 0.0) / kernel._mass(dim)

    def mean_distance(self, dim: int = 1) -> float:
        """The mean length of an offset drawn from it.

        Args:
            dim: The dimension.

        Returns:
            The distance, which is infinite for a very fat tail.

        Examples:
            >>> round(smdfk.Gaussian(8).mean_distance(dim=2), 2)
            10.03
        """
        return self._in(_checks.integer("dim", dim, 1, 3))._mean(dim)

    def __str__(self) -> str:
        line, plane, space = (f"{self.mean_distance(dim):.3g}" for dim in (1, 2, 3))
        return f"{self!r}: mean distance {line} on a line, {plane} in a plane, {space} in space"

    __repr__ = document.short_repr

    def _in(self, dim: int) -> "Kernel":
        """The same kernel, with the shape that it has in that dimension."""
        return _bound(self, dim) if self._by_dimension and dim != self._dim else self

    @abstractmethod
    def _profile(self, r: Floats) -> Floats:
        """The shape, neither cut at the reach nor normalised."""

    def _at_nodes(self, steps: Floats, h: float) -> Floats:
        """A node at the kernel's edge counts by the share of its cell that lies inside."""
        return self._profile(steps * h) * np.clip(self.reach / h - steps + 0.5, 0, 1)

    @property
    def _scale(self) -> float:
        """The width of the narrowest feature, which a grid must resolve."""
        return 1.5 * self._core

    @property
    def _formula(self) -> str:
        """The name of the same shape in the simulator's shapes.pxd."""
        return "table"

    @cached_property
    def _corners(self) -> Floats:
        """Distances between which it is monotonic, and for a "table" straight."""
        return traced(self._profile, self._knots, 1e-6) if self._formula == "table" else self._knots

    @property
    def _jumps(self) -> list[float]:
        return [self.reach]

    def _median(self, weights: Floats) -> float:
        """Of a quantity that has those weights at the nodes of `_integrals`."""
        total = np.cumsum(weights.sum(axis=-1))
        return float(np.interp(total[-1] / 2, np.append(0, total), self._knots))

    @cached_property
    def _core(self) -> float:
        """The distance within which it does half of its work on correlations, which goes as its square."""
        low, high = self._knots[:-1], self._knots[1:]
        return self._median(
            self._integrals(low, high, self._dim - 1) * self._profile((low + high) / 2)[:, None]
        )

    @cached_property
    def _singular(self) -> bool:
        """Whether it is still rising a ten-thousandth of the way out, so that g(0) has no useful value."""
        middle = self._median(self._integrals(self._knots[:-1], self._knots[1:], self._dim - 1))
        inner, outer = self._profile(middle * np.array([1e-6, 1e-4]))
        return bool(inner > 1.05 * outer)

    @property
    def _pointed(self) -> bool:
        """Whether its value at the centre says little of the cell around that."""
        return self._singular

    @cached_property
    def _summit(self) -> float:
        """The profile's peak, less any narrow spike."""
        peak = float(self._profile(self._knots).max())
        return min(peak, 3 * float(self._profile(np.array(self._core)))) if self._pointed else peak

    @property
    def _smooth(self) -> bool:
        """Whether the trapezoid rule converges on it faster than any power of the spacing."""
        return False

    @property
    def _gentle(self) -> bool:
        """Whether it has no jump or kink to speak of away from its centre, and so is smooth in log r."""
        return self._smooth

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

    @cached_property
    def _moments(self) -> list[float]:
        with np.errstate(over="ignore", invalid="ignore"):  # a very fat tail has no high ones
            return [
                float(np.sum(self._integrals(self._knots[:-1], self._knots[1:], power))) for power in range(5)
            ]

    def _moment(self, power: int) -> float:
        return self._moments[power]

    def _mean(self, dim: int) -> float:
        return self._moment(dim) / self._moment(dim - 1)

    def _mass(self, dim: int) -> float:
        return (dim * 2.0**dim if self._square else SPHERE_AREA[dim]) * self._moment(dim - 1)

    def _beyond(self, r: ArrayLike, dim: int) -> Floats:
        """The share of the mass that lies further out than r."""
        knots, r = self._knots, np.minimum(r, self.reach)
        pieces = self._integrals(knots[:-1], knots[1:], dim - 1).sum(axis=-1)
        later, place = np.append(np.cumsum(pieces[::-1])[::-1], 0), np.searchsorted(knots, r)
        return np.asarray((later[place] + self._integrals(r, knots[place], dim - 1).sum(axis=-1)) / later[0])

    def _masses(self, edges: Floats, dim: int) -> Floats:
        """The share between each two of these rising distances."""
        r = np.union1d(np.minimum(edges, self.reach), self._knots)
        pieces = self._integrals(r[:-1], r[1:], dim - 1).sum(axis=-1)
        return np.asarray(
            np.bincount(np.searchsorted(edges, r[1:]), pieces, len(edges) + 1)[1:-1] / pieces.sum()
        )

    def _outside(self, length: float, dim: int) -> float:
        """The share of the mass that lies further than that along some axis."""
        if self.reach <= length or self._square or dim == 1:
            return float(self._beyond(length, dim))
        # Each point of the cube's face stands for the directions that pass through it.
        nodes, weights = np.polynomial.legendre.leggauss(24)
        stretch = np.sqrt(1 + reduce(np.add.outer, [((1 + nodes) / 2) ** 2] * (dim - 1)))
        angles = reduce(np.multiply.outer, [weights] * (dim - 1)) / stretch**dim
        return float(np.sum(angles * self._beyond(length * stretch, dim)) / angles.sum())

    def _overlap(self, dim: int) -> float:
        """The integral of its square."""
        low, high = self._knots[:-1], self._knots[1:]
        nodes = low[:, None] + (high - low)[:, None] / 2 * (1 + _GAUSS_RULE[0])
        squares = np.sum(self._integrals(low, high, dim - 1) * self._profile(nodes))
        return float(squares / self._moment(dim - 1) / self._mass(dim))

    def _width_as_gaussian(self, dim: int) -> float:
        return float(self._overlap(dim) ** (-1 / dim) / math.sqrt(4 * math.pi))

    @property
    def _sharpness(self) -> float:
        """The width in log r of its steepest feature; a Gaussian's is a half."""
        return 0.5

    def _peak(self, dim: int) -> float:
        return float(np.max(self._profile(self._knots))) / self._mass(dim)

    def _height(self, r: float) -> float:
        """Its greatest value from there on, over its peak."""
        later = self._profile(np.append(self._knots[self._knots > r], r))
        return float(later.max() / self._summit) if r < self.reach else 0.0

    def _extent(self, level: float) -> float:
        """Beyond this it is below `level` times its peak, and causes little correlation, whatever its mass."""
        r = np.union1d(self._knots, np.linspace(0, self.reach, 512))
        profile = self._profile(r)
        return float(
            r[min(np.flatnonzero(profile >= level * self._summit * (1 - 1e-12))[-1] + 1, len(r) - 1)]
        )


@lru_cache(maxsize=256)
def _bound(kernel: Any, dim: int) -> Kernel:
    copy: Kernel = replace(kernel)
    _checks.set_frozen(copy, _dim=dim)
    return copy


@dataclass(frozen=True, repr=False)
class Ranged(Kernel):
    range: float

    def __post_init__(self) -> None:
        _checks.set_frozen(self, range=_checks.positive("range", self.range))
