"""The whole blocks of one or more runs, cut down to what is tied to the top level, and laid out for the solver."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from tatami_cli.arrays import Flags, Floats, Integers
from tatami_cli.errors import InputError, TatamiError
from tatami_cli.records.histograms import Ranges
from tatami_cli.records.ladder import Axis
from tatami_cli.records.run import Run
from tatami_cli.records.sums import SUMS
from tatami_cli.reweighting.overlap import Boxes
from tatami_cli.reweighting.wham import Blocks, Ensembles

_BATCH_ENSEMBLES = 2048  # the solver's time grows with the cube of this
_POOLED_BLOCKS = 64  # more would cost memory, and hardly sharpen the error bars


def require_poolable(runs: Sequence[Run]) -> None:
    for run in runs[1:]:
        names = f"{runs[0].name} and {run.name}"
        if run.spec.region.identity != runs[0].spec.region.identity:
            regions = f"{runs[0].spec.region}; {run.spec.region}"
            raise InputError(f"{names} hold different regions ({regions}); reweight each on its own")
        if run.spec.joint != runs[0].spec.joint:
            raise InputError(f"{names} differ in run.joint; reweight each on its own")
    for one, other in combinations(runs, 2):
        if one.spec.seed == other.spec.seed:
            raise InputError(
                f"{one.name} and {other.name} share their random streams (seed {one.spec.seed}), so they are not "
                "independent; leave one out, and give each run its own seed"
            )


class Member(NamedTuple):
    run: Run
    tied: Flags  # [rung]

    @property
    def couplings(self) -> Floats:
        """[tied rung, axis]"""
        return self.run.ladder.couplings[self.tied]


class Piece(NamedTuple):
    """What the jackknife leaves out at a time: a whole block of one run, or a segment."""

    samples: int  # of each rung
    visits: Floats  # [level]


class Batch(NamedTuple):
    """Runs that enter one set of equations. Rungs with the same couplings make one ensemble."""

    members: list[Member]
    ensembles_of: list[Integers]  # for each member, by tied rung
    ensembles: Ensembles
    blocks: Blocks


@dataclass(frozen=True)
class Pool:
    members: list[Member]
    keys: Integers  # of the tied levels
    gap: str | None  # where the chain of overlaps ends, if some samples lie beyond
    top_key: int  # of the level to which the others are tied
    by_segment: bool = False  # the pieces are segments

    @classmethod
    def of(cls, runs: list[Run], relative: bool = False) -> "Pool":
        """`relative` makes do with the commonest level of the hottest rung, if the top level was never seen."""
        ranges = runs[0].spec.ranges
        keys = np.unique(np.concatenate([_levels_in_whole_blocks(run) for run in runs]))
        top_key = ranges.top
        if top_key not in keys:
            if not relative or runs[0].spec.joint:
                raise _top_not_visited(ranges)
            rungs, values, visits = min(runs, key=lambda run: run.ladder.betas[0]).histograms.of_rungs(Axis.BETA)
            top_key = int(values[(visits * (rungs == 0) * np.isin(values, keys)).argmax()])
        boxes = Boxes.of(runs)
        reach = boxes.reach(ranges, top_key)
        tied = np.split(reach.rungs, np.cumsum([run.ladder.rungs for run in runs])[:-1])
        gap = None if reach.rungs.all() else boxes.describe_gap(reach.rungs)
        pool = cls(list(map(Member, runs, tied)), keys[reach.levels[keys]], gap, top_key)
        if gap and (len(pool.keys) == 1 or not pool._accounts_for_its_samples()):
            raise TatamiError(
                f"no count follows, because {gap}; start a new run with more rungs there, or without [ladder]"
            )
        return pool

    @property
    def ranges(self) -> Ranges:
        return self.members[0].run.histograms.ranges

    @cached_property
    def levels(self) -> Integers:
        """[level, axis]: N and M."""
        return np.stack(np.divmod(self.keys, self.ranges.m), axis=1)

    @property
    def span(self) -> Floats:
        """[axis, (lowest, highest)], of the tied couplings."""
        couplings = np.concatenate([member.couplings for member in self.members])
        return np.stack([couplings.min(axis=0), couplings.max(axis=0)], axis=1)

    @property
    def lowest_n(self) -> int:
        return int(self.levels[0, Axis.BETA])

    @property
    def has_the_lowest(self) -> bool:
        """Its lowest level gives the headline."""
        known = self.known_lowest_n
        return self.is_normalised and (not self.gap if known is None else self.lowest_n == known)

    @property
    def known_lowest_n(self) -> int | None:
        return next((each.run.lowest_n for each in self.members if each.run.lowest_n is not None), None)

    @property
    def top(self) -> int:
        """The index of the level that normalises the others."""
        return int(np.searchsorted(self.keys, self.top_key))

    @property
    def is_normalised(self) -> bool:
        """Else its g is known only up to a factor."""
        return self.top_key == self.ranges.top

    @property
    def pieces_per_block(self) -> int:
        """Only a single run is ever taken by segment."""
        return self.members[0].run.histograms.plan.segments if self.by_segment else 1

    def pieces(self, run: Run, name: str = "visits") -> Iterator[Piece]:
        """With any sum by level in place of the visits."""
        histograms = run.histograms
        segments = histograms.plan.segments // self.pieces_per_block
        _, ours, theirs = np.intersect1d(self.keys, histograms.levels, assume_unique=True, return_indices=True)
        for piece, sweeps in enumerate(histograms.segment_sweeps.reshape(-1, segments).sum(axis=1).tolist()):
            visits = np.zeros(len(self.keys))
            own = histograms.sums[name][piece * segments : (piece + 1) * segments]
            visits[ours] = SUMS[name].as_floats(own).sum(axis=0)[theirs]
            yield Piece(sweeps * histograms.chains, visits)

    def _accounts_for_its_samples(self) -> bool:
        """Were the tied levels visited by the tied rungs alone?"""
        return all(
            piece.visits.sum() == piece.samples * member.tied.sum()
            for member in self.members
            for piece in self.pieces(member.run)
        )

    @cached_property
    def _block_of_piece(self) -> Integers:
        """Of very many pieces, neighbours are merged into one block, so that the scatter between runs still counts."""
        pieces = [member.run.whole_blocks * self.pieces_per_block for member in self.members]
        return np.arange(sum(pieces)) * max(*pieces, min(sum(pieces), _POOLED_BLOCKS)) // sum(pieces)

    def by_block(self, name: str) -> Floats:
        """[block, level]: a sum by level, in the blocks that the jackknife leaves out."""
        sums = np.zeros((self._block_of_piece[-1] + 1, len(self.keys)))
        pieces = (piece for member in self.members for piece in self.pieces(member.run, name))
        for block, piece in zip(self._block_of_piece, pieces, strict=True):
            sums[block] += piece.visits
        return sums

    def batches(self) -> Iterator[Batch]:
        """One, unless very many ladders differ. All have the same blocks, of which each fills its own."""
        count, block_of_piece = self._block_of_piece[-1] + 1, iter(self._block_of_piece)
        for members in self._batched_members():
            ensembles, ensembles_of = _ensembles(members)
            blocks = Blocks(np.zeros((count, len(ensembles.couplings))), np.zeros((count, len(self.keys))))
            for member, own in zip(members, ensembles_of, strict=True):
                for piece in self.pieces(member.run):
                    block = next(block_of_piece)
                    blocks.samples[block, own] += piece.samples
                    blocks.visits[block] += piece.visits
            yield Batch(members, ensembles_of, ensembles, blocks)

    def _batched_members(self) -> list[list[Member]]:
        """Runs are split into batches only if each of them gives a count by itself."""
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
    return run.whole_blocks > 1 and bool(Boxes.of([run]).reach(run.spec.ranges, run.spec.ranges.top).rungs.all())


def _ensembles(members: list[Member]) -> tuple[Ensembles, list[Integers]]:
    """The distinct couplings; and for each member, the ensemble of each of its tied rungs."""
    by_rung = np.concatenate([member.couplings for member in members])
    couplings, first_rung, ensemble_of = np.unique(by_rung, axis=0, return_index=True, return_inverse=True)
    means, stds = [], []
    for run, tied in members:
        moments = [run.histograms.moments(axis) for axis in Axis]
        means.append(np.column_stack([moment.mean for moment in moments])[tied])
        stds.append(np.column_stack([moment.std for moment in moments])[tied])
    ensembles = Ensembles(couplings, np.concatenate(means)[first_rung], np.concatenate(stds)[first_rung])
    return ensembles, np.split(ensemble_of.ravel(), np.cumsum([member.tied.sum() for member in members])[:-1])
