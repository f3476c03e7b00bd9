"""What stands for a cell, and what for none."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tatami_cli import limits
from tatami_cli.arrays import Flags, Grid
from tatami_cli.errors import InputError
from tatami_cli.geometry.placed import TILE_MARKS, Marks

CELL_MARKS = "#x1"
HELP = (
    "a mask holds only #, x or 1 for a cell and ., 0 or a blank for none, without a title or header; "
    "a placed tile is o, <> or ^ over v, with one mark in each cell"
)
MOST_POSITIONS = 4 * limits.CELLS  # the empty margin included
_ROOM_SHARE = 0.25  # of a mask

Lines = dict[int, str]  # those that are not blank, by their number
Doubt = Callable[[str], None]  # is told of a reading that may not be the one that was meant


class MaskOptions(NamedTuple):
    """The keys of [region] that say how a mask is read; None stands for one that was left out."""

    cell_size: float | None = None
    invert: bool | None = None


class Reading(NamedTuple):
    mask: Grid | Marks  # with any empty margin still on; in marks if it has placed tiles
    found: str = ""  # how an image was understood


def border(mask: Grid) -> Flags:
    """Its outermost positions."""
    return np.r_[mask[0], mask[-1], mask[:, 0], mask[:, -1]]


def encloses_a_room(mask: Grid) -> bool:
    """Its cells lie all around a gap that is more likely a room than a pillar."""
    return bool(border(mask).all() and (~mask).mean() >= _ROOM_SHARE)


def require_positions(height: int, width: int) -> None:
    if height * width > MOST_POSITIONS:
        raise InputError(f"the mask is past the limit of {limits.CELLS:,} cells (1024 x 1024); make it smaller")


def bare(field: str) -> str:
    """A value of a grid, without its quotes and padding."""
    return field.strip().strip('"').strip().lower()


@lru_cache(maxsize=256)
def mark_of(field: str) -> str:
    """A value of a grid as one mark of a picture, or "?"."""
    field = bare(field)
    if field in ("", ".", "#", "x", *TILE_MARKS):
        return field or "."
    if re.fullmatch(r"\+?1([.,]0*)?(e[-+]?0+)?|true", field):
        return "1"
    return "0" if re.fullmatch(r"[-+]?0([.,]0*)?(e[-+]?0+)?|false", field) else "?"
