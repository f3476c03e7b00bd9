"""The fit of finite-size scaling. At beta_c, a torus of side L has

    binder                      =  U              + b1 L^-omega
    ln order                    =  a2 - eta ln L  + b2 L^-omega
    ln(d ln order / d beta)     =  a3 + ln L / nu + b3 L^-omega

A plain fit has no b. Two sides fix it, at the crossing of their Binder ratios; with the b it takes three.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tatami_cli.results.replicates import jackknife_error
from tatami_cli.results.transition import Curves
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import TatamiError

_QUANTITIES = 3  # of each side
_MOST_STEPS = 30  # of the method of Gauss and Newton
_CLOSE_ENOUGH = 1e-3  # a last step, in standard errors of beta_c


class Solution(NamedTuple):
    values: Floats  # beta_c, U, 1 / nu and eta
    errors: Floats  # by the jackknife
    chi2: float
    dof: int


def shared_range(sides: Sequence[Curves]) -> tuple[float, float]:
    """Of beta. It is empty if the first is not below the second."""
    return max(float(side.beta[0]) for side in sides), min(float(side.beta[-1]) for side in sides)


def solve(sides: Sequence[Curves], omega: float | None, start: float) -> Solution:
    """Least squares, from a `start` near beta_c. A beta_c beyond the ladders is reached along tangents."""
    low, high = shared_range(sides)
    beta = float(np.clip(start, low, high))
    for done in range(_MOST_STEPS):
        found = _along_tangents(sides, omega, beta)
        step = float(np.clip(found.values[0], low, high)) - beta
        if abs(step) <= _CLOSE_ENOUGH * found.errors[0]:
            break
        beta += step / (1 + done // 4)  # a form that fits badly may swing to and fro
    return found


def _along_tangents(sides: Sequence[Curves], omega: float | None, beta: float) -> Solution:
    """With each curve replaced by its tangent at `beta`, the fit is linear, in beta_c - beta too."""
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
    weights = np.linalg.pinv(design)  # [parameter, datum]
    best = weights @ measured

    # The sides are independent runs. So each is jackknifed while the others stay whole, and the variances add up.
    by_side = zip(data, np.split(weights, len(sides), axis=1), strict=True)
    errors = np.sqrt(sum(jackknife_error(rows[1:] @ own.T) ** 2 for rows, own in by_side))
    chi2, dof = float(((measured - design @ best) ** 2).sum()), len(measured) - len(best)
    return Solution(best[:4] + np.array([beta, 0, 0, 0]), errors[:4], chi2 if dof else 0.0, dof)


def _terms(size: int, omega: float | None) -> Floats:
    """[quantity, parameter]: the factors of U, 1 / nu, eta, a2 and a3, and then of any b."""
    ln_size = np.log(size)
    plain = np.array([[1, 0, 0, 0, 0], [0, 0, -ln_size, 1, 0], [0, ln_size, 0, 0, 1]])
    return plain if omega is None else np.hstack([plain, size**-omega * np.eye(_QUANTITIES)])


def _whitening(replicates: Floats) -> Floats:
    """The matrix that turns the quantities of one side, which are strongly correlated, into independent ones with
    errors of 1. The inverse of a covariance from few blocks is too large, by a factor that is known and taken out."""
    blocks, deviations = len(replicates), replicates - replicates.mean(axis=0)
    covariance = deviations.T @ deviations * (blocks - 1) / blocks
    return np.linalg.inv(np.linalg.cholesky(covariance)) * np.sqrt((blocks - _QUANTITIES - 2) / (blocks - 1))
