# Random words. A stream is eight SFC64 generators side by side, stored as uint64[4][8].
#
# Needs from words.pxi: word and its logic, the sizes of a pack, aligned_zeros, address.

cdef struct Generator:
    word a, b, c, counter

cdef enum:
    COINS = 4  # that are tossed together
    STREAM_SIZE = 4 * PACK_ELEMENTS
    EARLY_PLANES = 8  # after these, one coin in 256 still spins
    SURE_PLANES = 7  # of the 8 or so coins of a word that then spin, some nearly always needs this many more


cdef inline Generator load_generator(const uint64_t* stream) noexcept nogil:
    cdef Generator g
    g.a, g.b = (<word*>stream)[0], (<word*>(stream + PACK_ELEMENTS))[0]
    g.c, g.counter = (<word*>(stream + 2 * PACK_ELEMENTS))[0], (<word*>(stream + 3 * PACK_ELEMENTS))[0]
    return g


cdef inline void store_generator(uint64_t* stream, Generator g) noexcept nogil:
    (<word*>stream)[0], (<word*>(stream + PACK_ELEMENTS))[0] = g.a, g.b
    (<word*>(stream + 2 * PACK_ELEMENTS))[0], (<word*>(stream + 3 * PACK_ELEMENTS))[0] = g.c, g.counter


cdef inline word random_word(Generator* g) noexcept nogil:
    cdef word out = g.a + g.counter + g.b
    g.counter += 1
    g.a = g.b ^ g.b >> 11
    g.b = g.c + (g.c << 3)
    g.c = (g.c << 24 | g.c >> 40) + out
    return out


cdef inline word random_word_where(Generator* g, word wanted) noexcept nogil:
    """A random word for which only the wanted elements advance, so that none depends on its neighbours' needs."""
    cdef Generator old = g[0]
    cdef word out = random_word(g)
    g.a, g.b = choose(wanted, g.a, old.a), choose(wanted, g.b, old.b)
    g.c, g.counter = choose(wanted, g.c, old.c), choose(wanted, g.counter, old.counter)
    return out


cdef inline word any_coin(const word* coins) noexcept nogil:
    cdef word found = coins[0]
    cdef int i
    for i in range(1, COINS):
        found |= coins[i]
    return found


cdef inline void finish_coins(Generator* g, const word* probability, word* sides, word* spinning, int sure) noexcept nogil:
    """Finish the first coin of each lane that outlasted the early planes. `sure` planes are taken without asking
    whether any lane needs them, for such a branch is hard to predict."""
    cdef word waiting = any_coin(spinning), late = waiting, side = splat(0), turn
    cdef int i, k = PLANES - EARLY_PLANES
    for i in range(sure):
        k -= 1
        side = choose(late, probability[k], side)
        late &= random_word(g)
    while k and any_bit(late):
        k -= 1
        side = choose(late, probability[k], side)
        late &= random_word_where(g, nonzero_elements(late))
    for i in range(COINS):
        turn = waiting & spinning[i]
        sides[i] = choose(turn, side & ~late, sides[i])
        spinning[i] ^= turn
        waiting ^= turn


cdef inline void toss(Generator* g, const word* probability, word* sides) noexcept nogil:
    """Toss `COINS` alike in each lane; `probability[k]` is bit k of their probability.

    A coin goes down the bits of its probability, and stops at each with probability 1/2. So the bit at which it stops is 1
    with just that probability.
    """
    cdef word spinning[COINS]
    cdef int i, k
    for i in range(COINS):
        sides[i], spinning[i] = splat(0), ~splat(0)
    for k in range(1, EARLY_PLANES + 1):
        for i in range(COINS):
            sides[i] = choose(spinning[i], probability[PLANES - k], sides[i])
            spinning[i] &= random_word(g)

    # Few lanes have two coins left, so one round of random words mostly serves them all.
    finish_coins(g, probability, sides, spinning, SURE_PLANES)
    while any_bit(any_coin(spinning)):
        finish_coins(g, probability, sides, spinning, 0)


cdef flat_void fill_random(uint64_t* stream, uint64_t* out, Py_ssize_t count) noexcept nogil:
    """Write `count` random numbers, rounded up to a multiple of eight."""
    cdef Generator g
    cdef Py_ssize_t part, row
    for part in range(PACK_ELEMENTS // ELEMENTS):
        g = load_generator(stream + part * ELEMENTS)
        for row in range((count + PACK_ELEMENTS - 1) // PACK_ELEMENTS):
            (<word*>(out + row * PACK_ELEMENTS + part * ELEMENTS))[0] = random_word(&g)
        store_generator(stream + part * ELEMENTS, g)


cdef object new_streams(seeds, Py_ssize_t count):
    """`count` streams, each generator seeded by NumPy from its own child of the SeedSequence `seeds`."""
    states = [np.random.SFC64(child).state["state"]["state"] for child in seeds.spawn(count * PACK_ELEMENTS)]
    streams = aligned_zeros((count, 4, PACK_ELEMENTS))
    streams[:] = np.reshape(states, (count, PACK_ELEMENTS, 4)).transpose(0, 2, 1)
    return streams


def random_numbers(seeds, Py_ssize_t rows):
    """The first rows of a stream, so that it can be held against NumPy's SFC64."""
    stream, out = new_streams(seeds, 1), aligned_zeros((rows, PACK_ELEMENTS))
    fill_random(<uint64_t*>address(stream), <uint64_t*>address(out), out.size)
    return out
