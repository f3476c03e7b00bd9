"""A large lattice is cut into strips of rows, so that several threads can sweep it at once.

A local move writes at most one row away from its own, and reads at most two rows away. Two strips therefore cannot
disturb each other if a third, of at least two rows, lies between them. A sweep goes through the even strips, and then
through the odd ones. The strips depend on the lattice alone, so the number of threads cannot change a result.
"""

from typing import NamedTuple

import numpy as np

from tatami_cli.model.lattice import Lattice
from tatami_cli.support.arrays import Integers

# A strip has at least so many cells and so many rows. It then takes some tens of microseconds to sweep, which is long
# beside the time that it takes to hand it to a thread, and few of its rows lie in the cache of another thread.
_FEWEST_CELLS, _FEWEST_ROWS = 1024, 8
# The number of strips is a multiple of this, so that two threads can share the even ones, and the odd ones, equally.
_MULTIPLE = 4


def strip_count(lattice: Lattice) -> int:
    """Return the number of strips of rows into which a lattice is cut for a multithreaded Monte Carlo sweep.

    It is 0 if the lattice is too small, and so is swept whole by one thread.
    """
    rows = len(lattice.cells[lattice.box])
    return min(lattice.area // _FEWEST_CELLS, rows // _FEWEST_ROWS) // _MULTIPLE * _MULTIPLE


def most_threads(strips: int) -> int:
    """Return how many threads can share a Monte Carlo sweep of a lattice that is cut into so many strips of rows.

    The even-numbered strips are updated first, and then the odd ones, so each thread needs one of each.
    """
    return max(1, strips // 2)


class Strips(NamedTuple):
    """The division of a lattice's rows into strips, which threads update in parallel in a Monte Carlo sweep.

    For each row, `moving` is the strip that makes its moves, and `counting` the strip that counts its tiles.
    That is the last strip whose moves can change the row. The even strips go first, so the first and the last
    row of an even strip are counted by the odd strip beside them.
    """

    moving: Integers
    counting: Integers

    @classmethod
    def of(cls, lattice: Lattice, count: int) -> "Strips":
        """Cut a lattice into `count` strips of rows, of nearly equal height, for threads to update in parallel.

        `count` must be even. The empty rows that pad the lattice go to the first and the last strip.
        """
        rows = np.arange(len(lattice.cells))
        inner = rows[lattice.box[0]]
        if count % 2 or not 0 < 2 * count <= len(inner):
            raise ValueError("the strips must be even in number, and have two rows each")
        moving = np.clip((rows - inner[0]) * count // len(inner), 0, count - 1)
        above, below = np.roll(moving, 1), np.roll(moving, -1)
        return cls(moving, np.where(moving % 2, moving, np.where(above != moving, above, below)))
