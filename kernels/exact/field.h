/* Arithmetic modulo a prime between 2^61 and 2^62. */
#include <stdint.h>

typedef struct {
    uint64_t prime, reciprocal; /* The reciprocal is 2^124 / prime, rounded down. */
} Field;

static inline Field field_of(uint64_t prime) { return (Field){prime, ((unsigned __int128)1 << 124) / prime}; }

/* Return x modulo the prime, for x below twice the prime. */
static inline uint64_t fold(uint64_t x, Field field) { return x >= field.prime ? x - field.prime : x; }

static inline uint64_t plus(uint64_t a, uint64_t b, Field field) { return fold(a + b, field); }

static inline uint64_t minus(uint64_t x, Field field) { return x ? field.prime - x : 0; }

/* Return a b modulo the prime, by Barrett's reduction. Its quotient needs no division, and is at most 2 too small. */
static inline uint64_t times(uint64_t a, uint64_t b, Field field) {
    unsigned __int128 x = (unsigned __int128)a * b;
    uint64_t quotient = (unsigned __int128)(uint64_t)(x >> 60) * field.reciprocal >> 64;
    return fold(fold((uint64_t)x - quotient * field.prime, field), field);
}

/* Return 1 / x modulo the prime, by Euclid's algorithm. It starts from the smaller of x and -x, since most numbers here
   are small integers of either sign. */
static inline uint64_t inverse(uint64_t x, Field field) {
    uint64_t prime = field.prime;
    int64_t a = prime, b = x > prime / 2 ? prime - x : x, before = 0, now = x > prime / 2 ? -1 : 1;
    while (b != 1) {
        int64_t quotient = a / b, rest = a - quotient * b, next = before - quotient * now;
        a = b, b = rest, before = now, now = next;
    }
    return now < 0 ? now + prime : (uint64_t)now;
}
