"""Names for the types of array. Throughout the package, brackets such as [temperature, level] list an array's axes."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Visits = NDArray[np.uint64]  # A histogram counts its visits in this type.
Flags = NDArray[np.bool_]
Grid = NDArray[np.bool_]  # Its last two axes are y and x.
