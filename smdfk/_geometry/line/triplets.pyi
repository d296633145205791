from smdfk._equations.fk.triplet_rhs import TripletRHS
from smdfk._equations.layout import Layout
from smdfk._equations.stencils import GridReaction

class LineRHS(TripletRHS):
    def __init__(
        self,
        layout: Layout,
        reactions: list[GridReaction],
        threads: int,
        groups: int,
        budget: int,
        variant: str,
    ) -> None: ...
