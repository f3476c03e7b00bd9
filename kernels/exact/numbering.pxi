# The kernel that finds the tiles of a tiling from its number, as tatami_cli/exact/by_diagonals/tilings.py describes.
#
# This file uses the matrices of sparse.pxi, and the frontiers and operators of frontier.pxi.
#
# Within one step the old tiles are known, so all that is open is the link and the bond of the frontier ahead. A pass
# from the right finds, at each cut, the ways to finish from each such pair. One from the left chooses the tiles.
# A count is held as its residues. To compare it with a number, both are written in the mixed radix of the primes.

cdef enum:
    LINKS = 3  # An operator's link is `monomers so far in this step * LINKS + link of the geometry`.
    TILES = 3
    TILE_BITS = 2


@cython.final
cdef class Numbering:
    """Finds the tatami tilings that have given numbers in the list of them all.

    `steps` has the operators of each step, and `ahead` the frontier beyond that step for each prime. `monomers` is the
    number that a tiling must have, or -1 if they are not counted.
    """

    cdef list steps, ahead
    cdef int64_t primes, monomers, links, bonds, column_count
    cdef uint64_t[::1] field_array, frontier_array
    cdef Field* fields
    cdef void** frontiers  # These are the frontiers beyond the present step, one for each prime.
    cdef uint64_t[:, ::1] inverses  # Entry [i, j] is the inverse of prime j modulo prime i.
    cdef uint64_t[:, :, :, ::1] ways  # The ways to finish the tiling have the axes [cut, link, prime, bond].
    cdef uint8_t[:, ::1] reached  # Entry [cut, link] tells whether that link can occur at that cut.
    cdef uint8_t[::1] old_tiles  # Each column of the present step has one.
    # These are products of the frontier's sites so far, at the chosen tiles. Their axes are [prime, bond].
    cdef uint64_t[:, ::1] chosen, trial
    cdef uint64_t[::1] count

    def __init__(self, list steps, list ahead, list primes, int64_t monomers):
        self.steps, self.ahead = [Columns(operators) for operators in steps], ahead
        self.primes, self.monomers, self.links = len(primes), monomers, LINKS * (max(monomers, 0) + 1)
        self.bonds = max([1] + [frontier.bond_dimension for frontiers in ahead for frontier in frontiers])
        self.column_count = sum([len(operators) - 1 for operators in steps])
        self.field_array, self.frontier_array = np.zeros(2 * self.primes, np.uint64), np.zeros(self.primes, np.uint64)
        self.fields, self.frontiers = <Field*>&self.field_array[0], <void**>&self.frontier_array[0]
        for i, prime in enumerate(primes):
            self.fields[i] = field_of(prime)
        self.inverses = np.array([[pow(p, -1, q) if p != q else 0 for p in primes] for q in primes], np.uint64)
        cuts = max([len(operators) for operators in steps])
        self.ways = np.zeros((cuts, self.links, self.primes, self.bonds), np.uint64)
        self.reached, self.old_tiles = np.zeros((cuts, self.links), np.uint8), np.zeros(cuts, np.uint8)
        self.chosen, self.trial = np.zeros((2, self.primes, self.bonds), np.uint64)
        self.count = np.zeros(self.primes, np.uint64)

    def tiles(self, uint64_t[:, ::1] numbers):
        """Return the tiles of the tilings with these numbers, as an array with the axes [tiling, column of the sweep].

        Each row of `numbers` has its digits in the mixed radix of the primes, lowest first, and is overwritten.
        """
        if numbers.shape[1] != self.primes:
            raise ValueError("a number needs a digit for each prime")
        result = np.zeros((numbers.shape[0], self.column_count + 1), np.uint8)
        cdef uint8_t[:, ::1] tiles = result
        cdef int64_t[::1] monomers_left = np.full(numbers.shape[0], max(self.monomers, 0))
        cdef Columns step, last = Columns([])
        cdef int64_t start = 0, last_start = 0, tiling, prime
        for step, frontiers in zip(self.steps, self.ahead):
            for prime in range(self.primes):
                self.frontiers[prime] = <void*><Frontier?>frontiers[prime]
            with nogil:
                for tiling in range(numbers.shape[0]):
                    self.hand_on(last, &tiles[tiling, last_start], step)
                    self.count_ways(step, monomers_left[tiling])
                    monomers_left[tiling] -= self.choose(step, &numbers[tiling, 0], &tiles[tiling, start])
            last, last_start, start = step, start, start + step.count - 1
        return result[:, :self.column_count]

    cdef void hand_on(self, Columns last, const uint8_t* tiles, Columns step) noexcept nogil:
        """Copy the tiles that the last step laid into `old_tiles`, from which this step starts."""
        cdef int64_t source = 0, column
        for column in range(step.count - 1):
            self.old_tiles[column] = 0
            if (<Operator>step.operators[column]).has_old:
                while not (<Operator>last.operators[source]).has_new:
                    source += 1
                self.old_tiles[column] = tiles[source]
                source += 1

    cdef inline const Matrix* site(self, int64_t prime, int64_t site) noexcept nogil:
        return (<Frontier>self.frontiers[prime]).sites + site

    cdef void count_ways(self, Columns step, int64_t monomers_left) noexcept nogil:
        """Fill `ways` with the number of ways to finish the tiling from each cut of this step, from the right."""
        cdef int64_t columns = step.count - 1, site = (<Frontier>self.frontiers[0]).site_count - 1
        cdef int64_t column, link, prime, row, k, m, wanted
        cdef const Move* move
        cdef const Matrix* matrix
        cdef uint64_t* ways
        cdef const uint64_t* onward
        cdef bint has_new
        memset(&self.reached[0, 0], 0, (columns + 1) * self.links)
        self.reached[0, 0] = True
        for column in range(columns):
            for m in range((<Operator>step.operators[column]).move_count):
                move = (<Operator>step.operators[column]).moves + m
                if move.old == self.old_tiles[column] and self.reached[column, move.link]:
                    self.reached[column + 1, move.onward] = True

        for column in range(columns, -1, -1):
            for link in range(self.links):
                if self.reached[column, link]:
                    memset(&self.ways[column, link, 0, 0], 0, self.primes * self.bonds * sizeof(uint64_t))
        for m in range(self.links // LINKS):  # The last site holds the monomers of all later steps.
            link, wanted = m * LINKS, monomers_left - m
            for prime in range(self.primes if self.reached[columns, link] else 0):
                matrix = self.site(prime, site)
                for row in range(matrix.rows):
                    for k in range(matrix.starts[row], matrix.starts[row + 1]):
                        if matrix.entry[k].column == wanted:
                            self.ways[columns, link, prime, row] = matrix.entry[k].value

        for column in range(columns - 1, -1, -1):
            has_new = (<Operator>step.operators[column]).has_new
            site -= has_new
            for m in range((<Operator>step.operators[column]).move_count):
                move = (<Operator>step.operators[column]).moves + m
                if move.old != self.old_tiles[column] or not self.reached[column, move.link]:
                    continue
                for prime in range(self.primes):
                    ways = &self.ways[column, move.link, prime, 0]
                    onward = &self.ways[column + 1, move.onward, prime, 0]
                    if has_new:
                        add_site_times(self.site(prime, site), move.new, onward, ways, self.fields[prime])
                    else:
                        for row in range(self.bonds):
                            ways[row] = plus(ways[row], onward[row], self.fields[prime])

    cdef int64_t choose(self, Columns step, uint64_t* number, uint8_t* tiles) except -1 nogil:
        """Choose the tiles of one step for the tiling with this number, and return how many monomers it lays."""
        cdef int64_t link = 0, site = 0, column, prime, tile
        cdef const Move* move
        memset(&self.chosen[0, 0], 0, self.primes * self.bonds * sizeof(uint64_t))
        for prime in range(self.primes):
            self.chosen[prime, 0] = 1
        for column in range(step.count - 1):
            for tile in range(TILES):
                move = find_move(<Operator>step.operators[column], link, self.old_tiles[column], tile)
                if move and not (<Operator>step.operators[column]).has_new:
                    break
                if move and self.holds(site, tile, column + 1, move.onward, number):
                    memcpy(&self.chosen[0, 0], &self.trial[0, 0], self.primes * self.bonds * sizeof(uint64_t))
                    site += 1
                    break
            else:
                raise ValueError("there is no tiling with this number")
            tiles[column], link = tile, move.onward
        return link // LINKS

    cdef bint holds(self, int64_t site, int tile, int64_t cut, int64_t link, uint64_t* number) noexcept nogil:
        """Tell whether `number` is below the count of tilings with this tile. If not, subtract that count from it."""
        cdef int64_t i, j, borrow = 0
        cdef uint64_t* count = &self.count[0]
        cdef uint64_t taken
        for i in range(self.primes):
            memset(&self.trial[i, 0], 0, self.bonds * sizeof(uint64_t))
            count[i] = times_site(&self.chosen[i, 0], self.site(i, site), tile, &self.trial[i, 0],
                                  &self.ways[cut, link, i, 0], self.fields[i])
            for j in range(i):  # Garner's algorithm turns the residues into mixed-radix digits.
                count[i] = times(plus(count[i], minus(fold(count[j], self.fields[i]), self.fields[i]), self.fields[i]),
                                 self.inverses[i, j], self.fields[i])
        for i in range(self.primes - 1, -1, -1):
            if number[i] != count[i]:
                if number[i] < count[i]:
                    return True
                break
        for i in range(self.primes):
            taken = count[i] + borrow
            borrow = number[i] < taken
            number[i] += borrow * self.fields[i].prime - taken
        return False


cdef inline const Move* find_move(Operator operator, int64_t link, int old, int new) noexcept nogil:
    cdef int64_t m
    for m in range(operator.move_count):
        if operator.moves[m].link == link and operator.moves[m].old == old and operator.moves[m].new == new:
            return operator.moves + m
    return NULL


cdef inline void add_site_times(const Matrix* site, int tile, const uint64_t* right, uint64_t* total,
                                Field field) noexcept nogil:
    """Add site[tile] @ right to the vector `total`."""
    cdef int64_t row, k, column
    for row in range(site.rows):
        for k in range(site.starts[row], site.starts[row + 1]):
            column = site.entry[k].column
            if column & (1 << TILE_BITS) - 1 == tile and right[column >> TILE_BITS]:
                total[row] = plus(total[row], times(site.entry[k].value, right[column >> TILE_BITS], field), field)


cdef inline uint64_t times_site(const uint64_t* left, const Matrix* site, int tile, uint64_t* product,
                                const uint64_t* right, Field field) noexcept nogil:
    """Add left @ site[tile] to the vector `product`, and return left @ site[tile] @ right."""
    cdef int64_t row, k, bond
    cdef uint64_t term, total = 0
    for row in range(site.rows):
        if left[row]:
            for k in range(site.starts[row], site.starts[row + 1]):
                if site.entry[k].column & (1 << TILE_BITS) - 1 == tile:
                    bond, term = site.entry[k].column >> TILE_BITS, times(left[row], site.entry[k].value, field)
                    product[bond] = plus(product[bond], term, field)
                    total = plus(total, times(term, right[bond], field), field)
    return total
