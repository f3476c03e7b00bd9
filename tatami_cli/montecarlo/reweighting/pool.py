"""Gather the complete blocks of samples of one or more runs, and arrange them as the input of WHAM.

Only the temperatures that overlapping histograms connect to N = Nmax, where the count is known, are kept.
The constants below were set by judgement.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.records.histograms import Ranges
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.montecarlo.records.spec import ResolvedSpec
from tatami_cli.montecarlo.records.sums import SUMS
from tatami_cli.montecarlo.reweighting.overlap import Boxes
from tatami_cli.montecarlo.reweighting.wham import Blocks, Ensembles
from tatami_cli.support.arrays import Flags, Floats, Integers
from tatami_cli.support.errors import InputError, TatamiError

# More ensembles than this are solved in batches if they can be. The solver's time grows as their cube, and each run's
# test against the pool as their square. At this size, both take less time than reading the files.
_BATCH_ENSEMBLES = 256
# A pool's jackknife merges its blocks down to so many. More would cost memory, and hardly improve the error bars.
_POOLED_BLOCKS = 64
_APART = "reweight each on its own, or make one table of them all with `tatami reweight --summary`"


def require_poolable(runs: Sequence[Run]) -> None:
    """Raise InputError unless these Monte Carlo runs can be reweighted together.

    They must have the same region and J_d, and must all sample g(N) or all g(N,M). Their seeds must differ,
    since they are otherwise not independent.
    """
    for run in runs[1:]:
        names = f"{runs[0].name} and {run.name}"
        if run.spec.region.identity != runs[0].spec.region.identity:
            regions = f"{runs[0].spec.region.beside(run.spec.region)}; {run.spec.region.beside(runs[0].spec.region)}"
            raise InputError(f"{names} hold different regions ({regions}); {_APART}")
        if run.spec.joint != runs[0].spec.joint:
            raise InputError(f"{names} differ in run.joint; reweight each on its own")
        if run.spec.dimer_beta != runs[0].spec.dimer_beta:
            couplings = f"{runs[0].spec.dimer_beta} and {run.spec.dimer_beta}"
            raise InputError(f"{names} differ in run.dimer_beta ({couplings}); {_APART}")
    by_seed: dict[int, Run] = {}
    for other in runs:
        if one := by_seed.get(other.spec.seed):
            raise InputError(
                f"{one.name} and {other.name} share their random streams (seed {one.spec.seed}), so they are not "
                "independent; leave one out, and give each run its own seed"
            )
        by_seed[other.spec.seed] = other


class Member(NamedTuple):
    """This is one of several runs that are reweighted together.

    `connected` flags its temperatures that overlapping histograms connect to N = Nmax, where the counts are
    normalised. `rows` gives, for each of its complete blocks, the index of the jackknife replicate that leaves
    that block out.
    """

    run: Run
    connected: Flags
    rows: Integers

    @property
    def couplings(self) -> Floats:
        """Return beta and J_d of the temperatures that enter the reweighting, as an array [temperature, coupling].

        They are those that overlapping histograms connect to the N at which the counts are normalised.
        """
        return self.run.ladder.couplings[self.connected]

    @property
    def samples(self) -> int:
        """Return the number of samples that each temperature takes in one block."""
        return self.run.histograms.plan.mcs * self.run.histograms.chains


@dataclass(frozen=True)
class Pool:
    """Monte Carlo runs that are reweighted together, and the pairs (N, M) whose counts they can estimate.

    Those are the sampled pairs that overlapping histograms connect to the pair at which counts are normalised.
    `keys` has their flat indices, N * ranges.m + M, and `top_key` that of the normalising pair. If some
    temperatures are not connected, `gap` says for a message which two histograms fail to overlap.
    """

    members: list[Member]
    keys: Integers
    gap: str | None
    top_key: int

    @classmethod
    def of(cls, runs: Sequence[Run], relative: bool = False) -> "Pool":
        """Gather the complete blocks of these runs for WHAM, or raise an error that says why they give no count.

        Counts are normalised at N = Nmax. With `relative`, runs that never saw Nmax are accepted, and normalised at
        the commonest N of their hottest temperature.
        """
        if not (runs := [run for run in runs if run.whole_blocks]):
            raise TatamiError("no count follows yet, because no block is complete; let `tatami run` go on")
        ranges = runs[0].spec.ranges
        keys = np.unique(np.concatenate([_levels_in_whole_blocks(run) for run in runs]))
        top_key = ranges.top
        if top_key not in keys:
            if not relative:
                raise _top_not_visited(ranges)
            histograms = min(runs, key=lambda run: run.ladder.betas[0]).histograms
            temperature, values, visits = histograms.of_temperatures(Axis.BETA)
            commonest_n = values[(visits * (temperature == 0) * np.isin(values, keys // ranges.m)).argmax()]
            by_level = histograms.sums["visits"][: len(histograms.segment_sweeps)].sum(axis=0)
            top_key = int(histograms.levels[(by_level * (histograms.levels // ranges.m == commonest_n)).argmax()])
        boxes = Boxes.of(runs)
        temperatures, levels = boxes.reach(ranges, top_key)
        connected = np.split(temperatures, np.cumsum([run.ladder.size for run in runs])[:-1])
        gap = None if temperatures.all() else boxes.describe_gap(temperatures)
        pool = cls(list(map(Member, runs, connected, _rows(runs))), keys[levels[keys]], gap, top_key)
        expected = sum(len(each.rows) * each.samples * int(each.connected.sum()) for each in pool.members)
        # More visits than expected mean that a temperature beyond the gap has also visited the connected levels.
        if gap and (len(pool.keys) == 1 or pool.sums(pool.members).sum() != expected):
            raise TatamiError(
                f"no count follows, because {gap}; start a new run with more temperatures there, or without [ladder]"
            )
        return pool

    @property
    def spec(self) -> ResolvedSpec:
        """Return the settings of the first of the runs that are reweighted together.

        All the runs share its region, its J_d (`dimer_beta`), and its choice between g(N) and g(N,M) (`joint`).
        """
        return self.members[0].run.spec

    @property
    def ranges(self) -> Ranges:
        return self.members[0].run.histograms.ranges

    @cached_property
    def levels(self) -> Integers:
        """Return the pairs (N, M) whose counts are estimated, as an array [level, N or M].

        They are the visited pairs that overlapping histograms connect to the one that normalises the counts.
        """
        return np.stack(np.divmod(self.keys, self.ranges.m), axis=1)

    @property
    def span(self) -> Floats:
        """Return the range of beta and of J_d over the temperatures that enter the reweighting.

        The array has the axes [coupling, lowest or highest].
        """
        couplings = np.concatenate([member.couplings for member in self.members])
        return np.stack([couplings.min(axis=0), couplings.max(axis=0)], axis=1)

    @property
    def lowest_n(self) -> int:
        """Return the lowest sampled N that overlapping histograms connect to the N at which the counts are
        normalised.
        """
        return int(self.levels[0, Axis.BETA])

    @property
    def has_the_lowest(self) -> bool:
        """Return whether the reweighted counts are normalised, and are taken to reach the lowest N that has tilings.

        Only then do they give the main result, the count at that N. If that N is unknown, they are taken to reach
        it unless there is a gap between the histograms.
        """
        known = self.known_lowest_n
        return self.is_normalised and (not self.gap if known is None else self.lowest_n == known)

    @property
    def known_lowest_n(self) -> int | None:
        """Return the lowest N that has tilings, if any of the runs knows that without sampling."""
        return next((each.run.lowest_n for each in self.members if each.run.lowest_n is not None), None)

    @property
    def top(self) -> int:
        """Return the index, among the estimated pairs (N, M), of the one at which counts are normalised.

        That is usually the one at the highest possible N, whose count is known.
        """
        return int(np.searchsorted(self.keys, self.top_key))

    @property
    def is_normalised(self) -> bool:
        """Return whether N = Nmax, whose count is known, was visited. If not, g is known only up to a common factor."""
        return self.top_key == self.ranges.top

    def sums(self, members: list[Member], name: str = "visits") -> Floats:
        """Return the accumulator `name` of these runs, by default their histogram, split into the jackknife's blocks.

        The array is [row, level], where a level is an N or a pair (N, M). Row b holds the part that jackknife
        replicate b leaves out, and row 0, which stands for the full estimate, is zero.
        """
        total = np.zeros((self.members[-1].rows[-1] + 1, len(self.keys)))
        for run, _, rows in members:
            histograms, segments = run.histograms, run.histograms.plan.segments
            _, ours, theirs = np.intersect1d(self.keys, histograms.levels, assume_unique=True, return_indices=True)
            for block, row in enumerate(rows):
                own = histograms.sums[name][block * segments : (block + 1) * segments]
                total[row, ours] += SUMS[name].as_floats(own).sum(axis=0)[theirs]
        return total

    def blocks(self, members: list[Member], ensembles: Ensembles) -> Blocks:
        """Return the input of WHAM for these runs: the data of each block that a jackknife replicate leaves out.

        Those are the block's number of samples in each of the `ensembles`, and its histogram of (N, M).
        """
        visits, place = self.sums(members), {tuple(own): k for k, own in enumerate(ensembles.couplings.tolist())}
        samples = np.zeros((len(visits), len(place)))
        for member in members:
            columns = np.array([place[tuple(own)] for own in member.couplings.tolist()], int)
            np.add.at(samples, np.ix_(member.rows, columns), member.samples)
        return Blocks(samples, visits)

    def batches(self) -> list[list[Member]]:
        """Divide the runs into batches, each of which gets its own WHAM equations.

        There is one batch, unless the runs have very many different temperatures and each run gives a count by itself.
        """
        if len(self.members) == 1 or not all(_stands_alone(member.run) for member in self.members):
            return [self.members]
        batches: list[list[Member]] = [[]]
        couplings: set[tuple[float, ...]] = set()
        for member in self.members:
            own = set(map(tuple, member.couplings.tolist()))
            if couplings and len(couplings | own) > max(_BATCH_ENSEMBLES, len(couplings)):
                batches.append([])
                couplings.clear()
            couplings |= own
            batches[-1].append(member)
        return batches


def _levels_in_whole_blocks(run: Run) -> Integers:
    histograms = run.histograms
    return histograms.levels[histograms.sums["visits"][: len(histograms.segment_sweeps)].any(axis=0)]


def _top_not_visited(ranges: Ranges) -> TatamiError:
    level, further = f"N = {ranges.n - 1}", "more negative beta"
    for_thermo = ". For `tatami thermo` this ladder is enough, in a run with run.mcs" if ranges.m == 1 else ""
    if ranges.m > 1:
        level, further = f"{level} with M = 0", f"{further} and more positive J_d"
    return TatamiError(
        f"no count follows, because the level that normalises them all, {level}, was never visited; start a new run "
        f"with {further}, or without [ladder]{for_thermo}"
    )


def _stands_alone(run: Run) -> bool:
    """Return whether a run can be reweighted by itself.

    It needs at least two complete blocks, and overlapping histograms must connect all its temperatures to N =
    Nmax.
    """
    return run.whole_blocks > 1 and bool(Boxes.of([run]).reach(run.spec.ranges, run.spec.ranges.top)[0].all())


def _rows(runs: list[Run]) -> list[Integers]:
    """Return, for each run, the index of the jackknife replicate that leaves out each of its complete blocks.

    The indices start at 1. If there are very many blocks, consecutive ones share a replicate, so that the
    scatter between runs still enters the errors.
    """
    blocks = [run.whole_blocks for run in runs]
    rows = 1 + np.arange(sum(blocks)) * max(*blocks, min(sum(blocks), _POOLED_BLOCKS)) // sum(blocks)
    return np.split(rows, np.cumsum(blocks)[:-1])


def ensembles_of(members: list[Member]) -> Ensembles:
    """Return the distinct couplings (beta, J_d) of these runs as the ensembles of WHAM, by falling mean N.

    Each has the mean and the standard deviation of N and M, from the first temperature that has its couplings.
    """
    couplings, first = np.unique(np.concatenate([each.couplings for each in members]), axis=0, return_index=True)
    moments = [np.array([run.histograms.moments(axis) for axis in Axis]).T[connected] for run, connected, _ in members]
    mean, std = np.concatenate(moments)[first].swapaxes(0, 1)
    order = np.argsort(-mean[:, Axis.BETA], kind="stable")
    return Ensembles(couplings[order], mean[order], std[order])
