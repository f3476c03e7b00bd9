# The frontier between two diagonals as a matrix product state of least bond dimension, and the step to the next one.
#
# This file uses the matrices of sparse.pxi and the elimination of basis.pxi.
# tatami_cli/model/diagonals.py has the geometry, and says what tiles, links and moves are.
#
# The weight of the tiles t1, t2, ... on a diagonal is A1[t1] A2[t2] ..., a product of one matrix for each site. A last
# site holds, in place of a tile, what has been counted so far. A site's tensor is stored with its left bond as the row,
# and `right bond << bits | tile` as the column.

cdef struct Move:
    int32_t link, old, new, onward, weighted


@cython.final
cdef class Operator:
    """One tensor of the matrix product operator of a step, given by its nonzero entries.

    `moves` has a row for each entry, with the fields of Move. The rows ascend by onward link, and then by old tile.
    """

    cdef const int32_t[:, ::1] move_array
    cdef int32_t[::1] first_move  # For each onward link and old tile, this is the index of its first move.
    cdef const Move* moves
    cdef int64_t move_count, olds, onwards
    cdef int old_bits, new_bits
    cdef bint has_old, has_new

    def __init__(self, moves, int olds, int news, int onwards, bint has_old, bint has_new):
        self.move_array = np.concatenate([moves, np.zeros((1, 5), np.int32)])
        self.moves, self.move_count = <const Move*>&self.move_array[0, 0], len(moves)
        keys = moves[:, 3].astype(np.int64) * olds + moves[:, 1]
        self.first_move = np.searchsorted(keys, np.arange(onwards * olds + 1)).astype(np.int32)
        self.olds, self.onwards, self.has_old, self.has_new = olds, onwards, has_old, has_new
        self.old_bits, self.new_bits = (olds - 1).bit_length(), (news - 1).bit_length() if has_new else 0


@cython.final
@cython.no_gc_clear
cdef class Frontier:
    """The counts of partial tilings up to one diagonal, as a matrix product state modulo a prime."""

    cdef Matrix* sites
    cdef readonly int64_t site_count, bond_dimension, entries
    cdef Budget budget

    def __init__(self, int64_t site_count, Budget budget):
        self.budget = budget
        resize(<void**>&self.sites, 0, site_count * sizeof(Matrix), budget)
        memset(self.sites, 0, site_count * sizeof(Matrix))
        self.site_count = site_count

    def __dealloc__(self):
        cdef int64_t site
        if self.sites:
            for site in range(self.site_count):
                free_matrix(self.sites + site, self.budget)
            atomic_add(&self.budget.used, -self.site_count * sizeof(Matrix))
            free(self.sites)

    cdef inline int64_t right_bonds(self, int64_t site) noexcept nogil:
        return self.sites[site + 1].rows if site + 1 < self.site_count else 1

    def totals(self):
        """Return the residue of the count for each score (broken faces and monomers), once the sweep is over."""
        if self.site_count != 1:
            raise ValueError("the sweep is not over")
        return {self.sites.entry[k].column: self.sites.entry[k].value for k in range(self.sites.entries)}


cdef list checked(list operators, Frontier old):
    if sum((<Operator?>operator).has_old for operator in operators) != old.site_count:
        raise ValueError("the step does not fit the frontier")
    return operators


