/* Products of small dense matrices. BLAS sums in an order that depends on the CPU; here every entry is summed in the
   same order on every vector path, so that anchors, like histograms, repeat bit for bit. Needs word.h. */

#define BLOCK 8 /* every size is a multiple of this */

typedef double reals __attribute__((vector_size(8 * ELEMENTS), aligned(8), may_alias));

#define WIDE (ELEMENTS == 8 ? 3 : 1) /* vectors in a row of a tile, so that its sums just fit in the registers */

/* c += a b, for a tile of BLOCK rows and `width` vectors. */
static inline __attribute__((always_inline)) void add_tile(double *c, long c_row, const double *a, long a_row,
                                                           long a_column, const double *b, long b_row, long inner,
                                                           int width) {
    reals sums[BLOCK][WIDE];
    for (int r = 0; r < BLOCK; r++)
        for (int v = 0; v < width; v++) sums[r][v] = ((reals *)(c + r * c_row))[v];
    for (long k = 0; k < inner; k++)
        for (int r = 0; r < BLOCK; r++)
            for (int v = 0; v < width; v++)
                sums[r][v] += a[r * a_row + k * a_column] * ((const reals *)(b + k * b_row))[v];
    for (int r = 0; r < BLOCK; r++)
        for (int v = 0; v < width; v++) ((reals *)(c + r * c_row))[v] = sums[r][v];
}

/* c += a b. A matrix is given by its start and the distance between its rows; `a` also by that between its columns. */
static void add_product(double *c, long c_row, const double *a, long a_row, long a_column, const double *b, long b_row,
                        long rows, long inner, long columns) {
    long j = 0;
    for (; j + WIDE * ELEMENTS <= columns; j += WIDE * ELEMENTS)
        for (long i = 0; i < rows; i += BLOCK)
            add_tile(c + i * c_row + j, c_row, a + i * a_row, a_row, a_column, b + j, b_row, inner, WIDE);
    for (; j < columns; j += ELEMENTS)
        for (long i = 0; i < rows; i += BLOCK)
            add_tile(c + i * c_row + j, c_row, a + i * a_row, a_row, a_column, b + j, b_row, inner, 1);
}

/* to = from^T, where `from` has these rows and columns. Tile by tile, since a whole column would not stay in cache. */
static void copy_transposed(double *restrict to, long to_row, const double *restrict from, long from_row, long rows,
                      long columns) {
    for (long i = 0; i < rows; i += BLOCK)
        for (long j = 0; j < columns; j++)
            for (int r = 0; r < BLOCK; r++) to[j * to_row + i + r] = from[(i + r) * from_row + j];
}

static inline double dot(const double *a, const double *b, long length) {
    reals sums[BLOCK / ELEMENTS] = {0};
    double total = 0;
    for (long j = 0; j < length; j += BLOCK)
        for (int part = 0; part < BLOCK / ELEMENTS; part++)
            sums[part] += *(const reals *)(a + j + part * ELEMENTS) * *(const reals *)(b + j + part * ELEMENTS);
    for (int i = 0; i < BLOCK; i++) total += sums[i / ELEMENTS][i % ELEMENTS];
    return total;
}

static inline void add_scaled(double *to, double factor, const double *row, long length) {
    for (long j = 0; j < length; j += ELEMENTS) *(reals *)(to + j) += factor * *(const reals *)(row + j);
}
