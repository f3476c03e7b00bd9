# This file has the dense linear algebra of a contraction, for single, double and complex numbers alike. Matrices are
# stored by rows, with the strides that dense.h describes, and every size is a multiple of BLOCK.
#
# It needs dense.h, and word.h before that.

cdef extern from "contraction/dense.h" nogil:
    enum: BLOCK
    void add_complex_product(double* c, long c_row, const double* a, long a_row, long a_column, double sign,
                             const double* b, long b_row, long rows, long inner, long columns)
    double imaginary_dot(const double* a, const double* b, long length)
    void add_complex_multiple(double* to, double real, double imaginary, const double* row, long length)
    unsigned flush_subnormals()
    void restore_subnormals(unsigned mode)

    void add_product_of_doubles(double* c, long c_row, const double* a, long a_row, long a_column, const double* b,
                                long b_row, long rows, long inner, long columns)
    void copy_transposed_of_doubles(double* to, long to_row, const double* source, long source_row, long rows,
                                    long columns)
    double dot_of_doubles(const double* a, const double* b, long length)
    void add_multiple_of_doubles(double* to, double factor, const double* row, long length)
    void add_rows_of_doubles(double* to, const double* factors, const double* rows, long count, long length)

    void add_product_of_floats(float* c, long c_row, const float* a, long a_row, long a_column, const float* b,
                               long b_row, long rows, long inner, long columns)
    void copy_transposed_of_floats(float* to, long to_row, const float* source, long source_row, long rows,
                                   long columns)
    float dot_of_floats(const float* a, const float* b, long length)
    void add_multiple_of_floats(float* to, float factor, const float* row, long length)
    void add_rows_of_floats(float* to, const float* factors, const float* rows, long count, long length)

ctypedef double complex complex_double

ctypedef fused scalar:
    float
    double
    complex_double


cdef inline scalar conjugate(scalar value) noexcept nogil:
    if scalar is not complex_double:
        return value
    else:
        return value.conjugate()


cdef inline double real_part(scalar value) noexcept nogil:
    if scalar is not complex_double:
        return value
    else:
        return value.real


cdef inline void add_product(scalar* c, long c_row, const scalar* a, long a_row, long a_column, const scalar* b,
                             long b_row, long rows, long inner, long columns, bint conjugate_a) noexcept nogil:
    """Add the matrix product of a [rows, inner] and b [inner, columns] to c."""
    if scalar is float:
        add_product_of_floats(c, c_row, a, a_row, a_column, b, b_row, rows, inner, columns)
    elif scalar is double:
        add_product_of_doubles(c, c_row, a, a_row, a_column, b, b_row, rows, inner, columns)
    else:
        add_complex_product(<double*>c, c_row, <double*>a, a_row, a_column, -1 if conjugate_a else 1, <double*>b, b_row,
                            rows, inner, columns)


cdef inline void add_scaled(scalar* to, scalar factor, const scalar* row, long length) noexcept nogil:
    if scalar is float:
        add_multiple_of_floats(to, factor, row, length)
    elif scalar is double:
        add_multiple_of_doubles(to, factor, row, length)
    else:
        add_complex_multiple(<double*>to, factor.real, factor.imag, <double*>row, length)


cdef inline void add_rows(scalar* to, const scalar* factors, const scalar* rows, long count,
                          long length) noexcept nogil:
    """Add a linear combination of rows [count, length] to the vector `to`, with one of the `factors` for each row."""
    cdef long k
    if scalar is float:
        add_rows_of_floats(to, factors, rows, count, length)
    elif scalar is double:
        add_rows_of_doubles(to, factors, rows, count, length)
    else:
        for k in range(count):
            add_scaled(to, factors[k], rows + k * length, length)


cdef inline scalar dot(const scalar* a, const scalar* b, long length) noexcept nogil:
    """Return the scalar product of two vectors, in which b is conjugated."""
    if scalar is float:
        return dot_of_floats(a, b, length)
    elif scalar is double:
        return dot_of_doubles(a, b, length)
    else:
        return dot_of_doubles(<double*>a, <double*>b, 2 * length) + 1j * imaginary_dot(<double*>a, <double*>b, length)


cdef inline void copy_adjoint(scalar* to, long to_row, const scalar* source, long source_row, long rows,
                              long columns) noexcept nogil:
    """Store the conjugate transpose of the matrix source [rows, columns] in `to`."""
    cdef long i, j
    if scalar is float:
        copy_transposed_of_floats(to, to_row, source, source_row, rows, columns)
    elif scalar is double:
        copy_transposed_of_doubles(to, to_row, source, source_row, rows, columns)
    else:
        for i in range(rows):
            for j in range(columns):
                to[j * to_row + i] = conjugate(source[i * source_row + j])


cdef inline void clear(scalar* values, long count) noexcept nogil:
    memset(values, 0, count * sizeof(scalar))


cdef inline void scale(scalar* values, double factor, long count) noexcept nogil:
    cdef long j
    if scalar is complex_double:
        scale(<double*>values, factor, 2 * count)
    else:
        for j in range(count):
            values[j] *= <scalar>factor


cdef double normalise(scalar* values, long count) noexcept nogil:
    """Scale a vector to the norm 1, and return the norm that it had. A vector of zeros stays as it is."""
    cdef double length = sqrt(real_part(dot(values, values, count)))
    scale(values, 1 / length if length else 0, count)
    return length


cdef inline void add_scaled_matrix(scalar* to, long to_row, scalar factor, const scalar* source, long source_row,
                                   long rows, long columns) noexcept nogil:
    cdef long i
    for i in range(rows):
        add_scaled(to + i * to_row, factor, source + i * source_row, columns)


cdef void mirror(scalar* square, long size) noexcept nogil:
    """Make a square matrix Hermitian, by filling its lower triangle from its upper one."""
    cdef long blocks, first, i, j
    for blocks in range(size // BLOCK):
        first = blocks * BLOCK
        copy_adjoint(square + first * size, size, square + first, size, first, BLOCK)
        for i in range(first, first + BLOCK):
            square[i * size + i] = real_part(square[i * size + i])
            for j in range(first, i):
                square[i * size + j] = conjugate(square[j * size + i])


cdef void hermitian_product(scalar* c, const scalar* a, const scalar* b, long size, long inner) noexcept nogil:
    """Set c [size, size] to a matrix product a b that is known to be Hermitian, so that only half of it is computed."""
    cdef long first = 0, end
    clear(c, size * size)
    while first < size:
        end = min(first + 4 * BLOCK, size)
        add_product(c + first, size, a, inner, 1, b + first, size, end, inner, end - first, False)
        first = end
    mirror(c, size)
