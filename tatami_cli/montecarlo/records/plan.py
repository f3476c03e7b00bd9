"""A plan divides the sweeps of one stage of a run into blocks, and each block into segments."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tatami_cli.support.arrays import Integers

# A block starts with this many segments, so a run can grow in steps of at most a quarter. It is set by judgement.
FEWEST_SEGMENTS = 4
# A block that would get one segment more than this merges its segments in pairs instead.
MOST_SEGMENTS = 2 * FEWEST_SEGMENTS - 1


@dataclass(frozen=True)
class Plan:
    """A plan has `blocks` blocks of `mcs` Monte Carlo sweeps, and keeps each block as `segments` separate segments.

    The scatter between blocks gives the error bars. Segments show how far correlations reach, and let a run grow in
    small steps while it keeps its number of blocks.
    """

    blocks: int
    mcs: int
    segments: int

    @classmethod
    def of(cls, blocks: int, mcs: int) -> "Plan":
        return cls(blocks, mcs, min(FEWEST_SEGMENTS, mcs))

    @property
    def sweeps(self) -> int:
        return self.blocks * self.mcs

    @cached_property
    def ends(self) -> Integers:
        """Return the number of sweeps at the end of each segment, a part of a block that has its own histogram.

        If `mcs`, the sweeps per block, is multiplied by a whole number, the new ends within the old length are all
        among the old ends.
        """
        return np.arange(1, self.blocks * self.segments + 1) * self.mcs // self.segments

    def grown(self, factor: float) -> "Plan":
        """Return a schedule of sweeps with the same number of blocks, each at least `factor` times as long.

        A block consists of segments, equal parts that each have their own histogram. It grows from 4 segments to 5,
        6 and 7, and then to 4 segments that are twice as long.
        """
        length, segments = self.mcs // self.segments, self.segments
        while length * segments < self.mcs * factor:
            if segments < MOST_SEGMENTS:
                segments += 1
            else:
                length, segments = 2 * length, FEWEST_SEGMENTS
        return Plan(self.blocks, length * segments, segments)
