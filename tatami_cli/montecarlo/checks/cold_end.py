"""Decide whether the sampled counts at the lowest N were checked by an exact count or a contracted ln Z.

Such a check is needed because a sampler cannot notice a phase that it never visits.
"""

from collections.abc import Iterator, Sequence
from math import inf

import numpy as np

from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.montecarlo.reweighting.combine import COLD_SHARE
from tatami_cli.results.counts import Counts
from tatami_cli.results.warnings import Code, MissedPhase, ResultWarning

# Where a phase may be missed, a ln Z is a check only if its bound is within so many standard errors of the samples. A
# comparison with an exact count lets a bias of about that size pass too.
_BLUNTEST = 5
# At this beta, times 1 + |J_d|, every region within the limits of size is in its lowest level.
_FROZEN_BETA = 25


def aimed_n(run: Run) -> int:
    """Return the lowest N that the run samples often, which is a low quantile of N at its coldest temperature.

    That N and those below it hold the fraction COLD_SHARE of that temperature's samples. A lower N would cost
    far more than all the others, since it is visited so rarely.
    """
    temperatures, values, visits = run.histograms.of_temperatures(Axis.BETA)
    coldest = temperatures == run.ladder.line(Axis.BETA)[-1]
    shares = np.cumsum(visits[coldest]) / visits[coldest].sum()
    return int(values[coldest][np.searchsorted(shares, COLD_SHARE)])


def checked_n(run: Run) -> int:
    """Return the lowest N whose sampled count must be right, and so is checked against another method.

    That is the lowest N that was seen. But fixed tiles or a J_d may leave low N whose few tilings the replicas
    hardly find, and it is then the lowest N that is sampled often.
    """
    return aimed_n(run) if run.spec.may_have_needles else run.lowest_n_seen


def needs_check(run: Run) -> bool:
    """Return whether a run's sampled count at the lowest N is due to be checked by an independent method.

    It is if all blocks of sweeps are complete, N can take more than one value, and the samples have reached the
    region's lowest N, if that is known. The last is not required with tiles fixed in advance or a nonzero J_d.
    """
    histograms = run.histograms
    if run.whole_blocks < histograms.plan.blocks or histograms.ranges.n == 1:
        return False
    return bool(run.spec.region.placed or run.spec.dimer_beta) or run.lowest_n in (None, checked_n(run))


def first_cold_beta(run: Run) -> float | None:
    """Return the least positive beta of the run at which ln Z is sensitive enough to the count at the lowest N.

    There, the lowest N that is to be checked and any below it hold at least the fraction COLD_SHARE of the
    samples. Return None if no temperature of the run is that cold.
    """
    temperatures, values, visits = run.histograms.of_temperatures(Axis.BETA)
    lowest = values <= checked_n(run)
    shares = (
        np.bincount(temperatures[lowest], visits[lowest], run.ladder.size) / run.histograms.sweeps / run.spec.chains
    )
    cold = run.ladder.betas[(shares[run.ladder.line(Axis.BETA)] >= COLD_SHARE) & (run.ladder.betas > 0)]
    return min(float(cold[0]), _FROZEN_BETA * (1 + abs(run.spec.dimer_beta))) if cold.size else None


def has_exact_count(run: Run) -> bool:
    """Return whether the run has an exact, nonzero g(N) at the low N where its sampled count is to be checked.

    That is the lowest N that was sampled or, in a run of g(N) with fixed tiles or a nonzero J_d, the lowest
    that is sampled often.
    """
    return bool(run.references.counts.get(checked_n(run)))


def has_cold_ln_z(run: Run, bound: float = inf) -> bool:
    """Return whether the run has a ln Z, found without its samples, that can test their count at the lowest N.

    Its error must be at most `bound`. Its beta must lie within the run's range, and be so cold that the lowest
    N holds a good part of Z.
    """
    first, last = first_cold_beta(run), run.ladder.betas[-1]
    return first is not None and any(
        first <= each.beta <= last and each.ln_z_err <= bound for each in run.references.anchors
    )


def _has_the_cold_end(counts: Counts) -> bool:
    """Return whether the counts extend down to the lowest N whose sampled count must be right.

    That is normally the region's lowest N. With fixed tiles or a J_d, a still lower N may have a few tilings
    that replicas hardly find. Normalised counts then qualify even without a count at the region's lowest N.
    """
    return bool(counts.headline or ((counts.region.placed or counts.dimer_beta) and counts.is_normalised))


def method(runs: Sequence[Run], counts: Counts) -> str | None:
    """Return the method that has checked the sampled counts at the lowest N: "exact", "contraction" or None.

    If the samples may have missed a phase, a ln Z counts as a check only if its error bound is within a few
    standard errors of the sampled ln g.
    """
    checked = [run for run in runs if run.spec.check and run.whole_blocks]
    by_n = counts.marginal("N")
    assert by_n.N is not None
    errors = by_n.ln_g_err[by_n.methods == "sampled"]
    # Without a sampled value and its error, there is nothing to compare.
    if not _has_the_cold_end(counts) or np.isnan(by_n.ln_g_err[0]):
        return None
    if any(map(has_exact_count, checked)):
        return "exact"
    error = float(errors[0]) if errors.size else inf
    if not any(has_cold_ln_z(run, _BLUNTEST * error if run.phases.one_may_be_missed else inf) for run in checked):
        return None
    # The ln Z of a region that cannot be contracted is the sum of an exact table.
    return "contraction" if counts.region.is_contractible else "exact"


def judge(runs: Sequence[Run], counts: Counts) -> Iterator[ResultWarning]:
    """Yield a warning if the sampled counts at the lowest N need an independent check, and have not had one.

    The check is a comparison with an exact count, or with a ln Z from a tensor contraction. `counts` is the
    estimate that the Monte Carlo `runs` give together.
    """
    finished = [run for run in runs if run.finished and run.spec.check]
    may_lack_a_phase = [run for run in runs if run.whole_blocks and run.phases.one_may_be_missed]
    wanting = may_lack_a_phase + [run for run in finished if _has_the_cold_end(counts) and needs_check(run)]
    if not wanting or method(runs, counts):
        return
    cause, cure = "No second method was within reach to check the count", "a longer run may spend more on one"
    if any(run.phases.are_separated and not run.phases.tried for run in wanting):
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
