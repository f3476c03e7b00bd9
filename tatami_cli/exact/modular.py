"""Primes, and the way back from residues to integers and from values to polynomials."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from math import prod
from random import Random
from typing import TypeVar

Key = TypeVar("Key")

_WITNESSES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)  # with these, Miller and Rabin's test is sure below 2^64


def primes(bits: int) -> Iterator[int]:
    """Descending from 2^bits."""
    return filter(_is_prime, range(2**bits - 1, 2 ** (bits - 1), -2))


def scattered_primes(bits: int) -> Iterator[int]:
    """Drawn from just below 2^bits, the same each time.

    The largest such primes would not do where a small residue is taken for the count itself. Counts here are often
    a small multiple of a power of two, and so are their residues modulo a number close to such a power.
    """
    rng, drawn = Random(bits), set()
    while True:
        odd = rng.randrange(2**bits - 2 ** (bits - 3), 2**bits) | 1
        if odd not in drawn and _is_prime(odd):
            drawn.add(odd)
            yield odd


def _is_prime(odd: int) -> bool:
    twos = ((odd - 1) & (1 - odd)).bit_length() - 1
    for witness in _WITNESSES:
        power = pow(witness, (odd - 1) >> twos, odd)
        if power != 1 and all(pow(power, 2**k, odd) != odd - 1 for k in range(twos)):
            return False
    return True


@lru_cache(maxsize=1)  # a series rebuilds many counts from the same primes
def _units(moduli: tuple[int, ...]) -> list[int]:
    """For each prime, the number that is 1 modulo it, and 0 modulo the others."""
    modulus = prod(moduli)
    return [modulus // prime * pow(modulus // prime, -1, prime) for prime in moduli]


def rebuild(residues: Sequence[Mapping[Key, int]], moduli: Sequence[int]) -> dict[Key, int]:
    """The integers that are not 0, by the Chinese remainder theorem. A residue that is missing is 0."""
    modulus, units = prod(moduli), _units(tuple(moduli))
    integers = {
        key: sum(unit * own.get(key, 0) for unit, own in zip(units, residues, strict=True)) % modulus
        for key in set().union(*residues)
    }
    return {key: integer for key, integer in integers.items() if integer}


class Interpolation:
    """A polynomial of unknown degree modulo a prime, found a point at a time (Newton's form)."""

    def __init__(self, prime: int) -> None:
        self._prime = prime
        self.coefficients: list[int] = []  # by power
        self._vanishing = [1]  # a polynomial that is zero at every point so far

    def _at(self, coefficients: list[int], point: int) -> int:
        value = 0
        for coefficient in reversed(coefficients):
            value = (value * point + coefficient) % self._prime
        return value

    def add(self, point: int, value: int) -> bool:
        """Make the polynomial take this value; True if it did so already."""
        prime, vanishing = self._prime, self._vanishing
        miss = (value - self._at(self.coefficients, point)) % prime
        factor = miss * pow(self._at(vanishing, point), -1, prime)
        self.coefficients = [(a + factor * b) % prime for a, b in zip([*self.coefficients, 0], vanishing, strict=True)]
        self._vanishing = [(a - point * b) % prime for a, b in zip([0, *vanishing], [*vanishing, 0], strict=True)]
        return not miss
