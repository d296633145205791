"""Densities and rates that vary over a habitat."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._model import document
from smdfk._model.tabulated import TwoColumns, checked_columns, feature_width

# One number, or one for each axis.
PerAxis = float | Sequence[float]


class Outline(NamedTuple):
    """A profile to about 1e-8: `base`, plus the value of a cell times a broken line along each axis that has one."""

    base: float
    cells: Floats
    lines: list[tuple[Floats, Floats]]

    @property
    def greatest(self) -> float:
        ends = [math.prod(end(values) for _, values in self.lines) for end in (np.min, np.max)]
        return float(self.base + np.multiply.outer([self.cells.min(), self.cells.max()], ends).max())

    @property
    def mean(self) -> float:
        means = (np.diff(x) @ (values[1:] + values[:-1]) / 2 / (x[-1] - x[0]) for x, values in self.lines)
        return float(self.base + self.cells.mean() * math.prod(means))


class Profile(ABC):
    """A density or a rate that varies over a habitat. Call one with x, or with x and y, to get its values.

    Use `GaussianProfile`, `StepProfile`, `TabulatedProfile` or `MapProfile`.

    Examples:
        >>> float(smdfk.StepProfile(base=1, peak=2, start=0)(0.5))
        3.0
    """

    def __call__(self, x: ArrayLike, *others: ArrayLike) -> Floats:
        return self._values(np.broadcast_arrays(*(np.asarray(axis, dtype=float) for axis in (x, *others))))

    __repr__ = document.short_repr

    @abstractmethod
    def _values(self, x: Sequence[Floats]) -> Floats:
        """From coordinates that broadcast against each other."""

    def _on_grid(self, nodes: Sequence[Floats], spacing: Sequence[float]) -> Floats:
        """Where it jumps, a node has the mean of its cell."""
        return self._values(np.ix_(*nodes))

    def _scatter(self, nodes: Sequence[Floats], spacing: Sequence[float]) -> float:
        """The mean variance within those cells."""
        return 0.0

    def _fitted(self, field: str, sides: Sequence[float]) -> "Profile":
        """As it lies in a habitat of that size, unless it cannot."""
        return self

    @abstractmethod
    def _outline(self, sides: Sequence[float]) -> Outline: ...

    def _knots(self, side: float) -> Floats:
        half, count = side / 2, 2 if self._breaks else int(min(max(4000 * side / self._scale, 2), 2**18))
        breaks = [place + shift for place in self._breaks for shift in (-1e-13 * half, 0)]
        return np.union1d(np.linspace(-half, half, count), np.clip(breaks, -half, half))

    @property
    @abstractmethod
    def _greatest(self) -> float: ...

    @property
    @abstractmethod
    def _scale(self) -> float:
        """The width of the narrowest feature, which a grid must resolve."""

    @property
    def _breaks(self) -> Sequence[float]:
        """Where it has a jump or a kink, along any axis."""
        return ()

    def _outside(self, halves: Sequence[float]) -> str | None:
        """The part of its description that lies further than that from the middle, if any."""
        return None


def per_axis(field: str, value: object, check: Callable[[str, object], float]) -> PerAxis:
    if isinstance(value, str) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0:
        return check(field, value)
    values = tuple(check(field, item) for item in _checks.sequence(field, value, 3))
    return values if len(values) > 1 else check(field, (*values, value)[0])


def along_axes(field: str, value: PerAxis, dim: int) -> tuple[float, ...]:
    if isinstance(value, Sequence) and len(value) != dim:
        raise _checks.refuse(field, list(value), f"the model has dim = {dim}; give one number for each axis")
    return tuple(value) if isinstance(value, Sequence) else (value,) * dim


def _place(field: str, value: object) -> float:
    return _checks.within(field, value, -_checks.LARGEST, _checks.LARGEST)


@dataclass(frozen=True, repr=False, kw_only=True)
class _Bump(Profile):
    base: float = 0.0
    peak: float

    def __post_init__(self) -> None:
        base = _checks.non_negative("base", self.base)
        if _checks.real("peak", self.peak) < -base:
            raise _checks.refuse("peak", self.peak, f"base + peak cannot be negative; give {-base:g} or more")
        _checks.set_frozen(self, base=base, peak=_checks.within("peak", self.peak, -base, _checks.LARGEST))

    @abstractmethod
    def _factor(self, axis: int, x: Floats, h: float = 0.0) -> Floats:
        """The bump is a product over the axes. `h` is the width of a node's cell."""

    def _product(self, factors: Iterable[Floats]) -> Floats:
        return np.asarray(self.base + self.peak * reduce(np.multiply, factors))

    def _values(self, x: Sequence[Floats]) -> Floats:
        return self._product(self._factor(axis, places) for axis, places in enumerate(x))

    def _on_grid(self, nodes: Sequence[Floats], spacing: Sequence[float]) -> Floats:
        return self._product(self._factor(axis, x, spacing[axis]) for axis, x in enumerate(np.ix_(*nodes)))

    def _outline(self, sides: Sequence[float]) -> Outline:
        lines = [(x, self._factor(axis, x)) for axis, x in enumerate(map(self._knots, sides))]
        return Outline(self.base, np.full((1,) * len(sides), self.peak), lines)

    @property
    def _greatest(self) -> float:
        return self.base + max(self.peak, 0)


