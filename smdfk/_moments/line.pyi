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
    @property
    def inverse_extent(self) -> int: ...
    def bind(self, density: Floats, pairs: Floats, triplets: Floats) -> None: ...
    def add_integrals(self, target: int, source: int, weights: Floats, out: Floats) -> None: ...
    def add_rate(self, inverse: Floats, parents: list[Floats | None], out: Floats, fourier: bool) -> None: ...
