"""g(N) from the interpolated ln Z, by Cauchy's integral along a saddle-point contour, with a bound for each level.

    g(N) = (1 / 2 pi) x the integral over theta from -pi to pi of  Z(beta + i theta) exp((beta + i theta) N).

That holds on the *contour* of any beta, which is a circle in exp(-beta). Where N is about the mean at that beta, the
integrand has a saddle point at theta = 0 and dies within a few 1 / std(N), and the interpolation reaches that far. But
the integrand may come back further on, as where even and odd levels differ. So the rest of the contour, its *tail*, is
not assumed to be small: it is measured, by rough contractions at complex beta.
"""

from collections.abc import Mapping
from math import ceil, floor, pi, sqrt
from typing import NamedTuple

import numpy as np

from tatami_cli.contraction.contours.curve import FEWEST_NODES, TRUSTED, Curve
from tatami_cli.support.arrays import Floats, Integers

# Unless a comment says otherwise, the numbers below were set by judgement. scripts/surveys/contract.py tests the bounds
# that result.

# A distribution of N with a smaller standard deviation than this has long tails, and is treated as one of this width.
LEAST_STD = 1.5
# A contour gives the levels that lie within so many standard deviations of its mean N.
_SERVED = 1.2
# A sum over equal steps of theta cannot tell apart levels that differ by its period, which is so many standard
# deviations of N.
_PERIOD = 20
# A long contour is followed as far as theta = _REACH / std(N).
_REACH = 12
# A contour with no more than so many steps up to theta = pi is followed all the way.
_MOST_STEPS_ROUND = 120
# A measured fall of ln |Z| has been seen to be a seventh too deep, so only this share of it is relied on.
RELIED_ON = 0.85
# That share is halved where measurements are this angle apart, since the integrand may rise between them. Beside a zero
# of Z, one angle says little.
_HALVING_ANGLE = pi / 5

# This maps each theta to the measured ln |Z(beta + i theta) / Z(beta)|, divided by the variance of N.
Sizes = Mapping[float, float]


class Contour(NamedTuple):
    """The probabilities at one beta of the values `n` near the mean N, from an integral of Z(beta + i theta).

    Z is interpolated by a polynomial through nodes, which are contracted values of ln Z, and that polynomial
    is followed up to theta = `end`. The errors of the probabilities have three parts. `from_nodes` comes from
    the error bounds of the nodes. `from_series` comes from the terms that the polynomial omits, and from
    stopping at `end`. `from_tail` comes from the rest of the integral, beyond `end`.

    `nodes` has the indices in the `Curve` of the nodes that were used. `amplification` has the axes [N, node],
    and gives the error of a probability if that node's ln Z is off by 1.
    """

    beta: float
    ln_z: float
    n: Integers
    probabilities: Floats
    from_nodes: Floats
    from_series: Floats
    from_tail: float
    end: float
    nodes: Integers
    amplification: Floats

    @property
    def errors(self) -> Floats:
        return self.from_nodes + self.from_series + self.from_tail


def _ceiling(sizes: Sizes, variance: float, thetas: Floats, later: Floats) -> Floats:
    """Return an upper limit on ln |Z(beta + i theta) / Z(beta)| at angles beyond the reach of the interpolation.

    `sizes` maps a few angles to rough contractions of that logarithm, divided by the `variance` of N. The axes
    of the result are [angle in `thetas` at which the interpolation stops, angle in `later` at which the limit
    holds].
    """
    angles, falls = np.array(sorted(sizes.items())).T
    to_next = np.diff(angles, append=angles[-1])
    # These distances have the axes [theta, measured angle].
    from_last = angles - np.maximum(np.append(0, angles[:-1]), thetas[:, None])
    relied_on = RELIED_ON * variance * falls / (1 + (np.maximum(from_last, to_next) / _HALVING_ANGLE) ** 2)
    # A measurement plays no part once the interpolation has passed its angle.
    relied_on[from_last < 0] = -np.inf
    after = np.searchsorted(angles, later)
    return np.maximum(relied_on[:, after], relied_on[:, np.maximum(after - 1, 0)])


