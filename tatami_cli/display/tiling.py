"""A tiling as text."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from tatami_cli.display.region import titled
from tatami_cli.model.lattice import MARGIN, beside
from tatami_cli.model.region import Region
from tatami_cli.model.tiling import Unrolled, in_letters, unrolled_shape
from tatami_cli.support.arrays import Grid

LETTERS = "<> is a flat domino, ^ over v an upright one, and o a monomer"

_JOINTS = np.array(list(" ╴╶─╵┘└┴╷┐┌┬│┤├┼"))  # by the lines that leave a point: 1 left, 2 right, 4 up, 8 down
_GAP = "  "


def caption(region: Region, tiling: Grid) -> str:
    broken, dimers = region.lattice.broken(tiling).sum(), tiling.sum() + region.placed_dimers
    return f"{titled(region)}: N = {broken}, M = {dimers}, monomers = {region.cells - 2 * dimers}"


def _has_shading(region: Region) -> bool:
    return region.shape == "mask" and not region.is_solid


def fits_in_lines(region: Region, columns: float) -> bool:
    """Is there room to draw the tiles' outlines?"""
    return (3 if _has_shading(region) else 2) * unrolled_shape(region)[1] + 1 <= columns


def _outlines(region: Region, tiling: Grid) -> list[str]:
    """Each point stands at the lower right corner of a cell, which is also where that cell's face lies.

    Cells have no inside then. Where holes or placed tiles are to be shaded, they are drawn larger.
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

    hole = beside(np.pad(~region.mask, MARGIN), 1, 1)  # the position to the lower right of a point
    above, before = beside(hole, -1, 0), beside(hole, 0, -1)
    points[hole & above & before & beside(hole, -1, -1)] = links[hole & above] = "░"
    sides, insides = np.where(downward, "│", np.where(hole & before, "░", " ")), np.where(hole, "░", " ")
    placed = beside(placed, 1, 1)
    insides[placed] = sides[placed & ~downward] = links[placed & ~onward] = "▓"
    rows = np.stack([np.stack([points, links, links], axis=-1), np.stack([sides, insides, insides], axis=-1)], axis=1)
    return ["".join(row.ravel())[:-2] for pair in rows[shown[0], :, shown[1]] for row in pair][:-1]


def as_lines(region: Region, tiling: Grid, columns: float) -> list[str]:
    """In outlines if they fit, and otherwise in letters: in strips, one below the other, if need be."""
    if fits_in_lines(region, columns):
        return _outlines(region, tiling)
    rows, width = in_letters(region, tiling[None])[0].rows, int(columns)
    strips = [[row[start : start + width] for row in rows] for start in range(0, len(rows[0]), width)]
    return [line for strip in strips for line in ["", *strip]][1:]


def side_by_side(pictures: Sequence[list[str]]) -> str:
    return "".join(_GAP.join(lines).rstrip() + "\n" for lines in zip_longest(*pictures, fillvalue=""))


def how_many_fit(picture: list[str], columns: int) -> int:
    return max(1, (columns + len(_GAP)) // (len(picture[0]) + len(_GAP)))
