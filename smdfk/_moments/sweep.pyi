from collections.abc import Sequence

from smdfk._moments.stencils import Channel

class Sweep:
    threads: int

def halo_rows(channels: Sequence[Channel]) -> int: ...
