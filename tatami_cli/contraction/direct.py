"""Levels from circles on which Z is contracted directly, at every angle that the curve cannot give.

The sum over P equal steps of theta gives the probability of a level, plus those of all levels that differ from it by a
multiple of P. So P must span the distribution of N, and a circle takes about one complex contraction for each level
that it gives. That is far too slow for a whole table, but it works wherever the zeros of Z may lie.
"""

from math import exp, expm1, inf, pi, sqrt

import numpy as np

from tatami_cli.contraction.contractor import Contractor
from tatami_cli.contraction.curve import TRUSTED, Curve
from tatami_cli.contraction.inversion import LEAST_STD, RELIED_ON
from tatami_cli.contraction.levels import Levels
from tatami_cli.contraction.sweep import Point
from tatami_cli.support.arrays import Complexes, Floats, Integers

_SERVED = 1.5  # standard deviations of N: how far from its mean a circle aims to give levels
_TAILS_SHARE, _CURVE_SHARE = 0.05, 0.6  # of a level's tolerance
_TAILS_MARGIN = 1.5  # since the bound on the tails is their very value where they are known
_LEAST_PROBABILITY = 1e-3  # of the usual one; a level that is rarer still is given as far as this allows
_ROUGHEST = 0.7  # of the bounds on ln Z that are asked for
_LEAST_CIRCLE = 50  # times the least work of a contraction; with less left, none is begun
_BISECTIONS = 12


def contract_circles(contractor: Contractor, curve: Curve, levels: Levels, tolerances: Floats, spare: int) -> None:
    """Adds to `levels`, from the top down, since the hot circles are the cheap ones. It stops when no more than so many
    `spare` levels are wanting, or when the work has run out."""
    untried, was_short = np.ones(len(tolerances), bool), contractor.was_short
    contractor.was_short = contractor.work_left < _LEAST_CIRCLE * contractor.least_work
    while (wanting := np.flatnonzero(levels.wanting(tolerances) & untried)).size > spare and not contractor.was_short:
        beta, served = _circle_below(curve, wanting)
        untried[served] = False
        _contract_circle(contractor, curve, beta, served, levels, tolerances)
        contractor.was_short |= contractor.work_left < _LEAST_CIRCLE * contractor.least_work
    contractor.was_short |= was_short


def _circle_below(curve: Curve, wanting: Integers) -> tuple[float, Integers]:
    """The beta that serves the highest of these levels and as many more as it can; and those levels."""
    hot, cold = curve.chart.hottest, curve.chart.coldest
    for _ in range(_BISECTIONS):
        beta = (hot + cold) / 2
        mean, variance = curve.mean_and_variance(beta)
        served = wanting[wanting >= wanting[-1] - 2 * _SERVED * max(sqrt(variance), LEAST_STD)]
        hot, cold = (beta, cold) if mean > (served[0] + served[-1]) / 2 else (hot, beta)
    return round(beta, 3), served


def _tails(levels: Levels, beta: float, ln_z: float) -> tuple[Floats, Floats]:
    """By N: the most that the probabilities at this beta add up to, below it and above it.

    No term of a node's Z is larger than that Z. So each node bounds every level, as in Chernoff's inequality.
    """
    n = np.arange(len(levels.ln_g))
    ln_most = np.min([node.ln_z + node.ln_z_err + node.beta * n for node in levels.anchors], axis=0)
    with np.errstate(invalid="ignore"):
        ln_most = np.fmin(ln_most, levels.ln_g + levels.bound)
    most = np.exp(np.minimum(ln_most - beta * n - ln_z, 0))
    return np.append(0, np.cumsum(most)[:-1]), np.append(np.cumsum(most[::-1])[-2::-1], 0)


