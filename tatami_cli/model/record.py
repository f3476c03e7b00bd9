"""The histograms and counters of a stretch of sampling."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.ladder import Floats, Integers, Ladder
from tatami_cli.model.lattice import Lattice

Tallies = NDArray[np.uint64]
Sparse = tuple[Integers, Tallies]  # keys and their counts


def sparse_sum(parts: Iterable[Sparse]) -> Sparse:
    """Ascending keys, each once."""
    keys, counts = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return keys[order][starts], np.add.reduceat(counts[order], starts)


@dataclass(frozen=True)
class Plan:
    """`blocks` blocks of `mcs` sweeps, each kept as `parts` segments.

    Segments show how far correlations reach, and let a run grow in small steps while it keeps its number of blocks.
    """

    blocks: int
    mcs: int
    parts: int

    @classmethod
    def of(cls, blocks: int, mcs: int) -> "Plan":
        return cls(blocks, mcs, min(4, mcs))

    @property
    def sweeps(self) -> int:
        return self.blocks * self.mcs

    @cached_property
    def ends(self) -> Integers:
        """The sweep at which each segment ends. Multiplying `mcs` by a whole number only removes ends."""
        return np.arange(1, self.blocks * self.parts + 1) * self.mcs // self.parts


@dataclass(eq=False)
class Record:
    """A level is the key `N * m_range + M`, and a rung's key is `rung * range + value`. Only keys seen are kept."""

    plan: Plan
    ranges: tuple[int, int]  # N and M are below these
    sweeps: int
    levels: Integers
    pooled: Tallies  # [segment, level], over all rungs and chains
    by_rung: list[Sparse]  # of N, and in a joint run of M
    integrals: Tallies  # [segment, chain]: see Ladder.integration_weights
    accepted: Tallies  # [axis, rung]: exchanges with the next rung along that axis
    round_trips: int

    @staticmethod
    def ranges_of(lattice: Lattice, joint: bool) -> tuple[int, int]:
        return lattice.n_max + 1, lattice.m_max + 1 if joint else 1

    @classmethod
    def empty(cls, plan: Plan, ranges: tuple[int, int], rungs: int, chains: int) -> "Record":
        keys, segments = np.zeros(0, np.int64), len(plan.ends)
        pooled, integrals, accepted = (np.zeros(s, np.uint64) for s in [(segments, 0), (segments, chains), (2, rungs)])
        return cls(plan, ranges, 0, keys, pooled, [(keys, np.zeros(0, np.uint64))] * 2, integrals, accepted, 0)

    @property
    def top(self) -> int:
        """The key of the level (Nmax, 0), which normalises the counts."""
        return (self.ranges[0] - 1) * self.ranges[1]

    @property
    def chains(self) -> int:
        return int(self.integrals.shape[1])

    @property
    def whole_blocks(self) -> int:
        return self.sweeps // self.plan.mcs

    @property
    def segment_sweeps(self) -> Integers:
        """The length of each segment of the whole blocks."""
        return np.diff(self.plan.ends, prepend=0)[: self.whole_blocks * self.plan.parts]

    @property
    def segment_end(self) -> int:
        """The sweep at which the current segment ends."""
        return int(self.plan.ends[np.searchsorted(self.plan.ends, self.sweeps, "right")])

    def add(self, drained: Sequence[dict[str, Any]], ladder: Ladder) -> None:
        """Take in what the samplers have counted, up to sweep `self.sweeps` and all within one segment."""
        segment = np.searchsorted(self.plan.ends, self.sweeps)
        levels, counts = sparse_sum(part["pooled"] for part in drained)
        new = np.setdiff1d(levels, self.levels, assume_unique=True)
        if new.size:
            places = np.searchsorted(self.levels, new)
            self.levels, self.pooled = np.insert(self.levels, places, new), np.insert(self.pooled, places, 0, axis=1)
        self.pooled[segment, np.searchsorted(self.levels, levels)] += counts
        for axis, old in enumerate(self.by_rung):
            self.by_rung[axis] = sparse_sum([old, *(part["by_rung"][axis] for part in drained)])
        self.integrals[segment] += np.concatenate([part["n_sums"] for part in drained]) @ ladder.integration_weights
        for part in drained:
            self.accepted += part["accepted"]
            self.round_trips += part["round_trips"]

    def replan(self, plan: Plan) -> None:
        """Regroup for a plan that covers the sweeps so far, and each of whose segments is made of whole old ones."""
        targets = np.searchsorted(plan.ends[:-1], self.plan.ends)

        def regrouped(old: Tallies) -> Tallies:
            new = np.zeros((len(plan.ends), old.shape[1]), np.uint64)
            for target, row in zip(targets, old, strict=True):
                new[target] += row
            return new

        self.plan, self.pooled, self.integrals = plan, regrouped(self.pooled), regrouped(self.integrals)

    def rung_histograms(self, axis: int) -> tuple[Integers, Integers, Tallies]:
        """Rungs, values of N (axis 0) or M (axis 1), and counts; ascending by rung and then by value."""
        keys, counts = self.by_rung[axis]
        rungs, values = np.divmod(keys, self.ranges[axis])
        return rungs, values, counts

    def moments(self, axis: int) -> tuple[Floats, Floats]:
        """By rung, the mean and the standard deviation of N or M."""
        size = self.accepted.shape[1]
        rungs, values, counts = self.rung_histograms(axis)
        shares = counts / (self.sweeps * self.chains)
        mean = np.bincount(rungs, shares * values, size).astype(float)
        return mean, np.sqrt(np.bincount(rungs, shares * (values - mean[rungs]) ** 2, size))

    def attempts(self, ladder: Ladder, first_sweep: int) -> Tallies:
        """[axis, rung]: exchanges tried with the next rung. Even pairs have their turn on the run's even sweeps."""
        places = np.indices(ladder.shape).reshape(2, -1)
        turns = (self.sweeps + (places % 2 == first_sweep % 2)) // 2
        attempts: Tallies = (turns * self.chains * (places + 1 < np.c_[list(ladder.shape)])).astype(np.uint64)
        return attempts
