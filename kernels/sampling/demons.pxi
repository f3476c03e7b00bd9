# The couplings act on the tilings of the bit-sliced sampler only through demons (Creutz, Phys. Rev. Lett. 50, 1411,
# 1983).
#
# A demon is a small reservoir that holds 0 to 3 *units* of N and, unless J_d is 0 throughout, 0 or 1 dimer. Its
# Boltzmann weight is
#
#     exp(-beta * (units - credit * dimer) - J_d * dimer),
#
# where the credit is a fixed whole number that `Credit` explains. Moves trade units and dimers between a tiling and a
# demon, and conserve their sums. Drawing the demon anew from its weight then acts as a heat bath, which brings the
# tiling to its own Boltzmann distribution.
#
# This file uses word, choose and PLANES from words.pxi; and Generator, draw_biased_bits and BITS_AT_ONCE from
# random.pxi.

cdef enum:
    # Each lane has this many demons. They take turns, so that a move need not wait for the one before it.
    DEMONS = BITS_AT_ONCE

cdef struct Demon:
    word ones, twos, dimer

cdef struct Credit:
    # A dimer that the demon holds counts as mending a + b faces. Where the two couplings compete, nearly all dimers
    # that come and go mend the same number of faces. With that number as the credit, such moves need none of the
    # demon's units, and so are seldom refused.
    word a, b

cdef struct Odds:
    # These are each lane's probabilities, as bit planes: that a demon has each of its bits set, and that it climbs when
    # it is renewed.
    word ones[PLANES]
    word twos[PLANES]
    word climb[PLANES]
    word dimer[PLANES]
    Credit credit
    word unused[2 * PLANES - 2]


cdef object odds_by_temperature(betas, dimer_betas):
    """Return the demons' probabilities as uint64[3, temperature], whose bits are the fields of `Odds` in their order.

    The last row holds the credit, which a run at J_d = 0 does not use.
    """
    faces = np.arange(3)
    # The credit is chosen so that the demon's dimer costs as little as possible.
    credit = abs(dimer_betas - np.outer(faces, betas)).argmin(0)
    ones, twos, dimer = probability_of_set_bit(np.array([betas, 2 * betas, dimer_betas - credit * betas]))
    climb = np.exp(-abs(betas))
    credit_bits = np.array([0b00, 0b01, 0b11], np.uint64)[credit]
    return np.array([two_thresholds(ones, twos), two_thresholds(climb, dimer), credit_bits])


cdef object probability_of_set_bit(cost):
    """Return 1 / (1 + exp(cost)), computed in a form that cannot overflow."""
    return (1 - np.tanh(cost / 2)) / 2


cdef object two_thresholds(low, high):
    """Pack two probabilities, in fixed point, into the low and the high half of a uint64."""
    low, high = np.minimum(np.rint(np.array([low, high]) * 2.0 ** PLANES), 2.0 ** PLANES - 1).astype(np.uint64)
    return low | high << np.uint64(PLANES)


cdef inline void draw_units(Demon* demons, Generator* g, const Odds* odds) noexcept nogil:
    """Draw the units of all demons afresh from their Boltzmann distribution.

    The weight exp(-beta * (ones + 2 * twos)) factorises, so the two bits are drawn independently.
    """
    cdef word ones[DEMONS]
    cdef word twos[DEMONS]
    cdef int i
    draw_biased_bits(g, odds.ones, ones)
    draw_biased_bits(g, odds.twos, twos)
    for i in range(DEMONS):
        demons[i].ones, demons[i].twos = ones[i], twos[i]


cdef inline void renew_units(Demon* demons, Generator* g, const Odds* odds) noexcept nogil:
    """Randomise the units of all demons, with half as many random bits as `draw_units` needs.

    Counted from its likeliest state, a demon climbs by one, modulo 4, with the probability exp(-|beta|), and otherwise
    falls to 0. Each state then stays rarer than the one before it by that factor, so the Boltzmann distribution is
    kept.
    """
    cdef word climbs[DEMONS]
    # The likeliest state has 0 units where beta is positive, and 3 elsewhere.
    cdef word likeliest = odds.ones[PLANES - 1]
    cdef int i
    draw_biased_bits(g, odds.climb, climbs)
    for i in range(DEMONS):
        demons[i].twos = likeliest ^ climbs[i] & (demons[i].twos ^ demons[i].ones)
        demons[i].ones = choose(climbs[i], ~demons[i].ones, likeliest)


cdef inline void draw_dimers(Demon* demons, Generator* g, const Odds* odds) noexcept nogil:
    cdef word dimers[DEMONS]
    cdef int i
    draw_biased_bits(g, odds.dimer, dimers)
    for i in range(DEMONS):
        demons[i].dimer = dimers[i]
