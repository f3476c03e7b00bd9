# What is measured of a tiling beside N and M: the powers of its polarisation (Px, Py), which is the sum of its dimers
# as arrows from black cells to white ones. They are added up by level, so as to reweight like the histograms.
#
# Needs nothing.

cdef extern from *:
    ctypedef unsigned long long uint128 "unsigned __int128"

cdef enum:
    MEASURE_PERIOD = 16  # sweeps; the polarisation takes longer than that to change, wherever it is of interest
    MOMENTS = 3
    SQUARE_UNITS = 4096  # in the largest Px^2 + Py^2, for the sums by temperature; these only watch how a run mixes

MOMENT_NAMES = ["P2", "P4", "PxPy2"]  # as in SUMS, and in the order of `add_moments`

cdef struct Wide:
    # A fourth power alone can pass 64 bits.
    uint64_t low, high

cdef struct LevelSums:
    Wide moments[MOMENTS]
    uint64_t measured


cdef inline void add_wide(Wide* total, uint128 value) noexcept nogil:
    value += total.low
    total.low, total.high = <uint64_t>value, total.high + <uint64_t>(value >> 64)


cdef inline void add_moments(LevelSums* sums, int64_t px, int64_t py) noexcept nogil:
    cdef uint64_t square = px * px + py * py
    add_wide(&sums.moments[0], square)
    add_wide(&sums.moments[1], <uint128>square * square)
    add_wide(&sums.moments[2], <uint128>(<uint64_t>(px * px)) * <uint64_t>(py * py))
    sums.measured += 1
