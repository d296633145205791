from collections.abc import Sequence

from smdfk._arrays import Floats
from smdfk._moments.sites import Sites
from smdfk._moments.stencils import Channel
from smdfk._moments.sweep import Sweep

class HabitatSweep(Sweep):
    def __init__(
        self, layout: Sites, channels: Sequence[Channel], threads: int, groups: int, budget: int, variant: str
    ) -> None: ...
    def bind(self, density: Floats, inverse: Floats, triplets: Floats) -> None: ...
    def add_integral(self, index: int, source: int, events: Floats) -> None: ...
    def add_rate(self, events: list[Floats], out: Floats, fourier: bool, ceiling: float) -> None: ...
