"""Derivatives by central differences, from values that have bounds."""

from functools import cache
from typing import NamedTuple

import numpy as np

from tatami_cli.arrays import Floats


class Derivative(NamedTuple):
    value: float
    from_bounds: float  # the most that the errors of the values can change it
    from_step: float  # twice what the outermost pair of values has changed; the next pair would change far less

    @property
    def bound(self) -> float:
        return self.from_bounds + self.from_step


@cache
def _weights(reach: int, order: int) -> Floats:
    """Of the values at -reach to reach. The order is 1 or 2, and so equals its own factorial."""
    return order * np.linalg.inv(np.vander(np.arange(-reach, reach + 1.0), increasing=True))[order]


def derivative(values: Floats, bounds: Floats, step: float, order: int) -> Derivative:
    """At the middle one of five or more values, which lie a step apart."""
    if not np.isfinite(bounds).all():
        return Derivative(np.nan, np.inf, 0)
    reach = len(values) // 2
    weights, shorter = _weights(reach, order) / step**order, np.pad(_weights(reach - 1, order), 1) / step**order
    value, rougher = np.array([weights, shorter]) @ (values - values[reach])
    return Derivative(value, float(abs(weights) @ bounds), 2 * abs(value - rougher))
