"""The whole blocks of one or more runs, cut down to what a chain of overlaps ties to the top level."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from tatami_cli.analysis.wham import Ensembles
from tatami_cli.errors import InputError, TatamiError
from tatami_cli.model.ladder import Floats, Integers
from tatami_cli.model.run import Run

_BATCH_ENSEMBLES = 2048  # the solver's time grows with the cube of this
_POOLED_BLOCKS = 64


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


@dataclass(frozen=True)
class Pool:
    runs: Sequence[Run]
    tied: list[NDArray[np.bool_]]  # for each run, by rung
    keys: Integers  # the tied levels
    gap: str | None  # where the chain of overlaps ends, if some samples lie beyond
    by_segment: bool

    @classmethod
    def of(cls, runs: Sequence[Run], by_segment: bool) -> "Pool":
        n_range, m_range = runs[0].record.ranges
        seen = [run.record.levels[run.record.pooled[: len(run.record.segment_sweeps)].any(0)] for run in runs]
        keys = np.unique(np.concatenate(seen))
        if runs[0].record.top not in keys:
            level = f"N = {n_range - 1}" + (" with M = 0" if m_range > 1 else "")
            raise TatamiError(
                f"no count follows, because the level that normalises them all, {level}, was never visited; extend "
                "the ladder to more negative beta" + (" and more positive J_d" if m_range > 1 else "")
                + ", or leave out [ladder]"
            )  # fmt: skip
        boxes = [_boxes(run) for run in runs]
        all_boxes, all_couplings = np.concatenate(boxes), np.concatenate([run.ladder.couplings for run in runs])
        tied, reach = _tied(all_boxes, (n_range, m_range))
        gap = None if tied.all() else _describe_gap(all_couplings, all_boxes, tied)
        keys = keys[reach[keys]]
        pool = cls(runs, np.split(tied, np.cumsum([len(b) for b in boxes])[:-1]), keys, gap, by_segment)
        if gap and (len(keys) == 1 or not pool._accounts_for_its_samples()):
            raise TatamiError(f"no count follows, because {gap}; add rungs there, or leave out [ladder]")
        return pool

    @property
    def levels(self) -> Integers:
        """[level, axis]"""
        return np.stack(np.divmod(self.keys, self.runs[0].record.ranges[1]), axis=1)

    @property
    def top(self) -> int:
        """The index of the level that normalises the others."""
        return int(np.searchsorted(self.keys, self.runs[0].record.top))

    def _units(self, run: Run) -> Iterator[tuple[int, Floats]]:
        """For each whole block, or segment: the samples of one rung, and the counts of the tied levels."""
        record = run.record
        size = 1 if self.by_segment else record.plan.parts
        _, ours, theirs = np.intersect1d(self.keys, record.levels, assume_unique=True, return_indices=True)
        for unit, sweeps in enumerate(record.segment_sweeps.reshape(-1, size).sum(1).tolist()):
            counts = np.zeros(len(self.keys))
            counts[ours] = record.pooled[unit * size : (unit + 1) * size].sum(0)[theirs]
            yield sweeps * record.chains, counts

    def _accounts_for_its_samples(self) -> bool:
        return all(
            counts.sum() == samples * tied.sum()
            for run, tied in zip(self.runs, self.tied, strict=True)
            for samples, counts in self._units(run)
        )

    def batches(self) -> Iterator[tuple[Ensembles, Floats]]:
        """Ensembles and their counts [block, level]: one batch, unless very many ladders differ.

        Of very many blocks, neighbours are merged, so that the scatter between runs enters the errors.
        """
        lengths = [run.whole_blocks * (run.record.plan.parts if self.by_segment else 1) for run in self.runs]
        blocks = max(*lengths, min(sum(lengths), _POOLED_BLOCKS))
        places = iter(np.arange(sum(lengths)) * blocks // sum(lengths))
        for members in self._members():
            couplings, first, ensemble_of = np.unique(
                np.concatenate([run.ladder.couplings[tied] for run, tied in members]),
                axis=0,
                return_index=True,
                return_inverse=True,
            )
            samples, counts = np.zeros((blocks, len(couplings))), np.zeros((blocks, len(self.keys)))
            own = np.split(ensemble_of.ravel(), np.cumsum([tied.sum() for _, tied in members]))
            for (run, _), ensembles in zip(members, own, strict=False):
                for unit_samples, unit_counts in self._units(run):
                    place = next(places)
                    samples[place, ensembles] += unit_samples
                    counts[place] += unit_counts
            moments = [np.array([run.record.moments(axis) for axis in (0, 1)]).T[tied] for run, tied in members]
            mean, spread = np.concatenate(moments)[first].transpose(1, 0, 2)
            yield Ensembles(couplings, samples, mean, spread), counts

    def _members(self) -> list[list[tuple[Run, NDArray[np.bool_]]]]:
        """Runs are split into batches only if each of them gives a count by itself."""
        batches: list[list[tuple[Run, NDArray[np.bool_]]]] = [[]]
        couplings: set[tuple[float, ...]] = set()
        divisible = len(self.runs) > 1 and all(_stands_alone(run) for run in self.runs)
        for run, tied in zip(self.runs, self.tied, strict=True):
            own = set(map(tuple, run.ladder.couplings.tolist()))
            if divisible and len(couplings | own) > max(_BATCH_ENSEMBLES, len(couplings)) and couplings:
                batches.append([])
                couplings.clear()
            couplings |= own
            batches[-1].append((run, tied))
        return batches


def _stands_alone(run: Run) -> bool:
    return run.whole_blocks > 1 and bool(_tied(_boxes(run), run.record.ranges)[0].all())


def _boxes(run: Run) -> Integers:
    """[rung, axis, (lowest, highest)]: the N and the M that each rung has seen."""
    boxes = np.zeros((run.ladder.rungs, 2, 2), np.int64)
    for axis in range(1 + run.spec.joint):
        rungs, values, _ = run.record.rung_histograms(axis)
        starts = np.searchsorted(rungs, np.arange(len(boxes) + 1))
        boxes[:, axis] = np.c_[values[starts[:-1]], values[starts[1:] - 1]]
    return boxes


def _tied(boxes: Integers, ranges: tuple[int, int]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The rungs that overlaps tie to the level (Nmax, 0), and by key the levels within their reach."""
    reach = np.zeros(ranges, bool)
    reach[-1, 0] = True
    waiting = dict(sorted(enumerate(boxes.tolist()), key=lambda item: (-item[1][0][1], item[1][1][0])))
    progress = True
    while progress:
        progress = False
        for rung, ((n_low, n_high), (m_low, m_high)) in list(waiting.items()):
            box = reach[n_low : n_high + 1, m_low : m_high + 1]
            if box.any():
                box[:] = progress = True
                del waiting[rung]
    return ~np.isin(np.arange(len(boxes)), list(waiting)), reach.ravel()


def _describe_gap(couplings: Floats, boxes: Integers, tied: NDArray[np.bool_]) -> str:
    beyond = np.flatnonzero(~tied)[boxes[~tied, 0, 1].argmax()]
    within = np.flatnonzero(tied)[abs(couplings[tied] - couplings[beyond]).sum(1).argmin()]
    sides = [
        f"{name_rung(couplings[rung])} (N = {boxes[rung, 0, 0]} to {boxes[rung, 0, 1]})" for rung in (within, beyond)
    ]
    return f"the histograms at {sides[0]} and {sides[1]} do not overlap"


def name_rung(couplings: Floats) -> str:
    return f"beta = {couplings[0]:.4g}" + (f", J_d = {couplings[1]:.4g}" if couplings[1] else "")
