/* One small matrix times a batch of vectors, in single precision. No vector ever looks at another, so the width of the
   CPU's registers cannot change a result. Needs word.h. */

#define BATCH_TILINGS 16
#define BATCH_ROWS 8 /* every bond is a multiple of this */
#define SINGLES (2 * ELEMENTS)

typedef float singles __attribute__((vector_size(4 * SINGLES), aligned(4), may_alias));

/* c [rows, batch] = a [rows, inner] b [inner, batch]. Distances are as in dense.h. */
static void batch_product(float *c, long c_row, const float *a, long a_row, long a_column, const float *b, long rows,
                          long inner) {
    for (long i = 0; i < rows; i += BATCH_ROWS)
        for (int part = 0; part < BATCH_TILINGS; part += SINGLES) {
            singles sums[BATCH_ROWS] = {{0}};
            for (long k = 0; k < inner; k++)
                for (int r = 0; r < BATCH_ROWS; r++)
                    sums[r] += a[(i + r) * a_row + k * a_column] * *(const singles *)(b + k * BATCH_TILINGS + part);
            for (int r = 0; r < BATCH_ROWS; r++) *(singles *)(c + (i + r) * c_row + part) = sums[r];
        }
}

/* Scale each vector of [rows, batch] to a largest entry of 1. What is then under `least` becomes 0, since subnormal
   numbers are slow. */
static void batch_rescale(float *restrict values, long rows, float least) {
    float factors[BATCH_TILINGS];
    for (int t = 0; t < BATCH_TILINGS; t++) factors[t] = least * least;
    for (long i = 0; i < rows; i++)
#pragma GCC unroll 1
        for (int t = 0; t < BATCH_TILINGS; t++) {
            float size = __builtin_fabsf(values[i * BATCH_TILINGS + t]);
            factors[t] = size > factors[t] ? size : factors[t];
        }
    for (int t = 0; t < BATCH_TILINGS; t++) factors[t] = 1 / factors[t];
    for (long i = 0; i < rows; i++)
#pragma GCC unroll 1
        for (int t = 0; t < BATCH_TILINGS; t++) {
            float value = values[i * BATCH_TILINGS + t] * factors[t];
            values[i * BATCH_TILINGS + t] = __builtin_fabsf(value) < least ? 0 : value;
        }
}

/* to [rows, batch] = from [rows, batch] x factors [batch], or that added to what is there. */
static inline void batch_scale(float *to, long to_row, const float *factors, const float *from, long from_row, long rows,
                               int add) {
    for (int part = 0; part < BATCH_TILINGS; part += SINGLES)
        for (long i = 0; i < rows; i++) {
            singles *out = (singles *)(to + i * to_row + part);
            singles term = *(const singles *)(factors + part) * *(const singles *)(from + i * from_row + part);
            if (add) term += *out;
            *out = term;
        }
}

/* dots [batch] = a [rows, batch] . b [rows, batch] */
static inline void batch_dot(float *dots, const float *a, const float *b, long b_row, long rows) {
    for (int part = 0; part < BATCH_TILINGS; part += SINGLES) {
        singles sum = {0};
        for (long i = 0; i < rows; i++)
            sum += *(const singles *)(a + i * BATCH_TILINGS + part) * *(const singles *)(b + i * b_row + part);
        *(singles *)(dots + part) = sum;
    }
}
