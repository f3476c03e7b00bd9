# Linear algebra modulo a prime below 2^31, for exact counting. Arrays are C-ordered uint32.
#
# The matrices are mostly zeros, so a row is worked on only in the chunks where it has something. A chunk is one
# vector operation on the widest path.
#
# Needs from words.pxi: flat_void.

cdef enum:
    CHUNK = 16


cdef inline uint32_t fold(uint32_t x, uint32_t prime) noexcept nogil:
    """x modulo the prime, for x below twice the prime."""
    return min(x, <uint32_t>(x - prime))


cdef inline void add_scaled(uint32_t* to, const uint32_t* row, Py_ssize_t length, uint32_t factor, uint32_t ratio,
                            uint32_t prime) noexcept nogil:
    # With ratio = factor * 2^32 / prime, the quotient is a multiplication that is at most one short (Shoup).
    cdef Py_ssize_t j
    for j in range(length):
        to[j] = fold(to[j] + fold(factor * row[j] - <uint32_t>(<uint64_t>ratio * row[j] >> 32) * prime, prime), prime)


cdef flat_void add_multiple(uint32_t* to, const uint32_t* row, const int32_t* spans, uint32_t factor,
                            uint32_t prime) noexcept nogil:
    cdef uint32_t ratio = (<uint64_t>factor << 32) // prime
    while spans[1]:
        add_scaled(to + spans[0], row + spans[0], spans[1], factor, ratio, prime)
        spans += 2


cdef inline bint all_zero(const uint32_t* values, Py_ssize_t length) noexcept nogil:
    cdef uint32_t bits = 0
    cdef Py_ssize_t j
    for j in range(length):
        bits |= values[j]
    return bits == 0


cdef inline Py_ssize_t next_entry(const uint32_t* row, Py_ssize_t start, Py_ssize_t length) noexcept nogil:
    """The first place from `start` on that is not zero, or `length`."""
    while start + CHUNK <= length and all_zero(row + start, CHUNK):
        start += CHUNK
    while start < length and not row[start]:
        start += 1
    return start


cdef inline Py_ssize_t span_room(Py_ssize_t length) noexcept nogil:
    return length // CHUNK + 6


cdef void find_spans(const uint32_t* row, Py_ssize_t length, int32_t* spans) noexcept nogil:
    """Write the start and the length of each run of chunks that are not zero, and then a length of 0."""
    cdef Py_ssize_t start = next_entry(row, 0, length), end
    while start < length:
        end = min(start + CHUNK, length)
        while end < length and not all_zero(row + end, min(CHUNK, length - end)):
            end = min(end + CHUNK, length)
        spans[0], spans[1] = start, end - start
        spans += 2
        start = next_entry(row, end, length)
    spans[1] = 0


cdef uint32_t inverse(uint64_t x, uint32_t prime) noexcept nogil:
    cdef uint64_t power = 1
    cdef uint32_t exponent = prime - 2
    while exponent:
        if exponent & 1:
            power = power * x % prime
        x, exponent = x * x % prime, exponent >> 1
    return power


def multiply(const uint32_t[:, ::1] left, const uint32_t[:, :, ::1] rights, uint32_t prime):
    """`left @ rights`, for a stack of right factors."""
    cdef Py_ssize_t rows = left.shape[0], inner = left.shape[1], length = rights.shape[2], b, i, k
    if rights.shape[1] != inner:
        raise ValueError("the shapes do not match")
    result = np.zeros((rights.shape[0], rows, length), np.uint32)
    cdef uint32_t[:, :, ::1] product = result
    cdef int32_t[:, ::1] spans = np.empty((inner, span_room(length)), np.int32)
    with nogil:
        for b in range(rights.shape[0]):
            for k in range(inner):
                find_spans(&rights[b, k, 0], length, &spans[k, 0])
            for i in range(rows):
                k = next_entry(&left[i, 0], 0, inner)
                while k < inner:
                    if spans[k, 1]:
                        add_multiple(&product[b, i, 0], &rights[b, k, 0], &spans[k, 0], left[i, k], prime)
                    k = next_entry(&left[i, 0], k + 1, inner)
    return result


def factorise(const uint32_t[:, ::1] matrix, uint32_t prime):
    """`weights` and `basis` with `matrix = weights @ basis`, where the rows of `basis` are independent."""
    cdef Py_ssize_t rows = matrix.shape[0], length = matrix.shape[1], most = min(rows, length), rank = 0, i, j
    cdef uint32_t[:, ::1] weights = np.zeros((rows, most), np.uint32), basis = np.empty((most, length), np.uint32)
    cdef uint32_t[::1] rest = np.empty(length + 1, np.uint32)
    cdef int32_t[::1] row_led_by = np.full(length, -1, np.int32)
    cdef int32_t[:, ::1] spans = np.empty((most, span_room(length)), np.int32)
    cdef int32_t k
    with nogil:
        for i in range(rows):
            memcpy(&rest[0], &matrix[i, 0], length * sizeof(uint32_t))
            j = next_entry(&rest[0], 0, length)
            while j < length:
                k = row_led_by[j]
                if k < 0:  # what is left of this row is new
                    find_spans(&rest[0], length, &spans[rank, 0])
                    memset(&basis[rank, 0], 0, length * sizeof(uint32_t))
                    add_multiple(&basis[rank, 0], &rest[0], &spans[rank, 0], inverse(rest[j], prime), prime)
                    weights[i, rank], row_led_by[j] = rest[j], rank
                    rank += 1
                    break
                weights[i, k] = rest[j]
                add_multiple(&rest[0], &basis[k, 0], &spans[k, 0], prime - rest[j], prime)
                j = next_entry(&rest[0], j + 1, length)
    return np.array(weights.base[:, :rank]), np.array(basis.base[:rank])


def transfer_step(const uint32_t[:, :, :, ::1] old, uint32_t[:, :, :, ::1] new, const int32_t[:, ::1] moves,
                  const uint32_t[::1] primes):
    """Fill `new` from `old`, both [prime, state, M, N]. A move is (from, to, dM, dN); moves ascend in `to`."""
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
