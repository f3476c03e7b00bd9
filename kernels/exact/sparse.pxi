# Sparse matrices modulo a prime, which are built a row at a time.
#
# They are stored in compressed rows. This file needs only field.h.

cdef extern from "exact/field.h" nogil:
    ctypedef struct Field:
        uint64_t prime
    Field field_of(uint64_t prime)
    uint64_t fold(uint64_t x, Field field)
    uint64_t minus(uint64_t x, Field field)
    uint64_t plus(uint64_t a, uint64_t b, Field field)
    uint64_t times(uint64_t a, uint64_t b, Field field)
    uint64_t inverse(uint64_t x, Field field)

cdef struct Entry:
    int64_t column
    uint64_t value

cdef struct Buffer:
    # This memory only ever grows, and its new part is filled with zeros.
    void* data
    int64_t size

cdef struct Matrix:
    int64_t rows, entries
    int64_t* starts  # Row r is entry[starts[r]:starts[r + 1]].
    Entry* entry
    int64_t row_room, entry_room


@cython.final
cdef class Budget:
    """The limit on the bytes that all threads of a count hold together. Setting `cancelled` ends their sweeps."""

    cdef readonly int64_t used, limit
    cdef public bint cancelled

    def __init__(self, limit):
        self.limit = limit


cdef extern from * nogil:
    int64_t atomic_add "__sync_add_and_fetch"(int64_t* total, int64_t more)


cdef int resize(void** data, int64_t old_size, int64_t size, Budget budget) except -1 nogil:
    cdef void* moved = NULL
    if atomic_add(&budget.used, size - old_size) <= budget.limit:
        moved = realloc(data[0], size + 1)
    if not moved:
        atomic_add(&budget.used, old_size - size)
        raise MemoryError()
    data[0] = moved
    return 0


cdef inline void* room(Buffer* buffer, int64_t size, Budget budget) except NULL nogil:
    if size >= buffer.size:
        size += size // 2 + 64
        resize(&buffer.data, buffer.size, size, budget)
        memset(<char*>buffer.data + buffer.size, 0, size - buffer.size)
        buffer.size = size
    return buffer.data


cdef void free_buffer(Buffer* buffer, Budget budget) noexcept nogil:
    atomic_add(&budget.used, -buffer.size)
    free(buffer.data)


cdef void free_matrix(Matrix* matrix, Budget budget) noexcept nogil:
    atomic_add(&budget.used, -matrix.row_room * sizeof(int64_t) - matrix.entry_room * sizeof(Entry))
    free(matrix.starts)
    free(matrix.entry)
    memset(matrix, 0, sizeof(Matrix))


cdef int start_matrix(Matrix* matrix, int64_t most_rows, int64_t entries, Budget budget) except -1 nogil:
    """Empty a matrix, and make room in it for so many rows and entries. `reserve` adds room for more entries."""
    if most_rows >= matrix.row_room:
        resize(<void**>&matrix.starts, matrix.row_room * sizeof(int64_t), (most_rows + 1) * sizeof(int64_t), budget)
        matrix.row_room = most_rows + 1
    matrix.rows = matrix.entries = matrix.starts[0] = 0
    return reserve(matrix, entries, budget)


cdef inline int reserve(Matrix* matrix, int64_t more, Budget budget) except -1 nogil:
    cdef int64_t wanted = matrix.entries + more
    if wanted > matrix.entry_room:
        wanted += matrix.entries // 2
        resize(<void**>&matrix.entry, matrix.entry_room * sizeof(Entry), wanted * sizeof(Entry), budget)
        matrix.entry_room = wanted
    return 0


cdef inline void put(Matrix* matrix, int64_t column, uint64_t value) noexcept nogil:
    """Append an entry to the row that is being built. Room for it must have been reserved."""
    matrix.entry[matrix.entries] = Entry(column, value)
    matrix.entries += 1


cdef inline void end_row(Matrix* matrix) noexcept nogil:
    matrix.rows += 1
    matrix.starts[matrix.rows] = matrix.entries


