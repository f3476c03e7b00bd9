"""Has a second method looked at a run's cold end? A sampler cannot see a phase that it never visits."""

from collections.abc import Iterator, Sequence
from math import inf

import numpy as np

from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.montecarlo.reweighting.combine import COLD_SHARE
from tatami_cli.results.counts import Counts
from tatami_cli.results.warnings import Code, MissedPhase, ResultWarning

_BLUNTEST = 5  # standard errors; an exact count lets a bias of that size pass too
_FROZEN_BETA = 25  # no region within the limits has anything but its lowest level there


def aimed_n(run: Run) -> int:
    """The lowest level that the ladder reaches with ease: with those below it, it holds COLD_SHARE of the coldest temperature.

    A lower one would cost far more than all the others, since only its rare visits tell of it.
    """
    temperatures, values, visits = run.histograms.of_temperatures(Axis.BETA)
    coldest = temperatures == run.ladder.line(Axis.BETA)[-1]
    shares = np.cumsum(visits[coldest]) / visits[coldest].sum()
    return int(values[coldest][np.searchsorted(shares, COLD_SHARE)])


def _checked_n(run: Run) -> int:
    """The lowest level that the samples answer for. Below it, placed tiles may leave needles."""
    lowest_seen = int(run.histograms.levels[0] // run.histograms.ranges.m)
    return aimed_n(run) if run.spec.region.placed and not run.spec.joint else lowest_seen


def needs_check(run: Run) -> bool:
    """A run needs a check once its blocks are all whole, if they give a count of the lowest levels."""
    histograms = run.histograms
    if run.whole_blocks < histograms.plan.blocks or histograms.ranges.n == 1:
        return False
    return bool(run.spec.region.placed) or run.lowest_n in (None, _checked_n(run))


def first_cold_beta(run: Run) -> float | None:
    """From here on, ln Z says much about the lowest level. None if the ladder does not go so far."""
    temperatures, values, visits = run.histograms.of_temperatures(Axis.BETA)
    lowest = values <= _checked_n(run)
    shares = (
        np.bincount(temperatures[lowest], visits[lowest], run.ladder.size) / run.histograms.sweeps / run.spec.chains
    )
    cold = run.ladder.betas[(shares[run.ladder.line(Axis.BETA)] >= COLD_SHARE) & (run.ladder.betas > 0)]
    return min(float(cold[0]), _FROZEN_BETA) if cold.size else None


def has_exact_count(run: Run) -> bool:
    """Does it have the exact count of the lowest level that its samples answer for?"""
    return bool(run.references.counts.get(_checked_n(run)))


def has_cold_ln_z(run: Run, bound: float = inf) -> bool:
    """Does it have a ln Z with at most this bound, at a beta of its ladder at which that tells of the lowest level?"""
    first, last = first_cold_beta(run), run.ladder.betas[-1]
    return first is not None and any(
        first <= each.beta <= last and each.ln_z_err <= bound for each in run.references.anchors
    )


def _has_the_cold_end(counts: Counts) -> bool:
    """Do the counts reach the lowest level that the samples answer for? With placed tiles, needles may lie below it."""
    return bool(counts.headline or (counts.region.placed and counts.is_normalised))


def method(runs: Sequence[Run], counts: Counts) -> str | None:
    """The second method that has checked the lowest levels. Where the samples may lack a phase, a ln Z serves only if
    its bound is within a few of their standard errors."""
    checked = [run for run in runs if run.spec.check and run.whole_blocks]
    by_n = counts.marginal("N")
    assert by_n.N is not None
    errors = by_n.ln_g_err[by_n.methods == "sampled"]
    if not _has_the_cold_end(counts) or np.isnan(by_n.ln_g_err[0]):  # there is nothing to compare
        return None
    if any(map(has_exact_count, checked)):
        return "exact"
    error = float(errors[0]) if errors.size else inf
    if not any(has_cold_ln_z(run, _BLUNTEST * error if run.phases.one_may_be_missed else inf) for run in checked):
        return None
    return "contraction" if counts.region.is_contractible else "exact"  # whose ln Z is the sum of an exact table


def judge(runs: Sequence[Run], counts: Counts) -> Iterator[ResultWarning]:
    finished = [run for run in runs if run.finished and run.spec.check]
    may_lack_a_phase = [run for run in runs if run.whole_blocks and run.phases.one_may_be_missed]
    wanting = may_lack_a_phase + [run for run in finished if _has_the_cold_end(counts) and needs_check(run)]
    if not wanting or method(runs, counts):
        return
    cause, cure = "No second method was within reach to check the count", "a longer run may spend more on one"
    if any(run.phases.are_divided and not run.phases.tried for run in wanting):
        cause = "The cold tilings fall into phases that this run had no move between, and no exact count checks it"
        cure = "start a new run of g(N) with the default sampler"
    elif all(first_cold_beta(run) is None for run in wanting):
        cause, cure = "The ladder is too warm for the lowest levels to be checked", "start a new run without [ladder]"
    elif counts.region.rim.wraps:
        cause = f"No exact count of this {counts.region.boundary} was within reach to check the run"
        cure = "compare runs with other seeds; a torus with even sides always has one, as has a tall even cylinder"
    if may_lack_a_phase:
        yield MissedPhase(Code.UNCHECKED, f"{cause}, so the lowest levels may lack a whole phase; {cure}.")
    else:
        yield ResultWarning(Code.UNCHECKED, f"{cause}, so the lowest levels rest on the samples alone; {cure}.")
