"""What a picture shows in each cell of a grid that is laid over it, and between the cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tatami_cli.inputs.mask.picture import Pixels, strongest_channel
from tatami_cli.inputs.mask.ruling import Ruling
from tatami_cli.support.arrays import Floats, Grid, Integers

# A step of colour above this is no noise.
VISIBLE = 10

# A cell's colour is the median of a square of sample pixels, with this many along each side.
_PROBES = 5
# A pixel is a stray, as in lettering, if it differs from its cell's colour by more than this. JPEG's ripples are less.
_STRAY = 48
# A cell is blank if at most this share of its pixels are strays.
_MOST_STRAYS = 0.02
# A line is odd if it differs from the usual one by this many times the median of such differences, plus the ink of
# this fraction of a pixel, which smooth resizing can gain or lose. On plans from scripts/surveys/paint_plans.py,
# smaller values refused more that had no wall, and larger ones missed more walls.
_SCATTERS, _RESIZING_ERROR = 4, 0.25
# A line is heavy if it differs from the usual one by this share of its ink, plus the most that noise can add.
_HEAVY_INK = 0.4
# JPEG moves the colour of a cell by up to this many steps, which may add up over the cell's width.
_INK_NOISE = 3


class OddLines(NamedTuple):
    """For each grid line of a picture, how many of its segments look unusual, and so may be a drawn wall.

    A segment is one side of a cell, and the vertical lines come first. Of the `sides` that were compared, the
    `odd` ones differ from the usual segment by more than the picture's own noise. The `heavy` ones among those
    differ by more than resizing or compression could explain.
    """

    sides: Integers
    odd: Integers
    heavy: Integers

    @property
    def walls(self) -> int:
        """Count the segments of a picture's grid lines that look like drawn walls, being clearly unlike the rest.

        A line that differs along its whole length, as every fifth line of graph paper does, is not counted.
        """
        return int(self.heavy[self.heavy < self.sides].sum())


def distance(first: Floats, second: Floats) -> Floats:
    """Return the largest absolute difference of two colours in any channel. The channel is the last axis."""
    return strongest_channel(abs(first - second))


@dataclass(frozen=True)
class Cells:
    """A picture cut into a grid of cells, with measurements of their colours and of the lines between them.

    `rows` and `columns` give the positions of the cells along each axis, in pixels.
    """

    pixels: Pixels
    rows: Ruling
    columns: Ruling

    @cached_property
    def transposed(self) -> "Cells":
        """Return the picture with x and y exchanged, so that the code for vertical lines serves horizontal ones too."""
        return Cells(self.pixels.swapaxes(0, 1), self.columns, self.rows)

    @cached_property
    def colours(self) -> Floats:
        """Return the median colour of each cell, as an array [y, x, channel]."""
        ys, xs = _probes(self.rows), _probes(self.columns)
        return np.median(self.pixels[ys[:, None, :, None], xs[None, :, None, :]], axis=(2, 3))

    @cached_property
    def whole(self) -> Grid:
        """Return the cells that the picture's border does not cut."""
        return self.rows.whole[:, None] & self.columns.whole

    @cached_property
    def strays(self) -> Floats:
        """Return for each cell [y, x] the share of its pixels that clearly differ from its colour."""
        (ys, heights), (xs, widths) = _sampled(self.rows), _sampled(self.columns)
        expected = self.colours.astype(np.int16).repeat(heights, axis=0).repeat(widths, axis=1)
        stray = strongest_channel(abs(self.pixels[ys].take(xs, axis=1) - expected)) > _STRAY
        return _means(_means(stray, heights).T, widths).T

    @cached_property
    def blank(self) -> Grid:
        """Return the cells that have one colour, without lettering or other marks."""
        return self.strays <= _MOST_STRAYS

    @cached_property
    def lines(self) -> Floats:
        """Return the contrast of the picture's grid line to the left of each cell [y, x], and right of the last.

        The contrast is how far the line's colour lies outside the range between the colours of the two cells beside
        it, so a mere blurred edge between them has none.
        """
        ys, heights = _sampled(self.rows)
        strips = _means(self.pixels[ys], heights)
        sides = np.pad(self.colours, [(0, 0), (1, 1), (0, 0)], mode="edge")
        least, most = np.minimum(sides[:, :-1], sides[:, 1:]), np.maximum(sides[:, :-1], sides[:, 1:])
        # Each line is looked for in the gap between two cells' samples. Every second stretch is such a gap.
        firsts = np.r_[0, np.c_[self.columns.starts, self.columns.stops - 1].ravel()]
        below = least - np.minimum.reduceat(strips, firsts, axis=1)[:, ::2]
        above = np.maximum.reduceat(strips, firsts, axis=1)[:, ::2] - most
        return strongest_channel(np.maximum(below, above))

    def odd_lines(self, alike: Grid) -> OddLines:
        """Count, for each grid line of the picture, the segments that differ from the usual one in width or colour.

        A segment is the side between two neighbouring cells. It is compared only if both are in the mask `alike`.
        """
        looks = [_looks(self), _looks(self.transposed)]
        pairs = [grid[:, :-1] & grid[:, 1:] for grid in (alike, alike.T)]
        found = np.concatenate([look[where] for look, where in zip(looks, pairs, strict=True)])
        found = found if found.size else np.zeros((1, found.shape[-1]))
        usual = np.median(found, axis=0)
        heavy = _HEAVY_INK * abs(usual).max() + _INK_NOISE * max(self.rows.pitch, self.columns.pitch)
        noise = min(heavy, 2 * VISIBLE + _RESIZING_ERROR * usual[-1] + _SCATTERS * np.median(distance(found, usual)))
        counts = []
        for look, where in zip(looks, pairs, strict=True):
            # Where neither this side nor the usual one shows a line, a difference in ink is only noise.
            steps = distance(look, usual) * (where & (np.maximum(look[..., -1], usual[-1]) > VISIBLE))
            counts.append(np.sum([where, steps > noise, steps > heavy], axis=1))
        return OddLines(*np.hstack(counts))

    @cached_property
    def boxed(self) -> Grid:
        """Return a mask [y, x] of the picture's cells that have a line or a change of colour on all four sides.

        Cells that the picture's border cuts are left out.
        """
        return self.whole & _set_off(self) & _set_off(self.transposed).T

    @cached_property
    def ruled(self) -> Grid:
        """Return a mask [y, x] of the cells that are evidence that the picture has grid lines.

        Such a cell has one colour, is bounded on all four sides by a line or a change of colour, and is parted by a
        line from another such cell of like colour.
        """
        sound = self.boxed & self.blank
        return _parted(self, sound) | _parted(self.transposed, sound.T).T


