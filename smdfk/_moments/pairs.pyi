from collections.abc import Callable, Sequence

from smdfk._arrays import Floats
from smdfk._moments.layout import Layout
from smdfk._moments.stencils import Channel

class PairEquations:
    pairs: Floats
    events: list[Floats]
    limited: bool
    mild: bool
    def __init__(
        self,
        layout: Layout,
        channels: Sequence[Channel],
        natural_rate: float,
        add_integral: Callable[[int, int, Floats], None] | None,
    ) -> None: ...
    def add_rate(self, state: Floats, out: Floats) -> None: ...

def limit_crowding(events: Floats, moment: Floats, natural_rate: float) -> bool: ...
