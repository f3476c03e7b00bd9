# The choice of a basis among the rows of a sparse matrix, by Gaussian elimination.
#
# It factors A = W B exactly, modulo a prime, where the rows of B are independent rows of A. This takes the place of the
# singular value decomposition that compresses a matrix product state in floating point. It uses sparse.pxi.
#
# The basis is made of the matrix's own rows, the shortest first, and never of their combinations. Where nothing is
# dependent, nothing changes; that is what keeps a frontier sparse from step to step.

cdef enum:
    # Rows are sorted by length up to this many entries, and longer ones keep their order. It was set by judgement.
    LENGTH_CLASSES = 32

cdef struct Elimination:
    # A row of `echelon` is a combination of basis rows whose first column starts no other. Past the matrix's last
    # column it goes on with the coefficients of that combination.
    Matrix echelon
    Matrix combinations  # This gives each row in terms of the basis, in the order in which the rows were taken.
    Buffer started_by  # For each column, this is one more than the row of `echelon` that starts there, or 0.
    Buffer inverses  # For each row of `echelon`, this is the inverse of its first value, or 0 until it is needed.
    Buffer place  # For each column, this is its position in the order of elimination.
    Buffer order, turn, rest, spare
    int64_t merged  # This counts the entries that have been merged, as a measure of the work.


cdef void free_elimination(Elimination* work, Budget budget) noexcept nogil:
    free_matrix(&work.echelon, budget)
    free_matrix(&work.combinations, budget)
    free_buffer(&work.started_by, budget)
    free_buffer(&work.inverses, budget)
    free_buffer(&work.place, budget)
    free_buffer(&work.order, budget)
    free_buffer(&work.turn, budget)
    free_buffer(&work.rest, budget)
    free_buffer(&work.spare, budget)


cdef int64_t shortest_first(const Matrix* matrix, int64_t* order) noexcept nogil:
    """Fill `order` with the rows that are not empty, shortest first, and return their number."""
    cdef int64_t starts[LENGTH_CLASSES + 2]
    cdef int64_t row, size
    memset(starts, 0, sizeof(starts))
    for row in range(matrix.rows):
        starts[min(length(matrix, row), LENGTH_CLASSES) + 1] += 1
    starts[1] = 0
    for size in range(1, LENGTH_CLASSES + 1):
        starts[size + 1] += starts[size]
    for row in range(matrix.rows):
        size = min(length(matrix, row), LENGTH_CLASSES)
        if size:
            order[starts[size]] = row
            starts[size] += 1
    return starts[LENGTH_CLASSES]


cdef void rarest_first(const Matrix* matrix, int64_t columns, int64_t* place) noexcept nogil:
    """Fill `place` with the position of each column when those with the fewest entries come first.

    A row that starts at a rare column seldom meets another, so the elimination fills in few entries.
    """
    cdef int64_t starts[LENGTH_CLASSES + 2]
    cdef int64_t column, k, size
    memset(starts, 0, sizeof(starts))
    memset(place, 0, columns * sizeof(int64_t))
    for k in range(matrix.entries):
        place[matrix.entry[k].column] += 1
    for column in range(columns):
        starts[min(place[column], LENGTH_CLASSES) + 1] += 1
    for size in range(LENGTH_CLASSES + 1):
        starts[size + 1] += starts[size]
    for column in range(columns):
        size = min(place[column], LENGTH_CLASSES)
        place[column] = starts[size]
        starts[size] += 1


cdef int choose_basis(Matrix* matrix, int64_t columns, Matrix* basis, Matrix* weights, Elimination* work,
                      Field field, Budget budget) except -1 nogil:
    """Factor `matrix` into weights @ basis, where `basis` consists of linearly independent rows of the matrix."""
    cdef int64_t* order = <int64_t*>room(&work.order, matrix.rows * sizeof(int64_t), budget)
    cdef int64_t* turn_of = <int64_t*>room(&work.turn, matrix.rows * sizeof(int64_t), budget)
    cdef int64_t* started_by = <int64_t*>room(&work.started_by, columns * sizeof(int64_t), budget)
    cdef uint64_t* inverses = <uint64_t*>room(&work.inverses, matrix.rows * sizeof(uint64_t), budget)
    cdef Entry* rest = <Entry*>room(&work.rest, (columns + matrix.rows) * sizeof(Entry), budget)
    cdef Entry* spare = <Entry*>room(&work.spare, (columns + matrix.rows) * sizeof(Entry), budget)
    cdef int64_t turns = shortest_first(matrix, order), turn, row, count, pivot, k
    cdef Matrix* echelon = &work.echelon
    cdef Matrix* combinations = &work.combinations
    cdef Entry* own
    cdef Entry* left
    cdef const Entry* other
    cdef int64_t* place = <int64_t*>room(&work.place, columns * sizeof(int64_t), budget)
    rarest_first(matrix, columns, place)
    start_matrix(basis, turns, 0, budget)
    start_matrix(echelon, turns, 0, budget)
    start_matrix(combinations, turns, 0, budget)

    for turn in range(turns):
        row = order[turn]
        turn_of[row], own, count = turn, matrix.entry + matrix.starts[row], length(matrix, row)
        left = spare
        for k in range(count):
            left[k] = Entry(place[own[k].column], own[k].value)
        sort_entries(left, count)
        while left[0].column < columns and started_by[left[0].column]:
            if budget.cancelled:
                raise InterruptedError()
            pivot = started_by[left[0].column] - 1
            other = echelon.entry + echelon.starts[pivot]
            if not inverses[pivot]:
                inverses[pivot] = inverse(other[0].value, field)
            count = merge(left + 1, count - 1, other + 1, length(echelon, pivot) - 1,
                          minus(times(left[0].value, inverses[pivot], field), field), rest, field)
            left, rest, spare = rest, spare, rest
            work.merged += count

        reserve(combinations, count, budget)
        if left[0].column < columns:  # The row is independent of the basis so far.
            started_by[left[0].column], inverses[basis.rows] = basis.rows + 1, 0
            reserve(echelon, count + 1, budget)
            for k in range(count):
                put(echelon, left[k].column, left[k].value)
            put(echelon, columns + basis.rows, 1)
            end_row(echelon)
            put(combinations, basis.rows, 1)
            append_row(basis, own, length(matrix, row), budget)
        else:  # The row plus this combination is zero.
            for k in range(count):
                put(combinations, left[k].column - columns, minus(left[k].value, field))
        end_row(combinations)

    for pivot in range(echelon.rows):
        started_by[echelon.entry[echelon.starts[pivot]].column] = 0
    start_matrix(weights, matrix.rows, combinations.entries, budget)
    for row in range(matrix.rows):
        if length(matrix, row):
            turn = turn_of[row]
            append_row(weights, combinations.entry + combinations.starts[turn], length(combinations, turn), budget)
        else:
            end_row(weights)
    return 0
