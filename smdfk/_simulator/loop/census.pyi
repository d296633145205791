from collections.abc import Callable
from enum import IntEnum

from smdfk._arrays import Floats, Integers
from smdfk._geometry.base import Box
from smdfk._simulator.loop.events import EventLoop

class Tally(IntEnum):
    SUM = 0
    SQUARES = 1
    ZEROS = 2
    LATEST = 3

class Census:
    def __init__(
        self,
        loop: EventLoop,
        box: Box,
        triplet_bins: int,
        on_pause: Callable[[float], None],
    ) -> None: ...
    def run(
        self,
        first: int,
        last: int,
        times: Floats,
        slots: Integers,
        triplet_slot: int,
        singles: Floats,
        pairs: Floats,
        triplets: Floats,
        deadline: float,
    ) -> tuple[int, bool]: ...
