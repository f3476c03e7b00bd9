# The step from one diagonal to the next in floating point, with the frontier cut to a fixed bond dimension D.
#
# Needs all of dense.pxi. tatami_cli/exact/diagonals.py has the geometry, and says what tiles and links are.
#
# A frontier is double[site, left bond, tile, right bond], whose chain starts and ends at bond state 0. A column's
# weights are [link, old tile, new tile, onward link]. Applied exactly, they would make each bond (link, old bond),
# three times as large. Of that, the D states are kept that weigh most in the new frontier's reduced density matrix.

cdef enum:
    TILES = 3
    LINKS = 3  # the same number, so that many matrices here are square
    WEIGHTS = LINKS * TILES * TILES * LINKS

cdef struct Column:
    const double* weights
    const double* old  # its site of the old frontier
    bint has_new


cdef inline double weight(Column column, int link, int old, int new, int onward) noexcept nogil:
    return column.weights[((link * TILES + old) * TILES + new) * LINKS + onward]


cdef bint has_move(Column column, int link, int old, int onward) noexcept nogil:
    """With any new tile; -1 stands for any link."""
    cdef int first, new, last
    for first in range(LINKS):
        for last in range(LINKS):
            if link in (-1, first) and onward in (-1, last):
                for new in range(TILES):
                    if weight(column, first, old, new, last):
                        return True
    return False


