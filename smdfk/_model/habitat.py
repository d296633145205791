"""A habitat, and how profiles and functions are laid on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._model.maps import SAMPLED, MapProfile, centres
from smdfk._model.profiles import (
    GaussianProfile,
    PerAxis,
    Profile,
    StepProfile,
    TabulatedProfile,
    along_axes,
    per_axis,
)
from smdfk._model.tabulated import evaluated

SMOOTH_SAMPLES, ROUGH_SAMPLES = 1025, 8193
# Cells along the longest side, by dimension: for a spline through a function, and for one with jumps.
SMOOTH_CELLS, ROUGH_CELLS = {2: (24, 48, 96, 192), 3: (16, 28, 48)}, {2: 400, 3: 60}
PROFILES: dict[str, type[Profile]] = {
    "gaussian": GaussianProfile,
    "step": StepProfile,
    "table": TabulatedProfile,
    "map": MapProfile,
}


@dataclass(frozen=True)
class Habitat:
    """A stretch, rectangle or box, whose coordinates run from −length/2 to length/2.

    Args:
        length: One number for every axis, or one for each.
        edge: "periodic", or "absorbing", where whoever lands outside is lost.

    Examples:
        >>> meadow = smdfk.Habitat([100, 50], "absorbing")
    """

    length: PerAxis
    edge: str = "periodic"

    def __post_init__(self) -> None:
        edge = _checks.choice("edge", self.edge, ("periodic", "absorbing"))
        _checks.set_frozen(self, length=per_axis("length", self.length, _checks.positive), edge=edge)

    def _sides(self, dim: int) -> tuple[float, ...]:
        return along_axes("length", self.length, dim)


def laid(field: str, value: Callable[..., Any], sides: Sequence[float]) -> Profile:
    """A function becomes a table that stands for it from here on, so that a stored run never needs it."""
    if isinstance(value, Profile) and type(value) in PROFILES.values():
        return value._fitted(field, sides)
    return _as_table(field, value, sides[0]) if len(sides) == 1 else _as_map(field, value, sides)


def _as_table(field: str, function: Callable[..., Any], length: float) -> Profile:
    x = np.linspace(-length / 2, length / 2, ROUGH_SAMPLES)
    values = evaluated(field, function, x)
    stride = ROUGH_SAMPLES // (SMOOTH_SAMPLES - 1)
    spline = TabulatedProfile(x[::stride].tolist(), values[::stride].tolist(), smooth=True)
    if np.abs(spline(x) - values).max() <= 1e-7 * values.max():
        return spline
    return TabulatedProfile(x.tolist(), values.tolist())


def _as_map(field: str, function: Callable[..., Any], sides: Sequence[float]) -> Profile:
    def sampled(count: int) -> tuple[list[Floats], Floats]:
        nodes = [centres(side, max(round(count * side / max(sides)), SAMPLED)) for side in sides]
        return nodes, evaluated(field, function, *np.meshgrid(*nodes, indexing="ij"))

    nodes, exact = sampled(ROUGH_CELLS[len(sides)])
    for count in SMOOTH_CELLS[len(sides)]:
        spline = MapProfile(sampled(count)[1].T[..., ::-1, :], smooth=True, length=sides)
        allowed = 1e-3 if count == SMOOTH_CELLS[len(sides)][-1] else 1e-6  # level cells would do no better
        if np.abs(spline._on_grid(nodes, sides) - exact).max() <= allowed * exact.max():
            return spline
    return MapProfile(exact.T[..., ::-1, :], length=sides)


def is_smooth_along(profile: Profile, habitat: Habitat, dim: int) -> bool:
    """Whether it has no jump or kink inside the habitat, nor where periodic edges meet."""
    sides = habitat._sides(dim)
    if any(abs(place) < max(sides) / 2 for place in profile._breaks):
        return False
    count, level = (4096, 1e-9) if dim == 1 else (256, 1e-6)
    for axis in range(dim if habitat.edge == "periodic" else 0):
        nodes = [centres(side, count if other == axis else 7) for other, side in enumerate(sides)]
        values = np.broadcast_to(profile._on_grid(nodes, sides), [len(x) for x in nodes])
        spectrum = np.abs(np.fft.rfft(np.moveaxis(values, axis, 0), axis=0))
        if spectrum[count // 4 :].max() > level * spectrum[0].max():
            return False
    return True
