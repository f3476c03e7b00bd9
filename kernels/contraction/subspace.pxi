# This file finds the states of a bond that a truncation keeps: the leading subspace of its reduced density matrix rho.
#
# A Cholesky factorisation with diagonal pivoting gives rho = R^H R + E, and is stopped once the trace of the remainder
# E is at most the cutoff times that of rho. One step of the power method, R -> R rho, then brings the rows of R nearer
# to the leading eigenvectors. That costs a small part of what a diagonalisation would.
#
# It needs all of dense.pxi.

cdef struct Truncation:
    # A truncation may discard this share of the density matrix's trace.
    double cutoff
    # The number of states that it keeps is a multiple of `stride`, and no larger than `most`.
    long stride
    long most

cdef struct Subspace:
    # So many states are kept.
    long rank
    # At most this share of the density matrix's trace lies outside them.
    double discarded


cdef inline double noise_of(const scalar* values) noexcept nogil:
    """Return the share of a trace or of a norm that rounding may change, in the type of number that `values` has."""
    return 3e-8 if scalar is float else 1e-15


cdef void orthonormalise(scalar* rows, long count, long length, scalar* overlaps) noexcept nogil:
    """Make rows [count, length] orthonormal. A row that lies in the span of the earlier ones becomes zero.

    The method is Gram and Schmidt's, applied twice, which is enough for full precision. BLOCK rows at a time are made
    orthogonal to all before them, and then to each other. `overlaps` is work space of the shape [2 BLOCK, length].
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
    """Factorise a density matrix [size, size] as rows^H rows, until the remainder is small enough to be discarded.

    The pivot is always the largest diagonal entry of the remainder. `rows` has the shape [truncation.most + 3, size],
    and its last three rows are work space.

    At strong couplings the terms of a density matrix may cancel so far that only rounding is left, and its trace may
    then be negative. No state is kept in that case. The boundary MPS becomes zero, so the contraction gives no value,
    and a draw takes each tile that fits with the same probability.
    """
    # This is the diagonal of the remainder.
    cdef double* unexplained = <double*>(rows + truncation.most * size)
    cdef scalar* factors = rows + (truncation.most + 2) * size
    cdef scalar* row
    cdef double trace = 0, cutoff = max(truncation.cutoff, noise_of(rows)), left, largest
    cdef long rank = 0, pivot, j
    for j in range(size):
        unexplained[j] = real_part(density[j * size + j])
        trace += unexplained[j]
    left = trace = max(trace, 0)
    while rank < truncation.most and (not rank or rank % truncation.stride or left > cutoff * trace):
        row, pivot, largest = rows + rank * size, 0, unexplained[0]
        for j in range(size):
            if unexplained[j] > largest:
                pivot, largest = j, unexplained[j]
        if largest > noise_of(rows) * trace > 0:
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
    # Single precision spoils the subspace a little, which the remainder does not show. The factor was set by judgement.
    return Subspace(rank, max(left / trace, 0) + (scalar is float) * 7 * noise_of(rows) if trace else 0)


cdef Subspace leading_subspace(const scalar* density, long size, Truncation truncation, scalar* basis,
                               scalar* spare) noexcept nogil:
    """Fill `basis` with orthonormal rows that nearly span the leading left eigenvectors of a density matrix.

    Return their number and the weight that they discard. `spare` is work space of the shape [truncation.most + 2 BLOCK,
    size].
    """
    cdef Subspace found = cholesky_rows(density, size, truncation, spare)
    cdef long rank = found.rank
    # At a fine cutoff, the power method would lose the smallest rows in the rounding of the largest.
    if truncation.cutoff < sqrt(noise_of(basis)):
        orthonormalise(spare, rank, size, spare + rank * size)
    clear(basis, rank * size)
    add_product(basis, size, spare, size, 1, density, size, rank, size, size, False)
    orthonormalise(basis, rank, size, spare)
    return found
