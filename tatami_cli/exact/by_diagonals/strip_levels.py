"""The counts g(N) at low N of rectangles of one width and many lengths, from one sweep along the diagonals.

A rectangle that is one row longer has one more diagonal in the middle, and the same diagonals at both ends.
So the boundary MPS from the far end is made just once, and is joined to the boundary MPS from the near end
after each diagonal.
"""

from collections.abc import Sequence
from itertools import islice
from math import ceil, inf

from tatami_cli.exact.by_diagonals import operators, sweeps
from tatami_cli.exact.by_diagonals.low_levels import ByScore, LowLevels
from tatami_cli.exact.job import Job
from tatami_cli.model.diagonals import Diagonals
from tatami_cli.model.islands import Island
from tatami_cli.native.frontiers import Sweep

# This sweep takes at least so many times as long as a single count, since each step is followed by a joining.
_SLOWDOWN = 2
# With each row, the count of a strip of width w gains about 1 + _NARROW_GROWTH / w times as many digits as that of a
# very wide one. This rough figure only plans the number of primes, and was set by judgement.
_NARROW_GROWTH = 3


class StripLevels(LowLevels):
    """The counts for N up to `max_n` of rectangles of one width and several lengths, from one sweep by diagonals.

    `island` is an upright rectangle of this width. The `lengths` ascend, exceed the width, and are at most the height
    of the island. `slowdown` estimates the cost, in units of a count of the longest rectangle alone.
    """

    def __init__(self, island: Island, job: Job, max_n: int, width: int, lengths: Sequence[int]) -> None:
        super().__init__(island, job, max_n)
        self._width, self._lengths = width, lengths
        self._height = int(island.cells.sum()) // width
        self._cells = [width * length for length in lengths]
        self.memory = sweeps.least_memory(width, self._limit, None)
        # A single count meets in the middle, with half of the broken faces in each frontier. Here both have them all,
        # which is costly. These factors were measured.
        self.slowdown = {0: _SLOWDOWN, 1: max(_SLOWDOWN, width**2 / 10)}.get(self._limit.broken, inf)

    def _direction(self) -> Diagonals:
        return Diagonals.of(self._island.cells, self._island.faces)

    def _expected_primes(self) -> int:
        return ceil(super()._expected_primes() * (1 + _NARROW_GROWTH / self._width))

    def _cost_of_sweep(self) -> float:
        return float(sweeps.step_costs(self._diagonals).sum())

    def _sweep(self, sweep: Sweep) -> list[ByScore]:
        """Sweep once modulo one prime, and return for each length of rectangle its counts, keyed by (N, monomers).

        Step d adds the diagonal of cells with x + y = d, so a rectangle's far end begins with step `length - 1`.
        """
        diagonals, limit, advanced = self._diagonals, self._limit, self._effort.advanced
        backwards = sweeps.frontiers(diagonals, sweep, limit, advanced, backwards=True)
        far_end = next(islice(backwards, len(diagonals) - self._height, None))
        joining, scores = operators.joining(diagonals.step(self._height - 1), limit), limit.scores()
        forwards = islice(sweeps.frontiers(diagonals, sweep, limit, advanced), self._lengths[-1])
        wanted = set(self._lengths)
        return [
            {scores[index]: count for index, count in sweep.meet(near_end, joining, far_end).items()}
            for length, near_end in enumerate(forwards, 1)
            if length in wanted
        ]
