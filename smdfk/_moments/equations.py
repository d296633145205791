"""What a stepper needs of a system of moment equations."""

from abc import ABC, abstractmethod

from smdfk._arrays import Floats
from smdfk._model.processes import peak_rates
from smdfk._moments.layout import Layout


class Equations(ABC):
    def __init__(self, layout: Layout, threads: int) -> None:
        self.layout, self.threads = layout, threads
        self.limited = False  # whether the last right-hand side had to limit the Kirkwood closure
        rates = peak_rates(layout.model)
        self._natural_rate = rates.birth + rates.contact

    @abstractmethod
    def add_rate(self, state: Floats, out: Floats) -> None:
        """Add the state's time derivative to `out`. Adding lets a stepper run in two copies of the state."""
