# Random words. A stream is eight SFC64 generators side by side, stored as uint64[4][8].

cdef struct Generator:
    word a, b, c, counter

cdef struct Coin:
    word side, spinning

cdef enum:
    MOST_COINS = 3
    STREAM_SIZE = 4 * PACK_ELEMENTS
    SURE_PLANES = 13  # after these, a lane of 8,192 has yet to learn its coin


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


cdef inline void flip(Coin* coin, word threshold_plane, word random) noexcept nogil:
    coin.side = choose(coin.spinning, threshold_plane, coin.side)
    coin.spinning &= random


cdef inline void toss(Generator* g, const word* thresholds, int count, word* sides) noexcept nogil:
    """Toss `count` biased coins in each lane; `thresholds[PLANES * i + k]` is bit k of the chance of coin i.

    A lane goes down its threshold's bits, and stops at each with probability 1/2. The bit at which it stops is 1 with
    just the threshold's chance. Each coin has a generator of its own, so that the CPU can overlap their work.
    """
    cdef Coin coins[MOST_COINS]
    cdef int i, k
    for i in range(count):
        coins[i].side, coins[i].spinning = splat(0), ~splat(0)
    for k in range(1, SURE_PLANES + 1):
        for i in range(count):
            flip(coins + i, thresholds[PLANES * (i + 1) - k], random_word(g + i))
    for i in range(count):
        k = PLANES - SURE_PLANES
        while k and any_bit(coins[i].spinning):
            k -= 1
            flip(coins + i, thresholds[PLANES * i + k], random_word_where(g + i, nonzero_elements(coins[i].spinning)))
        sides[i] = coins[i].side & ~coins[i].spinning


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
