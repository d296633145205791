"""The time and scratch memory of a right-hand side, predicted without building anything.

Times are for one core of a current x86-64 machine. They come from counting, not from a clock, so that the
grids chosen by them are the same on every run.
"""

import math

from smdfk._model.processes import processes
from smdfk._moments import tuning
from smdfk._moments.layout import Layout
from smdfk._moments.stencils import reach_in_steps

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
    if order > 1:
        transforms = sum((spread > 0) + len(near) * (order == 2) for spread, near in reaches)
        points = layout.species * (layout.N + _halo(layout) + 1) ** layout.model.dim
        seconds += transforms * points * 60 * NANOSECOND
    if order == 3:
        per_point = 4.0 * layout.species * (1 + _halo(layout) / layout.N)
        for spread, near in reaches:
            per_point += 0.5 + min(0.1 * spread, 0.5 * math.log2(spread + 1))
            per_point += sum(0.2 * (reach + 4) for reach in near) * (1 + spread / layout.N)
        seconds += 3 * layout.size / layout.species * per_point * NANOSECOND
    return seconds


def scratch_bytes(layout: Layout, threads: int) -> float:
    if layout.closure.order == 1:
        return 0
    extent = layout.N + _halo(layout)
    doubles = 8 * layout.species**2 * (extent + 1) ** layout.model.dim
    if layout.closure.order == 3:
        tables = 6 * extent * layout.species * sum(sum(near) for _, near in _reaches(layout))
        doubles += min(tables, tuning.table_budget(layout)) + threads * (2 * layout.species + 1) * 64 * extent
    return 8 * float(doubles)