cdef inline int64_t length(const Matrix* matrix, int64_t row) noexcept nogil:
    return matrix.starts[row + 1] - matrix.starts[row]


cdef inline int append_row(Matrix* matrix, const Entry* entry, int64_t count, Budget budget) except -1 nogil:
    cdef int64_t k
    reserve(matrix, count, budget)
    for k in range(count):
        matrix.entry[matrix.entries + k] = entry[k]
    matrix.entries += count
    end_row(matrix)
    return 0


cdef int transpose(const Matrix* matrix, int64_t bonds, int bits, Matrix* flipped, Budget budget) except -1 nogil:
    """Swap the two bonds of a tensor whose columns are `bond << bits | tile`, with `bonds` values of the bond."""
    cdef int64_t row, k, bond, tile_mask = (1 << bits) - 1
    start_matrix(flipped, bonds + 1, matrix.entries, budget)
    cdef int64_t* starts = flipped.starts
    memset(starts, 0, (bonds + 2) * sizeof(int64_t))
    for k in range(matrix.entries):
        starts[(matrix.entry[k].column >> bits) + 2] += 1
    for bond in range(bonds):
        starts[bond + 2] += starts[bond + 1]
    for row in range(matrix.rows):
        for k in range(matrix.starts[row], matrix.starts[row + 1]):
            bond = matrix.entry[k].column >> bits
            flipped.entry[starts[bond + 1]] = Entry(row << bits | matrix.entry[k].column & tile_mask,
                                                    matrix.entry[k].value)
            starts[bond + 1] += 1
    flipped.rows, flipped.entries = bonds, matrix.entries
    return 0


cdef struct RowSum:
    # This sums a row from terms that come in any order. It has dense values, and lists the columns that were touched.
    uint64_t* values  # Each is one more than its sum, so that 0 means untouched.
    int64_t* touched
    int64_t count


cdef inline void add_term(RowSum* row, int64_t column, uint64_t value, Field field) noexcept nogil:
    if row.values[column]:
        row.values[column] = plus(row.values[column] - 1, value, field) + 1
    else:
        row.values[column] = value + 1
        row.touched[row.count] = column
        row.count += 1


cdef inline int append_sum(Matrix* matrix, RowSum* row, Budget budget) except -1 nogil:
    """Append the summed row to a matrix, with its columns in no particular order, and reset the sum to zero."""
    cdef int64_t k, column
    reserve(matrix, row.count, budget)
    for k in range(row.count):
        column = row.touched[k]
        if row.values[column] != 1:
            put(matrix, column, row.values[column] - 1)
        row.values[column] = 0
    row.count = 0
    end_row(matrix)
    return 0


cdef inline void sort_entries(Entry* entry, int64_t count) noexcept nogil:
    """Sort entries by column with Shell's method, which for the usual short row is a sort by insertion."""
    cdef int64_t gap = 1, i, k
    cdef Entry moved
    while 9 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            moved, k = entry[i], i
            while k >= gap and entry[k - gap].column > moved.column:
                entry[k] = entry[k - gap]
                k -= gap
            entry[k] = moved
        gap //= 3


cdef inline int64_t merge(const Entry* a, int64_t a_count, const Entry* b, int64_t b_count, uint64_t factor,
                          Entry* total, Field field) noexcept nogil:
    """Set the sparse row `total` to a + factor * b, and return its length. All three have ascending columns."""
    cdef int64_t i = 0, k, count = 0
    cdef uint64_t value
    for k in range(b_count):
        while i < a_count and a[i].column < b[k].column:
            total[count] = a[i]
            i, count = i + 1, count + 1
        value = times(factor, b[k].value, field)
        if i < a_count and a[i].column == b[k].column:
            value = plus(value, a[i].value, field)
            i += 1
        if value:
            total[count] = Entry(b[k].column, value)
            count += 1
    for k in range(i, a_count):
        total[count] = a[k]
        count += 1
    return count