def _contract_circle(
    contractor: Contractor, curve: Curve, beta: float, served: Integers, levels: Levels, tolerances: Floats
) -> None:
    (on_the_axis,), (bound,) = curve.at(beta, np.zeros(1))
    if bound > _ROUGHEST:
        return
    ln_z, (mean, variance) = on_the_axis.real, curve.mean_and_variance(beta)
    std = max(sqrt(variance), LEAST_STD)
    usual = exp(-(min(abs(served - mean).max() / std, _SERVED) ** 2) / 2) / (
        3 * std
    )  # a probability, as the Gaussian has it
    below, above = _tails(levels, beta, ln_z)

    def aliased(period: int) -> Floats:
        return below[np.maximum(served - period + 1, 0)] + above[np.minimum(served + period - 1, len(above) - 1)]

    for guess in (usual, _LEAST_PROBABILITY * usual):  # for a level that is not even roughly known; then it may be rare
        known = np.exp(np.nan_to_num(levels.ln_g[served] - beta * served - ln_z, nan=-inf))
        probabilities = np.where(levels.bound[served] < _ROUGHEST, known, guess)
        allowed = np.where(levels.wanting(tolerances)[served], probabilities * tolerances[served], inf)
        period = next(p for p in range(1, 2 * len(above) + 2, 2) if (aliased(p) <= _TAILS_SHARE * allowed).all())
        if period * contractor.least_work > contractor.work_left / 2:
            contractor.was_short = True
            return
        thetas = 2 * pi * (np.arange(period // 2 + 1) / period)
        waves: Complexes = np.exp(1j * np.outer(served, thetas)) * np.where(thetas > 0, 2, 1) / period
        near, probabilities, errors = _near_side(curve, beta, ln_z, thetas, waves, _CURVE_SHARE * allowed)
        room = float(((1 - 2 * _TAILS_SHARE) * allowed - errors).min())
        values, far_errors = _far_side(contractor, beta, ln_z, thetas[near:], room * period / 2)
        probabilities += (waves[:, near:] @ values).real
        errors += abs(waves[:, near:]) @ far_errors + _TAILS_MARGIN * aliased(period)
        levels.enter(beta, ln_z, served, probabilities, errors)
        if not levels.wanting(tolerances)[served].any() or contractor.was_short:
            return


def _near_side(
    curve: Curve, beta: float, ln_z: float, thetas: Floats, waves: Complexes, allowed: Floats
) -> tuple[int, Floats, Floats]:
    """How many angles the curve can give within the errors that are allowed; and by level, their sum and its error."""
    expansion = curve.expansion(beta, thetas)
    integrand, off = expansion.integrand(ln_z)
    terms = integrand[:, None, :] * waves  # [degree, level, theta]
    first_order = abs(np.cumsum((terms[..., None] * expansion.changes[:, None]).real, axis=2)).sum(axis=-1)
    errors = first_order + np.cumsum(abs(terms) * (np.expm1(off) - off)[:, None], axis=2)
    misses = np.where(off < TRUSTED, (errors / allowed[:, None]).max(axis=1), inf)  # [degree, theta]
    if not (fitting := np.flatnonzero(misses.min(axis=0) <= 1)).size:
        return 0, np.zeros(len(allowed)), np.zeros(len(allowed))
    last, degree = int(fitting[-1]), misses[:, fitting[-1]].argmin()
    return last + 1, terms[degree, :, : last + 1].sum(axis=-1).real, errors[degree, :, last]


def _far_side(
    contractor: Contractor, beta: float, ln_z: float, thetas: Floats, room: float
) -> tuple[Complexes, Floats]:
    """Z(beta + i theta) / exp(ln_z), with errors that add up to `room` if that can be had. A value that is small enough
    is taken as 0."""
    points = [Point(beta, theta) for theta in thetas.tolist()]
    falls = contractor.falls(points)
    errors = np.exp([RELIED_ON * falls.get(point, 0) for point in points]) + 1e-300
    values, sizes = np.zeros(len(points), complex), errors.copy()
    for finest in (_ROUGHEST, 0) if points else ():  # rough contractions first, since they tell the sizes better
        # The errors are cut off at one height, so that they just fill the room.
        heights = room / np.geomspace(1, len(points), 50)
        height = heights[np.minimum(errors, heights[:, None]).sum(axis=1) <= room * (1 + 1e-9)].max()
        tolerances = np.clip(height / sizes, finest, _ROUGHEST)
        contractor.sharpen({points[index]: tolerances[index] for index in np.flatnonzero(errors > height)})
        for index, (ln_value, bound) in enumerate(map(contractor.value, points)):
            size = exp(min(ln_value.real - ln_z, 1))
            if bound < TRUSTED and size * expm1(bound) < errors[index]:
                values[index], errors[index] = np.exp(ln_value - ln_z), size * expm1(bound)
                sizes[index] = size + errors[index] + 1e-300
    return values, errors
