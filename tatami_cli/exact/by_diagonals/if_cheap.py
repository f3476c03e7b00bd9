"""The lowest levels within a given amount of counted work, so that no machine finds more than another."""

from collections.abc import Callable
from contextlib import suppress

from tatami_cli.exact.by_diagonals import sweeps
from tatami_cli.exact.by_diagonals.operators import Score
from tatami_cli.exact.modular import rebuild, scattered_primes
from tatami_cli.model.diagonals import Diagonals, directions
from tatami_cli.model.lattice import Lattice
from tatami_cli.native.frontiers import Budget, Sweep

_COLUMN_WORK = 500  # beside that which the kernel counts; as timed on narrow strips


def count_if_cheap(
    lattice: Lattice, max_n: int, work: float, memory: float, stepped: Callable[[], None]
) -> list[int] | None:
    """g(0) to g(max_n) of a walled region. The two directions share the work; `stepped` may raise to end it."""
    candidates = sorted(directions(lattice.cells, lattice.faces), key=lambda diagonals: diagonals.widest)
    for diagonals in candidates:
        with suppress(MemoryError, sweeps.TooSlowError):
            work_of_a_prime = work / len(candidates) / sweeps.expected_primes(diagonals, max_n)
            moduli, residues = [], []
            for prime in scattered_primes(sweeps.PRIME_BITS):
                sweep = Sweep(prime, 1, Budget(int(memory)))
                residues.append(_residues(diagonals, sweep, Score(max_n), work_of_a_prime, stepped))
                moduli.append(prime)
                counts = rebuild(residues, moduli)
                if sweeps.is_whole(max(counts.values(), default=0), moduli):
                    return [counts.get((n, 0), 0) for n in range(max_n + 1)]
    return None


def _residues(
    diagonals: Diagonals, sweep: Sweep, limit: Score, work: float, stepped: Callable[[], None]
) -> dict[tuple[int, int], int]:
    def advanced(_cost: float) -> None:
        stepped()
        if sweep.work + _COLUMN_WORK * len(diagonals.columns) > work:
            raise sweeps.TooSlowError

    return sweeps.count_modulo(diagonals, sweep, limit, advanced)
