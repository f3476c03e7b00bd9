"""The search for the *sheet*: the rectangle of a picture that its grid covers, within a page or a program's window."""

import numpy as np

from tatami_cli.inputs.mask.cells import VISIBLE, Cells, distance
from tatami_cli.model.region import box_around
from tatami_cli.support.arrays import Grid

# A row or a column is a header if more than this share of its cells have lettering.
_LETTERED_SHARE = 0.3


def _rectangle(cells: Grid) -> Grid:
    """Return the filled bounding box of these cells."""
    filled = np.zeros_like(cells)
    filled[box_around(cells)] = True
    return filled


def touching(cells: Grid) -> Grid:
    """Return the cells that are not among these, but touch one of them by a side or a corner."""
    return np.lib.stride_tricks.sliding_window_view(np.pad(cells, 1), (3, 3)).any(axis=(2, 3)) & ~cells


def ruled_sheet(cells: Cells) -> Grid:
    """Return a mask of the rectangle of a picture's cells that its grid covers, without a spreadsheet's headers.

    It is the bounding box of the cells between grid lines, and of any lone outlined cells of their colour.
    """
    usual = np.median(cells.colours[cells.ruled], axis=0)
    islands = cells.boxed & (distance(cells.colours, usual) <= VISIBLE) & cells.blank
    inside = cells.ruled | islands
    while (headers := _headers(cells, _rectangle(inside))).any() and (inside & ~headers).any():
        inside &= ~headers
    return _rectangle(inside)


def _headers(cells: Cells, sheet: Grid) -> Grid:
    """Return a mask of the cells of a picture that look like a spreadsheet's row or column headers.

    Only the outermost rows and columns of `sheet`, the rectangle that the grid lines cover, are tested. A
    header has lettering, or has a colour of its own and lettering next to it.
    """
    headers = np.zeros_like(sheet)
    for turns in range(4):
        turned, marked, specked = (np.rot90(grid, turns) for grid in (sheet, ~cells.blank, cells.strays > 0))
        colours = np.rot90(cells.colours, turns)
        rows, columns = box_around(turned)
        last, within = rows.stop - 1, colours[rows, columns][:-2, 1:-1]  # A header may be two cells wide.
        is_apart = within.size and (distance(within, np.median(colours[last, columns], axis=0)) > VISIBLE).all()
        lettered = (specked[last - 1 : last + 2] if is_apart else marked[[last]])[:, columns].any(axis=0)
        np.rot90(headers, turns)[last, columns] |= lettered.mean() > _LETTERED_SHARE
    return headers


def grown(sheet: Grid, wanted: Grid, sound: Grid) -> Grid:
    """Extend the rectangular mask `sheet` outwards by whole rows and columns, and return it.

    A row or column is added as long as all its cells are in the mask `sound`, and at least one is in `wanted`.
    """
    sheet, size = sheet.copy(), 0
    while size < (size := sheet.sum()):
        for turns in range(4):
            # The turned grids are views, so writing to `turned` extends the sheet.
            turned, is_wanted, is_sound = (np.rot90(grid, turns) for grid in (sheet, wanted, sound))
            rows, columns = box_around(turned)
            for y in range(rows.stop, len(turned)):
                if not (is_sound[y, columns].all() and is_wanted[y, columns].any()):
                    break
                turned[y, columns] = True
    return sheet
