"""The three ways to read an image as a mask: by its grid lines, by a given size of cell, or one pixel to a cell."""

from contextlib import suppress

import numpy as np

from tatami_cli.inputs.mask.cells import VISIBLE, Cells, distance
from tatami_cli.inputs.mask.floor import (
    Floor,
    floor_of_grid,
    floor_without_lines,
    hex_colour,
    is_paper,
    is_surely_floor,
    which_colour,
)
from tatami_cli.inputs.mask.grid import find_grid, is_square, lay_grid
from tatami_cli.inputs.mask.picture import Picture, decode_picture
from tatami_cli.inputs.mask.tones import (
    LEAST_WALL,
    dark_pixels,
    darker_half,
    fitting_size,
    is_nearly_two_toned,
    looks_enlarged,
    may_be_enlarged,
)
from tatami_cli.model.region import cropped
from tatami_cli.support.arrays import Grid
from tatami_cli.support.errors import InputError

# A picture may have a grid if more than this share of its cells lie between lines. Fewer may do so by accident.
_LEAST_RULED = 0.1

# Equal rooms with walls between them look like a grid. A floor of this few cells may be rooms, however thin its lines.
_FEW_CELLS = 4
# This few cells are taken for rooms if their lines are thick enough to be walls.
_FEW_ROOMS = 12
# A line that is wider than this share of the pitch is a wall.
_THICKEST_LINE = 0.3

_NO_WALLS = "lines stand out in its floor, but walls are not read; paint a wall as cells of the ground"

Reading = tuple[Grid, str]  # This is the floor, and a note on how the image was understood.


def parse_image(data: bytes, cell_size: float | None, invert: bool | None) -> Reading:
    """Read the bytes of an image as a floor plan, and return the mask [y, x] of its region and how it was read.

    The second is a sentence for the user. `cell_size` is a cell's side in pixels, if known, and `invert` swaps
    the region with its background.
    """
    picture = decode_picture(data)
    if cell_size is None:
        return _as_it_looks(picture, invert)
    if cell_size > 1:
        return _by_size(picture, cell_size, invert)
    try:
        dark = dark_pixels(picture.brightness)
    except InputError as error:
        raise InputError(f"{error}; draw the cells black on white") from None
    return _by_pixels(picture, dark, invert)


def _as_it_looks(picture: Picture, invert: bool | None) -> Reading:
    """Return the mask of the region in a picture whose cell size was not given, and a note on how it was read.

    The cells are those between the picture's grid lines if it has any, and else its pixels. `invert` swaps the
    region with its background. An ambiguous picture is refused.
    """
    grid = find_grid(picture.pixels, None)
    if grid and (_is_rooms(picture, grid) or (grid.ruled.sum() <= _FEW_ROOMS and _fault(grid))):
        grid = None  # Its lines are walls, or some letters.
    try:
        dark = dark_pixels(picture.brightness)
    except InputError as error:
        if grid:
            return _by_grid(picture, grid, None, invert)
        raise InputError(f"{error}, and no grid was found; {_advice(picture, invert)}") from None

    if grid and looks_enlarged(dark):
        return _by_grid(picture, grid, None, invert)
    if dark.all():
        raise InputError(
            "it is dark all over; if its ground was transparent, save it as PNG, and if all of it is floor, set "
            "region.cell_size to the pixels in a cell's side"
        )
    if grid and grid.ruled.mean() > _LEAST_RULED and not _fault(grid):  # A hall with pillars looks like this too.
        raise InputError(
            f"it may have grid lines; to read it by those, set region.cell_size = {grid.columns.pitch:.3g}, "
            "or 1 if each pixel is a cell"
        )
    if may_be_enlarged(dark):
        raise InputError(
            f"it may be an enlarged drawing; {_advice(picture, invert)}; if each pixel is a cell, set "
            "region.cell_size to 1"
        )
    return _by_pixels(picture, dark, invert)


def _fault(grid: Cells) -> InputError | None:
    """Return the error that finding the region in a picture cut into this `grid` would raise, or None if it works."""
    try:
        floor_of_grid(grid, False)
    except InputError as error:
        return error
    return None


def _wall_thickness(picture: Picture, grid: Cells) -> float | None:
    """Return the width in pixels of a picture's apparent grid lines, if they may instead be walls one cell thick.

    Otherwise return None.
    """
    if not is_nearly_two_toned(picture.brightness):
        return None
    size = fitting_size(darker_half(picture.brightness))
    line = max(ruling.pitch - ruling.inside for ruling in (grid.rows, grid.columns))
    return size if LEAST_WALL <= size <= line + 1 else None


def _is_rooms(picture: Picture, grid: Cells) -> bool:
    """Tell whether what looks like a grid is more likely a set of equal rooms with walls between them."""
    wall = _wall_thickness(picture, grid)
    return bool(wall and (grid.ruled.sum() <= _FEW_ROOMS or wall > _THICKEST_LINE * grid.columns.pitch or _fault(grid)))


def _colour_question(picture: Picture, dark: Grid, invert: bool | None) -> str | None:
    """Return a message that asks which colour is the region to be tiled, or None if that is clear.

    `dark` is the mask of the pixels, or of the cells, that have the darker colour.
    """
    if invert is not None or dark.all():
        return None
    half = darker_half(picture.brightness)
    darker, lighter = (np.median(picture.pixels[part if part.any() else ~part], axis=0) for part in (half, ~half))
    return None if is_surely_floor(dark, darker) else which_colour(darker, lighter)


