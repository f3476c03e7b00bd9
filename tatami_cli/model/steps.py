"""How the samplers get from a site to its neighbours, also across a seam, where two sides of a region are joined."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.support.arrays import Integers

_DISTANCES = [-2, -1, 1, 2]  # as far as a move looks


def _along(length: int) -> tuple[Integers, Integers]:
    """The different sets of steps on a ring of places, and which of them each place has."""
    places = np.arange(length)[:, None]
    steps, zones = np.unique((places + _DISTANCES) % length - places, axis=0, return_inverse=True)
    return steps, zones.ravel()


class Steps(NamedTuple):
    """A step is what to add to a site. The sites of a *zone* have the same steps; most lie in the one far from a seam.

    After the last site comes a spare one, which is its own neighbour. It stands in for the margin that a torus lacks.
    """

    by_zone: Integers  # [zone, 8]: to the row at each of the distances, and then to the column
    zones: NDArray[np.uint8]  # by site

    @classmethod
    def of(cls, height: int, width: int) -> "Steps":
        (vertical, row_zones), (horizontal, column_zones) = _along(height), _along(width)
        by_zone = [[*(width * rows), *columns] for rows in vertical for columns in horizontal]
        zones = row_zones[:, None] * len(horizontal) + column_zones
        spare = [0] * 2 * len(_DISTANCES)
        return cls(np.array([*by_zone, spare], np.int64), np.append(zones, len(by_zone)).astype(np.uint8))
