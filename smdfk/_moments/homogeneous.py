"""The moment equations of a homogeneous population: the pair equations, and for FK a triplet sweep."""

from smdfk._arrays import Floats
from smdfk._moments import stencils, tuning
from smdfk._moments.equations import Equations
from smdfk._moments.pairs import PairEquations
from smdfk._moments.separations import Homogeneous


class HomogeneousEquations(Equations):
    def __init__(self, layout: Homogeneous, threads: int) -> None:
        channels = stencils.channels(layout.model, layout.grid)
        self._sweep = (
            tuning.homogeneous_sweep(layout, channels, threads) if layout.closure.order == 3 else None
        )
        super().__init__(layout, self._sweep.threads if self._sweep else 1)
        add_integral = self._sweep.add_integral if self._sweep else None
        self._pairs = PairEquations(layout, channels, self._natural_rate, add_integral)

    def _add_rate(self, state: Floats, out: Floats) -> None:
        if self._sweep:
            self._sweep.threads = self.threads
            self._sweep.bind(state)
        self._pairs.add_rate(state, out)
        self.limited = self._pairs.limited
        if self._sweep:
            self._sweep.add_rate(self._pairs.events, out[self.layout.offsets[2] :], self._pairs.mild)
