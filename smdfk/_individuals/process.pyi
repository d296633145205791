from smdfk._arrays import Floats
from smdfk._individuals.tables import Tables

class Process:
    next_time: float
    events: int
    def __init__(self, tables: Tables) -> None: ...
    def positions(self, species: int) -> Floats: ...

def sub_cells(dim: int) -> int: ...
