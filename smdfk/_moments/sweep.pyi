from collections.abc import Sequence

from smdfk._moments.stencils import Channel

class Sweep:
    @property
    def threads(self) -> int: ...

def halo_rows(channels: Sequence[Channel]) -> int: ...
