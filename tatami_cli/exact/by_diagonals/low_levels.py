"""The counts g(N) at low N of large regions, by sweeps along the diagonals.

The *frontier* gives the number of partial tilings for each choice of the tiles t1, t2, ... on one diagonal (see
model/diagonals.py). It is held as a matrix product state,

    F(t1, t2, ...) = A1[t1] A2[t2] ...,

to which each step applies a matrix product operator. Few tilings have a low N, so the bond dimensions are small.
Gaussian elimination modulo a prime reduces each bond to its exact rank, and nothing is approximated. Primes are added
until every count lies far below their product.
"""

from collections.abc import Iterator
from operator import itemgetter
from random import Random

from tatami_cli.exact.by_diagonals import sweeps
from tatami_cli.exact.by_diagonals.effort import Effort
from tatami_cli.exact.by_diagonals.operators import Score
from tatami_cli.exact.job import Job
from tatami_cli.exact.modular import Interpolation, Residues
from tatami_cli.model.diagonals import Diagonals
from tatami_cli.model.islands import Island
from tatami_cli.native.frontiers import Sweep
from tatami_cli.results.counts import IntegerCounts

# Up to so many monomers are counted in the frontier itself. For more, it is cheaper to find all M at once by
# interpolation in the weight of a dimer. It was set by judgement.
_MOST_COUNTED_MONOMERS = 8
# A polynomial is accepted when so many further random points lie on it. A wrong one passes each such test with a
# probability of its degree over the prime.
_SPARE_POINTS = 2
# A sweep needs up to about so many times the low estimate of `least_memory`, which limits how many run at once. It was
# set by judgement.
_MEMORY_MARGIN = 16

# This maps a pair (broken faces, monomers) to a count or its residue.
ByScore = dict[tuple[int, int], int]


