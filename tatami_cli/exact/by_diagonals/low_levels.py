"""The lowest levels of large regions, by sweeps along the diagonals.

Few tilings have a low N, so the frontier is a matrix product with small bonds. It is cut to its exact size modulo a
prime, and nothing is approximated. Primes are added until every count lies far below their product.
"""

from collections.abc import Iterator
from random import Random

from tatami_cli.exact.by_diagonals import sweeps
from tatami_cli.exact.by_diagonals.effort import Effort
from tatami_cli.exact.by_diagonals.operators import Score
from tatami_cli.exact.job import Job
from tatami_cli.exact.modular import Interpolation, rebuild
from tatami_cli.model.diagonals import Diagonals
from tatami_cli.model.islands import Island
from tatami_cli.native.frontiers import Sweep
from tatami_cli.results.counts import IntegerCounts

_MOST_COUNTED_MONOMERS = 8  # beyond, the whole row of M by interpolation is cheaper than a count in the frontier
_SPARE_POINTS = 2  # a polynomial is taken as found when so many further random points lie on it
_MEMORY_MARGIN = 16  # the true need is up to so many times the low guess

ByScore = dict[tuple[int, int], int]  # by broken faces and monomers


class LowLevels:
    """A sweep of this class gives one table. That of a strip gives several, so they are kept in lists."""

    def __init__(self, island: Island, job: Job, max_n: int) -> None:
        self._island, self._job = island, job
        self._cells = [int(island.cells.sum())]  # for each table
        few_monomers = job.monomers is not None and job.monomers <= _MOST_COUNTED_MONOMERS
        self._limit = Score(min(max_n, int(island.faces.sum())), job.monomers if few_monomers else None)
        self._interpolates = job.joint and not few_monomers
        before, after = sweeps.halves(self._limit)
        self.memory = sweeps.least_memory(
            sweeps.solid_side(island.cells), before, after if self._limit.broken else None
        )

    def count(self) -> IntegerCounts:
        (whole,) = self.tables()
        return whole

    def tables(self) -> Iterator[IntegerCounts]:
        """Each as soon as there are enough primes for it."""
        at_once = max(1, min(self._job.threads, int(self._job.memory / self.memory / _MEMORY_MARGIN)))
        self._effort = Effort(self._job)
        with self._effort.explained():
            self._diagonals = self._direction()
            expected_points = self._diagonals.widest // 2 + _SPARE_POINTS if self._interpolates else 1
            cost = self._cost_of_sweep() * expected_points
            batches = self._effort.modulo_primes(self._residues, cost, self._expected_primes(), at_once)
            moduli, residues = next(batches)
            for table in range(len(self._cells)):
                while True:
                    counts = rebuild([own[table] for own in residues], moduli)
                    if sweeps.is_whole(max(counts.values(), default=0), moduli):
                        break
                    moduli, residues = next(batches)
                yield counts

    def _direction(self) -> Diagonals:
        first_half, _ = sweeps.halves(self._limit)
        return self._effort.cheapest_direction(self._island.cells, self._island.faces, first_half)

    def _expected_primes(self) -> int:
        return sweeps.expected_primes(self._diagonals, self._limit.broken)

    def _cost_of_sweep(self) -> float:
        return sweeps.cost_of_count(self._diagonals, self._limit)

    def _sweep(self, sweep: Sweep) -> list[ByScore]:
        return [sweeps.count_modulo(self._diagonals, sweep, self._limit, self._effort.advanced)]

    def _evaluate(self, prime: int, dimer_weight: int) -> list[ByScore]:
        return self._sweep(Sweep(prime, dimer_weight, self._effort.budget))

    def _residues(self, prime: int) -> list[IntegerCounts]:
        if self._interpolates:
            return self._interpolate(prime)
        tables = self._evaluate(prime, 1)
        if self._limit.monomers is None:
            return tables
        return [
            {(n, (cells - monomers) // 2): count for (n, monomers), count in table.items()}
            for cells, table in zip(self._cells, tables, strict=True)
        ]

    def _interpolate(self, prime: int) -> list[IntegerCounts]:
        tables = [_ByDimers(prime, cells // 2, self._limit.broken) for cells in self._cells]
        for point in Random(prime).sample(range(1, prime), max(self._cells) // 2 + 1):
            for table, values in zip(tables, self._evaluate(prime, pow(point, -1, prime)), strict=True):
                if not table.is_found:
                    table.add(point, values)
            if all(table.is_found for table in tables):
                break
        return [table.residues() for table in tables]


class _ByDimers:
    """With a weight 1/t on each dimer, t^(most dimers) times a level's count is a polynomial in t. Its degree is low,
    since a tiling with few broken faces has few monomers."""

    def __init__(self, prime: int, most_dimers: int, max_n: int) -> None:
        self._prime, self._most_dimers, self._confirmed = prime, most_dimers, 0
        self._polynomials = [Interpolation(prime) for _ in range(max_n + 1)]

    @property
    def is_found(self) -> bool:
        return self._confirmed == _SPARE_POINTS

    def add(self, point: int, values: ByScore) -> None:
        scale = pow(point, self._most_dimers, self._prime)
        foreseen = [each.add(point, values.get((n, 0), 0) * scale) for n, each in enumerate(self._polynomials)]
        self._confirmed = self._confirmed + 1 if all(foreseen) else 0

    def residues(self) -> IntegerCounts:
        return {
            (n, self._most_dimers - power): coefficient
            for n, polynomial in enumerate(self._polynomials)
            for power, coefficient in enumerate(polynomial.coefficients)
        }
