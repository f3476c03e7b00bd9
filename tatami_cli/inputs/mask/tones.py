"""The analysis of a picture without grid lines: which pixels are dark, and what size of cell would fit them."""

from math import gcd

import numpy as np

from tatami_cli.model.region import cropped
from tatami_cli.support.arrays import Floats, Grid, Integers
from tatami_cli.support.errors import InputError

# On a scale from 0 for black to 1 for white, the darker tone must lie below the first value, and the lighter one above
# the second. The two must differ by the least contrast.
_DARK, _LIGHT = 0.55, 0.6
_LEAST_CONTRAST = 0.25
# A pixel or a cell may differ from its tone by this share of the contrast between the two tones.
TONE_TOLERANCE = 0.15

# A drawing looks enlarged if nearly all of it lies in bands of so many equal rows, and of so many equal columns.
_BAND_PIXELS, _BANDED_SHARE, _LEAST_ENLARGED_SIDE = 4, 0.8, 24

# A fractional size of cell must be at least this many pixels. Below that, some such size fits any edges to a pixel.
_LEAST_BROKEN_SIZE = 5
# Rounding may move an edge by this share of a cell, but by no more than this many pixels.
_SLACK, _MOST_SLACK = 0.1, 2.5
# Noise may spread one edge over this many rows of pixels.
_WIDEST_EDGE = 4
# A picture is nearly two-toned if less than this share of its pixels have neither tone.
_MOST_SOFT_PIXELS = 0.08
# A wall is at least this many pixels long and thick. Anything smaller is a speck, a rounded corner or a line.
LEAST_WALL = 3


def dark_pixels(brightness: Floats) -> Grid:
    """Return the dark pixels, and refuse a picture that is not clearly two-toned."""
    darkest, lightest = brightness.min(), brightness.max()
    contrast = lightest - darkest
    if darkest > _LIGHT:
        raise InputError("the image has no dark pixel")
    if contrast == 0 and darkest < 1 - _LIGHT:
        return np.ones(brightness.shape, bool)
    if contrast < _LEAST_CONTRAST or darkest > _DARK or lightest < _LIGHT:
        raise InputError("the image is not clearly two-toned: it has no clear dark and light")
    between = np.minimum(brightness - darkest, lightest - brightness) > TONE_TOLERANCE * contrast
    if between.any():
        y, x = np.argwhere(between)[0] + 1
        raise InputError(f"the image is not clearly two-toned: the pixel in row {y}, column {x} lies in between")
    return darker_half(brightness)


def darker_half(brightness: Floats) -> Grid:
    """Return the pixels that are no brighter than the midpoint between the darkest and the lightest."""
    return brightness <= (brightness.min() + brightness.max()) / 2


def _edges(mask: Grid, least: int = 1) -> Integers:
    """Return the indices of the rows that differ from the row above in at least `least` pixels, and
    0 and the height.
    """
    return np.r_[0, np.flatnonzero((mask[1:] != mask[:-1]).sum(axis=1) >= least) + 1, len(mask)]


def looks_enlarged(mask: Grid) -> bool:
    """Tell whether a two-toned drawing looks scaled up, so that a cell would be several pixels wide.

    It does if it is large, and nearly all of it lies in bands of identical rows, and of identical columns.
    """
    mask = cropped(mask)
    bands = [np.diff(_edges(grid)) for grid in (mask, mask.T)]
    is_banded = all(widths[widths >= _BAND_PIXELS].sum() >= _BANDED_SHARE * widths.sum() for widths in bands)
    return is_banded and max(mask.shape) >= _LEAST_ENLARGED_SIDE


def may_be_enlarged(mask: Grid) -> bool:
    """Tell whether a two-coloured drawing may have been scaled up, so that a cell is several pixels wide.

    It may if its `mask` of dark pixels divides into uniform squares of several pixels, or is large and has
    little or no detail of one pixel.
    """
    mask = cropped(mask)
    finest = min(np.diff(_edges(grid)).min() for grid in (mask, mask.T))
    return _whole_size(mask) > 1 or (finest > 1 and max(mask.shape) >= _LEAST_ENLARGED_SIDE) or looks_enlarged(mask)


def is_nearly_two_toned(brightness: Floats) -> bool:
    """Tell whether a picture has two tones, but for soft edges and noise."""
    dark = darker_half(brightness)
    if dark.all():
        return False
    low, high = np.median(brightness[dark]), np.median(brightness[~dark])
    return bool(
        (abs(brightness - np.where(dark, low, high)) > TONE_TOLERANCE * (high - low)).mean() < _MOST_SOFT_PIXELS
    )


def _whole_size(mask: Grid) -> int:
    """Return the side in pixels of the largest uniform square blocks into which a two-toned drawing divides.

    That is the greatest common divisor of its sides and of all the positions at which its colour changes.
    """
    return gcd(*_edges(mask), *_edges(mask.T))


def fitting_size(mask: Grid) -> float:
    """Return the largest cell size, in pixels, that fits a two-toned drawing, or 1 if none does.

    A size fits if every change of colour lies on its grid, up to rounding. It need not be a whole number.
    """
    mask = cropped(mask)
    whole, longest = _whole_size(mask), max(mask.shape)
    if whole >= LEAST_WALL:
        return whole
    walls = [_walls(grid) for grid in (mask, mask.T)]
    narrowest = np.concatenate([np.diff(places) for places in walls]).min(initial=longest)
    # The longest side holds a whole number of cells, and may itself be out by a pixel.
    for cells in range(max(1, int(longest / (narrowest + _MOST_SLACK))), longest // _LEAST_BROKEN_SIZE + 1):
        sizes = (longest + np.linspace(-1, 1, 41)) / cells
        misfit = np.max([_spread(places, sizes) for places in walls], axis=0)
        if misfit.min() <= np.clip(_SLACK * longest / cells, 1, _MOST_SLACK):
            return round(float(sizes[misfit.argmin()]), len(str(cells)))
    return whole


def _walls(mask: Grid) -> Floats:
    """Return the y positions of the long horizontal borders between the two colours of a drawing.

    Its top and bottom are included. A border that noise has spread over a few rows counts once.
    """
    edges = _edges(mask, LEAST_WALL)
    runs = np.split(edges, np.flatnonzero(np.diff(edges) > 1) + 1)
    return np.concatenate([run if len(run) > _WIDEST_EDGE else [run.mean()] for run in runs])


def _spread(places: Floats, sizes: Floats) -> Floats:
    """Return for each size of cell how far these positions scatter, in pixels, about the lines of a
    grid of that size.
    """
    return np.ptp((places + sizes[:, None] / 2) % sizes[:, None], axis=1)
