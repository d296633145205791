"""A habitat, and the profiles of density and rates along it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._model import document
from smdfk._model.tabulated import TwoColumns, checked_columns, evaluated, feature_width

SMOOTH_SAMPLES = 1025
ROUGH_SAMPLES = 8193


@dataclass(frozen=True)
class Habitat:
    """The stretch of x from −length/2 to length/2.

    Its `edge` is "periodic", or "absorbing", where whoever lands outside is lost.
    """

    length: float
    edge: str = "periodic"

    def __post_init__(self) -> None:
        edge = _checks.choice("edge", self.edge, ("periodic", "absorbing"))
        _checks.set_frozen(self, length=_checks.positive("length", self.length), edge=edge)


class Profile(ABC):
    """A density or a rate that varies with x. Use `GaussianProfile`, `StepProfile` or `TabulatedProfile`."""

    def __call__(self, x: ArrayLike) -> Floats:
        return self._values(np.asarray(x, dtype=float))

    __repr__ = document.short_repr

    @abstractmethod
    def _values(self, x: Floats) -> Floats: ...

    def _on_grid(self, x: Floats, h: float) -> Floats:
        return self._values(x)

    @property
    @abstractmethod
    def _greatest(self) -> float: ...

    @property
    @abstractmethod
    def _scale(self) -> float:
        """The width of the narrowest feature, which a grid must resolve."""

    @property
    def _breaks(self) -> Sequence[float]:
        """Where it has a jump or a kink."""
        return ()

    def _outside(self, half: float) -> str | None:
        """The part of its description that lies further than that from the middle, if any."""
        return None


@dataclass(frozen=True, repr=False, kw_only=True)
class _Bump(Profile):
    base: float = 0.0
    peak: float

    def __post_init__(self) -> None:
        base = _checks.non_negative("base", self.base)
        if _checks.real("peak", self.peak) < -base:
            raise _checks.refuse("peak", self.peak, f"base + peak cannot be negative; give {-base:g} or more")
        _checks.set_frozen(self, base=base, peak=_checks.within("peak", self.peak, -base, _checks.LARGEST))

    @property
    def _greatest(self) -> float:
        return self.base + max(self.peak, 0)


@dataclass(frozen=True, repr=False, kw_only=True)
class GaussianProfile(_Bump):
    """base + peak × exp(−(x − centre)² / 2 width²)."""

    centre: float = 0.0
    width: float

    def __post_init__(self) -> None:
        super().__post_init__()
        centre = _checks.within("centre", self.centre, -_checks.LARGEST, _checks.LARGEST)
        _checks.set_frozen(self, centre=centre, width=_checks.positive("width", self.width))

    def _values(self, x: Floats) -> Floats:
        return self.base + self.peak * np.exp(-0.5 * ((x - self.centre) / self.width) ** 2)

    @property
    def _scale(self) -> float:
        return self.width

    def _outside(self, half: float) -> str | None:
        return f"its centre at {self.centre:g}" if abs(self.centre) > half else None


@dataclass(frozen=True, repr=False, kw_only=True)
class StepProfile(_Bump):
    """base + peak from `start` up to `stop`, and base elsewhere. Leave one out for a single step."""

    start: float | None = None
    stop: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("start", "stop"):
            if getattr(self, name) is not None:
                _checks.set_frozen(self, **{name: _checks.real(name, getattr(self, name))})
        if not self._breaks or self._ends[0] >= self._ends[1]:
            raise _checks.refuse("stop", self.stop, f"give start, stop, or a stop above start = {self.start}")

    @property
    def _ends(self) -> tuple[float, float]:
        return -math.inf if self.start is None else self.start, math.inf if self.stop is None else self.stop

    def _values(self, x: Floats) -> Floats:
        return np.where((self._ends[0] <= x) & (x < self._ends[1]), self.base + self.peak, self.base)

    def _on_grid(self, x: Floats, h: float) -> Floats:
        """A node counts by the share of its cell that lies inside."""
        inside = np.minimum(x + h / 2, self._ends[1]) - np.maximum(x - h / 2, self._ends[0])
        return np.asarray(self.base + self.peak * np.clip(np.round(inside / h, 12), 0, 1))

    @property
    def _scale(self) -> float:
        return self._ends[1] - self._ends[0]

    @property
    def _breaks(self) -> Sequence[float]:
        return [end for end in self._ends if math.isfinite(end)]

    def _outside(self, half: float) -> str | None:
        return next((f"a step at {end:g}" for end in self._breaks if abs(end) > half), None)


@dataclass(frozen=True, repr=False)
class TabulatedProfile(TwoColumns, Profile):
    """Straight lines through `values` at `x`, or a cubic spline if `smooth`; level beyond the ends."""

    x: Sequence[float]
    values: Sequence[float]
    smooth: bool = False

    def __post_init__(self) -> None:
        x, values = checked_columns("x", self.x, self.values)
        _checks.set_frozen(
            self, x=x, values=values, smooth=_checks.instance("smooth", self.smooth, bool, "true or false")
        )

    @cached_property
    def _curve(self) -> Callable[[Floats], Any]:
        from scipy.interpolate import CubicSpline

        x, values = np.array([self.x, self.values])
        return CubicSpline(x, values) if self.smooth else partial(np.interp, xp=x, fp=values)

    def _values(self, x: Floats) -> Floats:
        return np.asarray(np.maximum(self._curve(np.clip(x, self.x[0], self.x[-1])), 0))

    @cached_property
    def _greatest(self) -> float:
        return max(self.values)

    @cached_property
    def _scale(self) -> float:
        return feature_width(self.x, np.subtract(self.values, min(self.values)).tolist()) / math.sqrt(2)

    @property
    def _breaks(self) -> Sequence[float]:
        return () if self.smooth else self.x

    def _outside(self, half: float) -> str | None:
        unused = self.x[1] <= -half * (1 - 2e-9) or self.x[-2] >= half * (1 - 2e-9)
        return f"rows from {self.x[0]:g} to {self.x[-1]:g}" if unused else None


PROFILES: dict[str, type[Profile]] = {
    "gaussian": GaussianProfile,
    "step": StepProfile,
    "table": TabulatedProfile,
}
# A number, a profile, or a function of x.
Varying = float | Profile | Callable[[Any], Any]


def greatest(value: Varying) -> float:
    assert isinstance(value, float | Profile)  # a model has turned its functions into tables
    return value._greatest if isinstance(value, Profile) else value


def tabulate(field: str, function: Callable[[Any], Any], habitat: Habitat) -> TabulatedProfile:
    """A table that stands for the function from here on, so that a stored run never needs it."""
    x = np.linspace(-habitat.length / 2, habitat.length / 2, ROUGH_SAMPLES)
    values = evaluated(field, function, x)
    stride = ROUGH_SAMPLES // (SMOOTH_SAMPLES - 1)
    spline = TabulatedProfile(x[::stride].tolist(), values[::stride].tolist(), smooth=True)
    if np.abs(spline(x) - values).max() <= 1e-7 * values.max():
        return spline
    return TabulatedProfile(x.tolist(), values.tolist())


def is_smooth_along(profile: Profile, habitat: Habitat) -> bool:
    """Whether it has no jump or kink inside the habitat, nor where periodic edges meet."""
    half = habitat.length / 2
    if any(-half < place < half for place in profile._breaks):
        return False
    spectrum = np.abs(np.fft.rfft(profile(np.linspace(-half, half, 4096, endpoint=False))))
    return habitat.edge == "absorbing" or bool(spectrum[1024:].max() <= 1e-9 * spectrum[0])


def outline(profile: Profile, length: float) -> tuple[Floats, Floats]:
    """Points between which straight lines follow the profile to about 1e-8, along a habitat of that length."""
    half = length / 2
    count = int(min(max(4000 * length / profile._scale, 2), 2**18)) if not profile._breaks else 2
    breaks = [place + shift for place in profile._breaks for shift in (-1e-13 * half, 0)]
    x = np.union1d(np.linspace(-half, half, count), np.clip(breaks, -half, half))
    return x, profile(x)
