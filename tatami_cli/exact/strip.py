"""Rectangles of one width, counted in one sweep along the longest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tatami_cli.exact.by_cells.route import Route
from tatami_cli.exact.by_cells.transfer import Transfer
from tatami_cli.exact.by_diagonals.strip_levels import StripLevels
from tatami_cli.exact.count import beats_diagonals, hopeful_transfer, with_broken
from tatami_cli.exact.job import Job
from tatami_cli.model.boundary import Boundary
from tatami_cli.model.islands import Island, islands
from tatami_cli.model.lattice import Lattice
from tatami_cli.model.region import Region
from tatami_cli.results.counts import IntegerCounts


def _by_rows(island: Island) -> Route:
    return Route(island, np.flatnonzero(island.cells))


@dataclass(frozen=True)
class Strip:
    """It stands upright, since a quarter turn changes no count. The `lengths` ascend, from above the width."""

    width: int
    lengths: Sequence[int]
    boundary: Boundary

    @classmethod
    def ending(cls, regions: Sequence[Region]) -> "Strip | None":
        """The strip that the last two or more of these regions are, if there is one."""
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
        """With a row to spare, so that the longest is cut off like any other."""
        lattice = Lattice.of(np.ones((self.lengths[-1] + 1, self.width), bool), self.boundary)
        (island,) = islands(lattice.edges, lattice.faces)
        return island

    def method(self, job: Job) -> Transfer | StripLevels | None:
        """The quickest sweep that may fit; None if it is better to count each length apart."""
        island = self.island
        cost_apart = sum(self.lengths) / self.lengths[-1]  # in counts of the longest alone

        transfer = hopeful_transfer(island, job, _by_rows)
        if transfer and transfer.memory > job.memory:
            transfer = None
        if transfer and beats_diagonals(transfer.work, island, job):
            return transfer
        if job.max_n is not None:
            levels = StripLevels(island, job, job.max_n, self.width, self.lengths)
            if levels.memory <= job.memory and levels.slowdown < cost_apart:
                return levels
        return transfer if transfer and beats_diagonals(transfer.work / cost_apart, island, job) else None

    def tables(self, method: Transfer | StripLevels, max_n: int | None) -> Iterator[IntegerCounts]:
        """One for each length."""
        corners = 0 if self.boundary.is_wall else 2  # that are always broken, at each end
        if isinstance(method, StripLevels):
            return (with_broken(g, 2 * corners, max_n) for g in method.tables())
        # The corners at the cut are faces along the longer strip's sides, so a transfer has counted them.
        tables = method.count_parts([self.width * length for length in self.lengths], walled=self.boundary.is_wall)
        return (with_broken(g, corners, max_n) for g in tables)
