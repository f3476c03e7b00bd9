"""The highest peak of the specific heat at positive beta, from counts that give the heat at any beta.

The heat C = beta^2 var(N) is first scanned on a grid so fine that no peak can hide in it, however far out and however
narrow. Newton's method then solves dC / d(beta) = 0 at each of the highest maxima.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tatami_cli.analysis.canonical import Canonical, with_error
from tatami_cli.results.thermo import Peak
from tatami_cli.support.arrays import Floats

# The numbers below were set by judgement.
# Up to this beta lies all that is of interest at mild couplings. Default grids of beta end there.
FARTHEST_BETA = 25
# The search starts from a grid with this step in beta.
_FIRST_STEP = 0.05
# Two neighbours of the grid have at most this divergence. The grid then misses the top of any peak by a smaller share
# of its height than this, about 3%.
_MOST_DIVERGENCE = 0.1
# Newton's method takes this many steps.
_NEWTON_STEPS = 8


class PeakSearch(NamedTuple):
    """The outcome of a search for the peak of the specific heat.

    `peak` is None if there is no peak, or if the one found cannot be trusted. The heat may seem to be higher at
    another beta, where the table of g(N) is too incomplete to give reliable averages. The peak is then not
    given, and `higher_at` is that beta.
    """

    peak: Peak | None
    higher_at: float | None = None


def find_peak(canonical: Canonical) -> PeakSearch:
    """Return the highest maximum of the specific heat at positive beta, as the `peak` of a `PeakSearch`.

    Only betas at which the counts g(N) are complete enough to give trusted averages are searched. `peak` is
    None if no maximum is found there, or if the heat is higher where those betas end. It is also None if the
    heat seems higher at a beta where the counts are too incomplete, and `higher_at` is then that beta.
    """
    betas = _search_grid(canonical)
    everywhere = np.array([canonical.heat(beta) for beta in betas])
    heats = np.where([canonical.is_supported(beta) for beta in betas], everywhere, np.nan)
    before, here, after = heats[:-2], heats[1:-1], heats[2:]
    tops = 1 + np.flatnonzero((before < here) & (here >= after))
    if not tops.size or heats[tops].max() < np.nanmax(heats):
        return PeakSearch(None)  # The heat may go on rising where the data end.
    rivals = tops[heats[tops] >= (1 - _MOST_DIVERGENCE) * heats[tops].max()]
    peaks = [peak for top in rivals if (peak := _refined(canonical, *betas[top - 1 : top + 2]))]
    if not peaks:
        return PeakSearch(None)
    peak, highest = max(peaks, key=lambda peak: peak.heat), everywhere.argmax()
    if canonical.may_lack_a_needle:  # A lower level would make a peak of beta^2 / 4 wherever it takes over.
        highest = np.argmax(np.where(np.isnan(heats), np.maximum(everywhere, betas**2 / 4), everywhere))
    return PeakSearch(None, float(betas[highest])) if np.isnan(heats[highest]) else PeakSearch(peak)


def _search_grid(canonical: Canonical) -> Floats:
    """Return ascending betas that lie so close together that no peak of the heat can hide between two of them.

    A strong J_d moves peaks far out, and makes them narrow. But the mean of N falls by the integral of its variance, so
    a step is halved until its length times that fall is small. This product is the symmetric Kullback-Leibler
    divergence of the ensembles at the two ends of the step.
    """
    first = [*np.arange(_FIRST_STEP, FARTHEST_BETA, _FIRST_STEP), FARTHEST_BETA + max(0, canonical.freezing_beta)]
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
    """Return the maximum of the heat between `low` and `high`, by Newton's method from `beta`.

    With the cumulants k2, k3 and k4 of N, C = beta^2 k2, C' = 2 beta k2 - beta^2 k3, and C'' = 2 k2 - 4 beta k3 +
    beta^2 k4. The result is None if C'' is not negative on the way.
    """
    for _ in range(_NEWTON_STEPS):
        at = canonical.averages(beta)
        slopes = 2 * beta * at.variance - beta**2 * at.third
        curvature = (2 * at.variance - 4 * beta * at.third + beta**2 * at.fourth)[0]
        if not curvature < 0:
            return None
        places, heights = beta - slopes / curvature, beta**2 * at.variance  # A replicate's peak is one step away.
        beta = float(np.clip(places[0], low, high))
    (_, beta_err), (heat, heat_err) = with_error(places), with_error(heights)
    return Peak(beta, float(beta_err), float(heat), float(heat_err))
