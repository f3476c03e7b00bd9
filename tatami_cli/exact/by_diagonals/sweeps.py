"""Sweeps by diagonals modulo one prime, and the choice of their direction."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import ceil, comb, log2, prod

import numpy as np

from tatami_cli.exact.by_diagonals import operators
from tatami_cli.exact.by_diagonals.operators import Score
from tatami_cli.exact.modular import scattered_primes
from tatami_cli.model.diagonals import Diagonals
from tatami_cli.model.lattice import Lattice
from tatami_cli.native.frontiers import Budget, Frontier, Sweep
from tatami_cli.support.arrays import Floats, Grid

PRIME_BITS = 62  # the kernels are built for primes of this length
SPARE_BITS = 32  # a count that outgrew the product of the primes would have to fall, by chance, this far below it

_ENTRY_BYTES = 16
_MEETING_COST = 2  # of a step between two frontiers, in steps of one

# Among many pillars the frontier fills in, and its time then grows much faster than its memory. A sweep is given up if
# a column takes this much work, and at that pace the rest would take about a quarter of an hour for each GB allowed.
_DENSE_WORK, _WORK_PER_BYTE = 3e7, 150

Advanced = Callable[[float], None]  # is told the cost of each step that is done


class TooSlowError(Exception):
    pass


def is_whole(rebuilt: int, moduli: list[int]) -> bool:
    """May the integer that was rebuilt from its residues be taken for the count itself?"""
    return max(rebuilt, 1) << SPARE_BITS < prod(moduli)


def step_costs(diagonals: Diagonals) -> Floats:
    """Up to a factor: each column has a matrix whose entries grow in number with the length of the diagonal."""
    return np.diff(diagonals.starts).astype(float) ** 2


def frontiers(
    diagonals: Diagonals, sweep: Sweep, limit: Score, advanced: Advanced, backwards: bool = False
) -> Iterator[Frontier]:
    """The frontier before each step, and then the last one. They keep only the tilings within `limit`."""
    frontier, costs, columns_left = sweep.start(), step_costs(diagonals), len(diagonals.columns)
    yield frontier
    for index in reversed(range(len(diagonals))) if backwards else range(len(diagonals)):
        step, before = diagonals.step(index), sweep.work
        frontier = sweep.advance(frontier, operators.advancing(step, limit, backwards))
        columns_left -= len(step)
        work_per_column = (sweep.work - before) / len(step)
        if work_per_column > _DENSE_WORK and work_per_column * columns_left > _WORK_PER_BYTE * sweep.budget.limit:
            raise TooSlowError
        advanced(costs[index])
        yield frontier


def halves(limit: Score) -> tuple[Score, Score]:
    """What the frontiers from the two ends must keep. The second has -1 broken faces if it is not needed.

    Go through the steps of a tiling with more than K broken faces. In just one of them their number passes K. There
    are then at most K before that step, and at most N - K - 1 after it. So K and K - 1 reach N = 2K, and K and K reach
    N = 2K + 1.
    """
    before = limit.broken // 2
    return limit._replace(broken=before), limit._replace(broken=limit.broken - before - 1)


def cost_of_count(diagonals: Diagonals, limit: Score) -> float:
    return float(step_costs(diagonals).sum()) * (2 + _MEETING_COST if limit.broken else 1)


def count_modulo(diagonals: Diagonals, sweep: Sweep, limit: Score, advanced: Advanced) -> dict[tuple[int, int], int]:
    """By broken faces and monomers, a number that is congruent to the sum of the tilings' weights."""
    first_half, second_half = halves(limit)
    ahead = list(frontiers(diagonals, sweep, second_half, advanced, backwards=True))[:-1] if limit.broken else []
    counts: Counter[int] = Counter()  # by the index of the score, which is the same in all three limits
    for index, frontier in enumerate(frontiers(diagonals, sweep, first_half, advanced)):
        if ahead:
            step = diagonals.step(index)
            counts.update(sweep.meet(frontier, operators.meeting(step, first_half, limit, second_half), ahead.pop()))
            advanced(_MEETING_COST * len(step) ** 2)
    counts.update(frontier.totals())
    scores = limit.scores()
    return {scores[index]: count for index, count in counts.items()}


@dataclass
class _Runner:
    diagonals: Diagonals
    sweep: Sweep
    frontiers: Iterator[Frontier]


def cheapest(candidates: list[Diagonals], limit: Score, budget: Budget, advanced: Advanced) -> Diagonals:
    """A race, in which the direction that has done the least work takes the next step. So a hopeless one costs no more
    than the winner does."""
    runners = []
    for diagonals in candidates:
        sweep = Sweep(next(scattered_primes(PRIME_BITS)), 1, budget)
        runners.append(_Runner(diagonals, sweep, frontiers(diagonals, sweep, limit, advanced)))
    del sweep
    while len(runners) > 1:
        runners.sort(key=lambda runner: runner.sweep.work)
        try:
            if next(runners[0].frontiers, None) is None:
                break
        except (MemoryError, TooSlowError):
            del runners[0]
    return runners[0].diagonals


def solid_side(cells: Grid) -> int:
    """The side of the largest square of cells."""
    side, jump, corners = 1, 1, cells
    while jump:
        larger = corners[jump:] & corners[:-jump]
        larger = larger[:, jump:] & larger[:, :-jump]
        if larger.any():
            side, corners = side + jump, larger
            jump = side if jump == side - jump else jump
        else:
            jump //= 2
    return side


def least_memory(side: int, limit: Score, stored: Score | None) -> float:
    """A low guess of the bytes that a sweep needs in a region that holds a square of this side, so as to refuse only
    what is plainly out of reach. `stored` is the limit of frontiers that are all kept.

    A square's widest frontier has over side^2 entries, and each broken face may lie in any of its columns.
    """

    def entries(limit: Score) -> int:
        return min(side**2 * comb(side, min(limit.broken, side // 4)), 10**30)

    return _ENTRY_BYTES * (2 * entries(limit) + (side // 2 * entries(stored) if stored else 0))


def expected_primes(diagonals: Diagonals, broken: int) -> int:
    """Roughly, to plan the work by. Tatami tilings double with every four cells of a wall,
    and a broken face may lie at any cell."""
    walls = Lattice(diagonals.cells, diagonals.faces).walls
    bits = walls / 4 + (broken + 1 / 2) * log2(diagonals.cells.sum())
    return ceil((bits + SPARE_BITS) / PRIME_BITS)
