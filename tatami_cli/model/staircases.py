"""The staircases of a region: zigzag paths that turn at every cell, and run from wall to wall or close.

Where dimers lie on every other edge of a staircase, they can all move to the edges between. A 2x2 window
beside a staircase holds two of its edges in a row, so it still holds a dimer, and N stays as it is. That is
how one tatami tiling turns into another.
"""

from collections.abc import Iterator
from itertools import pairwise, product
from math import gcd, lcm
from typing import NamedTuple

import numpy as np

from tatami_cli.model.lattice import Lattice
from tatami_cli.support.arrays import Flags, Integers

# This is the axis of an edge that leads down.
_DOWN = 1
# A dimer can shift along a staircase only if that has a second edge.
_FEWEST_EDGES = 2
_NO_ENDS = (-1, -1)

# This holds the edges of each staircase, and the two end cells of each.
_Found = tuple[list[Integers], list[tuple[int, int]]]


def _walks(lattice: Lattice, columns: int, length: int) -> Iterator[tuple[Integers, Integers]]:
    """Yield the cells and the edges of zigzag walks of `length` edges, which go sideways and down in turn.

    One walk starts from each of the first `columns` cells of the top row. Those that head east come first, and then
    those that head west. They cross any periodic boundary.
    """
    height, width = lattice.cells.shape
    turns = np.arange(length + 1)
    y, down = (lattice.box[0].start + turns // 2) % height, turns[:-1] % 2
    for sense, column in product((1, -1), range(columns)):
        cells = y * width + (column + sense * ((turns + 1) // 2)) % width
        yield cells, 2 * np.where(down | (sense > 0), cells[:-1], cells[1:]) + down


def _closed(torus: Lattice) -> _Found:
    """Return the closed zigzag paths of a torus along which dimers can shift without changing N.

    Each runs between two neighbouring diagonals. The result is the edges of each, and (-1, -1) for its end
    cells. If the torus has only one diagonal, the loop would pass every cell twice, so none is returned.
    """
    diagonals = gcd(*torus.cells.shape)
    staircases = [edges for _, edges in _walks(torus, diagonals, 2 * lcm(*torus.cells.shape)) if diagonals > 1]
    return staircases, [_NO_ENDS] * len(staircases)


def _winding(cylinder: Lattice) -> _Found:
    """Return the edges and the end cells of the zigzag paths that wind around a cylinder from top to bottom.

    Dimers can shift along such a path without changing N.
    """
    height, width = cylinder.cells[cylinder.box].shape
    walks = list(_walks(cylinder, width, 2 * height - 1)) if height > 1 else []
    return [edges for _, edges in walks], [(cells[0], cells[-1]) for cells, _ in walks]


class Staircases(NamedTuple):
    """The zigzag paths of a lattice along which dimers can shift without changing N, for a Monte Carlo move.

    They are held in the flat arrays that the compiled samplers read.
    """

    # Each edge is stored as 2 * site + axis, one staircase after another.
    edges: Integers
    # Each staircase starts at this index of `edges`. A last entry marks the end.
    starts: Integers
    # These are the sites of the two end cells, as [staircase, end]. A closed staircase has -1 for both.
    end_cells: Integers

    @classmethod
    def of(cls, lattice: Lattice) -> "Staircases":
        """Find the zigzag paths of a lattice along which dimers can shift without changing N.

        One that ends in a 2x2 window that counts towards N, as at an open boundary or a tile fixed in advance, is
        left out, since a shift could make four tiles meet there.
        """
        if lattice.wraps:
            return cls._joined(*(_closed if all(lattice.periodic) else _winding)(lattice))
        stride = lattice.cells.shape[1]
        axis, y, x = np.nonzero(lattice.edges)
        site, down = y * stride + x, axis == _DOWN
        staircases, end_cells = [], []
        for eastwards in (True, False):
            # An edge leads from its first cell to its last: down, or else east or west.
            first = np.where(down | eastwards, site, site + 1)
            last = np.where(down, site + stride, site + eastwards)
            face_before = lattice.faces.ravel()[np.where(down, site - eastwards, site - stride)]
            face_after = lattice.faces.ravel()[np.where(down, site - (not eastwards), site)]
            line = x - y - down if eastwards else x + y
            order = np.lexsort((down, y, line))
            goes_on = (first[order][1:] == last[order][:-1]) & (np.diff(line[order]) == 0)
            for own in np.split(order, np.flatnonzero(~goes_on) + 1):
                if len(own) >= _FEWEST_EDGES and not (face_before[own[0]] or face_after[own[-1]]):
                    staircases.append(2 * site[own] + axis[own])
                    end_cells.append((first[own[0]], last[own[-1]]))
        return cls._joined(staircases, end_cells)

    def in_rounds(self, lattice: Lattice, bands: int) -> list[list[range]]:
        """Group the zigzag paths along which dimers shift, so that several threads can update them at the same time.

        The paths are cut into about `bands` ranges of equal work, and these are returned in lists, called rounds.
        The ranges of one round share no cell. The move on a path looks only at the edges of its own cells, so those
        ranges can be updated in parallel.
        """
        sites, axes = np.divmod(self.edges, 2)
        cells = np.column_stack([sites, lattice.steps.other_ends(sites, axes)])
        cuts = np.unique(np.searchsorted(self.starts, np.arange(bands + 1) * len(self.edges) // bands))
        rounds: list[tuple[list[range], Flags]] = []
        for first, end in pairwise(cuts.tolist()):
            own = cells[self.starts[first] : self.starts[end]]
            if all(taken[own].any() for _, taken in rounds):
                rounds.append(([], np.zeros(lattice.cells.size, bool)))
            members, taken = next(each for each in rounds if not each[1][own].any())
            members.append(range(first, end))
            taken[own] = True
        return [members for members, _ in rounds]

    @classmethod
    def _joined(cls, staircases: list[Integers], end_cells: list[tuple[int, int]]) -> "Staircases":
        edges = np.concatenate([np.zeros(0, int), *staircases])
        return cls(edges, np.cumsum([0, *map(len, staircases)]), np.array(end_cells, int).reshape(-1, 2))
