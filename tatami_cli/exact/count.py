"""Exact counts of a whole region: pick a method for each island, and multiply their counts."""

from collections import Counter
from math import inf

from tatami_cli.exact.islands import Island, islands
from tatami_cli.exact.job import Job
from tatami_cli.exact.low_levels import LowLevels
from tatami_cli.exact.route import best_route
from tatami_cli.exact.sweeps import solid_side
from tatami_cli.exact.transfer import Transfer
from tatami_cli.model.counts import Counts, IntegerCounts, exact_counts
from tatami_cli.model.region import Region

_QUICK_WORK_PER_CELL = 1e5  # up to here a transfer costs no more than the overhead of a sweep by diagonals
_JOINT_ALLOWANCE = 10  # for M, such a sweep is repeated about so many times
_MOST_WORK = 1e15  # days
_MOST_LOW_LEVEL = 3  # beyond this N, a transfer is better wherever it fits
_HOPELESS_WIDTH = 32  # for a transfer; there is then no need to search for a route

Method = Transfer | LowLevels


def choose_method(island: Island, job: Job) -> Method:
    methods: list[Method] = [] if job.max_n is None else [LowLevels(island, job, job.max_n)]
    if solid_side(island.cells) < _HOPELESS_WIDTH:
        transfer = Transfer(best_route(island), job)
        quick = transfer.work < _QUICK_WORK_PER_CELL * island.cells.sum() * (_JOINT_ALLOWANCE if job.joint else 1)
        if transfer.work < _MOST_WORK:
            preferred = quick or (job.max_n or 0) > _MOST_LOW_LEVEL
            methods = [transfer, *methods] if preferred else [*methods, transfer]
    for method in methods:
        if method.memory <= job.memory:
            return method
    raise job.out_of_reach(min((method.memory for method in methods), default=inf))


def _product(first: IntegerCounts, second: IntegerCounts, max_n: int | None) -> IntegerCounts:
    g: Counter[tuple[int, int]] = Counter()
    for (n, m), count in first.items():
        for (other_n, other_m), other in second.items():
            if max_n is None or n + other_n <= max_n:
                g[n + other_n, m + other_m] += count * other
    return g


def _count_islands(region: Region, job: Job) -> IntegerCounts:
    lattice = region.lattice
    methods: dict[object, Method] = {}
    copies: Counter[object] = Counter()
    always_broken = lattice.n_max
    for island in islands(lattice.edges, lattice.faces):
        if island.identity not in methods:
            methods[island.identity] = choose_method(island, job)
        copies[island.identity] += 1
        always_broken -= int(island.faces.sum())

    g = _product({(0, 0): 1}, {(always_broken, 0): 1}, job.max_n)
    for identity, method in methods.items():
        factor = method.count()
        for _ in range(copies[identity]):
            g = _product(g, factor, job.max_n)
    return g


def count(region: Region, job: Job) -> Counts:
    """`job.monomers` needs `job.joint`."""
    if job.monomers is None:
        g = _count_islands(region, job)
    elif (dimers := region.dimers_beside(job.monomers)) is None:
        g = {}
    else:
        g = {(n, m): count for (n, m), count in _count_islands(region, job).items() if m == dimers}
    return exact_counts(region, g, job.joint, job.max_n, job.monomers)
