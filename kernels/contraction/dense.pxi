# Dense linear algebra in floating point, on matrices that are stored by rows. Every size is a multiple of BLOCK.
#
# Needs dense.h, and word.h before it.

cdef extern from "contraction/dense.h" nogil:
    enum: BLOCK
    void add_product(double* c, long c_row, const double* a, long a_row, long a_column, const double* b, long b_row,
                     long rows, long inner, long columns)
    void copy_transposed(double* to, long to_row, const double* source, long source_row, long rows, long columns)
    double dot(const double* a, const double* b, long length)
    void add_scaled(double* to, double factor, const double* row, long length)

cdef double NOISE = 1e-15  # of a trace, or of a squared length: what is smaller is lost in rounding
cdef long STRIP = 3 * BLOCK  # columns of a symmetric product that are found together

cdef struct Subspace:
    long rank
    double dropped  # the share of the trace that lies outside it, at most


cdef inline void clear(double* values, long count) noexcept nogil:
    memset(values, 0, count * sizeof(double))


cdef inline void scale(double* values, double factor, long count) noexcept nogil:
    cdef long j
    for j in range(count):
        values[j] *= factor


cdef double normalise(double* values, long count) noexcept nogil:
    """Scale to length 1, and return the length that it had."""
    cdef double length = sqrt(dot(values, values, count))
    scale(values, 1 / length if length else 0, count)
    return length


cdef inline void add_scaled_matrix(double* to, long to_row, double factor, const double* source, long source_row,
                                   long rows, long columns) noexcept nogil:
    cdef long i
    for i in range(rows):
        add_scaled(to + i * to_row, factor, source + i * source_row, columns)


cdef void mirror(double* square, long size) noexcept nogil:
    """Copy the upper triangle onto the lower."""
    cdef long blocks, first, i, j
    for blocks in range(size // BLOCK):
        first = blocks * BLOCK
        copy_transposed(square + first * size, size, square + first, size, first, BLOCK)
        for i in range(first, first + BLOCK):
            for j in range(first, i):
                square[i * size + j] = square[j * size + i]


cdef void symmetric_product(double* c, const double* a, const double* b, long size, long inner) noexcept nogil:
    """c = a b [size, size], which is known to be symmetric, so that half of it is a copy."""
    cdef long first = 0, end
    clear(c, size * size)
    while first < size:
        end = min(first + STRIP, size)
        add_product(c + first, size, a, inner, 1, b + first, size, end, inner, end - first)
        first = end
    mirror(c, size)


cdef void orthonormalise(double* rows, long count, long length, double* spare) noexcept nogil:
    """By Gram and Schmidt, twice over, which is enough for full precision. A row that adds nothing becomes zero.

    BLOCK rows at a time are cleared of all before them, and then of each other. `spare` is [2 BLOCK, length].
    """
    cdef double* overlaps = spare + BLOCK * length  # [row before the block, row in it]
    cdef double* block
    cdef double* row
    cdef long blocks, done, i, k, _
    for blocks in range(count // BLOCK):
        done = blocks * BLOCK
        block = rows + done * length
        for i in range(BLOCK):
            normalise(block + i * length, length)
        for _ in range(2):
            copy_transposed(spare, BLOCK, block, length, BLOCK, length)
            clear(overlaps, done * BLOCK)
            add_product(overlaps, BLOCK, rows, length, 1, spare, BLOCK, done, length, BLOCK)
            scale(overlaps, -1, done * BLOCK)
            add_product(block, length, overlaps, 1, BLOCK, rows, length, BLOCK, done, length)
            for i in range(BLOCK):
                row = block + i * length
                for k in range(i):
                    add_scaled(row, -dot(row, block + k * length, length), block + k * length, length)
                if normalise(row, length) < NOISE:
                    clear(row, length)


cdef Subspace cholesky_rows(const double* density, long size, long most, double cutoff, double* rows) noexcept nogil:
    """Factorise a positive matrix [size, size] as rows^T rows, always taking the largest diagonal entry next.

    It ends at `most` rows, or with the block after which less than `cutoff` of the trace is left.
    `rows` is [most + 1, size].
    """
    cdef double* unexplained = rows + most * size  # the diagonal, less that of the factors so far
    cdef double* row
    cdef double trace = 0, left, factor
    cdef long rank, pivot, j
    for j in range(size):
        unexplained[j] = density[j * size + j]
        trace += unexplained[j]
    left = trace
    for rank in range(most):
        if rank and rank % BLOCK == 0 and not left > cutoff * trace:
            return Subspace(rank, max(left / trace, 0) if trace else 0)
        row, pivot = rows + rank * size, 0
        clear(row, size)
        for j in range(size):
            if unexplained[j] > unexplained[pivot]:
                pivot = j
        if unexplained[pivot] > NOISE * trace:
            factor = 1 / sqrt(unexplained[pivot])
            add_scaled(row, factor, density + pivot * size, size)
            for j in range(rank):
                add_scaled(row, -factor * rows[j * size + pivot], rows + j * size, size)
            for j in range(size):
                unexplained[j] -= row[j] * row[j]
            unexplained[pivot] = 0
            left -= dot(row, row, size)
    return Subspace(most, max(left / trace, 0) if trace else 0)


cdef Subspace leading_subspace(const double* density, long size, long most, double cutoff, double* basis,
                               double* spare) noexcept nogil:
    """Orthonormal rows that nearly span the leading eigenvectors of a positive matrix.

    Cholesky's factors find the space roughly, and one step of the power method sharpens it. That costs a small part of
    what the eigenvectors would. `spare` is [most + 2 BLOCK, size].
    """
    cdef Subspace found = cholesky_rows(density, size, most, cutoff, spare)
    cdef long rank = found.rank
    orthonormalise(spare, rank, size, spare + rank * size)
    clear(basis, rank * size)
    add_product(basis, size, spare, size, 1, density, size, rank, size, size)
    orthonormalise(basis, rank, size, spare)
    return found
