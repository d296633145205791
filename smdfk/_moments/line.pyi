from collections.abc import Sequence

from smdfk._arrays import Floats
from smdfk._moments.stencils import Channel
from smdfk._moments.sweep import Sweep

class LineSweep(Sweep):
    def __init__(
        self,
        channels: Sequence[Channel],
        species: int,
        N: int,
        kirkwood: bool,
        threads: int,
        groups: int,
        budget: int,
        variant: str,
    ) -> None: ...
    def bind(self, state: Floats) -> None: ...
    def add_integral(self, index: int, source: int, events: Floats) -> None: ...
    def add_rate(self, events: list[Floats], out: Floats, fourier: bool) -> None: ...
