# The transfer from cell to cell, in two arithmetics: polynomials modulo primes, and moments in floating point.
#
# tatami_cli/exact/by_cells/plan.py has the equation, and lists the moves. This file needs nothing from the other parts.

from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.math cimport exp2, floor, frexp, ldexp
from libc.stdlib cimport free, malloc, realloc

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void* address) noexcept nogil
    int leading_zeros "__builtin_clzll"(uint64_t word) noexcept nogil

cdef enum:
    # Blocks of memory come in four sizes for each power of two, so that a spare one is soon used again.
    SIZE_BITS = 2
    SIZES = 256
    # The polynomials lie scattered in memory, so the first cache lines of each are fetched some moves before its sum.
    MOVES_AHEAD = 4
    LINES_AHEAD = 32
    LINE_BYTES = 64


cdef packed struct CellMove:
    int32_t source
    uint8_t choice, d_m, d_n
    uint8_t is_last  # This marks the last of the moves that lead to one state.


@cython.final
cdef class CellStep:
    """The moves of one visit, in the order of the states that they lead to. They start from `sources` states."""

    cdef readonly object moves
    cdef readonly int64_t sources, targets, size
    cdef const CellMove* move
    cdef uint8_t[::1] is_last_use  # This marks the last of the moves that start from one state.
    cdef int64_t[::1] unused  # No move starts from these states.

    def __init__(self, moves, int64_t sources):
        cdef const CellMove[::1] view = moves
        self.moves, self.sources, self.targets, self.size = moves, sources, moves["is_last"].sum(), len(moves)
        self.move, self.is_last_use = &view[0] if self.size else NULL, np.zeros(self.size, np.uint8)
        is_unused = np.ones(sources, np.uint8)
        cdef uint8_t[::1] is_fresh = is_unused
        cdef int64_t i
        for i in range(self.size - 1, -1, -1):
            if not 0 <= view[i].source < sources:
                raise ValueError("a move starts from no state")
            self.is_last_use[i], is_fresh[view[i].source] = is_fresh[view[i].source], False
        self.unused = np.flatnonzero(is_unused)


cdef int64_t most_states(tuple steps, int64_t states) except -1:
    """Return the largest number of states along these steps, and check that each step fits the one before it."""
    cdef int64_t most = states
    for step in steps:
        if (<CellStep?>step).sources != states:
            raise ValueError("the step does not fit the frontier")
        states = (<CellStep>step).targets
        most = max(most, states)
    return most


cdef int resize_states(void** states, size_t size) except -1:
    cdef void* moved = realloc(states[0], size + 1)
    if not moved:
        raise MemoryError
    states[0] = moved
    return 0


cdef struct PolynomialRow:  # This holds the coefficients of one power of z, for the powers of w from `first` to `end`.
    int32_t first, end
    uint32_t* residues  # Their axes are [power of w, prime].

cdef struct Polynomial:  # Its rows and their residues follow it in the same block of memory.
    int64_t size
    int32_t users, rows
    Polynomial* next_spare

cdef struct Shifted:  # This stands for z^m w^n times a polynomial.
    Polynomial* polynomial
    int32_t m, n


cdef inline PolynomialRow* rows_of(Polynomial* polynomial) noexcept nogil:
    return <PolynomialRow*>(polynomial + 1)


