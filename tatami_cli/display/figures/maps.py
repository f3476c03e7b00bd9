"""This module draws local probabilities as maps of the region."""

import textwrap
from collections.abc import Sequence
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tatami_cli.display.figures.families import named_at
from tatami_cli.display.figures.style import COLUMN_INCHES, legend_below, new_figure, styled
from tatami_cli.results.local import LocalMeans
from tatami_cli.results.quantities import MAP_PANELS, USUAL_MAP_PANELS
from tatami_cli.support.arrays import Floats, Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_HOLE_COLOUR = "#b5b5b5"
# These were set by eye. They are the width of a map beside its colour bar, its greatest height, and the ratio of width
# to height from which maps stand one above another.
_MAP_INCHES, _MOST_INCHES, _WIDE = 2.3, 6, 2
# These are the width of a wide map, and the height that an axis or a colour bar takes with its label.
_WIDE_INCHES, _AXIS_INCHES = 2.95, 0.5
# A strip that is so many times as long as it is wide has room for only one number across it.
_THIN = 8
# The label of a colour bar has about so many characters in an inch, and is wrapped to the height of its map.
_CHARACTERS_PER_INCH = 16
# A colour scale spans at least this much probability, so that a map of zeros does not show its rounding errors.
_LEAST_RANGE = 1e-9
_PLACED: dict[str, Any] = {"facecolor": "white", "edgecolor": "black", "hatch": "xxxxxx"}


@styled()
def local_map(found: LocalMeans, chosen: Sequence[str] = ()) -> "Figure":
    """Draw maps of local probabilities over the region, with one panel for each quantity named in `chosen`.

    By default they show the monomers, the direction of the dimers, and the points where four tiles meet. A
    figure of chosen panels has no title, since a paper gives it a caption.
    """
    from matplotlib.patches import Patch

    # The tatami tilings have no point at which four tiles meet.
    names = list(dict.fromkeys(chosen)) or [name for name in USUAL_MAP_PANELS if name != "broken" or found.beta < inf]
    height, width = found.region.mask.shape
    # Wide maps stand one above another, with their colour bars below them, since one beside them would be too short.
    is_wide = width >= _WIDE * height
    rows, columns = (len(names), 1) if is_wide else (1, len(names))
    inches = min((_WIDE_INCHES if is_wide else _MAP_INCHES) * height / width, _MOST_INCHES)
    size = COLUMN_INCHES * columns, (inches + _AXIS_INCHES * (1 + is_wide)) * rows + (0 if chosen else 0.25)
    figure = new_figure(size, "constrained" if is_wide else "compressed")
    for name, panel in zip(names, figure.subplots(rows, columns, squeeze=False).flat, strict=True):
        label = MAP_PANELS[name] if is_wide else textwrap.fill(MAP_PANELS[name], int(_CHARACTERS_PER_INCH * inches))
        below: dict[str, Any] = {"location": "bottom", "aspect": 40, "fraction": 0.5, "pad": 0.02} if is_wide else {}
        figure.colorbar(_draw(panel, found, name), ax=panel, label=label, **below)
    if not chosen:
        tilings = "tatami tilings" if found.beta == inf else f"\u03b2 = {found.beta:g}"
        figure.suptitle(f"{named_at(found.region, found.dimer_beta)}, {tilings}", wrap=True, size="medium")
    if found.region.placed:
        legend_below(figure, [Patch(linewidth=0.6, **_PLACED)], ["placed tiles"], 1)
    return figure


def _values(found: LocalMeans, name: str) -> Floats:
    mask = found.region.mask
    if name == "broken":  # Only the points that lie within the region are shown.
        is_within = np.pad(mask[1:, 1:] & mask[1:, :-1] & mask[:-1, 1:], (0, 1))
        return np.where(is_within, found.broken, np.nan)
    return getattr(found, name)


def _draw(panel: "Axes", found: LocalMeans, name: str) -> Any:
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.colors import ListedColormap

    mask, values = found.region.mask, _values(found, name)
    free = mask & ~found.region.placed.cells if found.region.placed else mask
    # Only free cells set the colour scale, since a placed tile has probability 1 and would stretch it.
    is_seen = free
    if name == "broken":  # A point is seen if any of its four cells is free.
        is_seen = sliding_window_view(np.pad(free, (0, 1)), (2, 2)).sum(axis=(2, 3)) > 0
    most = float(np.nanmax(abs(values[is_seen]), initial=_LEAST_RANGE))
    colours, least = ("RdBu_r", -most) if name == "direction" else ("viridis", 0)
    extent = (-0.5, mask.shape[1] - 0.5, mask.shape[0] - 0.5, -0.5)
    if found.region.shape == "mask":
        panel.imshow(
            np.where(mask, np.nan, 1), cmap=ListedColormap([_HOLE_COLOUR]), extent=extent, interpolation="none"
        )
    # The points where four tiles meet lie at the lower right corners of the cells.
    shifted = tuple(np.add(extent, 0.5 * (name == "broken")))
    image = panel.imshow(values, colours, extent=shifted, interpolation="none", vmin=least, vmax=most)
    outlines = np.concatenate([_outline(mask), _outline(mask & ~free)])
    # Placed tiles are hatched, since any colour could be taken for one of the scale.
    squares = np.argwhere(mask & ~free)[:, None, ::-1] + np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) - 0.5
    panel.add_collection(PolyCollection(squares, linewidth=0, **_PLACED))
    panel.add_collection(LineCollection(list(outlines), colors="black", linewidths=0.6, clip_on=False))
    panel.set(xlim=extent[:2], ylim=extent[2:], xlabel="$x$", ylabel="$y$")
    panel.locator_params(integer=True, nbins=5, min_n_ticks=1)
    for axis, across in zip((panel.yaxis, panel.xaxis), mask.shape, strict=True):
        if _THIN * across < max(mask.shape):
            axis.set_ticks([0])
    panel.tick_params(direction="out")
    panel.spines[:].set_visible(False)
    return image


def _outline(cells: Grid) -> Floats:
    """Return the edges that surround these cells, as an array [segment, end, (x, y)]."""
    across = np.argwhere(np.diff(cells, axis=0, prepend=False, append=False))[:, None, ::-1]
    down = np.argwhere(np.diff(cells, axis=1, prepend=False, append=False))[:, None, ::-1]
    return np.concatenate([np.add(across, [(0, 0), (1, 0)]), np.add(down, [(0, 0), (0, 1)])]) - 0.5
