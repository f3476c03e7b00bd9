/* Arithmetic modulo a prime 2^62 - gap, with a gap below 2^20. As 2^62 is then the gap, no division is needed. */
#include <stdint.h>

#define PRIME_BITS 62

static inline uint64_t plus(uint64_t a, uint64_t b, uint64_t prime) { return a + b >= prime ? a + b - prime : a + b; }

static inline uint64_t times(uint64_t a, uint64_t b, uint64_t prime) {
    const uint64_t low = ((uint64_t)1 << PRIME_BITS) - 1, gap = low + 1 - prime;
    unsigned __int128 x = (unsigned __int128)a * b;
    x = (unsigned __int128)(uint64_t)(x >> PRIME_BITS) * gap + ((uint64_t)x & low);
    return plus((uint64_t)(x >> PRIME_BITS) * gap, (uint64_t)x & low, prime);
}

/* By Euclid's algorithm, from the smaller of x and -x, since most numbers here are small integers. */
static inline uint64_t inverse(uint64_t x, uint64_t prime) {
    int64_t a = prime, b = x > prime / 2 ? prime - x : x, before = 0, now = x > prime / 2 ? -1 : 1;
    while (b != 1) {
        int64_t quotient = a / b, rest = a - quotient * b, next = before - quotient * now;
        a = b, b = rest, before = now, now = next;
    }
    return now < 0 ? now + prime : (uint64_t)now;
}
