# The step from one diagonal to the next in floating point, with the frontier's bonds cut to what matters.
#
# Needs dense.pxi and subspace.pxi. tatami_cli/model/diagonals.py has the geometry, and says what tiles and links
# are.
#
# A frontier is a pair: the dimensions of its bonds, and its sites one after another, each as [left bond, tile, right
# bond]. The chain starts and ends at bond state 0. A column's weights are [link, old tile, new tile, onward link].
# Applied exactly, they would make each bond (link, old bond), three times as large. Of that, the states are kept that
# weigh most in the new frontier's reduced density matrix. Sites and weights are numbers of one kind.

cdef enum:
    TILES = 3
    LINKS = 3  # the same number, so that one size of work space serves all
    WEIGHTS = LINKS * TILES * TILES * LINKS
    MOST_GROWTH = 32  # of the largest bond in one step; a square's grows by 2

cdef struct Move:
    # A weight that is not 0.
    uint8_t index, link, old, new, onward

cdef struct Column:
    const void* weights
    const void* old  # its site of the old frontier, or NULL
    long left, right  # the old bonds on its two sides
    bint has_new
    void* gram  # [state, state]: the Gram matrix of all that lies to its right
    int count  # of its moves, which are in the order of the weights
    Move moves[WEIGHTS]


cdef inline long gram_size(const Column* column) noexcept nogil:
    return LINKS * column.right * LINKS * column.right


