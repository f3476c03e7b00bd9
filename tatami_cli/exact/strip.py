"""Exact counts of rectangles that share a width, from one sweep along the longest of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from tatami_cli.exact.by_cells.route import Route
from tatami_cli.exact.by_cells.transfer import Transfer
from tatami_cli.exact.by_diagonals.cost import work_by_diagonals
from tatami_cli.exact.by_diagonals.strip_levels import StripLevels
from tatami_cli.exact.count import hopeful_transfer, with_broken
from tatami_cli.exact.job import Job
from tatami_cli.model.boundary import Boundary
from tatami_cli.model.islands import Island, islands
from tatami_cli.model.lattice import Lattice
from tatami_cli.model.region import Region
from tatami_cli.results.counts import IntegerCounts
from tatami_cli.support.choice import Quote, cheapest
from tatami_cli.support.tasks import one_by_one


def _by_rows(island: Island) -> Route:
    """Return the row-by-row order in which a transfer matrix is to add the cells of a connected region."""
    return Route(island, np.flatnonzero(island.cells))


@dataclass(frozen=True)
class Strip:
    """Rectangles of one `width` and several `lengths`, which ascend and all exceed the width.

    The length is taken to be vertical, since a quarter turn changes no count.
    """

    width: int
    lengths: Sequence[int]
    boundary: Boundary

    @classmethod
    def ending(cls, regions: Sequence[Region]) -> "Strip | None":
        """Return the last regions of this series as a `Strip`, if they are rectangles of one width and growing length.

        As many are taken as fit. Return None if fewer than two do, or if their boundary is periodic.
        """
        if len(regions) < 2:
            return None
        width, boundary = min(regions[-1].mask.shape), regions[-1].rim
        lengths: list[int] = []
        for region in reversed(regions):
            short, long = sorted(region.mask.shape)
            alike = short == width < long and region.rim == boundary and region.is_solid
            if not alike or (lengths and long >= lengths[-1]):
                break
            lengths.append(long)
        has_known_ends = boundary.is_wall or boundary.breaks_corners
        return cls(width, lengths[::-1], boundary) if len(lengths) > 1 and has_known_ends else None

    @cached_property
    def island(self) -> Island:
        """This is the one region that is swept to count all the rectangles: the longest of them, with one extra row.

        The extra row lets every length, even the longest, be cut from it in the same way.
        """
        lattice = Lattice.of(np.ones((self.lengths[-1] + 1, self.width), bool), self.boundary)
        (island,) = islands(lattice.edges, lattice.faces)
        return island

    def method(self, job: Job) -> Transfer | StripLevels | None:
        """Return the quickest exact method that counts all these rectangles in one sweep and may fit in memory.

        Return None if each length is better counted alone.
        """
        island, work_apart = self.island, inf

        def quote(sweep: Transfer | StripLevels, work: float) -> Quote[Transfer | StripLevels]:
            return Quote(work if sweep.memory <= job.memory else inf, lambda *_: sweep)

        quotes = [quote(transfer, transfer.work)] if (transfer := hopeful_transfer(island, job, _by_rows)) else []
        if job.max_n is not None:
            of_the_longest = work_by_diagonals(island, job, job.max_n)
            levels = StripLevels(island, job, job.max_n, self.width, self.lengths)
            quotes.append(quote(levels, levels.slowdown * of_the_longest))
            work_apart = of_the_longest * sum(self.lengths) / self.lengths[-1]
        return cheapest(quotes, one_by_one, work_apart)

    def tables(self, method: Transfer | StripLevels, max_n: int | None) -> Iterator[IntegerCounts]:
        """Yield the exact g(N,M) of each rectangle in order of length, for N up to `max_n`, or all N if that is None.

        `method` counts them all in one sweep, by a cell-by-cell transfer matrix or a boundary MPS along diagonals.
        """
        corners = 0 if self.boundary.is_wall else 2  # At each end, so many corners are always broken.
        if isinstance(method, StripLevels):
            return (with_broken(g, 2 * corners, max_n) for g in method.tables())
        # The corners at the cut are faces along the longer strip's sides, so a transfer has counted them.
        tables = method.count_parts([self.width * length for length in self.lengths], walled=self.boundary.is_wall)
        return (with_broken(g, corners, max_n) for g in tables)
