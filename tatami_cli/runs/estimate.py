"""From runs to counts, with jackknife errors, checks and warnings."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf, log
from typing import NamedTuple

import numpy as np

from tatami_cli.exact.closed_forms import square_tatami
from tatami_cli.exact.top import top_of
from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.checks import cold_end, coverage, second_method, standards, support
from tatami_cli.montecarlo.records.references import References
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.montecarlo.reweighting.combine import Estimate, combine
from tatami_cli.montecarlo.reweighting.jackknife import level_means, solve
from tatami_cli.montecarlo.reweighting.pool import Pool, require_poolable
from tatami_cli.results.anchor import sharpest
from tatami_cli.results.bounded import NO_LEVELS
from tatami_cli.results.counts import Check, CheckKind, Counts, exact_level
from tatami_cli.results.faults import spoils_a_pool, spoilt_by
from tatami_cli.results.replicates import level_errors, replicates_of_bounds
from tatami_cli.results.warnings import Code, ResultWarning
from tatami_cli.support import machine
from tatami_cli.support.arrays import Floats, Integers
from tatami_cli.support.errors import InputError, TatamiError


class Provisional(NamedTuple):
    """An estimate before anything is withheld. It is for deciding how a run goes on, and never for its users."""

    counts: Counts
    held: Estimate  # by N, from the samples, and without the bounds in its replicates
    pool: Pool
    seen: support.Seen
    taken: References  # what the estimate may use
    counted: Mapping[int, int]  # all exact counts, also those that it may not use
    lowest_n: int | None  # the lowest level, if that is sure
    aimed_n: int  # the lowest level that is left to the samples

    @property
    def may_count_the_lowest(self) -> bool:
        """Placed tiles can make the lowest level slow to sample, and then its exact count may serve instead."""
        return bool(self.counts.region.placed) and self.taken.lowest_n is not None and self.counts.M is None

    @property
    def given(self) -> Counts:
        """The part of it that the samples support."""
        target = min(member.run.spec.target_error or inf for member in self.pool.members)
        is_off_target = self.counts.finished and not self.counts.ln_g_err[0] <= target
        samples_the_lowest = self.aimed_n == self.lowest_n and not (self.may_count_the_lowest and is_off_target)
        counts = support.given(self.counts, self.seen, self.taken, self.counted, self.lowest_n, samples_the_lowest)
        if counts.left_out == [] and counts.headline:  # Exact counts have made up for what the ladder lacks.
            counts = replace(
                counts, warnings=tuple(each for each in counts.warnings if each.code != Code.ZERO_NOT_VISITED)
            )
        is_spoilt = support.is_order_spoilt(counts)
        has_too_few_blocks = len(counts.require_replicates()) != len(self.held.replicates)
        means = {} if is_spoilt.all() or has_too_few_blocks else level_means(self.pool, counts.N)
        return replace(counts, level_means={name: np.where(is_spoilt, np.nan, own) for name, own in means.items()})


def estimate(
    runs: Sequence[Run], anchors: bool = True, exact: Counts | None = None, relative: bool = False, threads: int = 0
) -> Counts:
    """The counts that independent runs of one region support. A spoilt run is left out beside sound ones.

    The estimate takes what the runs found without sampling, unless `anchors` is false, and any `exact` g(N). With
    `relative`, runs that never saw the top level give g up to a factor.
    """
    require_poolable(runs)
    faults = {run: list(standards.judge(run, None)) for run in runs} if len(runs) > 1 else {}
    spoilt = [run for run, own in faults.items() if spoils_a_pool(own)]
    if not any(run.whole_blocks for run in runs if run not in spoilt):
        spoilt = []
    try:
        counts = provisional([run for run in runs if run not in spoilt], anchors, exact, relative, threads).given
    except TatamiError:
        if not spoilt:
            raise
        return provisional(runs, anchors, exact, relative, threads).given  # The sound runs give no count alone.
    causes = [(run.name, next(filter(spoilt_by, faults[run])).message) for run in spoilt]
    left_out = [ResultWarning(Code.NO_COUNT, f"{name} is left out of the pool. {cause}") for name, cause in causes]
    return replace(counts, warnings=(*left_out, *counts.warnings), finished=all(run.finished for run in runs))


def provisional(
    runs: Sequence[Run], anchors: bool = True, exact: Counts | None = None, relative: bool = False, threads: int = 0
) -> Provisional:
    """Solve the histogram equations, `combine` their result with what is known, and make the checks."""
    pool, spec = Pool.of(runs, relative), runs[0].spec
    known = _references(pool, runs)  # all of which checks the samples
    taken = _references(pool, [run for run in runs if anchors and run.spec.anchored])
    given, counted = _given_ln_g(pool, exact) if exact else {}, known.counts

    sampled = solve(pool, threads or machine.usable_cores())
    ln_top = 0 if spec.joint else top_of(spec.region.lattice).ln_count
    counts = alone = _as_counts(pool, pool.levels[:, Axis.BETA], sampled.ln_g + ln_top, sampled.replicates + ln_top)
    n = pool.levels[:, Axis.BETA]
    seen = support.Seen(n, 0 * n if alone.M is None else alone.M, alone.ln_g, sampled.visits)
    lowest_n = pool.known_lowest_n
    if lowest_n is None and pool.is_normalised and not pool.gap and support.has_seen_the_lowest(seen, alone, counted):
        lowest_n = pool.lowest_n
    with_ease = min(cold_end.aimed_n(member.run) for member in pool.members)
    aimed_n = _aimed_n(pool, with_ease, lowest_n, taken)

    warnings = list(coverage.judge(pool, sampled, alone, known.levels.n, aimed_n == lowest_n and pool.is_normalised))
    if lowest_n is None and pool.is_normalised and not pool.gap:
        warnings.append(coverage.lowest_is_unsure(pool))
    for run in runs:
        own = standards.judge(run, sampled.deviations.get(run))
        warnings += [warning.about(run.name) if len(runs) > 1 else warning for warning in own]

    held, whole_anchors = _by_n(alone), {anchor.beta: anchor for anchor in taken.anchors}  # with any needles in them
    if pool.is_normalised:
        if needles := _needles(pool, with_ease, known):
            warnings += [coverage.needle_is_lacking(needles[0])] * pool.has_the_lowest
            known, taken = known.without(needles), replace(taken, anchors=taken.without(needles).anchors)
            counts = alone = replace(alone.only(~np.isin(n, needles)), headline=None)
            held = _by_n(alone)
        free = held
        if given or taken.anchors or taken.counts:
            counts, held = _combined(pool, alone, taken, given)
            counts = replace(counts, anchors=tuple(whole_anchors[anchor.beta] for anchor in counts.anchors))
            if not spec.joint:
                seen = seen._replace(ln_g=seen.ln_g + np.interp(seen.n, held.n, held.ln_g - free.ln_g))
        warnings += second_method.judge(free, held, known, given)
        if known.lowest_n is not None and counts.headline:
            name, count = f"g({known.lowest_n}), counted exactly", exact_level(known.counts[known.lowest_n])
            check = Check(CheckKind.EXACT, name, counts.headline, count)
            counts = replace(counts, checks=(*counts.checks[:1], check, *counts.checks[1:]))
    counts = replace(
        counts,
        finished=all(run.finished for run in runs),
        warnings=(*warnings, *cold_end.judge(runs, counts)),
        cold_check=cold_end.method(runs, counts),
    )
    if anchors and spec.anchors and not spec.anchored:  # A joint run or a torus has only the count of its check.
        taken = replace(taken, counts=known.counts)
    return Provisional(counts, held, pool, seen, taken, counted, lowest_n, aimed_n)


def _aimed_n(pool: Pool, with_ease: int, lowest_n: int | None, taken: References) -> int:
    """The lowest level is left to the samples if the ladder reaches it with ease, or if nothing else can give it."""
    has_no_other = taken.lowest_n is None and not pool.members[0].run.spec.region.placed
    is_left_to_them = with_ease == lowest_n or has_no_other or pool.ranges.m > 1
    return pool.lowest_n if pool.lowest_n == lowest_n and is_left_to_them else max(with_ease, pool.lowest_n)


def _needles(pool: Pool, with_ease: int, known: References) -> list[int]:
    """The counted levels below the reach of the ladder, if tiles are placed. Their tilings may be so unlike all others
    that replicas find them seldom, and then keep them long. So the samples say nothing of them."""
    spec = pool.members[0].run.spec
    return [n for n, g in known.counts.items() if g and n < with_ease] if spec.region.placed and not spec.joint else []


def warnings_without_a_count(run: Run, obstacle: str) -> list[ResultWarning]:
    """A run with a narrow ladder and a set length is meant for `thermo`, and is judged as that will judge it."""
    with suppress(TatamiError):
        if not run.spec.target_error and not (relative := estimate([run], relative=True)).is_normalised:
            narrow = "This ladder does not reach the top level, so it gives no count; it is for `tatami thermo`."
            return [ResultWarning(Code.NO_COUNT, narrow), *relative.warnings]
    return [ResultWarning(Code.NO_COUNT, obstacle)]


def _combined(pool: Pool, alone: Counts, taken: References, given: dict[int, float]) -> tuple[Counts, Estimate]:
    """Each level by its best method; and the samples as they are held. The exact g(0) is left out, so that it stays a
    check of the headline."""
    free = _by_n(alone)
    integers = {n: count for n, count in taken.higher_counts.items() if n in free.n}
    exact = {n: log(count) for n, count in integers.items()} | given
    contracted = taken.levels.where(taken.levels.n > (free.n[0] if alone.headline else 0))
    held, anchors, best, is_contracted = combine(free, taken.anchors, exact, contracted)
    # Only here do bounds and standard errors become one error, and one set of replicates.
    with np.errstate(invalid="ignore"):  # a replicate may lack a level
        waves = replicates_of_bounds(best.n, best.bounds, int(best.n[-1]), len(best.replicates), best.replicates)
    replicates = best.replicates + waves
    counts = replace(
        _as_counts(pool, best.n, best.ln_g, replicates, list(exact)),
        anchors=anchors,
        exact_levels=len(exact),
        free_headline=alone.headline if anchors or exact else None,
        contracted=is_contracted,
        some_integers=integers,
    )
    return counts, held


def _references(pool: Pool, runs: Sequence[Run]) -> References:
    """The best that these runs have. Beyond the ladder, ln Z would rest on levels that were seldom seen, or never."""
    (hottest, coldest), all_known = pool.span[Axis.BETA], [run.references for run in runs]
    best = References(
        {n: count for known in all_known for n, count in known.counts.items()},
        sharpest(each for known in all_known for each in known.anchors if hottest <= each.beta <= coldest),
        max((known.levels for known in all_known), key=lambda own: (own.n.size, -own.bound.sum()), default=NO_LEVELS),
    )
    return best.without_dropped_phases()


def _by_n(counts: Counts) -> Estimate:
    summed = counts.marginal("N")
    assert summed.N is not None
    return Estimate(summed.N, summed.ln_g, summed.require_replicates(), np.zeros(len(summed.N)))


def _given_ln_g(pool: Pool, exact: Counts) -> dict[int, float]:
    """By N, for those of the pool's lowest levels that `exact` has counted."""
    found = {n: exact.level(N=n) for n in pool.keys.tolist() if exact.max_n is None or n <= exact.max_n}
    if lacking := [n for n, level in found.items() if level is None]:
        raise InputError(f"the run has seen N = {lacking[0]}, where the exact counts have no tiling; count them again")
    return {n: level.ln_g for n, level in found.items() if level}


def _as_counts(pool: Pool, n: Integers, ln_g: Floats, replicates: Floats, exact: Sequence[int] = ()) -> Counts:
    """`exact` has the N that are known, beside the top."""
    spec = pool.members[0].run.spec
    m = pool.levels[:, Axis.J_D] + spec.region.placed_dimers if spec.joint else None
    known = np.arange(len(n)) == pool.top if spec.joint else np.isin(n, [pool.top_key, *exact])
    counts = Counts(spec.region, n, m, ln_g, level_errors(replicates, known), replicates=replicates, sampled=pool.span)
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
