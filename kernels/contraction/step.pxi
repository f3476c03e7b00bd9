# This file applies the matrix product operator (MPO) of one diagonal to a boundary matrix product state (MPS), and
# truncates the result. tatami_cli/model/diagonals.py has the geometry, and says what tiles and links are.
#
# Applied exactly, the MPO would make each bond three times as large: a *state* of it is a pair (link, old bond). The
# density-matrix method (McCulloch, J. Stat. Mech. P10014, 2007) keeps the combinations of states that weigh most. With
# G the Gram matrix of all that lies to the right of a column, and J the product of that column and all to its left,
#
#     rho = J G J^H
#
# is the reduced density matrix of the bond, and its leading subspace is the column's tensor in the new MPS. So a step
# first builds the Gram matrices from the right, and then the new tensors from the left.
#
# A boundary MPS is a pair: its bond dimensions, and its site tensors one after another, each with the axes [left bond,
# tile, right bond]. Both of its ends are in the state 0 of their bonds. A step is a `Step` of
# tatami_cli/contraction/network.py. The tensors of both hold the same type of number.
#
# This file needs dense.pxi and subspace.pxi.

cdef enum:
    TILES = 3
    # There are as many links as tiles, so one size of work space serves for both.
    LINKS = 3
    # An MPO tensor has so many entries, with the axes [link, old tile, new tile, onward link].
    WEIGHTS = LINKS * TILES * TILES * LINKS
    # One step may raise the largest bond dimension by so much. That of a square grows by about 2.
    MOST_GROWTH = 32

# A move is an entry of an MPO tensor that is not 0. It has the entry's flat index, and its four indices by axis.
cdef struct Move:
    uint8_t index, link, old, new, onward

cdef struct Column:
    # This is the column's MPO tensor.
    const void* weights
    # This is the column's tensor in the old MPS, or NULL if that has no site here.
    const void* old
    # These are the bond dimensions of the old MPS on the two sides of the column.
    long left, right
    bint has_new
    # This is all that lies to the right of the column. In a step, it is a Gram matrix with the axes [state, state].
    void* environment
    # The column has so many moves, in the order of their flat indices.
    int count
    Move moves[WEIGHTS]


