"""What a stepper needs of a system of moment equations."""

import time
from abc import ABC, abstractmethod

from smdfk._arrays import Floats
from smdfk._model.processes import peak_rates
from smdfk._moments.layout import Layout
from smdfk._moments.tuning import Governor


class Equations(ABC):
    def __init__(self, layout: Layout, threads: int) -> None:
        self.layout, self.threads = layout, threads
        self._repeats = layout.repeats() if layout.closure.order == 3 and layout.species > 1 else None
        self._governor = Governor(threads)
        self.limited = False  # whether the last right-hand side had to limit the closure
        rates = peak_rates(layout.model)
        self._natural_rate = rates.birth + rates.contact

    def add_rate(self, state: Floats, out: Floats) -> None:
        """Add the state's time derivative to `out`. Adding lets a stepper run in two copies of the state."""
        self.threads, began = self._governor.choose(), time.perf_counter()
        self._add_rate(state, out)
        self._governor.record(self.threads, time.perf_counter() - began)
        if self._repeats:
            # Nothing would damp a rounding difference between two names of one triplet, and in time it
            # would outweigh a species that is dying out.
            (copies, originals), triplets = self._repeats, out[self.layout.offsets[2] :]
            triplets[copies] = triplets[originals]

    @abstractmethod
    def _add_rate(self, state: Floats, out: Floats) -> None:
        """The same, on `threads` threads."""
