"""When a run is warm, when it is long enough, and when it has met its target. `run`, `status` and the warnings all ask
here. Each test alarms about once in 10,000 healthy runs; scripts/surveys/calibrate.py counts how often they do.
"""

from collections.abc import Callable, Iterator
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.records.histograms import Histograms
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.montecarlo.records.spec import Spec
from tatami_cli.montecarlo.sampling.mixing import as_normal, correlation_time, mixing_of
from tatami_cli.montecarlo.workers.proposals import renewal_time
from tatami_cli.results.counts import Counts
from tatami_cli.results.replicates import LEAST_BLOCKS
from tatami_cli.results.warnings import Code, CuredByTime, ResultWarning
from tatami_cli.support.arrays import Floats

LEAST_EXCHANGE = 0.02
LEAST_ERROR = 1e-11  # below, a value was not sampled, but given
RARE_SIGMAS, MOST_SIGMAS = 3.7, 4.5  # normal deviates: the alarm of a single test, and of the worst of a few dozen
LONGER = "double run.mcs, or halve run.target_error, and run again"

# Long enough. The headline rests on the coldest temperatures, whose tilings hardly change, and are renewed by round trips.
_LEAST_ROUND_TRIPS = 32
_REPLICAS_PER_SHORT_TRIP = 4
_MOST_CORRELATION = 0.35  # between neighbouring segments; the error bar is then about 12% too small
_MOST_HEADLINE_CORRELATION = 0.25  # the same for the headline, whose error bar is then about 4% too small
_ORDER_TIMES_PER_BLOCK = 3  # the order parameter is slower than N; its error bar is then at most 17% too small
_SHORTEST_BLOCK = 16  # sweeps; the many quick replicas of a joint run would hide that its slow ones need that much

# Warm. That is stricter on drift, since another round is cheap, and milder on the rest, since a round is short.
_WARM_DRIFT, _WARM_CORRELATION, _WARM_SHARE_OF_TRIPS = 3, 0.5, 1 / 4

# On target.
_SLOW_TIMES_PER_BLOCK = 8  # of the order parameter or of the proposals; error bars are then at most 7% too small
_AIM = 0.85  # of the target, for the error that decides; the stated one then seldom misses the target
_SHARE_OF_LEVELS = 0.99  # that must meet it
_GROWTH_IF_UNHEALTHY = 1.5
MOST_GROWTH = 2  # in one step, since an early error is itself uncertain

# Equilibrium takes a number of sweeps that grows as the area. This is several times what a tuned ladder needs.
_SWEEPS_PER_CELL = 128
_SPARE_CELLS = 64  # for the smallest regions
_LIMITS_WITH_WARNING = 4  # after so many times that limit, a run waits only for its target, and keeps its warnings


def equilibration_limit(spec: Spec) -> int:
    """Sweeps after which it is no use to wait for a sign of equilibrium."""
    return _SWEEPS_PER_CELL * (2 * spec.region.lattice.m_max + _SPARE_CELLS)


