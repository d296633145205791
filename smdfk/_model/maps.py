"""A profile that is given cell by cell."""

import math
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats, along_each_axis
from smdfk._errors import ModelError, warn
from smdfk._model import document
from smdfk._model.profiles import Outline, PerAxis, Profile, along_axes, per_axis
from smdfk._model.rasters import read_raster
from smdfk._model.tabulated import feature_width

MAX_CELLS = 4_000_000
# The simulator takes a smooth map as so many level cells.
FINE_CELLS = 2**21
SAMPLED = 16


@dataclass(frozen=True, repr=False)
class MapProfile(Profile):
    """A map that covers the whole of a planar habitat.

    Args:
        values: Rows as they stand on a printed map: the first is at the greatest y, and x rises along each.
            In three dimensions, one such map for all z, or a list of layers from the least z up.
        missing: The value of cells that are NaN or masked. Without it, such cells are refused.
        smooth: Join the cells' centres by a spline. Otherwise each cell is level.
        length: The sides of the ground that it shows. A model sets them to those of its habitat.

    Examples:
        >>> soil = smdfk.MapProfile([[1, 2], [3, 4]], length=10)
        >>> float(soil(-2, 2))  # the top left
        1.0
    """

    values: Any
    _: KW_ONLY
    missing: float | None = None
    smooth: bool = False
    length: PerAxis | None = None

    def __post_init__(self) -> None:
        try:
            cells: Floats = np.ma.filled(np.ma.asarray(self.values, dtype=float), np.nan)
        except (TypeError, ValueError):
            cells = np.empty(0)
        if cells.ndim not in (2, 3) or not 0 < cells.size <= MAX_CELLS:
            remedy = f"give rows of numbers, all of one length, with up to {MAX_CELLS:,} in all"
            raise _checks.refuse("values", self.values, remedy)
        if self.missing is not None:
            cells = np.where(np.isnan(cells), _checks.non_negative("missing", self.missing), cells)
        for place in np.argwhere(~((cells >= 0) & (cells <= _checks.LARGEST)))[:1]:
            where = f"row {place[-2] + 1}, column {place[-1] + 1}"
            if np.isnan(cells[tuple(place)]):
                raise ModelError(
                    f"the map has no value in {np.isnan(cells).sum():,} cells, first in {where}: "
                    "say what holds there, as with missing = 0"
                )
            _checks.non_negative(f"the map's {where}", cells[tuple(place)])
        _checks.set_frozen(
            self,
            values=_nested(cells),
            missing=None,
            smooth=_checks.instance("smooth", self.smooth, bool, "true or false"),
            length=None if self.length is None else per_axis("length", self.length, _checks.positive),
        )

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], *, missing: float | None = None, smooth: bool = False
    ) -> Self:
        """Read a map.

        Args:
            path: An ESRI ASCII grid, or a CSV file with a row of numbers for each row of the map.
            missing: As for `MapProfile`.
            smooth: As for `MapProfile`.

        Returns:
            The profile.

        Examples:
            >>> _ = open("soil.csv", "w").write("0.2,0.4\\n0.3,NA\\n")
            >>> soil = smdfk.MapProfile.from_file("soil.csv", missing=1)
        """
        with document.located(path):
            return cls(**cls._read(Path(path)), missing=missing, smooth=smooth)

    @classmethod
    def _read(cls, path: Path) -> document.Table:
        return read_raster(path)

    def __repr__(self) -> str:
        shape = " by ".join(map(str, self._cells.shape))
        return f"MapProfile(<{shape} cells, from {self._cells.min():.3g} to {self._greatest:.3g}>)"

    @cached_property
    def _cells(self) -> Floats:
        """Over x, y and perhaps z."""
        return np.array(self.values)[..., ::-1, :].T

    @property
    def _sides(self) -> tuple[float, ...]:
        if self.length is None:
            raise ModelError("this map has no size yet: give its length, or take it from a model")
        return along_axes("length", self.length, self._cells.ndim)

    def _fitted(self, field: str, sides: Sequence[float]) -> Profile:
        if len(sides) < self._cells.ndim:
            raise ModelError(
                f"the {field} is a map of {self._cells.ndim} axes, but dim = {len(sides)}: raise dim, or give a table"
            )
        sides = tuple(sides[: self._cells.ndim])
        if self.length is not None and not np.allclose(self._sides, sides, rtol=1e-3, atol=0):
            own, habitat = (" by ".join(f"{side:g}" for side in size) for size in (self._sides, sides))
            warn(
                f"the map of the {field} is {own}, and is stretched over a habitat of {habitat}", UserWarning
            )
        return self if self.length == sides else replace(self, length=sides)

    def _weights(self, axis: int, x: Floats, h: float = 0.0) -> Floats:
        """Over [place, cell]: what gives the value at each place, or the mean over a stretch h wide."""
        from scipy.interpolate import make_interp_spline

        count = self._cells.shape[axis]
        places = np.clip(x / self._sides[axis] + 0.5, 0, 1) * count
        if self.smooth:
            # A few cells are no samples of a smooth function, and a high degree would swing wildly through them.
            cells = np.arange(count) if count >= SAMPLED else np.pad(np.arange(count), 4, "symmetric")
            knots = np.arange(len(cells)) + 0.5 - (len(cells) - count) / 2
            return np.asarray(
                make_interp_spline(knots, np.eye(count)[cells], 5 if count >= SAMPLED else 3)(places)
            )
        half, edges = h / self._sides[axis] * count / 2, np.arange(count + 1)
        shares = np.round(np.diff(np.clip(edges, places[:, None] - half, places[:, None] + half)) / half, 12)
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def _values(self, x: Sequence[Floats]) -> Floats:
        shape, cells = np.broadcast(*x).shape, self._cells
        if len(x) < cells.ndim:
            raise ModelError(f"this map has {cells.ndim} axes: give a coordinate for each")
        places = [np.broadcast_to(x[axis], shape).ravel() for axis in range(cells.ndim)]
        if self.smooth:
            found = np.tensordot(self._weights(0, places[0]), cells, 1)
            for axis in range(1, cells.ndim):
                found = np.einsum("pi,pi...->p...", self._weights(axis, places[axis]), found)
            return np.asarray(np.maximum(found, 0).reshape(shape))
        index = (np.array(places).T / self._sides + 0.5) * cells.shape
        return np.asarray(
            cells[tuple(np.clip(index, 0, np.array(cells.shape) - 1).astype(int).T)].reshape(shape)
        )

    def _means(self, cells: Floats, nodes: Sequence[Floats], spacing: Sequence[float]) -> Floats:
        found = along_each_axis(
            [self._weights(axis, nodes[axis], spacing[axis]) for axis in range(cells.ndim)], cells
        )
        return np.maximum(found, 0).reshape(found.shape + (1,) * (len(nodes) - cells.ndim))

    def _on_grid(self, nodes: Sequence[Floats], spacing: Sequence[float]) -> Floats:
        return self._means(self._cells, nodes, spacing)

    def _scatter(self, nodes: Sequence[Floats], spacing: Sequence[float]) -> float:
        if self.smooth:
            return 0.0
        return max(float(np.mean(self._cells**2) - np.mean(self._on_grid(nodes, spacing) ** 2)), 0.0)

    def _outline(self, sides: Sequence[float]) -> Outline:
        cells = self._cells
        if self.smooth:
            h = (math.prod(self._sides) / FINE_CELLS) ** (1 / cells.ndim)
            nodes = [centres(side, math.ceil(side / h)) for side in self._sides]
            cells = self._on_grid(nodes, [h] * cells.ndim)
        return Outline(0.0, cells.reshape(cells.shape + (1,) * (len(sides) - cells.ndim)), [])

    @cached_property
    def _greatest(self) -> float:
        return float(self._cells.max())

    @cached_property
    def _scale(self) -> float:
        """Level cells need no resolving, since a node takes their mean."""
        widths, excess = [math.inf], self._cells - self._cells.min()
        for axis, side in enumerate(self._sides if self.smooth else ()):
            lines = np.moveaxis(excess, axis, 0).reshape(excess.shape[axis], -1)
            steepest = lines[:, np.square(np.diff(lines, axis=0)).sum(axis=0).argmax()]
            widths.append(feature_width(centres(side, len(lines)).tolist(), steepest.tolist()) / math.sqrt(2))
        return min(widths)

    @property
    def _breaks(self) -> Sequence[float]:
        return () if self.smooth or not np.ptp(self._cells) else (0.0,)


def centres(side: float, count: int) -> Floats:
    """Of equal cells along an axis."""
    return side * ((np.arange(count) + 0.5) / count - 0.5)


def _nested(cells: Floats) -> tuple[Any, ...]:
    return tuple(cells.tolist() if cells.ndim == 1 else map(_nested, cells))
