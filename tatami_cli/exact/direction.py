"""The exact count of tilings by their numbers of horizontal and vertical dimers, and the choice of a method."""

from contextlib import suppress
from math import inf

from tatami_cli.exact.by_diagonals.directions import LowLevelsByDirection
from tatami_cli.exact.by_orbits.orders import orders
from tatami_cli.exact.by_orbits.quotient import Quotient
from tatami_cli.exact.by_orbits.transfer import TransferByOrbits
from tatami_cli.exact.job import Job
from tatami_cli.model.lattice import Lattice
from tatami_cli.model.region import Region
from tatami_cli.model.symmetries import IDENTITY
from tatami_cli.results.exact import SplitCounts
from tatami_cli.support.errors import TatamiError

# For N <= 1, the transfer by orbits beats the diagonals up to about so many states for each cell, as was
# measured on squares of sides 14 to 20. At higher N the diagonals are a hundred times slower.
_STATES_PER_CELL = 1e5


def table_by_direction(region: Region, job: Job) -> SplitCounts:
    """Return the exact counts of a region's tilings by (N, M, horizontal dimers).

    Both numbers of dimers include those that are fixed in advance. Entries with more monomers than
    `job.monomers` may be missing.
    """
    placed_flat = int(region.placed.dimers[0].sum()) if region.placed else 0
    g = _of_free_cells(region.lattice, job.of_free_cells(region))
    return {(n, m + region.placed_dimers, flat + placed_flat): count for (n, m, flat), count in g.items()}


def _of_free_cells(lattice: Lattice, job: Job) -> SplitCounts:
    if job.max_n is None or lattice.wraps or not lattice.edges.any():  # The diagonals do not apply.
        return _by_orbits(lattice, job, inf)
    with suppress(TatamiError):
        return _by_orbits(lattice, job, _STATES_PER_CELL * lattice.area if job.max_n <= 1 else inf)
    return LowLevelsByDirection(lattice, job, job.max_n).split_counts()


def _by_orbits(lattice: Lattice, job: Job, most_work: float) -> SplitCounts:
    """Return the counts by (N, M, horizontal dimers), from the transfer matrix that is made for symmetric tilings.

    It is given the identity as its symmetry, so it adds single cells and counts all tilings. An error is raised
    if it exceeds the limits of `job`, or `most_work` states summed over all steps.
    """
    transfer = TransferByOrbits(Quotient.of(lattice, IDENTITY), orders(lattice), job, most_work)
    if not transfer.is_in_reach:
        raise job.too_many_states("the counts by direction", "leave out --by-direction")
    return transfer.count()
