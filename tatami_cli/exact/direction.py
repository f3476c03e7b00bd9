"""The exact count of a region by its flat and its upright dimers, and the choice of a method for it."""

from math import inf

from tatami_cli.exact.by_diagonals.directions import LowLevelsByDirection
from tatami_cli.exact.by_orbits.orders import orders
from tatami_cli.exact.by_orbits.quotient import Quotient
from tatami_cli.exact.by_orbits.transfer import TransferByOrbits
from tatami_cli.exact.job import Job
from tatami_cli.model.region import Region
from tatami_cli.model.symmetries import IDENTITY
from tatami_cli.results.exact import SplitCounts

# For tatami tilings, the transfer by orbits beats the diagonals up to about so many states for each cell, as was
# measured on squares of sides 14 to 20. Broken faces slow the diagonals far more, so they get no such limit.
_STATES_PER_CELL = 1e5


def table_by_direction(region: Region, job: Job) -> SplitCounts:
    """Return g(N, M, flat dimers) with the placed dimers. Entries with more than `job.monomers` may be missing."""
    placed_flat = int(region.placed.dimers[0].sum()) if region.placed else 0
    g = _of_free_cells(region, job.of_free_cells(region))
    return {(n, m + region.placed_dimers, flat + placed_flat): count for (n, m, flat), count in g.items()}


def _of_free_cells(region: Region, job: Job) -> SplitCounts:
    lattice = region.lattice
    max_n = job.max_n if lattice.edges.any() and not lattice.wraps else None  # With None, the diagonals do not apply.
    most_work = _STATES_PER_CELL * lattice.area if max_n == 0 else inf
    transfer = TransferByOrbits(Quotient.of(lattice, IDENTITY), orders(lattice), job, most_work)
    if transfer.is_in_reach:
        return transfer.count()
    if max_n is None:
        raise job.too_many_states("the counts by direction", "leave out --by-direction")
    return LowLevelsByDirection(lattice, job, max_n).split_counts()
