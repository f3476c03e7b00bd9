# The leading subspace of a density matrix: the states of a bond that are worth keeping.
#
# Needs all of dense.pxi.

cdef struct Truncation:
    double cutoff  # the share of the trace that may be dropped
    long stride  # ranks are multiples of this
    long most

cdef struct Subspace:
    long rank
    double dropped  # the share of the trace that lies outside it, at most


cdef inline double noise_of(const scalar* values) noexcept nogil:
    """The share of a trace, or of a length, that is lost in rounding."""
    return 3e-8 if scalar is float else 1e-15


cdef void orthonormalise(scalar* rows, long count, long length, scalar* overlaps) noexcept nogil:
    """By Gram and Schmidt, twice over, which is enough for full precision. A row that adds nothing becomes zero.

    BLOCK rows at a time are cleared of all before them, and then of each other. `overlaps` is [2 BLOCK, length].
    """
    cdef scalar* turned = overlaps + BLOCK * length
    cdef scalar* block
    cdef scalar* row
    cdef long blocks, done, i, k, _
    for blocks in range(count // BLOCK):
        done = blocks * BLOCK
        block = rows + done * length
        for i in range(BLOCK):
            normalise(block + i * length, length)
        for _ in range(2):
            if done:
                copy_adjoint(turned, BLOCK, block, length, BLOCK, length)
                clear(overlaps, done * BLOCK)
                add_product(overlaps, BLOCK, rows, length, 1, turned, BLOCK, done, length, BLOCK, False)
                scale(overlaps, -1, done * BLOCK)
                add_product(block, length, overlaps, 1, BLOCK, rows, length, BLOCK, done, length, True)
            for i in range(BLOCK):
                row = block + i * length
                for k in range(i):
                    add_scaled(row, -dot(row, block + k * length, length), block + k * length, length)
                if normalise(row, length) < noise_of(row):
                    clear(row, length)


cdef Subspace cholesky_rows(const scalar* density, long size, Truncation truncation, scalar* rows) noexcept nogil:
    """Factorise a positive matrix [size, size] as rows^H rows, always taking the largest diagonal entry next, until
    what is left may be dropped. `rows` is [most + 3, size]."""
    cdef double* unexplained = <double*>(rows + truncation.most * size)  # the diagonal, less that of the rows so far
    cdef scalar* factors = rows + (truncation.most + 2) * size
    cdef scalar* row
    cdef double trace = 0, cutoff = max(truncation.cutoff, noise_of(rows)), left, largest
    cdef long rank = 0, pivot, j
    for j in range(size):
        unexplained[j] = real_part(density[j * size + j])
        trace += unexplained[j]
    left = trace
    while rank < truncation.most and (not rank or rank % truncation.stride or left > cutoff * trace):
        row, pivot, largest = rows + rank * size, 0, unexplained[0]
        for j in range(size):
            if unexplained[j] > largest:
                pivot, largest = j, unexplained[j]
        if largest > noise_of(rows) * trace:
            memcpy(row, density + pivot * size, size * sizeof(scalar))
            for j in range(rank):
                factors[j] = -conjugate(rows[j * size + pivot])
            add_rows(row, factors, rows, rank, size)
            scale(row, 1 / sqrt(largest), size)
            for j in range(size):
                unexplained[j] -= real_part(row[j] * conjugate(row[j]))
            unexplained[pivot] = 0
            left -= real_part(dot(row, row, size))
        else:
            clear(row, size)
            left = min(left, noise_of(rows) * trace)
        rank += 1
    # Rounding spoils the subspace a little, and hides that from what is left.
    return Subspace(rank, max(left / trace, 0) + (scalar is float) * 7 * noise_of(rows) if trace else 0)


cdef Subspace leading_subspace(const scalar* density, long size, Truncation truncation, scalar* basis,
                               scalar* spare) noexcept nogil:
    """Orthonormal rows that nearly span the leading left eigenvectors of a positive matrix.

    Cholesky's factors find the space roughly, and one step of the power method sharpens it. That costs a small part of
    what the eigenvectors would. `spare` is [most + 2 BLOCK, size].
    """
    cdef Subspace found = cholesky_rows(density, size, truncation, spare)
    cdef long rank = found.rank
    if truncation.cutoff < sqrt(noise_of(basis)):  # else rounding cannot hide the least rows behind the largest
        orthonormalise(spare, rank, size, spare + rank * size)
    clear(basis, rank * size)
    add_product(basis, size, spare, size, 1, density, size, rank, size, size, False)
    orthonormalise(basis, rank, size, spare)
    return found
