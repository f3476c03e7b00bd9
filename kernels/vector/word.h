/* A word is the widest vector of 64-bit elements that the compiler's flags allow. */
#include <stdint.h>

#if defined(__AVX512F__)
#define ELEMENTS 8
#elif defined(__AVX2__)
#define ELEMENTS 4
#else
#define ELEMENTS 2
#endif

typedef uint64_t word __attribute__((vector_size(8 * ELEMENTS), may_alias));

/* A function with this return type has all of its calls inlined. Cython has no other place for such an attribute. */
#define flat_void __attribute__((flatten)) void

static inline word splat(uint64_t x) { return (word){0} | x; }
static inline word nonzero_elements(word x) { return (word)(x != 0); }

#if defined(__AVX512F__)
#include <immintrin.h>
#define LOGIC(a, b, c, table) ((word)_mm512_ternarylogic_epi64((__m512i)(a), (__m512i)(b), (__m512i)(c), table))
static inline word choose(word mask, word yes, word no) { return LOGIC(mask, yes, no, 0xca); }
static inline word majority(word a, word b, word c) { return LOGIC(a, b, c, 0xe8); }
static inline word pass_on(word start, word token, word stop) { return LOGIC(start, token, stop, 0xf4); }
static inline word borrow_of(word a, word b, word c) { return LOGIC(a, b, c, 0x8e); }
static inline word or_not(word a, word b) { return LOGIC(a, b, b, 0xf3); }
static inline word unless(word a, word b, word mask) { return LOGIC(mask, a, b, 0x10); }
static inline word none_of(word a, word b, word c) { return LOGIC(a, b, c, 0x01); }
static inline word all_of(word a, word b, word c) { return LOGIC(a, b, c, 0x80); }
static inline int any_bit(word x) { return _mm512_test_epi64_mask((__m512i)x, (__m512i)x) != 0; }
#else
static inline word choose(word mask, word yes, word no) { return no ^ (mask & (yes ^ no)); }
static inline word majority(word a, word b, word c) { return (a & b) | (c & (a | b)); }
static inline word pass_on(word start, word token, word stop) { return start | (token & ~stop); }
static inline word borrow_of(word a, word b, word c) { return majority(~a, b, c); }
static inline word or_not(word a, word b) { return a | ~b; }
static inline word unless(word a, word b, word mask) { return mask & ~(a | b); }
static inline word none_of(word a, word b, word c) { return ~(a | b | c); }
static inline word all_of(word a, word b, word c) { return a & b & c; }
static inline int any_bit(word x) {
    uint64_t all = 0;
    for (int i = 0; i < ELEMENTS; i++) all |= x[i];
    return all != 0;
}
#endif

#if defined(__x86_64__)
#define CPU_HAS(feature) __builtin_cpu_supports(feature)
#else
#define CPU_HAS(feature) 0
#endif
static inline int cpu_has_avx2(void) { return CPU_HAS("avx2") != 0; }
static inline int cpu_has_avx512(void) {
    return CPU_HAS("avx512f") && CPU_HAS("avx512bw") && CPU_HAS("avx512dq") && CPU_HAS("avx512vl");
}
