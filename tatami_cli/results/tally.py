"""The two records that a Monte Carlo sampler hands out: a tally and a checkpoint.

The tally has the histograms and counters of its latest sweeps. The checkpoint is a state from which it can
continue.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.support.arrays import Grid, Integers, Visits


class SparseHistogram(NamedTuple):
    """A sparse histogram lists only the keys that were seen, each with its number of visits. A key may repeat."""

    keys: Integers
    visits: Visits

    @classmethod
    def empty(cls) -> "SparseHistogram":
        return cls(np.zeros(0, np.int64), np.zeros(0, np.uint64))

    @classmethod
    def total(cls, parts: Iterable["SparseHistogram"]) -> "SparseHistogram":
        """Return the sum of these histograms, with each key listed once, in ascending order."""
        keys, visits = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        return cls(keys[order][starts], np.add.reduceat(visits[order], starts))

    def plus(self, other: "SparseHistogram") -> "SparseHistogram":
        """Return the sum of this histogram and another. The keys of this one must be distinct and ascending.

        Few keys are new once a run is under way, so this sorts far less often than `total` would.
        """
        places = np.searchsorted(self.keys, other.keys)
        known = np.append(self.keys, -1)[places] == other.keys
        visits = self.visits.copy()
        np.add.at(visits, places[known], other.visits[known])
        ours = SparseHistogram(self.keys, visits)
        return ours if known.all() else self.total([ours, SparseHistogram(other.keys[~known], other.visits[~known])])


@dataclass(frozen=True)
class Tally:
    """A tally holds the histograms and sums that one sampler has accumulated since they were last collected.

    A pair (N, M) has the key N * (number of values of M) + M. `Histograms` explains the keys in full.
    """

    # These are the keys of the levels that were visited, in ascending order.
    levels: Integers
    # For each Axis, this holds every temperature's histogram of its observable, N or M.
    by_temperature: dict[int, SparseHistogram]
    # These are named as in SUMS, but have no axis of segments. The sums by chain still have the axes [chain,
    # temperature].
    sums: dict[str, Visits]


@dataclass(eq=False)
class Checkpoint:
    """A checkpoint holds the whole state of one sampler and its replicas, in arrays alike on every CPU.

    A *lane* is the place where the sampler stores one tiling, such as one bit of each word, and a tiling never
    leaves it. A *slot* is one temperature of one independent set of replicas. A replica exchange swaps the
    lanes that two slots refer to.
    """

    # These are the tilings, with the axes [element, 2, y, x]. Each bit of an element belongs to one lane.
    dimers: NDArray[Any]
    # These are the states of the random generators, with the axes [stream, word of the state, generator].
    streams: NDArray[np.uint64]
    lane_in_slot: NDArray[np.int32]
    # For each lane, this says towards which end of the ladder its replica is heading on its round trip.
    heading: NDArray[np.int32]
    # The single entry of this array is the number of sweeps made so far.
    clock: Integers
    # The single entry of `lowest_n` is the lowest N met so far, and `lowest_tiling` is a tiling that has it.
    lowest_n: Integers
    lowest_tiling: Grid
