"""Names for array types."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Work on a large state goes this many numbers at a time, so that Ctrl-C need not wait and a copy costs nothing.
SLAB = 2**22