cdef inline void fetch(Polynomial* polynomial) noexcept nogil:
    cdef int64_t line
    for line in range(min(polynomial.size // LINE_BYTES + 1, LINES_AHEAD)):
        prefetch(<char*>polynomial + line * LINE_BYTES)


cdef inline int size_class(int64_t* size) noexcept nogil:
    """Round a size up to that of a block, and return the number of that size."""
    cdef int shift = 63 - SIZE_BITS - leading_zeros(size[0] - 1)
    cdef int64_t units = (size[0] - 1 >> shift) + 1
    size[0] = units << shift
    return (shift << SIZE_BITS) + units


cdef inline PolynomialRow spanning(PolynomialRow a, PolynomialRow b) noexcept nogil:
    """Return the least range of powers that holds both of these rows."""
    if a.first >= a.end or b.first >= b.end:
        return b if a.first >= a.end else a
    a.first, a.end = min(a.first, b.first), max(a.end, b.end)
    return a


@cython.final
cdef class Polynomials:
    """A polynomial for each state of the frontier, modulo several primes below 2^31.

    Powers of z above `top_m`, and of w above `top_n`, are dropped. A state to which just one move leads shares the
    polynomial of its source, so only true sums cost time and memory. MemoryError is raised past `most_bytes`.
    """

    cdef Shifted* old
    cdef Shifted* new
    cdef int64_t states, made, primes, top_m, top_n, most_bytes, used_bytes, spare_bytes
    cdef Polynomial* spares[SIZES]  # Each size has a linked list of its unused blocks.
    cdef Polynomial nothing  # This has no rows.
    cdef uint32_t[::1] moduli  # The primes are repeated, so that one loop adds many coefficients.

    def __init__(self, primes, int top_m, int top_n, int64_t most_bytes):
        self.primes, self.top_m, self.top_n, self.most_bytes = len(primes), top_m, top_n, most_bytes
        self.moduli = np.tile(np.array(primes, np.uint32), -(-1024 // len(primes)))
        resize_states(<void**>&self.old, sizeof(Shifted))
        cdef Polynomial* one = self.allocate(1, 1)
        if not one:
            raise MemoryError
        rows_of(one)[0] = PolynomialRow(0, 1, <uint32_t*>(rows_of(one) + 1))
        for i in range(self.primes):
            rows_of(one).residues[i] = 1
        self.old[0], self.states = Shifted(one, 0, 0), 1

    def __dealloc__(self):
        cdef int64_t state
        for state in range(self.states):
            self.release(self.old[state])
        self.free_spares()
        free(self.old)
        free(self.new)

    def advance(self, tuple steps):
        """Take the polynomials through these steps. After an error, the object is of no further use."""
        cdef int64_t most = most_states(steps, self.states), count = len(steps), i, k
        cdef void** items = <void**>PySequence_Fast_ITEMS(steps)
        resize_states(<void**>&self.old, most * sizeof(Shifted))
        resize_states(<void**>&self.new, most * sizeof(Shifted))
        with nogil:
            for i in range(count):
                self.states = 0
                for k in range((<CellStep>items[i]).unused.shape[0]):
                    self.release(self.old[(<CellStep>items[i]).unused[k]])
                self.make_moves(<CellStep>items[i], True)
                self.old, self.new, self.states = self.new, self.old, self.made

    def closed(self, CellStep closing):
        """Return the sum that a step to at most one state makes, and leave the frontier as it is.

        The first array has the powers (of z, of w) of each term, and the second its residues, as [term, prime].
        """
        resize_states(<void**>&self.new, (most_states((closing,), self.states) + 1) * sizeof(Shifted))
        self.new[0] = Shifted(&self.nothing, 0, 0)
        self.make_moves(closing, False)
        cdef Shifted total = self.new[0]
        cdef PolynomialRow row
        cdef int64_t m, n, terms = 0
        for m in range(total.m, total.m + total.polynomial.rows):
            row = self.row(total, m)
            terms += row.end - row.first
        powers, residues = np.empty((terms, 2), np.int32), np.empty((terms, self.primes), np.uint32)
        cdef int32_t[:, ::1] power = powers
        cdef uint32_t[:, ::1] residue = residues
        terms = 0
        for m in range(total.m, total.m + total.polynomial.rows):
            row = self.row(total, m)
            for n in range(row.first, row.end):
                power[terms, 0], power[terms, 1] = m, n
                memcpy(&residue[terms, 0], self.at(row, n), self.primes * sizeof(uint32_t))
                terms += 1
        if self.made:
            self.release(total)
        return powers, residues

    cdef Polynomial* allocate(self, int64_t rows, int64_t terms) noexcept nogil:
        """Return a block for a polynomial with so many rows and terms, or NULL if there is no room."""
        cdef int64_t size = sizeof(Polynomial) + rows * sizeof(PolynomialRow) + terms * self.primes * sizeof(uint32_t)
        cdef Polynomial** spares = self.spares + size_class(&size)
        cdef Polynomial* polynomial = spares[0]
        if polynomial:
            spares[0] = polynomial.next_spare
            self.spare_bytes -= size
            prefetch(spares[0])
        else:
            # Polynomials grow, so the spares of the smaller sizes would pile up.
            if self.spare_bytes > min(self.used_bytes // 2, self.most_bytes - self.used_bytes - size):
                self.free_spares()
            polynomial = <Polynomial*>malloc(size) if self.used_bytes + size <= self.most_bytes else NULL
        if polynomial:
            polynomial.size, polynomial.users, polynomial.rows = size, 1, rows
            self.used_bytes += size
        return polynomial

    cdef inline void release(self, Shifted term) noexcept nogil:
        cdef Polynomial* polynomial = term.polynomial
        cdef Polynomial** spares
        polynomial.users -= 1
        if not polynomial.users:
            spares = self.spares + size_class(&polynomial.size)
            polynomial.next_spare, spares[0] = spares[0], polynomial
            self.used_bytes -= polynomial.size
            self.spare_bytes += polynomial.size

    cdef void free_spares(self) noexcept nogil:
        cdef Polynomial* spare
        cdef int size
        for size in range(SIZES):
            while self.spares[size]:
                spare, self.spares[size] = self.spares[size], self.spares[size].next_spare
                free(spare)
        self.spare_bytes = 0

    cdef int make_moves(self, CellStep step, bint uses_up) except -1 nogil:
        """Fill `new` with the sums that the moves make. If it `uses_up` the old states, each goes at its last move."""
        cdef int64_t i, k
        cdef Shifted term, total
        cdef bint is_first = True, is_spent
        self.made = 0
        for i in range(step.size):
            if i + 2 * MOVES_AHEAD < step.size:
                prefetch(self.old[step.move[i + 2 * MOVES_AHEAD].source].polynomial)
                if not (step.move[i + MOVES_AHEAD].is_last and step.move[i + MOVES_AHEAD - 1].is_last):
                    fetch(self.old[step.move[i + MOVES_AHEAD].source].polynomial)
            term, is_spent = self.old[step.move[i].source], uses_up and step.is_last_use[i]
            term.m += step.move[i].d_m
            term.n += step.move[i].d_n
            if is_first:
                if not is_spent:
                    term.polynomial.users += 1
                self.new[self.made] = term
                self.made += 1
            else:
                total = self.sum(self.new[self.made - 1], term)
                if not total.polynomial:
                    for k in range(i, step.size):
                        if uses_up and step.is_last_use[k]:
                            self.release(self.old[step.move[k].source])
                    for k in range(self.made):
                        self.release(self.new[k])
                    raise MemoryError
                self.release(self.new[self.made - 1])
                self.new[self.made - 1] = total
                if is_spent:
                    self.release(term)
            is_first = step.move[i].is_last
        return 0

    cdef inline PolynomialRow row(self, Shifted term, int64_t m) noexcept nogil:
        """Return the coefficients of z^m, with their powers of w shifted and cut off. An empty row is from 0 to 0."""
        cdef PolynomialRow row
        if term.m <= m < term.m + term.polynomial.rows and m <= self.top_m:
            row = rows_of(term.polynomial)[m - term.m]
            row.first, row.end = row.first + term.n, min(row.end + term.n, self.top_n + 1)
            if row.first < row.end:
                return row
        row.first, row.end, row.residues = 0, 0, NULL
        return row

    cdef inline uint32_t* at(self, PolynomialRow row, int64_t n) noexcept nogil:
        return row.residues + (n - row.first) * self.primes

    cdef Shifted sum(self, Shifted a, Shifted b) noexcept nogil:
        """Return the sum of two polynomials as a new one, which is NULL if there is no room for it."""
        cdef int64_t first = min(a.m, b.m), terms = 0, m, start, stop
        cdef int64_t end = max(first, min(max(a.m + a.polynomial.rows, b.m + b.polynomial.rows), self.top_m + 1))
        cdef PolynomialRow own, of_a, of_b
        cdef Shifted total
        for m in range(first, end):
            own = spanning(self.row(a, m), self.row(b, m))
            terms += own.end - own.first
        total.polynomial, total.m, total.n = self.allocate(end - first, terms), first, 0
        if not total.polynomial:
            return total
        cdef uint32_t* residues = <uint32_t*>(rows_of(total.polynomial) + end - first)
        for m in range(first, end):
            of_a, of_b = self.row(a, m), self.row(b, m)
            own = spanning(of_a, of_b)
            own.residues = residues
            residues += (own.end - own.first) * self.primes
            rows_of(total.polynomial)[m - first] = own
            start, stop = max(of_a.first, of_b.first), min(of_a.end, of_b.end)
            if start < stop:
                self.copy(of_a if of_a.first < start else of_b, own, own.first, start)
                self.add(self.at(of_a, start), self.at(of_b, start), self.at(own, start), (stop - start) * self.primes)
                self.copy(of_a if of_a.end > stop else of_b, own, stop, own.end)
            else:
                memset(own.residues, 0, (own.end - own.first) * self.primes * sizeof(uint32_t))
                self.copy(of_a, own, of_a.first, of_a.end)
                self.copy(of_b, own, of_b.first, of_b.end)
        return total

    cdef inline void copy(self, PolynomialRow source, PolynomialRow target, int64_t first, int64_t end) noexcept nogil:
        if first < end:
            memcpy(self.at(target, first), self.at(source, first), (end - first) * self.primes * sizeof(uint32_t))

    cdef inline void add(self, const uint32_t* a, const uint32_t* b, uint32_t* total, int64_t size) noexcept nogil:
        cdef const uint32_t* moduli = &self.moduli[0]
        cdef int64_t block, i
        cdef uint32_t both
        while size:
            block = min(size, self.moduli.shape[0])
            for i in range(block):
                both = a[i] + b[i]
                total[i] = min(both, <uint32_t>(both - moduli[i]))
            a, b, total, size = a + block, b + block, total + block, size - block


cdef struct Ensemble:  # These partial tilings weigh `weight * 2^exponent` in all, so that no state can underflow.
    double weight, mean_n, variance_n, mean_m, variance_m
    int64_t exponent


cdef inline void mix(Ensemble* a, Ensemble b) noexcept nogil:
    """Add the tilings of `b` to `a`. The variances follow the law of total variance, in which nothing cancels."""
    if b.exponent > a.exponent:
        a[0], b = b, a[0]
    b.weight = ldexp(b.weight, max(b.exponent - a.exponent, -2000))
    cdef double whole = a.weight + b.weight, p = a.weight / whole, q = b.weight / whole
    cdef double d_n = b.mean_n - a.mean_n, d_m = b.mean_m - a.mean_m
    a.variance_n = p * a.variance_n + q * b.variance_n + p * q * d_n * d_n
    a.variance_m = p * a.variance_m + q * b.variance_m + p * q * d_m * d_m
    a.weight, a.mean_n, a.mean_m = whole, p * a.mean_n + q * b.mean_n, p * a.mean_m + q * b.mean_m


@cython.final
cdef class Moments:
    """For each state of the frontier, the sum of exp(-beta N - dimer_beta M), and the moments of N and of M."""

    cdef Ensemble* old
    cdef Ensemble* new
    cdef int64_t states
    cdef double factors[256][2]  # A move with d_n and d_m weighs `factors[d_n][d_m] * 2^exponents[d_n][d_m]`.
    cdef int64_t exponents[256][2]

    def __init__(self, double beta, double dimer_beta):
        cdef int d_n, d_m
        cdef double bits
        for d_n in range(256):
            for d_m in range(2):
                bits = -(beta * d_n + dimer_beta * d_m) / log(2)
                self.factors[d_n][d_m], self.exponents[d_n][d_m] = exp2(bits - floor(bits)), <int64_t>floor(bits)
        resize_states(<void**>&self.old, sizeof(Ensemble))
        self.old[0], self.states = Ensemble(1, 0, 0, 0, 0, 0), 1

    def __dealloc__(self):
        free(self.old)
        free(self.new)

    def advance(self, tuple steps):
        """Take the sums through these steps."""
        cdef int64_t most = most_states(steps, self.states), count = len(steps), i
        cdef void** items = <void**>PySequence_Fast_ITEMS(steps)
        resize_states(<void**>&self.old, most * sizeof(Ensemble))
        resize_states(<void**>&self.new, most * sizeof(Ensemble))
        with nogil:
            for i in range(count):
                self.make_moves(<CellStep>items[i])
                self.old, self.new, self.states = self.new, self.old, (<CellStep>items[i]).targets

    def closed(self, CellStep closing):
        """Return ln Z, the mean and variance of N, and those of M, after a step to at most one state.

        The frontier is left as it is. If there is no tiling, ln Z is -inf.
        """
        resize_states(<void**>&self.new, most_states((closing,), self.states) * sizeof(Ensemble))
        if not closing.targets:
            return -np.inf, 0.0, 0.0, 0.0, 0.0
        self.make_moves(closing)
        cdef Ensemble whole = self.new[0]
        ln_z = log(whole.weight) + whole.exponent * log(2)
        return ln_z, whole.mean_n, whole.variance_n, whole.mean_m, whole.variance_m

    cdef void make_moves(self, CellStep step) noexcept nogil:
        cdef Ensemble* target = self.new
        cdef Ensemble term
        cdef CellMove move
        cdef int64_t i
        cdef int bits
        cdef bint is_first = True
        for i in range(step.size):
            move = step.move[i]
            term = self.old[move.source]
            term.weight *= self.factors[move.d_n][move.d_m]
            term.exponent += self.exponents[move.d_n][move.d_m]
            term.mean_n += move.d_n
            term.mean_m += move.d_m
            if is_first:
                target[0] = term
            else:
                mix(target, term)
            is_first = move.is_last
            if move.is_last:
                if target.weight > 2**30:  # No factor is below 1, so a weight can only grow.
                    target.weight = frexp(target.weight, &bits)
                    target.exponent += bits
                target += 1
