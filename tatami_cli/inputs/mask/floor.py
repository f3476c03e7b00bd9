"""The decision which cells of a pictured plan are the *floor*, the region to be tiled.

The part of the picture that the grid covers has two colours, the floor's and the background's.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from tatami_cli.inputs.mask.cells import VISIBLE, Cells, distance
from tatami_cli.inputs.mask.sheet import grown, ruled_sheet, touching
from tatami_cli.inputs.mask.tones import TONE_TOLERANCE
from tatami_cli.model.region import border, box_around, cropped
from tatami_cli.support.arrays import Floats, Grid
from tatami_cli.support.errors import InputError

# Lettering may cover this share of a cell. With more, the cell counts as partly painted.
_MOST_MARKED = 0.3
# A colour is that of the page if this share of the cells around the sheet have it.
_PAGE_SHARE = 0.9
# White paper has at least this value in every channel.
_PAPER = 240
# These weights of red, green and blue give the lightness, as in ITU-R BT.601.
_LUMA = (0.299, 0.587, 0.114)
# A line counts as missing if it is invisible, and has less than this share of the strength of a strong one.
_MISSING_LINE = 0.25
# A patch of up to this many cells may be a pillar, and a larger one is a room.
_LARGEST_PILLAR = 4
# By default, matplotlib paints a 0 in this purple.
_VIRIDIS_ZERO = np.array([68, 1, 84])
_CURE = "paint whole cells in one colour on another, and crop away all else"


class Floor(NamedTuple):
    """The region to be tiled, as found in a picture: a `mask` [y, x] over all its cells, and the `colour`."""

    mask: Grid
    colour: Floats


class Paint(NamedTuple):
    """One of the two colours of a pictured plan, the cells that have it, and whether grid lines run between those.

    `cells` is a mask over the whole picture.
    """

    colour: Floats
    cells: Grid
    has_lines: bool


def hex_colour(colour: Floats) -> str:
    return "transparent" if len(colour) > 3 and not colour[3] else "#" + bytes(colour[:3].astype(np.uint8)).hex()


def is_surely_floor(dark: Grid, colour: Floats) -> bool:
    """Tell whether the darker colour of a picture without grid lines can only mean the region to be tiled.

    `colour` is that colour, and `dark` is the mask of the pixels or cells that have it.
    """
    if distance(colour[:3], _VIRIDIS_ZERO) <= VISIBLE:
        return False
    if not border(dark).any():
        return _is_room(dark)
    fills_the_picture = dark.mean() > 0.5 and cropped(dark).shape == dark.shape
    return bool(fills_the_picture and not (border(dark).all() and _is_room(~dark)))


def which_colour(usual: Floats, other: Floats) -> str:
    """Return the message that asks the user which of a picture's two colours marks the region to be tiled.

    It says that `region.invert = false` selects the colour `usual`, and true selects `other`.
    """
    return (
        f"either colour could be the floor; set region.invert = false for {hex_colour(usual)}, or true for "
        f"{hex_colour(other)}"
    )


def floor_without_lines(cells: Cells, invert: bool) -> Floor:
    """Return the region to be tiled in a picture without grid lines, as a mask of cells with their colour.

    It has the darker colour, or with `invert` the lighter one.
    """
    if not cells.whole.any():
        raise InputError("the picture holds no whole cell")
    if not cells.blank.all():
        raise InputError(f"the cell {_place(cells, ~cells.blank)} is not of one colour")
    colours = _colours(cells, cells.blank)
    if len(colours) == 1 and (invert or is_paper(colours[0])):
        raise InputError("no cell is painted")
    floor = _painted(cells, colours, cells.blank)[invert]
    if (cut := floor & ~cells.whole).any():
        raise InputError(f"the picture's border cuts the cell {_place(cells, cut)}")
    return Floor(floor, colours[invert])


def floor_of_grid(cells: Cells, invert: bool | None) -> Floor:
    """Return the region to be tiled in a picture with grid lines: the cells whose colour the other surrounds.

    If that is unclear, the picture is refused until `invert` is given: False confirms the likelier colour, and
    True takes the other.
    """
    sheet = ruled_sheet(cells)
    colours = _colours(cells, sheet)
    if len(colours) == 1:  # The other colour may hide the lines, and so lie outside the sheet.
        colours = _colours(cells, sheet | (touching(sheet) & cells.blank))
    if len(colours) == 1:
        return Floor(_outlined(cells, sheet, invert), colours[0])

    painted = _painted(cells, colours, sheet)
    paints = [Paint(*each, _has_lines(cells, each[1] & sheet)) for each in zip(colours, painted, strict=True)]
    wide, two_coloured = sheet, painted[0] | painted[1]
    for paint in paints:
        if not paint.has_lines:  # This colour may then go on beyond the last line.
            wide = grown(wide, paint.cells, two_coloured & cells.blank)
    lighter, sure = _is_floor_lighter(cells, sheet, wide, grown(wide, ~cells.boxed, two_coloured), *paints)
    if invert is None and not sure:
        raise InputError(which_colour(colours[lighter], colours[not lighter]))
    if invert and lighter and sure:  # Without a grid, this is how one asks for the lighter colour.
        raise InputError(
            f"its grid shows that the floor is {hex_colour(colours[1])}; remove region.invert, or paint a margin of "
            "that colour around the other"
        )
    paint = paints[lighter ^ bool(invert)]

    if _fills_page(paint, wide) or (_fills_page(paint, sheet) and invert):
        floor = paint.cells & sheet  # Only the lines tell the floor from the page.
    else:
        floor = paint.cells & wide
        if (cut := paint.cells & (touching(floor) & ~wide | floor & ~cells.whole)).any():
            raise InputError(f"the floor runs off the grid, or is cut, {_place(cells, cut)}; show all, with a margin")
    if (marked := sheet & ~cells.blank).any():
        raise InputError(
            f"marks are not read, such as {_place(cells, marked)}; erase them, and leave a pillar unpainted"
        )
    return Floor(floor, paint.colour)


def _place(cells: Cells, where: Grid) -> str:
    """Return a phrase such as "at the pixel x = 12, y = 30", which locates a cell of a picture in a message.

    `cells` is the picture cut into cells, and the pixel is the centre of the first cell in the mask `where`.
    """
    y, x = np.argwhere(where)[0]
    row, column = cells.rows, cells.columns
    return f"at the pixel x = {(column.starts[x] + column.stops[x]) // 2}, y = {(row.starts[y] + row.stops[y]) // 2}"


def _colours(cells: Cells, where: Grid) -> list[Floats]:
    """Return the one or two main colours of these cells, with the darker first."""
    found = cells.colours[where]
    first = found[distance(found, np.median(found, axis=0)).argmin()]
    steps = distance(found, first)
    far = steps > steps.max() / 2
    colours = sorted((np.median(found[part], axis=0) for part in (far, ~far) if part.any()), key=_lightness)
    return colours if distance(colours[0], colours[-1]) > VISIBLE else [first]


def _lightness(colour: Floats) -> float:
    """Return how light a colour is, for sorting. Transparency counts as lighter than white."""
    return float(colour[:3] @ _LUMA - colour[3:].sum() / 255)


def is_paper(colour: Floats) -> bool:
    return bool(colour[:3].min() >= _PAPER)


def _painted(cells: Cells, colours: list[Floats], sheet: Grid) -> list[Grid]:
    """Return for each of the `colours` a mask of the picture's cells that have it.

    `sheet` masks the cells that make up the plan. A third colour or a partly painted cell among those is
    refused. A cell outside them is included only if it matches the colour closely.
    """
    contrast = float(distance(colours[0], colours[-1]))
    tolerance = np.where(sheet, max(VISIBLE, TONE_TOLERANCE * contrast), VISIBLE)
    steps = np.array([distance(cells.colours, colour) for colour in colours])
    if (mixed := sheet & (cells.strays > _MOST_MARKED)).any():
        raise InputError(f"the cell {_place(cells, mixed)} is only partly painted; {_CURE}")
    if (third := sheet & (steps.min(axis=0) > tolerance)).any():
        raise InputError(
            f"its cells have more than two colours, as {_place(cells, third)}; {_CURE}; leave a pillar unpainted, and "
            "paint a hearth as floor"
        )
    return [(steps.argmin(axis=0) == index) & (step <= tolerance) for index, step in enumerate(steps)]


def _has_lines(cells: Cells, part: Grid) -> bool:
    """Tell whether the picture has grid lines between the neighbouring cells in the mask `part`.

    Refuse the picture if some of them have a line between them and others have none.
    """
    ways = [(cells, part), (cells.transposed, part.T)]
    strengths = np.concatenate([way.lines[:, 1:-1][grid[:, :-1] & grid[:, 1:]] for way, grid in ways])
    if not strengths.size:
        return False
    strong = np.quantile(strengths, 0.9)
    if strong > 2 * VISIBLE and strengths.min() < min(VISIBLE, _MISSING_LINE * strong):
        raise InputError("some cells of one colour have lines between them, and some have none; draw an even grid")
    return bool(np.median(strengths) > VISIBLE)


def _outlined(cells: Cells, sheet: Grid, invert: bool | None) -> Grid:
    """Return the mask of the region to be tiled, in a picture whose cells are only outlined and not coloured.

    The region is the outlined cells within the rectangle `sheet`, or the others there if `invert` is True. The
    picture is refused if `invert` is None, since the user must confirm this reading.
    """
    if (marked := sheet & ~cells.blank).any():
        raise InputError(f"no cell is painted, and marks are not read, such as {_place(cells, marked)}; {_CURE}")
    if invert is None:
        raise InputError(
            "no cell is painted, so a pillar would not show; paint the floor, or if every outlined cell is floor, "
            "set region.invert = false"
        )
    return sheet & (cells.boxed ^ invert)


def _fills_page(paint: Paint, sheet: Grid) -> bool:
    """Tell whether the picture's cells just outside the rectangle `sheet` nearly all have the colour of `paint`.

    It is False if the rectangle reaches the picture's border.
    """
    return not border(sheet).any() and bool(paint.cells[touching(sheet)].mean() >= _PAGE_SHARE)


def _is_floor_lighter(
    cells: Cells, sheet: Grid, wide: Grid, seen: Grid, dark: Paint, light: Paint
) -> tuple[bool, bool]:
    """Tell whether the region to be tiled has the lighter of a picture's two colours, and whether that is sure.

    The background is taken to be the colour that surrounds the other. `sheet` masks the rectangle that the grid
    lines cover. `wide` adds the cells that go on beyond the last line, and `seen` also those that the picture's
    border cuts.
    """
    dark_cells, light_cells = dark.cells[box_around(seen)], light.cells[box_around(seen)]
    on_paper = is_paper(light.colour)
    for extent, (ground, floor) in product((wide, sheet), [(light, dark), (dark, light)]):
        if _fills_page(ground, extent):
            lighter, inside = floor is light, floor.cells[box_around(sheet)]
            # A floor may have the page's colour, if lines set it off. White in a dark frame is more often the ground.
            may_be_floor = ground.has_lines and border(inside).any() and inside.mean() < 0.5
            return lighter, not (may_be_floor or (lighter and on_paper))
    if border(light_cells).all():
        return False, _is_room(dark_cells)
    if border(dark_cells).all() and _is_room(light_cells):
        # White may be a courtyard that was left unpainted, unless the picture's border cuts the cells around it.
        return True, not on_paper or bool((dark.cells & seen & ~cells.whole).any())
    return False, False


def _is_room(part: Grid) -> bool:
    """Tell whether the cells in this mask look like a room, and not like one pillar or several scattered ones.

    They do if they are more than a pillar would cover, and at least two of them are neighbours.
    """
    return bool(part.sum() > _LARGEST_PILLAR and ((part[1:] & part[:-1]).any() or (part[:, 1:] & part[:, :-1]).any()))
