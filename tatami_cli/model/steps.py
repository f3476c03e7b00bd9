"""The offsets by which the samplers get from a site to its neighbours, also across a periodic boundary."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.support.arrays import Integers

# A local move looks at the rows and columns at these distances.
_DISTANCES = [-2, -1, 1, 2]


def _along(length: int) -> tuple[Integers, Integers]:
    """Return the offsets from each position on a ring of this length to its neighbours at -2, -1, 1 and 2.

    They differ only where the ring wraps. So the result is the distinct rows of four offsets, and the index of
    the row that each position has.
    """
    places = np.arange(length)[:, None]
    steps, zones = np.unique((places + _DISTANCES) % length - places, axis=0, return_inverse=True)
    return steps, zones.ravel()


class Steps(NamedTuple):
    """The offsets to add to a site's flat index to reach the rows and columns near it.

    Sites that have the same offsets form a *zone*. Most sites lie in one zone, far from any periodic boundary. After
    the last site comes a spare one, which is its own neighbour, and stands in for the margin that a torus lacks.
    """

    # The offsets have the axes [zone, 8]. Four lead to the rows at the distances -2, -1, 1 and 2, and four to the
    # columns.
    by_zone: Integers
    # This is the zone of each site.
    zones: NDArray[np.uint8]

    @classmethod
    def of(cls, height: int, width: int) -> "Steps":
        (vertical, row_zones), (horizontal, column_zones) = _along(height), _along(width)
        by_zone = [[*(width * rows), *columns] for rows in vertical for columns in horizontal]
        zones = row_zones[:, None] * len(horizontal) + column_zones
        spare = [0] * 2 * len(_DISTANCES)
        return cls(np.array([*by_zone, spare], np.int64), np.append(zones, len(by_zone)).astype(np.uint8))

    def other_ends(self, sites: Integers, axes: Integers) -> Integers:
        """Return the site at the far end of each edge, which leads to the right (axis 0) or down (axis 1)."""
        _, _, down, _, _, _, right, _ = self.by_zone.T
        return sites + np.array([right, down])[axes, self.zones[sites]]
