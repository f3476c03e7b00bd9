"""The geometry of the transfer matrix that sweeps a region diagonal by diagonal.

Exact counts, the contraction for ln Z and the lists of tilings all build on it, each with its own arithmetic.

Number the diagonals d = x + y. Every edge joins two neighbouring diagonals, so a tiling is fixed by the *tile* of each
cell: the cell sends a dimer on, to the south or the east, or it sends none. The *frontier* F_d is the vector on which
the transfer matrix acts. For each choice t of the tiles of diagonal d, it sums the weights of all that lies before:

        F_d(t) = sum over t' of T_d(t, t') F_(d-1)(t').

A *step* leads from diagonal d - 1 to d, one column x at a time. A column has an old cell, and the new cell below it:

        old(x)  new(x + 1)          A face has old(x) at its upper left. It is broken just if old(x) sends no dimer,
        new(x)                      new(x) sends none east, and new(x + 1) sends none south.

So T_d is a matrix product operator (MPO) with one tensor for each column. Its bond, the `Link`, has three states.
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
from tatami_cli.model.region import cropped
from tatami_cli.support.arrays import Grid, Integers


class Tile(IntEnum):
    """The state of a cell in the sweep: it sends a dimer to the south, to the east, or not at all."""

    NONE = 0
    SOUTH = 1
    EAST = 2


class Link(IntEnum):
    """The MPO bond, which is all that one column of a step tells the next.

    TAKEN says that a dimer from the old cell covers the next new cell. EXPOSED says that the face between the columns
    is broken unless the next new cell sends a dimer south. CLEAR says neither.
    """

    CLEAR = 0
    EXPOSED = 1
    TAKEN = 2


class Column(IntFlag):
    """These flags say which cells, edges and faces the region has in one column of a step.

    CELL is the new cell, and SOUTH and EAST are its edges. OLD_SOUTH and OLD_EAST are the edges of the old cell. FACE
    is the face that has the old cell at its upper left.
    """

    CELL = auto()
    SOUTH = auto()
    EAST = auto()
    OLD_SOUTH = auto()
    OLD_EAST = auto()
    FACE = auto()

    @property
    def has_old(self) -> bool:
        """Tell whether the old cell has a site in the frontier, as it does if it can send a dimer."""
        return bool(self & (Column.OLD_SOUTH | Column.OLD_EAST))

    @property
    def has_new(self) -> bool:
        """Tell whether the new cell has a site in the frontier, as it does if it can send a dimer."""
        return bool(self & (Column.SOUTH | Column.EAST))


class Move(NamedTuple):
    """A nonzero entry of a column's MPO tensor: an allowed choice of the two links and the two tiles.

    `link` comes from the left, and `onward` goes to the right. The flags say whether this choice breaks the face to the
    left, starts a dimer on the new cell, or leaves a monomer there.
    """

    link: Link
    old: Tile
    new: Tile
    onward: Link
    broken: bool
    dimer: bool
    monomer: bool


@cache
def moves_of(column: Column, backwards: bool = False) -> list[Move]:
    """List the nonzero entries of the MPO tensor of a column.

    A sweep `backwards`, from the far end, has the same entries with the old tile and the new one exchanged.
    """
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
    """List the tiles that a cell may have, given the flags that stand for its two edges."""
    return [Tile.NONE, *(tile for tile, edge in [(Tile.SOUTH, south), (Tile.EAST, east)] if edge in column)]


@dataclass(frozen=True, eq=False)
class Diagonals:
    """The steps of a sweep over one region, each a row of columns. Columns in which nothing can happen are left out."""

    # The cells [y, x] have an empty margin.
    cells: Grid
    faces: Grid
    # This says whether left and right are exchanged, compared with the region as it was given.
    mirrored: bool
    # These are the `Column` flags of all columns, one step after another.
    columns: NDArray[np.uint8]
    # Each column has its new cell at this site, y * width + x.
    places: Integers
    # Each step starts at this index of `columns`. A last entry marks the end.
    starts: Integers

    @classmethod
    def of(cls, cells: Grid, faces: Grid, mirrored: bool = False) -> "Diagonals":
        """Lay out the sweep over these cells and faces. With `mirrored`, it runs along the other
        family of diagonals.
        """
        if mirrored:
            cells, faces = cells[:, ::-1], beside(faces[:, ::-1], 0, 1)
        south, east = cells & beside(cells, 1, 0), cells & beside(cells, 0, 1)
        parts = {Column.CELL: cells, Column.SOUTH: south, Column.EAST: east}
        for flag, grid in [(Column.OLD_SOUTH, south), (Column.OLD_EAST, east), (Column.FACE, faces)]:
            parts[flag] = beside(grid, -1, 0)
        columns = np.zeros(cells.shape, np.uint8)
        for flag, grid in parts.items():
            columns[grid] |= np.uint8(flag)

        # A column is also needed to the right of each face, where it is decided whether that face is broken.
        y, x = np.nonzero((columns != 0) | beside(faces, 0, -1))
        order = np.lexsort((x, x + y))
        y, x = y[order], x[order]
        starts = np.append(np.flatnonzero(np.diff(x + y, prepend=-1)), len(x))
        return cls(cells, faces, mirrored, columns[y, x], y * cells.shape[1] + x, starts)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def step(self, index: int) -> NDArray[np.uint8]:
        """Return the `Column` flags of one step, from left to right."""
        return self.columns[self.starts[index] : self.starts[index + 1]]

    def __iter__(self) -> Iterator[NDArray[np.uint8]]:
        return (self.columns[start:end] for start, end in pairwise(self.starts.tolist()))

    @property
    def widest(self) -> int:
        """Return the number of columns in the longest step."""
        return int(np.diff(self.starts).max())

    def dimers(self, tiles: NDArray[np.uint8]) -> Grid:
        """Turn the `Tile`s [tiling, column of the sweep] into dimers [tiling, 2, y, x].

        The dimers lie on the cells as they were swept, so those of a mirrored sweep are still mirrored.
        """
        grids = np.zeros((len(tiles), self.cells.size), np.uint8)
        grids[:, self.places] = tiles
        return np.stack([grids == Tile.EAST, grids == Tile.SOUTH], axis=1).reshape(len(tiles), 2, *self.cells.shape)


def narrowest(lattice: Lattice) -> Diagonals:
    """Return the sweep, of the two diagonal directions, whose longest step is shorter."""
    return min(directions(lattice.cells, lattice.faces), key=lambda diagonals: diagonals.widest)


def directions(cells: Grid, faces: Grid) -> list[Diagonals]:
    """Return the sweeps in both diagonal directions, or just one if the region is its own mirror image."""
    box = cropped(cells)
    symmetric = np.array_equal(box, box[:, ::-1]) or np.array_equal(box, box[::-1])
    return [Diagonals.of(cells, faces, mirrored) for mirrored in ([False] if symmetric else [False, True])]
