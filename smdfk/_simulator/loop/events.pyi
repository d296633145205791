from enum import IntEnum

from smdfk._arrays import Floats
from smdfk._simulator.tables import Tables

SQUEEZE_COUNT: int
LEVEL_COUNT: int

class Cause(IntEnum):
    OWN = 0
    NEAR = 1
    DEEP = 2
    CLOSE = 3
    FAR = 4

class EventLoop:
    time: float
    events: int
    tries: int
    weighed: int
    clipped: int
    def __init__(self, tables: Tables) -> None: ...
    def positions(self, species: int) -> Floats: ...

def sub_cells(dim: int) -> int: ...
