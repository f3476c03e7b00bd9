"""Tiles that lie in a region before the others do, and the marks in which tiles are written."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.support.arrays import Grid
from tatami_cli.support.errors import InputError

Marks = NDArray[np.uint8]  # [..., y, x], in ASCII

FREE, NO_CELL, MONOMER = b"#.o"
LEFT, RIGHT, TOP, BOTTOM = b"<>^v"  # the halves of a flat domino, and of an upright one
TILE_MARKS = "o<>^v"

# For each half: the step to its other half, that half's mark, and the step in words.
_OTHER_HALF = {
    LEFT: ((0, 1), RIGHT, "to its right"),
    RIGHT: ((0, -1), LEFT, "to its left"),
    TOP: ((1, 0), BOTTOM, "below it"),
    BOTTOM: ((-1, 0), TOP, "above it"),
}


class Placed(NamedTuple):
    """Placed tiles belong to every tiling."""

    cells: Grid  # that they cover
    dimers: Grid  # [2, y, x], as in a tiling

    @classmethod
    def of(cls, marks: Marks) -> "Placed":
        return cls(np.isin(marks, list(TILE_MARKS.encode())), np.array([marks == LEFT, marks == TOP]))

    @property
    def m(self) -> int:
        """The number of dimers."""
        return int(self.dimers.sum())

    @property
    def monomers(self) -> int:
        return int(self.cells.sum()) - 2 * self.m

    def padded(self, margins: list[tuple[int, int]]) -> "Placed":
        return Placed(np.pad(self.cells, margins), np.pad(self.dimers, [(0, 0), *margins]))


def marks_of(cells: Grid, dimers: Grid) -> Marks:
    """Return the marks of tilings [..., 2, y, x] of these cells."""
    right, down = dimers[..., 0, :, :], dimers[..., 1, :, :]
    marks = np.broadcast_to(np.where(cells, MONOMER, NO_CELL), right.shape).astype(np.uint8)
    marks[right], marks[np.roll(right, 1, -1)], marks[down], marks[np.roll(down, 1, -2)] = LEFT, RIGHT, TOP, BOTTOM
    return marks


def free_marks(cells: Grid) -> Marks:
    """Return the marks of a mask that has no placed tiles."""
    return np.where(cells, FREE, NO_CELL).astype(np.uint8)


def as_marks(rows: list[str]) -> Marks:
    """From lines of ASCII, which may differ in length."""
    width = max(map(len, rows), default=0)
    return np.frombuffer("".join(row.ljust(width) for row in rows).encode(), np.uint8).reshape(len(rows), width)


def require_whole_tiles(marks: Marks, first_line: int = 1, first_column: int = 1) -> None:
    """The message names the first half of a domino that lacks its other half."""
    padded, lone = np.pad(marks, 1), np.zeros(marks.shape, bool)
    for half, ((down, right), other, _) in _OTHER_HALF.items():
        lone |= (marks == half) & (np.roll(padded, (-down, -right), (0, 1))[1:-1, 1:-1] != other)
    for y, x in np.argwhere(lone)[:1].tolist():
        _, other, where = _OTHER_HALF[marks[y, x]]
        raise InputError(
            f"line {first_line + y}, column {first_column + x} has half a domino, since its {chr(marks[y, x])} has no "
            f"{chr(other)} {where}; write <> for a flat domino, and ^ over v for an upright one"
        )
