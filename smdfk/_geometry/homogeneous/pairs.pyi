from smdfk._arrays import Floats
from smdfk._equations.equations import Triplets
from smdfk._equations.layout import Layout
from smdfk._equations.stencils import GridReaction

class PairEquations:
    events: list[Floats]
    limited: bool
    mild: bool
    def __init__(
        self, layout: Layout, reactions: list[GridReaction], natural_rate: float, triplets: Triplets | None
    ) -> None: ...
    def add_rate(self, state: Floats, out: Floats) -> None: ...

def limit_crowding(events: Floats, moment: Floats, natural_rate: float) -> bool: ...
