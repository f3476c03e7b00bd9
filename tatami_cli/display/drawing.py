"""Tilings as a picture. One sheet of shapes is written as SVG, which needs no extra, or handed to matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, sqrt
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from xml.sax.saxutils import escape

import numpy as np

from tatami_cli.display.arrow_legend import CAPTION, Legend
from tatami_cli.display.figures import style
from tatami_cli.display.streams import printable
from tatami_cli.model.lattice import MARGIN, covered
from tatami_cli.model.region import Region
from tatami_cli.model.tiling import Unrolled, unrolled_shape
from tatami_cli.support.arrays import Grid, Integers
from tatami_cli.support.files import write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Kind(NamedTuple):
    name: str
    width: int
    height: int
    fill: str


# Light, middle and dark, so that they can also be told apart in grey.
FLAT, UPRIGHT, SQUARE = Kind("flat", 2, 1, "#efe6c0"), Kind("upright", 1, 2, "#93ad7e"), Kind("square", 1, 1, "#2a76ab")
# By arrow (x, y), in the palette of Okabe and Ito: flat dimers are warm and upright ones cool, one light and one dark.
ARROWS = {
    (1, 0): Kind("right", 2, 1, "#f0e442"),
    (-1, 0): Kind("left", 2, 1, "#e69f00"),
    (0, -1): Kind("up", 1, 2, "#56b4e9"),
    (0, 1): Kind("down", 1, 2, "#0072b2"),
}
_NO_ARROW = SQUARE._replace(fill="#ffffff")
_PLACED = {kind: kind._replace(name=f"placed-{kind.name}", fill=style.PLACED) for kind in (FLAT, UPRIGHT, SQUARE)}
_FREE = Kind("free", 1, 1, "#ffffff")  # a cell that is still to be tiled
_INK, _HATCH = "#2b2b2b", "#8c8c8c"

# In cells.
_LINE, _DOT_RADIUS, _DOT_RIM = 0.07, 0.22, 0.05
_GAP, _BORDER = 1, 0.5
_LABEL_FONT, _LEAST_LABEL_FONT = 0.55, 0.4  # in a large region, the first grows with the region
_SIDE_PER_LABEL_FONT, _LETTER_WIDTH = 30, 0.58  # the second is in units of the font's size

_CELL_PIXELS, _SVG_FONT = 24, 16
_LEAST_CELL_INCHES, _MOST_CELL_INCHES, _MOST_INCHES = 0.025, 0.3, 20
_POINTS_PER_INCH = 72


def _tiles(tiling: Unrolled, arrows: bool) -> dict[Kind, Grid]:
    """Their upper left cells."""
    tiles = dict(zip(_PLACED, [*tiling.dimers, tiling.cells & ~covered(tiling.dimers)], strict=True))
    placed = {_PLACED[kind]: own & tiling.placed for kind, own in tiles.items() if tiling.placed.any()}
    free = {kind: own & ~tiling.placed for kind, own in tiles.items()}
    return (_by_arrow(*free.values()) if arrows else free) | placed


def _by_arrow(flat: Grid, upright: Grid, alone: Grid) -> dict[Kind, Grid]:
    """An arrow leads from a dimer's black cell to its white one."""
    black = (np.indices(flat.shape) - MARGIN).sum(axis=0) % 2 == 0
    dimers = {(1, 0): flat & black, (-1, 0): flat & ~black, (0, 1): upright & black, (0, -1): upright & ~black}
    return {kind: dimers[arrow] for arrow, kind in ARROWS.items()} | {_NO_ARROW: alone}


def _label(region: Region, number: int, tiling: Grid) -> str:
    """With its whole mats and half mats, which are the dimers and the monomers."""
    dimers, free = int(tiling.sum()), int(region.lattice.cells.sum())
    return f"{number}: {dimers} whole, {free - 2 * dimers} half" + (" + placed" if region.placed else "")


