"""This module draws the correlations of the infinite lattice, and their structure factors."""

from math import floor, inf, log10
from typing import TYPE_CHECKING

import numpy as np

from tatami_cli.display.figures.style import COLUMN_INCHES, CURVE_POINTS, new_figure, styled
from tatami_cli.results.correlations import PAIRS, Correlations

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TITLES = ["monomers", "parallel dominoes", "crossed dominoes", "four tiles meet"]
# These were set by eye. They are the height of the figure, and the most powers of ten that the colours tell apart.
_INCHES, _MOST_DECADES = 4.7, 4


@styled()
def correlation_maps(found: Correlations) -> "Figure":
    """Draw a map of each correlation, with its structure factor below it. The figure is two columns wide."""
    figure = new_figure((2 * COLUMN_INCHES, _INCHES), "constrained")
    maps, factors = figure.subplots(2, len(PAIRS), sharey="row")
    _draw_maps(figure, maps, found)
    for name, panel in zip(PAIRS, factors, strict=True):
        _draw_structure_factor(figure, panel, found, name)
    factors[0].set_ylabel("$q_y$")
    packing = "close packing" if found.dimer_beta == -inf else f"$J_d$ = {found.dimer_beta:g}"
    figure.suptitle(
        rf"$\beta$ = {found.beta:g}, {packing}: correlations $C$ to $\pm${found.error:.1g}, and their structure "
        rf"factors $S$ within the range {found.range}"
    )
    return figure


def _draw_maps(figure: "Figure", panels: list["Axes"], found: Correlations) -> None:
    """Draw each of the four correlation functions in `found` as a colour map over the displacement (dx, dy).

    They are those of monomers, of parallel dimers, of crossed dimers, and of points where four tiles meet. All
    share one logarithmic scale of colours, in which a value within its error of zero is nearly white.
    """
    from matplotlib.colors import SymLogNorm

    most = max(found.error, *(abs(getattr(found, name)).max() for name in PAIRS))
    least = 10.0 ** max(floor(log10(found.error)) + 1, floor(log10(most)) - _MOST_DECADES + 1)
    scale, edge = SymLogNorm(least, vmin=-max(most, least), vmax=max(most, least)), found.range + 0.5
    for name, title, panel in zip(PAIRS, _TITLES, panels, strict=True):
        image = panel.imshow(getattr(found, name), "RdBu_r", scale, extent=(-edge, edge, edge, -edge))
        panel.set(title=title, xlabel="$dx$")
        panel.locator_params(integer=True, nbins=5)
        panel.tick_params(direction="out")
    panels[0].set_ylabel("$dy$")
    figure.colorbar(image, ax=panels, location="bottom", label="$C$", aspect=60)


def _draw_structure_factor(figure: "Figure", panel: "Axes", found: Correlations, name: str) -> None:
    """Draw a structure factor from 0 to 2 pi, so that the peak of the stripes at (pi, pi) lies in the middle."""
    values = found.structure_factor(name, np.linspace(0, 2 * np.pi, max(CURVE_POINTS, 8 * found.range) + 1))
    most, is_signed = max(abs(values).max(), found.error), name == "crossed"
    colours, least = ("RdBu_r", -most) if is_signed else ("viridis", min(values.min(), 0))
    image = panel.imshow(values, colours, vmin=least, vmax=most, extent=(0, 2, 2, 0))
    ticks = [0, 1, 2], ["0", r"$\pi$", r"$2\pi$"]
    panel.set_xticks(*ticks)
    panel.set_yticks(*ticks)
    panel.set_xlabel("$q_x$")
    panel.tick_params(direction="out")
    figure.colorbar(image, ax=panel, location="bottom", label="$S$", aspect=14).ax.locator_params(nbins=3)
