"""How the loop over triplets is shared among threads and how much scratch it gets. None of this changes a result."""

import math
import time
from collections.abc import Sequence

from smdfk._equations.layout import Layout
from smdfk._equations.stencils import GridReaction

# A thread repays its share of the meetings and cache traffic from about this many multiply-adds a pass.
WORK_PER_THREAD = 1.1e6
LEAST_TABLES = 2**21
MOST_TABLES = 2**25


def table_budget(size: int, share: int = 1) -> int:
    """Doubles for the closure's tables: `share` halves of a state of that size, within bounds."""
    return min(share * max(size // 2, LEAST_TABLES), MOST_TABLES)


def team(layout: Layout, reactions: Sequence[GridReaction], threads: int) -> int:
    """How many of the threads triplet_rhs.pyx can keep busy."""
    taps = 20 + sum(3 * stencil.reach for reaction in reactions for stencil in reaction.neighbours.values())
    taps += sum(min(reaction.margin, 60) for reaction in reactions)
    return max(1, min(threads, int(3 * layout.size * taps / WORK_PER_THREAD), layout.N // 8))


def line_nanoseconds(layout: Layout) -> float:
    """What it takes on one."""
    per_point = 4.0 * layout.species * (1 + layout.halo / layout.N)
    for spread, near in layout.reaches:
        per_point += 0.5 + min(0.1 * spread, 0.5 * math.log2(spread + 1))
        per_point += sum(0.2 * (reach + 4) for reach in near) * (1 + spread / layout.N)
    return 3 * layout.size / layout.species * per_point * (1 + layout.closure.screened)


class ThreadTuner:
    """Drops to one thread for as long as that is quicker.

    Threads wait for each other by spinning. If other work has taken one of their cores, each meeting
    costs a time slice of the operating system, and a short pass can become fifty times slower.
    """

    LONG_PASS = 0.3

    def __init__(self, most: int) -> None:
        self.most = self._choice = most
        self._recent: dict[int, float] = {}
        self._next_probe = 0.0

    def choose(self) -> int:
        if self.most == 1 or self.most not in self._recent or self._recent[self._choice] > self.LONG_PASS:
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
