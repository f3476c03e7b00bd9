"""The highest peak of the specific heat at positive beta, however far out and however narrow it is."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tatami_cli.analysis.canonical import Canonical, with_error
from tatami_cli.results.thermo import Peak
from tatami_cli.support.arrays import Floats

_STEP, _USUAL_REACH = 0.05, 25  # of beta, in the first grid
_MOST_DIVERGENCE = 0.1  # between neighbours of the grid, which puts a point within about 3% of the top of any peak
_RIVAL_SHARE = 0.9  # of the highest point: a maximum above this may be the highest, once it is refined
_REFINEMENTS = 8  # steps of Newton's method


class PeakSearch(NamedTuple):
    peak: Peak | None
    higher_at: float | None = None  # a beta that the data do not support, at which the heat seems to pass the peak


def find_peak(canonical: Canonical) -> PeakSearch:
    betas = _search_grid(canonical)
    everywhere = np.array([canonical.heat(beta) for beta in betas])
    heats = np.where([canonical.is_supported(beta) for beta in betas], everywhere, np.nan)
    before, here, after = heats[:-2], heats[1:-1], heats[2:]
    tops = 1 + np.flatnonzero((before < here) & (here >= after))
    if not tops.size or heats[tops].max() < np.nanmax(heats):
        return PeakSearch(None)  # it may go on rising where the data end
    rivals = tops[heats[tops] >= _RIVAL_SHARE * heats[tops].max()]
    peaks = [peak for top in rivals if (peak := _refined(canonical, *betas[top - 1 : top + 2]))]
    if not peaks:
        return PeakSearch(None)
    peak, highest = max(peaks, key=lambda peak: peak.heat), everywhere.argmax()
    if canonical.may_lack_a_needle:  # It would make a peak of beta^2 / 4, wherever it takes over.
        highest = np.argmax(np.where(np.isnan(heats), np.maximum(everywhere, betas**2 / 4), everywhere))
    return PeakSearch(None, float(betas[highest])) if np.isnan(heats[highest]) else PeakSearch(peak)


def _search_grid(canonical: Canonical) -> Floats:
    """A strong J_d moves peaks far out, and makes them narrow. None can hide in a step, since the mean of N falls by
    the integral of its variance. So a step is halved until its length times that fall is small; this product is the
    symmetric Kullback-Leibler divergence of the two ensembles."""
    first = [*np.arange(_STEP, _USUAL_REACH, _STEP), _USUAL_REACH + max(0, canonical.freezing_beta)]
    means = {beta: canonical.mean(beta) for beta in first}
    steps = list(pairwise(first))
    while steps:
        hot, cold = steps.pop()
        middle = (hot + cold) / 2
        if (cold - hot) * (means[hot] - means[cold]) > _MOST_DIVERGENCE and hot < middle < cold:
            means[middle] = canonical.mean(middle)
            steps += [(hot, middle), (middle, cold)]
    return np.array(sorted(means))


def _refined(canonical: Canonical, low: float, beta: float, high: float) -> Peak | None:
    """Where C' = 0, for C = beta^2 k2. With the cumulants k of N, C' = 2 beta k2 - beta^2 k3, and so on."""
    for _ in range(_REFINEMENTS):
        at = canonical.averages(beta)
        slopes = 2 * beta * at.variance - beta**2 * at.third
        curvature = (2 * at.variance - 4 * beta * at.third + beta**2 * at.fourth)[0]
        if not curvature < 0:
            return None
        places, heights = beta - slopes / curvature, beta**2 * at.variance  # a replicate's peak is one step away
        beta = float(np.clip(places[0], low, high))
    (_, beta_err), (heat, heat_err) = with_error(places), with_error(heights)
    return Peak(beta, float(beta_err), float(heat), float(heat_err))
