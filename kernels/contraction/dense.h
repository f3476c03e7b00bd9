/* Products of small dense matrices. BLAS sums in an order that depends on the CPU; here every entry is summed in the
   same order on every vector path, so that ln Z, like a histogram, repeats bit for bit. Needs word.h.

   A matrix is given by its start and the distance between its rows; a left factor also by that between its columns.
   A complex number is two doubles, and counts as one in sizes and distances. */

#define BLOCK 4 /* every size is a multiple of this */

#define real double
#define NAMED(name) name##_of_doubles
#include "real.h"
#define real float
#define NAMED(name) name##_of_floats
#include "real.h"

typedef quad_of_doubles quad;

#define TIMES_I(pairs) ((quad){-(pairs)[1], (pairs)[0], -(pairs)[3], (pairs)[2]})

/* c += a b, or conj(a) b if `sign` is -1. */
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

/* The imaginary part of a . conj(b) */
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

/* Numbers too small for their type are slow on some CPUs, and of no use here. Returns the mode to restore. */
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
