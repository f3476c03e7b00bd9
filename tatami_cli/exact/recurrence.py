"""The shortest linear recurrence of a sequence of integers, as a rational generating function.

For terms a_n it finds the least L, and polynomials P and Q with Q(0) = 1, deg P < L and deg Q <= L, such that

    Q(x) (a_0 + a_1 x + a_2 x^2 + ...) = P(x)

in every power for which a term is given. The method is that of J. L. Massey, "Shift-register synthesis and BCH
decoding" (1969). It runs modulo primes, where the numbers stay small, and its result is then checked against every term
in exact integers.
"""

from collections.abc import Sequence
from math import prod
from operator import mul
from typing import NamedTuple

from tatami_cli.exact.modular import PRIME_BITS, rebuild, scattered_primes

# A recurrence is reported only if so many nonzero terms, beyond those that fix it, agree with it. It was set by
# judgement.
LEAST_SPARE_TERMS = 5


class Recurrence(NamedTuple):
    """A conjectured generating function: term n is the coefficient of x^n in numerator(x) / denominator(x).

    Both are lists of integer coefficients in ascending powers. They have no common factor, and the denominator starts
    with 1. `spare_terms` is the number of terms that were not needed to fix the function, and so confirm it.
    """

    numerator: list[int]
    denominator: list[int]
    spare_terms: int


def find_recurrence(terms: Sequence[int]) -> Recurrence | None:
    """Return the shortest linear recurrence of the terms, or None if too few spare terms confirm it.

    A recurrence that holds after L terms is fixed by the first 2L, and the others are spare.
    """
    moduli: list[int] = []
    residues: list[dict[int, int]] = []
    longest = 0
    for prime in scattered_primes():
        length, coefficients = _berlekamp_massey([term % prime for term in terms], prime)
        if not _confirm(terms[2 * length :], length):
            break
        if length > longest:  # Modulo the earlier primes, a shorter recurrence held by accident.
            longest, moduli, residues = length, [], []
        if length == longest:
            moduli.append(prime)
            residues.append(dict(enumerate(coefficients)))
        denominator = _signed(residues, moduli)
        product = _times(terms, denominator)
        if not any(product[longest:]):
            return Recurrence(_trimmed(product), denominator, len(terms) - 2 * longest)
        # The roots grow no faster than the terms, which bounds the coefficients. Past that, they are not integers.
        if prod(moduli) > max(map(abs, terms)) << (longest + PRIME_BITS):
            break
    return None


def _confirm(spare: Sequence[int], length: int) -> bool:
    """Tell whether the `spare` terms, not needed to fix a recurrence of this length, are enough to confirm it.

    Zeros confirm little, since counts at a fixed number of monomers have long runs of them between other terms.
    """
    if any(spare):
        return sum(map(bool, spare)) >= LEAST_SPARE_TERMS
    return length > 0 and len(spare) >= LEAST_SPARE_TERMS * length


def _berlekamp_massey(terms: list[int], prime: int) -> tuple[int, list[int]]:
    """Return the length L and the coefficients of the shortest linear recurrence of `terms`, modulo a prime.

    The coefficients are those of the generating function's denominator, whose product with the series has no
    power from x^L on.
    """
    length, current = 0, [1]
    # These hold the denominator and its discrepancy from before L last grew, and how many terms ago that was.
    earlier, earlier_miss, shift = [1], 1, 1
    for index in range(len(terms)):
        miss = _coefficient(terms, current, index) % prime
        if miss:
            factor = miss * pow(earlier_miss, -1, prime) % prime
            mended = current + [0] * (len(earlier) + shift - len(current))
            for power, coefficient in enumerate(earlier, shift):
                mended[power] = (mended[power] - factor * coefficient) % prime
            if 2 * length <= index:
                length, earlier, earlier_miss, shift = index + 1 - length, current, miss, 0
            current = mended
        shift += 1
    return length, current


def _coefficient(terms: Sequence[int], polynomial: list[int], power: int) -> int:
    """Return the coefficient of x^power in the product of a series and a polynomial."""
    return sum(map(mul, polynomial, reversed(terms[max(0, power + 1 - len(polynomial)) : power + 1])))


def _times(terms: Sequence[int], polynomial: list[int]) -> list[int]:
    """Return the product of a series and a polynomial, to as many terms as the series has."""
    return [_coefficient(terms, polynomial, power) for power in range(len(terms))]


def _signed(residues: list[dict[int, int]], moduli: list[int]) -> list[int]:
    """Return the polynomial with these residues whose coefficients, of either sign, are nearest to 0."""
    modulus, found = prod(moduli), rebuild(residues, moduli)
    half = modulus // 2
    return [(found.get(power, 0) + half) % modulus - half for power in range(max(found) + 1)]


def _trimmed(polynomial: list[int]) -> list[int]:
    """Return a polynomial without the zero coefficients of its highest powers."""
    return polynomial[: max(power for power, coefficient in enumerate(polynomial) if coefficient) + 1]
