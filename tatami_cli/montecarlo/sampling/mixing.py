"""Signs of bad mixing, as numbers. `standards` says how large they may be."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from tatami_cli.montecarlo.records.histograms import Histograms
from tatami_cli.support.arrays import Floats

_LEAST_SEGMENTS = 8  # fewer tell nothing of drift
_MOST_LATE_CORRELATION = 0.8  # beyond, correcting for it would excuse any drift
_EARLY_PARTS = [16, 4, 2]  # the first sixteenth, quarter and half are each held against the late half
_TINY = 1e-12  # of the variance, so that a series which has frozen gives no NaN


class Mixing(NamedTuple):
    """From two series for each chain, segment by segment: its integral of N d(beta), and its order parameter at the
    cold temperatures, which tells phases apart that N does not. Drift and disagreement are those of the worse."""

    drift: float  # of an early stretch from the late half, as a normal deviate
    correlation: float  # of N, between neighbouring segments
    disagreement: float  # between the chains, as a normal deviate
    order_correlation: float = 0


def mixing_of(histograms: Histograms) -> Mixing:
    sums, sweeps = histograms.sums, histograms.segment_sweeps
    of_n = of_order = _mixing(sums["integrals"][: len(sweeps)] / sweeps[:, None], histograms.plan.segments)
    if "measured" in sums and (measured := sums["measured"][: len(sweeps)].sum(axis=1)).all():
        of_order = _mixing(sums["cold_order"][: len(sweeps)] / measured[:, None], histograms.plan.segments)
    drift, disagreement = max(of_n.drift, of_order.drift), max(of_n.disagreement, of_order.disagreement)
    return Mixing(drift, of_n.correlation, disagreement, of_order.correlation)


def _mixing(series: Floats, segments_per_block: int) -> Mixing:
    """[segment, chain]"""
    if len(series) < _LEAST_SEGMENTS or np.ptp(series) == 0:
        return Mixing(0, 0, 0)
    series -= series.mean()
    blocks = series.reshape(-1, segments_per_block, series.shape[1]).mean(axis=1)
    return Mixing(_drift(series), correlation(series), between_groups(blocks) if min(blocks.shape) > 1 else 0)


def correlation(series: Floats) -> float:
    """Between neighbours along the first axis."""
    series = series - series.mean()
    return float((series[1:] * series[:-1]).mean() / (series.var() + 1e-300))


def correlation_time(between_segments: float) -> float:
    """In segments: the time tau of a decay exp(-t / tau) that would correlate their means so much."""
    tau = np.geomspace(1e-3, 1e3, 200)
    decayed = -np.expm1(-1 / tau)
    return float(np.interp(between_segments, decayed**2 / (2 * (1 / tau - decayed)), tau))


def as_normal(t: float, freedom: int) -> float:
    """Student's t as the normal deviate that is as rare (Wallace's approximation)."""
    return (8 * freedom + 1) / (8 * freedom + 3) * sqrt(freedom * np.log1p(t * t / freedom))


def between_groups(values: Floats) -> float:
    """The F test of the groups' means against the scatter within them, as a normal deviate. [member, group]"""
    members, groups = values.shape
    spread = values.var(axis=0, ddof=1).mean() + _TINY * values.var() + 1e-300
    f = members * values.mean(axis=0).var(ddof=1) / spread
    # Paulson: the cube root of a mean square with n degrees of freedom is nearly normal, with the variance 2 / (9 n).
    between, within = 2 / 9 / (groups - 1), 2 / 9 / (groups * (members - 1))
    return float(((1 - within) * f ** (1 / 3) - (1 - between)) / sqrt(between + within * f ** (2 / 3)))


def _drift(series: Floats) -> float:
    """The late half gives the yardstick, so that a bad start cannot hide itself by widening it."""
    segments, chains = series.shape
    late = series[segments // 2 :]
    memory = np.clip(correlation(late), 0, _MOST_LATE_CORRELATION)
    # What one segment adds to the variance of a long mean, if correlations fall geometrically.
    variance = (late.var(ddof=1) + _TINY * series.var()) * (1 + memory) / (1 - memory)
    worst = max(
        abs(series[:early].mean() - late.mean()) / sqrt(variance / chains * (1 / early + 1 / len(late)))
        for early in (max(1, segments // parts) for parts in _EARLY_PARTS)
    )
    return as_normal(worst, late.size - 1)
