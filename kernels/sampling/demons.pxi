# Demons (Creutz 1983) are the only way by which the couplings act on a tiling of the bit-sliced sampler.
#
# A demon holds 0 to 3 units of N and, in a joint run, 0 or 1 dimer, and has the Boltzmann weight of what it holds:
# exp(-beta * (units - credit * dimer) - J_d * dimer). Moves trade between tiling and demon, and conserve the sums.
# Drawing the demon anew from its weight is then the heat bath that brings the tiling to its own Boltzmann weight.
#
# Needs from words.pxi: word, choose, PLANES. From random.pxi: Generator, toss, COINS.

cdef enum:
    DEMONS = COINS  # take turns, so that a move need not wait for the one before it

cdef struct Demon:
    word ones, twos, dimer

cdef struct Credit:
    # The dimer that a demon holds counts as mending a + b faces. Where the couplings compete, the dimers that come and
    # go nearly all mend the same number; with that credit they need no luck from the rest of the demon.
    word a, b

cdef struct Odds:
    # Each lane's probabilities, as bit planes: that a demon has each of its bits set, and that it climbs when renewed.
    word ones[PLANES]
    word twos[PLANES]
    word climb[PLANES]
    word dimer[PLANES]
    Credit credit
    word unused[2 * PLANES - 2]


cdef object odds_by_temperature(betas, dimer_betas):
    """uint64[3, temperature], whose bits are the fields of `Odds` in their order. The last row is for joint runs only."""
    faces = np.arange(3)
    credit = abs(dimer_betas - np.outer(faces, betas)).argmin(0)  # so that the demon's dimer costs next to nothing
    ones, twos, dimer = probability_of_set_bit(np.array([betas, 2 * betas, dimer_betas - credit * betas]))
    climb = np.exp(-abs(betas))
    credit_bits = np.array([0b00, 0b01, 0b11], np.uint64)[credit]
    return np.array([two_thresholds(ones, twos), two_thresholds(climb, dimer), credit_bits])


cdef object probability_of_set_bit(cost):
    """1 / (1 + exp(cost)), in a form that cannot overflow."""
    return (1 - np.tanh(cost / 2)) / 2


cdef object two_thresholds(low, high):
    """Two probabilities in fixed point, as the two halves of a uint64."""
    low, high = np.minimum(np.rint(np.array([low, high]) * 2.0 ** PLANES), 2.0 ** PLANES - 1).astype(np.uint64)
    return low | high << np.uint64(PLANES)


cdef inline void draw_units(Demon* demons, Generator* g, const Odds* odds) noexcept nogil:
    """The weight exp(-beta * (ones + 2 * twos)) factorises, so the two bits are independent coins."""
    cdef word ones[DEMONS]
    cdef word twos[DEMONS]
    cdef int i
    toss(g, odds.ones, ones)
    toss(g, odds.twos, twos)
    for i in range(DEMONS):
        demons[i].ones, demons[i].twos = ones[i], twos[i]


cdef inline void renew_units(Demon* demons, Generator* g, const Odds* odds) noexcept nogil:
    """Stirs as well as `draw_units`, with half the coins. Counted from its likeliest state, a demon climbs by one,
    modulo 4, with the probability exp(-|beta|), and else falls to 0. That keeps each state that much rarer than the last."""
    cdef word climbs[DEMONS]
    cdef word likeliest = odds.ones[PLANES - 1]  # 0 where beta is positive, and 3 elsewhere
    cdef int i
    toss(g, odds.climb, climbs)
    for i in range(DEMONS):
        demons[i].twos = likeliest ^ climbs[i] & (demons[i].twos ^ demons[i].ones)
        demons[i].ones = choose(climbs[i], ~demons[i].ones, likeliest)


cdef inline void draw_dimers(Demon* demons, Generator* g, const Odds* odds) noexcept nogil:
    cdef word dimers[DEMONS]
    cdef int i
    toss(g, odds.dimer, dimers)
    for i in range(DEMONS):
        demons[i].dimer = dimers[i]
