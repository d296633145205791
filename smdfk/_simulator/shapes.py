"""A kernel as the tables of loop/shapes.pxd."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smdfk._arrays import Floats
from smdfk._model.kernels import Kernel
from smdfk._simulator.loop.alias import alias_tables
from smdfk._simulator.loop.events import SQUEEZE_COUNT

MOST_SHELLS = 2000


class Shape(NamedTuple):
    formula: str
    range: float
    reach: float
    knots: Floats
    values: Floats
    alias: Floats
    rectangles: Floats
    squeezes: Floats
    per_squeeze: float


def envelope(kernel: Kernel, r: Floats) -> Floats:
    """The profile's greatest value at each distance or beyond."""
    corners = kernel._corners
    later = np.append(np.maximum.accumulate(kernel._profile(corners)[::-1])[::-1], 0)
    return np.where(
        r <= kernel.reach, np.maximum(_as_simulated(kernel, r), later[np.searchsorted(corners, r)]), 0
    )


def _as_simulated(kernel: Kernel, r: Floats) -> Floats:
    if kernel._formula != "table":
        return kernel._profile(r)
    return np.asarray(np.interp(r, kernel._corners, kernel._profile(kernel._corners)))


def _ranges(kernel: Kernel, edges: Floats) -> tuple[Floats, Floats]:
    """The profile's least and greatest value between each two edges, which start at 0."""
    r = np.union1d(edges, np.clip(np.append(kernel._corners, kernel.reach * (1 + 1e-12)), 0, edges[-1]))
    values, starts = _as_simulated(kernel, r) * (r <= kernel.reach), np.searchsorted(r, edges)
    least, most = (
        way(way.reduceat(values, starts)[:-1], values[starts[1:]]) for way in (np.minimum, np.maximum)
    )
    return least, most


@lru_cache(maxsize=64)
def shape(kernel: Kernel, dim: int) -> Shape:
    corners, bulk = kernel._corners, min(kernel._extent(1e-4), 4.1 * kernel._extent(0.1))
    edges = np.union1d(
        corners[:: 1 + len(corners) // MOST_SHELLS], np.append(np.linspace(0, bulk, 256), kernel.reach)
    )
    least, most = _ranges(kernel, edges)
    inner, widths = edges[:-1], np.diff(edges)
    low, high = least * inner ** (dim - 1), most * edges[1:] ** (dim - 1)
    rectangles = np.hstack(([inner, widths, low, 0 * low], [inner, widths, low, high - low])).T
    alias = alias_tables(np.append(widths * low, widths * (high - low))[None])
    squeezes = np.zeros((SQUEEZE_COUNT + 1, 2))
    squeezes[:-1] = np.transpose(_ranges(kernel, bulk * np.sqrt(np.linspace(0, 1, SQUEEZE_COUNT + 1))))
    squeezes[-1, 1] = envelope(kernel, np.array(bulk))
    if kernel._square:  # its corners reach further
        squeezes[-1, 1] = 1
    tables = corners, kernel._profile(corners), alias, rectangles, squeezes
    return Shape(kernel._formula, kernel._scale, kernel.reach, *tables, SQUEEZE_COUNT / bulk**2)


def far_shape(kernel: Kernel, dim: int, beyond: float, slack: float) -> tuple[Shape, float]:
    """Rectangles over the kernel's part past `beyond`, anywhere within `slack` of a point; and their area."""
    end = kernel.reach * dim ** (0.5 * kernel._square)
    count = 2 + int(20 * np.log(max(end / beyond, 1)))
    edges = np.append(max(beyond - slack, 0), np.geomspace(beyond, max(end, beyond), count) + slack)
    nearest = np.maximum(edges[:-1] - slack, beyond) / dim ** (0.5 * kernel._square)
    heights = envelope(kernel, nearest) * edges[1:] ** (dim - 1) * (kernel.reach > beyond)
    areas = heights * np.diff(edges)
    rectangles = np.column_stack((edges[:-1], np.diff(edges), 0 * heights, heights))
    return shape(kernel, dim)._replace(
        alias=alias_tables(areas[None] + 1e-300), rectangles=rectangles
    ), float(areas.sum())