@dataclass(frozen=True, repr=False, kw_only=True)
class GaussianProfile(_Bump):
    """base + peak × exp(−|x − centre|² / 2 width²).

    Args:
        base: The value far from the centre.
        peak: What the centre adds to that. It may be negative.
        centre: One coordinate for each axis; by default the habitat's middle.
        width: The standard deviation along each axis.

    Examples:
        >>> founders = smdfk.GaussianProfile(peak=5, centre=[-10, 0], width=2)
    """

    centre: PerAxis = 0.0
    width: float

    def __post_init__(self) -> None:
        super().__post_init__()
        centre = per_axis("centre", self.centre, _place)
        _checks.set_frozen(self, centre=centre, width=_checks.positive("width", self.width))

    def _factor(self, axis: int, x: Floats, h: float = 0.0) -> Floats:
        centre = self.centre[axis] if isinstance(self.centre, Sequence) else self.centre
        return np.asarray(np.exp(-0.5 * ((x - centre) / self.width) ** 2))

    def _fitted(self, field: str, sides: Sequence[float]) -> Profile:
        if self.centre:
            along_axes(f"{field}.centre", np.ravel(self.centre).tolist(), len(sides))
        return self

    @property
    def _scale(self) -> float:
        return self.width

    def _outside(self, halves: Sequence[float]) -> str | None:
        shown = ", ".join(f"{place:g}" for place in np.ravel(self.centre))
        return f"its centre at {shown}" if np.any(np.abs(self.centre) > halves) else None


@dataclass(frozen=True, repr=False, kw_only=True)
class StepProfile(_Bump):
    """base + peak from `start` up to `stop`, and base elsewhere.

    Args:
        base: The value outside.
        peak: What is added inside. It may be negative.
        start: A place along x, or a corner with one coordinate for each axis. Leave it or `stop` out for one step.
        stop: Likewise.

    Examples:
        >>> clearing = smdfk.StepProfile(base=0.2, peak=0.5, start=[-5, -5], stop=[5, 0])
    """

    start: PerAxis | None = None
    stop: PerAxis | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        given = {name: getattr(self, name) for name in ("start", "stop") if getattr(self, name) is not None}
        given = {name: per_axis(name, value, _checks.real) for name, value in given.items()}
        _checks.set_frozen(self, **given)
        if len(set(map(np.size, given.values()))) != 1 or any(low >= high for low, high in self._ends):
            raise _checks.refuse("stop", self.stop, f"give start, stop, or a stop above start = {self.start}")

    @property
    def _ends(self) -> list[list[float]]:
        """For each axis that it varies along."""
        ends = -math.inf if self.start is None else self.start, math.inf if self.stop is None else self.stop
        return list(np.column_stack(np.broadcast_arrays(*ends)).tolist())

    def _factor(self, axis: int, x: Floats, h: float = 0.0) -> Floats:
        low, high = self._ends[axis] if axis < len(self._ends) else (-math.inf, math.inf)
        if not h:
            return np.asarray((low <= x) & (x < high), dtype=float)
        inside = np.minimum(x + h / 2, high) - np.maximum(x - h / 2, low)
        return np.asarray(np.clip(np.round(inside / h, 12), 0, 1))

    def _scatter(self, nodes: Sequence[Floats], spacing: Sequence[float]) -> float:
        inside = self._on_grid(nodes, spacing) - self.base
        return float(np.mean(inside * (self.peak - inside)))

    def _fitted(self, field: str, sides: Sequence[float]) -> Profile:
        if len(self._ends) > 1:
            along_axes(
                f"{field}.{'start' if self.start else 'stop'}", self.start or self.stop or 0, len(sides)
            )
        return self

    @property
    def _scale(self) -> float:
        return min(high - low for low, high in self._ends)

    @property
    def _breaks(self) -> Sequence[float]:
        return [end for ends in self._ends for end in ends if math.isfinite(end)]

    def _outside(self, halves: Sequence[float]) -> str | None:
        ends = ((end, half) for ends, half in zip(self._ends, halves, strict=False) for end in ends)
        return next((f"a step at {end:g}" for end, half in ends if half < abs(end) < math.inf), None)


@dataclass(frozen=True, repr=False)
class TabulatedProfile(TwoColumns, Profile):
    """A table along x, which is level beyond its ends and along any other axis.

    Args:
        x: Rising positions.
        values: The value at each.
        smooth: Join them by a cubic spline, and not by straight lines.

    Examples:
        >>> slope = smdfk.TabulatedProfile([-10, 10], [0.1, 0.4])
    """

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

    def _values(self, x: Sequence[Floats]) -> Floats:
        return np.asarray(np.maximum(self._curve(np.clip(x[0], self.x[0], self.x[-1])), 0))

    def _outline(self, sides: Sequence[float]) -> Outline:
        x = self._knots(sides[0])
        return Outline(0.0, np.ones((1,) * len(sides)), [(x, self(x))])

    @cached_property
    def _greatest(self) -> float:
        return max(self.values)

    @cached_property
    def _scale(self) -> float:
        return feature_width(self.x, np.subtract(self.values, min(self.values)).tolist()) / math.sqrt(2)

    @property
    def _breaks(self) -> Sequence[float]:
        return () if self.smooth else self.x

    def _outside(self, halves: Sequence[float]) -> str | None:
        half = halves[0] * (1 - 2e-9)
        return (
            f"rows from {self.x[0]:g} to {self.x[-1]:g}" if self.x[1] <= -half or self.x[-2] >= half else None
        )


# A number, a profile, or a function of the coordinates.
Varying = float | Profile | Callable[..., Any]


def greatest(value: Varying) -> float:
    assert isinstance(value, float | Profile)  # a model has turned its functions into tables
    return value._greatest if isinstance(value, Profile) else value
