from collections.abc import Callable

from smdfk._arrays import Floats, Integers
from smdfk._individuals.process import Process

class Census:
    def __init__(
        self,
        process: Process,
        reach: float,
        bins: int,
        triplet_bins: int,
        sites: int,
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
    ) -> int | None: ...