@dataclass(frozen=True)
class Sheet:
    """Places are [shape, (y, x)], in cells."""

    title: str
    width: float
    height: float
    tiles: dict[Kind, Integers]  # their upper left corners
    holes: Integers  # positions that have no cell; they are hatched, or they would look like tiles
    dots: Integers  # points at which four tiles meet
    legend: Legend | None
    labels: list[tuple[float, float, str]]  # x and y of the start of each one's baseline, and its text
    font_size: float  # of the labels

    @classmethod
    def of_region(cls, region: Region, title: str) -> "Sheet":
        """With no tiles but those that are placed."""
        sheet = cls.of(region, [np.zeros_like(region.lattice.edges)], title)
        tiles = {_FREE if kind == SQUARE else kind: places for kind, places in sheet.tiles.items()}
        placed = np.pad(region.placed.cells if region.placed else np.zeros_like(region.mask), 1)
        is_sure = [placed[y : y + 2, x : x + 2].all() for y, x in sheet.dots.tolist()]  # whatever else is laid
        return replace(sheet, tiles=tiles, dots=sheet.dots[np.flatnonzero(is_sure)])

    @classmethod
    def of(
        cls, region: Region, tilings: Sequence[Grid], title: str, arrows: bool = False, numbers: Sequence[int] = ()
    ) -> "Sheet":
        """In rows and columns, about as wide as high. With `arrows`, each dimer has the colour of its arrow. With
        `numbers`, each tiling has a label below it."""
        unrolled, (rows, width) = [Unrolled.of(region, each) for each in tilings], unrolled_shape(region)
        texts = [_label(region, *each) for each in zip(numbers, tilings, strict=False)]
        letters = _LETTER_WIDTH * max(map(len, texts), default=0)
        font = max(_LABEL_FONT, max(rows, width) / _SIDE_PER_LABEL_FONT)
        font = max(min(font, width / letters), font * _LEAST_LABEL_FONT / _LABEL_FONT) if texts else 0
        height, width = rows + ceil(font) + _GAP, max(width, ceil(font * letters - 1e-9)) + _GAP
        columns = min(len(tilings), ceil(sqrt(len(tilings) * height / width)))
        corners = [np.multiply(divmod(index, columns), (height, width)) - MARGIN for index in range(len(tilings))]

        def places(grids: Sequence[Grid]) -> Integers:
            return np.concatenate([np.argwhere(grid) + corner for grid, corner in zip(grids, corners, strict=True)])

        tiles = [_tiles(each, arrows) for each in unrolled]
        holes = np.pad(~region.mask & (region.shape == "mask"), MARGIN)
        size = float(columns * width - _GAP), float(ceil(len(tilings) / columns) * height - _GAP)
        legend = Legend.below(*size, {arrow: kind.fill for arrow, kind in ARROWS.items()}) if arrows else None
        return cls(
            printable(title),
            *(legend.sheet_size if legend else size),
            {kind: places([each[kind] for each in tiles]) for kind in tiles[0]},
            holes=places([holes] * len(tilings)),
            dots=places([each.broken for each in unrolled]) + 1,
            legend=legend,
            labels=[
                (x + MARGIN, y + MARGIN + rows + 1.3 * font, text) for (y, x), text in zip(corners, texts, strict=False)
            ],
            font_size=font,
        )

    def hatching(self) -> list[tuple[float, float, float, float]]:
        """Lines x1, y1, x2, y2, three to a position, which join up across a hole."""
        strokes = [(0, 0.5, 0.5, 0), (0, 1, 1, 0), (0.5, 1, 1, 0.5)]
        return [(x + x1, y + y1, x + x2, y + y2) for y, x in self.holes.tolist() for x1, y1, x2, y2 in strokes]

    def as_svg(self) -> str:
        width, height = self.width + 2 * _BORDER, self.height + 2 * _BORDER
        lines = [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{-_BORDER} {-_BORDER} {width:g} {height:g}" '
            f'width="{width * _CELL_PIXELS:g}" height="{height * _CELL_PIXELS:g}">',
            f"<title>{escape(self.title)}</title>",
        ]
        if strokes := "".join("M{} {}L{} {}".format(*stroke) for stroke in self.hatching()):
            lines.append(f'<path class="hole" d="{strokes}" stroke="{_HATCH}" stroke-width="{_LINE}"/>')
        for kind, places in self.tiles.items():
            lines.append(f'<g class="{kind.name}" fill="{kind.fill}" stroke="{_INK}" stroke-width="{_LINE}">')
            lines += [
                f'<rect x="{x}" y="{y}" width="{kind.width}" height="{kind.height}"/>' for y, x in places.tolist()
            ]
            lines.append("</g>")
        dot = f'r="{_DOT_RADIUS}" fill="{style.RED}" stroke="white" stroke-width="{_DOT_RIM}"'
        lines += [f'<circle cx="{x}" cy="{y}" {dot}/>' for y, x in self.dots.tolist()]
        lines += [_svg_text(*label, self.font_size) for label in self.labels]
        if legend := self.legend:
            lines.append(f'<g class="legend" stroke-width="{_LINE * legend.unit:g}">')
            for outline, fill in legend.shapes:
                corners = " ".join(f"{x:g},{y:g}" for x, y in outline)
                lines.append(f'<polygon points="{corners}" fill="{fill}" stroke="{_INK}"/>')
            lines += [_svg_text(*legend.caption_at, CAPTION, legend.font_size), "</g>"]
        return "\n".join([*lines, "</svg>\n"])

    def as_figure(self) -> "Figure":
        from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection

        size = np.array([self.width, self.height]) + 2 * _BORDER
        cell_inches = np.clip(style.COLUMN_INCHES / size[0], _LEAST_CELL_INCHES, _MOST_CELL_INCHES)
        cell_inches = min(cell_inches, _MOST_INCHES / size.max())
        figure = style.new_figure(np.maximum(size * cell_inches, _LEAST_CELL_INCHES))
        points = cell_inches * _POINTS_PER_INCH
        panel = figure.add_axes((0, 0, 1, 1))
        panel.set(xlim=(-_BORDER, self.width + _BORDER), ylim=(self.height + _BORDER, -_BORDER))
        panel.set_axis_off()
        strokes = list(np.reshape(self.hatching(), (-1, 2, 2)))
        panel.add_collection(LineCollection(strokes, colors=_HATCH, linewidths=_LINE * points))
        for kind, places in self.tiles.items():
            outline = np.array([(0, 0), (kind.width, 0), (kind.width, kind.height), (0, kind.height)])
            corners = places[:, None, ::-1] + outline
            panel.add_collection(
                PolyCollection(corners, facecolors=kind.fill, edgecolors=_INK, linewidths=_LINE * points)
            )
        if len(self.dots):
            dots = EllipseCollection(
                2 * _DOT_RADIUS,
                2 * _DOT_RADIUS,
                0,
                units="xy",
                offsets=self.dots[:, ::-1],
                offset_transform=panel.transData,
            )
            dots.set(facecolor=style.RED, edgecolor="white", linewidth=_DOT_RIM * points)
            panel.add_collection(dots)
        for label in self.labels:
            panel.text(*label, fontsize=self.font_size * points)
        if legend := self.legend:
            outlines, fills = zip(*legend.shapes, strict=True)
            line = _LINE * legend.unit * points
            panel.add_collection(PolyCollection(outlines, facecolors=fills, edgecolors=_INK, linewidths=line))
            panel.text(*legend.caption_at, CAPTION, fontsize=legend.font_size * points)
        return figure


def _svg_text(x: float, y: float, text: str, size: float) -> str:
    """It is scaled as a whole, since browsers enlarge a font that they think tiny."""
    place = f"translate({x:g} {y:g}) scale({size / _SVG_FONT:g})"
    return f'<text transform="{place}" font-family="sans-serif" font-size="{_SVG_FONT}">{text}</text>'


def require_drawable(path: Path) -> None:
    if path.suffix.lower() != ".svg":
        style.require_drawable(path)


def save(sheet: Sheet, path: Path) -> None:
    if path.suffix.lower() == ".svg":
        write_whole(path, sheet.as_svg().encode())
    else:
        style.save(sheet.as_figure(), path)
