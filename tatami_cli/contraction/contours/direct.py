"""g(N) from contours on which Z is contracted directly, at every angle that the interpolation of ln Z cannot give.

With p(N) the probability of a level at beta, and P equal steps theta_k = 2 pi k / P,

    (1 / P) x the sum over k of  Z(beta + i theta_k) / Z(beta) exp(i theta_k N)  =  the sum over j of  p(N + j P).

So the period P must span the distribution of N, and a contour takes about one complex contraction for each level that
it gives. That is far too slow for a whole table, but it works wherever the zeros of Z may lie.
"""

from math import exp, expm1, inf, pi, sqrt

import numpy as np

from tatami_cli.contraction.contours.curve import TRUSTED, Curve
from tatami_cli.contraction.contours.inversion import LEAST_STD, RELIED_ON
from tatami_cli.contraction.contours.levels import Levels
from tatami_cli.contraction.ln_z.contractor import Contractor
from tatami_cli.contraction.sweep import ComplexBeta
from tatami_cli.support.arrays import Complexes, Floats, Integers

# The numbers below were set by judgement, and scripts/surveys/contract.py tests the bounds that result.

# A contour aims to give the levels within so many standard deviations of its mean N.
_SERVED = 1.5
# These shares of a level's tolerance go to the levels that are aliased with it, and to the interpolated angles.
_ALIASING_SHARE, _CURVE_SHARE = 0.05, 0.6
# The bound on the aliased levels is widened by this factor, since it is their very value where they are known.
_ALIASING_MARGIN = 1.5
# A second try assumes that a level has this share of the usual probability. A rarer one is given as far as that allows.
_LEAST_PROBABILITY = 1e-3
# No rougher bound on ln Z than this is asked for or used.
_ROUGHEST = 0.7
# A contour is begun only if so many times the work of the cheapest contraction is left.
_LEAST_CONTOUR = 50
# The beta of a contour is found by so many bisections.
_BISECTIONS = 12


def contract_contours(contractor: Contractor, curve: Curve, levels: Levels, tolerances: Floats, spare: int) -> None:
    """Add to `levels` each g(N) that still misses its tolerance, from a Fourier sum of Z(beta + i theta).

    Z is contracted directly at each theta that the interpolation `curve` cannot give. The highest N come first,
    since their low betas are the cheap ones. The search stops when at most `spare` values of N still miss their
    `tolerances`, or when the allowed work has run out.
    """
    untried, shortages = np.ones(len(tolerances), bool), contractor.shortages
    while contractor.can_afford(_LEAST_CONTOUR * contractor.least_work) and contractor.shortages == shortages:
        if (wanting := np.flatnonzero(levels.wanting(tolerances) & untried)).size <= spare:
            return
        beta, served = _contour_below(curve, wanting)
        untried[served] = False
        _contract_contour(contractor, curve, beta, served, levels, tolerances)


def _contour_below(curve: Curve, wanting: Integers) -> tuple[float, Integers]:
    """Choose the beta of the next contour integral for g(N), and return it with the values of N that it will give.

    `wanting` has the N that are still needed, in ascending order. The beta is such that the distribution of N
    covers the highest of them, and as many more as it can.
    """
    hot, cold = curve.variable.hottest, curve.variable.coldest
    for _ in range(_BISECTIONS):
        beta = (hot + cold) / 2
        mean, variance = curve.mean_and_variance(beta)
        served = wanting[wanting >= wanting[-1] - 2 * _SERVED * max(sqrt(variance), LEAST_STD)]
        hot, cold = (beta, cold) if mean > (served[0] + served[-1]) / 2 else (hot, beta)
    return round(beta, 3), served


def _probability_outside(levels: Levels, beta: float, ln_z: float) -> tuple[Floats, Floats]:
    """Return two arrays by N, which bound the probability at this beta of all values below N, and of all above N.

    No term of the sum Z is larger than Z. So each known ln Z bounds every g(N), as in Chernoff's inequality.
    """
    n = np.arange(len(levels.ln_g))
    ln_most = np.min([node.ln_z + node.ln_z_err + node.beta * n for node in levels.anchors], axis=0)
    with np.errstate(invalid="ignore"):
        ln_most = np.fmin(ln_most, levels.ln_g + levels.bound)
    most = np.exp(np.minimum(ln_most - beta * n - ln_z, 0))
    return np.append(0, np.cumsum(most)[:-1]), np.append(np.cumsum(most[::-1])[-2::-1], 0)