@cython.final
cdef class Contraction:
    """The work space of one thread. Below, a *state* is a pair (link, old bond), of which there are 3 D."""

    cdef long bond, states
    cdef double[:, :, ::1] through  # a site that passes its bond on, for a column with no old site
    cdef double[:, ::1] carry  # [new bond, state]: all to the left of the present column
    cdef double[:, ::1] joined  # [(new bond, new tile), state]: the same with the present column
    cdef double[:, ::1] density, left, right, basis
    cdef double[:, :, ::1] pulled  # [new tile, state, state]

    def __init__(self, long bond):
        if bond <= 0 or bond % BLOCK:
            raise ValueError(f"the bond dimension must be a multiple of {BLOCK}")
        self.bond, self.states = bond, LINKS * bond
        self.through = np.eye(bond)[:, None] * np.eye(TILES, 1)
        self.carry, self.basis = aligned_reals((2, bond, self.states))
        self.joined, self.density, self.left, self.right = aligned_reals((4, self.states, self.states))
        self.pulled = aligned_reals((TILES, self.states, self.states))

    cdef object columns_of(self, const double[:, :, :, ::1] old, const double[:, ::1] weights, has_old, has_new):
        """Memory that holds a Column for each row of `weights`."""
        cdef long count = weights.shape[0], site = 0, x
        if (weights.shape[1], len(has_old), len(has_new)) != (WEIGHTS, count, count):
            raise ValueError("the step is malformed")
        self.require_frontier(old, np.count_nonzero(has_old))
        memory = np.zeros(count * sizeof(Column), np.uint8)
        cdef Column* columns = <Column*>address(memory)
        for x, (reads, writes) in enumerate(zip(has_old.tolist(), has_new.tolist())):
            columns[x] = Column(&weights[x, 0], &self.through[0, 0, 0], writes)
            if reads:
                columns[x].old = &old[site, 0, 0, 0]
                site += 1
        return memory

    cdef require_frontier(self, const double[:, :, :, ::1] sites, long count):
        if (sites.shape[0], sites.shape[1], sites.shape[2], sites.shape[3]) != (count, self.bond, TILES, self.bond):
            raise ValueError("the step does not fit the frontier")

    def advance(self, old, weights, has_old, has_new):
        """The next frontier, which has length 1, and the logarithm of the factor that was taken out of it."""
        memory = self.columns_of(old, weights, has_old, has_new)
        cdef const Column* columns = <Column*>address(memory)
        cdef long count = len(weights), site = 0, x
        new = aligned_reals((np.count_nonzero(has_new), self.bond, TILES, self.bond))
        cdef double[:, :, :, ::1] sites = new
        # For each cut, the Gram matrix of all that lies to its right.
        cdef double[:, :, ::1] grams = aligned_reals((count + 1, self.states, self.states))
        cdef double ln_factor = 0
        with nogil:
            grams[count, 0, 0] = 1
            for x in range(count - 1, 0, -1):
                self.extend_gram(columns[x], &grams[x + 1, 0, 0], &grams[x, 0, 0])
            self.start_carry()
            for x in range(count):
                self.join(columns[x])
                if columns[x].has_new:
                    self.cut(&grams[x + 1, 0, 0], &sites[site, 0, 0, 0])
                    site += 1
                ln_factor += self.close_column(columns[x], &sites[site - 1, 0, 0, 0])
        return new, ln_factor + log(fabs(self.carry[0, 0]))

    def meet(self, before, weights, has_old, has_new, const double[:, :, :, ::1] after):
        """ln |before x step x after|"""
        memory = self.columns_of(before, weights, has_old, has_new)
        self.require_frontier(after, np.count_nonzero(has_new))
        cdef const Column* columns = <Column*>address(memory)
        cdef long count = len(weights), site = 0, x
        cdef double ln_factor = 0
        with nogil:
            self.start_carry()
            for x in range(count):
                self.join(columns[x])
                ln_factor += self.close_column(columns[x], &after[site, 0, 0, 0])
                site += columns[x].has_new
        return ln_factor + log(fabs(self.carry[0, 0]))

    cdef void start_carry(self) noexcept nogil:
        clear(&self.carry[0, 0], self.bond * self.states)
        self.carry[0, 0] = 1

    cdef void join(self, Column column) noexcept nogil:
        """joined = carry x old site x weights"""
        cdef long bond = self.bond, row
        cdef double* product = &self.left[0, 0]
        cdef int link, old, new, onward
        clear(&self.joined[0, 0], self.states * self.states)
        for link in range(LINKS):
            for old in range(TILES):
                if has_move(column, link, old, -1):
                    clear(product, bond * bond)
                    add_product(product, bond, &self.carry[0, link * bond], self.states, 1, column.old + old * bond,
                                TILES * bond, bond, bond, bond)
                    for new in range(TILES):
                        for onward in range(LINKS):
                            if weight(column, link, old, new, onward):
                                for row in range(bond):
                                    add_scaled(&self.joined[row * TILES + new, onward * bond],
                                               weight(column, link, old, new, onward), product + row * bond, bond)

    cdef double close_column(self, Column column, const double* site) noexcept nogil:
        """Sum `joined` against a site, if the column has one, into the next carry. Scaling that to length 1 at every
        column keeps clear of overflow; the logarithm of the factor is returned."""
        cdef long bond = self.bond, states = self.states, row
        clear(&self.carry[0, 0], bond * states)
        if column.has_new:
            add_product(&self.carry[0, 0], states, site, 1, bond, &self.joined[0, 0], states, bond, states, states)
        else:
            for row in range(bond):
                add_scaled(&self.carry[row, 0], 1, &self.joined[row * TILES, 0], states)
        return log(normalise(&self.carry[0, 0], bond * states))

    cdef void cut(self, const double* gram, double* site) noexcept nogil:
        """The site that keeps the most of the density matrix, joined x gram x joined^T."""
        cdef long states = self.states, i, j
        for i in range(states):
            for j in range(states):
                self.right[i, j] = self.joined[j, i]
        clear(&self.left[0, 0], states * states)
        clear(&self.density[0, 0], states * states)
        add_product(&self.left[0, 0], states, &self.joined[0, 0], states, 1, gram, states, states, states, states)
        add_product(&self.density[0, 0], states, &self.left[0, 0], states, 1, &self.right[0, 0], states,
                    states, states, states)
        leading_subspace(&self.density[0, 0], states, self.bond, &self.basis[0, 0], &self.left[0, 0])
        for i in range(states):
            for j in range(self.bond):
                site[i * self.bond + j] = self.basis[j, i]

    cdef void extend_gram(self, Column column, const double* gram, double* extended) noexcept nogil:
        """extended = sum over the new tile of P gram P^T, where P [state, state] is the column with that tile."""
        cdef long bond = self.bond, states = self.states, size = bond * states, i, j
        cdef double* block = &self.left[0, 0]
        cdef int link, old, new, onward
        clear(&self.pulled[0, 0, 0], TILES * states * states)
        for onward in range(LINKS):  # pulled = P gram
            for old in range(TILES):
                if has_move(column, -1, old, onward):
                    clear(block, size)
                    add_product(block, states, column.old + old * bond, TILES * bond, 1, gram + onward * size, states,
                                bond, bond, states)
                    for link in range(LINKS):
                        for new in range(TILES):
                            if weight(column, link, old, new, onward):
                                add_scaled(&self.pulled[new, link * bond, 0], weight(column, link, old, new, onward),
                                           block, size)
        for new in range(TILES):
            for i in range(states):
                for j in range(i):
                    self.pulled[new, i, j], self.pulled[new, j, i] = self.pulled[new, j, i], self.pulled[new, i, j]
        for link in range(LINKS):  # extended = P pulled^T
            for old in range(TILES):
                if has_move(column, link, old, -1):
                    clear(block, size)
                    for new in range(TILES):
                        for onward in range(LINKS):
                            if weight(column, link, old, new, onward):
                                add_scaled(block, weight(column, link, old, new, onward),
                                           &self.pulled[new, onward * bond, 0], size)
                    add_product(extended + link * size, states, column.old + old * bond, TILES * bond, 1, block, states,
                                bond, bond, states)
        normalise(extended, states * states)


cdef object aligned_reals(shape):
    return aligned_zeros(shape).view(np.float64)
