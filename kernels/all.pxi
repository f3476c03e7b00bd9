# This file gathers every kernel that gains from wide vector instructions. The files portable.pyx, avx2.pyx and
# avx512.pyx each include it, and are compiled for different instruction sets. The parts are included instead of
# imported, so that the compiler can inline across them. The head of each part names what it uses from the parts before
# it.

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer  # no-cython-lint
from libc.math cimport atan2, fabs, hypot, log, sqrt  # no-cython-lint
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t  # no-cython-lint
from libc.string cimport memcpy, memset  # no-cython-lint

from concurrent.futures import ThreadPoolExecutor  # no-cython-lint

import numpy as np  # no-cython-lint

from tatami_cli.model.couplings import Axis  # no-cython-lint
from tatami_cli.model.strips import Strips, most_threads  # no-cython-lint
from tatami_cli.results.tally import Checkpoint, SparseHistogram, Tally  # no-cython-lint

include "vector/words.pxi"

include "sampling/random.pxi"
include "sampling/counter.pxi"
include "sampling/exchange.pxi"
include "sampling/observables.pxi"
include "sampling/steps.pxi"
include "sampling/sampler.pxi"
include "sampling/paper.pxi"
include "sampling/demons.pxi"
include "sampling/moves.pxi"
include "sampling/flips.pxi"
include "sampling/tour.pxi"
include "sampling/bitsliced.pxi"
include "sampling/team.pxi"
include "sampling/strips.pxi"

include "exact/transfer.pxi"

include "contraction/dense.pxi"
include "contraction/subspace.pxi"
include "contraction/step.pxi"
include "contraction/draws.pxi"
