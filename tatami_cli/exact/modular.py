"""Primes, and the way back from residues to integers and from values to polynomials."""

from collections.abc import Iterator, Sequence
from math import isqrt, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.counts import IntegerCounts

PRIME_BITS = 30.9  # true of the first six million primes below 2^31


def primes() -> Iterator[int]:
    """Descending from 2^31."""
    divisors = np.arange(3, isqrt(2**31) + 1, 2, dtype=np.uint32)
    for candidate in range(2**31 - 1, 2**30, -2):
        if pow(2, candidate - 1, candidate) == 1 and (candidate % divisors).all():
            yield candidate


def rebuild(residues: Sequence[NDArray[Any]], moduli: Sequence[int]) -> IntegerCounts:
    """The integers, by the Chinese remainder theorem, from an array [M, N] for each prime."""
    modulus = prod(moduli)
    units = [modulus // prime * pow(modulus // prime, -1, prime) for prime in moduli]
    stack = np.array(residues)
    return {
        (n, m): sum(map(int.__mul__, units, stack[:, m, n].tolist())) % modulus
        for m, n in np.argwhere(stack.any(0)).tolist()
    }


class Interpolation:
    """Polynomials of unknown degree modulo a prime, found a point at a time (Newton's form)."""

    def __init__(self, count: int, size: int, prime: int) -> None:
        self._prime = prime
        self.coefficients = np.zeros((size, count), np.int64)  # [power, polynomial]
        self._vanishing = np.zeros(size + 1, np.int64)  # is zero at every point so far
        self._vanishing[0] = 1

    def _at(self, coefficients: NDArray[np.int64], point: int) -> Any:
        value = np.zeros(coefficients.shape[1:], np.int64)
        for coefficient in coefficients[::-1]:
            value = (value * point + coefficient) % self._prime
        return value

    def add(self, point: int, values: NDArray[Any]) -> bool:
        """Make the polynomials take these values; True if they did so already."""
        prime = self._prime
        miss = (values - self._at(self.coefficients, point)) % prime
        factor = miss * pow(int(self._at(self._vanishing, point)), -1, prime) % prime
        self.coefficients = (self.coefficients + self._vanishing[:-1, None] * factor) % prime
        self._vanishing = (np.roll(self._vanishing, 1) + (prime - point) * self._vanishing) % prime
        return not miss.any()
