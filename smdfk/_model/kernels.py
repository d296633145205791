"""The kinds of kernel, and their names in a file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._errors import ModelError
from smdfk._model.fat_tails import Bessel, ExponentialPower, LogNormal, StudentT
from smdfk._model.kernel_base import Kernel as Kernel
from smdfk._model.kernel_base import Ranged
from smdfk._model.tabulated import TwoColumns, checked_columns, evaluated, feature_width, traced

MAX_PARTS = 32


@dataclass(frozen=True, repr=False)
class _Plain(Ranged):
    _singular = False

    @property
    def _scale(self) -> float:
        return self.range


@dataclass(frozen=True, repr=False)
class _Tailed(_Plain):
    Q: float

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.set_frozen(self, Q=_checks.within("Q", self.Q, 1, 1000))

    @property
    def reach(self) -> float:
        return self.Q * self.range


@dataclass(frozen=True, repr=False)
class Gaussian(_Tailed):
    """exp(−r² / 2 range²).

    Args:
        range: The standard deviation along each axis.
        Q: It is cut at this many ranges.

    Examples:
        >>> smdfk.Gaussian(0.1, Q=5).reach
        0.5
    """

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
    """exp(−r / range).

    Args:
        range: The distance over which it falls by the factor e.
        Q: It is cut at this many ranges.

    Examples:
        >>> seeds = smdfk.Exponential(5)
    """

    Q: float = 18.0
    _formula = "exponential"

    def _profile(self, r: Floats) -> Floats:
        return np.exp(-r / self.range)

    @property
    def _gentle(self) -> bool:
        return self.Q >= 15


@dataclass(frozen=True, repr=False)
class TopHat(_Plain):
    """Constant out to a distance, and zero beyond.

    Args:
        range: That distance.
        shape: "round" for a disc or ball, or "square" for a square or cube.

    Examples:
        >>> crown = smdfk.TopHat(3)
    """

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

    def _mean(self, dim: int) -> float:
        return (
            self.range * (0.5, 0.7651957164642127, 0.9605919564550529)[dim - 1]
            if self._square
            else super()._mean(dim)
        )


@dataclass(frozen=True, repr=False)
class Tabulated(TwoColumns, Kernel):
    """Straight lines through a table. It is level before the first row, and zero after the last.

    Args:
        r: Rising distances.
        values: The height at each, on any scale.

    Examples:
        >>> ring = smdfk.Tabulated([0, 2, 4], [0, 1, 0])
    """

    r: Sequence[float]
    values: Sequence[float]

    def __post_init__(self) -> None:
        r, values = checked_columns("r", self.r, self.values)
        _checks.non_negative("r[0]", r[0])
        _checks.positive(f"r[{len(r) - 1}]", r[-1])
        if max(values) < 1 / _checks.LARGEST:
            raise _checks.refuse("values", values, "give at least one value above zero")
        _checks.set_frozen(self, r=r, values=values)

    @classmethod
    def from_function(cls, function: Callable[[Any], Any], reach: float) -> Self:
        """A table that follows a function to five digits.

        Args:
            function: Of r. It may be infinite at 0: the table is level within 1e-7 of the reach.
            reach: Where the kernel ends.

        Returns:
            The kernel.

        Examples:
            >>> shade = smdfk.Tabulated.from_function(lambda r: 1 / (1 + r**4), reach=20)
        """
        reach = _checks.positive("reach", reach)
        r = np.union1d(np.geomspace(1e-7 * reach, reach / 300, 40), np.linspace(0, reach, 257)[1:])
        r = traced(lambda r: evaluated("function", function, r), r, 1e-5)
        return cls(r.tolist(), evaluated("function", function, r).tolist())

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
        return 1.5 * self._core if self._singular else min(self.reach, feature_width(self.r, self.values))

    @property
    def _scale(self) -> float:
        return self._width

    @property
    def _corners(self) -> Floats:
        return self._knots

    @cached_property
    def _knots(self) -> Floats:
        return np.union1d([0.0], self._table[0, : np.flatnonzero(self._table[1])[-1] + 2])


@dataclass(frozen=True, repr=False)
class Mixture(Kernel):
    """A weighted sum of kernels.

    Args:
        kernels: The parts.
        weights: Their masses, on any scale.

    Examples:
        >>> seeds = smdfk.Mixture([smdfk.Gaussian(5), smdfk.Exponential(80)], [0.95, 0.05])
    """

    kernels: Sequence[Kernel]
    weights: Sequence[float]
    _by_dimension = True

    def __post_init__(self) -> None:
        kernels = _checks.sequence("kernels", self.kernels, MAX_PARTS)
        weights = _checks.sequence("weights", self.weights, MAX_PARTS)
        _checks.set_frozen(
            self,
            kernels=tuple(checked_kernel(f"kernels[{i}]", kernel) for i, kernel in enumerate(kernels)),
            weights=tuple(_checks.non_negative(f"weights[{i}]", weight) for i, weight in enumerate(weights)),
        )
        if len(kernels) != len(weights) or not any(self.weights):
            raise _checks.refuse(
                "weights", weights, f"give one for each of the {len(kernels)} kernels, and not all zero"
            )
        if any(kernel._square for kernel in self.kernels):
            raise ModelError(
                "a mixture is a function of distance, and a square top-hat is not: make it round"
            )

    @cached_property
    def _parts(self) -> list[tuple[float, Kernel]]:
        """The factor of each profile, and its kernel."""
        bound = zip(self.weights, (kernel._in(self._dim) for kernel in self.kernels), strict=True)
        return [(weight / kernel._mass(self._dim), kernel) for weight, kernel in bound if weight]

    @property
    def reach(self) -> float:
        return max(kernel.reach for _, kernel in self._parts)

    def _profile(self, r: Floats) -> Floats:
        return np.asarray(
            sum(factor * kernel._profile(r) * (r <= kernel.reach) for factor, kernel in self._parts)
        )

    def _at_nodes(self, steps: Floats, h: float) -> Floats:
        return np.asarray(sum(factor * kernel._at_nodes(steps, h) for factor, kernel in self._parts))

    @cached_property
    def _knots(self) -> Floats:
        knots = np.concatenate(
            [np.append(kernel._knots, kernel.reach * (1 + 1e-13)) for _, kernel in self._parts]
        )
        return np.unique(knots[knots <= self.reach])

    @property
    def _scale(self) -> float:
        return min(kernel._scale for _, kernel in self._parts)

    @property
    def _smooth(self) -> bool:
        return all(kernel._smooth for _, kernel in self._parts)

    @property
    def _gentle(self) -> bool:
        return all(kernel._gentle for _, kernel in self._parts)

    @property
    def _sharpness(self) -> float:
        return min(kernel._sharpness for _, kernel in self._parts)

    @property
    def _pointed(self) -> bool:
        return any(kernel._pointed for _, kernel in self._parts)

    @property
    def _jumps(self) -> list[float]:
        return [place for _, kernel in self._parts for place in kernel._jumps]

    def _mean(self, dim: int) -> float:
        shares = zip(self.weights, self.kernels, strict=True)
        return sum(weight * kernel.mean_distance(dim) for weight, kernel in shares if weight) / sum(
            self.weights
        )


KERNELS: dict[str, type[Kernel]] = {
    "gaussian": Gaussian,
    "tophat": TopHat,
    "exponential": Exponential,
    "table": Tabulated,
    "exppower": ExponentialPower,
    "student": StudentT,
    "lognormal": LogNormal,
    "bessel": Bessel,
    "mixture": Mixture,
}


def checked_kernel(field: str, value: object) -> Kernel:
    if not isinstance(value, Kernel) or type(value) not in KERNELS.values():
        *others, last = (kind.__name__ for kind in KERNELS.values())
        raise _checks.refuse(field, value, f"give a {', '.join(others)} or {last}, as in Gaussian(0.1)")
    return value


def is_planar(kernel: Kernel) -> bool:
    """Whether it is meant for two dimensions alone."""
    return isinstance(kernel, Bessel) or (isinstance(kernel, Mixture) and any(map(is_planar, kernel.kernels)))
