"""What a sampler hands out: the tally of its latest sweeps, and its checkpoint."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.support.arrays import Grid, Integers, Visits


class SparseHistogram(NamedTuple):
    """Only the keys that were seen, each with its visits. A key may repeat."""

    keys: Integers
    visits: Visits

    @classmethod
    def empty(cls) -> "SparseHistogram":
        return cls(np.zeros(0, np.int64), np.zeros(0, np.uint64))

    @classmethod
    def total(cls, parts: Iterable["SparseHistogram"]) -> "SparseHistogram":
        """With ascending keys, each once."""
        keys, visits = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        return cls(keys[order][starts], np.add.reduceat(visits[order], starts))

    def plus(self, other: "SparseHistogram") -> "SparseHistogram":
        """For one that is a `total` already. Few keys are new once a run is under way, so little needs sorting."""
        places = np.searchsorted(self.keys, other.keys)
        known = np.append(self.keys, -1)[places] == other.keys
        visits = self.visits.copy()
        np.add.at(visits, places[known], other.visits[known])
        ours = SparseHistogram(self.keys, visits)
        return ours if known.all() else self.total([ours, SparseHistogram(other.keys[~known], other.visits[~known])])


@dataclass(frozen=True)
class Tally:
    """All that one group of chains has counted since it was last asked. `Histograms` describes the keys."""

    levels: Integers  # the keys of those that were seen, ascending
    by_temperature: dict[int, SparseHistogram]  # for each Axis, of its observable
    sums: dict[str, Visits]  # named as in SUMS, with no axis of segments; those by chain are still [chain, temperature]


@dataclass(eq=False)
class Checkpoint:
    """All that the future of one group depends on, in arrays that are the same on every CPU.

    A tiling stays in its *lane* for good. A *slot* is one temperature of one chain, and an exchange swaps two slots' lanes.
    """

    dimers: NDArray[Any]  # [lanes as bits, 2, y, x]
    streams: NDArray[np.uint64]  # [stream, word of the state, generator]
    lane_in_slot: NDArray[np.int32]
    heading: NDArray[np.int32]  # [lane]: the end of the ladder for which its replica is bound
    clock: Integers  # [1]: sweeps so far
    lowest_n: Integers  # [1]: the lowest N met
    lowest_tiling: Grid  # a tiling with that N
