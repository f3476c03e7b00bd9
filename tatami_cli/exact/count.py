"""Exact counts of a whole region: pick a method for each island, and multiply their counts."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import inf

from tatami_cli.exact.by_cells.route import Route, best_route
from tatami_cli.exact.by_cells.transfer import Transfer
from tatami_cli.exact.by_diagonals.low_levels import LowLevels
from tatami_cli.exact.by_diagonals.sweeps import solid_side
from tatami_cli.exact.job import Job
from tatami_cli.model.islands import Island, islands
from tatami_cli.model.region import Region
from tatami_cli.results.counts import IntegerCounts
from tatami_cli.results.exact import ExactCounts, exact_counts
from tatami_cli.support.errors import TatamiError

_QUICK_WORK_PER_CELL = 1e5  # up to here a transfer costs no more than the overhead of a sweep by diagonals
_SLOWDOWN = 10  # M, a broken face in the frontier, and holes each make such a sweep about so much slower
_MOST_WORK = 1e15  # days
_MOST_LOW_LEVEL = 3  # beyond this N, a transfer is better wherever it fits
_HOPELESS_WIDTH = 32  # for a transfer; there is then no need to search for a route

Method = Transfer | LowLevels


def methods_for(island: Island, job: Job) -> list[Method]:
    """Those that may fit, with the quickest first."""
    methods = _all_methods(island, job)
    if fitting := [method for method in methods if method.memory <= job.memory]:
        return fitting
    lower = (replace(job, max_n=max_n) for max_n in (1, 0) if job.max_n is None or max_n < job.max_n)
    fits = (each.max_n for each in lower if any(method.memory <= job.memory for method in _all_methods(island, each)))
    raise job.out_of_reach(min((method.memory for method in methods), default=inf), next(fits, None))


def _all_methods(island: Island, job: Job) -> list[Method]:
    """Diagonals cannot wrap."""
    methods: list[Method] = [] if job.max_n is None or island.wraps else [LowLevels(island, job, job.max_n)]
    if transfer := hopeful_transfer(island, job, best_route):
        return [transfer, *methods] if beats_diagonals(transfer.work, island, job) else [*methods, transfer]
    return methods


def hopeful_transfer(island: Island, job: Job, route_of: Callable[[Island], Route]) -> Transfer | None:
    """None if it would never end."""
    if solid_side(island.cells) >= _HOPELESS_WIDTH:
        return None
    transfer = Transfer(route_of(island), job)
    return transfer if transfer.work < _MOST_WORK else None


def beats_diagonals(work_of_transfer: float, island: Island, job: Job) -> bool:
    if job.max_n is None or job.max_n > _MOST_LOW_LEVEL:
        return True
    work_per_cell = _QUICK_WORK_PER_CELL
    for applies in (job.joint, job.max_n > 1, island.has_holes):
        if applies:
            work_per_cell *= _SLOWDOWN
    return work_of_transfer < work_per_cell * int(island.cells.sum())


def _count_by_any(methods: list[Method]) -> IntegerCounts:
    for method in methods[:-1]:
        with suppress(TatamiError):  # it has outgrown its limits
            return method.count()
    return methods[-1].count()


def _product(first: IntegerCounts, second: IntegerCounts, max_n: int | None) -> IntegerCounts:
    g: Counter[tuple[int, int]] = Counter()
    for (n, m), count in first.items():
        for (other_n, other_m), other in second.items():
            if max_n is None or n + other_n <= max_n:
                g[n + other_n, m + other_m] += count * other
    return g


def with_broken(g: IntegerCounts, faces: int, max_n: int | None) -> IntegerCounts:
    """With so many more faces, which no dimer can mend."""
    return _product(g, {(faces, 0): 1}, max_n)


def table_of(region: Region, job: Job) -> IntegerCounts:
    """It is right only for the tilings with at most `job.monomers`."""
    lattice = region.lattice
    if job.monomers is not None:
        job = replace(job, monomers=max(job.monomers - region.placed_monomers, 0))
    methods: dict[object, list[Method]] = {}
    copies: Counter[object] = Counter()
    always_broken = lattice.n_max
    for island in islands(lattice.edges, lattice.faces, lattice.wraps):
        if island.identity not in methods:
            methods[island.identity] = methods_for(island, job)
        copies[island.identity] += 1
        always_broken -= int(island.faces.sum())

    g = with_broken({(0, region.placed_dimers if job.joint else 0): 1}, always_broken, job.max_n)
    for identity, candidates in methods.items():
        factor = _count_by_any(candidates)
        for _ in range(copies[identity]):
            g = _product(g, factor, job.max_n)
    return g


def as_counts(region: Region, g: IntegerCounts, job: Job) -> ExactCounts:
    """The part of a table that the job asks for."""
    if job.monomers is not None:
        dimers = region.dimers_beside(job.monomers)
        g = {(n, m): count for (n, m), count in g.items() if m == dimers}
    return exact_counts(region, g, job.joint, job.max_n, job.monomers)


def count(region: Region, job: Job) -> ExactCounts:
    """`job.monomers` needs `job.joint`."""
    comes_out_even = job.monomers is None or region.dimers_beside(job.monomers) is not None
    return as_counts(region, table_of(region, job) if comes_out_even else {}, job)
