# This file makes random words, and random bits that have a different probability in each lane.
#
# The generator is Chris Doty-Humphrey's SFC64, the same as NumPy's. A *stream* is eight such generators side by side,
# one for each element of a pack. It is stored as uint64[4][8], by word of the state and then by generator.
#
# From words.pxi this file uses word and its logic, the sizes of a pack, aligned_zeros and address.

cdef struct Generator:
    word a, b, c, counter

cdef enum:
    # One call of `draw_biased_bits` draws this many bits in each lane.
    BITS_AT_ONCE = 4
    STREAM_SIZE = 4 * PACK_ELEMENTS
    # Every bit goes through this many binary digits of its probability, after which one in 256 is still undecided.
    EARLY_PLANES = 8
    # About 8 bits of a 512-lane word are then undecided, and one of them nearly always needs this many more digits.
    SURE_PLANES = 7
    # A new generator throws away this many numbers, by which time every bit of its seed has reached all of its state.
    WARM_UP_WORDS = 18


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


cdef inline Generator draw_key(uint64_t* stream) noexcept nogil:
    """Draw a random state from the generators of one slice of a stream, for `branch_generator` to start from."""
    cdef Generator g = load_generator(stream), key
    key.a = random_word(&g)
    key.b = random_word(&g)
    key.c = random_word(&g)
    key.counter = random_word(&g)
    store_generator(stream, g)
    return key


cdef inline Generator branch_generator(Generator key, uint64_t branch) noexcept nogil:
    """Return the generator with this number, out of many independent ones that follow from one key.

    Their counters start 2^40 apart, so no two of them can reach the same state within that many steps.
    """
    cdef int _word
    key.counter += splat(branch << 40)
    for _word in range(WARM_UP_WORDS):
        random_word(&key)
    return key


cdef inline word random_word_where(Generator* g, word wanted) noexcept nogil:
    """Return a random word, and advance only the generators of the `wanted` elements.

    This keeps each element's random numbers independent of how many its neighbours need.
    """
    cdef Generator old = g[0]
    cdef word out = random_word(g)
    g.a, g.b = choose(wanted, g.a, old.a), choose(wanted, g.b, old.b)
    g.c, g.counter = choose(wanted, g.c, old.c), choose(wanted, g.counter, old.counter)
    return out


cdef inline word any_undecided(const word* undecided) noexcept nogil:
    cdef word found = undecided[0]
    cdef int i
    for i in range(1, BITS_AT_ONCE):
        found |= undecided[i]
    return found


cdef inline void finish_bits(Generator* g, const word* probability, word* bits, word* undecided,
                             int sure) noexcept nogil:
    """Decide, in each lane, the first of the bits that the early planes have left undecided.

    The first `sure` planes are gone through without asking whether any lane still needs them, since the CPU would
    predict that branch badly.
    """
    cdef word waiting = any_undecided(undecided), late = waiting, value = splat(0), turn
    cdef int i, k = PLANES - EARLY_PLANES
    for i in range(sure):
        k -= 1
        value = choose(late, probability[k], value)
        late &= random_word(g)
    while k and any_bit(late):
        k -= 1
        value = choose(late, probability[k], value)
        late &= random_word_where(g, nonzero_elements(late))
    for i in range(BITS_AT_ONCE):
        turn = waiting & undecided[i]
        bits[i] = choose(turn, value & ~late, bits[i])
        undecided[i] ^= turn
        waiting ^= turn


cdef inline void draw_biased_bits(Generator* g, const word* probability, word* bits) noexcept nogil:
    """Draw `BITS_AT_ONCE` independent bits in each lane, each of which is 1 with that lane's probability p.

    `probability[k]` is the plane of bit k of p, in fixed point. A draw goes down the binary digits of p, stops at each
    with the probability 1/2, and returns the digit at which it stops. It stops at digit j with the probability 2^-j, so
    it returns 1 with the probability p.
    """
    cdef word undecided[BITS_AT_ONCE]
    cdef word change
    cdef int i, k
    for i in range(BITS_AT_ONCE):
        bits[i], undecided[i] = probability[PLANES - 1], random_word(g)
    for k in range(2, EARLY_PLANES + 1):
        # An undecided bit holds the digit before, so it has to change just where this digit differs from that one.
        change = probability[PLANES - k] ^ probability[PLANES - k + 1]
        for i in range(BITS_AT_ONCE):
            bits[i] ^= undecided[i] & change
            undecided[i] &= random_word(g)

    # Few lanes have two undecided bits left, so one round of random words usually decides them all.
    finish_bits(g, probability, bits, undecided, SURE_PLANES)
    while any_bit(any_undecided(undecided)):
        finish_bits(g, probability, bits, undecided, 0)


cdef inline word biased_word(Generator* g, uint32_t probability, word wanted) noexcept nogil:
    """Return a bit in each of the `wanted` lanes, which is 1 with one probability that all lanes share.

    The probability is in fixed point, and the draw goes down its digits as in `draw_biased_bits`.
    """
    cdef word bits = splat(0)
    cdef int k = PLANES
    while k and any_bit(wanted):
        k -= 1
        bits = choose(wanted, splat(-<uint64_t>(probability >> k & 1)), bits)
        wanted &= random_word_where(g, nonzero_elements(wanted))
    return bits & ~wanted


cdef flat_void fill_random(uint64_t* stream, uint64_t* out, Py_ssize_t count) noexcept nogil:
    """Write `count` random 64-bit numbers to `out`, rounding the count up to a multiple of eight."""
    cdef Generator g
    cdef Py_ssize_t part, row
    for part in range(PACK_ELEMENTS // ELEMENTS):
        g = load_generator(stream + part * ELEMENTS)
        for row in range((count + PACK_ELEMENTS - 1) // PACK_ELEMENTS):
            (<word*>(out + row * PACK_ELEMENTS + part * ELEMENTS))[0] = random_word(&g)
        store_generator(stream + part * ELEMENTS, g)


cdef object new_streams(seeds, Py_ssize_t count):
    """Return `count` streams, whose generators NumPy seeds from separate children of the SeedSequence `seeds`."""
    states = [np.random.SFC64(child).state["state"]["state"] for child in seeds.spawn(count * PACK_ELEMENTS)]
    streams = aligned_zeros((count, 4, PACK_ELEMENTS))
    streams[:] = np.reshape(states, (count, PACK_ELEMENTS, 4)).transpose(0, 2, 1)
    return streams


def random_numbers(seeds, Py_ssize_t rows):
    """Return the first numbers of a stream, by row and generator, so that tests can compare them with NumPy's SFC64."""
    stream, out = new_streams(seeds, 1), aligned_zeros((rows, PACK_ELEMENTS))
    fill_random(<uint64_t*>address(stream), <uint64_t*>address(out), out.size)
    return out
