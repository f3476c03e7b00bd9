"""The histograms and counters of one stage of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from tatami_cli.model.couplings import Axis
from tatami_cli.model.lattice import Lattice
from tatami_cli.montecarlo.records.ladder import Ladder
from tatami_cli.montecarlo.records.plan import Plan
from tatami_cli.montecarlo.records.sums import SUMS, By, kept_sums
from tatami_cli.results.tally import SparseHistogram, Tally
from tatami_cli.support.arrays import Floats, Integers, Visits


class Ranges(NamedTuple):
    """N and M are below these. Unless the run is joint, M is not counted, and stands as 0. An Axis indexes it."""

    n: int
    m: int

    @classmethod
    def of(cls, lattice: Lattice, joint: bool) -> "Ranges":
        return cls(lattice.n_max + 1, lattice.m_max + 1 if joint else 1)

    @property
    def levels(self) -> int:
        return self.n * self.m

    @property
    def top(self) -> int:
        """The key of the level (Nmax, 0), which normalises the counts."""
        return (self.n - 1) * self.m


class RungHistograms(NamedTuple):
    """One entry for each value of an observable that a temperature has seen, ascending by temperature and then by value."""

    temperatures: Integers
    values: Integers
    visits: Visits


class Moments(NamedTuple):
    """Of an observable, [temperature]."""

    mean: Floats
    std: Floats


@dataclass(eq=False)
class Histograms:
    """Only what was seen is kept. A level has the key `N * ranges.m + M`, and a temperature's value `temperature * range + value`."""

    plan: Plan
    ranges: Ranges
    sweeps: int  # done so far, of the plan
    levels: Integers  # their keys, ascending
    by_temperature: dict[Axis, SparseHistogram]  # of N, and in a joint run of M, over all segments
    sums: dict[str, Visits]  # see SUMS

    @classmethod
    def empty(cls, plan: Plan, ranges: Ranges, temperatures: int, chains: int, joint: bool) -> "Histograms":
        sizes = len(plan.ends), 0, temperatures, chains
        sums = {name: np.zeros(kind.shape(*sizes), np.uint64) for name, kind in kept_sums(joint).items()}
        return cls(plan, ranges, 0, np.zeros(0, np.int64), {axis: SparseHistogram.empty() for axis in Axis}, sums)

    @property
    def chains(self) -> int:
        return int(self.sums["integrals"].shape[1])

    @property
    def temperatures(self) -> int:
        return int(self.sums["accepted"].shape[1])

    @property
    def round_trips(self) -> int:
        return int(self.sums["round_trips"])

    @property
    def whole_blocks(self) -> int:
        return self.sweeps // self.plan.mcs

    @property
    def segment_sweeps(self) -> Integers:
        """The length of each segment of the whole blocks."""
        return np.diff(self.plan.ends, prepend=0)[: self.whole_blocks * self.plan.segments]

    @property
    def segment_end(self) -> int:
        """The sweep at which the current segment ends."""
        return int(self.plan.ends[np.searchsorted(self.plan.ends, self.sweeps, "right")])

    def add(self, tallies: Sequence[Tally], ladder: Ladder) -> None:
        """Take in the tally of each group, which runs up to sweep `self.sweeps` and lies within one segment."""
        segment = np.searchsorted(self.plan.ends, self.sweeps)
        self._make_room(np.concatenate([tally.levels for tally in tallies]))
        for axis, tally in product(Axis, tallies):
            self.by_temperature[axis] = self.by_temperature[axis].plus(tally.by_temperature[axis])
        for name, total in self.sums.items():
            kind, parts = SUMS[name], [tally.sums[name] for tally in tallies]
            if kind.by is By.LEVEL:
                for tally, part in zip(tallies, parts, strict=True):
                    places = np.searchsorted(self.levels, tally.levels)
                    total[segment, places] = kind.added(total[segment, places], part)
            elif kind.weights:
                total[segment] += np.concatenate(parts) @ kind.weights(ladder)
            else:
                total += np.sum(parts, axis=0, dtype=np.uint64)

    def _make_room(self, keys: Integers) -> None:
        if (new := np.unique(keys[~np.isin(keys, self.levels)])).size:
            places = np.searchsorted(self.levels, new)
            self.levels = np.insert(self.levels, places, new)
            for name in (name for name in self.sums if SUMS[name].by is By.LEVEL):
                self.sums[name] = np.insert(self.sums[name], places, 0, axis=1)

    def replan(self, plan: Plan) -> None:
        """Regroup for a plan that covers the sweeps so far, and each of whose segments is made of whole old ones."""
        new_segments, self.plan = np.searchsorted(plan.ends[:-1], self.plan.ends), plan
        for name in (name for name in self.sums if SUMS[name].has_segments):
            old, new = self.sums[name], np.zeros((len(plan.ends), *self.sums[name].shape[1:]), np.uint64)
            for segment, row in zip(new_segments, old, strict=True):
                new[segment] = SUMS[name].added(new[segment], row)
            self.sums[name] = new

    def of_temperatures(self, axis: Axis) -> RungHistograms:
        keys, visits = self.by_temperature[axis]
        temperatures, values = np.divmod(keys, self.ranges[axis])
        return RungHistograms(temperatures, values, visits)

    def moments(self, axis: Axis) -> Moments:
        temperatures, values, visits = self.of_temperatures(axis)
        shares = visits / (self.sweeps * self.chains)
        mean = np.bincount(temperatures, shares * values, self.temperatures).astype(float)
        variance = np.bincount(temperatures, shares * (values - mean[temperatures]) ** 2, self.temperatures)
        return Moments(mean, np.sqrt(variance))

    def attempts(self, ladder: Ladder, first_sweep: int) -> Visits:
        """[axis, temperature]: exchanges tried with the next temperature. Even pairs have their turn on the run's even sweeps."""
        places = np.indices(ladder.shape).reshape(len(Axis), -1)
        goes_first = places % 2 == first_sweep % 2
        has_next = places + 1 < np.array(ladder.shape)[:, None]
        turns = (self.sweeps + goes_first) // 2
        return np.where(has_next, turns * self.chains, 0).astype(np.uint64)
