"""The counts at low N of a large region by the direction of the dimers, from sweeps along the diagonals.

If each flat dimer has the further weight v, then g(N,M) becomes a polynomial in v, whose coefficient of v^h counts the
tilings with h flat dimers. It is interpolated from its values at as many points as it may have coefficients.
"""

from collections import defaultdict

from tatami_cli.exact.by_diagonals import sweeps
from tatami_cli.exact.by_diagonals.low_levels import LowLevels
from tatami_cli.exact.job import Job
from tatami_cli.exact.modular import Interpolation, Residues, scattered_primes
from tatami_cli.model.islands import Island
from tatami_cli.native.frontiers import Sweep
from tatami_cli.results.exact import SplitCounts
from tatami_cli.support.errors import InputError


class LowLevelsByDirection(LowLevels):
    """The count of g(N, M, flat dimers) for N up to `max_n`. Its `island` need not be connected."""

    def __init__(self, island: Island, job: Job, max_n: int) -> None:
        super().__init__(island, job, max_n)
        self._points = self._cells[0] // 2 + 1

    def split_counts(self) -> SplitCounts:
        """Return the table, or refuse it after one sweep if all of them would take too long."""
        if self.memory > self._job.memory:
            raise self._job.out_of_reach(self.memory)
        with self._effort.explained():
            self._diagonals = self._direction()
            self._require_reach(self._points * self._expected_points() * self._expected_primes())
            return Residues(self._batches(self._split_residues, self._points)).integers(lambda residues: residues)

    def _require_reach(self, number_of_sweeps: int) -> None:
        sweep = Sweep(next(scattered_primes()), 1, self._effort.budget)
        self._effort.beforehand(self._sweep, sweep, self._cost_of_sweep(), "trying one sweep")
        if sweep.work * number_of_sweeps > sweeps.WORK_PER_BYTE * self._job.memory:
            raise InputError(
                f"the count by direction is out of reach: it needs about {number_of_sweeps:,} sweeps of this region, "
                f"which take longer than {self._job.memory / 1e9:g} GB allows for; raise --max-memory, "
                f"{self._job.fewer_levels}or leave out --by-direction"
            )

    def _split_residues(self, prime: int) -> SplitCounts:
        """Return the table modulo a prime, from the residues of g(N,M) at the weights v = 1, 2, 3, ..."""
        weights = range(1, self._points + 1)
        values: defaultdict[tuple[int, int], dict[int, int]] = defaultdict(dict)
        for weight in weights:
            (table,) = self._residues(prime, weight)
            for level, value in table.items():
                if value:
                    values[level][weight] = value
        residues = {}
        for (n, m), own in values.items():
            polynomial = Interpolation(prime)
            for weight in weights[: m + 1]:
                polynomial.add(weight, own.get(weight, 0))
            residues |= {(n, m, flat): residue for flat, residue in enumerate(polynomial.coefficients)}
        return residues
