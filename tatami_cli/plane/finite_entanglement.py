"""The critical point and its exponents, by finite-entanglement scaling.

A boundary MPS of finite bond dimension has a finite correlation length xi, which near beta_c plays the part of the
size of a system. With x = (beta - beta_c) xi^(1 / nu), and two unknown smooth functions f and g, the scaling forms are

    ln(amplitude of the order)  =  -(eta / 2) ln xi  +  f(x)
    entanglement entropy        =    (c / 6)  ln xi  +  g(x),

where c is the central charge. Both are fitted together by least squares, with polynomials for f and g. See Tagliacozzo,
de Oliveira, Iblisdir and Latorre, Phys. Rev. B 78, 024410 (2008), and Pollmann, Mukerjee, Turner and Moore,
Phys. Rev. Lett. 102, 255701 (2009).
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from tatami_cli.results.transition import CollapsePoint
from tatami_cli.support.arrays import Floats

# The numbers below were set by judgement.
# The polynomials f and g have this degree.
_DEGREE = 3
# A fit and its jackknife need at least so many different bond dimensions, and so many points in all.
_LEAST_BOND_DIMENSIONS, _LEAST_POINTS = 5, 20


def are_enough(points: Sequence[CollapsePoint]) -> bool:
    """Return whether there are enough data points, at enough bond dimensions, for finite-entanglement scaling."""
    return len(points) >= _LEAST_POINTS and len({point.states for point in points}) >= _LEAST_BOND_DIMENSIONS


def collapse(points: Sequence[CollapsePoint]) -> tuple[Floats, Floats]:
    """Fit a finite-entanglement scaling collapse, and return the arrays (beta_c, c, nu, eta) and their errors.

    Each point has the correlation length, order parameter and entanglement entropy at one beta and bond
    dimension, and c is the central charge. The points of one bond dimension all lie a little off the curve, so
    the jackknife leaves those out together. Two shifts of the result are added to its error in quadrature: that
    with scaling polynomials of one degree less, and that without the two smallest bond dimensions.
    """
    data, of_points = np.array(points), np.array([point.states for point in points])
    values, dimensions = _fit(data, _DEGREE), np.unique(of_points)
    replicates = np.array([_fit(data[of_points != each], _DEGREE) for each in dimensions])
    drifts = np.array([_fit(data, _DEGREE - 1), _fit(data[of_points > dimensions[1]], _DEGREE)]) - values
    return values, np.sqrt((len(dimensions) - 1) * replicates.var(axis=0) + (drifts**2).sum(axis=0))


def _fit(data: Floats, degree: int) -> Floats:
    """Return (beta_c, central charge, nu, eta) from one least-squares fit of finite-entanglement scaling.

    Each row of `data` is (beta, bond dimension, correlation length, order parameter, entanglement entropy), and
    the scaling functions are polynomials of this `degree`. Only beta_c and 1 / nu are searched for, since all
    other parameters enter linearly. The search measures beta_c from the least beta, in units of their range.
    """
    beta, _, length, order, entanglement = data.T
    measured, width = np.column_stack([np.log(2 * order) / 2, entanglement]), np.ptp(beta)

    def residuals_and_slopes(guess: Floats) -> tuple[Floats, Floats]:
        x = ((beta - beta.min()) / width - guess[0]) * (length / np.median(length)) ** guess[1]
        design = np.column_stack([np.log(length), np.vander(x, degree + 1)])
        factors = np.linalg.lstsq(design, measured, rcond=None)[0]
        return (measured - design @ factors).ravel(), factors[0]

    best = least_squares(lambda guess: residuals_and_slopes(guess)[0], [0.1, 1], bounds=([-2, 0.1], [1, 4])).x
    of_amplitude, of_entanglement = residuals_and_slopes(best)[1]
    return np.array([beta.min() + width * best[0], 6 * of_entanglement, 1 / best[1], -2 * of_amplitude])
