/* These functions multiply small dense matrices. BLAS sums in an order that depends on the CPU. Here every entry is summed
   in the same order for every instruction set, so that ln Z, like a histogram, repeats bit for bit.

   A matrix m is given by its first entry and by m_row, the stride between its rows. A left factor a also has a_column,
   the stride between its columns, so that it can be read transposed. A complex number is two doubles, and counts as one
   number in sizes and strides.

   This file needs word.h. */

/* Every size of a matrix is a multiple of this. */
#define BLOCK 4

#define real double
#define NAMED(name) name##_of_doubles
#include "real.h"
#define real float
#define NAMED(name) name##_of_floats
#include "real.h"

typedef quad_of_doubles quad;

/* Multiply two complex numbers, which lie side by side in one vector, by i. */
#define TIMES_I(pairs) ((quad){-(pairs)[1], (pairs)[0], -(pairs)[3], (pairs)[2]})

/* Add the complex matrix product a b to c. If `sign` is -1, the entries of a are conjugated first. */
static void add_complex_product(double *c, long c_row, const double *a, long a_row, long a_column, double sign,
                                const double *b, long b_row, long rows, long inner, long columns) {
    for (long j = 0; j < columns; j += BLOCK / 2)
        for (long i = 0; i < rows; i += BLOCK) {
            quad by_real[BLOCK] = {{0}}, by_imaginary[BLOCK] = {{0}};
            for (long k = 0; k < inner; k++)
                for (int r = 0; r < BLOCK; r++) {
                    const double *entry = a + 2 * ((i + r) * a_row + k * a_column);
                    by_real[r] += entry[0] * *(const quad *)(b + 2 * (k * b_row + j));
                    by_imaginary[r] += entry[1] * *(const quad *)(b + 2 * (k * b_row + j));
                }
            for (int r = 0; r < BLOCK; r++)
                *(quad *)(c + 2 * ((i + r) * c_row + j)) += by_real[r] + sign * TIMES_I(by_imaginary[r]);
        }
}

/* Return the imaginary part of the sum over j of a[j] conj(b[j]). */
static inline double imaginary_dot(const double *a, const double *b, long length) {
    quad sums = {0};
    for (long j = 0; j < 2 * length; j += BLOCK) sums += *(const quad *)(a + j) * TIMES_I(*(const quad *)(b + j));
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

static inline void add_complex_multiple(double *to, double real_part, double imaginary, const double *row, long length) {
#pragma GCC unroll 1
    for (long j = 0; j < 2 * length; j += BLOCK) {
        quad pairs = *(const quad *)(row + j);
        *(quad *)(to + j) += real_part * pairs + imaginary * TIMES_I(pairs);
    }
}

/* flush_subnormals makes this thread treat subnormal numbers as 0, since they are slow on some CPUs and of no use here.
   It returns the earlier mode, which restore_subnormals puts back. */
#if defined(__x86_64__)
#include <xmmintrin.h>
static inline unsigned flush_subnormals(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
static inline void restore_subnormals(unsigned mode) { _mm_setcsr(mode); }
#else
static inline unsigned flush_subnormals(void) { return 0; }
static inline void restore_subnormals(unsigned mode) { (void)mode; }
#endif
