"""This module counts the tilings of a whole region exactly.

A region falls into *islands*, connected parts that share no place for a dimer and no point where four tiles
could meet. Its generating polynomial, the sum of g(N,M) w^N z^M, is the product of theirs. Each island is
counted by the quicker of two methods: a transfer matrix that adds one cell at a time, which gives all N, or
a boundary MPS that is swept diagonal by diagonal, which gives only the smallest N.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from math import inf
from typing import NamedTuple

from tatami_cli.exact.by_cells.route import Route, best_route
from tatami_cli.exact.by_cells.transfer import Transfer
from tatami_cli.exact.by_diagonals.cost import work_by_diagonals
from tatami_cli.exact.by_diagonals.low_levels import LowLevels
from tatami_cli.exact.by_diagonals.sweeps import solid_side
from tatami_cli.exact.job import Job
from tatami_cli.model.islands import Island, distinct_islands
from tatami_cli.model.region import Region
from tatami_cli.results.counts import IntegerCounts
from tatami_cli.results.exact import ExactCounts, exact_counts
from tatami_cli.support.arrays import Grid
from tatami_cli.support.choice import Answer, Quote, cheapest
from tatami_cli.support.errors import TatamiError
from tatami_cli.support.tasks import CarryOut, one_by_one

# A transfer with more units of work than this would take days, and is not attempted.
_MOST_WORK = 5e13
# A transfer across a solid square of this side has about 2.41^32 = 10^12 states, so no route is even looked for.
_HOPELESS_WIDTH = 32


class Method(NamedTuple):
    """One algorithm for counting a connected region's tilings exactly, with its estimated work and memory.

    The memory is in bytes.
    """

    work: float
    memory: float
    table: Callable[[], IntegerCounts]


def methods_for(island: Island, job: Job) -> list[Method]:
    """Return the algorithms that may count a connected region's tilings exactly within the limit on memory.

    Raise an error if there is none.
    """
    methods = _all_methods(island, job)
    if fitting := [method for method in methods if method.memory <= job.memory]:
        return fitting
    lower = (replace(job, max_n=max_n) for max_n in (1, 0) if job.max_n is None or max_n < job.max_n)
    fits = (each.max_n for each in lower if any(method.memory <= job.memory for method in _all_methods(island, each)))
    raise job.out_of_reach(min((method.memory for method in methods), default=inf), next(fits, None))


def _all_methods(island: Island, job: Job) -> list[Method]:
    """Return the algorithms for exact counting that apply to a connected region.

    MPS sweeps along the diagonals do not apply if it has a periodic boundary.
    """
    methods = []
    if job.max_n is not None and not island.wraps:
        levels = LowLevels(island, job, job.max_n)
        methods.append(Method(work_by_diagonals(island, job, job.max_n), levels.memory, levels.count))
    if transfer := hopeful_transfer(island, job, best_route):
        methods.append(Method(transfer.work, transfer.memory, transfer.count))
    return methods


def is_too_wide(cells: Grid) -> bool:
    """Tell whether the region with the mask `cells` is plainly too wide for a cell-by-cell transfer matrix.

    That is so if a solid square with the side `_HOPELESS_WIDTH` fits inside it.
    """
    return solid_side(cells) >= _HOPELESS_WIDTH


def hopeful_transfer(island: Island, job: Job, route_of: Callable[[Island], Route]) -> Transfer | None:
    """Return the cell-by-cell transfer matrix for a connected region, or None if it would take days or more.

    `route_of` chooses the order in which it adds the cells.
    """
    if is_too_wide(island.cells):
        return None
    transfer = Transfer(route_of(island), job)
    return transfer if transfer.work < _MOST_WORK else None


def by_the_quickest(methods: Iterable[tuple[float, Callable[[], Answer]]]) -> Answer:
    """Try the `methods`, pairs of (estimated work, function), from the cheapest up, and return the first result.

    A method that passes its limit of memory or time raises an error, and the next is tried. If all fail, the
    error of the last one is raised.
    """
    errors: list[TatamiError] = []

    def quote(work: float, method: Callable[[], Answer]) -> Quote[Answer]:
        def answer(_do: CarryOut, _most_work: float) -> Answer | None:
            try:
                return method()
            except TatamiError as error:
                error.__context__ = None  # This and the traceback would hold on to the method's memory.
                errors.append(error.with_traceback(None))
                return None

        return Quote(work, answer)

    if (found := cheapest([quote(*method) for method in methods], one_by_one, inf)) is None:
        raise errors[-1]
    return found


def _product(first: IntegerCounts, second: IntegerCounts, max_n: int | None) -> IntegerCounts:
    """Return g(N,M) of two independent parts together, which is the convolution of their tables, up to `max_n`."""
    g: Counter[tuple[int, int]] = Counter()
    for (n, m), count in first.items():
        for (other_n, other_m), other in second.items():
            if max_n is None or n + other_n <= max_n:
                g[n + other_n, m + other_m] += count * other
    return g


def with_broken(g: IntegerCounts, faces: int, max_n: int | None) -> IntegerCounts:
    """Return the table g(N,M) with every N raised by `faces`, and cut off at `max_n`.

    `faces` is the number of further points at which four tiles meet in every tiling.
    """
    return _product(g, {(faces, 0): 1}, max_n)


def table_of(region: Region, job: Job) -> IntegerCounts:
    """Return the exact g(N,M) of a region as a dict keyed by (N, M), within the settings and limits in `job`.

    If `job.monomers` is set, entries with more monomers than that may be missing or wrong.
    """
    lattice = region.lattice
    if job.monomers is not None:
        job = replace(job, monomers=max(job.monomers - region.placed_monomers, 0))
    parts = distinct_islands(lattice)
    methods = [methods_for(island, job) for island, _ in parts]
    always_broken = lattice.n_max - sum(int(island.faces.sum()) * copies for island, copies in parts)

    g = with_broken({(0, region.placed_dimers if job.joint else 0): 1}, always_broken, job.max_n)
    for (_, copies), candidates in zip(parts, methods, strict=True):
        factor = by_the_quickest((method.work, method.table) for method in candidates)
        for _ in range(copies):
            g = _product(g, factor, job.max_n)
    return g


def as_counts(region: Region, g: IntegerCounts, job: Job) -> ExactCounts:
    """Wrap the table `g` of g(N,M) as the `ExactCounts` of a region.

    If `job.monomers` is set, only the tilings with just that many monomers are kept.
    """
    if job.monomers is not None:
        dimers = region.dimers_beside(job.monomers)
        g = {(n, m): count for (n, m), count in g.items() if m == dimers}
    return exact_counts(region, g, job.joint, job.max_n, job.monomers)


def count(region: Region, job: Job) -> ExactCounts:
    """Count the tilings of a region exactly, and return g(N), or g(N,M) if `job.joint` is set.

    If `job.monomers` is set, only tilings with just that many monomers count, and `job.joint` must be set too.
    """
    comes_out_even = job.monomers is None or region.dimers_beside(job.monomers) is not None
    return as_counts(region, table_of(region, job) if comes_out_even else {}, job)
