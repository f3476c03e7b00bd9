/* The part of dense.h that is compiled twice: `real` is double or float, and NAMED gives each name its suffix. */

typedef real NAMED(reals) __attribute__((vector_size(8 * ELEMENTS), aligned(sizeof(real)), may_alias));
typedef real NAMED(quad) __attribute__((vector_size(sizeof(real) * BLOCK), aligned(sizeof(real)), may_alias));
#define reals NAMED(reals)
#define quad NAMED(quad)

/* c += a b, for as many whole tiles of BLOCK rows and `width` vectors as are left from column j on. */
#define ADD_TILES(vector, width)                                                                             \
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

/* c += a b. The widest tiles are those whose sums just fit in the registers. */
static void NAMED(add_product)(real *c, long c_row, const real *a, long a_row, long a_column, const real *b,
                               long b_row, long rows, long inner, long columns) {
    long j = 0;
#if ELEMENTS == 8
    ADD_TILES(reals, 4)
#endif
    ADD_TILES(reals, 2)
    ADD_TILES(reals, 1)
    ADD_TILES(quad, 1)
}

/* to = from^T, where `from` has these rows and columns. Tile by tile, so that whole vectors are read and written. */
static void NAMED(copy_transposed)(real *restrict to, long to_row, const real *restrict from, long from_row, long rows,
                                   long columns) {
    for (long j = 0; j < columns; j += BLOCK)
        for (long i = 0; i < rows; i += BLOCK) {
            quad tile[BLOCK];
            for (int r = 0; r < BLOCK; r++) tile[r] = *(const quad *)(from + (i + r) * from_row + j);
            for (int r = 0; r < BLOCK; r++)
                *(quad *)(to + (j + r) * to_row + i) = (quad){tile[0][r], tile[1][r], tile[2][r], tile[3][r]};
        }
}

/* Two running sums, so that one addition need not wait for the last. */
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

/* to += the sum over k of factors[k] x row k. */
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
