# Demons (Creutz 1983) are the only way by which the couplings act on a tiling of the bit-sliced sampler.
#
# A demon holds 0 to 3 units of N and, in a joint run, 0 or 1 dimer, and has the Boltzmann weight of what it holds:
# exp(-beta * (units - credit * dimer) - J_d * dimer).

cdef enum:
    DEMONS = COINS  # take turns, so that a move need not wait for the one before it

cdef struct Demon:
    word ones, twos, dimer

cdef struct Credit:
    # The dimer that a demon holds counts as mending a + b faces. Where the couplings compete, the dimers that come and
    # go nearly all mend the same number; with that credit they need no luck from the rest of the demon.
    word a, b

cdef struct Odds:
    # The bit planes of `odds_by_rung`.
    word ones[PLANES]
    word twos[PLANES]
    word climb[PLANES]
    word dimer[PLANES]
    Credit credit
    word unused[2 * PLANES - 2]


cdef object odds_by_rung(betas, dimer_betas):
    """uint64[3, rung], the last for joint runs only."""
    credit = abs(dimer_betas - np.outer(range(3), betas)).argmin(0)
    ones, twos, dimer = (1 - np.tanh(np.array([betas, 2 * betas, dimer_betas - credit * betas]) / 2)) / 2
    chances = np.array([[ones, np.exp(-abs(betas))], [twos, dimer]])
    low, high = np.minimum(np.rint(chances * 2.0 ** PLANES), 2.0 ** PLANES - 1).astype(np.uint64)
    return np.array([*(low | high << np.uint64(PLANES)), np.array([0, 1, 3], np.uint64)[credit]])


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
    modulo 4, with the chance exp(-|beta|), and else falls to 0. That keeps each state that much rarer than the last."""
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
