"""Exact counts of a whole region: pick a method for each island, and multiply their tables."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from tatami_cli.errors import InputError
from tatami_cli.exact.islands import Island, islands
from tatami_cli.exact.job import WAY_OUT, Job
from tatami_cli.exact.rank import Rank
from tatami_cli.exact.route import best_route
from tatami_cli.exact.transfer import Transfer
from tatami_cli.model.counts import Counts, IntegerCounts, exact_counts
from tatami_cli.model.region import Region

_QUICK_WORK_PER_CELL = 1e5  # up to here a transfer costs no more than the overhead of rank compression
_MOST_WORK = 1e15  # days
_MOST_LEVELS_FOR_RANK = 3  # beyond, a transfer is better wherever it fits


def choose_method(island: Island, job: Job) -> Transfer | Rank:
    cells = int(island.cells.sum())
    methods: list[Transfer | Rank] = [] if job.max_n is None else [Rank(island, job)]
    if not _is_far_too_wide(island):
        transfer = Transfer(best_route(island), job)
        quick = transfer.work < _QUICK_WORK_PER_CELL * cells * (10 if job.joint else 1)
        if transfer.work < _MOST_WORK:
            methods.insert(0 if quick or (job.max_n or 0) > _MOST_LEVELS_FOR_RANK else 1, transfer)
    for method in methods:
        if method.memory <= job.memory:
            return method
    levels = "the whole table" if job.max_n is None else f"N <= {job.max_n}"
    raise InputError(f"{levels} of this region is out of reach in {job.memory / 1e9:g} GB of memory; {WAY_OUT}")


def _is_far_too_wide(island: Island) -> bool:
    """Does it hold a solid 32x32 square? Then there is no need to search for a route."""
    solid = island.cells
    for step in (1, 2, 4, 8, 16):
        solid = solid[step:] & solid[:-step]
        solid = solid[:, step:] & solid[:, :-step]
    return bool(solid.any())


def _product(first: IntegerCounts, second: IntegerCounts, max_n: int | None) -> IntegerCounts:
    table: Counter[tuple[int, int]] = Counter()
    for (n, m), count in first.items():
        for (other_n, other_m), other in second.items():
            if max_n is None or n + other_n <= max_n:
                table[n + other_n, m + other_m] += count * other
    return table


def count(region: Region, job: Job) -> Counts:
    lattice = region.lattice
    methods: dict[object, Transfer | Rank] = {}
    copies: Counter[object] = Counter()
    always_broken = lattice.n_max
    for island in islands(lattice.edges, lattice.faces):
        if island.identity not in methods:
            methods[island.identity] = choose_method(island, job)
        copies[island.identity] += 1
        always_broken -= int(island.faces.sum())

    table = _product({(0, 0): 1}, {(always_broken, 0): 1}, job.max_n)
    with ThreadPoolExecutor(job.threads) as pool:
        for identity, method in methods.items():
            factor = method.count(pool)
            for _ in range(copies[identity]):
                table = _product(table, factor, job.max_n)
    return exact_counts(region, table, job.joint, job.max_n)
