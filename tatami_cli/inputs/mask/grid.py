"""Find the grid lines in a picture of a floor plan, and cut the picture into cells.

Sizes of cell are guessed from where the colour changes, and the guess that best fits the lines is kept.
"""

from itertools import product

from tatami_cli.inputs.mask.cells import Cells
from tatami_cli.inputs.mask.picture import Pixels
from tatami_cli.inputs.mask.ruling import (
    LEAST_PITCH,
    Ruling,
    edge_profile,
    likely_pitches,
    rule,
    rule_by_lines,
    sharpest_pitch,
)
from tatami_cli.support.errors import InputError

# The lines must leave this share of the pitch free, with an allowance of this many pixels for blur.
_LEAST_INSIDE, _BLUR = 0.62, 2
# A finer grid wins if it covers at least this share of the area that the most extensive grid covers.
_RIVAL_AREA = 0.5
# A grid must cover this share of the picture.
_LEAST_AREA = 0.003
# With a given size of cell, edges may miss the sides of the cells by this share of the size.
_MOST_MISFIT = 0.28
# The sides of a square cell may differ by this share.
_SQUARE = 0.05


def is_square(height: float, width: float) -> bool:
    return abs(height - width) <= max(1, _SQUARE * width)


def find_grid(pixels: Pixels, cell_size: float | None) -> Cells | None:
    """Find a picture's grid lines, and return it cut into the cells between them, or None if it shows no grid.

    `cell_size`, if given, fixes the distance between the lines in pixels.
    """
    if min(pixels.shape[:2]) < LEAST_PITCH or not LEAST_PITCH <= (cell_size or LEAST_PITCH) <= max(pixels.shape):
        return None
    down, across = edge_profile(pixels.swapaxes(0, 1)), edge_profile(pixels)
    heights, widths = (
        [cell_size, sharpest_pitch(profile, cell_size)] if cell_size else likely_pitches(profile)
        for profile in (down, across)
    )
    rows, columns = (
        {pitch: ruling for pitch in heights + widths if _has_room(ruling := rule_by_lines(profile, pitch))}
        for profile in (down, across)
    )
    # A single row shows no pitch of its own, so each guess is also tried as a square.
    guesses = [(h, w) for h, w in product(rows, columns) if h == w or (h in heights and w in widths)]
    grids = [Cells(pixels, rows[height], columns[width]) for height, width in guesses]
    grids = [cells for cells in grids if _ruled_area(cells) > _LEAST_AREA * pixels[..., 0].size]
    largest = max(map(_ruled_area, grids), default=0)
    return max((cells for cells in grids if _ruled_area(cells) >= _RIVAL_AREA * largest), key=_merit, default=None)


def _has_room(ruling: Ruling) -> bool:
    """Tell whether this division of a picture's axis into cells could be a real grid.

    At least one cell must lie wholly in the picture, and the lines must be thin beside the cells.
    """
    return bool(ruling.whole.any()) and ruling.inside + _BLUR >= _LEAST_INSIDE * ruling.pitch


def _ruled_area(cells: Cells) -> float:
    return cells.ruled.sum() * cells.rows.pitch * cells.columns.pitch


def _merit(cells: Cells) -> tuple[int, bool, float]:
    """Return a sort key for one candidate division of a picture into cells. The largest key is the best.

    The most cells between drawn grid lines win, then square cells, and then the thinnest lines.
    """
    rows, columns = cells.rows, cells.columns
    thinness = rows.inside / rows.pitch + columns.inside / columns.pitch
    return cells.ruled.sum(), is_square(rows.pitch, columns.pitch), thinness


def lay_grid(pixels: Pixels, cell_size: float) -> Cells:
    """Return a picture without grid lines, cut into square cells of `cell_size` pixels.

    Refuse the picture if its colour changes inside the cells, and not just at their sides.
    """
    if cell_size > max(pixels.shape):
        raise InputError("the picture holds no whole cell")
    rulings = [rule(edge_profile(turned), cell_size) for turned in (pixels.swapaxes(0, 1), pixels)]
    misfit = max(cell_size - ruling.inside for ruling in rulings) - _BLUR
    if misfit > min(_BLUR, _MOST_MISFIT * cell_size):
        raise InputError("edges run through the cells")
    return Cells(pixels, *rulings)
