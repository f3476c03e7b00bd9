"""Masks as images: by the cells of their grid, by a given size of cell, or with one pixel for each cell."""

from contextlib import suppress

import numpy as np

from tatami_cli.arrays import Grid
from tatami_cli.errors import InputError
from tatami_cli.geometry.region import cropped
from tatami_cli.reading.mask.cells import VISIBLE, Cells, distance
from tatami_cli.reading.mask.floor import floor_of_grid, floor_without_lines, hex_colour, is_paper
from tatami_cli.reading.mask.grid import find_grid, is_square, lay_grid
from tatami_cli.reading.mask.marks import Doubt, MaskOptions, Reading, encloses_a_room
from tatami_cli.reading.mask.picture import Picture, decode_picture
from tatami_cli.reading.mask.tones import (
    dark_pixels,
    darker_half,
    fitting_size,
    is_nearly_two_toned,
    looks_enlarged,
    may_be_enlarged,
)

_VIRIDIS_ZERO = np.array([68, 1, 84])  # what matplotlib paints a 0 in
_LEAST_RULED, _MOST_DOUBTFUL_CELLS = 0.1, 256**2  # a share of the cells; a count of more would take hours

# Equal rooms with walls between them look like a grid.
_FEW_CELLS = 4  # a floor of so few is doubted, however thin its lines
_FEW_ROOMS = 12  # so few are no grid, if their lines could be walls
_THINNEST_WALL = 3  # pixels
_THICKEST_LINE = 0.3  # of the pitch


def parse_image(data: bytes, options: MaskOptions, doubt: Doubt) -> Reading:
    picture = decode_picture(data, doubt)
    if options.cell_size is None:
        return _as_it_looks(picture, options, doubt)
    if options.cell_size > 1:
        return _by_size(picture, options.cell_size, options, doubt)
    try:
        dark = dark_pixels(picture.brightness)
    except InputError as error:
        raise InputError(f"{error}; draw the cells black on white") from None
    return _by_pixels(picture, dark, options, doubt)


def _as_it_looks(picture: Picture, options: MaskOptions, doubt: Doubt) -> Reading:
    grid = find_grid(picture.pixels, None)
    if grid and (_is_rooms(picture, grid) or (grid.ruled.sum() <= _FEW_ROOMS and _fault(grid))):  # or some letters
        grid = None
    try:
        dark = dark_pixels(picture.brightness)
    except InputError as error:
        if grid:
            return _by_grid(picture, grid, options, doubt)
        raise InputError(f"{error}, and no grid was found; {_advice(picture)}") from None

    if grid and looks_enlarged(dark):
        return _by_grid(picture, grid, options, doubt)
    # Small cells or thick lines, which a hall with pillars also has. A few cells may come about by chance.
    if grid and grid.ruled.mean() > _LEAST_RULED and not _fault(grid):
        doubt(
            "each pixel was read as one position, but it seems to have grid lines; to read it by those, set "
            f"region.cell_size = {grid.columns.pitch:.3g}, and otherwise 1"
        )
    elif looks_enlarged(dark) or may_be_enlarged(dark):
        cause = "it looks like an enlarged drawing, but no grid was found"
        if dark.sum() > _MOST_DOUBTFUL_CELLS and looks_enlarged(dark):
            raise InputError(f"{cause}; {_advice(picture)}; with 1, each pixel is a cell")
        doubt(f"{cause}, so each pixel was read as one position; {_advice(picture)}")
    return _by_pixels(picture, dark, options, doubt)


def _fault(grid: Cells) -> InputError | None:
    try:
        floor_of_grid(grid, False, lambda _: None)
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


def _advice(picture: Picture) -> str:
    dark = darker_half(picture.brightness)
    if border_is_dark := encloses_a_room(dark):
        dark = ~dark  # a margin need not be whole cells wide
    size = fitting_size(dark)
    if size == 1 or not _can_be_read(picture, size, border_is_dark):
        return "no size of cell fits it, so crop it to the plan, set region.cell_size, or draw it with grid lines"
    height, width = (round(side / size) for side in cropped(dark).shape)
    inside = " inside the dark border" if border_is_dark else ""
    return f"the largest cell that fits it is region.cell_size = {size:g}, which makes it {width}x{height}{inside}"


def _can_be_read(picture: Picture, size: float, invert: bool) -> bool:
    with suppress(InputError):
        return bool(floor_without_lines(lay_grid(picture.pixels, size, lambda _: None), invert).mask.any())
    return False


def _by_pixels(picture: Picture, dark: Grid, options: MaskOptions, doubt: Doubt) -> Reading:
    _doubt_viridis(picture, options, doubt)
    if dark.all() and options.cell_size is None:
        doubt("it is dark all over, so all of it is floor; if its ground was transparent, save it as PNG")
    tone = "light" if options.invert else "dark"
    hint = "" if options.cell_size else "; for larger cells, set region.cell_size"
    return Reading(dark ^ bool(options.invert), f"Each {tone} pixel of the image is one cell{hint}.")


def _by_size(picture: Picture, size: float, options: MaskOptions, doubt: Doubt) -> Reading:
    grid = find_grid(picture.pixels, size)
    fault = _fault(grid) if grid else None  # the lines may be those of larger squares
    if grid and not fault:
        return _by_grid(picture, grid, options, doubt)
    try:
        floor = floor_without_lines(lay_grid(picture.pixels, size, doubt), bool(options.invert))
    except InputError as error:
        own = find_grid(picture.pixels, None)
        cure = "leave it out, to use the picture's grid" if own else _advice(picture)
        raise fault or InputError(f"with cells of {size:g} pixels, {error}; {cure}") from None
    _doubt_viridis(picture, options, doubt)
    return Reading(floor.mask, f"The image has cells of {size:g} pixels, and the floor is {hex_colour(floor.colour)}.")


def _by_grid(picture: Picture, grid: Cells, options: MaskOptions, doubt: Doubt) -> Reading:
    floor = floor_of_grid(grid, options.invert, doubt)
    is_floor = distance(grid.colours, floor.colour) <= VISIBLE
    (heavy, walls), (_, outer_walls) = (grid.heavy_lines(grid.ruled & part) for part in (is_floor, ~is_floor))
    if (walls and is_paper(floor.colour)) or outer_walls > floor.mask.sum():
        raise InputError("it seems to be drawn by its walls, and those are not read; paint the floor in a colour")
    if heavy:
        doubt("its heavy lines were not read as walls, so tiles may cross them; paint a wall as cells of the ground")
    height, width = grid.rows.pitch, grid.columns.pitch
    size = f"{round(width, 1):g}"
    if not is_square(height, width):
        size += f" by {round(height, 1):g}"
        doubt(f"its cells of {size} pixels are oblong, and each was read as one square; to be sure, draw squares")
    few = floor.mask.sum() <= _FEW_CELLS and is_nearly_two_toned(picture.brightness)
    if not options.cell_size and (few or _wall_thickness(picture, grid)):
        doubt(
            f"its lines were read as a grid, as with region.cell_size = {width:.3g}; if they are walls between rooms, "
            + _advice(picture)
        )
    found = f"The image has a grid with cells of {size} pixels, and the floor is {hex_colour(floor.colour)}."
    return Reading(floor.mask, found)


def _doubt_viridis(picture: Picture, options: MaskOptions, doubt: Doubt) -> None:
    darkest = np.unravel_index(picture.brightness.argmin(), picture.brightness.shape)
    if options.invert is None and distance(picture.pixels[darkest][:3], _VIRIDIS_ZERO) <= VISIBLE:
        doubt("matplotlib's purple for 0 was read as the floor; for the yellow, set region.invert = true")
