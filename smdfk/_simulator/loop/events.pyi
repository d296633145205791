from smdfk._arrays import Floats
from smdfk._simulator.tables import Tables

class EventLoop:
    next_time: float
    events: int
    tries: int
    def __init__(self, tables: Tables) -> None: ...
    def positions(self, species: int) -> Floats: ...

def sub_cells(dim: int) -> int: ...