@cython.final
@cython.no_gc_clear
cdef class Sweep:
    """The workspace in which one thread advances frontiers, modulo one prime.

    Each dimer has the factor `weight`, and a flat one also the factor `flat_weight`.
    """

    cdef Field field
    cdef uint64_t weights[3]  # The index is a move's `weighted`: 1 for an upright dimer, and 2 for a flat one.
    cdef readonly Budget budget
    cdef int64_t formed  # This counts the entries that have been formed.
    # Row `link * bonds + bond of the old frontier` of the carry gives that pair in terms of the new frontier's bond.
    cdef Matrix carry
    cdef int64_t carry_bonds, carry_columns
    cdef Matrix flipped, joined, basis
    cdef Elimination elimination
    cdef Buffer values, touched

    def __init__(self, uint64_t prime, uint64_t weight, Budget budget, uint64_t flat_weight=1):
        self.field, self.budget = field_of(prime), budget
        self.weights[1], self.weights[2] = weight, times(weight, flat_weight, self.field)

    def __dealloc__(self):
        if self.budget is not None:
            free_matrix(&self.carry, self.budget)
            free_matrix(&self.flipped, self.budget)
            free_matrix(&self.joined, self.budget)
            free_matrix(&self.basis, self.budget)
            free_elimination(&self.elimination, self.budget)
            free_buffer(&self.values, self.budget)
            free_buffer(&self.touched, self.budget)

    @property
    def work(self):
        """The number of matrix entries handled so far. It is the same on every machine, and 2e8 take about a second."""
        return self.formed + self.elimination.merged

    def start(self):
        """Return the frontier before the first diagonal, which counts only the empty tiling."""
        cdef Frontier frontier = Frontier(1, self.budget)
        start_matrix(frontier.sites, 1, 1, self.budget)
        put(frontier.sites, 0, 1)
        end_row(frontier.sites)
        return frontier

    def advance(self, Frontier old, list operators):
        """Return the frontier one step on. There is an operator for each column, and a last one for the score."""
        cdef Frontier new = Frontier(sum((<Operator>each).has_new for each in checked(operators, old)), self.budget)
        cdef Columns columns = Columns(operators)
        with nogil:
            self.apply(old, columns, new)
            self.prune(new, columns)
        return new

    def meet(self, Frontier before, list operators, Frontier after):
        """Contract two frontiers with the step between them, and return the residue for each total score."""
        cdef Columns columns = Columns(checked(operators, before))
        cdef int64_t column, old_site = 0, new_site = 0
        if sum((<Operator>each).has_new for each in operators) != after.site_count:
            raise ValueError("the step does not fit the frontier")
        with nogil:
            self.start_carry()
            for column in range(columns.count):
                old_site += self.join(before, old_site, <Operator>columns.operators[column])
                if (<Operator>columns.operators[column]).has_new:
                    self.contract(after, new_site, columns.site_bits[new_site])
                    new_site += 1
                else:
                    self.carry, self.joined = self.joined, self.carry
        return {row: self.carry.entry[self.carry.starts[row]].value
                for row in range(self.carry.rows) if length(&self.carry, row)}

    cdef int start_carry(self) except -1 nogil:
        start_matrix(&self.carry, 1, 1, self.budget)
        put(&self.carry, 0, 1)
        end_row(&self.carry)
        self.carry_bonds = self.carry_columns = 1
        return 0

    cdef int start_sum(self, RowSum* row, int64_t columns) except -1 nogil:
        if self.budget.cancelled:
            raise InterruptedError()
        row.values = <uint64_t*>room(&self.values, columns * sizeof(uint64_t), self.budget)
        row.touched = <int64_t*>room(&self.touched, columns * sizeof(int64_t), self.budget)
        row.count = 0
        return 0

    cdef int join(self, Frontier old, int64_t site, Operator operator) except -1 nogil:
        """Contract the carry with a site of the old frontier and an operator, and store that in `joined`.

        Its rows are those of the next carry, and its columns are `column of this carry << bits | new tile`. Return the
        number of old sites that were used, which is 0 or 1.
        """
        cdef int64_t bonds = self.carry_bonds, onward, right, k, move, source, term
        cdef const Matrix* carry = &self.carry
        cdef Matrix* by_right = &self.flipped
        cdef const Move* moves = operator.moves
        cdef const int32_t* first_move
        cdef int old_bits = operator.old_bits, new_bits = operator.new_bits
        cdef int64_t old_mask = (1 << old_bits) - 1, left, tile
        cdef uint64_t factor
        cdef Field field = self.field
        cdef RowSum row
        self.start_sum(&row, self.carry_columns << new_bits)
        if operator.has_old:
            transpose(old.sites + site, old.right_bonds(site), old_bits, by_right, self.budget)
        else:  # With no old site, the bond passes through unchanged, under the tile 0.
            start_matrix(by_right, bonds, bonds, self.budget)
            for right in range(bonds):
                put(by_right, right << old_bits, 1)
                end_row(by_right)

        start_matrix(&self.joined, operator.onwards * by_right.rows, 0, self.budget)
        for onward in range(operator.onwards):
            first_move = &operator.first_move[onward * operator.olds]
            for right in range(by_right.rows):
                for k in range(by_right.starts[right], by_right.starts[right + 1]):
                    left, tile = by_right.entry[k].column >> old_bits, by_right.entry[k].column & old_mask
                    for move in range(first_move[tile], first_move[tile + 1]):
                        source, factor = moves[move].link * bonds + left, by_right.entry[k].value
                        if source >= carry.rows:  # At the first column, only the link 0 exists.
                            continue
                        if moves[move].weighted:
                            factor = times(factor, self.weights[moves[move].weighted], field)
                        for term in range(carry.starts[source], carry.starts[source + 1]):
                            add_term(&row, carry.entry[term].column << new_bits | moves[move].new,
                                     times(factor, carry.entry[term].value, field), field)
                append_sum(&self.joined, &row, self.budget)
        self.carry_bonds = by_right.rows
        self.formed += self.joined.entries
        return operator.has_old

    cdef int multiply(self, const Matrix* left, const Matrix* right, int bits, int64_t columns,
                      Matrix* product) except -1 nogil:
        """Set `product` to left @ right for each tile. Columns of `left` and `product` are `bond << bits | tile`."""
        cdef RowSum total
        self.start_sum(&total, columns << bits)
        cdef int64_t row, k, term, bond, tile
        start_matrix(product, left.rows, 0, self.budget)
        for row in range(left.rows):
            for k in range(left.starts[row], left.starts[row + 1]):
                bond, tile = left.entry[k].column >> bits, left.entry[k].column & (1 << bits) - 1
                for term in range(right.starts[bond], right.starts[bond + 1]):
                    add_term(&total, right.entry[term].column << bits | tile,
                             times(left.entry[k].value, right.entry[term].value, self.field), self.field)
            append_sum(product, &total, self.budget)
        return 0

    cdef int contract(self, Frontier after, int64_t site, int bits) except -1 nogil:
        """Contract `joined` with a site of the other frontier over bond and tile, and store that in `carry`."""
        cdef const Matrix* joined = &self.joined
        cdef const Matrix* other = after.sites + site
        cdef RowSum total
        self.start_sum(&total, after.right_bonds(site))
        cdef int64_t row, k, term, bond, tile_mask = (1 << bits) - 1
        start_matrix(&self.carry, joined.rows, 0, self.budget)
        for row in range(joined.rows):
            for k in range(joined.starts[row], joined.starts[row + 1]):
                bond = joined.entry[k].column >> bits
                for term in range(other.starts[bond], other.starts[bond + 1]):
                    if (other.entry[term].column ^ joined.entry[k].column) & tile_mask == 0:
                        add_term(&total, other.entry[term].column >> bits,
                                 times(joined.entry[k].value, other.entry[term].value, self.field), self.field)
            append_sum(&self.carry, &total, self.budget)
        self.carry_columns = after.right_bonds(site)
        return 0

    cdef int apply(self, Frontier old, Columns columns, Frontier new) except -1 nogil:
        """Apply a step to `old` from left to right, keeping only the bond states that are independent on the left."""
        cdef int64_t column, old_site = 0, site = 0
        cdef int bits
        self.start_carry()
        for column in range(columns.count):
            old_site += self.join(old, old_site, <Operator>columns.operators[column])
            if not (<Operator>columns.operators[column]).has_new:
                self.carry, self.joined = self.joined, self.carry
                continue
            bits = columns.site_bits[site]
            choose_basis(&self.joined, self.carry_columns << bits, &self.basis, &self.carry, &self.elimination,
                         self.field, self.budget)
            transpose(&self.basis, self.carry_columns, bits, new.sites + site, self.budget)
            self.carry_columns = self.basis.rows
            site += 1
        return 0

    cdef int prune(self, Frontier new, Columns columns) except -1 nogil:
        """Remove the dependent states of each bond from right to left, after which every bond dimension is minimal."""
        cdef int64_t site, row, bonds = 1
        self.start_carry()
        for site in range(new.site_count - 1, -1, -1):
            self.multiply(new.sites + site, &self.carry, columns.site_bits[site], bonds, &self.joined)
            choose_basis(&self.joined, bonds << columns.site_bits[site], &self.basis, &self.carry, &self.elimination,
                         self.field, self.budget)
            bonds = self.basis.rows
            free_matrix(new.sites + site, self.budget)
            start_matrix(new.sites + site, bonds + 1, self.basis.entries, self.budget)
            for row in range(bonds):
                append_row(new.sites + site, self.basis.entry + self.basis.starts[row], length(&self.basis, row),
                           self.budget)
            new.bond_dimension, new.entries = max(new.bond_dimension, bonds), new.entries + self.basis.entries
        if not bonds:  # No tiling is left, but the product must still start from one state.
            end_row(new.sites)
        return 0


@cython.final
cdef class Columns:
    """The operators of a step, in a form that can be read without Python's global lock."""

    cdef list owner
    cdef uint64_t[::1] addresses
    cdef void** operators
    cdef int32_t[::1] site_bits  # For each site of the new frontier, this is the number of bits in its tile.
    cdef int64_t count

    def __init__(self, list operators):
        cdef Operator operator
        cdef int64_t column = 0, site = 0
        self.owner, self.count = operators, len(operators)
        self.addresses, self.site_bits = np.empty(self.count + 1, np.uint64), np.empty(self.count, np.int32)
        self.operators = <void**>&self.addresses[0]
        for operator in operators:
            self.operators[column], self.site_bits[site] = <void*>operator, operator.new_bits
            column, site = column + 1, site + operator.has_new
