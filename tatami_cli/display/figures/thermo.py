"""This module draws the energy, the specific heat and the other thermodynamic quantities against the couplings."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tatami_cli.display.figures.families import by_family, pooling, unlike
from tatami_cli.display.figures.style import (
    COLUMN_INCHES,
    LOW_INCHES,
    MAIN_INCHES,
    MOST_MARKERS,
    SECOND_INCHES,
    Look,
    legend_below,
    look,
    named,
    new_figure,
    panels,
    styled,
)
from tatami_cli.model.region import Region
from tatami_cli.results.quantities import OBSERVABLES, OF_THE_PLANE, QUANTITIES
from tatami_cli.results.thermo import Thermodynamics
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import InputError, TatamiError, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_KEY = "bands: standard errors\n" + r"markers: peaks at $\beta > 0$"
# This panel shows the phases of the plane, and is not one of the quantities.
_PHASES = "phases"
# This grey marks a pair of couplings that has no value.
_UNKNOWN = "0.6"


@styled()
def thermo(regions: Sequence[Thermodynamics], chosen: Sequence[str] = ()) -> "Figure":
    """Draw one panel for each of the usual quantities, or of those `chosen`. A figure of chosen panels has no title,
    since a paper gives it a caption."""
    from matplotlib.lines import Line2D

    names = _panel_names(regions, chosen)
    if len({found.dimer_beta for found in regions}) > 1:
        return _over_two_couplings(regions, names, is_titled=not chosen)
    heights = [SECOND_INCHES if name == "heat" else LOW_INCHES for name in names]
    key = "bands: errors" if any(found.has_bounds for found in regions) else _KEY
    figure, axes = panels("" if chosen else key, *(heights if len(names) > 1 else [MAIN_INCHES]))
    drawn = by_family([found for found in regions if set(names) & set(found.quantities)], lambda found: found.region)
    for name, panel in zip(names, axes, strict=True):
        for found, own in drawn:
            if name in found.quantities:
                _draw_curve(panel, found, name, own)
        panel.set_ylabel(_label(name))
        if QUANTITIES[name].per_cell:
            panel.set_ylim(bottom=min(0, panel.dataLim.y0))
    joint = any(found.dimers is not None for found, _ in drawn)
    axes[-1].set_xlabel(r"$\beta$" + (f", at $J_d = {regions[0].dimer_beta:g}$" if joint else ""))
    handles = [
        Line2D(
            [], [], color=colour, linestyle=dashes, marker=marker if _marks_its_peak(found, names) else "", mfc="white"
        )
        for found, (colour, dashes, marker) in drawn
    ]
    legend_below(figure, handles, _names([found for found, _ in drawn]), 3)
    return figure


def _names(results: Sequence[Thermodynamics]) -> list[str]:
    """Return a name for each result, no two of which are alike."""
    names = [named(found.region) + (pooling(found.source.counts) if found.source else "") for found in results]
    return unlike(names, [found.source for found in results])


def _over_two_couplings(regions: Sequence[Thermodynamics], names: list[str], is_titled: bool) -> "Figure":
    """Draw a column for each region: maps of the plane of the couplings, or curves against J_d if there is one beta."""
    groups = _by_region(regions)
    if is_titled and any(found.region.is_plane for found in regions):
        names = [_PHASES, *names]
    figure = new_figure((COLUMN_INCHES * len(groups), 0.5 + MAIN_INCHES * len(names)), "constrained")
    axes = figure.subplots(len(names), len(groups), sharex="col", squeeze=False)
    for group, title, column in zip(groups, _names([group[0] for group in groups]), axes.T, strict=True):
        region, betas = group[0].region, np.unique(np.concatenate([found.beta for found in group]))
        for name, panel in zip(names, column, strict=True):
            if name == _PHASES and not region.is_plane:
                panel.set_axis_off()
            elif len(betas) == 1:
                _draw_against_dimer_beta(panel, group, name, betas)
            else:
                _draw_map(panel, group, name, betas)
        label = rf"$J_d$, at $\beta = {betas[0]:g}$" if len(betas) == 1 else r"$\beta$"
        if is_titled:
            next(panel for panel in column if panel.axison).set_title(title, wrap=True)
        elif len(groups) > 1:
            label += f"\n{title}"
        column[-1].set_xlabel(label)
    figure.align_ylabels()
    return figure


def _by_region(regions: Sequence[Thermodynamics]) -> list[list[Thermodynamics]]:
    """Group the results by region, each group in order of J_d. If a region has one J_d twice, the second begins a
    new group."""
    groups: list[dict[float, Thermodynamics]] = []
    for found in regions:
        own = (group for group in groups if next(iter(group.values())).region.identity == found.region.identity)
        if (group := next((group for group in own if found.dimer_beta not in group), None)) is None:
            groups.append(group := {})
        group[found.dimer_beta] = found
    return [[group[dimer_beta] for dimer_beta in sorted(group)] for group in groups]


def _draw_against_dimer_beta(panel: "Axes", group: Sequence[Thermodynamics], name: str, beta: Floats) -> None:
    dimer_betas = [found.dimer_beta for found in group]
    curves = _orders(group, beta) if name == _PHASES else {name: _on_grid(group, name, beta)}
    for index, (label, grid) in enumerate(curves.items()):
        values, errors = grid[..., 0]
        colour, dashes, _ = look(index)
        panel.errorbar(
            dimer_betas, values, errors, color=colour, linestyle=dashes, marker=".", capsize=1.5, label=label
        )
    if name == _PHASES:
        panel.set(ylabel="degree of order", ylim=(-0.05, 1.2))
        panel.legend(loc="upper center", ncols=2, borderaxespad=0)
    else:
        panel.set_ylabel(_label(name))


def _draw_map(panel: "Axes", group: Sequence[Thermodynamics], name: str, betas: Floats) -> None:
    if name == _PHASES:  # No phase has both kinds of order, so one scale can show the two.
        orders = _orders(group, betas)
        values = orders["stripes"][0] - orders["columns"][0]
        scale: dict[str, Any] = {"cmap": "RdBu", "vmin": -1, "vmax": 1}
    else:
        values, scale = _on_grid(group, name, betas)[0], {"cmap": "viridis"}
    dimer_betas = [found.dimer_beta for found in group]
    mesh = panel.pcolormesh(betas, dimer_betas, values, shading="nearest", rasterized=True, **scale)
    label = "kind and degree of order" if name == _PHASES else _label(name)
    bar = panel.figure.colorbar(mesh, ax=panel, label=label + "\ngrey: no value" * bool(np.isnan(values).any()))
    if name == _PHASES:
        bar.set_ticks([-1, 0, 1], labels=["columns", "fluid", "stripes"])
    panel.set(ylabel="$J_d$", facecolor=_UNKNOWN)


def _orders(group: Sequence[Thermodynamics], betas: Floats) -> dict[str, Floats]:
    """Return the order in stripes and in columns, each scaled from 0 to 1, as arrays [value or error, J_d, beta].
    Perfect stripes have <p^2> = 1/2."""
    return {"stripes": 2 * _on_grid(group, "order", betas), "columns": _on_grid(group, "columns", betas)}


def _label(name: str) -> str:
    return QUANTITIES[name].label + ("\nper cell" if QUANTITIES[name].per_cell else "")


def _on_grid(group: Sequence[Thermodynamics], name: str, betas: Floats) -> Floats:
    """Return a quantity as [value or error, J_d, beta], with NaN where it is lacking."""
    grid = np.full((2, len(group), len(betas)), np.nan)
    for row, found in enumerate(group):
        if name in found.quantities:
            order = np.argsort(found.beta)
            for part, own in enumerate(found.as_shown(name)):
                grid[part, row] = np.interp(betas, found.beta[order], own[order], left=np.nan, right=np.nan)
    return grid


def require_panels_of(regions: Sequence[Region], chosen: Sequence[str]) -> None:
    """Refuse, before any work, a panel that none of these regions can give without a run."""
    for name in chosen:
        if all(needs := [_needs_of_a_region(region, name) for region in regions]):
            raise InputError(f"--panel {name} needs {needs[0]}")


def _needs_of_a_region(region: Region, name: str) -> str:
    """Say what source would give a quantity that this region lacks at all couplings; else return an empty text."""
    if name == "binder" or (name in OBSERVABLES and not region.is_plane):
        return "the file of a run, which `tatami run` makes" + ", or the plane" * (name != "binder")
    return "the plane" if name in OF_THE_PLANE and not region.is_plane else ""


def _needs(found: Thermodynamics, name: str) -> str:
    """Say what the user would need in order to get a quantity that this result lacks."""
    if found.has_bounds:
        return _needs_of_a_region(found.region, name) or "a value that has converged; try other couplings"
    return QUANTITIES[name].needs or "a beta that the data support"


def _panel_names(regions: Sequence[Thermodynamics], chosen: Sequence[str]) -> list[str]:
    """Return the quantities to draw. Refuse a chosen one that no result has, and warn if a region lacks it at every
    J_d."""
    at_hand = {name for found in regions for name in found.quantities}
    for name in chosen:
        if name not in at_hand:
            raise InputError(f"--panel {name} needs {_needs(regions[0], name)}")
        for first, *others in _by_region(regions):
            if not any(name in found.quantities for found in (first, *others)):
                warn(f"The {first.region} has no curve in the panel {name}, which needs {_needs(first, name)}.")
    usual = [name for name, quantity in QUANTITIES.items() if quantity.usual_panel and name in at_hand]
    if not (chosen or usual):
        raise TatamiError("there is no value to draw; try other couplings")
    return list(dict.fromkeys(chosen)) or usual


def _marks_its_peak(found: Thermodynamics, names: Sequence[str]) -> bool:
    """Tell whether the peak of the specific heat gets a marker. A contracted result has a dot at each beta instead."""
    return "heat" in names and not found.has_bounds


def _draw_curve(panel: "Axes", found: Thermodynamics, name: str, own: Look) -> None:
    order = np.argsort(found.beta)  # A list of beta may be in any order.
    betas, (values, errors) = found.beta[order], np.array(found.as_shown(name))[:, order]
    least = np.maximum(values - errors, 0) if name == "correlation_length" else values - errors
    panel.fill_between(betas, least, values + errors, color=own.color, alpha=0.3, linewidth=0)
    if len(betas) == 1:  # A band would have no width.
        panel.vlines(betas, least, values + errors, color=own.color)
    marker = "." if len(values) == 1 or (found.has_bounds and len(values) <= MOST_MARKERS) else ""
    panel.plot(betas, values, color=own.color, linestyle=own.linestyle, marker=marker, markersize=3)
    if _marks_its_peak(found, [name]) and (peak := found.peak) and found.beta.min() <= peak.beta <= found.beta.max():
        panel.errorbar(
            peak.beta, peak.heat / found.cells, peak.heat_err / found.cells, peak.beta_err,
            fmt=own.marker, color=own.color, markerfacecolor="white", elinewidth=0.6, zorder=3,
        )  # fmt: skip
