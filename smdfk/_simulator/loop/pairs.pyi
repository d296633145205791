from collections.abc import Sequence

from smdfk._arrays import Floats, Integers

class PairCounter:
    def __init__(
        self, sides: Sequence[float], periodic: bool, edges: Floats, species: int, corrected: bool = False
    ) -> None: ...
    def counts(self, positions: Floats, labels: Integers) -> Floats: ...
