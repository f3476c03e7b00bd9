"""This module draws the phase diagram of the infinite lattice: over beta and J_d, or along one of them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from tatami_cli.display.figures.style import BLUE, COLOURS, RED
from tatami_cli.results.quantities import PHASES
from tatami_cli.results.thermo import Thermodynamics
from tatami_cli.support.arrays import Floats, Integers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOT_SURE = "not sure"
_COLOURS = {"fluid": "#efe6c0", "stripes": BLUE, "columns": RED, "nematic": COLOURS[2], "critical": "black"}
_COLOURS[_NOT_SURE] = "0.7"


def _on_grid(group: Sequence[Thermodynamics], betas: Floats) -> tuple[list[str], Integers]:
    """Return the names of the phases that occur, and an array [J_d, beta] of indices into those names.

    `group` has one result for each J_d. Phases are never interpolated, so at any of the `betas` that a result
    lacks, the phase is "not sure".
    """
    known = [{} if found.phase is None else dict(zip(found.beta, found.phase, strict=True)) for found in group]
    grid = [[own.get(beta) or _NOT_SURE for beta in betas] for own in known]
    names = [name for name in (*PHASES, _NOT_SURE) if any(name in row for row in grid)]
    return names, np.array([list(map(names.index, row)) for row in grid])


def draw_phase_map(panel: "Axes", group: Sequence[Thermodynamics], betas: Floats, dimer_betas: Floats) -> None:
    """Fill a cell around each pair of couplings with the colour of its phase, and name the colours beside the panel."""
    from matplotlib.colors import ListedColormap

    names, grid = _on_grid(group, betas)
    colours = ListedColormap([_COLOURS[name] for name in names])
    mesh = panel.pcolormesh(
        betas, dimer_betas, grid, cmap=colours, vmin=-0.5, vmax=len(names) - 0.5, shading="nearest", rasterized=True
    )
    key = panel.figure.colorbar(mesh, ax=panel)
    key.set_ticks(range(len(names)), labels=names)
    key.ax.tick_params(length=0)
    if betas[0] < 0 < betas[-1]:  # Broken faces are favoured on one side of this line, and avoided on the other.
        panel.axvline(0, color="0.3", linewidth=0.6, linestyle=":")


def draw_phases_along(panel: "Axes", group: Sequence[Thermodynamics], betas: Floats, couplings: Floats) -> None:
    """Plot the name of the phase against one coupling, as a coloured marker at each of the `couplings`.

    `group` has the thermodynamic results, one for each J_d, whose phases are read at `betas`. The `couplings`
    are the betas of one result, or the J_d of several.
    """
    names, grid = _on_grid(group, betas)
    colours = [_COLOURS[names[index]] for index in grid.ravel()]
    panel.scatter(couplings, grid.ravel(), c=colours, marker="s", edgecolors="black", linewidths=0.3)
    panel.set_yticks(range(len(names)), names)
    panel.set_ylim(-0.6, len(names) - 0.4)
