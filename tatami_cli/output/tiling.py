"""A tiling as a picture."""

from xml.sax.saxutils import escape

import numpy as np

from tatami_cli.model.arrays import Grid
from tatami_cli.model.lattice import MARGIN, beside
from tatami_cli.model.region import Region
from tatami_cli.output.streams import printable

_JOINTS = np.array(list(" ╴╶─╵┘└┴╷┐┌┬│┤├┼"))  # by the lines that leave a point: 1 left, 2 right, 4 up, 8 down
_FILLS = {"flat": "#dfd3a0", "upright": "#9fb68a", "square": "#0072b2"}
_CELL_PIXELS = 24


def _caption(region: Region, tiling: Grid) -> str:
    broken, dimers = region.lattice.broken(tiling).sum(), tiling.sum()
    name = f"{region.label}, {region}" if region.label else str(region)
    return printable(f"{name}: N = {broken}, M = {dimers}, monomers = {region.mask.sum() - 2 * dimers}")


def as_text(region: Region, tiling: Grid) -> str:
    """Each character stands at the lower right corner of a cell, which is also where that cell's face lies."""
    lattice = region.lattice
    wall_right = (lattice.cells | beside(lattice.cells, 0, 1)) & ~tiling[0]
    wall_below = (lattice.cells | beside(lattice.cells, 1, 0)) & ~tiling[1]
    onward = beside(wall_below, 0, 1)
    points = _JOINTS[wall_below + 2 * onward + 4 * wall_right + 8 * beside(wall_right, 1, 0)]
    points[lattice.broken(tiling)] = "●"
    links = np.where(onward, "─", " ")
    if region.shape == "mask":  # or a hole would look like a tile
        links[beside(lattice.cells, 0, 1) != beside(lattice.cells, 1, 1)] = "═"
    glyphs = np.stack([points, links], axis=-1)[MARGIN - 1 : -MARGIN, MARGIN - 1 : -MARGIN]
    return "".join("".join(row.ravel()).rstrip() + "\n" for row in glyphs) + _caption(region, tiling) + "\n"


def as_svg(region: Region, tiling: Grid) -> str:
    right, down = tiling
    alone = region.lattice.cells & ~(right | down | beside(right, 0, -1) | beside(down, -1, 0))
    height, width = np.add(region.mask.shape, 1)
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="-0.5 -0.5 {width} {height}" '
        f'width="{width * _CELL_PIXELS}" height="{height * _CELL_PIXELS}">',
        f"<title>{escape(_caption(region, tiling))}</title>",
    ]
    for (kind, fill), starts, (across, tall) in zip(
        _FILLS.items(), [right, down, alone], [(2, 1), (1, 2), (1, 1)], strict=True
    ):
        lines.append(f'<g class="{kind}" fill="{fill}" stroke="#2b2b2b" stroke-width="0.07">')
        lines += [f'<rect x="{x}" y="{y}" width="{across}" height="{tall}"/>' for y, x in np.argwhere(starts) - MARGIN]
        lines.append("</g>")
    broken = np.argwhere(region.lattice.broken(tiling)) - MARGIN + 1
    lines += [
        f'<circle cx="{x}" cy="{y}" r="0.22" fill="#d55e00" stroke="white" stroke-width="0.05"/>' for y, x in broken
    ]
    return "\n".join([*lines, "</svg>\n"])
