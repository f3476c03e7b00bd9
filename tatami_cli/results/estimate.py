"""From runs to counts, with jackknife errors, checks and warnings."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import log

import numpy as np

from tatami_cli import machine
from tatami_cli.arrays import Floats
from tatami_cli.checks import cold_end, coverage, second_method, standards
from tatami_cli.checks.agreement import OwnHeadline, ln_headline, own_headlines
from tatami_cli.errors import InputError, TatamiError
from tatami_cli.exact.closed_forms import square_tatami
from tatami_cli.exact.top import top_of
from tatami_cli.records.anchor import sharpest
from tatami_cli.records.counts import (
    Check,
    CheckKind,
    Counts,
    ResultWarning,
    exact_level,
    level_errors,
    replicates_of_bounds,
)
from tatami_cli.records.ladder import Axis
from tatami_cli.records.references import NO_LEVELS, References
from tatami_cli.records.run import Run
from tatami_cli.reweighting.combine import Combined, Estimate, combine
from tatami_cli.reweighting.moments import level_means
from tatami_cli.reweighting.pool import Batch, Pool, require_poolable
from tatami_cli.reweighting.wham import Link, Solution


@dataclass
class _Sums:
    """The numerator H and the denominator D of g = H / D, on the scale on which g(top) = 1."""

    visits: Floats  # [block, level]
    ln_exposure: Floats  # [level]
    ln_exposure_without: Floats  # [block that is left out, level]

    @classmethod
    def of(cls, batch: Batch, solution: Solution, top: int) -> "_Sums":
        visits = batch.blocks.visits
        whole, without = solution.ln_exposures(batch.blocks)
        at_top = visits[:, top]
        with np.errstate(divide="ignore", invalid="ignore"):
            whole += np.log(at_top.sum()) - whole[top]
            without += (np.log(at_top.sum() - at_top) - without[:, top])[:, None]
        without[visits.sum(axis=1) == visits.sum()] = -np.inf  # without this block, nothing is left of the batch
        return cls(visits, whole, without)

    def plus(self, other: "_Sums") -> "_Sums":
        """On one scale, the exposures of independent batches add up as their histograms do."""
        self.visits += other.visits
        with np.errstate(invalid="ignore"):
            self.ln_exposure = np.logaddexp(self.ln_exposure, other.ln_exposure)
            self.ln_exposure_without = np.logaddexp(self.ln_exposure_without, other.ln_exposure_without)
        return self

    def ln_g(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(self.visits.sum(axis=0)) - self.ln_exposure

    def into_replicates(self) -> Floats:
        """[block, level]: ln g without each block. A joint table is large, so this overwrites the exposures."""
        ln_g, total, replicates = self.ln_g(), self.visits.sum(axis=0), self.ln_exposure_without
        kept = 1 - self.visits.sum(axis=1) / total.sum()
        weights = np.sqrt(kept * len(kept) / max(len(kept) - 1, 1))  # 1, unless the blocks differ in size
        with np.errstate(divide="ignore", invalid="ignore"):
            for row, visits, weight in zip(replicates, self.visits, weights, strict=True):
                row[:] = ln_g + weight * (np.log(total - visits) - row - ln_g)
        return replicates


def estimate(runs: Sequence[Run], anchors: bool = True, exact: Counts | None = None, relative: bool = False) -> Counts:
    """With the means of the moments, which the run's own decisions have no use for."""
    reweighting = Reweighting(runs, anchors, exact, machine.usable_cores(), relative)
    counts, means = reweighting.counts(), level_means(reweighting.pool)
    for name, rows in means.items():  # a contraction may have filled in levels that were never seen
        means[name] = np.full((len(rows), len(counts.ln_g)), np.nan)
        means[name][:, np.isin(counts.N, reweighting.pool.keys)] = rows  # type: ignore[arg-type]
    return replace(counts, level_means=means)


def warnings_without_a_count(run: Run, obstacle: str) -> list[ResultWarning]:
    """A run with a narrow ladder and a set length is meant for `thermo`, and is judged as that will judge it."""
    with suppress(TatamiError):
        relative = Reweighting([run], threads=machine.usable_cores(), relative=True)
        if not run.spec.target_error and not relative.pool.is_normalised:
            narrow = "This ladder does not reach the top level, so it gives no count; it is for `tatami thermo`."
            return [ResultWarning("no_count", narrow), *relative.counts().warnings]
    return [ResultWarning("no_count", obstacle)]


