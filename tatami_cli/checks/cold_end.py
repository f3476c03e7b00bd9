"""Has a second method looked at a run's cold end? A sampler cannot see a phase that it never visits."""

from collections.abc import Iterator, Sequence
from math import inf

import numpy as np

from tatami_cli.records.counts import Counts, ResultWarning
from tatami_cli.records.ladder import Axis
from tatami_cli.records.run import Run
from tatami_cli.reweighting.combine import COLD_SHARE

_BLUNTEST = 5  # standard errors; an exact count lets a bias of that size pass too
_FROZEN_BETA = 25  # no region within the limits has anything but its lowest level there


def needs_check(run: Run) -> bool:
    """Its blocks are all whole, and give a headline that is not known beforehand."""
    histograms = run.histograms
    if run.whole_blocks < histograms.plan.blocks or histograms.ranges.n == 1:
        return False
    return run.lowest_n in (None, histograms.levels[0] // histograms.ranges.m)


def first_cold_beta(run: Run) -> float | None:
    """From here on, ln Z says much about the lowest level. None if the ladder does not go so far."""
    rungs, values, visits = run.histograms.of_rungs(Axis.BETA)
    lowest = values == values.min()
    shares = np.bincount(rungs[lowest], visits[lowest], run.ladder.rungs) / run.histograms.sweeps / run.spec.chains
    cold = run.ladder.betas[(shares[run.ladder.line(Axis.BETA)] >= COLD_SHARE) & (run.ladder.betas > 0)]
    return min(float(cold[0]), _FROZEN_BETA) if cold.size else None


def has_cold_ln_z(run: Run, bound: float = inf) -> bool:
    """Does it have a ln Z with at most this bound, at a beta of its ladder at which that tells of the lowest level?"""
    first, last = first_cold_beta(run), run.ladder.betas[-1]
    return first is not None and any(
        first <= each.beta <= last and each.ln_z_err <= bound for each in run.references.anchors
    )


def method(runs: Sequence[Run], counts: Counts) -> str | None:
    """The second method that has checked the lowest levels. Where the samples may lack a phase, a ln Z serves only if
    its bound is within a few of their standard errors."""
    checked = [run for run in runs if run.spec.check and run.whole_blocks]
    if counts.headline is None or (error := counts.headline.ln_g_err) is None:  # there is nothing to compare
        return None
    if any(run.references.lowest_n is not None for run in checked):
        return "exact"
    if not any(has_cold_ln_z(run, _BLUNTEST * error if run.phases.one_may_be_missed else inf) for run in checked):
        return None
    return "contraction" if counts.region.is_contractible else "exact"  # whose ln Z is the sum of an exact table


def judge(runs: Sequence[Run], counts: Counts) -> Iterator[ResultWarning]:
    finished = [run for run in runs if run.finished and run.spec.check]
    wanting = [run for run in finished if run.phases.one_may_be_missed or (counts.headline and needs_check(run))]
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
    yield ResultWarning(
        "unchecked", f"{cause}, so the lowest levels may lack a whole phase, and be far too low; {cure}."
    )
