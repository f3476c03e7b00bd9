"""Energy, specific heat and entropy against beta."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from tatami_cli.arrays import Floats
from tatami_cli.errors import InputError, doubt
from tatami_cli.output.figures.style import COLUMN_INCHES, Look, legend_below, look, named, panels, styled
from tatami_cli.records.quantities import QUANTITIES
from tatami_cli.records.thermo import Thermodynamics

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_KEY = "bands: standard errors\n" + r"markers: peaks at $\beta > 0$"
_PANEL_INCHES, _HEAT_INCHES, _LONE_PANEL_INCHES = 1.0, 1.6, 1.9
_CURVE_POINTS, _MOST_DOTS = 240, 50


def smooth_betas(found: Thermodynamics) -> Floats:
    """The same range, in steps that the eye cannot see, and through the peak."""
    betas = np.linspace(found.beta.min(), found.beta.max(), _CURVE_POINTS)
    return np.union1d(betas, [np.clip(found.peak.beta, betas[0], betas[-1])] if found.peak else [])


@styled()
def thermo(regions: Sequence[Thermodynamics], chosen: Sequence[str] = ()) -> "Figure":
    """Panels that are `chosen` have no title, since a paper gives them a caption."""
    from matplotlib.lines import Line2D

    names = _panel_names(regions, chosen)
    if len({found.dimer_beta for found in regions}) > 1:
        return _over_two_couplings(regions, names)
    heights = [_HEAT_INCHES if name == "heat" else _PANEL_INCHES for name in names]
    key = "bands: errors" if any(found.has_bounds for found in regions) else _KEY
    figure, axes = panels("" if chosen else key, *(heights if len(names) > 1 else [_LONE_PANEL_INCHES]))
    drawn = [found for found in regions if set(names) & set(found.quantities)]
    for name, panel in zip(names, axes, strict=True):
        for index, found in enumerate(drawn):
            if name in found.quantities:
                _draw_curve(panel, found, name, look(index))
        panel.set_ylabel(_label(name))
        if QUANTITIES[name].per_cell:
            panel.set_ylim(bottom=min(0, panel.dataLim.y0))
    joint = any(found.dimers is not None for found in drawn)
    axes[-1].set_xlabel(r"$\beta$" + (f", at $J_d = {drawn[0].dimer_beta:g}$" if joint else ""))
    handles = [
        Line2D(
            [], [], color=colour, linestyle=dashes, marker=marker if _marks_its_peak(found, names) else "", mfc="white"
        )
        for found, (colour, dashes, marker) in zip(drawn, map(look, range(len(drawn))), strict=True)
    ]
    legend_below(figure, handles, [named(found.region) for found in drawn], 2)
    return figure


def _over_two_couplings(regions: Sequence[Thermodynamics], names: list[str]) -> "Figure":
    """A map of their plane for each region and quantity; or curves against J_d, if there is just one beta."""
    from matplotlib.figure import Figure

    couplings = len({found.dimer_beta for found in regions})
    groups = [regions[start : start + couplings] for start in range(0, len(regions), couplings)]
    figure = Figure(figsize=(COLUMN_INCHES * len(groups), 0.5 + _LONE_PANEL_INCHES * len(names)), layout="constrained")
    axes = figure.subplots(len(names), len(groups), sharex="col", squeeze=False)
    for group, column in zip(groups, axes.T, strict=True):
        group = sorted(group, key=lambda found: found.dimer_beta)
        betas = np.unique(np.concatenate([found.beta for found in group]))
        dimer_betas = [found.dimer_beta for found in group]
        for name, panel in zip(names, column, strict=True):
            label = _label(name)
            values = np.array([_on_grid(found, name, betas) for found in group])
            if len(betas) == 1:
                panel.plot(dimer_betas, values[:, 0], ".-", color=look(0).color)
            else:
                mesh = panel.pcolormesh(betas, dimer_betas, values, shading="nearest", cmap="viridis", rasterized=True)
                figure.colorbar(mesh, ax=panel, label=label)
            panel.set_ylabel(label if len(betas) == 1 else "$J_d$")
        column[0].set_title(named(group[0].region))
        column[-1].set_xlabel(rf"$J_d$, at $\beta = {betas[0]:g}$" if len(betas) == 1 else r"$\beta$")
    return figure


def _label(name: str) -> str:
    return QUANTITIES[name].label + ("\nper cell" if QUANTITIES[name].per_cell else "")


def _on_grid(found: Thermodynamics, name: str, betas: Floats) -> Floats:
    if name not in found.quantities:
        return np.full(len(betas), np.nan)
    order = np.argsort(found.beta)
    return np.interp(betas, found.beta[order], found.as_shown(name)[0][order], left=np.nan, right=np.nan)


def _panel_names(regions: Sequence[Thermodynamics], chosen: Sequence[str]) -> list[str]:
    at_hand = {name for found in regions for name in found.quantities}
    for name in chosen:
        if name not in at_hand:
            raise InputError(f"--panel {name} needs {QUANTITIES[name].needs}")
        for found in regions:
            if name not in found.quantities:
                doubt(f"The {found.region} has no curve in the panel {name}, which needs {QUANTITIES[name].needs}.")
    usual = [name for name, quantity in QUANTITIES.items() if quantity.usual_panel and name in at_hand]
    return list(dict.fromkeys(chosen)) or usual


def _marks_its_peak(found: Thermodynamics, names: Sequence[str]) -> bool:
    """A result that is known only at the beta given has a dot at each of those instead."""
    return "heat" in names and not found.has_bounds


def _draw_curve(panel: "Axes", found: Thermodynamics, name: str, own: Look) -> None:
    values, errors = found.as_shown(name)
    least = np.maximum(values - errors, 0) if name == "correlation_length" else values - errors
    panel.fill_between(found.beta, least, values + errors, color=own.color, alpha=0.3, linewidth=0)
    marker = "." if len(values) == 1 or (found.has_bounds and len(values) <= _MOST_DOTS) else ""
    panel.plot(found.beta, values, color=own.color, linestyle=own.linestyle, marker=marker, markersize=3)
    if _marks_its_peak(found, [name]) and (peak := found.peak) and found.beta.min() <= peak.beta <= found.beta.max():
        panel.errorbar(
            peak.beta, peak.heat / found.cells, peak.heat_err / found.cells, peak.beta_err,
            fmt=own.marker, color=own.color, markerfacecolor="white", elinewidth=0.6, zorder=3,
        )  # fmt: skip
