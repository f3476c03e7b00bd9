# The kernel that finds the tiles of a tiling from its number, as tatami_cli/exact/by_diagonals/tilings.py describes.
#
# This file uses the matrices of sparse.pxi, and the frontiers and operators of frontier.pxi.
#
# Within one step the old tiles are known, so all that is open is the link and the bond of the frontier ahead. The
# tiles are chosen from the left, by the ways to finish from such pairs. Few pairs can be reached, so their ways are
# found only when they are asked for, and are then remembered until the step is over.
# A count is held as its residues. To compare it with a number, both are written in the mixed radix of the primes.
# The counts only fall as tiles are chosen, so fewer and fewer of the primes are needed.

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
    # The ways to finish the tiling have the axes [cut, link, prime, bond]. Only those of this `round` hold.
    cdef uint64_t[:, :, :, :, ::1] ways  # The last axis has the round and the residue.
    cdef uint64_t round
    cdef int64_t monomers_left, needed  # The counts of the present tiling need only so many primes.
    # The present step leads from [column, link, old tile, new tile] to this link, or has -1 for no move.
    cdef int32_t[:, :, :, ::1] onward
    cdef uint8_t[::1] old_tiles  # Each column of the present step has one.
    # These sparse vectors are products of the frontier's sites so far: at the chosen tiles, and with one more on trial.
    cdef uint64_t[:, :, :, ::1] products  # The axes are [which of the two, prime, entry, bond or residue].
    cdef int64_t[:, ::1] lengths
    cdef int64_t[::1] entry_of  # This is the place of a bond among the entries of the vector on trial, if it has one.
    cdef int chosen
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
        self.ways = np.zeros((cuts, self.links, self.primes, self.bonds, 2), np.uint64)
        self.onward = np.zeros((cuts, self.links, TILES, TILES), np.int32)
        self.old_tiles, self.entry_of = np.zeros(cuts, np.uint8), np.zeros(self.bonds, np.int64)
        self.products = np.zeros((2, self.primes, self.bonds, 2), np.uint64)
        self.lengths = np.zeros((2, self.primes), np.int64)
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
        cdef int64_t[::1] needed = np.full(numbers.shape[0], self.primes)
        cdef Columns step, last = Columns([])
        cdef int64_t start = 0, last_start = 0, tiling, prime
        for step, frontiers in zip(self.steps, self.ahead):
            for prime in range(self.primes):
                self.frontiers[prime] = <void*><Frontier?>frontiers[prime]
            with nogil:
                self.list_moves(step)
                for tiling in range(numbers.shape[0]):
                    self.hand_on(last, &tiles[tiling, last_start], step)
                    self.round, self.monomers_left, self.needed = self.round + 1, monomers_left[tiling], needed[tiling]
                    monomers_left[tiling] -= self.choose(step, &numbers[tiling, 0], &tiles[tiling, start])
                    needed[tiling] = self.needed
            last, last_start, start = step, start, start + step.count - 1
        return result[:, :self.column_count]

    cdef void list_moves(self, Columns step) noexcept nogil:
        cdef int64_t column, m
        cdef const Move* move
        memset(&self.onward[0, 0, 0, 0], -1, step.count * self.links * TILES * TILES * sizeof(int32_t))
        for column in range(step.count - 1):
            for m in range((<Operator>step.operators[column]).move_count):
                move = (<Operator>step.operators[column]).moves + m
                self.onward[column, move.link, move.old, move.new] = move.onward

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

    cdef uint64_t ways_from(self, Columns step, int64_t cut, int64_t site, int64_t link, int64_t prime,
                            int64_t bond) noexcept nogil:
        """Return the ways to finish the tiling from a link and a bond at one cut of this step, modulo one prime."""
        cdef uint64_t* known = &self.ways[cut, link, prime, bond, 0]
        if known[0] == self.round:
            return known[1]
        cdef const Matrix* matrix = self.site(prime, site)
        cdef Field field = self.fields[prime]
        cdef const int32_t* links = &self.onward[cut, link, self.old_tiles[cut], 0]
        cdef uint64_t total = 0, onward
        cdef int64_t k, column
        if cut == step.count - 1:  # The last site holds the monomers of all later steps.
            for k in range(matrix.starts[bond], matrix.starts[bond + 1]):
                if link % LINKS == 0 and matrix.entry[k].column == self.monomers_left - link // LINKS:
                    total = matrix.entry[k].value
        elif not (<Operator>step.operators[cut]).has_new:
            if links[0] >= 0:
                total = self.ways_from(step, cut + 1, site, links[0], prime, bond)
        else:
            for k in range(matrix.starts[bond], matrix.starts[bond + 1]):
                column = matrix.entry[k].column
                link = links[column & (1 << TILE_BITS) - 1]
                if link >= 0:
                    onward = self.ways_from(step, cut + 1, site + 1, link, prime, column >> TILE_BITS)
                    if onward:
                        total = plus(total, times(matrix.entry[k].value, onward, field), field)
        known[0], known[1] = self.round, total
        return total

    cdef int64_t choose(self, Columns step, uint64_t* number, uint8_t* tiles) except -1 nogil:
        """Choose the tiles of one step for the tiling with this number, and return how many monomers it lays."""
        cdef int64_t link = 0, site = 0, column, prime, tile, onward
        for prime in range(self.needed):
            self.products[self.chosen, prime, 0, 0], self.products[self.chosen, prime, 0, 1] = 0, 1
            self.lengths[self.chosen, prime] = 1
        for column in range(step.count - 1):
            for tile in range(TILES):
                onward = self.onward[column, link, self.old_tiles[column], tile]
                if onward >= 0 and not (<Operator>step.operators[column]).has_new:
                    break
                if onward >= 0 and self.holds(step, column + 1, site, tile, onward, number):
                    self.chosen, site = 1 - self.chosen, site + 1
                    break
            else:
                raise ValueError("there is no tiling with this number")
            tiles[column], link = tile, onward
        return link // LINKS

    cdef uint64_t ways_with(self, Columns step, int64_t cut, int64_t site, int64_t tile, int64_t link,
                            int64_t prime) noexcept nogil:
        """Put the chosen product times the site at this tile on trial, and return its ways to finish from a link."""
        cdef const uint64_t* left = &self.products[self.chosen, prime, 0, 0]
        cdef uint64_t* trial = &self.products[1 - self.chosen, prime, 0, 0]
        cdef const Matrix* matrix = self.site(prime, site)
        cdef Field field = self.fields[prime]
        cdef int64_t length = 0, i, k, bond, entry
        cdef uint64_t total = 0, onward
        for i in range(self.lengths[self.chosen, prime]):
            if not left[2 * i + 1]:
                continue
            for k in range(matrix.starts[left[2 * i]], matrix.starts[left[2 * i] + 1]):
                if matrix.entry[k].column & (1 << TILE_BITS) - 1 == tile:
                    bond = matrix.entry[k].column >> TILE_BITS
                    entry = self.entry_of[bond]
                    if entry >= length or trial[2 * entry] != <uint64_t>bond:
                        entry, length = length, length + 1
                        self.entry_of[bond], trial[2 * entry], trial[2 * entry + 1] = entry, bond, 0
                    onward = times(left[2 * i + 1], matrix.entry[k].value, field)
                    trial[2 * entry + 1] = plus(trial[2 * entry + 1], onward, field)
        self.lengths[1 - self.chosen, prime] = length
        for i in range(length):
            onward = self.ways_from(step, cut, site + 1, link, prime, trial[2 * i])
            total = plus(total, times(trial[2 * i + 1], onward, field), field)
        return total

    cdef bint holds(self, Columns step, int64_t cut, int64_t site, int64_t tile, int64_t link,
                    uint64_t* number) noexcept nogil:
        """Tell whether `number` is below the count of tilings with this tile. If not, subtract that count from it."""
        cdef int64_t i, j, borrow = 0
        cdef uint64_t* count = &self.count[0]
        cdef uint64_t taken
        for i in range(self.needed):
            count[i] = self.ways_with(step, cut, site, tile, link, i)
            for j in range(i):  # Garner's algorithm turns the residues into mixed-radix digits.
                count[i] = times(plus(count[i], minus(fold(count[j], self.fields[i]), self.fields[i]), self.fields[i]),
                                 self.inverses[i, j], self.fields[i])
        for i in range(self.needed - 1, -1, -1):
            if number[i] != count[i]:
                if number[i] < count[i]:
                    while not count[self.needed - 1]:
                        self.needed -= 1
                    return True
                break
        for i in range(self.needed):
            taken = count[i] + borrow
            borrow = number[i] < taken
            number[i] += borrow * self.fields[i].prime - taken
        return False
