"""Names for array types, and two operations that several geometries use."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Work on a large state goes this many numbers at a time, so that Ctrl-C need not wait and a copy costs nothing.
SLAB = 2**22


def along_each_axis(matrices: Sequence[Floats], values: Floats) -> Floats:
    """Apply a matrix over [new, old] to each of the last axes."""
    for matrix in matrices:
        values = np.moveaxis(values, -len(matrices), -1) @ matrix.T
    return values


def at(values: Floats, *index: Any) -> Floats:
    """`values[index]`, for an index whose length depends on the dimension."""
    return np.asarray(values[index])