cdef void list_moves(Column* column, const scalar* weights) noexcept nogil:
    cdef int index
    column.weights, column.count = weights, 0
    for index in range(WEIGHTS):
        if weights[index] != 0:
            column.moves[column.count] = Move(index, index // (TILES * TILES * LINKS), index // (TILES * LINKS) % TILES,
                                              index // LINKS % TILES, index % LINKS)
            column.count += 1


@cython.final
cdef class Contraction:
    """The work space of one thread. Below, a *state* is a pair (link, old bond).

    A cut leaves out at most `cutoff` of the frontier's squared length, unless its bond would grow too quickly. Bonds
    are multiples of `stride`.
    """

    cdef Truncation truncation
    cdef readonly double dropped  # what all cuts so far have left out
    cdef object kind  # of the numbers, for NumPy
    cdef long size  # of one of them, in bytes
    cdef long room  # the largest bond for which there is space
    cdef long kept  # the new bond to the left of the present column
    cdef uint8_t[::1] carry  # [new bond, state]: all to the left of the present column
    cdef uint8_t[::1] joined  # [(new bond, new tile), state]: the same with the present column
    cdef uint8_t[::1] through  # a site that passes its bond on, for a column with no old site
    cdef uint8_t[::1] density, first, second, halves
    cdef uint8_t[::1] columns, grams, sites  # of a whole step

    def __init__(self, double cutoff, long stride, kind):
        if stride <= 0 or stride % BLOCK or MOST_GROWTH % stride or kind not in (np.float32, np.float64, np.complex128):
            raise ValueError("there is no kernel for that stride and kind of number")
        self.truncation, self.kind, self.size = Truncation(cutoff, stride, 0), kind, kind().itemsize
        self.columns = self.grams = self.sites = aligned_bytes(BLOCK)

    def advance(self, old, weights, has_old, has_new):
        """The next frontier, which has length 1, and the logarithm of the factor that was taken out of it."""
        cdef Column* columns = self.columns_of(old, weights, has_old, has_new)
        cdef long count = len(weights), most = old[0].max() + MOST_GROWTH
        self.make_room(most)
        self.place_grams(columns, count)
        self.sites = at_least(self.sites, self.size * count * most * TILES * most)
        new_bonds = np.full(np.count_nonzero(has_new) + 1, self.truncation.stride, np.int64)
        cdef int64_t[::1] bonds = new_bonds
        cdef double ln_factor
        cdef unsigned mode = flush_subnormals()
        with nogil:
            if self.size == sizeof(float):
                ln_factor = self.lay_sites(columns, count, most, &bonds[0], <float*>&self.sites[0])
            elif self.size == sizeof(double):
                ln_factor = self.lay_sites(columns, count, most, &bonds[0], <double*>&self.sites[0])
            else:
                ln_factor = self.lay_sites(columns, count, most, &bonds[0], <complex_double*>&self.sites[0])
        restore_subnormals(mode)
        size = self.size * TILES * (new_bonds[1:] @ new_bonds[:len(new_bonds) - 1])
        return (new_bonds, np.array(self.sites[:size]).view(self.kind)), ln_factor + self.ln_of_the_end()

    def meet(self, before, weights, has_old, has_new, after):
        """ln (before x step x after)"""
        cdef const Column* columns = self.columns_of(before, weights, has_old, has_new)
        cdef const uint8_t* sites = self.sites_of(after, np.count_nonzero(has_new))
        cdef const int64_t[::1] bonds = after[0]
        cdef long count = len(weights)
        cdef double ln_factor
        if not count:
            return 0j
        cdef unsigned mode = flush_subnormals()
        with nogil:
            if self.size == sizeof(float):
                ln_factor = self.sum_against(columns, count, &bonds[0], <const float*>sites)
            elif self.size == sizeof(double):
                ln_factor = self.sum_against(columns, count, &bonds[0], <const double*>sites)
            else:
                ln_factor = self.sum_against(columns, count, &bonds[0], <const complex_double*>sites)
        restore_subnormals(mode)
        return ln_factor + self.ln_of_the_end()

    cdef complex_double ln_of_the_end(self):
        """Of the number that is left when the carry has passed the last column."""
        cdef complex_double end = np.frombuffer(self.carry, self.kind, 1).item()
        return log(hypot(end.real, end.imag)) + 1j * atan2(end.imag, end.real)

    cdef make_room(self, long bond):
        cdef long square = self.size * LINKS * bond * LINKS * bond
        if bond > self.room:
            self.carry, self.through, self.joined, self.density, self.first, self.second = aligned_bytes(
                6 * square).reshape(6, square)
            self.halves = aligned_bytes(LINKS * square)
            self.room = bond

    cdef Column* columns_of(self, frontier, weights, has_old, has_new) except NULL:
        """One for each row of `weights`."""
        cdef long count = len(weights), site = 0, x
        if (weights.shape[1], weights.dtype, len(has_old), len(has_new)) != (WEIGHTS, self.kind, count, count):
            raise ValueError("the step is malformed")
        cdef const void* numbers = address(weights)
        cdef const uint8_t* old = self.sites_of(frontier, np.count_nonzero(has_old))
        cdef const int64_t[::1] bonds = frontier[0]
        self.columns = at_least(self.columns, count * sizeof(Column))
        cdef Column* columns = <Column*>&self.columns[0]
        cdef Column* column
        for x, (reads, writes) in enumerate(zip(has_old.tolist(), has_new.tolist())):
            column = columns + x
            column.old, column.left, column.right, column.has_new = NULL, bonds[site], bonds[site], writes
            if self.size == sizeof(float):
                list_moves(column, <const float*>numbers + x * WEIGHTS)
            elif self.size == sizeof(double):
                list_moves(column, <const double*>numbers + x * WEIGHTS)
            else:
                list_moves(column, <const complex_double*>numbers + x * WEIGHTS)
            if reads:
                column.old, column.right = old, bonds[site + 1]
                old += self.size * bonds[site] * TILES * bonds[site + 1]
                site += 1
        return columns

    cdef const uint8_t* sites_of(self, frontier, long count) except? NULL:
        cdef const int64_t[::1] bonds = frontier[0]
        cdef long size = 0, site
        sites, sound = frontier[1], bonds.shape[0] == count + 1
        for site in range(bonds.shape[0]):
            sound = sound and bonds[site] > 0 and bonds[site] % BLOCK == 0
            size += bonds[site - 1] * TILES * bonds[site] if site else 0
            self.make_room(bonds[site])
        if not (sound and sites.dtype == self.kind and sites.size == size):
            raise ValueError("the step does not fit the frontier")
        return <uint8_t*>address(sites)

    cdef place_grams(self, Column* columns, long count):
        cdef long size = 0, x
        for x in range(count):
            size += self.size * gram_size(columns + x)
        self.grams = at_least(self.grams, size)
        size = 0
        for x in range(count):
            columns[x].gram = &self.grams[size]
            size += self.size * gram_size(columns + x)

    cdef double lay_sites(self, const Column* columns, long count, long most, int64_t* bonds,
                          scalar* site) noexcept nogil:
        """The Gram matrices from the right, and then the new sites from the left."""
        cdef scalar* last_gram = <scalar*>columns[count - 1].gram
        cdef double ln_factor = 0
        cdef long x, left
        clear(last_gram, gram_size(columns + count - 1))
        last_gram[0] = 1
        for x in range(count - 1, 0, -1):
            self.extend_gram(columns + x, <scalar*>columns[x - 1].gram)
        self.start_carry(<scalar*>&self.carry[0], bonds[0], columns[0].left)
        for x in range(count):
            self.join(columns + x, <scalar*>&self.joined[0])
            left = bonds[0]
            if columns[x].has_new:
                bonds += 1
                bonds[0] = self.cut(columns + x, most, site)
            ln_factor += self.close_column(columns + x, site, bonds[0], True)
            site += columns[x].has_new * left * TILES * bonds[0]
        return ln_factor

    cdef double sum_against(self, const Column* columns, long count, const int64_t* bonds,
                            const scalar* site) noexcept nogil:
        cdef double ln_factor = 0
        cdef long x, left
        self.start_carry(<scalar*>&self.carry[0], bonds[0], columns[0].left)
        for x in range(count):
            self.join(columns + x, <scalar*>&self.joined[0])
            left = bonds[0]
            bonds += columns[x].has_new
            ln_factor += self.close_column(columns + x, site, bonds[0], False)
            site += columns[x].has_new * left * TILES * bonds[0]
        return ln_factor

    cdef void start_carry(self, scalar* carry, long new_bond, long old_bond) noexcept nogil:
        self.kept = new_bond
        clear(carry, new_bond * LINKS * old_bond)
        carry[0] = 1

    cdef const scalar* old_site(self, const Column* column, scalar* through) noexcept nogil:
        cdef long i
        if column.old:
            return <const scalar*>column.old
        clear(through, column.left * TILES * column.right)
        for i in range(column.left):
            through[i * TILES * column.right + i] = 1
        return through

    cdef void join(self, const Column* column, scalar* joined) noexcept nogil:
        """joined = carry x old site x weights"""
        cdef long left = column.left, right = column.right, states = LINKS * right
        cdef const scalar* site = self.old_site(column, <scalar*>&self.through[0])
        cdef scalar* carry = <scalar*>&self.carry[0]
        cdef scalar* product = <scalar*>&self.first[0]
        cdef Move move
        cdef int number, in_product = -1
        clear(joined, self.kept * TILES * states)
        for number in range(column.count):
            move = column.moves[number]
            if in_product != move.link * TILES + move.old:
                in_product = move.link * TILES + move.old
                clear(product, self.kept * right)
                add_product(product, right, carry + move.link * left, LINKS * left, 1, site + move.old * right,
                            TILES * right, self.kept, left, right, False)
            add_scaled_matrix(joined + move.new * states + move.onward * right, TILES * states,
                              (<scalar*>column.weights)[move.index], product, right, self.kept, right)

    cdef double close_column(self, const Column* column, const scalar* site, long bond, bint project) noexcept nogil:
        """Sum `joined` against a new site, if the column has one, into the next carry; to `project` onto the site is to
        take its conjugate. Scaling the carry to length 1 at every column keeps clear of overflow; the logarithm of the
        factor is returned."""
        cdef long states = LINKS * column.right
        cdef scalar* carry = <scalar*>&self.carry[0]
        cdef scalar* joined = <scalar*>&self.joined[0]
        cdef scalar one = 1
        clear(carry, bond * states)
        if column.has_new:
            add_product(carry, states, site, 1, bond, joined, states, bond, self.kept * TILES, states, project)
        else:
            add_scaled_matrix(carry, states, one, joined, TILES * states, bond, states)
        self.kept = bond
        return log(normalise(carry, bond * states))

    cdef long cut(self, const Column* column, long most, scalar* site) noexcept nogil:
        """The new site that keeps the most of the density matrix, joined x gram x joined^H; returns its right bond."""
        cdef long rows = self.kept * TILES, states = LINKS * column.right
        cdef scalar* joined = <scalar*>&self.joined[0]
        cdef scalar* density = <scalar*>&self.density[0]
        cdef scalar* first = <scalar*>&self.first[0]
        cdef scalar* second = <scalar*>&self.second[0]
        clear(first, rows * states)
        add_product(first, states, joined, states, 1, <scalar*>column.gram, states, rows, states, states, False)
        copy_adjoint(second, rows, joined, states, rows, states)
        hermitian_product(density, first, second, rows, states)
        self.truncation.most = min(most, rows)
        cdef Subspace found = leading_subspace(density, rows, self.truncation, first, second)
        copy_adjoint(site, found.rank, first, rows, found.rank, rows)
        self.dropped += found.dropped
        return found.rank

    cdef void extend_gram(self, const Column* column, scalar* extended) noexcept nogil:
        """extended = sum over the new tile of P gram P^H, where P [state, state] is the column with that tile."""
        cdef long left = column.left, right = column.right, states = LINKS * left, size = left * LINKS * right
        cdef const scalar* site = self.old_site(column, <scalar*>&self.through[0])
        cdef scalar* mixed = <scalar*>&self.first[0]
        cdef scalar* turned = <scalar*>&self.second[0]  # [old tile, right bond, left bond]
        cdef scalar* half
        cdef Move move
        cdef int link, other_link, old, number, way, ways_done = 0
        for number in range(column.count):  # halves [old tile, onward link, left bond, state] = site x gram
            move = column.moves[number]
            way = move.old * LINKS + move.onward
            if not ways_done >> way & 1:
                ways_done |= 1 << way
                half = <scalar*>&self.halves[0] + way * size
                clear(half, size)
                add_product(half, LINKS * right, site + move.old * right, TILES * right, 1,
                            <scalar*>column.gram + move.onward * right * LINKS * right, LINKS * right, left, right,
                            LINKS * right, False)
        copy_adjoint(turned, left, site, TILES * right, left, TILES * right)
        clear(extended, states * states)
        for link in range(LINKS):
            for other_link in range(link, LINKS):
                for old in range(TILES):
                    if self.mix_halves(column, link, other_link, old, mixed):
                        add_product(extended + (link * states + other_link) * left, states, mixed, right, 1,
                                    turned + old * right * left, left, left, right, left, False)
        mirror(extended, states)  # to the last bit, since an asymmetry could grow from column to column
        normalise(extended, states * states)

    cdef bint mix_halves(self, const Column* column, int link, int other_link, int other_old,
                         scalar* mixed) noexcept nogil:
        """What multiplies the adjoint site with the tile `other_old`, in the block (link, other_link) of the extended
        Gram matrix. False if that is nothing."""
        cdef long left = column.left, right = column.right, size = left * LINKS * right
        cdef const scalar* weights = <const scalar*>column.weights
        cdef Move move, other
        cdef int number, other_number
        cdef bint found = False
        clear(mixed, left * right)
        for other_number in range(column.count):
            other = column.moves[other_number]
            if other.link == other_link and other.old == other_old:
                for number in range(column.count):
                    move = column.moves[number]
                    if move.link == link and move.new == other.new:
                        found = True
                        add_scaled_matrix(mixed, right, weights[move.index] * conjugate(weights[other.index]),
                                          <scalar*>&self.halves[0] + (move.old * LINKS + move.onward) * size
                                          + other.onward * right, LINKS * right, left, right)
        return found


def reversed_sites(const int64_t[::1] bonds, const scalar[::1] sites):
    """The sites of the same frontier, read from right to left."""
    cdef long start = 0, left, right, site, tile, i, j
    if TILES * np.dot(bonds[1:], bonds[:bonds.shape[0] - 1]) != sites.shape[0]:
        raise ValueError("the bonds do not fit the sites")
    result = np.empty_like(sites)
    cdef scalar[::1] turned = result
    cdef scalar* to
    with nogil:
        for site in range(bonds.shape[0] - 1):
            left, right = bonds[site], bonds[site + 1]
            to = &turned[sites.shape[0] - start - left * TILES * right]
            for j in range(right):
                for tile in range(TILES):
                    for i in range(left):
                        to[(j * TILES + tile) * left + i] = sites[start + (i * TILES + tile) * right + j]
            start += left * TILES * right
    return result


cdef object aligned_bytes(long size):
    return aligned_zeros((size + 7) // 8).view(np.uint8)


cdef uint8_t[::1] at_least(uint8_t[::1] space, long size):
    """Memory is kept from step to step, since fresh pages cost more than a small step does."""
    return space if space.shape[0] >= size else aligned_bytes(size + size // 2)
