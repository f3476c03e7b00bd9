/* These functions apply one small matrix to a batch of vectors, in single precision. Each vector belongs to one tiling
   that is being drawn. The vectors are never mixed, so the width of the CPU's registers cannot change a result.

   This file needs word.h. */

/* A batch has one vector for each of so many tilings, which fill the widest register. */
#define BATCH_TILINGS 16
/* Every bond dimension is a multiple of this, since a product works on so many rows at once. */
#define BATCH_ROWS 8
#define SINGLES (2 * ELEMENTS)

typedef float singles __attribute__((vector_size(4 * SINGLES), aligned(4), may_alias));

/* Set c [rows, batch] to the matrix product of a [rows, inner] and b [inner, batch]. The strides are as in dense.h. */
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

/* Scale each vector of values [rows, batch] so that its largest entry has the size 1. An entry that is then smaller than
   `least` becomes 0, since subnormal numbers are slow. */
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

/* Multiply each vector of from [rows, batch] by its own factor, and store the result in `to`, or `add` it there. */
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

/* Set dots [batch] to the scalar product of each vector of a [rows, batch] with the same one of b [rows, batch]. */
static inline void batch_dot(float *dots, const float *a, const float *b, long b_row, long rows) {
    for (int part = 0; part < BATCH_TILINGS; part += SINGLES) {
        singles sum = {0};
        for (long i = 0; i < rows; i++)
            sum += *(const singles *)(a + i * BATCH_TILINGS + part) * *(const singles *)(b + i * b_row + part);
        *(singles *)(dots + part) = sum;
    }
}
