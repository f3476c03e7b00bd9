"""The stated limits."""

CELLS = 1024 * 1024  # in the smallest rectangle around the region
REPLICAS = 8192
CHAINS = 65536
BLOCKS = 1024
SWEEPS = 10**13
COUPLING = 1e9
CONTRACTED_COUPLING = 60  # of a region without a run; the products of a few such weights must fit in a double
SEED = 2**63 - 1
THREADS = 4096
SPEC_BYTES = 4 * 2**20
MASK_BYTES = 32 * 2**20
RESULT_BYTES = 256 * 2**20
EXACT_GB = 4.0  # the default memory limit of exact counting
EACH_VALUES = 10_000
BETA_VALUES = 100_000
COUPLING_PAIRS = 300_000  # in one `thermo`: a grid of 501 by 501 fits, and the plane then takes about 1 GB
TILING_MONOMERS = 256  # the frontier counts them, at a cost that grows as their square
TOLERANCES = 1e-8, 0.1  # of `contract`; below, rounding leaves no level