def _advice(picture: Picture, invert: bool | None) -> str:
    """Return advice, for an error message, on how to set `region.cell_size`, the side of a cell in pixels.

    A picture without grid lines cannot show that size, as any cell could be split into smaller ones. `invert`
    says that the region to be tiled has the lighter colour.
    """
    floor, is_two_toned = darker_half(picture.brightness), is_nearly_two_toned(picture.brightness)
    if is_two_toned and (question := _colour_question(picture, floor, invert)):
        return f"it needs region.cell_size, but first, {question}"
    if invert and not floor.all():
        floor = ~floor
    size, room = fitting_size(floor), cropped(floor)
    height, width = room.shape
    side = "width" if width >= height else "height"
    advice = f"set region.cell_size to {max(room.shape)} divided by the plan's {side} in cells"
    if room.all() and is_two_toned:
        return advice
    if size == 1 or not _can_be_read(picture, size, bool(invert)):
        return "no size of cell fits it, so crop it to the plan, set region.cell_size, or draw it with grid lines"
    return (
        f"{advice}; the largest that fits is region.cell_size = {size:g}, which makes it "
        f"{round(width / size)}x{round(height / size)}"
    )


def _can_be_read(picture: Picture, size: float, invert: bool) -> bool:
    with suppress(InputError):
        return bool(floor_without_lines(lay_grid(picture.pixels, size), invert).mask.any())
    return False


def _by_pixels(picture: Picture, dark: Grid, invert: bool | None) -> Reading:
    if question := _colour_question(picture, dark, invert):
        raise InputError(question)
    if invert and dark.all():
        raise InputError("region.invert leaves no cell; remove it")
    return dark ^ bool(invert), f"Each {'light' if invert else 'dark'} pixel of the image is one cell."


def _by_size(picture: Picture, size: float, invert: bool | None) -> Reading:
    """Return the mask of the region in a picture whose cells are `size` pixels wide, and a note on the reading.

    It is read by its grid lines if they have that spacing, and else by colour alone.
    """
    grid = find_grid(picture.pixels, size)
    fault = _fault(grid) if grid else None  # The lines may be those of larger squares.
    if grid and not fault:
        return _by_grid(picture, grid, size, invert)
    try:
        floor = floor_without_lines(lay_grid(picture.pixels, size), bool(invert))
    except InputError as error:
        cure = (
            "leave it out, to use the picture's grid" if find_grid(picture.pixels, None) else _advice(picture, invert)
        )
        raise fault or InputError(f"with cells of {size:g} pixels, {error}; {cure}") from None
    if question := _colour_question(picture, floor.mask, invert):
        raise InputError(question)
    return floor.mask, f"The image has cells of {size:g} pixels, and the floor is {hex_colour(floor.colour)}."


def _by_grid(picture: Picture, grid: Cells, cell_size: float | None, invert: bool | None) -> Reading:
    """Return the mask of the region in a picture with grid lines, and a note on how it was read.

    The picture is refused if some lines may be walls, or if its cells are 2:1 and so may be whole dominoes.
    """
    floor = floor_of_grid(grid, invert)
    height, width = grid.rows.pitch, grid.columns.pitch
    is_floor = distance(grid.colours, floor.colour) <= VISIBLE
    _require_no_walls(grid, floor, is_floor, bool(cell_size))
    size = f"{round(width, 1):g}" + ("" if is_square(height, width) else f" by {round(height, 1):g}")
    if is_square(2 * min(height, width), max(height, width)):
        raise InputError(f"its cells of {size} pixels may be whole mats, of two cells each; draw square cells")
    few = floor.mask.sum() <= _FEW_CELLS and not (grid.ruled & ~is_floor).any()
    if not cell_size and (few or _wall_thickness(picture, grid)):
        raise InputError(
            f"its lines may be a grid, or walls; for a grid, set region.cell_size = {width:.3g}; for walls, set it "
            "to their width"
        )
    return floor.mask, f"The image has a grid with cells of {size} pixels, and the floor is {hex_colour(floor.colour)}."


def _require_no_walls(grid: Cells, floor: Floor, is_floor: Grid, size_is_given: bool) -> None:
    """Refuse a pictured floor plan that seems to have walls drawn on its grid lines, since walls are not read.

    A wall is a line between two cells of the region that differs from the others in width or colour. `floor` is
    the region, and `is_floor` masks all cells of its colour.

    A line that changes along its length is always a wall. Resizing without smoothing widens whole lines by a
    pixel, which is accepted if the lines in the background show it too. If they do not, or if the lines are the
    heavier ones of graph paper, the picture is ambiguous. It is then accepted only if `size_is_given`, that is,
    if the user has given the size of a cell.
    """
    inner, outer = grid.odd_lines(floor.mask | (grid.ruled & is_floor)), grid.odd_lines(grid.ruled & ~is_floor)
    if (inner.walls and is_paper(floor.colour)) or outer.walls > floor.mask.sum():
        raise InputError("it seems to be drawn by its walls, and those are not read; paint the floor in a colour")
    odd, odd_in_ground = inner.odd > 0, 2 * outer.odd > outer.sides
    is_even = (inner.odd == inner.sides)[odd].all()
    # With a whole number of pixels to a cell, resizing treats every line alike.
    drift = max(abs(each.pitch - round(each.pitch)) * len(each.whole) for each in (grid.rows, grid.columns))
    may_be_resized = drift > 1 and not inner.heavy.any()
    if not odd.any() or (is_even and may_be_resized and odd_in_ground.sum() > 1):
        return
    goes_on = (odd_in_ground | (outer.sides == 0))[odd].all() and (odd_in_ground.any() or may_be_resized)
    if not (is_even and (goes_on or (may_be_resized and odd.sum() > 1))):
        raise InputError(f"{_NO_WALLS}, or if it has no wall, draw all lines alike and save it as PNG")
    if not size_is_given:
        raise InputError(
            f"{_NO_WALLS}, or if they come from resizing or are only those of graph paper, set region.cell_size = "
            f"{grid.columns.pitch:.3g}"
        )