def _contract_contour(
    contractor: Contractor, curve: Curve, beta: float, served: Integers, levels: Levels, tolerances: Floats
) -> None:
    """Find g(N) for each N in `served` by a Fourier sum of Z(beta + i theta) over theta, and put it in `levels`.

    The sum has as many angles as the `tolerances` of those N need. Z comes from the interpolation `curve` at
    small angles, and is contracted directly at the others.
    """
    (on_the_axis,), (bound,) = curve.at(beta, np.zeros(1))
    if bound > _ROUGHEST:
        return
    ln_z, (mean, variance) = on_the_axis.real, curve.mean_and_variance(beta)
    std = max(sqrt(variance), LEAST_STD)
    # A Gaussian distribution gives about this probability to the outermost level that is served.
    usual = exp(-(min(abs(served - mean).max() / std, _SERVED) ** 2) / 2) / (3 * std)
    (below, above), shortages = _probability_outside(levels, beta, ln_z), contractor.shortages

    def aliased(period: int) -> Floats:
        return below[np.maximum(served - period + 1, 0)] + above[np.minimum(served + period - 1, len(above) - 1)]

    # A level that is not even roughly known is first guessed to have the usual probability, and then to be rare.
    for guess in (usual, _LEAST_PROBABILITY * usual):
        known = np.exp(np.nan_to_num(levels.ln_g[served] - beta * served - ln_z, nan=-inf))
        probabilities = np.where(levels.bound[served] < _ROUGHEST, known, guess)
        allowed = np.where(levels.wanting(tolerances)[served], probabilities * tolerances[served], inf)
        period = next(p for p in range(1, 2 * len(above) + 2, 2) if (aliased(p) <= _ALIASING_SHARE * allowed).all())
        if not contractor.can_afford(2 * period * contractor.least_work):
            return
        thetas = 2 * pi * (np.arange(period // 2 + 1) / period)
        waves: Complexes = np.exp(1j * np.outer(served, thetas)) * np.where(thetas > 0, 2, 1) / period
        near, probabilities, errors = _interpolated_part(curve, beta, ln_z, thetas, waves, _CURVE_SHARE * allowed)
        room = float(((1 - 2 * _ALIASING_SHARE) * allowed - errors).min())
        values, far_errors = _contracted_tail(contractor, beta, ln_z, thetas[near:], room * period / 2)
        probabilities += (waves[:, near:] @ values).real
        errors += abs(waves[:, near:]) @ far_errors + _ALIASING_MARGIN * aliased(period)
        levels.enter(beta, ln_z, served, probabilities, errors)
        if not levels.wanting(tolerances)[served].any() or contractor.shortages > shortages:
            return


def _interpolated_part(
    curve: Curve, beta: float, ln_z: float, thetas: Floats, waves: Complexes, allowed: Floats
) -> tuple[int, Floats, Floats]:
    """Take the first terms of the Fourier sum over theta that gives the probability of each N, by interpolation.

    Z(beta + i theta) comes from `curve`, for as many of the `thetas` as the `allowed` errors permit. `waves`
    has the Fourier factors, with the axes [N, theta]. Return the number of angles that were used, and for each
    N the partial sum and its error.
    """
    expansion = curve.expansion(beta, thetas)
    integrand, off = expansion.integrand(ln_z)
    # The terms have the axes [degree, level, theta].
    terms = integrand[:, None, :] * waves
    first_order = abs(np.cumsum((terms[..., None] * expansion.changes[:, None]).real, axis=2)).sum(axis=-1)
    errors = first_order + np.cumsum(abs(terms) * (np.expm1(off) - off)[:, None], axis=2)
    # The largest ratio of an error to what is allowed has the axes [degree, theta].
    misses = np.where(off < TRUSTED, (errors / allowed[:, None]).max(axis=1), inf)
    if not (fitting := np.flatnonzero(misses.min(axis=0) <= 1)).size:
        return 0, np.zeros(len(allowed)), np.zeros(len(allowed))
    last, degree = int(fitting[-1]), misses[:, fitting[-1]].argmin()
    return last + 1, terms[degree, :, : last + 1].sum(axis=-1).real, errors[degree, :, last]


def _contracted_tail(
    contractor: Contractor, beta: float, ln_z: float, thetas: Floats, room: float
) -> tuple[Complexes, Floats]:
    """Return Z(beta + i theta) / exp(ln_z) for each of `thetas`, by tensor contraction, and the errors of those.

    `room` is the error budget: the errors add up to at most that, if it can be had. A value that is small
    enough to fit into the budget is taken as 0.
    """
    points = [ComplexBeta(beta, theta) for theta in thetas.tolist()]
    falls = contractor.falls(points)
    errors = np.exp([RELIED_ON * falls.get(point, 0) for point in points]) + 1e-300
    values, sizes = np.zeros(len(points), complex), errors.copy()
    # Rough contractions come first, since they tell the sizes better than those at the least bond dimension.
    for finest in (_ROUGHEST, 0) if points else ():
        # The errors are capped at one height, so that they just fill the room.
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
