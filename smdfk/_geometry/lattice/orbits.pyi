import numpy as np
from numpy.typing import NDArray

from smdfk._arrays import Integers

def orbit_count(N: int, dim: int) -> int: ...

class Orbits:
    dim: int
    N: int
    gaps: Integers
    representatives: NDArray[np.int32]
    symmetries: NDArray[np.uint8]
    def __init__(self, N: int, dim: int) -> None: ...
    def locate(self, second: Integers, third: Integers) -> Integers: ...
