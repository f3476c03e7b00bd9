"""This module counts g(N) exactly for the smallest values of N, but gives up after a given amount of work.

The work is counted in operations and not timed, so every machine gives up at the same point.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from tatami_cli.exact.by_diagonals import sweeps
from tatami_cli.exact.by_diagonals.operators import Score
from tatami_cli.exact.modular import Residues, scattered_primes
from tatami_cli.model.diagonals import Diagonals, directions
from tatami_cli.model.lattice import Lattice
from tatami_cli.native.frontiers import Budget, Sweep

# Each column costs so many units of work beside those that the kernel counts, as timed on narrow strips.
_COLUMN_WORK = 500


def count_if_cheap(
    lattice: Lattice, max_n: int, work: float, memory: float, stepped: Callable[[], None]
) -> list[int] | None:
    """Return g(0) to g(max_n) of a region within walls, or None if that needs more work or memory than is given.

    The two directions of diagonals share the work equally. `stepped` is called after each step, and may raise an
    exception to end the count.
    """
    candidates = sorted(directions(lattice.cells, lattice.faces), key=lambda diagonals: diagonals.widest)
    for diagonals in candidates:
        with suppress(MemoryError, sweeps.TooSlowError):
            work_of_a_prime = work / len(candidates) / sweeps.expected_primes(diagonals, max_n)
            count_modulo = partial(_residues, diagonals, Score(max_n), work_of_a_prime, memory, stepped)
            counts = Residues({prime: count_modulo(prime)} for prime in scattered_primes()).integers(dict)
            return [counts.get((n, 0), 0) for n in range(max_n + 1)]
    return None


def _residues(
    diagonals: Diagonals, limit: Score, work: float, memory: float, stepped: Callable[[], None], prime: int
) -> dict[tuple[int, int], int]:
    """Return the counts of tilings modulo `prime`, keyed by (N, monomers), from a sweep along the diagonals.

    `limit` bounds those two numbers. TooSlowError is raised once more than `work` units of work are spent.
    """
    sweep = Sweep(prime, 1, Budget(int(memory)))

    def advanced(_cost: float) -> None:
        stepped()
        if sweep.work + _COLUMN_WORK * len(diagonals.columns) > work:
            raise sweeps.TooSlowError

    return sweeps.count_modulo(diagonals, sweep, limit, advanced)
