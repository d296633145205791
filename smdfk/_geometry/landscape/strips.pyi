from smdfk._arrays import Floats
from smdfk._equations.stencils import GridReaction
from smdfk._geometry.landscape.layout import LandscapeLayout
from smdfk._geometry.landscape.tables import Tables

class StripRHS:
    threads: int
    limited: bool
    def __init__(
        self,
        layout: LandscapeLayout,
        tables: Tables,
        reactions: list[GridReaction],
        fields: Floats,
        threads: int,
        variant: str,
    ) -> None: ...
    def divide(self, order: int, moment: Floats, least: Floats) -> None: ...
    def add_rate(self, order: int, out: Floats, ceilings: Floats) -> None: ...
    def add_landings(self, out: Floats) -> None: ...
