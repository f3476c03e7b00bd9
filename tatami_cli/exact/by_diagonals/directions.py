"""Exact counts at low N of a large region by the direction of the dimers, from MPS sweeps along diagonals.

If each horizontal (*flat*) dimer has the further weight v, then g(N,M) becomes a polynomial P(v) of degree
M at most, whose coefficient of v^h counts the tilings with h horizontal dimers. It is interpolated from its
values at M + 1 points. If a symmetry of the region turns horizontal dimers into vertical ones, then
P(1/v) = P(v) / v^M, so each sweep gives two of those values.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

from tatami_cli.exact.by_diagonals import sweeps
from tatami_cli.exact.by_diagonals.low_levels import LowLevels
from tatami_cli.exact.job import Job
from tatami_cli.exact.modular import Interpolation, Residues, scattered_primes
from tatami_cli.model.islands import Island
from tatami_cli.model.lattice import Lattice
from tatami_cli.model.symmetries import symmetries
from tatami_cli.native.frontiers import Sweep
from tatami_cli.results.counts import IntegerCounts
from tatami_cli.results.exact import SplitCounts
from tatami_cli.support.errors import InputError


class LowLevelsByDirection(LowLevels):
    """Counts tilings exactly by N, M and the number of horizontal dimers, for N up to `max_n`, by MPS sweeps.

    Only the cells that no tile covers in advance are counted.
    """

    def __init__(self, lattice: Lattice, job: Job, max_n: int) -> None:
        super().__init__(Island(lattice.edges, lattice.faces, (0, 0)), job, max_n)
        self._is_palindromic = any(each.transposes for each in symmetries(lattice))
        self._weights = range(2, 3 + self._cells[0] // (4 if self._is_palindromic else 2))

    def split_counts(self) -> SplitCounts:
        """Return the exact counts of tilings by (N, M, horizontal dimers).

        One trial MPS sweep is made first, and an error is raised if it shows that all of them would take too long.
        """
        if self.memory > self._job.memory:
            raise self._job.out_of_reach(self.memory)
        with self._effort.explained():
            self._diagonals = self._direction()
            self._require_reach(len(self._weights) * self._expected_points() * self._expected_primes())
            return Residues(self._prime_by_prime()).integers(lambda residues: residues)

    def _require_reach(self, number_of_sweeps: int) -> None:
        sweep = Sweep(next(scattered_primes()), 1, self._effort.budget)
        self._effort.beforehand(self._sweep, sweep, self._cost_of_sweep(), "trying one sweep")
        if sweep.work * number_of_sweeps > sweeps.WORK_PER_BYTE * self._job.memory:
            raise InputError(
                f"the count by direction is out of reach: it needs about {number_of_sweeps:,} sweeps of this region, "
                f"which take longer than {self._job.memory / 1e9:g} GB allows for; raise --max-memory, "
                f"{self._job.fewer_levels}or leave out --by-direction"
            )

    def _prime_by_prime(self) -> Iterator[dict[int, SplitCounts]]:
        """Yield {prime: the counts by (N, M, horizontal dimers) modulo that prime}, for one prime after another.

        Each prime needs MPS sweeps at several weights of a horizontal dimer, which are divided among the threads.
        """
        cost = self._cost_of_sweep() * self._expected_points() * len(self._weights) / self._at_once
        for done, prime in enumerate(scattered_primes()):
            work, left = partial(self._residues, prime), max(1, self._expected_primes() - done)
            found = self._effort.run(work, self._weights, cost * left, "counting by direction", self._at_once)
            yield {prime: self._interpolated(prime, [table for (table,) in found])}

    def _interpolated(self, prime: int, tables: list[IntegerCounts]) -> SplitCounts:
        """Return the counts by (N, M, horizontal dimers) modulo a prime, by polynomial interpolation.

        `tables` has the residues of g(N,M) for each of the weights that a horizontal dimer was given in turn.
        """
        polynomials = defaultdict[tuple[int, int], Interpolation](lambda: Interpolation(prime))
        levels = {level for table in tables for level, value in table.items() if value}
        for weight, table in zip(self._weights, tables, strict=True):
            inverse = pow(weight, -1, prime)
            for n, m in levels:
                polynomials[n, m].add(weight, table.get((n, m), 0))
                if self._is_palindromic:
                    polynomials[n, m].add(inverse, table.get((n, m), 0) * pow(inverse, m, prime))
        return {
            (n, m, flat): residue
            for (n, m), polynomial in polynomials.items()
            for flat, residue in enumerate(polynomial.coefficients)
        }
