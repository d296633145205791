"""The time and scratch memory of a right-hand side, predicted without building anything.

Times are for one core of a current x86-64 machine. They come from counting, not from a clock, so that the
grids chosen by them are the same on every run.
"""

import math

from smdfk._model.processes import processes
from smdfk._moments import tuning
from smdfk._moments.layout import Layout
from smdfk._moments.separations import Spatial
from smdfk._moments.sites import Sites
from smdfk._moments.stencils import is_separable, reach_in_steps

NANOSECOND = 1e-9


def _reaches(layout: Layout) -> list[tuple[int, list[int]]]:
    """For each process, the reach of its spread and of each influence, in grid steps."""
    return [
        (
            reach_in_steps(process.spread, layout.grid) if process.spread else 0,
            [reach_in_steps(influence.kernel, layout.grid) for influence in process.influences],
        )
        for process in processes(layout.model)
    ]


def _halo(layout: Layout) -> int:
    return max((spread + max(near, default=0) for spread, near in _reaches(layout)), default=0)


def rate_seconds(layout: Layout) -> float:
    reaches, order = _reaches(layout), layout.closure.order
    seconds = 2e-5 * (1 + sum(1 + len(near) * (order > 1) for _, near in reaches))
    if isinstance(layout, Sites):
        taps = sum(2 * (spread + sum(near)) + 10 for spread, near in reaches)
        seconds = (
            8 * seconds
            + layout.species * layout.N ** min(order, 2) * taps * (1 + 2 * (order == 3)) * NANOSECOND
        )
    elif order > 1:
        transforms = sum((spread > 0) + len(near) * (order == 2) for spread, near in reaches)
        points = layout.species * (layout.N + _halo(layout) + 1) ** layout.model.dim
        seconds += transforms * points * 60 * NANOSECOND
    if isinstance(layout, Spatial) and order == 3:
        seconds += _volume_nanoseconds(layout) * NANOSECOND
    elif order == 3:
        per_point = 4.0 * layout.species * (1 + _halo(layout) / layout.N)
        for spread, near in reaches:
            per_point += 0.5 + min(0.1 * spread, 0.5 * math.log2(spread + 1))
            per_point += sum(0.2 * (reach + 4) for reach in near) * (1 + spread / layout.N)
        seconds += 3 * layout.size / layout.species * per_point * NANOSECOND
    return seconds


def _ball(reach: int, dim: int) -> float:
    return float((math.pi if dim == 2 else 4.2) * (reach + 0.5) ** dim)


def _lane_waste(layout: Layout) -> float:
    """The wedge's short rows leave lanes empty, and its faces repeat triplets."""
    return 1 + (12 if layout.model.dim == 2 else 30) / layout.N


def _volume_nanoseconds(layout: Layout) -> float:
    dim, N, per_point = layout.model.dim, layout.N, 0.0

    def swelling(halo: int) -> float:
        return float((1 + 2.6 * halo / N) * (1 + 1.2 * halo / N) ** (dim - 1))

    for process, (spread, near) in zip(processes(layout.model), _reaches(layout), strict=True):
        taps = 2 * spread + 1
        if process.spread:
            taps = dim * taps * swelling(spread) ** 0.5 if is_separable(process.spread, True) else taps**dim
        for reach in near or [0]:
            per_point += (
                1.5 * swelling(spread + reach) + 0.1 * taps + 0.2 * _ball(reach, dim) * swelling(spread)
            )
    return 3 * layout.size / layout.species * _lane_waste(layout) * per_point


def scratch_bytes(layout: Layout, threads: int) -> float:
    if isinstance(layout, Sites):
        matrices = sum(2 + layout.species + len(near) for _, near in _reaches(layout)) + 4 * layout.species**2
        return 8.0 * (
            matrices * layout.N**2 + (tuning.table_budget(layout) if layout.closure.order == 3 else 0)
        )
    if layout.closure.order == 1:
        return 0
    extent = layout.N + _halo(layout)
    doubles: float = 12 * layout.species**2 * (extent + 1) ** layout.model.dim
    if isinstance(layout, Spatial) and layout.closure.order == 3:
        dim, classes = layout.model.dim, layout.spatial_shape(3)[0]
        taps = max((_ball(reach, dim) for _, near in _reaches(layout) for reach in near), default=0)
        doubles += 3 * layout.size * _lane_waste(layout) + 8 * classes  # shares, and the index tables
        doubles += (
            layout.N ** (dim - 1) * taps * (4 * extent + 30) / (dim - 1)
            + threads * 32 * (2 * extent + 33) ** dim
        )
    elif layout.closure.order == 3:
        tables = 6 * extent * layout.species * sum(sum(near) for _, near in _reaches(layout))
        doubles += min(tables, tuning.table_budget(layout)) + threads * (2 * layout.species + 1) * 64 * extent
    return 8 * float(doubles)
