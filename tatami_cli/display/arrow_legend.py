"""This module lays out the legend for pictures in which each dimer is coloured by its direction.

That direction is an arrow from the dimer's black cell, on a chessboard, to its white one. The legend shows
a dimer of each colour, with its arrow.
"""

from typing import NamedTuple

import numpy as np

from tatami_cli.support.arrays import Floats

CAPTION = "arrows lead from black cells to white"

# A letter is about this wide, as a share of the size of its font.
LETTER_WIDTH = 0.58

# The outlines point to the right. All lengths are in the legend's own cells, and were set by eye.
_DIMER = np.array([(-1, -0.5), (1, -0.5), (1, 0.5), (-1, 0.5)])
_ARROW = np.array([(-0.7, -0.1), (0.2, -0.1), (0.2, -0.3), (0.75, 0), (0.2, 0.3), (0.2, 0.1), (-0.7, 0.1)])
# Each dimer stands in a square of the side _PITCH, and the caption stands below those.
_PITCH, _FONT_SIZE = 3, 0.7
# The legend's cell is at least this share of a cell of the tilings. It grows with a large sheet, so that it can still
# be read, and the sheet is then so many of them across.
_LEAST_UNIT, _UNITS_IN_A_SHEET = 0.5, 24


class Legend(NamedTuple):
    """This is the layout of the legend that says which colour stands for which direction of a dimer.

    `shapes` are its polygons, each with its colour, and its caption starts at `caption_at`. Positions are (x,
    y), measured in cells of the tilings. `unit` is the side of a cell as the legend draws it, and `sheet_size`
    is the width and the height of the whole picture with the legend.
    """

    unit: float
    shapes: list[tuple[Floats, str]]
    caption_at: tuple[float, float]
    sheet_size: tuple[float, float]

    @classmethod
    def below(cls, width: float, height: float, fills: dict[tuple[int, int], str]) -> "Legend":
        """Return the legend, placed below a picture of tilings that is `width` by `height` cells.

        `fills` maps each direction (x, y) in which a dimer can point, from its black cell to its white one, to a
        colour.
        """
        unit = max(_LEAST_UNIT, max(width, height) / _UNITS_IN_A_SHEET)
        shapes = []
        for index, ((x, y), fill) in enumerate(fills.items()):
            turn = unit * np.array([(x, y), (-y, x)])
            centre = unit * (1 + _PITCH * index), height + unit * _PITCH / 2
            shapes += [(_DIMER @ turn + centre, fill), (_ARROW @ turn + centre, "#ffffff")]
        baseline = height + unit * (_PITCH + _FONT_SIZE)
        caption_width = unit * _FONT_SIZE * LETTER_WIDTH * len(CAPTION)
        return cls(unit, shapes, (0, baseline), (max(width, caption_width), baseline + unit * _FONT_SIZE / 4))

    @property
    def font_size(self) -> float:
        return _FONT_SIZE * self.unit
