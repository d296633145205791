"""What kernels and profiles that are given as a table have in common."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._errors import ModelError
from smdfk._model import document
from smdfk._model.columns import read_columns

MAX_TABLE_ROWS = 100_000


class TwoColumns:
    """For a dataclass whose first two fields are points and values."""

    @classmethod
    def from_csv(cls, path: str | os.PathLike[str]) -> Self:
        """Read the table from a text file.

        Args:
            path: A file with two columns: distances or positions, and values.

        Returns:
            The kernel or the profile.

        Examples:
            >>> _ = open("seeds.csv", "w").write("r,value\\n0,5\\n10,0\\n")
            >>> smdfk.Tabulated.from_csv("seeds.csv").reach
            10.0
        """
        columns = cls._read(Path(path))
        with document.located(path):
            return document.build(cls, columns)

    @classmethod
    def _read(cls, path: Path) -> document.Table:
        names = document.field_names(cls)
        return dict(zip(names, read_columns(path, names[0]), strict=False))

    def __repr__(self) -> str:
        axis = document.field_names(self)[0]
        if len(points := getattr(self, axis)) <= 8:
            return document.short_repr(self)
        return f"{type(self).__name__}(<{len(points)} rows, {axis} from {points[0]:g} to {points[-1]:g}>)"


def checked_columns(name: str, points: object, values: object) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The two columns of a table: rising points, and values that are not negative."""
    xs = [
        _checks.real(f"{name}[{i}]", x) for i, x in enumerate(_checks.sequence(name, points, MAX_TABLE_ROWS))
    ]
    ys = [
        _checks.non_negative(f"values[{i}]", y)
        for i, y in enumerate(_checks.sequence("values", values, MAX_TABLE_ROWS))
    ]
    if len(xs) != len(ys) or len(xs) < 2:
        raise ModelError(
            f"{name} has {len(xs)} entries and values has {len(ys)}: give two or more of each, paired"
        )
    for i in range(1, len(xs)):
        if not xs[i] > xs[i - 1]:
            raise _checks.refuse(
                f"{name}[{i}]", xs[i], f"it follows {xs[i - 1]:g}; sort the rows and drop repeats"
            )
    return tuple(xs), tuple(ys)


def feature_width(points: Sequence[float], values: Sequence[float]) -> float:
    """The width over which a table varies: √(∫f² / ∫f′²), or infinity if it is flat."""
    steps, shape = np.diff(points), np.asarray(values) / (max(values) or 1.0)
    roughness = np.sum(np.diff(shape) ** 2 / np.maximum(steps, 1 / _checks.LARGEST))
    size = np.sum(steps * (shape[1:] ** 2 + shape[:-1] ** 2) / 2)
    return math.sqrt(size / roughness) if roughness else math.inf


def evaluated(field: str, function: Callable[..., Any], *x: Floats) -> Floats:
    """A user's function at these points, none of its values being negative."""
    try:
        try:
            values = np.broadcast_to(np.asarray(function(*map(np.copy, x)), dtype=float), x[0].shape)
        except (TypeError, ValueError):  # it takes one point at a time
            points = zip(*(axis.ravel().tolist() for axis in x), strict=True)
            values = np.reshape([float(function(*point)) for point in points], x[0].shape)
    except Exception as error:
        raise ModelError(
            f"{field}: the function fails with {error!r}. It must give a number for each point"
            + f" of {len(x)} coordinates" * (len(x) > 1)
        ) from error
    for bad in np.flatnonzero(~((values >= 0) & (values <= _checks.LARGEST)))[:1]:
        _checks.non_negative(f"{field}({', '.join(f'{axis.flat[bad]:g}' for axis in x)})", values.flat[bad])
    return values


def traced(profile: Callable[[Floats], Floats], r: Floats, tol: float) -> Floats:
    """These distances and more, so that straight lines follow a kernel within `tol` wherever it has any mass."""
    for _ in range(40):
        values, middles = profile(r), (r[1:] + r[:-1]) / 2
        exact, straight = profile(middles), (values[1:] + values[:-1]) / 2
        errors = np.abs(exact - straight)
        volumes = np.diff([r / r[-1], (r / r[-1]) ** 3])
        felt = (errors * volumes > 1e-4 * tol * (volumes @ straight)[:, None]).any(axis=0)
        split = felt & (errors > tol * exact)
        if not split.any() or len(r) + split.sum() > MAX_TABLE_ROWS // 2:
            break
        r = np.union1d(r, middles[split])
    return r
