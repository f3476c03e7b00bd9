"""The characters and values that stand for a cell, or for no cell, in a mask."""

import re
from functools import lru_cache

from tatami_cli.model.placed import TILE_MARKS
from tatami_cli.support import limits
from tatami_cli.support.errors import InputError

CELL_MARKS = "#x1"
HELP = (
    "a mask holds only #, x or 1 for a cell and ., 0 or a blank for none, without a title or header; "
    "a placed tile is o, <> or ^ over v, with one mark in each cell"
)
# A mask may have this many positions, including its empty margin. The factor was set by judgement.
MOST_POSITIONS = 4 * limits.CELLS

Lines = dict[int, str]  # This holds the lines that are not blank, by their numbers.


def require_positions(height: int, width: int) -> None:
    """Refuse a floor plan whose grid of `height` by `width` positions, cells or empty, is too large.

    The limit is several times that on a region's cells, to allow for an empty margin.
    """
    if height * width > MOST_POSITIONS:
        raise InputError(f"the mask is past the limit of {limits.CELLS:,} cells (1024 x 1024); make it smaller")


@lru_cache(maxsize=256)
def mark_of(field: str) -> str:
    """Return the one mask character that a field of a CSV or numeric grid stands for, or "?" if there is none.

    For example, "1.0" and "TRUE" give "1", "false" gives "0", and an empty field gives ".".
    """
    field = field.strip().lower()
    if field in ("", ".", "#", "x", *TILE_MARKS):
        return field or "."
    if re.fullmatch(r"\+?1([.,]0*)?(e[-+]?0+)?|true", field):
        return "1"
    return "0" if re.fullmatch(r"[-+]?0([.,]0*)?(e[-+]?0+)?|false", field) else "?"
