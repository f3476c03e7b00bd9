"""The legend of a sheet whose dimers are coloured by arrow: a dimer of each colour, with its arrow drawn on it."""

from typing import NamedTuple

import numpy as np

from tatami_cli.support.arrays import Floats

CAPTION = "arrows lead from black cells to white"

# In the legend's own cells, which grow with the sheet so that it can still be read. Outlines point to the right.
_DIMER = np.array([(-1, -0.5), (1, -0.5), (1, 0.5), (-1, 0.5)])
_ARROW = np.array([(-0.7, -0.1), (0.2, -0.1), (0.2, -0.3), (0.75, 0), (0.2, 0.3), (0.2, 0.1), (-0.7, 0.1)])
_PITCH, _WIDTH = 3, 14
_MIDDLE, _BASELINE, _FONT_SIZE = 1.8, 3.8, 0.7  # the first two are below the tilings
_LEAST_UNIT, _UNITS_IN_A_SHEET = 0.5, 24


class Legend(NamedTuple):
    """Places are (x, y), in the cells of the sheet."""

    unit: float  # the side of its own cells
    shapes: list[tuple[Floats, str]]  # outlines, and their fills
    caption_at: tuple[float, float]
    sheet_size: tuple[float, float]  # with the legend

    @classmethod
    def below(cls, width: float, height: float, fills: dict[tuple[int, int], str]) -> "Legend":
        """For tilings that take up this room. `fills` is by arrow."""
        unit = max(_LEAST_UNIT, max(width, height) / _UNITS_IN_A_SHEET)
        shapes = []
        for index, ((x, y), fill) in enumerate(fills.items()):
            turn = unit * np.array([(x, y), (-y, x)])
            centre = unit * (1 + _PITCH * index), height + unit * _MIDDLE
            shapes += [(_DIMER @ turn + centre, fill), (_ARROW @ turn + centre, "#ffffff")]
        baseline = height + unit * _BASELINE
        return cls(unit, shapes, (0, baseline), (max(width, unit * _WIDTH), baseline + unit * _FONT_SIZE / 4))

    @property
    def font_size(self) -> float:
        return _FONT_SIZE * self.unit
