"""The exact count of a whole region.

A region falls into *islands*, which share no edge and no face. Its generating polynomial, the sum of g(N,M) w^N z^M, is
the product of theirs. Each island is counted by the quicker of two methods: the transfer from cell to cell, which gives
whole tables, or the sweep by diagonals, which gives only the lowest levels of N.
"""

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

# A transfer with up to so many additions per cell costs no more than the overhead of a sweep by diagonals. Counting by
# M, a broken face in the frontier, and holes each make such a sweep about `_SLOWDOWN` times slower. Both are rough
# figures, set by judgement.
_QUICK_WORK_PER_CELL = 1e5
_SLOWDOWN = 10  # M, a broken face in the frontier, and holes each make such a sweep about so much slower
# A transfer with more additions than this would take days, and is not attempted.
_MOST_WORK = 1e15
# Above this N, a transfer is preferred wherever it fits in memory. It was set by judgement.
_MOST_LOW_LEVEL = 3
# A transfer across a solid square of this side has about 2.41^32 = 10^12 states, so no route is even looked for.
_HOPELESS_WIDTH = 32

Method = Transfer | LowLevels


def methods_for(island: Island, job: Job) -> list[Method]:
    """Return the methods that may count an island within the memory limit, quickest first, or refuse the job."""
    methods = _all_methods(island, job)
    if fitting := [method for method in methods if method.memory <= job.memory]:
        return fitting
    lower = (replace(job, max_n=max_n) for max_n in (1, 0) if job.max_n is None or max_n < job.max_n)
    fits = (each.max_n for each in lower if any(method.memory <= job.memory for method in _all_methods(island, each)))
    raise job.out_of_reach(min((method.memory for method in methods), default=inf), next(fits, None))


def _all_methods(island: Island, job: Job) -> list[Method]:
    """Return the methods that apply to an island, quickest first. Diagonals cannot cross a periodic boundary."""
    methods: list[Method] = [] if job.max_n is None or island.wraps else [LowLevels(island, job, job.max_n)]
    if transfer := hopeful_transfer(island, job, best_route):
        return [transfer, *methods] if beats_diagonals(transfer.work, island, job) else [*methods, transfer]
    return methods


def hopeful_transfer(island: Island, job: Job, route_of: Callable[[Island], Route]) -> Transfer | None:
    """Return the cell-by-cell transfer for an island, or None if it would take days or more."""
    if solid_side(island.cells) >= _HOPELESS_WIDTH:
        return None
    transfer = Transfer(route_of(island), job)
    return transfer if transfer.work < _MOST_WORK else None


def beats_diagonals(work_of_transfer: float, island: Island, job: Job) -> bool:
    """Tell whether a transfer with so many additions is expected to be quicker than a sweep by diagonals."""
    if job.max_n is None or job.max_n > _MOST_LOW_LEVEL:
        return True
    work_per_cell = _QUICK_WORK_PER_CELL
    for applies in (job.joint, job.max_n > 1, island.has_holes):
        if applies:
            work_per_cell *= _SLOWDOWN
    return work_of_transfer < work_per_cell * int(island.cells.sum())


def _count_by_any(methods: list[Method]) -> IntegerCounts:
    """Return the counts from the first of these methods that stays within its limits of memory and time."""
    for method in methods[:-1]:
        with suppress(TatamiError):
            return method.count()
    return methods[-1].count()


def _product(first: IntegerCounts, second: IntegerCounts, max_n: int | None) -> IntegerCounts:
    """Return g(N,M) of two independent parts together, which is the convolution of their tables, up to `max_n`."""
    g: Counter[tuple[int, int]] = Counter()
    for (n, m), count in first.items():
        for (other_n, other_m), other in second.items():
            if max_n is None or n + other_n <= max_n:
                g[n + other_n, m + other_m] += count * other
    return g


def with_broken(g: IntegerCounts, faces: int, max_n: int | None) -> IntegerCounts:
    """Return a table with N raised by a number of faces that are broken in every tiling, and cut off at `max_n`."""
    return _product(g, {(faces, 0): 1}, max_n)


def table_of(region: Region, job: Job) -> IntegerCounts:
    """Return g(N,M) of a region. If the job sets `monomers`, entries with more monomers may be missing or wrong."""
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
    """Return the result of a job from a table of g(N,M), keeping only the number of monomers that it asks for."""
    if job.monomers is not None:
        dimers = region.dimers_beside(job.monomers)
        g = {(n, m): count for (n, m), count in g.items() if m == dimers}
    return exact_counts(region, g, job.joint, job.max_n, job.monomers)


def count(region: Region, job: Job) -> ExactCounts:
    """Count the tilings of a region exactly. A job that sets `monomers` must also set `joint`."""
    comes_out_even = job.monomers is None or region.dimers_beside(job.monomers) is not None
    return as_counts(region, table_of(region, job) if comes_out_even else {}, job)
