"""The geometry of a sweep by diagonals. It knows no arithmetic: exact counts, ln Z and tilings all build on it.

Number the diagonals d = x + y. Every edge joins two neighbouring diagonals, so the *tile* of a cell says all there is
to say: it sends a dimer on, to the south or the east, or it sends none. The *frontier* is the weight of each way to
choose the tiles of one diagonal, summed over everything before it.

A *step* leads from diagonal d - 1 to d, one column x at a time. A column has an old cell, and the new cell below it:

        old(x)  new(x + 1)          A face has old(x) at its upper left. It is broken just if old(x) sends no dimer,
        new(x)                      new(x) sends none east, and new(x + 1) sends none south.

So a column needs to tell the next only a *link*: nothing; that their face is still unmended; or that old(x) has taken
new(x + 1).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum, IntFlag, auto
from functools import cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.lattice import Lattice, beside
from tatami_cli.support.arrays import Grid, Integers


class Tile(IntEnum):
    NONE = 0
    SOUTH = 1
    EAST = 2


class Link(IntEnum):
    CLEAR = 0
    EXPOSED = 1
    TAKEN = 2


class Column(IntFlag):
    """What the region has in one column of a step."""

    CELL = auto()  # the new cell
    SOUTH = auto()  # its edges
    EAST = auto()
    OLD_SOUTH = auto()
    OLD_EAST = auto()
    FACE = auto()  # with the old cell at its upper left

    @property
    def has_old(self) -> bool:
        """A cell that can send no dimer has no site in the frontier."""
        return bool(self & (Column.OLD_SOUTH | Column.OLD_EAST))

    @property
    def has_new(self) -> bool:
        return bool(self & (Column.SOUTH | Column.EAST))


class Move(NamedTuple):
    """One way through a column, and what it adds to the tiling."""

    link: Link
    old: Tile
    new: Tile
    onward: Link
    broken: bool  # the face to the left
    dimer: bool
    monomer: bool


@cache
def moves_of(column: Column, backwards: bool = False) -> list[Move]:
    """A sweep from the far end makes the same moves, with the old tile and the new one changing places."""
    if backwards:
        return [move._replace(old=move.new, new=move.old) for move in moves_of(column)]
    moves = []
    olds, news = _tiles(column, Column.OLD_SOUTH, Column.OLD_EAST), _tiles(column, Column.SOUTH, Column.EAST)
    for link, old, new in product(Link, olds, news):
        covers = (old is Tile.SOUTH) + (link is Link.TAKEN) + (new is not Tile.NONE)
        if covers > 1:
            continue
        onward = Link.CLEAR
        if old is Tile.EAST:
            onward = Link.TAKEN
        elif Column.FACE in column and old is Tile.NONE and new is not Tile.EAST:
            onward = Link.EXPOSED
        broken = link is Link.EXPOSED and new is not Tile.SOUTH
        monomer = Column.CELL in column and covers == 0
        moves.append(Move(link, old, new, onward, broken, dimer=new is not Tile.NONE, monomer=monomer))
    return moves


def _tiles(column: Column, south: Column, east: Column) -> list[Tile]:
    return [Tile.NONE, *(tile for tile, edge in [(Tile.SOUTH, south), (Tile.EAST, east)] if edge in column)]


@dataclass(frozen=True, eq=False)
class Diagonals:
    """The steps of a sweep. Columns in which nothing can happen are left out."""

    cells: Grid  # with an empty margin
    faces: Grid
    mirrored: bool  # from the region as it was given
    columns: NDArray[np.uint8]  # the Column of each, one step after another
    places: Integers  # of each, the site of its new cell
    starts: Integers  # of each step among them, and then the end

    @classmethod
    def of(cls, cells: Grid, faces: Grid, mirrored: bool = False) -> "Diagonals":
        """Mirroring the region gives the sweep along the other diagonals."""
        if mirrored:
            cells, faces = cells[:, ::-1], beside(faces[:, ::-1], 0, 1)
        south, east = cells & beside(cells, 1, 0), cells & beside(cells, 0, 1)
        parts = {Column.CELL: cells, Column.SOUTH: south, Column.EAST: east}
        for flag, grid in [(Column.OLD_SOUTH, south), (Column.OLD_EAST, east), (Column.FACE, faces)]:
            parts[flag] = beside(grid, -1, 0)
        columns = np.zeros(cells.shape, np.uint8)
        for flag, grid in parts.items():
            columns[grid] |= np.uint8(flag)

        y, x = np.nonzero((columns != 0) | beside(faces, 0, -1))  # the second are where a face is completed
        order = np.lexsort((x, x + y))
        y, x = y[order], x[order]
        starts = np.append(np.flatnonzero(np.diff(x + y, prepend=-1)), len(x))
        return cls(cells, faces, mirrored, columns[y, x], y * cells.shape[1] + x, starts)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def step(self, index: int) -> NDArray[np.uint8]:
        return self.columns[self.starts[index] : self.starts[index + 1]]

    def __iter__(self) -> Iterator[NDArray[np.uint8]]:
        return (self.columns[start:end] for start, end in pairwise(self.starts.tolist()))

    @property
    def widest(self) -> int:
        """The most columns in a step."""
        return int(np.diff(self.starts).max())


def narrowest(lattice: Lattice) -> Diagonals:
    return min(directions(lattice.cells, lattice.faces), key=lambda diagonals: diagonals.widest)


def directions(cells: Grid, faces: Grid) -> list[Diagonals]:
    """The sweeps along both diagonals, or just one if the region is its own mirror image."""
    y, x = np.nonzero(cells)
    box = cells[y.min() : y.max() + 1, x.min() : x.max() + 1]
    symmetric = np.array_equal(box, box[:, ::-1]) or np.array_equal(box, box[::-1])
    return [Diagonals.of(cells, faces, mirrored) for mirrored in ([False] if symmetric else [False, True])]
