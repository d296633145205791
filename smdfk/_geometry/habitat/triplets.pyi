from smdfk._equations.fk.triplet_rhs import TripletRHS
from smdfk._equations.layout import Layout
from smdfk._equations.stencils import GridReaction

class HabitatRHS(TripletRHS):
    def __init__(
        self, layout: Layout, reactions: list[GridReaction], threads: int, budget: int, variant: str
    ) -> None: ...
