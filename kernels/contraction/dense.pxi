# Dense linear algebra in floating point, on matrices that are stored by rows.
#
# Needs dense.h, and word.h before it.

cdef extern from "contraction/dense.h" nogil:
    enum: BLOCK
    void add_product(double* c, long c_row, const double* a, long a_row, long a_column, const double* b, long b_row,
                     long rows, long inner, long columns)
    double dot(const double* a, const double* b, long length)
    void add_scaled(double* to, double factor, const double* row, long length)

cdef double NOISE = 1e-15  # of a trace, or of a squared length: what is smaller is lost in rounding

BOND_MULTIPLE = BLOCK


cdef inline void clear(double* values, long count) noexcept nogil:
    memset(values, 0, count * sizeof(double))


cdef double normalise(double* values, long count) noexcept nogil:
    """Scale to length 1, and return the length that it had."""
    cdef double length = sqrt(dot(values, values, count)), factor = 1 / length if length else 0
    cdef long j
    for j in range(count):
        values[j] *= factor
    return length


cdef void orthonormalise(double* rows, long count, long length) noexcept nogil:
    """By Gram and Schmidt, twice over, which is enough for full precision. A row that adds nothing becomes zero."""
    cdef long i, k, _
    cdef double* row
    for i in range(count):
        row = rows + i * length
        normalise(row, length)
        for _ in range(2):
            for k in range(i):
                add_scaled(row, -dot(row, rows + k * length, length), rows + k * length, length)
            if normalise(row, length) < NOISE:
                clear(row, length)


cdef void leading_subspace(const double* density, long size, long most, double* basis, double* spare) noexcept nogil:
    """Up to `most` orthonormal rows that nearly span the leading eigenvectors of a positive matrix [size, size].

    A Cholesky factorisation that always takes the largest diagonal entry finds the space roughly, and one step of the
    power method sharpens it. That costs a small part of what the eigenvectors would. `spare` is [most + 1, size].
    """
    cdef double* unexplained = spare + most * size  # the diagonal, less that of the factors so far
    cdef double* row
    cdef double trace = 0, scale
    cdef long rank = 0, pivot, j
    for j in range(size):
        unexplained[j] = density[j * size + j]
        trace += unexplained[j]
    clear(spare, most * size)
    while rank < most:
        pivot = 0
        for j in range(size):
            if unexplained[j] > unexplained[pivot]:
                pivot = j
        if not unexplained[pivot] > NOISE * trace:
            break
        row, scale = spare + rank * size, 1 / sqrt(unexplained[pivot])
        add_scaled(row, scale, density + pivot * size, size)
        for j in range(rank):
            add_scaled(row, -scale * spare[j * size + pivot], spare + j * size, size)
        for j in range(size):
            unexplained[j] -= row[j] * row[j]
        unexplained[pivot] = 0
        rank += 1
    orthonormalise(spare, rank, size)
    clear(basis, most * size)
    add_product(basis, size, spare, size, 1, density, size, most, size, size)
    orthonormalise(basis, rank, size)
