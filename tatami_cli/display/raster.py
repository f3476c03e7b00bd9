"""This module paints tiles straight into pixels, since a polygon for each of very many tiles is slow.

All tiles of one kind look alike, so a small stamp of that kind is copied to all of their places at once. A pixel is
one byte, which is its place in a palette. Importing this module loads Pillow.
"""

import io
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image, ImageColor, ImageDraw, ImageFont

from tatami_cli.support.arrays import Floats, Integers

# A cell has at most the first number of pixels across, and a picture the second, which gives the largest square four.
_MOST_CELL_PIXELS, _MOST_PIXELS = 8, 4200
# With fewer pixels across a cell, lines and dots would hide the tiles, and are left out.
_LEAST_FOR_LINES = 3
# The upper half of the palette goes from black to white, so that letters can have smooth edges.
_BLACK, _WHITE = 128, 255

_font = cache(ImageFont.load_default)


class Raster:
    """A raster is a picture in pixels on which tiles are painted. It starts white.

    Its `width`, its `height`, the `margin` around it and `line`, the wanted width of a line, are all in cells.
    Lines are always one pixel wide, and a thinner one is imitated by a colour that is paler in proportion.
    """

    def __init__(self, width: float, height: float, margin: float, line: float) -> None:
        fitting = _MOST_PIXELS / (max(width, height) + 2 * margin)
        self.scale = float(min(_MOST_CELL_PIXELS, int(fitting)) or fitting)
        self._cell, self._margin = max(1, int(self.scale)), int(np.ceil(self.scale * margin))
        self._has_lines = self.scale >= _LEAST_FOR_LINES
        # Without lines, a cell is shaded with the ink of the two that it would have.
        self._ink_share = line * (self._cell if self._has_lines else 2)
        shape = np.ceil(np.multiply((height, width), self.scale)).astype(int) + 2 * self._margin + 1
        self._pixels = np.full(shape, _WHITE, np.uint8)
        self._palette = np.zeros((_WHITE + 1, 3), np.uint8)
        self._palette[_BLACK:] = np.linspace(0, 255, _WHITE + 1 - _BLACK)[:, None]
        self._colours_used = 0

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Return the coordinates, in cells, of the picture's left, right, lower and upper edges, with its margin."""
        bottom, right = (np.array(self._pixels.shape) - self._margin) / self.scale
        return -self._margin / self.scale, right, bottom, -self._margin / self.scale

    def _colour(self, fill: str, ink: str | None = None) -> int:
        """Add a colour to the palette, and return its index there.

        The colour is `fill`. If `ink` is given, it is the blend that a thin line of that colour makes on `fill`.
        """
        both = [ImageColor.getrgb(fill), ImageColor.getrgb(ink or fill)]
        self._palette[self._colours_used] = np.dot([1 - self._ink_share, self._ink_share], both).round()
        self._colours_used += 1
        return self._colours_used - 1

    def _stamp(self, places: Integers, stamp: Integers, shift: int = 0) -> None:
        """Copy `stamp`, a small array of pixels, into the picture at each of the `places`.

        `places` has one row (y, x) for each copy, in cells. The upper left corner of a copy lies `shift` pixels
        above and to the left of its place.
        """
        if len(places):
            y, x = ((own * self.scale + (self._margin - shift)).astype(np.intp) for own in places.T)
            sliding_window_view(self._pixels, stamp.shape, writeable=True)[y, x] = stamp.astype(np.uint8)

    def hatch(self, places: Integers, ink: str) -> None:
        """Paint diagonal strokes in the colour `ink` over the cells at `places`, which has a row (y, x) for each.

        The ground between the strokes is grey, so that these cells differ from a grid of white ones even from afar.
        """
        on_a_stroke = np.indices((self._cell, self._cell)).sum(axis=0) % self._cell == 0
        self._stamp(places, np.where(on_a_stroke, self._colour(ink), self._colour("white", ink)))

    def tiles(self, places: Integers, width: int, height: int, fill: str, ink: str) -> None:
        """Paint a tile of `width` by `height` cells at each of the `places`, coloured `fill` and outlined in `ink`.

        Tiles that are too small for outlines are tinted with the ink instead, so that white ones still show.
        """
        stamp = np.full(np.multiply((height, width), self._cell) + self._has_lines, self._colour(fill, ink))
        if self._has_lines:
            stamp[1:-1, 1:-1] = self._colour(fill)
        self._stamp(places, stamp)

    def dots(self, places: Integers, radius: float, fill: str) -> None:
        if self._has_lines:
            side = int(2 * radius * self._cell + 0.5)
            self._stamp(places, np.full((side, side), self._colour(fill)), side // 2)

    def image(self, shapes: list[tuple[Floats, str]], texts: list[tuple[float, float, str, float]]) -> Image.Image:
        """Return the picture with further `shapes`, each an outline and a colour, and `texts` (x, y, text, size)."""
        image = Image.fromarray(self._pixels)
        if shapes or texts:
            pen = ImageDraw.Draw(image)
            for outline, fill in shapes:
                pen.polygon((outline * self.scale + self._margin).ravel().tolist(), self._colour(fill), _BLACK)
            for x, y, text, size in texts:
                start = x * self.scale + self._margin, y * self.scale + self._margin
                pen.text(start, text, _BLACK, _font(max(1, size * self.scale)), anchor="ls")
        image.putpalette(self._palette.tobytes())
        return image


def as_png(image: Image.Image, dots_per_inch: int) -> bytes:
    image.save(stream := io.BytesIO(), "png", dpi=(dots_per_inch, dots_per_inch))
    return stream.getvalue()
