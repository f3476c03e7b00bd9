# One step of the transfer from cell to cell, modulo primes below 2^31. Arrays are C-ordered uint32.
#
# tatami_cli/exact/by_cells/transfer.py has the equation. This file needs nothing from the other parts.


cdef inline uint32_t fold(uint32_t x, uint32_t prime) noexcept nogil:
    """Return x modulo the prime, for x below twice the prime."""
    return min(x, <uint32_t>(x - prime))


def transfer_step(const uint32_t[:, :, :, ::1] old, uint32_t[:, :, :, ::1] new, const int32_t[:, ::1] moves,
                  const uint32_t[::1] primes):
    """Fill `new` with the polynomials that the moves make from those in `old`.

    Both arrays have the axes [prime, state, M, N]. A move is a row (from, to, dM, dN), and the moves ascend in `to`.
    """
    cdef Py_ssize_t p, i, m, n, length, state_size = new.shape[2] * new.shape[3]
    cdef const uint32_t* source
    cdef uint32_t* target
    cdef uint32_t prime
    with nogil:
        for p in range(primes.shape[0]):
            prime = primes[p]
            for i in range(moves.shape[0]):
                if i == 0 or moves[i, 1] != moves[i - 1, 1]:
                    memset(&new[p, moves[i, 1], 0, 0], 0, state_size * sizeof(uint32_t))
                length = min(old.shape[3], new.shape[3] - moves[i, 3])
                for m in range(min(old.shape[2], new.shape[2] - moves[i, 2])):
                    source, target = &old[p, moves[i, 0], m, 0], &new[p, moves[i, 1], m + moves[i, 2], moves[i, 3]]
                    for n in range(length):
                        target[n] = fold(target[n] + source[n], prime)
