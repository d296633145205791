"""How a sweep is shared among threads and how much scratch it gets. None of this changes a result."""

from collections.abc import Sequence

from smdfk import _machine
from smdfk._moments.layout import Layout
from smdfk._moments.line import LineSweep
from smdfk._moments.stencils import Channel

# Threads meet three times a batch of lines, so each needs this many multiply-adds a sweep to gain.
WORK_PER_THREAD = 2e6
LEAST_TABLES = 2**21
MOST_TABLES = 2**25


def table_budget(layout: Layout) -> int:
    """Doubles for the closure's tables: half a state, within bounds."""
    return min(max(layout.size // 2, LEAST_TABLES), MOST_TABLES)


def line_sweep(layout: Layout, channels: Sequence[Channel], threads: int) -> LineSweep:
    taps = 50 + sum(3 * stencil.reach for channel in channels for stencil in channel.neighbours.values())
    threads = max(1, min(threads, int(3 * layout.size * taps / WORK_PER_THREAD), layout.N // 8))
    groups = max(1, min(4, layout.N // (40 * threads))) if threads > 1 else 4
    return LineSweep(
        channels,
        layout.species,
        layout.N,
        layout.grid.boundary == "ksa",
        threads,
        groups,
        table_budget(layout),
        _machine.variant(),
    )
