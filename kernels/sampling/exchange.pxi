# Replica exchange along one axis of the ladder, written as plain loops that the compiler vectorises.
#
# A slot is one temperature of one chain. What an exchange swaps is the name of the lane that sits in a slot.
#
# Needs from words.pxi: flat_void.

cdef struct Pairing:
    Py_ssize_t slots, stride  # slot s is paired with s + stride...
    const int32_t* paired     # ...if this is -1 and not 0
    const float* gap          # the upper slot's coupling less the lower one's


cdef inline int32_t probability(float x) noexcept nogil:
    """exp(x), for x from -21 to 0, in units of 2^-30, from IEEE arithmetic alone, so that every CPU finds the same."""
    # x = rest - halvings * ln 2, with ln 2 in two parts for precision (Cody and Waite); then Taylor's series of rest.
    cdef float one = 1, rest, series
    cdef int32_t halvings = <int32_t>(<float>0.5 - x * <float>1.442695041)
    rest = x + halvings * <float>0.693359375 - halvings * <float>2.12194440e-4
    series = one + rest * <float>(1 / 7.)
    series = one + rest * <float>(1 / 6.) * series
    series = one + rest * <float>(1 / 5.) * series
    series = one + rest * <float>(1 / 4.) * series
    series = one + rest * <float>(1 / 3.) * series
    series = one + rest * <float>(1 / 2.) * series
    series = one + rest * series
    return <int32_t>(series * <float>(1 << 30)) >> halvings


cdef flat_void decide_swaps(Pairing pairs, const int32_t* energy, const uint32_t* coins, float* gain,
                            int32_t* swap, uint64_t* accepted) noexcept nogil:
    """The Metropolis test of every pair; `swap` becomes -1 at the lower slot of each pair that passes."""
    cdef Py_ssize_t s
    cdef float certain = 0, hopeless = -21  # exp(-21) is under 2^-30
    for s in range(pairs.slots):
        gain[s] = min(max(pairs.gap[s] * (energy[s + pairs.stride] - energy[s]), hopeless), certain)
    for s in range(pairs.slots):
        swap[s] = pairs.paired[s] & -(<int32_t>(coins[s] >> 2) < probability(gain[s]))
    for s in range(pairs.slots):
        accepted[s] += swap[s] & 1


cdef void apply_swaps(Pairing pairs, const int32_t* swap, int32_t* values, int32_t* scratch) noexcept nogil:
    cdef Py_ssize_t s
    for s in range(pairs.slots):
        scratch[s] = (values[s] ^ values[s + pairs.stride]) & swap[s]
    for s in range(pairs.slots):
        values[s] ^= scratch[s]
    for s in range(pairs.slots):
        values[s + pairs.stride] ^= scratch[s]
