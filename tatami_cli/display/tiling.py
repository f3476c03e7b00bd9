"""This module draws a tiling as text, in outlines or in letters."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from tatami_cli.model.lattice import MARGIN, beside
from tatami_cli.model.region import Region
from tatami_cli.model.tiling import Unrolled, in_letters, unrolled_shape
from tatami_cli.results.tables import titled
from tatami_cli.support.arrays import Grid

LETTERS = "<> is a flat domino, ^ over v an upright one, and o a monomer"

# The index of a joint adds up the lines that leave its point: 1 for left, 2 for right, 4 for up and 8 for down.
_JOINTS = np.array(list(" ╴╶─╵┘└┴╷┐┌┬│┤├┼"))
_GAP = "  "


def caption(region: Region, tiling: Grid) -> str:
    broken, dimers = region.lattice.broken(tiling).sum(), tiling.sum() + region.placed_dimers
    return f"{titled(region)}: N = {broken}, M = {dimers}, monomers = {region.cells - 2 * dimers}"


def _has_shading(region: Region) -> bool:
    return region.shape == "mask" and not region.is_solid


def fits_in_lines(region: Region, columns: float) -> bool:
    """Tell whether the outlines of the tiles fit into lines of so many columns."""
    return (3 if _has_shading(region) else 2) * unrolled_shape(region)[1] + 1 <= columns


def _outlines(region: Region, tiling: Grid) -> list[str]:
    """Return the lines of text that draw the outlines of the tiles, with a dot where four tiles meet.

    Each box-drawing character at a grid point stands for the lower right corner of a cell, and no character is
    spent on a cell's inside. If holes or tiles fixed in advance are to be shaded, the cells are drawn larger.
    """
    cells, dimers, broken, placed = Unrolled.of(region, tiling)
    shown = tuple(slice(MARGIN - 1, MARGIN + length) for length in unrolled_shape(region))
    wall_right = (cells | beside(cells, 0, 1)) & ~dimers[0]
    wall_below = (cells | beside(cells, 1, 0)) & ~dimers[1]
    onward, downward = beside(wall_below, 0, 1), beside(wall_right, 1, 0)
    points = _JOINTS[wall_below + 2 * onward + 4 * wall_right + 8 * downward]
    points[broken] = "●"
    links = np.where(onward, "─", " ")
    if not _has_shading(region):
        return ["".join(row.ravel())[:-1] for row in np.stack([points, links], axis=-1)[shown]]

    hole = beside(np.pad(~region.mask, MARGIN), 1, 1)  # This looks at the lower right of each point.
    above, before = beside(hole, -1, 0), beside(hole, 0, -1)
    points[hole & above & before & beside(hole, -1, -1)] = links[hole & above] = "░"
    sides, insides = np.where(downward, "│", np.where(hole & before, "░", " ")), np.where(hole, "░", " ")
    placed = beside(placed, 1, 1)
    insides[placed] = sides[placed & ~downward] = links[placed & ~onward] = "▓"
    rows = np.stack([np.stack([points, links, links], axis=-1), np.stack([sides, insides, insides], axis=-1)], axis=1)
    return ["".join(row.ravel())[:-2] for pair in rows[shown[0], :, shown[1]] for row in pair][:-1]


def as_lines(region: Region, tiling: Grid, columns: float) -> list[str]:
    """Return a tiling as lines of text: in outlines if they fit, and else in letters. A tiling too wide even then is
    cut into strips, which stand one below the other."""
    if fits_in_lines(region, columns):
        return _outlines(region, tiling)
    rows, width = in_letters(region, tiling[None])[0].rows, int(columns)
    strips = [[row[start : start + width] for row in rows] for start in range(0, len(rows[0]), width)]
    return [line for strip in strips for line in ["", *strip]][1:]


def side_by_side(pictures: Sequence[list[str]]) -> str:
    return "".join(_GAP.join(lines).rstrip() + "\n" for lines in zip_longest(*pictures, fillvalue=""))


def how_many_fit(picture: list[str], columns: int) -> int:
    """Return how many pictures of this size fit side by side in so many columns."""
    return max(1, (columns + len(_GAP)) // (len(picture[0]) + len(_GAP)))
