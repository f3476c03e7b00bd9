"""How the sweeps of a stage are divided into blocks and segments."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tatami_cli.support.arrays import Integers

FEWEST_SEGMENTS = 4
MOST_SEGMENTS = 2 * FEWEST_SEGMENTS - 1  # one more, and pairs of them merge


@dataclass(frozen=True)
class Plan:
    """`blocks` blocks of `mcs` sweeps, each kept as `segments` segments.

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
        """The sweep at which each segment ends. Multiplying `mcs` by a whole number only removes ends."""
        return np.arange(1, self.blocks * self.segments + 1) * self.mcs // self.segments

    def grown(self, factor: float) -> "Plan":
        """At least so many times as long: blocks of 4, 5, 6 and 7 segments, and then of 4 that are twice as long."""
        length, segments = self.mcs // self.segments, self.segments
        while length * segments < self.mcs * factor:
            if segments < MOST_SEGMENTS:
                segments += 1
            else:
                length, segments = 2 * length, FEWEST_SEGMENTS
        return Plan(self.blocks, length * segments, segments)
