# This file does replica exchange along one axis of the ladder (Hukushima and Nemoto, J. Phys. Soc. Jpn. 65, 1604,
# 1996).
#
# Two replicas at the neighbouring couplings b < b' have the energies E and E', where the energy is N along beta and M
# along J_d. They trade places with the probability
#
#     min(1, exp((b' - b) (E' - E))).
#
# A *slot* is one temperature of one chain. Tilings never move: an exchange swaps the numbers of the lanes that two
# slots hold. The loops are kept plain so that the compiler vectorises them.
#
# From words.pxi this file uses flat_void.

cdef struct Pairing:
    # Slot s is paired with slot s + stride where `paired[s]` is -1, and with none where it is 0.
    Py_ssize_t slots, stride
    const int32_t* paired
    # For each slot, this is the coupling of slot s + stride minus its own.
    const float* gap


cdef inline int32_t fixed_point_exp(float x) noexcept nogil:
    """Return exp(x) in units of 2^-30, for x from -21 to 0. Plain IEEE arithmetic makes it the same on every CPU."""
    # Write x = rest - halvings * ln 2, with ln 2 split in two parts for precision (Cody and Waite), and sum the Taylor
    # series of exp(rest).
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


cdef flat_void decide_swaps(Pairing pairs, const int32_t* energy, const uint32_t* uniforms, float* ln_probability,
                            int32_t* swap, uint64_t* accepted) noexcept nogil:
    """Make the Metropolis test of every pair, and set `swap` to -1 at the lower slot of each pair that passes."""
    cdef Py_ssize_t s
    # The probability exp(-21) is below 2^-30, and so rounds to 0.
    cdef float certain = 0, hopeless = -21
    for s in range(pairs.slots):
        ln_probability[s] = min(max(pairs.gap[s] * (energy[s + pairs.stride] - energy[s]), hopeless), certain)
    for s in range(pairs.slots):
        swap[s] = pairs.paired[s] & -(<int32_t>(uniforms[s] >> 2) < fixed_point_exp(ln_probability[s]))
    for s in range(pairs.slots):
        accepted[s] += swap[s] & 1


cdef void apply_swaps(Pairing pairs, const int32_t* swap, int32_t* values, int32_t* scratch) noexcept nogil:
    """Swap the `values` of the two slots of each pair that `swap` marks."""
    cdef Py_ssize_t s
    for s in range(pairs.slots):
        scratch[s] = (values[s] ^ values[s + pairs.stride]) & swap[s]
    for s in range(pairs.slots):
        values[s] ^= scratch[s]
    for s in range(pairs.slots):
        values[s + pairs.stride] ^= scratch[s]
