"""Masks as images: by the cells of their grid, by a given size of cell, or with one pixel for each cell."""

from contextlib import suppress

import numpy as np

from tatami_cli.inputs.mask.cells import VISIBLE, Cells, distance
from tatami_cli.inputs.mask.floor import (
    floor_of_grid,
    floor_without_lines,
    hex_colour,
    is_paper,
    is_surely_floor,
    which_colour,
)
from tatami_cli.inputs.mask.grid import find_grid, is_square, lay_grid
from tatami_cli.inputs.mask.options import MaskOptions
from tatami_cli.inputs.mask.picture import Picture, decode_picture
from tatami_cli.inputs.mask.tones import (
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

_LEAST_RULED = 0.1  # A smaller share of ruled cells may come about by chance.

# Equal rooms with walls between them look like a grid.
_FEW_CELLS = 4  # A floor of so few may be rooms, however thin its lines.
_FEW_ROOMS = 12  # So few are no grid, if their lines could be walls.
_THINNEST_WALL = 3  # This is in pixels.
_THICKEST_LINE = 0.3  # This is a share of the pitch.

Reading = tuple[Grid, str]  # This is the floor, and a note on how the image was understood.


def parse_image(data: bytes, options: MaskOptions) -> Reading:
    picture = decode_picture(data)
    if options.cell_size is None:
        return _as_it_looks(picture, options)
    if options.cell_size > 1:
        return _by_size(picture, options.cell_size, options)
    try:
        dark = dark_pixels(picture.brightness)
    except InputError as error:
        raise InputError(f"{error}; draw the cells black on white") from None
    return _by_pixels(picture, dark, options.invert)


def _as_it_looks(picture: Picture, options: MaskOptions) -> Reading:
    grid = find_grid(picture.pixels, None)
    if grid and (_is_rooms(picture, grid) or (grid.ruled.sum() <= _FEW_ROOMS and _fault(grid))):
        grid = None  # Its lines are walls, or some letters.
    try:
        dark = dark_pixels(picture.brightness)
    except InputError as error:
        if grid:
            return _by_grid(picture, grid, options)
        raise InputError(f"{error}, and no grid was found; {_advice(picture, options.invert)}") from None

    if grid and looks_enlarged(dark):
        return _by_grid(picture, grid, options)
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
        advice = _advice(picture, options.invert)
        raise InputError(f"it may be an enlarged drawing; {advice}; if each pixel is a cell, set region.cell_size to 1")
    return _by_pixels(picture, dark, options.invert)


def _fault(grid: Cells) -> InputError | None:
    try:
        floor_of_grid(grid, False)
    except InputError as error:
        return error
    return None


def _wall_thickness(picture: Picture, grid: Cells) -> float | None:
    """If the lines may be walls between rooms, one cell thick, in a picture that has no grid."""
    if not is_nearly_two_toned(picture.brightness):
        return None
    size = fitting_size(darker_half(picture.brightness))
    line = max(ruling.pitch - ruling.inside for ruling in (grid.rows, grid.columns))
    return size if _THINNEST_WALL <= size <= line + 1 else None


def _is_rooms(picture: Picture, grid: Cells) -> bool:
    wall = _wall_thickness(picture, grid)
    if wall is None:
        return False
    return bool(grid.ruled.sum() <= _FEW_ROOMS or wall > _THICKEST_LINE * grid.columns.pitch or _fault(grid))


def _colour_question(picture: Picture, dark: Grid, invert: bool | None) -> str | None:
    """Ask which colour is the floor, unless that is plain. `dark` may be in pixels, or in cells."""
    if invert is not None or dark.all():
        return None
    half = darker_half(picture.brightness)
    darker, lighter = (np.median(picture.pixels[part if part.any() else ~part], axis=0) for part in (half, ~half))
    return None if is_surely_floor(dark, darker) else which_colour(darker, lighter)


def _advice(picture: Picture, invert: bool | None) -> str:
    """Say how to set the size of a cell. No picture without lines shows it, since each cell could be split again."""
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
    cells = f"{round(width / size)}x{round(height / size)}"
    return f"{advice}; the largest that fits is region.cell_size = {size:g}, which makes it {cells}"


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


def _by_size(picture: Picture, size: float, options: MaskOptions) -> Reading:
    grid = find_grid(picture.pixels, size)
    fault = _fault(grid) if grid else None  # The lines may be those of larger squares.
    if grid and not fault:
        return _by_grid(picture, grid, options)
    try:
        floor = floor_without_lines(lay_grid(picture.pixels, size), bool(options.invert))
    except InputError as error:
        own = find_grid(picture.pixels, None)
        cure = "leave it out, to use the picture's grid" if own else _advice(picture, options.invert)
        raise fault or InputError(f"with cells of {size:g} pixels, {error}; {cure}") from None
    if question := _colour_question(picture, floor.mask, options.invert):
        raise InputError(question)
    return floor.mask, f"The image has cells of {size:g} pixels, and the floor is {hex_colour(floor.colour)}."


def _by_grid(picture: Picture, grid: Cells, options: MaskOptions) -> Reading:
    floor = floor_of_grid(grid, options.invert)
    height, width = grid.rows.pitch, grid.columns.pitch
    as_a_grid = f"set region.cell_size = {width:.3g}"
    is_floor = distance(grid.colours, floor.colour) <= VISIBLE
    heavy, walls = grid.odd_lines(floor.mask | (grid.ruled & is_floor))
    outer, outer_walls = grid.odd_lines(grid.ruled & ~is_floor)
    if (walls and is_paper(floor.colour)) or outer_walls > floor.mask.sum():
        raise InputError("it seems to be drawn by its walls, and those are not read; paint the floor in a colour")
    may_be_graph_paper = outer and not walls
    if heavy and not (may_be_graph_paper and options.cell_size):
        hint = f", or if they are only those of graph paper, {as_a_grid}" if may_be_graph_paper else ""
        raise InputError(
            f"lines stand out in its floor, but walls are not read; paint a wall as cells of the ground{hint}"
        )
    size = f"{round(width, 1):g}" + ("" if is_square(height, width) else f" by {round(height, 1):g}")
    if is_square(2 * min(height, width), max(height, width)):
        raise InputError(f"its cells of {size} pixels may be whole mats, of two cells each; draw square cells")
    few = floor.mask.sum() <= _FEW_CELLS and not (grid.ruled & ~is_floor).any()
    if not options.cell_size and (few or _wall_thickness(picture, grid)):
        raise InputError(
            f"its lines may be a grid, or walls; for a grid, {as_a_grid}; for walls, set it to their width"
        )
    return floor.mask, f"The image has a grid with cells of {size} pixels, and the floor is {hex_colour(floor.colour)}."
