"""Tiles that the user places in advance, and the characters, called marks, in which masks and tilings are written."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.support.arrays import Grid
from tatami_cli.support.errors import InputError

# An array of marks has one ASCII code for each cell, with the axes [..., y, x].
Marks = NDArray[np.uint8]

FREE, NO_CELL, MONOMER = b"#.o"
# These mark the halves of a flat domino, and those of an upright one.
LEFT, RIGHT, TOP, BOTTOM = b"<>^v"
TILE_MARKS = "o<>^v"

# This gives, for each half of a domino, the step (y, x) to its other half, that half's mark, and the step in words.
_OTHER_HALF = {
    LEFT: ((0, 1), RIGHT, "to its right"),
    RIGHT: ((0, -1), LEFT, "to its left"),
    TOP: ((1, 0), BOTTOM, "below it"),
    BOTTOM: ((-1, 0), TOP, "above it"),
}


class Placed(NamedTuple):
    """The tiles that are fixed in advance, and so belong to every tiling of the region.

    `cells` [y, x] has all the cells that they cover, and `dimers` [2, y, x] has the dominoes among them.
    """

    cells: Grid
    dimers: Grid

    @classmethod
    def of(cls, marks: Marks) -> "Placed":
        return cls(np.isin(marks, list(TILE_MARKS.encode())), np.array([marks == LEFT, marks == TOP]))

    @property
    def m(self) -> int:
        """Count the placed dimers."""
        return int(self.dimers.sum())

    @property
    def monomers(self) -> int:
        return int(self.cells.sum()) - 2 * self.m

    def padded(self, margins: list[tuple[int, int]]) -> "Placed":
        return Placed(np.pad(self.cells, margins), np.pad(self.dimers, [(0, 0), *margins]))


def marks_of(cells: Grid, dimers: Grid) -> Marks:
    """Return tilings as arrays [..., y, x] of ASCII codes: o for a monomer, <> or ^v for a dimer, . for no cell.

    `cells` is the region's mask, and `dimers` has the axes [..., right or down, y, x].
    """
    right, down = dimers[..., 0, :, :], dimers[..., 1, :, :]
    marks = np.broadcast_to(np.where(cells, MONOMER, NO_CELL), right.shape).astype(np.uint8)
    marks[right], marks[np.roll(right, 1, -1)], marks[down], marks[np.roll(down, 1, -2)] = LEFT, RIGHT, TOP, BOTTOM
    return marks


def free_marks(cells: Grid) -> Marks:
    """Turn a boolean mask of cells into an array of ASCII codes, with # for a cell and . for none."""
    return np.where(cells, FREE, NO_CELL).astype(np.uint8)


def as_marks(rows: list[str]) -> Marks:
    """Turn lines of ASCII text into an array [y, x] of character codes. Short lines are filled with spaces."""
    width = max(map(len, rows), default=0)
    return np.frombuffer("".join(row.ljust(width) for row in rows).encode(), np.uint8).reshape(len(rows), width)


def require_whole_tiles(marks: Marks, first_line: int = 1, first_column: int = 1) -> None:
    """Refuse a floor plan in which half a domino, one of < > ^ v, lacks its other half.

    `marks` [y, x] has the plan's ASCII codes. The message names the line and column of the first such half,
    counted from `first_line` and `first_column`.
    """
    padded, lone = np.pad(marks, 1), np.zeros(marks.shape, bool)
    for half, ((down, right), other, _) in _OTHER_HALF.items():
        lone |= (marks == half) & (np.roll(padded, (-down, -right), (0, 1))[1:-1, 1:-1] != other)
    for y, x in np.argwhere(lone)[:1].tolist():
        _, other, where = _OTHER_HALF[marks[y, x]]
        raise InputError(
            f"line {first_line + y}, column {first_column + x} has half a domino, since its {chr(marks[y, x])} has no "
            f"{chr(other)} {where}; write <> for a flat domino, and ^ over v for an upright one"
        )
