"""g(N) from the curve of ln Z, with a bound for each level.

    g(N) = (1 / 2 pi) x the integral over theta from -pi to pi of  Z(beta + i theta) exp((beta + i theta) N).

That holds on the *circle* of any beta. Where N is about the mean, the integrand dies within a few 1 / std(N) of
theta = 0, and the curve reaches that far. But it may come back further on, as where even and odd levels differ. So the
*far side* of the circle is not assumed to be small: it is measured, by rough contractions at complex beta.
"""

from collections.abc import Mapping
from math import ceil, floor, pi, sqrt
from typing import NamedTuple

import numpy as np

from tatami_cli.contraction.curve import FEWEST_NODES, TRUSTED, Curve
from tatami_cli.support.arrays import Floats, Integers

# In standard deviations of N, or their inverses.
LEAST_STD = 1.5  # a narrower distribution has long tails, and is treated as one of this width
_SERVED = 1.2  # the levels that a circle gives lie so near to its mean
_PERIOD = 20  # a sum over equal steps of theta cannot tell levels apart that differ by its period
_REACH = 12  # of theta, unless the circle is short enough to be followed all the way round
_MOST_STEPS_ROUND = 120

# A measured fall of ln |Z| may be a seventh too deep, so only a share of it is relied on. That share is less the
# further apart the measurements are, since the integrand may rise between them. Beside a zero of Z, one angle says
# little.
RELIED_ON, _HALVING_ANGLE = 0.85, pi / 5

Sizes = Mapping[float, float]  # by theta: ln |Z(beta + i theta) / Z(beta)| as measured, over the variance of N


class Circle(NamedTuple):
    """The levels near the mean N of one beta. Probabilities are those of a level at that beta, and errors are theirs."""

    beta: float
    ln_z: float
    n: Integers
    probabilities: Floats
    from_nodes: Floats
    from_series: Floats  # from the terms that the polynomial lacks, and from where it ends
    from_far_side: float
    end: float  # the theta up to which the curve was followed
    nodes: Integers  # that it rests on, by their indices in the curve
    magnification: Floats  # [level, node]: the error of its probability, if that node is off by 1

    @property
    def errors(self) -> Floats:
        return self.from_nodes + self.from_series + self.from_far_side


def _ceiling(sizes: Sizes, variance: float, thetas: Floats, later: Floats) -> Floats:
    """[theta, later theta]: what ln |Z| stays below at the later one, if the curve is followed as far as the first."""
    angles, falls = np.array(sorted(sizes.items())).T
    to_next = np.diff(angles, append=angles[-1])
    from_last = angles - np.maximum(np.append(0, angles[:-1]), thetas[:, None])  # [theta, angle]
    relied_on = RELIED_ON * variance * falls / (1 + (np.maximum(from_last, to_next) / _HALVING_ANGLE) ** 2)
    relied_on[from_last < 0] = -np.inf  # the curve has passed it
    after = np.searchsorted(angles, later)
    return np.maximum(relied_on[:, after], relied_on[:, np.maximum(after - 1, 0)])


def around(curve: Curve, beta: float, far_sides: list[Sizes]) -> Circle:
    """`far_sides` were measured at this beta, or on both sides of it, and each has theta = pi.

    The trapezoid rule makes the integral a discrete Fourier transform, whose terms at theta and -theta are conjugate. A
    higher degree of the polynomial lowers one error and raises another, so each is tried.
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

    # What lies beyond each theta, if the sum ends there: [degree, theta].
    unmeasured, far_side = _far_side(far_sides, variance, thetas) * (np.arange(len(thetas)) < steps)
    falling = unmeasured * sizes * np.exp(off)
    by_end = np.cumsum(shares * sizes * np.expm1(off), axis=1) / _PERIOD + falling + far_side
    ends = np.where(is_trusted, by_end, np.inf).argmin(axis=1)
    degrees = np.arange(len(ends))
    counted = shares * (np.arange(len(thetas)) <= ends[:, None])

    # To first order the changes are transformed as the integrand is, and much of them cancels.
    waves = np.exp(1j * np.outer(n, thetas))
    probabilities = ((counted * integrand) @ waves.T).real  # [degree, level]
    moved = abs((waves @ ((counted * integrand)[:, :, None] * changes)).real)  # [degree, level, change]
    second_order = (counted * sizes * (np.expm1(off) - off)).sum(axis=1)
    from_nodes = moved[:, :, : len(nodes)].sum(axis=-1)
    from_series = moved[:, :, len(nodes) :].sum(axis=-1) + (second_order + falling[degrees, ends])[:, None]
    from_series[~is_trusted[:, 0]] = np.inf
    best = int(((from_nodes + from_series).mean(axis=1) + far_side[ends]).argmin())
    used = slice(FEWEST_NODES + best)
    magnification = abs((waves @ ((counted * integrand)[best, :, None] * weights[best, :, used])).real)
    errors = from_nodes[best], from_series[best], float(far_side[ends[best]])
    return Circle(beta, base, n, probabilities[best], *errors, float(thetas[ends[best]]), nodes[used], magnification)


def _far_side(far_sides: list[Sizes], variance: float, thetas: Floats) -> Floats:
    """[2, theta]: the share of the circle from there to the next measurement, and the most that the measurements allow
    for the whole integral beyond it."""
    if not far_sides:
        return np.array([1 - thetas / pi] * 2)
    later = np.append(thetas, np.linspace(thetas[-1], pi, _MOST_STEPS_ROUND)[1:])
    ceilings = np.exp(np.max([_ceiling(sizes, variance, thetas, later) for sizes in far_sides], axis=0))
    is_beyond = np.arange(len(later)) > np.arange(len(thetas))[:, None]
    angles = [np.array(sorted(sizes)) for sizes in far_sides]
    next_angles = np.max([own[np.searchsorted(own, thetas)] for own in angles], axis=0)
    return np.array([next_angles - thetas, (ceilings * is_beyond) @ np.diff(later, prepend=0)]) / pi
