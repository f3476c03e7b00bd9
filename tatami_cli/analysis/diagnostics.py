"""Is a run in equilibrium, and long enough for its error bars? Each test alarms about once in 10,000 healthy runs."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from tatami_cli.model.counts import Problem
from tatami_cli.model.record import Record
from tatami_cli.model.run import Run

LEAST_EXCHANGE = 0.02
LEAST_ROUND_TRIPS = 32
LEAST_BLOCKS = 8
MOST_SIGMAS = 4.5
MOST_CORRELATION = 0.35  # between neighbouring segments; the error bar is then about 12% too small

LONGER = "raise run.mcs, or lower run.target_error"


class Evidence(NamedTuple):
    """From each chain's integral of N d(beta), segment by segment."""

    drift: float  # of an early stretch from the second half, in standard errors
    correlation: float  # between neighbouring segments
    disagreement: float  # between the chains, as a normal deviate


def weigh(record: Record) -> Evidence:
    sweeps = record.segment_sweeps
    series = record.integrals[: len(sweeps)] / sweeps[:, None]
    segments, chains = series.shape
    if segments < 8 or np.ptp(series) == 0:
        return Evidence(0, 0, 0)
    series -= series.mean()
    correlation = float((series[1:] * series[:-1]).mean() / series.var())

    # The late half gives the yardstick, so that a bad start cannot hide itself by widening it.
    late = series[segments // 2 :] - series[segments // 2 :].mean()
    tiny = 1e-12 * series.var()
    late_correlation = np.clip((late[1:] * late[:-1]).mean() / (late.var() + tiny), 0, 0.8)
    variance = (late.var(ddof=1) + tiny) * (1 + late_correlation) / (1 - late_correlation)
    drift = max(
        abs(series[:early].mean() - series[segments // 2 :].mean())
        / sqrt(variance / chains * (1 / early + 1 / len(late)))
        for early in (max(1, segments // 16), segments // 4, segments // 2)
    )
    return Evidence(as_normal(drift, late.size - 1), correlation, _disagreement(series, record.plan.parts))


def as_normal(t: float, freedom: int) -> float:
    """Student's t as the normal deviate that is as rare (Wallace's approximation)."""
    return (8 * freedom + 1) / (8 * freedom + 3) * sqrt(freedom * np.log1p(t * t / freedom))


def _disagreement(series: np.ndarray, parts: int) -> float:
    """The F test of the chains' means against the scatter of their blocks (Paulson's approximation)."""
    blocks = series.reshape(-1, parts, series.shape[1]).mean(1)
    count, chains = blocks.shape
    if chains < 2 or count < 4:
        return 0
    ratio = count * blocks.mean(0).var(ddof=1) / (blocks.var(0, ddof=1).mean() + 1e-12 * series.var())
    between, within = 2 / 9 / (chains - 1), 2 / 9 / (chains * (count - 1))
    return float(((1 - within) * ratio ** (1 / 3) - (1 - between)) / sqrt(between + within * ratio ** (2 / 3)))


def judge(run: Run) -> list[Problem]:
    """The faults of one run's sampling."""
    record, problems = run.record, []
    if not run.finished:
        message = (
            f"The run is unfinished, so only its {run.whole_blocks} whole blocks count; resume it with `tatami run`."
        )
        problems.append(Problem("unfinished", message))
    if record.ranges == (1, 1) or not run.whole_blocks:
        return problems
    for axis, name in enumerate(["beta", "J_d"]):
        rates = np.nan_to_num(run.exchange_rates(axis), nan=1).max(1)
        if rates.size and rates.min() < LEAST_EXCHANGE:
            low, high = run.ladder.axes[axis][rates.argmin() :][:2]
            message = (
                f"Only {rates.min():.2%} of the exchanges between {name} = {low:.4g} and {high:.4g} succeed; "
                "add rungs there, or leave out [ladder]."
            )
            problems.append(Problem("low_exchange", message))
    if record.round_trips < LEAST_ROUND_TRIPS and record.ranges[0] > 1:
        message = (
            f"Replicas made only {record.round_trips} round trips along the ladder, and {LEAST_ROUND_TRIPS} are "
            f"needed to trust the cold end; {LONGER}."
        )
        problems.append(Problem("few_round_trips", message))

    evidence = weigh(record)
    if evidence.drift > MOST_SIGMAS:
        message = (
            f"The early blocks drift from the late ones by {evidence.drift:.0f} standard errors; "
            "start again with a longer run.warmup, or leave it out."
        )
        problems.append(Problem("drift", message))
    # The second term is the noise of the estimate, which matters when there are few chains and blocks.
    if evidence.correlation > max(MOST_CORRELATION, 3.7 / sqrt(len(record.segment_sweeps) * record.chains)):
        message = f"A block is not much longer than the correlation time, so the error bars are too small; {LONGER}."
        problems.append(Problem("short_blocks", message))
    if evidence.disagreement > MOST_SIGMAS:
        message = f"The independent chains disagree by more than their own scatter allows; {LONGER}."
        problems.append(Problem("chains_disagree", message))
    return problems