def _trips_needed(run: Run) -> int:
    """Proposals renew the cold tilings far sooner than trips, which hardly get from one phase to another."""
    if run.phases.are_joined:
        return 0
    replicas = run.spec.chains * run.ladder.size
    return max(_LEAST_ROUND_TRIPS, replicas // _REPLICAS_PER_SHORT_TRIP if run.spec.short_trips else 0)


def is_warm(run: Run) -> bool:
    """Replicas have been to the cold end and back, and the pilot round shows no trend and little memory."""
    mixing = mixing_of(run.histograms)
    travelled = run.histograms.round_trips >= _WARM_SHARE_OF_TRIPS * _trips_needed(run)
    return travelled and mixing.drift < _WARM_DRIFT and mixing.correlation < _WARM_CORRELATION


def drifts_without_end(run: Run) -> bool:
    return run.histograms.sweeps > equilibration_limit(run.spec) and mixing_of(run.histograms).drift > MOST_SIGMAS


def growth_for_the_headline(by_segment: Floats, target: float) -> float:
    """How many times as long a run should be, from what each segment alone gives, [block, segment].

    A run that stopped as soon as its stated error was low enough would pick out errors that are low by luck. That error
    comes from the scatter between blocks. So the one that decides comes from the scatter within them, which is
    independent of it. Where segments correlate, they scatter less than their mean does, so that is allowed for.
    """
    halved_squares = [
        np.mean((by_segment[:, lag:] - by_segment[:, :-lag]) ** 2) / 2 for lag in range(1, by_segment.shape[1])
    ]
    likeness = 1 - halved_squares[0] / (np.mean(halved_squares[1:]) + 1e-300)  # of neighbours, also from within blocks
    memory = np.clip(likeness, 0, _MOST_HEADLINE_CORRELATION)
    variance = by_segment.var(axis=1, ddof=1).mean() / by_segment.size * (1 + memory) / (1 - memory) ** 2
    is_too_short = likeness > _MOST_HEADLINE_CORRELATION and variance > 0  # even the scatter between blocks is too low
    return max(float(variance) / (_AIM * target) ** 2, _GROWTH_IF_UNHEALTHY * is_too_short)


class Shortfall(NamedTuple):
    """How many times as long a run's whole blocks should be; 1 or less if they meet the target."""

    of_the_leading: float  # the lowest level that is left to the samples
    of_the_rest: float  # the other levels, and the signs of health


def shortfall(
    run: Run, target: float, slack: float, leading_by_segment: Callable[[], Floats], stated: Floats, counts: Counts
) -> Shortfall:
    """`stated` has the errors of the levels that the run aims at, by N. The lowest of them that is sampled may have
    `slack` times the target, and `leading_by_segment` gives its value from each segment alone."""
    stated = np.nan_to_num(stated, nan=1)  # for a level that only one block has seen
    # An error falls as 1 / sqrt(sweeps). The rare pairs (N, M) of a joint run would never get there.
    leading = float(stated[np.argmax(stated > 0)] / slack / target) ** 2
    rest = 0 if run.spec.joint else float(np.sort(stated)[ceil(_SHARE_OF_LEVELS * len(stated)) - 1] / target) ** 2
    if rest >= MOST_GROWTH or run.histograms.sweeps >= _LIMITS_WITH_WARNING * equilibration_limit(run.spec):
        return Shortfall(leading, rest)

    mixing, plan = mixing_of(run.histograms), run.histograms.plan
    unhealthy = any(isinstance(warning, CuredByTime) for warning in counts.warnings)
    unhealthy |= mixing.correlation > _MOST_CORRELATION
    slowest = max(correlation_time(mixing.order_correlation) / plan.segments, renewal_time(run) / plan.mcs)  # in blocks
    if leading < MOST_GROWTH:
        leading = max(leading, growth_for_the_headline(leading_by_segment(), slack * target))
    return Shortfall(leading, max(rest, _SLOW_TIMES_PER_BLOCK * slowest, _GROWTH_IF_UNHEALTHY if unhealthy else 0))


def judge(run: Run, deviations: Floats | None) -> Iterator[ResultWarning]:
    """The faults of one run's sampling. If it is pooled, its blocks have these `deviations` from the headline."""
    if deviations is not None and len(deviations) >= LEAST_BLOCKS and np.isfinite(deviations).all():
        error = deviations.std(ddof=1) / sqrt(len(deviations))
        if error > LEAST_ERROR and as_normal(off := abs(deviations.mean()) / error, len(deviations) - 1) > MOST_SIGMAS:
            yield ResultWarning(
                Code.RUNS_DISAGREE,
                f"Alone, this run is {off:.0f} standard errors from the pooled count, so the runs cannot all be right; "
                "reweight each on its own, and redo those that warn or stand apart.",
            )
    if not run.finished:
        yield ResultWarning(
            Code.UNFINISHED,
            f"The run is unfinished, so only its {run.whole_blocks} whole blocks count; resume it with `tatami run`.",
        )
    if run.whole_blocks and run.histograms.ranges.levels > 1:
        yield from _judge_exchanges(run)
        yield from _judge_mixing(run.histograms, renewal_time(run))


def _judge_exchanges(run: Run) -> Iterator[ResultWarning]:
    for axis in Axis:
        rates = np.nan_to_num(run.exchange_rates(axis), nan=1).max(axis=1)  # one open way across a gap is enough
        if rates.size and rates.min() < LEAST_EXCHANGE:
            gap, couplings = rates.argmin(), run.ladder.along(axis)
            yield ResultWarning(
                Code.LOW_EXCHANGE,
                f"Only {rates[gap]:.2%} of the exchanges between {axis.coupling} = {couplings[gap]:.4g} and "
                f"{couplings[gap + 1]:.4g} succeed; start a new run with more temperatures there, or without [ladder].",
            )
    if run.histograms.round_trips < _trips_needed(run) and run.histograms.ranges.n > 1:
        yield CuredByTime(
            Code.FEW_ROUND_TRIPS,
            f"Replicas made only {run.histograms.round_trips} round trips along the ladder, and {_trips_needed(run)} "
            f"are needed to trust the lowest levels; {LONGER}.",
        )


def _judge_mixing(histograms: Histograms, renewal: float) -> Iterator[ResultWarning]:
    mixing, plan = mixing_of(histograms), histograms.plan
    if mixing.drift > MOST_SIGMAS:
        yield CuredByTime(
            Code.DRIFT,
            f"The early blocks drift from the late ones by {mixing.drift:.0f} standard errors; "
            "start a new run with a longer run.warmup, or without it.",
        )
    noise = 1 / sqrt(len(histograms.segment_sweeps) * histograms.chains)  # of a correlation from so many values
    surely = max(correlation_time(mixing.order_correlation - RARE_SIGMAS * noise), renewal / plan.mcs * plan.segments)
    is_correlated = mixing.correlation > max(_MOST_CORRELATION, RARE_SIGMAS * noise)
    if is_correlated or _ORDER_TIMES_PER_BLOCK * surely > plan.segments or plan.mcs < _SHORTEST_BLOCK:
        sweeps = correlation_time(max(mixing.correlation, mixing.order_correlation)) * plan.mcs / plan.segments
        sweeps = max(sweeps, renewal, _SHORTEST_BLOCK / _SLOW_TIMES_PER_BLOCK)
        yield CuredByTime(
            Code.SHORT_BLOCKS,
            f"A block of {plan.mcs:,} sweeps is not many times the correlation time, which is at least "
            f"{float(f'{sweeps:.2g}'):,g}, so the error bars would be too small; {LONGER}.",
        )
    if mixing.disagreement > MOST_SIGMAS:
        yield CuredByTime(
            Code.CHAINS_DISAGREE, f"The independent chains disagree by more than their own scatter allows; {LONGER}."
        )
