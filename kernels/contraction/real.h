/* This is the part of dense.h for real matrices. It is compiled twice, with `real` as double and as float, and NAMED gives
   each function the suffix of its type. */

typedef real NAMED(reals) __attribute__((vector_size(8 * ELEMENTS), aligned(sizeof(real)), may_alias));
typedef real NAMED(quad) __attribute__((vector_size(sizeof(real) * BLOCK), aligned(sizeof(real)), may_alias));
#define reals NAMED(reals)
#define quad NAMED(quad)

/* Add the matrix product a b to c from the column j on, in patches of BLOCK rows and `width` vectors, for as long as a
   whole patch fits. Afterwards j is the first column that is not done. */
#define ADD_PATCHES(vector, width)                                                                           \
    for (long length = width * sizeof(vector) / sizeof(real); j + length <= columns; j += length)            \
        for (long i = 0; i < rows; i += BLOCK) {                                                             \
            vector sums[BLOCK][width];                                                                       \
            for (int r = 0; r < BLOCK; r++)                                                                  \
                for (int v = 0; v < width; v++) sums[r][v] = ((vector *)(c + (i + r) * c_row + j))[v];       \
            for (long k = 0; k < inner; k++)                                                                 \
                for (int r = 0; r < BLOCK; r++)                                                              \
                    for (int v = 0; v < width; v++)                                                          \
                        sums[r][v] += a[(i + r) * a_row + k * a_column] * ((vector *)(b + k * b_row + j))[v]; \
            for (int r = 0; r < BLOCK; r++)                                                                  \
                for (int v = 0; v < width; v++) ((vector *)(c + (i + r) * c_row + j))[v] = sums[r][v];       \
        }

/* Add the matrix product a b to c. The widest patches are those whose sums just fit into the registers. */
static void NAMED(add_product)(real *c, long c_row, const real *a, long a_row, long a_column, const real *b,
                               long b_row, long rows, long inner, long columns) {
    long j = 0;
#if ELEMENTS == 8
    ADD_PATCHES(reals, 4)
#endif
    ADD_PATCHES(reals, 2)
    ADD_PATCHES(reals, 1)
    ADD_PATCHES(quad, 1)
}

/* Store the transpose of from [rows, columns] in `to`. It goes patch by patch, so that whole vectors are moved. */
static void NAMED(copy_transposed)(real *restrict to, long to_row, const real *restrict from, long from_row, long rows,
                                   long columns) {
    for (long j = 0; j < columns; j += BLOCK)
        for (long i = 0; i < rows; i += BLOCK) {
            quad patch[BLOCK];
            for (int r = 0; r < BLOCK; r++) patch[r] = *(const quad *)(from + (i + r) * from_row + j);
            for (int r = 0; r < BLOCK; r++)
                *(quad *)(to + (j + r) * to_row + i) = (quad){patch[0][r], patch[1][r], patch[2][r], patch[3][r]};
        }
}

/* Return the scalar product of two vectors. There are two running sums, so that no addition waits for the one before. */
static inline real NAMED(dot)(const real *a, const real *b, long length) {
    quad even = {0}, odd = {0};
    long j = 0;
    for (; j + 2 * BLOCK <= length; j += 2 * BLOCK) {
        even += *(const quad *)(a + j) * *(const quad *)(b + j);
        odd += *(const quad *)(a + j + BLOCK) * *(const quad *)(b + j + BLOCK);
    }
    if (j < length) even += *(const quad *)(a + j) * *(const quad *)(b + j);
    even += odd;
    return (even[0] + even[1]) + (even[2] + even[3]);
}

static inline void NAMED(add_multiple)(real *to, real factor, const real *row, long length) {
#pragma GCC unroll 1
    for (long j = 0; j < length; j += BLOCK) *(quad *)(to + j) += factor * *(const quad *)(row + j);
}

/* Add a linear combination of rows [count, length] to the vector `to`, with one of the `factors` for each row. */
static void NAMED(add_rows)(real *to, const real *factors, const real *rows, long count, long length) {
    long j = 0;
    for (; j + 4 * BLOCK <= length; j += 4 * BLOCK) {
        quad sums[4];
        for (int v = 0; v < 4; v++) sums[v] = ((quad *)(to + j))[v];
        for (long k = 0; k < count; k++)
            for (int v = 0; v < 4; v++) sums[v] += factors[k] * ((const quad *)(rows + k * length + j))[v];
        for (int v = 0; v < 4; v++) ((quad *)(to + j))[v] = sums[v];
    }
    for (long k = 0; k < count; k++) NAMED(add_multiple)(to + j, factors[k], rows + k * length + j, length - j);
}

#undef reals
#undef quad
#undef real
#undef NAMED