def around(curve: Curve, beta: float, tails: list[Sizes]) -> Contour:
    """Return the probabilities at this beta of the N near the mean, by integrating Z(beta + i theta) over theta.

    Z comes from the interpolation `curve`. The integral beyond its reach is bounded by `tails`, which are
    rough values of |Z| by theta. They were measured at this beta, or on both sides of it, and each includes
    theta = pi. The trapezoid rule makes the integral a discrete Fourier transform, whose terms at theta and
    -theta are conjugate. A higher degree of the polynomial lowers one error and raises another, so each degree
    is tried.
    """
    mean, variance = curve.mean_and_variance(beta)
    std = max(sqrt(variance), LEAST_STD)
    n = np.arange(ceil(mean - _SERVED * std), floor(mean + _SERVED * std) + 1)
    steps = ceil(_PERIOD * std / 2)
    period = 2 * steps + 1
    followed = steps if steps <= _MOST_STEPS_ROUND else ceil(_REACH / std * period / (2 * pi))
    thetas = 2 * pi / period * np.arange(followed + 1, dtype=float)
    shares = np.where(thetas > 0, 2, 1) / period

    ln_z, weights, changes, nodes = expansion = curve.expansion(beta, thetas)
    base = ln_z[0, 0].real
    integrand, off = expansion.integrand(base)
    sizes, is_trusted = abs(integrand), off < TRUSTED

    # `by_end` estimates the error if the sum ends at each theta, with the axes [degree, theta].
    unmeasured, tail = _beyond(tails, variance, thetas) * (np.arange(len(thetas)) < steps)
    falling = unmeasured * sizes * np.exp(off)
    by_end = np.cumsum(shares * sizes * np.expm1(off), axis=1) / _PERIOD + falling + tail
    ends = np.where(is_trusted, by_end, np.inf).argmin(axis=1)
    degrees = np.arange(len(ends))
    counted = shares * (np.arange(len(thetas)) <= ends[:, None])

    # To first order the changes are transformed as the integrand is, and much of them cancels.
    waves = np.exp(1j * np.outer(n, thetas))
    probabilities = ((counted * integrand) @ waves.T).real
    moved = abs((waves @ ((counted * integrand)[:, :, None] * changes)).real)  # [degree, level, change]
    second_order = (counted * sizes * (np.expm1(off) - off)).sum(axis=1)
    from_nodes = moved[:, :, : len(nodes)].sum(axis=-1)
    from_series = moved[:, :, len(nodes) :].sum(axis=-1) + (second_order + falling[degrees, ends])[:, None]
    from_series[~is_trusted[:, 0]] = np.inf
    best = int(((from_nodes + from_series).mean(axis=1) + tail[ends]).argmin())
    used = slice(FEWEST_NODES + best)
    amplification = abs((waves @ ((counted * integrand)[best, :, None] * weights[best, :, used])).real)
    errors = from_nodes[best], from_series[best], float(tail[ends[best]])
    return Contour(beta, base, n, probabilities[best], *errors, float(thetas[ends[best]]), nodes[used], amplification)


def _beyond(tails: list[Sizes], variance: float, thetas: Floats) -> Floats:
    """Return two rows that bound what an integral of Z(beta + i theta) omits if it stops at each of the `thetas`.

    `tails` has rough values of |Z| at a few measured angles. The first row is the distance from each theta to
    the next such angle, over pi. The second is the most that the measurements allow for the integral of
    |Z(beta + i theta) / Z(beta)| / pi from that theta up to pi.
    """
    if not tails:
        return np.array([1 - thetas / pi] * 2)
    later = np.append(thetas, np.linspace(thetas[-1], pi, _MOST_STEPS_ROUND)[1:])
    ceilings = np.exp(np.max([_ceiling(sizes, variance, thetas, later) for sizes in tails], axis=0))
    is_beyond = np.arange(len(later)) > np.arange(len(thetas))[:, None]
    angles = [np.array(sorted(sizes)) for sizes in tails]
    next_angles = np.max([own[np.searchsorted(own, thetas)] for own in angles], axis=0)
    return np.array([next_angles - thetas, (ceilings * is_beyond) @ np.diff(later, prepend=0)]) / pi