class Reweighting:
    """Of independent runs of one region. A single run is solved once, however often its counts are asked for."""

    def __init__(
        self, runs: Sequence[Run], anchors: bool = True, exact: Counts | None = None, threads: int = 1,
        relative: bool = False,
    ) -> None:  # fmt: skip
        """The estimate takes what the runs found without sampling, unless `anchors` is false, and any `exact` g(N).

        With `relative`, runs that never saw the top level give g up to a factor.
        """
        require_poolable(runs)
        if not (measured := [run for run in runs if run.whole_blocks]):
            raise TatamiError("no count follows yet, because no block is complete; let `tatami run` go on")
        self._runs, self.pool, self._threads = runs, Pool.of(measured, relative), threads
        self._kept_solution: Solution | None = None
        self._known = _references(self.pool, runs)  # all of which checks the samples
        self._taken = _references(self.pool, [run for run in runs if anchors and run.spec.anchored])
        self._given = _given_ln_g(self.pool, exact) if exact else {}
        self._combines = bool(self._given or self._taken.anchors or self._taken.counts)

    def counts(self) -> Counts:
        pool, runs = self.pool, self._runs
        free, warnings = self._solve(pool)
        alone = replace(_as_counts(pool, free), finished=all(run.finished for run in runs))
        warnings = [*coverage.judge_counts(pool, alone, self._known.levels.n), *warnings]
        if not pool.is_normalised:
            return replace(alone, warnings=(*warnings, *cold_end.judge(runs, alone)))
        counts, held = alone, _by_n(alone)
        if self._combines:
            combined = self._combine(free, has_headline=bool(alone.headline))
            counts, held = self._as_combined(combined, alone), combined.held
        warnings += second_method.judge(_by_n(alone), held, self._known, self._given)
        checks = list(counts.checks)
        if (lowest := self._known.lowest_n) is not None and counts.headline:
            exact = exact_level(self._known.counts[lowest])
            checks.insert(1, Check(CheckKind.EXACT, f"g({lowest}), counted exactly", counts.headline, exact))
        warnings += cold_end.judge(runs, counts)
        return replace(counts, checks=tuple(checks), warnings=tuple(warnings), cold_check=cold_end.method(runs, counts))

    def headline_by_segment(self) -> Floats:
        """Its replicates, if the jackknife leaves out one segment at a time, and not one block."""
        pool = replace(self.pool, by_segment=True)
        free, _ = self._solve(pool)
        held = self._combine(free, has_headline=True).held if self._combines else free
        return _by_n(_as_counts(pool, held)).replicates[:, 0]

    def _solve(self, pool: Pool) -> tuple[Estimate, list[ResultWarning]]:
        """The histogram equations, normalised at the top level alone; and what is wrong with the samples."""
        total: _Sums | None = None
        links: list[Link] = []
        headlines: dict[Run, OwnHeadline] = {}
        for batch in pool.batches():
            solution = self._kept_solution or Solution(batch.ensembles, pool.levels, batch.blocks, self._threads)
            self._kept_solution = solution if len(pool.members) == 1 else None
            sums = _Sums.of(batch, solution, pool.top)
            links += filter(None, [solution.weakest_link])
            if len(pool.members) > 1:
                headlines |= {own.run: own for own in own_headlines(pool, batch, solution, sums.ln_g())}
            total = total.plus(sums) if total else sums
        assert total is not None

        ln_g, spec = total.ln_g(), self._runs[0].spec
        warnings = list(coverage.judge_visits(pool, ln_g, total.visits, links))
        for run in self._runs:
            own = [*standards.judge(run), *(headlines[run].judge(ln_headline(pool, ln_g)) if run in headlines else [])]
            warnings += [warning.about(run.name) if len(self._runs) > 1 else warning for warning in own]
        replicates = total.into_replicates()
        ln_g[pool.top] = replicates[:, pool.top] = 0
        ln_top = 0 if spec.joint else top_of(spec.region.lattice).ln_count
        replicates += ln_top
        return Estimate(pool.levels[:, Axis.BETA], ln_g + ln_top, replicates), warnings

    def _combine(self, free: Estimate, has_headline: bool) -> Combined:
        """The exact g(0) is left out, so that it stays a check of the headline."""
        exact = {n: log(count) for n, count in self._taken.higher_counts.items() if n in free.n} | self._given
        levels = self._taken.levels
        return combine(free, self._taken.anchors, exact, levels.where(levels.n > free.n[0] * has_headline))

    def _as_combined(self, combined: Combined, alone: Counts) -> Counts:
        """Only here do bounds and standard errors become one error, and one set of replicates."""
        best = combined.best
        replicates = best.replicates + replicates_of_bounds(best.n, best.bounds, int(best.n[-1]), len(best.replicates))
        integers = {n: count for n, count in self._taken.higher_counts.items() if n in self.pool.keys}
        exact = [*integers.keys() | self._given.keys()]
        return replace(
            _as_counts(self.pool, best._replace(replicates=replicates), exact),
            finished=alone.finished,
            anchors=combined.anchors,
            exact_levels=len(exact),
            free_headline=alone.headline if combined.anchors or exact else None,
            contracted=combined.is_contracted,
            some_integers=integers,
        )


