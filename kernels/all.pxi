# Every kernel. Each .pyx beside this file is this same source, compiled for another instruction set.

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t  # no-cython-lint
from libc.string cimport memcpy, memset  # no-cython-lint

import numpy as np  # no-cython-lint

include "words.pxi"
include "random.pxi"
include "counter.pxi"
include "exchange.pxi"
include "sampler.pxi"
include "paper.pxi"
include "demons.pxi"
include "moves.pxi"
include "bitsliced.pxi"
include "modular.pxi"
