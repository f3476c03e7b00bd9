/* Products of small dense matrices. BLAS sums in an order that depends on the CPU; here every entry is summed in the
   same order on every vector path, so that anchors, like histograms, repeat bit for bit. Needs word.h. */

#define BLOCK 8 /* every size is a multiple of this */

typedef double reals __attribute__((vector_size(8 * ELEMENTS), aligned(8), may_alias));

/* c += a b. A matrix is given by its start and the distance between its rows; `a` also by that between its columns. */
static void add_product(double *c, long c_row, const double *a, long a_row, long a_column, const double *b, long b_row,
                        long rows, long inner, long columns) {
    for (long i = 0; i < rows; i += BLOCK)
        for (long j = 0; j < columns; j += ELEMENTS) {
            reals sums[BLOCK];
            for (int r = 0; r < BLOCK; r++) sums[r] = *(reals *)(c + (i + r) * c_row + j);
            for (long k = 0; k < inner; k++) {
                reals right = *(const reals *)(b + k * b_row + j);
                for (int r = 0; r < BLOCK; r++) sums[r] += a[(i + r) * a_row + k * a_column] * right;
            }
            for (int r = 0; r < BLOCK; r++) *(reals *)(c + (i + r) * c_row + j) = sums[r];
        }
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