def _references(pool: Pool, runs: Sequence[Run]) -> References:
    """The best that these runs have. Beyond the ladder, ln Z would rest on levels that were seldom seen, or never."""
    (hottest, coldest), all_known = pool.span[Axis.BETA], [run.references for run in runs]
    return References(
        {n: count for known in all_known for n, count in known.counts.items()},
        sharpest(each for known in all_known for each in known.anchors if hottest <= each.beta <= coldest),
        max((known.levels for known in all_known), key=lambda own: (own.n.size, -own.bound.sum()), default=NO_LEVELS),
    )


def _by_n(counts: Counts) -> Estimate:
    summed = counts.marginal("N")
    assert summed.N is not None
    return Estimate(summed.N, summed.ln_g, summed.require_replicates())


def _given_ln_g(pool: Pool, exact: Counts) -> dict[int, float]:
    """By N, for those of the pool's lowest levels that `exact` has counted."""
    found = {n: exact.level(N=n) for n in pool.keys.tolist() if exact.max_n is None or n <= exact.max_n}
    if lacking := [n for n, level in found.items() if level is None]:
        raise InputError(f"the run has seen N = {lacking[0]}, where the exact counts have no tiling; count them again")
    return {n: level.ln_g for n, level in found.items() if level}


def _as_counts(pool: Pool, estimate: Estimate, exact: Sequence[int] = ()) -> Counts:
    """`exact` has the N that are known, beside the top."""
    spec, n = pool.members[0].run.spec, estimate.n
    m = pool.levels[:, Axis.J_D] + spec.region.placed_dimers if spec.joint else None
    known = np.arange(len(n)) == pool.top if spec.joint else np.isin(n, [pool.top_key, *exact])
    errors = level_errors(estimate.replicates, known)
    counts = Counts(spec.region, n, m, estimate.ln_g, errors, replicates=estimate.replicates, sampled=pool.span)
    if not pool.is_normalised:
        return replace(counts, is_normalised=False)
    counts = replace(counts, headline=counts.level(N=pool.lowest_n) if pool.has_the_lowest else None)
    return replace(counts, checks=tuple(_checks(counts)))


def _checks(counts: Counts) -> Iterator[Check]:
    lattice = counts.region.lattice
    if counts.M is None:
        if known := top_of(lattice).count_below:
            yield Check(CheckKind.BELOW_TOP, "g(Nmax-1)", counts.level(lattice.n_max - 1), exact_level(known))
    elif known := int((lattice.faces_along == 1).sum()):  # a single dimer that mends a single face
        m = counts.region.placed_dimers + 1
        yield Check(CheckKind.BELOW_TOP, f"g(Nmax-1, {m})", counts.level(lattice.n_max - 1, m), exact_level(known))
    if side := counts.region.walled_square:
        yield Check(CheckKind.CLOSED_FORM, "g(0), closed form", counts.headline, exact_level(square_tatami(side)))