def _probes(ruling: Ruling) -> Integers:
    """Return the positions of the pixels at which each cell's colour is sampled, as an array [cell, sample]."""
    widths = ruling.stops - ruling.starts
    count = min(_PROBES, widths.max(initial=1))
    return (ruling.starts[:, None] + widths[:, None] * (np.arange(count) + 0.5) / count).astype(int)


def _sampled(ruling: Ruling) -> tuple[Integers, Integers]:
    """Return the positions, along one axis of a picture, of the pixels inside its cells and clear of grid lines.

    `ruling` says where the inside of each cell starts and stops. The number of such pixels in each cell is
    returned too.
    """
    spans = [np.arange(start, stop) for start, stop in zip(ruling.starts, ruling.stops, strict=True)]
    return np.concatenate(spans), ruling.stops - ruling.starts


def _means(values: Pixels | Grid | Floats, counts: Integers) -> Floats:
    """Average the rows of an array in consecutive groups, whose sizes are `counts`."""
    return np.array([run.mean(axis=0, dtype=np.float32) for run in np.split(values, counts.cumsum()[:-1])])


def _looks(cells: Cells) -> Floats:
    """Measure the grid line to the right of each cell of a picture but the last, as an array [y, x, measure].

    The first measures, one for each channel, are its *ink*: the line's difference in colour from the cells,
    summed across its width, which blurring leaves unchanged. The last is its peak contrast with the two cells,
    which tells a thin dark line from a wide pale one that has the same ink.
    """
    ys, heights = _sampled(cells.rows)
    sums = _means(cells.pixels[ys], heights).cumsum(axis=1, dtype=float)
    # Only the gap between the samples of two cells is summed, since their insides would add nothing but noise.
    before, last = cells.columns.stops[:-1] - 1, cells.columns.starts[1:]
    ink = (
        sums[:, last] - sums[:, before] - (last - before)[:, None] * (cells.colours[:, :-1] + cells.colours[:, 1:]) / 2
    )
    return np.dstack([ink, cells.lines[:, 1:-1]])


def _set_off(cells: Cells) -> Grid:
    """Return the cells that have a line or a change of colour both to their left and to their right.

    The picture's border counts as a line if the picture was cropped inside its outermost line.
    """
    sides = cells.lines > VISIBLE
    sides[:, 1:-1] |= distance(cells.colours[:, :-1], cells.colours[:, 1:]) > VISIBLE
    sides[:, [0, -1]] |= ~sides[:, [0, -1]].any(axis=0)
    return sides[:, :-1] & sides[:, 1:]


def _parted(cells: Cells, among: Grid) -> Grid:
    """Return a mask of the picture's cells that have a vertical grid line between them and a like-coloured cell.

    Both the cell and that neighbour, to its left or right, must be in the mask `among`.
    """
    has_line = cells.lines[:, 1:-1] > np.maximum(VISIBLE, 2 * distance(cells.colours[:, :-1], cells.colours[:, 1:]))
    sides = np.pad(has_line & among[:, :-1] & among[:, 1:], [(0, 0), (1, 1)])
    return sides[:, :-1] | sides[:, 1:]
