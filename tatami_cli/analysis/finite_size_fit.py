"""One least-squares fit of finite-size scaling, after Binder, Z. Phys. B 43, 119 (1981).

At beta_c, a torus of side L has

    binder                      =  U              + b1 L^-omega
    ln order                    =  a2 - eta ln L  + b2 L^-omega
    ln(d ln order / d beta)     =  a3 + ln L / nu + b3 L^-omega,

where U is the universal Binder ratio, and omega is the exponent of the corrections to scaling. A plain fit leaves out
the terms in b. Two sides then fix all its parameters, at the crossing of their Binder ratios. With those terms it takes
three sides.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tatami_cli.results.replicates import jackknife_error
from tatami_cli.results.transition import Curves
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import TatamiError

# The Gauss-Newton iteration ends after this many steps, or at a step of this many standard errors of beta_c. Both
# numbers were set by judgement.
_MOST_STEPS, _CLOSE_ENOUGH = 30, 1e-3


class FiniteSizeFit(NamedTuple):
    """The outcome of one fit: the `values` of beta_c, U, 1 / nu and eta, their jackknife `errors`, and its chi^2."""

    values: Floats
    errors: Floats
    chi2: float
    dof: int


def shared_range(sides: Sequence[Curves]) -> tuple[float, float]:
    """Return the lowest and the highest beta that all these curves cover. If they share none, the two are reversed."""
    return max(float(side.beta[0]) for side in sides), min(float(side.beta[-1]) for side in sides)


def solve(sides: Sequence[Curves], omega: float | None, start: float) -> FiniteSizeFit:
    """Fit the scaling forms to these tori by the Gauss-Newton method, from a `start` near beta_c.

    With `omega` = None the fit has no corrections to scaling. If beta_c lies beyond the betas that the curves share,
    they are extended along their tangents.
    """
    low, high = shared_range(sides)
    beta = float(np.clip(start, low, high))
    for done in range(_MOST_STEPS):
        found = _along_tangents(sides, omega, beta)
        step = float(np.clip(found.values[0], low, high)) - beta
        if abs(step) <= _CLOSE_ENOUGH * found.errors[0]:
            break
        beta += step / (1 + done // 4)  # The steps shrink, since a form that fits badly may make them oscillate.
    return found


def _along_tangents(sides: Sequence[Curves], omega: float | None, beta: float) -> FiniteSizeFit:
    """Return the fit in which each curve is replaced by its tangent at `beta`.

    That makes the fit linear in all its parameters, among which is beta_c - beta.
    """
    designs, data = [], []
    for side in sides:
        values, derivatives = side.at(beta)
        if not (np.isfinite(values).all() and np.isfinite(derivatives[0]).all()):
            raise TatamiError(
                f"the order of side {side.size} does not clearly rise at beta = {beta:.4g}, so no exponent follows; "
                "run it longer"
            )
        whiten = _whitening(values[1:])
        designs.append(whiten @ np.column_stack([-derivatives[0], _terms(side.size, omega)]))
        data.append(values @ whiten.T)
    design, measured = np.vstack(designs), np.concatenate([rows[0] for rows in data])
    weights = np.linalg.pinv(design)  # Each row has the weights with which the data make one parameter.
    best = weights @ measured

    # The sides are independent runs. So each is jackknifed while the others stay whole, and the variances add up.
    by_side = zip(data, np.split(weights, len(sides), axis=1), strict=True)
    errors = np.sqrt(sum(jackknife_error(rows[1:] @ own.T) ** 2 for rows, own in by_side))
    chi2, dof = float(((measured - design @ best) ** 2).sum()), len(measured) - len(best)
    return FiniteSizeFit(best[:4] + np.array([beta, 0, 0, 0]), errors[:4], chi2 if dof else 0.0, dof)


def _terms(size: int, omega: float | None) -> Floats:
    """Return the rows that one torus adds to the design matrix of the finite-size scaling fit.

    The three rows are for the Binder ratio, ln order and ln(d ln order / d beta). The columns are the factors
    of the critical Binder ratio U, 1 / nu, eta, and the constants a2 and a3 of the last two rows. If there is
    a correction exponent `omega`, three more follow, for the amplitudes b1, b2 and b3 of L^-omega in each row.
    """
    ln_size = np.log(size)
    plain = np.array([[1, 0, 0, 0, 0], [0, 0, -ln_size, 1, 0], [0, ln_size, 0, 0, 1]])
    return plain if omega is None else np.hstack([plain, size**-omega * np.eye(len(plain))])


def _whitening(replicates: Floats) -> Floats:
    """Return the matrix that turns the correlated observables of one torus into independent ones with errors of 1.

    `replicates` has the axes [jackknife replicate, observable]. The inverse of a covariance that is estimated
    from few Monte Carlo blocks is too large by a known factor, which is taken out.
    """
    (blocks, quantities), deviations = replicates.shape, replicates - replicates.mean(axis=0)
    covariance = deviations.T @ deviations * (blocks - 1) / blocks
    return np.linalg.inv(np.linalg.cholesky(covariance)) * np.sqrt((blocks - quantities - 2) / (blocks - 1))