cdef inline long environment_size(const Column* column, long far_bond) noexcept nogil:
    return TILES * (far_bond or column.right) * LINKS * column.right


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
    """A contraction advances boundary MPS and joins them. It owns its work space, so only one thread may use it.

    The truncation of a bond discards at most the share `cutoff` of the squared norm, unless the bond would then grow
    too quickly. Bond dimensions are multiples of `stride`, and `kind` is the NumPy type of all numbers. `discarded` is
    the discarded weight of all truncations so far.
    """

    cdef Truncation truncation
    cdef readonly double discarded
    cdef object dtype
    # One number takes so many bytes.
    cdef long size
    # The work space is large enough for bonds of this dimension.
    cdef long room
    # This is the dimension of the new bond to the left of the present column.
    cdef long kept
    # The carry is the product of all to the left of the present column, with the axes [new bond, state].
    cdef uint8_t[::1] carry
    # This is the carry times the present column, with the axes [(new bond, new tile), state].
    cdef uint8_t[::1] joined
    # This is an identity tensor, which passes the old bond on where the old MPS has no site.
    cdef uint8_t[::1] through
    cdef uint8_t[::1] density, first, second, halves
    # These hold the columns of a whole step, their environments, and the tensors of the MPS on the step's new side.
    cdef uint8_t[::1] columns, environments, sites
    # The present step has so many columns, and so many sites on its new side.
    cdef long count, new_sites

    def __init__(self, double cutoff, long stride, kind):
        if stride <= 0 or stride % BLOCK or MOST_GROWTH % stride or kind not in (np.float32, np.float64, np.complex128):
            raise ValueError("there is no kernel for that stride and kind of number")
        self.truncation, self.dtype, self.size = Truncation(cutoff, stride, 0), np.dtype(kind), kind().itemsize
        self.columns = self.environments = self.sites = aligned_bytes(BLOCK)

    def advance(self, old, step):
        """Apply a step to a boundary MPS, and truncate the result.

        Return the new MPS, which has the norm 1, the logarithm of the factor that was taken out of it, and the sum of
        the cubes of its bond dimensions, which measures the work.
        """
        cdef Column* columns = self.columns_of(old, step)
        cdef long count = self.count, most = 0, entries = 0, cubes = 0, x
        for x in range(count):
            most = max(most, columns[x].left + MOST_GROWTH, columns[x].right + MOST_GROWTH)
        self.make_room(most)
        self.place_environments(columns, 0)
        self.sites = at_least(self.sites, self.size * count * most * TILES * most)
        new_bonds = np.empty(self.new_sites + 1, np.int64)
        cdef int64_t* bonds = <int64_t*>address(new_bonds)
        bonds[0] = self.truncation.stride
        cdef double ln_factor
        cdef unsigned mode = flush_subnormals()
        with nogil:
            if self.size == sizeof(float):
                ln_factor = self.lay_sites(columns, count, most, bonds, <float*>&self.sites[0])
            elif self.size == sizeof(double):
                ln_factor = self.lay_sites(columns, count, most, bonds, <double*>&self.sites[0])
            else:
                ln_factor = self.lay_sites(columns, count, most, bonds, <complex_double*>&self.sites[0])
        restore_subnormals(mode)
        for x in range(self.new_sites):
            entries += bonds[x] * TILES * bonds[x + 1]
            cubes += bonds[x + 1] * bonds[x + 1] * bonds[x + 1]
        new_sites = np.empty(entries, self.dtype)
        memcpy(address(new_sites), &self.sites[0], entries * self.size)
        return (new_bonds, new_sites), ln_factor + self.ln_of_the_end(), cubes

    def meet(self, near, step, far):
        """Return ln <far| step |near>, the logarithm of an MPO's expectation value between two boundary MPS.

        The far MPS belongs to the region turned by half a turn, so its sites are in the reverse order.
        """
        cdef const Column* columns = self.columns_of(near, step)
        cdef const int64_t* last_bond = self.turn_round(far)
        cdef long count = self.count
        cdef double ln_factor
        if not count:
            return 0j
        cdef unsigned mode = flush_subnormals()
        with nogil:
            if self.size == sizeof(float):
                ln_factor = self.sum_against(columns, count, last_bond, <const float*>&self.sites[0], NULL)
            elif self.size == sizeof(double):
                ln_factor = self.sum_against(columns, count, last_bond, <const double*>&self.sites[0], NULL)
            else:
                ln_factor = self.sum_against(columns, count, last_bond, <const complex_double*>&self.sites[0], NULL)
        restore_subnormals(mode)
        return ln_factor + self.ln_of_the_end()

    def shares(self, near, step, far):
        """Return the share of each entry of each MPO tensor in <far| step |near>, and the logarithm of that value.

        The shares have the axes [column, (link, old tile, new tile, onward link)], and add up to 1 in each column. They
        are not finite if the two boundary MPS have no state in common. All numbers must be doubles.
        """
        cdef Column* columns = self.columns_of(near, step)
        cdef const int64_t* last_bond = self.turn_round(far)
        if self.size != sizeof(double) or not self.count:
            raise ValueError("shares need a step with at least one column, in double precision")
        self.place_environments(columns, far[0].max())
        found = np.zeros((self.count, WEIGHTS))
        cdef double* shares = <double*>address(found)
        cdef const double* sites = <const double*>&self.sites[0]
        cdef long entries = far[1].size
        cdef double ln_factor
        cdef unsigned mode = flush_subnormals()
        with nogil:
            self.sum_from_the_right(columns, self.count, last_bond - self.new_sites, sites + entries)
            ln_factor = self.sum_against(columns, self.count, last_bond, sites, shares)
        restore_subnormals(mode)
        return found / found.sum(axis=1, keepdims=True), (ln_factor + self.ln_of_the_end()).real

    cdef complex_double ln_of_the_end(self):
        """Return the complex logarithm of the number that is left once the carry has passed the last column."""
        cdef const double* end = <const double*>&self.carry[0]
        cdef double real = (<const float*>end)[0] if self.size == sizeof(float) else end[0]
        cdef double imaginary = end[1] if self.size == sizeof(complex_double) else 0
        return log(hypot(real, imaginary)) + 1j * atan2(imaginary, real)

    cdef make_room(self, long bond):
        cdef long square = self.size * LINKS * bond * LINKS * bond
        if bond > self.room:
            self.carry, self.through, self.joined, self.density, self.first, self.second = aligned_bytes(
                6 * square).reshape(6, square)
            self.halves = aligned_bytes(LINKS * square)
            self.room = bond

    cdef Column* columns_of(self, mps, step) except NULL:
        """Make this the present step, and return its columns, each with its MPO tensor and its tensor of the MPS."""
        cdef const uint8_t[::1] kinds
        weights, has_old, has_new, kinds = step
        cdef long count = kinds.shape[0], tensors = len(weights), old_sites = 0, site = 0, x
        is_whole = weights.size == tensors * WEIGHTS and has_old.nbytes == has_new.nbytes == tensors
        if not is_whole or weights.dtype != self.dtype:
            raise ValueError("the step is malformed")
        cdef const uint8_t* numbers = <uint8_t*>address(weights)
        cdef const uint8_t* reads = <uint8_t*>address(has_old)
        cdef const uint8_t* writes = <uint8_t*>address(has_new)
        self.count, self.new_sites = count, 0
        for x in range(count):
            if kinds[x] >= tensors:
                raise ValueError("the step has no tensor for one of its columns")
            old_sites += reads[kinds[x]]
            self.new_sites += writes[kinds[x]]
        cdef const int64_t* bonds = self.bonds_of(mps, old_sites)
        cdef const uint8_t* old = <uint8_t*>address(mps[1])
        self.columns = at_least(self.columns, count * sizeof(Column))
        cdef Column* columns = <Column*>&self.columns[0]
        cdef Column* column
        for x in range(count):
            column = columns + x
            column.old, column.left, column.right, column.has_new = NULL, bonds[site], bonds[site], writes[kinds[x]]
            if self.size == sizeof(float):
                list_moves(column, <const float*>numbers + kinds[x] * WEIGHTS)
            elif self.size == sizeof(double):
                list_moves(column, <const double*>numbers + kinds[x] * WEIGHTS)
            else:
                list_moves(column, <const complex_double*>numbers + kinds[x] * WEIGHTS)
            if reads[kinds[x]]:
                column.old, column.right = old, bonds[site + 1]
                old += self.size * bonds[site] * TILES * bonds[site + 1]
                site += 1
        return columns

    cdef const int64_t* bonds_of(self, mps, long count) except NULL:
        """Check that a boundary MPS is well formed and has so many sites, make room for it, and return its bonds."""
        cdef const int64_t[::1] bonds = mps[0]
        cdef long entries = 0, site
        cdef bint is_sound = bonds.shape[0] == count + 1
        for site in range(bonds.shape[0]):
            is_sound = is_sound and bonds[site] > 0 and bonds[site] % BLOCK == 0
            entries += bonds[site - 1] * TILES * bonds[site] if site else 0
            self.make_room(bonds[site])
        if not (is_sound and mps[1].dtype == self.dtype and mps[1].size == entries):
            raise ValueError("the step does not fit the boundary MPS")
        return &bonds[0]

    cdef const int64_t* turn_round(self, far) except NULL:
        """Copy the tensors of a boundary MPS into `sites` in the reverse order, with their two bonds exchanged.

        Return the address of its last bond dimension, from which those of the copy are read backwards.
        """
        cdef const int64_t* bonds = self.bonds_of(far, self.new_sites)
        self.sites = at_least(self.sites, far[1].nbytes)
        if self.size == sizeof(float):
            copy_reversed(<float*>&self.sites[0], <const float*>address(far[1]), bonds, self.new_sites)
        elif self.size == sizeof(double):
            copy_reversed(<double*>&self.sites[0], <const double*>address(far[1]), bonds, self.new_sites)
        else:
            copy_reversed(<complex_double*>&self.sites[0], <const complex_double*>address(far[1]), bonds,
                          self.new_sites)
        return bonds + self.new_sites

    cdef place_environments(self, Column* columns, long far_bond):
        """Give each column the space for its environment: a Gram matrix, or else one against a `far_bond`."""
        cdef long size = 0, x
        for x in range(self.count):
            size += self.size * environment_size(columns + x, far_bond)
        self.environments = at_least(self.environments, size)
        size = 0
        for x in range(self.count):
            columns[x].environment = &self.environments[size]
            size += self.size * environment_size(columns + x, far_bond)

    cdef double lay_sites(self, const Column* columns, long count, long most, int64_t* bonds,
                          scalar* site) noexcept nogil:
        """Write the bond dimensions and the tensors of the new MPS, and return the logarithm of its norm."""
        cdef scalar* last_gram = <scalar*>columns[count - 1].environment
        cdef double ln_factor = 0
        cdef long x, left
        clear(last_gram, environment_size(columns + count - 1, 0))
        last_gram[0] = 1
        for x in range(count - 1, 0, -1):
            self.extend_gram(columns + x, <scalar*>columns[x - 1].environment)
        self.start_carry(<scalar*>&self.carry[0], bonds[0], columns[0].left)
        for x in range(count):
            self.join(columns + x, <scalar*>&self.joined[0], NULL)
            left = bonds[0]
            if columns[x].has_new:
                bonds += 1
                bonds[0] = self.truncate(columns + x, most, site)
            ln_factor += self.close_column(columns + x, site, bonds[0], True)
            site += columns[x].has_new * left * TILES * bonds[0]
        return ln_factor

    cdef double sum_against(self, const Column* columns, long count, const int64_t* bonds, const scalar* site,
                            double* shares) noexcept nogil:
        """Carry the columns from left to right against a far MPS, and return the logarithm of the carry's norm.

        The far MPS has its tensors from `site` on, and its bond dimensions from `bonds` backwards. Unless they are
        NULL, the shares [column, entry] get each move's term in the sum, which needs the environments.
        """
        cdef double ln_factor = 0
        cdef long x, left
        self.start_carry(<scalar*>&self.carry[0], bonds[0], columns[0].left)
        for x in range(count):
            self.join(columns + x, <scalar*>&self.joined[0], shares + x * WEIGHTS if shares else NULL)
            left = bonds[0]
            bonds -= columns[x].has_new
            ln_factor += self.close_column(columns + x, site, bonds[0], False)
            site += columns[x].has_new * left * TILES * bonds[0]
        return ln_factor

    cdef void sum_from_the_right(self, const Column* columns, long count, const int64_t* bonds,
                                 const double* site) noexcept nogil:
        """Set each column's environment to its far tensor times all to its right, with the same axes as `joined`.

        The far MPS has its tensors up to `site`, and its bond dimensions from `bonds` on, from right to left.
        """
        cdef double* carry = <double*>&self.carry[0]
        cdef double* mixed = <double*>&self.first[0]
        cdef double* turned = <double*>&self.second[0]
        cdef double* environment
        cdef const Column* column
        cdef Move move
        cdef long x, number, far_left, far_right, left, right, states
        self.start_carry(carry, bonds[0], columns[count - 1].right)
        for x in range(count - 1, -1, -1):
            column, far_right = columns + x, bonds[0]
            bonds += column.has_new
            far_left, left, right, states = bonds[0], column.left, column.right, LINKS * column.right
            environment = <double*>column.environment
            clear(environment, far_left * TILES * states)
            if column.has_new:
                site -= far_left * TILES * far_right
                add_product(environment, states, site, far_right, 1, carry, states, far_left * TILES, far_right, states,
                            False)
            else:
                add_scaled_matrix(environment, TILES * states, 1.0, carry, states, far_left, states)
            # The environment times the MPO tensor has the axes [(far bond, link), (old tile, old bond)].
            clear(mixed, far_left * LINKS * TILES * right)
            for number in range(column.count):
                move = column.moves[number]
                add_scaled_matrix(mixed + (move.link * TILES + move.old) * right, LINKS * TILES * right,
                                  (<double*>column.weights)[move.index],
                                  environment + move.new * states + move.onward * right, TILES * states, far_left,
                                  right)
            copy_adjoint(turned, left, self.old_site(column, <double*>&self.through[0]), TILES * right, left,
                         TILES * right)
            clear(carry, far_left * LINKS * left)
            add_product(carry, left, mixed, TILES * right, 1, turned, left, far_left * LINKS, TILES * right, left,
                        False)
            normalise(carry, far_left * LINKS * left)

    cdef void start_carry(self, scalar* carry, long new_bond, long old_bond) noexcept nogil:
        self.kept = new_bond
        clear(carry, new_bond * LINKS * old_bond)
        carry[0] = 1

    cdef const scalar* old_site(self, const Column* column, scalar* through) noexcept nogil:
        """Return the column's tensor in the old MPS. If it has none, return an identity, written into `through`."""
        cdef long i
        if column.old:
            return <const scalar*>column.old
        clear(through, column.left * TILES * column.right)
        for i in range(column.left):
            through[i * TILES * column.right + i] = 1
        return through

    cdef void join(self, const Column* column, scalar* joined, double* shares) noexcept nogil:
        """Set `joined` to the carry times the column's tensors of the old MPS and of the MPO.

        Unless `shares` is NULL, each move's term is also summed against the column's environment, and stored there.
        """
        cdef long left = column.left, right = column.right, states = LINKS * right
        cdef const scalar* site = self.old_site(column, <scalar*>&self.through[0])
        cdef scalar* carry = <scalar*>&self.carry[0]
        cdef scalar* product = <scalar*>&self.first[0]
        cdef const scalar* environment = <scalar*>column.environment
        cdef scalar weight
        cdef Move move
        cdef int number, in_product = -1
        cdef long start, row
        clear(joined, self.kept * TILES * states)
        for number in range(column.count):
            move = column.moves[number]
            if in_product != move.link * TILES + move.old:
                in_product = move.link * TILES + move.old
                clear(product, self.kept * right)
                add_product(product, right, carry + move.link * left, LINKS * left, 1, site + move.old * right,
                            TILES * right, self.kept, left, right, False)
            weight, start = (<scalar*>column.weights)[move.index], move.new * states + move.onward * right
            add_scaled_matrix(joined + start, TILES * states, weight, product, right, self.kept, right)
            for row in range(self.kept if shares else 0):
                shares[move.index] += real_part(
                    weight * dot(product + row * right, environment + start + row * TILES * states, right))

    cdef double close_column(self, const Column* column, const scalar* site, long bond, bint project) noexcept nogil:
        """Make the next carry, by summing `joined` against the column's tensor on the new side, if it has one.

        To `project` onto that tensor is to use its complex conjugate. The carry is normalised so that it cannot
        overflow, and the logarithm of its norm is returned.
        """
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

    cdef long truncate(self, const Column* column, long most, scalar* site) noexcept nogil:
        """Write the new tensor that keeps most of the bond's reduced density matrix, and return its right dimension."""
        cdef long rows = self.kept * TILES, states = LINKS * column.right
        cdef scalar* joined = <scalar*>&self.joined[0]
        cdef scalar* density = <scalar*>&self.density[0]
        cdef scalar* first = <scalar*>&self.first[0]
        cdef scalar* second = <scalar*>&self.second[0]
        clear(first, rows * states)
        add_product(first, states, joined, states, 1, <scalar*>column.environment, states, rows, states, states,
                    False)
        copy_adjoint(second, rows, joined, states, rows, states)
        hermitian_product(density, first, second, rows, states)
        self.truncation.most = min(most, rows)
        cdef Subspace found = leading_subspace(density, rows, self.truncation, first, second)
        copy_adjoint(site, found.rank, first, rows, found.rank, rows)
        self.discarded += found.discarded
        return found.rank

    cdef void extend_gram(self, const Column* column, scalar* extended) noexcept nogil:
        """Set `extended` to the Gram matrix of this column together with all to its right.

        That is the sum over the new tile of P G P^H, where G is the column's environment, and P [state, state] is the
        product of its two tensors with that tile.
        """
        cdef long left = column.left, right = column.right, states = LINKS * left, size = left * LINKS * right
        cdef const scalar* site = self.old_site(column, <scalar*>&self.through[0])
        cdef scalar* mixed = <scalar*>&self.first[0]
        # The adjoint of the old tensor has the axes [old tile, right bond, left bond].
        cdef scalar* turned = <scalar*>&self.second[0]
        cdef scalar* half
        cdef Move move
        cdef int link, other_link, old, number, way, ways_done = 0
        # The halves are the old tensor times G, with the axes [old tile, onward link, left bond, state].
        for number in range(column.count):
            move = column.moves[number]
            way = move.old * LINKS + move.onward
            if not ways_done >> way & 1:
                ways_done |= 1 << way
                half = <scalar*>&self.halves[0] + way * size
                clear(half, size)
                add_product(half, LINKS * right, site + move.old * right, TILES * right, 1,
                            <scalar*>column.environment + move.onward * right * LINKS * right, LINKS * right, left,
                            right, LINKS * right, False)
        copy_adjoint(turned, left, site, TILES * right, left, TILES * right)
        clear(extended, states * states)
        for link in range(LINKS):
            for other_link in range(link, LINKS):
                for old in range(TILES):
                    if self.mix_halves(column, link, other_link, old, mixed):
                        add_product(extended + (link * states + other_link) * left, states, mixed, right, 1,
                                    turned + old * right * left, left, left, right, left, False)
        # The matrix is made Hermitian to the last bit, since an asymmetry could grow from column to column.
        mirror(extended, states)
        normalise(extended, states * states)

    cdef bint mix_halves(self, const Column* column, int link, int other_link, int other_old,
                         scalar* mixed) noexcept nogil:
        """Set `mixed` to the sum of the halves that one term of the extended Gram matrix needs, and tell if it has any.

        That term lies in the block (link, other_link), and is `mixed` times the adjoint of the old tensor with the tile
        `other_old`.
        """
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


cdef void copy_reversed(scalar* to, const scalar* sites, const int64_t* bonds, long count) noexcept nogil:
    """Write the tensors of the same boundary MPS as it is read from right to left."""
    cdef long left, right, site, tile, i, j
    for site in range(count):
        sites += bonds[site] * TILES * bonds[site + 1]
    for site in range(count - 1, -1, -1):
        left, right = bonds[site], bonds[site + 1]
        sites -= left * TILES * right
        for j in range(right):
            for tile in range(TILES):
                for i in range(left):
                    to[(j * TILES + tile) * left + i] = sites[(i * TILES + tile) * right + j]
        to += left * TILES * right


cdef object aligned_bytes(long size):
    return aligned_zeros((size + 7) // 8).view(np.uint8)


cdef uint8_t[::1] at_least(uint8_t[::1] space, long size):
    """Return this space if it has so many bytes, or else a larger one. Fresh pages cost more than a small step does."""
    return space if space.shape[0] >= size else aligned_bytes(size + size // 2)
