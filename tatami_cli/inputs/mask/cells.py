"""What a picture shows in each cell of a grid that is laid over it, and between the cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tatami_cli.inputs.mask.picture import Pixels, strongest_channel
from tatami_cli.inputs.mask.ruling import Ruling
from tatami_cli.support.arrays import Floats, Grid, Integers

VISIBLE = 10  # the least step of colour, out of 255, that is no noise

_PROBES = 5  # along each side of a cell; their median is its colour
_STRAY = 48  # the step by which a pixel of a mark differs from its cell; JPEG's ripples stay below it
_MOST_STRAYS = 0.02  # of a blank cell
_ODD_INK = 0.4  # A wall differs from the usual line by this share of its ink, beside the noise.
_INK_NOISE = 3  # JPEG moves the colour of a cell by up to so many steps, which adds up over its width.


def distance(first: Floats, second: Floats) -> Floats:
    """Return the largest step between two colours, whose last axis is the channel."""
    return strongest_channel(abs(first - second))


@dataclass(frozen=True)
class Cells:
    pixels: Pixels
    rows: Ruling
    columns: Ruling

    @cached_property
    def colours(self) -> Floats:
        """[y, x, channel]"""
        ys, xs = _probes(self.rows), _probes(self.columns)
        return np.median(self.pixels[ys[:, None, :, None], xs[None, :, None, :]], axis=(2, 3))

    @cached_property
    def whole(self) -> Grid:
        return self.rows.whole[:, None] & self.columns.whole

    @cached_property
    def strays(self) -> Floats:
        """[y, x]: the share of a cell that has another colour."""
        (ys, heights), (xs, widths) = _sampled(self.rows), _sampled(self.columns)
        expected = self.colours.astype(np.int16).repeat(heights, axis=0).repeat(widths, axis=1)
        stray = strongest_channel(abs(self.pixels[ys].take(xs, axis=1) - expected)) > _STRAY
        return _means(_means(stray, heights).T, widths).T

    @cached_property
    def blank(self) -> Grid:
        return self.strays <= _MOST_STRAYS

    @cached_property
    def upright_lines(self) -> Floats:
        """[y, x]: how strong a line is to the left of a cell. There is one more, to the right of the last."""
        return _lines(self.pixels, self.colours, self.rows, self.columns)

    @cached_property
    def flat_lines(self) -> Floats:
        """[y, x]: likewise above a cell."""
        return _lines(self.pixels.swapaxes(0, 1), self.colours.swapaxes(0, 1), self.columns, self.rows).T

    def odd_lines(self, alike: Grid) -> tuple[int, int]:
        """Count the sides between these cells whose ink is unlike the usual one; and those of them that are surely
        walls, since their line is usual elsewhere, unlike every fifth line of graph paper."""
        turned = self.pixels.swapaxes(0, 1), self.colours.swapaxes(0, 1), self.columns, self.rows
        inks = [_ink(self.pixels, self.colours, self.rows, self.columns), _ink(*turned)]
        pairs = [grid[:, :-1] & grid[:, 1:] for grid in (alike, alike.T)]
        found = np.concatenate([ink[where] for ink, where in zip(inks, pairs, strict=True)])
        if not found.size:
            return 0, 0
        usual = np.median(found, axis=0)
        most = _ODD_INK * abs(usual).max() + _INK_NOISE * max(self.rows.pitch, self.columns.pitch)
        odd = [where & (distance(ink, usual) > most) for ink, where in zip(inks, pairs, strict=True)]
        walls = [each & (where & ~each).any(axis=0) for each, where in zip(odd, pairs, strict=True)]
        return sum(map(np.count_nonzero, odd)), sum(map(np.count_nonzero, walls))

    @cached_property
    def boxed(self) -> Grid:
        """Whole, and set off on all four sides by a line or by another colour."""
        beside = _set_off(self.upright_lines, self.colours)
        return self.whole & beside & _set_off(self.flat_lines.T, self.colours.swapaxes(0, 1)).T

    @cached_property
    def ruled(self) -> Grid:
        """Blank, boxed, and parted from a like neighbour by nothing but a line: the evidence of a grid."""
        sound, ruled = self.boxed & self.blank, np.zeros_like(self.boxed)
        for cells, colours, lines, found in [
            (sound, self.colours, self.upright_lines, ruled),
            (sound.T, self.colours.swapaxes(0, 1), self.flat_lines.T, ruled.T),
        ]:
            parted = lines[:, 1:-1] > np.maximum(VISIBLE, 2 * distance(colours[:, :-1], colours[:, 1:]))
            pairs = parted & cells[:, :-1] & cells[:, 1:]
            found[:, :-1] |= pairs
            found[:, 1:] |= pairs
        return ruled


def _probes(ruling: Ruling) -> Integers:
    """[cell, probe]"""
    widths = ruling.stops - ruling.starts
    count = min(_PROBES, widths.max(initial=1))
    return (ruling.starts[:, None] + widths[:, None] * (np.arange(count) + 0.5) / count).astype(int)


def _sampled(ruling: Ruling) -> tuple[Integers, Integers]:
    """The pixels from which the cells take their colours, and how many each has."""
    spans = [np.arange(start, stop) for start, stop in zip(ruling.starts, ruling.stops, strict=True)]
    return np.concatenate(spans), ruling.stops - ruling.starts


def _means(values: Pixels | Grid | Floats, counts: Integers) -> Floats:
    """Over runs of so many rows."""
    return np.array([run.mean(axis=0, dtype=np.float32) for run in np.split(values, counts.cumsum()[:-1])])


def _lines(pixels: Pixels, colours: Floats, rows: Ruling, columns: Ruling) -> Floats:
    """A line is a colour that no blend of its neighbours would give, so a soft edge is none."""
    ys, heights = _sampled(rows)
    strips = _means(pixels[ys], heights)
    sides = np.pad(colours, [(0, 0), (1, 1), (0, 0)], mode="edge")
    least, most = np.minimum(sides[:, :-1], sides[:, 1:]), np.maximum(sides[:, :-1], sides[:, 1:])
    # Each line is looked for in the gap between two cells' samples. Every second stretch is such a gap.
    firsts = np.r_[0, np.c_[columns.starts, columns.stops - 1].ravel()]
    below = least - np.minimum.reduceat(strips, firsts, axis=1)[:, ::2]
    above = np.maximum.reduceat(strips, firsts, axis=1)[:, ::2] - most
    return strongest_channel(np.maximum(below, above))


def _ink(pixels: Pixels, colours: Floats, rows: Ruling, columns: Ruling) -> Floats:
    """Return, by [y, x, channel], the strength times the width of the line to the right of a cell."""
    (ys, heights), middles = _sampled(rows), (columns.starts + columns.stops) // 2
    sums = np.add.reduceat(_means(pixels[ys], heights), middles, axis=1)[:, :-1]
    return sums - np.diff(middles)[:, None] * (colours[:, :-1] + colours[:, 1:]) / 2


def _set_off(lines: Floats, colours: Floats) -> Grid:
    """To the left and to the right. The picture's border will do, if it was cropped inside the last line."""
    sides = lines > VISIBLE
    sides[:, 1:-1] |= distance(colours[:, :-1], colours[:, 1:]) > VISIBLE
    sides[:, [0, -1]] |= ~sides[:, [0, -1]].any(axis=0)
    return sides[:, :-1] & sides[:, 1:]
