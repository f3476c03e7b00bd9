"""The limits on what a user may ask for. Each was set by judgement, unless its comment gives a reason."""

# The bounding box of a region may hold this many cells.
CELLS = 1024 * 1024
# A run may have this many replicas in a chain, chains, blocks for its error bars, and sweeps.
REPLICAS = 8192
CHAINS = 65536
BLOCKS = 1024
SWEEPS = 10**13
# Neither beta nor dimer_beta may exceed this in magnitude.
COUPLING = 1e9
# A contraction takes couplings up to this magnitude, since products of a few weights exp(beta) must fit in a double.
CONTRACTED_COUPLING = 60
# A seed must fit in a signed integer of 64 bits.
SEED = 2**63 - 1
THREADS = 4096
# These are the largest files that are read as a spec, as a mask, and as a result in JSON.
SPEC_BYTES = 4 * 2**20
MASK_BYTES = 32 * 2**20
RESULT_BYTES = 256 * 2**20
# Exact counting may use this much memory by default.
EXACT_GB = 4.0
# A range may have this many values in `--each`, and in `--beta`.
EACH_VALUES = 10_000
BETA_VALUES = 100_000
# One `thermo` takes this many pairs (beta, dimer_beta). A grid of 501 by 501 fits, and the plane then takes about 1 GB.
COUPLING_PAIRS = 300_000
# Tilings can be picked by up to this many monomers. The cost grows as the square of that number.
TILING_MONOMERS = 256
# `contract` takes tolerances in this range. Below it, rounding errors leave no count that is precise enough.
TOLERANCES = 1e-8, 0.1
# `--states` of the plane lies in this range. Eight is the least bond dimension that gives an error.
STATES = 8, 192
# A fit of the plane's transition needs at least this largest bond dimension.
TRANSITION_STATES = 24
# Correlations reach at most this many cells from the origin. Their cost grows as the square of that.
CORRELATION_RANGE = 64