class LowLevels:
    """Counts the tilings of a connected region with N <= `max_n` exactly, by sweeping an MPS along its diagonals.

    `memory` is a low estimate of the bytes needed. One region gives one table of counts, but the subclass for
    rectangles of several lengths gives several, so tables are kept in lists.
    """

    def __init__(self, island: Island, job: Job, max_n: int) -> None:
        self._island, self._job, self._effort = island, job, Effort(job)
        self._cells = [int(island.cells.sum())]  # This has the number of cells for each table.
        few_monomers = job.monomers is not None and job.monomers <= _MOST_COUNTED_MONOMERS
        self._limit = Score(min(max_n, int(island.faces.sum())), job.monomers if few_monomers else None)
        self._interpolates = job.joint and not few_monomers
        before, after = sweeps.halves(self._limit)
        self.memory = sweeps.least_memory(
            sweeps.solid_side(island.cells), before, after if self._limit.broken else None
        )

    def count(self) -> IntegerCounts:
        """Return the exact counts g(N,M) of the connected region, for N up to `max_n`."""
        (whole,) = self.tables()
        return whole

    def tables(self) -> Iterator[IntegerCounts]:
        """Yield the exact table of g(N,M) for each region that is counted, of which there is usually one.

        The boundary MPS sweep is repeated modulo more and more primes, and each table is yielded as soon as their
        residues determine it.
        """
        with self._effort.explained():
            self._diagonals = self._direction()
            cost, expected = self._cost_of_sweep() * self._expected_points(), self._expected_primes()
            residues = Residues(self._effort.modulo_primes(self._residues, cost, expected, self._at_once))
            for table in range(len(self._cells)):
                yield residues.integers(itemgetter(table))

    @property
    def _at_once(self) -> int:
        """This is how many MPS sweeps, each modulo its own prime, run in parallel within the threads and the memory."""
        return max(1, min(self._job.threads, int(self._job.memory / self.memory / _MEMORY_MARGIN)))

    def _expected_points(self) -> int:
        return self._diagonals.widest // 2 + _SPARE_POINTS if self._interpolates else 1

    def _direction(self) -> Diagonals:
        first_half, _ = sweeps.halves(self._limit)
        return self._effort.cheapest_direction(self._island.cells, self._island.faces, first_half)

    def _expected_primes(self) -> int:
        return sweeps.expected_primes(self._diagonals, self._limit.broken)

    def _cost_of_sweep(self) -> float:
        return sweeps.cost_of_count(self._diagonals, self._limit)

    def _sweep(self, sweep: Sweep) -> list[ByScore]:
        """Sweep the region once modulo one prime, and return a list with its table of counts, keyed by (N, monomers).

        `sweep` holds the prime and the weight of a dimer.
        """
        return [sweeps.count_modulo(self._diagonals, sweep, self._limit, self._effort.advanced)]

    def _evaluate(self, prime: int, dimer_weight: int, flat_weight: int) -> list[ByScore]:
        """Return the weighted sums over tilings modulo a prime, by (N, monomers), from one exact MPS sweep.

        Every dimer weighs `dimer_weight`, and a horizontal one also has the factor `flat_weight`. The list has one
        table for each region that the sweep counts.
        """
        return self._sweep(Sweep(prime, dimer_weight, self._effort.budget, flat_weight))

    def _residues(self, prime: int, flat_weight: int = 1) -> list[IntegerCounts]:
        """Return g(N,M) modulo a prime for each region that is counted, if a horizontal dimer weighs `flat_weight`."""
        if self._interpolates:
            return self._interpolate(prime, flat_weight)
        tables = self._evaluate(prime, 1, flat_weight)
        if self._limit.monomers is None:
            return tables
        return [
            {(n, (cells - monomers) // 2): count for (n, monomers), count in table.items()}
            for cells, table in zip(self._cells, tables, strict=True)
        ]

    def _interpolate(self, prime: int, flat_weight: int) -> list[IntegerCounts]:
        """Return g(N,M) modulo `prime` for each region that is counted, by interpolating in the weight of a dimer.

        Each boundary MPS sweep gives the sums over M at one random weight. A horizontal dimer also has the factor
        `flat_weight`.
        """
        tables = [_ByDimers(prime, cells // 2, self._limit.broken) for cells in self._cells]
        for point in Random(prime).sample(range(1, prime), max(self._cells) // 2 + 1):
            for table, values in zip(tables, self._evaluate(prime, pow(point, -1, prime), flat_weight), strict=True):
                if not table.is_found:
                    table.add(point, values)
            if all(table.is_found for table in tables):
                break
        return [table.residues() for table in tables]


class _ByDimers:
    """Recovers g(N,M) modulo a prime, by interpolating the sums over the tilings at several weights of a dimer.

    If each dimer weighs 1/t, then t^most_dimers times the sum at one N is a polynomial in t. Here `most_dimers`
    is half the number of cells, rounded down. The degree is low, since a tiling with small N has few monomers.
    """

    def __init__(self, prime: int, most_dimers: int, max_n: int) -> None:
        self._prime, self._most_dimers, self._confirmed = prime, most_dimers, 0
        self._polynomials = [Interpolation(prime) for _ in range(max_n + 1)]

    @property
    def is_found(self) -> bool:
        return self._confirmed == _SPARE_POINTS

    def add(self, point: int, values: ByScore) -> None:
        """Add one data point to the interpolation that recovers g(N,M) modulo a prime.

        `values` maps (N, 0) to the sum over the tilings with that N, when each dimer has the weight 1/`point`.
        """
        scale = pow(point, self._most_dimers, self._prime)
        foreseen = [each.add(point, values.get((n, 0), 0) * scale) for n, each in enumerate(self._polynomials)]
        self._confirmed = self._confirmed + 1 if all(foreseen) else 0

    def residues(self) -> IntegerCounts:
        return {
            (n, self._most_dimers - power): coefficient
            for n, polynomial in enumerate(self._polynomials)
            for power, coefficient in enumerate(polynomial.coefficients)
        }
