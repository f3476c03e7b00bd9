"""The memory, the threads and the progress that the sweeps of one exact count share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from math import ceil

from tatami_cli.exact.by_diagonals import sweeps
from tatami_cli.exact.by_diagonals.operators import Score
from tatami_cli.exact.job import Item, Job, Result, side_by_side
from tatami_cli.exact.modular import scattered_primes
from tatami_cli.model.diagonals import Diagonals, directions
from tatami_cli.native.frontiers import Budget
from tatami_cli.support.arrays import Grid


class Effort:
    def __init__(self, job: Job) -> None:
        self._job, self.budget = job, Budget(int(job.memory))
        self._done, self._threads = 0.0, 1

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turns the limits that a sweep may meet into messages with the way out."""
        try:
            yield
        except MemoryError:
            raise self._job.outgrown() from None
        except sweeps.TooSlowError:
            raise self._job.too_slow() from None

    def advanced(self, cost: float) -> None:
        """The bar follows the time, in which a few sweeps side by side take as long as one."""
        self._done += cost / self._threads

    def modulo_primes(
        self, work: Callable[[int], Result], cost: float, expected: int, at_once: int
    ) -> Iterator[tuple[list[int], list[Result]]]:
        """The primes so far and the work's result for each, batch after batch, until the caller has enough.

        `cost` is that of one prime. If a batch does not fit in memory, it is halved.
        """
        supply = scattered_primes(sweeps.PRIME_BITS)
        primes: list[int] = []
        results: list[Result] = []
        while True:
            missing = expected - len(primes)
            batch = list(islice(supply, min(at_once, missing) if missing > 0 else at_once))
            try:
                results += self._run(work, batch, cost * max(1, ceil(missing / at_once)), "counting by diagonals")
            except MemoryError:
                if len(batch) == 1:
                    raise
                at_once = len(batch) // 2
                continue
            primes += batch
            yield primes, results

    def _run(self, work: Callable[[Item], Result], items: Sequence[Item], cost_left: float, task: str) -> list[Result]:
        """Each item on a thread of its own. `cost_left` is what is expected of the task, these items included."""
        total, self._threads, self.budget.cancelled = self._done + cost_left, len(items), False
        return side_by_side(
            work, items, lambda: self._job.report(task, self._done, max(total, self._done)), self._cancel
        )

    def _cancel(self) -> None:
        self.budget.cancelled = True

    def cheapest_direction(self, cells: Grid, faces: Grid, limit: Score) -> Diagonals:
        def race(candidates: list[Diagonals]) -> Diagonals:
            return sweeps.cheapest(candidates, limit, self.budget, self.advanced)

        candidates = directions(cells, faces)
        cost = sum(float(sweeps.step_costs(each).sum()) for each in candidates)
        (winner,) = self._run(race, [candidates], cost, "choosing a direction")
        self._done = 0
        return winner
