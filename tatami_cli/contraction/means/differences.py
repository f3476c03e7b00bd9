"""Derivatives of ln Z by central differences, from values that have error bounds.

With the step h and the weights c_k of the polynomial through the values, the derivative of the order p is

    f^(p)(x) = the sum over k of c_k f(x + k h) / h^p.

The error from the finite step is judged by the highest differences that the values have. One of those may happen to
pass through 0, so each is taken at its largest along the line, and the highest is also compared with what the two
orders below it predict.
"""

from functools import cache
from math import comb
from typing import NamedTuple

import numpy as np

from tatami_cli.support.arrays import Floats

# The error from the step is so many times the last term of the series. That covers a kink between two of five values,
# wherever it lies.
_MARGIN = 3
# The differences of a smooth function fall as the square of its step from one even order to the next. Those of a kink,
# such as a sharp change of phase, do not fall at all. A slower fall than this, set by judgement, counts as a kink.
_SLOWEST_FALL = 0.2


class Derivative(NamedTuple):
    """A numerical derivative, with the two parts of its error bound.

    `from_bounds` is the most that the errors of the values can change it. `from_step` is what the finite step may add.
    """

    value: float
    from_bounds: float
    from_step: float

    @property
    def bound(self) -> float:
        return self.from_bounds + self.from_step


@cache
def _weights(reach: int, order: int) -> Floats:
    """Return the weights of the values at -reach to reach in a central difference with the step 1.

    The order of the derivative is 1 or 2, and so equals its own factorial.
    """
    return order * np.linalg.inv(np.vander(np.arange(-reach, reach + 1.0), increasing=True))[order]


def derivative(values: Floats, bounds: Floats, step: float, order: int) -> Derivative:
    """Return the first or second derivative of a convex function by a central difference, with its error bound.

    `values` has five or seven values that lie `step` apart, and `bounds` has their error bounds. The derivative
    has this `order`, and is taken at the middle value.
    """
    if not np.isfinite(bounds).all():
        return Derivative(np.nan, np.inf, 0)
    reach, values = len(values) // 2, values - values[len(values) // 2]
    weights = _weights(reach, order) / step**order
    lower, odd, highest = (abs(np.diff(values, 2 * reach - below)).max() for below in (2, 1, 0))
    noise = np.array([comb(2 * reach, index) for index in range(len(values))]) @ bounds
    # The fall of the two lower differences predicts this size for the highest.
    foreseen = odd * min(odd / (lower + 1e-300), 1)
    if max(highest, foreseen) - noise > _SLOWEST_FALL * lower:
        return _between_secants(values[reach - 1 : reach + 2], bounds[reach - 1 : reach + 2], step, order)
    # The outermost value enters by the last term of the series alone, so its weight is that term's coefficient.
    last_term = abs(weights[-1]) * (2 * max(odd, highest) if order == 1 else max(highest, foreseen))
    if order == reach == 2:
        # Five values have just one fourth difference, and beside a kink it may vanish. The error of the second
        # derivative is then about the third difference.
        last_term = max(odd, highest) / 2 / step**2
    return Derivative(float(weights @ values), float(abs(weights) @ bounds), _MARGIN * float(last_term))


def _between_secants(values: Floats, bounds: Floats, step: float, order: int) -> Derivative:
    """Bound a slope by the secants on either side, which holds for a convex function however coarse the step is.

    Convexity sets no such bound on the second derivative, so that is returned as unknown.
    """
    if order == 2:
        return Derivative(np.nan, 0, np.inf)
    before, after = np.diff(values) / step
    return Derivative((before + after) / 2, 2 * float(bounds.max()) / step, abs(after - before) / 2)
