"""This module holds the histograms and counters that one stage of a run has accumulated."""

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
    """This pair holds the numbers of values of N and of M: N runs from 0 to `n` - 1, and M from 0 to `m` - 1.

    It can be indexed by an Axis. A run that estimates only g(N), and not g(N,M), keeps no histogram of M. It
    has `m` = 1, and records every M as 0.
    """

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
        """Return the flat index, N * `m` + M, of (N, M) = (Nmax, 0).

        Its only tiling, that of all monomers, normalises the counts.
        """
        return (self.n - 1) * self.m


class TemperatureHistograms(NamedTuple):
    """The three arrays say how often each temperature has visited each value of an observable, N or M.

    They have one entry for each pair that occurred, sorted by the index of the temperature and then by the value.
    """

    temperatures: Integers
    values: Integers
    visits: Visits


class Moments(NamedTuple):
    """The two arrays hold the mean and the standard deviation of an observable at each temperature."""

    mean: Floats
    std: Floats


@dataclass(eq=False)
class Histograms:
    """The histograms and other sums of one stage of a Monte Carlo run, such as its measurement.

    They cover only the *levels*, or pairs (N, M), that have occurred. A level has the key `N * ranges.m + M`,
    where `ranges.m` is the number of values of M. In the histograms by temperature, a value of N or M has the
    key `temperature * range + value`, where the range is the number of values of that observable.
    """

    plan: Plan
    ranges: Ranges
    # This many sweeps of the plan are done.
    sweeps: int
    # These are the keys of the levels that were seen, in ascending order.
    levels: Integers
    # These are each temperature's histograms of N, and in a joint run of M, summed over all segments.
    by_temperature: dict[Axis, SparseHistogram]
    # SUMS describes each of these arrays.
    sums: dict[str, Visits]

    @classmethod
    def empty(cls, plan: Plan, ranges: Ranges, ladder: Ladder, chains: int, joint: bool) -> "Histograms":
        sizes = len(plan.ends), 0, ladder.size, chains
        sums = {name: np.zeros(kind.shape(*sizes), np.uint64) for name, kind in kept_sums(joint, ladder).items()}
        return cls(plan, ranges, 0, np.zeros(0, np.int64), {axis: SparseHistogram.empty() for axis in Axis}, sums)

    @property
    def chains(self) -> int:
        return int(self.sums["integrals"].shape[1])

    @property
    def ladder_size(self) -> int:
        return int(self.sums["accepted"].shape[1])

    @property
    def round_trips(self) -> int:
        return int(self.sums["round_trips"])

    @property
    def whole_blocks(self) -> int:
        return self.sweeps // self.plan.mcs

    @property
    def segment_sweeps(self) -> Integers:
        """Return the number of Monte Carlo sweeps in each segment of the blocks that are complete.

        A segment is one of the few consecutive parts of a block, each of which has its own histogram.
        """
        return np.diff(self.plan.ends, prepend=0)[: self.whole_blocks * self.plan.segments]

    @property
    def segment_end(self) -> int:
        """Return the number of sweeps at which the current segment, a part of a block with its own histogram, ends.

        The sweeps are counted from the start of the run's present stage, such as its measurement.
        """
        return int(self.plan.ends[np.searchsorted(self.plan.ends, self.sweeps, "right")])

    def add(self, tallies: Sequence[Tally], ladder: Ladder) -> None:
        """Add to these histograms and sums the `tallies`, which hold what each sampler has lately counted.

        Those sweeps must end at `self.sweeps`, and lie within one segment, the part of a block that is summed
        apart.
        """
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
        """Insert an empty histogram bin for each pair (N, M) in `keys` that has none yet.

        A pair is given by its flat index, `N * ranges.m + M`.
        """
        if (new := np.unique(keys[~np.isin(keys, self.levels)])).size:
            places = np.searchsorted(self.levels, new)
            self.levels = np.insert(self.levels, places, new)
            for name in (name for name in self.sums if SUMS[name].by is By.LEVEL):
                self.sums[name] = np.insert(self.sums[name], places, 0, axis=1)

    def replan(self, plan: Plan) -> None:
        """Switch to `plan`, a new division of the sweeps into blocks and their segments, and merge the sums to match.

        The new plan must cover the sweeps made so far, and each of its segments must consist of whole old ones.
        """
        new_segments, self.plan = np.searchsorted(plan.ends[:-1], self.plan.ends), plan
        for name in (name for name in self.sums if SUMS[name].has_segments):
            old, new = self.sums[name], np.zeros((len(plan.ends), *self.sums[name].shape[1:]), np.uint64)
            for segment, row in zip(new_segments, old, strict=True):
                new[segment] = SUMS[name].added(new[segment], row)
            self.sums[name] = new

    def of_temperatures(self, axis: Axis) -> TemperatureHistograms:
        """Return each temperature's histogram of the observable of this axis, which is N for beta and M for J_d."""
        keys, visits = self.by_temperature[axis]
        temperatures, values = np.divmod(keys, self.ranges[axis])
        return TemperatureHistograms(temperatures, values, visits)

    def moments(self, axis: Axis) -> Moments:
        """Return the mean and standard deviation at each temperature, of N if `axis` is beta, or of M if it is J_d."""
        temperatures, values, visits = self.of_temperatures(axis)
        shares = visits / (self.sweeps * self.chains)
        mean = np.bincount(temperatures, shares * values, self.ladder_size).astype(float)
        variance = np.bincount(temperatures, shares * (values - mean[temperatures]) ** 2, self.ladder_size)
        return Moments(mean, np.sqrt(variance))

    def attempts(self, ladder: Ladder, first_sweep: int) -> Visits:
        """Return how many exchanges each temperature has tried with the next one, with the axes [axis, temperature].

        Even pairs try on the run's even sweeps, and odd pairs on its odd ones. `first_sweep` is the number of sweeps
        that the run had made before this stage.
        """
        places = np.indices(ladder.shape).reshape(len(Axis), -1)
        goes_first = places % 2 == first_sweep % 2
        has_next = places + 1 < np.array(ladder.shape)[:, None]
        turns = (self.sweeps + goes_first) // 2
        return np.where(has_next, turns * self.chains, 0).astype(np.uint64)
