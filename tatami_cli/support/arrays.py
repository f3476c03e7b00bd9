"""Names for the kinds of array. A comment such as [temperature, level] gives an array's axes."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Visits = NDArray[np.uint64]  # how often something was seen
Flags = NDArray[np.bool_]
Grid = NDArray[np.bool_]  # [..., y, x]
