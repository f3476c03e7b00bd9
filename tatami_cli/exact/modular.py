"""Arithmetic modulo primes, and the way back to integers and polynomials.

A count g is found modulo primes p_1, ..., p_k, so that all arithmetic fits in machine words. With P their product, the
Chinese remainder theorem gives

    g = sum over i of r_i (P / p_i) [(P / p_i)^-1 mod p_i]   (mod P),

where r_i is the residue modulo p_i. This is g itself once P > g. See D. E. Knuth, The Art of Computer Programming,
volume 2, section 4.3.2.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from math import prod
from operator import mul
from random import Random
from typing import Generic, TypeVar

Key = TypeVar("Key")
Result = TypeVar("Result")

# The kernels that sweep by diagonals are built for primes with this many bits.
PRIME_BITS = 62
# A rebuilt integer is accepted if it lies so many bits below the product of the primes. The residue of a larger count
# would fall that low with a probability of 2^-32.
SPARE_BITS = 32
# With these bases, the Miller-Rabin test makes no mistake below 2^64.
_WITNESSES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)


def primes(bits: int) -> Iterator[int]:
    """Yield the primes that have this many bits, from the largest down."""
    return filter(_is_prime, range(2**bits - 1, 2 ** (bits - 1), -2))


def scattered_primes(bits: int = PRIME_BITS) -> Iterator[int]:
    """Yield distinct primes drawn at random from a little below 2^bits. The sequence is the same at every call.

    The largest such primes would not do where a small residue is taken for the count itself. Counts here are often a
    small multiple of a power of two, and so are their residues modulo a number close to such a power.
    """
    rng, drawn = Random(bits), set()
    while True:
        odd = rng.randrange(2**bits - 2 ** (bits - 3), 2**bits) | 1
        if odd not in drawn and _is_prime(odd):
            drawn.add(odd)
            yield odd


def _is_prime(odd: int) -> bool:
    """Tell whether an odd number between 37 and 2^64 is prime, by the Miller-Rabin test."""
    twos = ((odd - 1) & (1 - odd)).bit_length() - 1
    for witness in _WITNESSES:
        power = pow(witness, (odd - 1) >> twos, odd)
        if power != 1 and all(pow(power, 2**k, odd) != odd - 1 for k in range(twos)):
            return False
    return True


@lru_cache(maxsize=1)  # A table or a series rebuilds many counts from the same primes.
def _units(moduli: tuple[int, ...]) -> tuple[list[int], int]:
    """Return the coefficients of the Chinese remainder theorem for the primes `moduli`, and the primes' product.

    The coefficient of each prime is the number that is 1 modulo that prime and 0 modulo the others.
    """
    modulus = prod(moduli)
    return [(others := modulus // prime) * pow(others, -1, prime) for prime in moduli], modulus


def from_residues(residues: Iterable[int], moduli: tuple[int, ...]) -> int:
    """Return the least integer that has these residues, by the Chinese remainder theorem."""
    units, modulus = _units(moduli)
    total: int = sum(map(mul, units, residues))
    return total % modulus


def rebuild(residues: Sequence[Mapping[Key, int]], moduli: Sequence[int]) -> dict[Key, int]:
    """Return a dict of integers from their residues, by the Chinese remainder theorem for each key.

    `residues` has one mapping for each of the `moduli`. A missing key stands for 0, in them and in the result.
    """
    keys = set().union(*residues)
    integers = {key: from_residues((own.get(key, 0) for own in residues), tuple(moduli)) for key in keys}
    return {key: integer for key, integer in integers.items() if integer}


class Residues(Generic[Result]):
    """The results of one calculation modulo several primes, to which more primes are added as they are needed.

    Each of the `batches` maps some new primes to their results, and `by_prime` holds all those that have been taken.
    """

    def __init__(self, batches: Iterator[dict[int, Result]]) -> None:
        self._batches = batches
        self.by_prime: dict[int, Result] = {}

    def integers(self, part: Callable[[Result], Mapping[Key, int]]) -> dict[Key, int]:
        """Rebuild a dict of exact integers from their residues modulo primes, leaving out those that are 0.

        `part` takes the calculation's result for one prime, and returns the dict of residues that is wanted. It is
        run for more primes until every integer lies `SPARE_BITS` bits below their product.
        """
        while True:
            moduli = list(self.by_prime)
            found = rebuild([part(result) for result in self.by_prime.values()], moduli)
            if max(found.values(), default=1) << SPARE_BITS < prod(moduli):
                return found
            self.by_prime |= next(self._batches)


class Interpolation:
    """A polynomial of unknown degree modulo a prime, which is fitted to one point after another in Newton's form.

    Its `coefficients` are in ascending powers.
    """

    def __init__(self, prime: int) -> None:
        self._prime = prime
        self.coefficients: list[int] = []
        self._vanishing = [1]  # This polynomial is zero at every point so far.

    def _at(self, coefficients: list[int], point: int) -> int:
        """Return the value of a polynomial at a point, modulo the prime."""
        value = 0
        for coefficient in reversed(coefficients):
            value = (value * point + coefficient) % self._prime
        return value

    def add(self, point: int, value: int) -> bool:
        """Make the polynomial take this value at this point, and tell whether it already did."""
        prime, vanishing = self._prime, self._vanishing
        miss = (value - self._at(self.coefficients, point)) % prime
        factor = miss * pow(self._at(vanishing, point), -1, prime)
        self.coefficients = [(a + factor * b) % prime for a, b in zip([*self.coefficients, 0], vanishing, strict=True)]
        self._vanishing = [(a - point * b) % prime for a, b in zip([0, *vanishing], [*vanishing, 0], strict=True)]
        return not miss
