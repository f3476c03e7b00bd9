"""This module holds what all figures share: their size, their fonts, and how curves differ even without colour."""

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

# A tile that was placed in advance is red-brown, as a hearth is.
PLACED = "#a8432a"
N_LABEL = "$N$, points where four tiles meet"
# This is the palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, RED, *_ = COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#000000", "#e69f00", "#56b4e9"]
# The colours, the dashes and the markers differ in number, so that their combinations take long to repeat.
_DASHES = ["-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5))]
_MARKERS = "osD^v<>P"

# Journals commonly ask for this width of a column, and for this resolution.
COLUMN_INCHES, DOTS_PER_INCH = 3.4, 300
# The other sizes were set by eye. These are the heights of a main, a second and a low panel, and of the room that the
# title and the axis take.
MAIN_INCHES, SECOND_INCHES, LOW_INCHES, _MARGIN_INCHES = 2.0, 1.6, 1.0, 0.65
# A curve looks smooth with so many points, and its markers can be told apart if there are at most so many.
CURVE_POINTS, MOST_MARKERS = 100, 50
# A line of so many characters fits the column. A user's label is cut to it, and the text of a legend is wrapped to it.
_LINE_CHARACTERS = 52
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
    """Return the colour, the dashes and the marker of the curve with this index."""
    return Look(COLOURS[index % len(COLOURS)], _DASHES[index % len(_DASHES)], _MARKERS[index % len(_MARKERS)])


def require_drawable(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path} must end in .png, .pdf or .svg")
    if not find_spec("matplotlib"):
        raise InputError('figures need matplotlib; install the extra with pip install ".[plot]" in the source folder')


@contextmanager
def styled() -> Iterator[None]:
    """Apply our settings of matplotlib while a figure is made. Use it in a `with`, or as the decorator `@styled()`."""
    from matplotlib import rc_context, rcParams
    from matplotlib.font_manager import fontManager

    # Only installed fonts are named, since matplotlib logs a line for each text and each font that it lacks.
    installed = fontManager.get_font_names()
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
    """Return a new figure and its panels, which stand one above the other and have these `heights` in inches."""
    figure = new_figure((COLUMN_INCHES, _MARGIN_INCHES + sum(heights)), "constrained")
    axes = figure.subplots(len(heights), sharex=share_x, height_ratios=heights, squeeze=False)[:, 0]
    axes[0].set_title(title, wrap=True)
    figure.align_ylabels(axes)
    return figure, axes


def remove_titles(figure: "Figure") -> None:
    """Remove the titles of a figure, for use with a caption.

    If several panels have titles, these are needed to tell the columns apart, and move below the x labels.
    """
    titled = [panel for panel in figure.axes if panel.get_title()]
    for panel in titled:
        if len(titled) > 1:
            lowest = panel.get_shared_x_axes().get_siblings(panel)
            for below in (each for each in lowest if each.get_xlabel()):
                below.set_xlabel(f"{below.get_xlabel()}\n{panel.get_title()}")
        panel.set_title("")
    for text in figure.texts:
        text.set_text("")


def legend_below(figure: "Figure", handles: Sequence[Any], labels: Sequence[str], most_columns: int) -> None:
    """Put a legend below a figure, in as many columns as fit. The figure grows, so that the panels keep their
    heights."""
    wrapped = [textwrap.fill(label, _LINE_CHARACTERS, break_long_words=False) for label in labels]
    for columns in range(most_columns, 0, -1):
        legend = figure.legend(handles, wrapped, loc="outside lower center", ncols=columns, columnspacing=1.2)
        inches = legend.get_window_extent().transformed(figure.dpi_scale_trans.inverted())
        if inches.width <= figure.get_figwidth() or columns == 1:
            break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + inches.height)


def plain(text: str) -> str:
    """Escape a user's text, so that matplotlib neither takes it for mathematics nor hides it for a leading
    underscore.

    Do not put a formula in the same line. matplotlib would then set the line in one font, whatever characters that
    lacks.
    """
    text = printable(text)
    if any(unicodedata.bidirectional(character) in ("R", "AL") for character in text):
        warn(
            "The label has a script that runs from right to left, and matplotlib may reverse its letters or the sizes "
            "beside it; check the figure, or change region.label."
        )
    text = text if len(text) <= _LINE_CHARACTERS else text[: _LINE_CHARACTERS - 3] + "..."
    return ("\u200a" if text.startswith("_") else "") + text.replace("$", r"\$")


def named(region: Region) -> str:
    """Return a short name of a region for a title or a legend, after the user's label if it has one."""
    name = str(region).replace("x", "\u00d7", 1).replace("Aztec diamond of order", "Aztec").replace(" boundary", "")
    return f"{plain(region.label)}, {name}" if region.label else name


def _overhangs(figure: "Figure") -> bool:
    """Tell whether a text that cannot be wrapped sticks out of the figure."""
    if not (layout := figure.get_layout_engine()):
        return False
    layout.execute(figure)
    drawn = figure.get_tightbbox()
    return min(drawn.x0, drawn.y0) < 0 or drawn.x1 > figure.get_figwidth() or drawn.y1 > figure.get_figheight()


def save(figure: "Figure", path: Path) -> None:
    """Write a figure in the format that its file's suffix names. It grows to hold a text that sticks out."""
    image = io.BytesIO()
    with styled():
        edges = "tight" if _overhangs(figure) else None
        figure.savefig(image, format=path.suffix.lower()[1:], dpi=DOTS_PER_INCH, bbox_inches=edges)
    write_whole(path, image.getvalue())
