# This file adds up the moments of a tiling's polarisation (Px, Py), which is the order parameter, and those of M.
#
# The polarisation is the sum of the dimers, each taken as an arrow from its black cell to its white one. With P^2 =
# Px^2 + Py^2, the moments are P^2, P^4 and (Px Py)^2. They are summed for each level N, so that they can be reweighted
# to any beta, as the histograms are.
#
# This file uses nothing from the other parts.

cdef extern from *:
    ctypedef unsigned long long uint128 "unsigned __int128"

cdef enum:
    # The polarisation is measured once in this many sweeps. Wherever it is of interest, it changes more slowly.
    MEASURE_PERIOD = 16
    MOMENTS = 3
    # The sums of P^2 by temperature count the largest possible P^2 as this many units. They need no more precision,
    # since they serve only to watch how well a run mixes.
    SQUARE_UNITS = 4096

# These are the names that the moments have in SUMS, in the order in which `add_moments` fills them.
MOMENT_NAMES = ["P2", "P4", "PxPy2"]
# These are the names of the fields of `DimerSums`.
DIMER_MOMENT_NAMES = ["M", "M2"]

cdef struct Wide:
    # This is a sum of 128 bits, since even a single fourth power can exceed 64.
    uint64_t low, high

cdef struct LevelSums:
    Wide moments[MOMENTS]
    uint64_t measured

cdef struct DimerSums:
    Wide dimers, squares


cdef inline void add_wide(Wide* total, uint128 value) noexcept nogil:
    value += total.low
    total.low, total.high = <uint64_t>value, total.high + <uint64_t>(value >> 64)


cdef inline void add_moments(LevelSums* sums, int64_t px, int64_t py) noexcept nogil:
    cdef uint64_t square = px * px + py * py
    add_wide(&sums.moments[0], square)
    add_wide(&sums.moments[1], <uint128>square * square)
    add_wide(&sums.moments[2], <uint128>(<uint64_t>(px * px)) * <uint64_t>(py * py))
    sums.measured += 1


cdef inline void add_dimers(DimerSums* sums, int64_t m) noexcept nogil:
    add_wide(&sums.dimers, m)
    add_wide(&sums.squares, m * m)
