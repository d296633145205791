"""What a stepper needs of a system of moment equations."""

from abc import ABC, abstractmethod

from smdfk._arrays import Floats
from smdfk._moments.layout import Layout


class Equations(ABC):
    def __init__(self, layout: Layout, threads: int) -> None:
        self.layout, self.threads = layout, threads

    @abstractmethod
    def add_rate(self, state: Floats, out: Floats) -> None:
        """Add the state's time derivative to `out`. Adding lets a stepper run in two copies of the state."""
