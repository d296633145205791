"""Kernels with long tails or sharp centres. Each ends where all but 1e-12 of its mass is passed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._model.kernel_base import Ranged

LOST = 1e-12
# Of its range: inside that a Bessel kernel is level, which moves 1e-12 of its mass.
BESSEL_CORE = 1e-6


@dataclass(frozen=True, repr=False)
class _Unbounded(Ranged):
    _by_dimension, _gentle = True, True

    def _doublings(self, least: float, ratio: float = 2.0) -> Floats:
        count = math.ceil(math.log(self.reach / least) / math.log(ratio))
        return np.append(0, np.geomspace(least, self.reach, count + 1))

    @property
    def _jumps(self) -> list[float]:
        return []


@dataclass(frozen=True, repr=False)
class ExponentialPower(_Unbounded):
    """exp(−(r / range)^power).

    Args:
        range: The distance at which it has fallen by the factor e.
        power: Below 1, the tail is fat.

    Examples:
        >>> pollen = smdfk.ExponentialPower(10, power=0.5)
    """

    power: float

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.set_frozen(self, power=_checks.within("power", self.power, 0.1, 50))

    @cached_property
    def _exponent(self) -> float:
        from scipy.special import gammainccinv

        return float(gammainccinv(3 / self.power, LOST))

    @property
    def reach(self) -> float:
        return float(self.range * self._exponent ** (1 / self.power))

    def _profile(self, r: Floats) -> Floats:
        return np.asarray(np.exp(-((np.minimum(r, 2 * self.reach) / self.range) ** self.power)))

    @cached_property
    def _knots(self) -> Floats:
        exponents = np.append(np.geomspace(1e-12, 1, 20, endpoint=False), np.arange(1, self._exponent - 0.1))
        return np.union1d(self._doublings(1e-9 * self.range), self.range * exponents ** (1 / self.power))

    @property
    def _scale(self) -> float:
        return super()._scale * min(1, 3 / self.power)

    @property
    def _sharpness(self) -> float:
        return 1 / self.power

    @property
    def _pointed(self) -> bool:
        return self.power < 1


@dataclass(frozen=True, repr=False)
class StudentT(_Unbounded):
    """(1 + r² / (degrees range²))^(−(degrees + dim) / 2): in a plane, the 2Dt.

    Args:
        range: The scale of its core.
        degrees: Its variance is finite above 2, and its mean distance above 1.

    Examples:
        >>> smdfk.StudentT(8, degrees=1).mean_distance(dim=2)
        inf
    """

    degrees: float

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.set_frozen(self, degrees=_checks.within("degrees", self.degrees, 0.2, 1e6))

    @cached_property
    def _ranges(self) -> float:
        from scipy.special import betaincinv

        return math.sqrt(self.degrees * (1 / betaincinv(self.degrees / 2, 1.5, LOST) - 1))

    @property
    def reach(self) -> float:
        return self.range * self._ranges

    def _profile(self, r: Floats) -> Floats:
        return np.exp(-(self.degrees + self._dim) / 2 * np.log1p((r / self.range) ** 2 / self.degrees))

    @cached_property
    def _knots(self) -> Floats:
        return self._doublings(self.range / 8, 1.4)

    def _mean(self, dim: int) -> float:
        if self.degrees <= 1:
            return math.inf
        half = [math.lgamma(value / 2) for value in (dim + 1, self.degrees - 1, dim, self.degrees)]
        return self.range * math.sqrt(self.degrees) * math.exp(half[0] + half[1] - half[2] - half[3])


@dataclass(frozen=True, repr=False)
class LogNormal(_Unbounded):
    """The distance is lognormal.

    Args:
        range: The median distance.
        sigma: The standard deviation of its logarithm.

    Examples:
        >>> wind = smdfk.LogNormal(20, sigma=0.8)
    """

    sigma: float
    _pointed = True

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.set_frozen(self, sigma=_checks.within("sigma", self.sigma, 0.01, 3))

    @property
    def reach(self) -> float:
        return self.range * math.exp(7.1 * self.sigma)

    def _profile(self, r: Floats) -> Floats:
        logarithm = np.log(np.maximum(r / self.range, 1e-200))
        return np.asarray(np.exp(-0.5 * (logarithm / self.sigma) ** 2 - self._dim * logarithm))

    @cached_property
    def _knots(self) -> Floats:
        least = self.range * math.exp(-(7.1 + self._dim * self.sigma) * self.sigma)
        return self._doublings(least, math.exp(min(self.sigma, 1) / 2))

    @property
    def _scale(self) -> float:
        return super()._scale * min(1, self.sigma)

    @property
    def _sharpness(self) -> float:
        return self.sigma

    def _mean(self, dim: int) -> float:
        return self.range * math.exp(self.sigma**2 / 2)


@dataclass(frozen=True, repr=False)
class Bessel(_Unbounded):
    """K₀(r / range), in a plane: where one settles who diffuses until stopped at a constant rate.

    Args:
        range: The root of the diffusion coefficient over that rate.

    Examples:
        >>> larvae = smdfk.Bessel(15)
    """

    @property
    def reach(self) -> float:
        return 30 * self.range

    def _profile(self, r: Floats) -> Floats:
        from scipy.special import k0

        return np.asarray(k0(np.maximum(r / self.range, BESSEL_CORE)))

    @cached_property
    def _knots(self) -> Floats:
        return np.union1d(self._doublings(BESSEL_CORE * self.range), self.range * np.arange(2, 30, 2))
