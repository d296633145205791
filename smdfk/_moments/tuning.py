"""How a sweep is shared among threads and how much scratch it gets. None of this changes a result."""

import time
from collections.abc import Sequence

from smdfk import _machine
from smdfk._moments.layout import Layout
from smdfk._moments.line import LineSweep
from smdfk._moments.separations import Spatial
from smdfk._moments.sites import Sites
from smdfk._moments.stencils import Channel
from smdfk._moments.tetrahedron import HabitatSweep
from smdfk._moments.volume import VolumeSweep

# A thread repays its share of the meetings and cache traffic from about this many multiply-adds a sweep.
WORK_PER_THREAD = 1.1e6
LEAST_TABLES = 2**21
MOST_TABLES = 2**25


def table_budget(layout: Layout) -> int:
    """Doubles for the closure's tables: half a state, within bounds. A habitat's are wider beside its state."""
    share = 4 if isinstance(layout, Sites) else 1
    return min(share * max(layout.size // 2, LEAST_TABLES), MOST_TABLES)


def _team(layout: Layout, channels: Sequence[Channel], threads: int) -> int:
    taps = 20 + sum(3 * stencil.reach for channel in channels for stencil in channel.neighbours.values())
    taps += sum(min(channel.margin, 60) for channel in channels)
    return max(1, min(threads, int(3 * layout.size * taps / WORK_PER_THREAD), layout.N // 8))


def homogeneous_sweep(layout: Layout, channels: Sequence[Channel], threads: int) -> LineSweep | VolumeSweep:
    if isinstance(layout, Spatial):
        return VolumeSweep(layout, channels, max(1, min(threads, layout.size // 2000)), _machine.variant())
    threads = _team(layout, channels, threads)
    groups = max(1, min(4, layout.N // (40 * threads))) if threads > 1 else 4
    kirkwood, budget = layout.grid.boundary == "ksa", table_budget(layout)
    return LineSweep(
        channels, layout.species, layout.N, kirkwood, threads, groups, budget, _machine.variant()
    )


def habitat_sweep(layout: Sites, channels: Sequence[Channel], threads: int) -> HabitatSweep:
    return HabitatSweep(
        layout, channels, _team(layout, channels, threads), 4, table_budget(layout), _machine.variant()
    )


class Governor:
    """Drops to one thread for as long as that is quicker.

    Threads wait for each other by spinning. If other work has taken one of their cores, each meeting
    costs a time slice of the scheduler, and a short sweep can become fifty times slower.
    """

    LONG_SWEEP = 0.3

    def __init__(self, most: int) -> None:
        self.most = self._choice = most
        self._recent: dict[int, float] = {}
        self._next_probe = 0.0

    def choose(self) -> int:
        if self.most == 1 or self.most not in self._recent or self._recent[self._choice] > self.LONG_SWEEP:
            return self._choice
        return self._choice if time.perf_counter() < self._next_probe else self.most + 1 - self._choice

    def record(self, threads: int, seconds: float) -> None:
        if self.most == 1:
            return
        if threads == self._choice:
            self._recent[threads] = 0.7 * self._recent.get(threads, seconds) + 0.3 * seconds
        else:
            self._recent[threads] = seconds
        best = min(self._recent, key=self._recent.__getitem__)
        if threads != self._choice or best != self._choice:
            # Trying the other way again takes a fiftieth of the time at most.
            self._choice, self._next_probe = best, time.perf_counter() + 50 * max(self._recent.values())
