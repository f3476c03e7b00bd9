# The kernels for exact counts by diagonals and by orbits. Sparse algebra gains nothing from wide vector instructions,
# so this module is compiled only once.

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t  # no-cython-lint
from libc.stdlib cimport free, realloc  # no-cython-lint
from libc.string cimport memcpy, memset  # no-cython-lint

import numpy as np  # no-cython-lint

include "exact/sparse.pxi"
include "exact/basis.pxi"
include "exact/frontier.pxi"
include "exact/numbering.pxi"
include "exact/orbits.pxi"
