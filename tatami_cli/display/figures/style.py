"""What all figures share: their size, their type, and how curves are told apart without colour."""

import io
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tatami_cli.display.streams import printable
from tatami_cli.model.region import Region
from tatami_cli.support.errors import InputError, TatamiError, warn
from tatami_cli.support.files import write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Figure

PLACED = "#a8432a"  # a tile that was placed in advance is red-brown, as a hearth is
COLUMN_INCHES = 3.4
N_LABEL = "$N$, points where four tiles meet"
# The palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, RED, *_ = _COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#000000", "#e69f00", "#56b4e9"]
_DASHES = ["-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5))]  # of another number than the colours and the markers
_MARKERS = "osD^v<>P"
_MARGIN_INCHES = 0.65
_DOTS_PER_INCH = 300
_MOST_CHARACTERS = 58  # of a user's text
_LEGEND_CHARACTERS = 52  # in a line that fits the column
_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "axes.linewidth": 0.6,
    "lines.linewidth": 1,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
}
# A letter of a user's label that the usual font lacks comes from the first of these that has it. matplotlib brings
# the first, and the others are what Linux, macOS and Windows commonly have for the scripts of Asia.
_FURTHER_FONTS = [
    "STIXGeneral", "Noto Sans CJK JP", "Noto Sans JP", "IPAexGothic", "IPAGothic", "TakaoGothic", "WenQuanYi Zen Hei",
    "NanumGothic", "Droid Sans Fallback", "Noto Sans Devanagari", "Noto Sans Thai", "Hiragino Sans",
    "Arial Unicode MS", "Yu Gothic", "Microsoft YaHei", "Malgun Gothic",
]  # fmt: skip


class Look(NamedTuple):
    color: str
    linestyle: Any
    marker: str


def look(index: int) -> Look:
    return Look(_COLOURS[index % len(_COLOURS)], _DASHES[index % len(_DASHES)], _MARKERS[index % len(_MARKERS)])


def require_drawable(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path} must end in .png, .pdf or .svg")
    if not find_spec("matplotlib"):
        raise InputError('figures need matplotlib; install the extra with pip install ".[plot]" in the source folder')


@contextmanager
def styled() -> Iterator[None]:
    """Also a decorator, as `@styled()`."""
    from matplotlib import rc_context, rcParams
    from matplotlib.font_manager import fontManager

    installed = fontManager.get_font_names()  # matplotlib would log a line for each text and each font that it lacks
    families = dict.fromkeys([*rcParams["font.family"], *(name for name in _FURTHER_FONTS if name in installed)])
    with rc_context(_SETTINGS | {"font.family": list(families)}):
        try:
            yield
        except RuntimeError:
            if not rcParams["text.usetex"]:
                raise
            raise TatamiError(
                "matplotlib is set to use LaTeX, which is missing or failed; set text.usetex: False in matplotlibrc"
            ) from None


def new_figure(inches: Any, layout: Any = None) -> "Figure":
    from tatami_cli.display.figures.canvas import JournalFigure

    return JournalFigure(figsize=inches, layout=layout)


def panels(title: str, *heights: float, share_x: bool = True) -> tuple["Figure", Any]:
    """One above the other; `heights` are in inches."""
    figure = new_figure((COLUMN_INCHES, _MARGIN_INCHES + sum(heights)), "constrained")
    axes = figure.subplots(len(heights), sharex=share_x, height_ratios=heights, squeeze=False)[:, 0]
    axes[0].set_title(title, wrap=True)
    figure.align_ylabels(axes)
    return figure, axes


def legend_below(figure: "Figure", handles: Sequence[Any], labels: Sequence[str], most_columns: int) -> None:
    """In as many columns as fit. The figure grows by its height, so that the panels keep theirs."""
    wrapped = [textwrap.fill(label, _LEGEND_CHARACTERS, break_long_words=False) for label in labels]
    for columns in range(most_columns, 0, -1):
        legend = figure.legend(handles, wrapped, loc="outside lower center", ncols=columns, columnspacing=1.2)
        inches = legend.get_window_extent().transformed(figure.dpi_scale_trans.inverted())
        if inches.width <= figure.get_figwidth() or columns == 1:
            break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + inches.height)


def plain(text: str) -> str:
    """A user's text, which matplotlib must not take for mathematics, nor hide for its leading underscore.

    Keep formulas out of its line, which would then be set in one font alone, whatever characters that lacks.
    """
    text = printable(text)
    if any(unicodedata.bidirectional(character) in ("R", "AL") for character in text):
        warn(
            "The label has a script that runs from right to left, and matplotlib may reverse its letters or the sizes "
            "beside it; check the figure, or change region.label."
        )
    text = text if len(text) <= _MOST_CHARACTERS else text[: _MOST_CHARACTERS - 3] + "..."
    return ("\u200a" if text.startswith("_") else "") + text.replace("$", r"\$")


def named(region: Region) -> str:
    name = str(region).replace("x", "\u00d7", 1).replace("Aztec diamond of order", "Aztec").replace(" boundary", "")
    return f"{plain(region.label)}, {name}" if region.label else name


def _overhangs(figure: "Figure") -> bool:
    """Is there a text that is too wide for the figure, and cannot be wrapped?"""
    if not (layout := figure.get_layout_engine()):
        return False
    layout.execute(figure)
    drawn = figure.get_tightbbox()
    return drawn.x0 < 0 or drawn.x1 > figure.get_figwidth()


def save(figure: "Figure", path: Path) -> None:
    """A figure is rather made wider than cut off."""
    image = io.BytesIO()
    with styled():
        edges = "tight" if _overhangs(figure) else None
        figure.savefig(image, format=path.suffix.lower()[1:], dpi=_DOTS_PER_INCH, bbox_inches=edges)
    write_whole(path, image.getvalue())
