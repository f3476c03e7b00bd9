"""This module draws the energy, the specific heat and the other thermodynamic quantities against the couplings."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from tatami_cli.display.figures.families import as_formula, by_family, named_at, pooling, unlike
from tatami_cli.display.figures.phases import draw_phase_map, draw_phases_along
from tatami_cli.display.figures.style import (
    BLUE,
    COLUMN_INCHES,
    LOW_INCHES,
    MAIN_INCHES,
    MOST_MARKERS,
    SECOND_INCHES,
    Look,
    legend_below,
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
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_KEY = "bands: standard errors\n" + r"markers: peaks at $\beta > 0$"
# This panel shows the phases of the plane, and is not one of the quantities.
_PHASE = "phase"
# This grey marks a pair of couplings that has no value.
_UNKNOWN = "0.6"


@styled()
def thermo(regions: Sequence[Thermodynamics], chosen: Sequence[str] = ()) -> "Figure":
    """Draw thermodynamic quantities against the couplings, with one panel for each quantity named in `chosen`.

    By default they are the energy, the specific heat, the entropy and the mean of M, as far as the results have
    them. A figure of chosen panels has no title, since a paper gives it a caption.
    """
    from matplotlib.lines import Line2D

    names = _panel_names(regions, chosen)
    if _is_a_scan(regions):
        return _over_two_couplings(regions, names, is_titled=not chosen)
    heights = [SECOND_INCHES if name == "heat" else LOW_INCHES for name in names]
    key = "bands: errors" if any(found.has_bounds for found in regions) else _KEY
    figure, axes = panels("" if chosen else key, *(heights if len(names) > 1 else [MAIN_INCHES]))
    drawn = by_family([found for found in regions if set(names) & _panels_of(found)], lambda found: found.region)
    for name, panel in zip(names, axes, strict=True):
        for found, own in (each for each in drawn if name in _panels_of(each[0])):
            if name == _PHASE:
                draw_phases_along(panel, [found], found.beta, found.beta)
            else:
                _draw_curve(panel, found, name, own)
        if name != _PHASE:
            panel.set_ylabel(_label(name))
            if QUANTITIES[name].per_cell:
                panel.set_ylim(bottom=min(0, panel.dataLim.y0))
    shown = [found for found, _ in drawn]
    has_one_j_d = len({found.dimer_beta for found in shown}) == 1
    is_said = has_one_j_d and any(found.dimer_beta or found.dimers is not None for found in shown)
    axes[-1].set_xlabel(r"$\beta$" + f", at $J_d = {as_formula(shown[0].dimer_beta)}$" * is_said)
    handles = [
        Line2D([], [], color=colour, linestyle=dashes, marker=marker * _marks_its_peak(found, names), mfc="white")
        for found, (colour, dashes, marker) in drawn
    ]
    if names != [_PHASE]:
        legend_below(figure, handles, _names(shown, with_j_d=not has_one_j_d), 3)
    return figure


def _is_a_scan(results: Sequence[Thermodynamics]) -> bool:
    """Tell whether the results hold one region at several J_d, so that the figure needs an axis of J_d.

    Separate Monte Carlo runs that were each made at their own J_d do not count, and are drawn as curves.
    """
    has_own = any(found.source and found.source.counts.dimer_beta for found in results)
    return not has_own and any(len(group) > 1 for group in _by_region(results))


def _names(results: Sequence[Thermodynamics], with_j_d: bool = False) -> list[str]:
    """Return a name for each result, no two of which are alike."""
    names = [
        named_at(found.region, found.dimer_beta if with_j_d else 0, even_zero=with_j_d)
        + (pooling(found.source.counts) if found.source else "")
        for found in results
    ]
    return unlike(names, [found.source for found in results])


def _over_two_couplings(regions: Sequence[Thermodynamics], names: list[str], is_titled: bool) -> "Figure":
    """Draw the quantities in `names` as colour maps over beta and J_d, with a column of panels for each region.

    If a region has only one beta, its panels show curves against J_d instead.
    """
    groups = _by_region(regions)
    if is_titled and any(_PHASE in _panels_of(found) for found in regions):
        names = [_PHASE, *names]
    height = 0.5 + max(MAIN_INCHES, SECOND_INCHES * len(names))
    figure = new_figure((COLUMN_INCHES * len(groups), height), "constrained")
    axes = figure.subplots(len(names), len(groups), sharex="col", squeeze=False)
    for group, title, column in zip(groups, _names([group[0] for group in groups]), axes.T, strict=True):
        betas, places = np.unique(np.concatenate([found.beta for found in group])), _places_of_j_d(group)
        for name, panel in zip(names, column, strict=True):
            if name == _PHASE and not group[0].region.is_plane:
                panel.set_axis_off()
                continue
            (_draw_against_dimer_beta if len(betas) == 1 else _draw_map)(panel, group, name, betas, places)
            if np.isinf(group[0].dimer_beta):
                _mark_close_packing(panel.xaxis if len(betas) == 1 else panel.yaxis, places)
        label = rf"$J_d$, at $\beta = {betas[0]:g}$" if len(betas) == 1 else r"$\beta$"
        if is_titled:
            next(panel for panel in column if panel.axison).set_title(title, wrap=True)
        elif len(groups) > 1:
            label += f"\n{title}"
        column[-1].set_xlabel(label)
    figure.align_ylabels()
    return figure


def _places_of_j_d(group: Sequence[Thermodynamics]) -> Floats:
    """Return the position on a plot's J_d axis for each result in `group`, which is in ascending order of J_d.

    It is J_d itself, except that minus infinity (close-packed dimers) is drawn one step below the others.
    """
    places = np.array([found.dimer_beta for found in group], float)
    if np.isinf(places[0]):
        places[0] = places[1] - np.diff(places[1:]).max() if len(places) > 2 else places[-1] - 1
    return np.nan_to_num(places, neginf=0)


def _mark_close_packing(axis: "Axis", places: Floats) -> None:
    ticks = [tick for tick in axis.get_majorticklocs() if (tick >= places[1:]).any() and tick <= places[-1]]
    axis.set_ticks([places[0], *ticks], [f"${as_formula(tick)}$" for tick in (-np.inf, *ticks)])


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


def _draw_against_dimer_beta(
    panel: "Axes", group: Sequence[Thermodynamics], name: str, beta: Floats, dimer_betas: Floats
) -> None:
    if name == _PHASE:
        draw_phases_along(panel, group, beta, dimer_betas)
    else:
        values, errors = _on_grid(group, name, beta)[..., 0]
        panel.errorbar(dimer_betas, values, errors, color=BLUE, marker=".", capsize=1.5)
        panel.set_ylabel(_label(name))


def _draw_map(panel: "Axes", group: Sequence[Thermodynamics], name: str, betas: Floats, dimer_betas: Floats) -> None:
    if name == _PHASE:
        draw_phase_map(panel, group, betas, dimer_betas)
    else:
        values = _on_grid(group, name, betas)[0]
        mesh = panel.pcolormesh(betas, dimer_betas, values, cmap="viridis", shading="nearest", rasterized=True)
        panel.figure.colorbar(mesh, ax=panel, label=_label(name) + "\ngrey: no value" * bool(np.isnan(values).any()))
    panel.set(ylabel="$J_d$", facecolor=_UNKNOWN)
    panel.tick_params(direction="out")


def _panels_of(found: Thermodynamics) -> set[str]:
    """Return the names of the quantities that a thermodynamic result can plot, with "phase" if it knows that."""
    return {*found.quantities, *[_PHASE] * (found.phase is not None)}


def _label(name: str) -> str:
    return QUANTITIES[name].label + ("\nper cell" if QUANTITIES[name].per_cell else "")


def _on_grid(group: Sequence[Thermodynamics], name: str, betas: Floats) -> Floats:
    """Return the quantity `name` and its error, interpolated to `betas`, as an array [value or error, J_d, beta].

    `group` has one result for each J_d. The array has NaN where a result lacks the quantity.
    """
    grid = np.full((2, len(group), len(betas)), np.nan)
    for row, found in enumerate(group):
        if name in found.quantities:
            order = np.argsort(found.beta)
            for part, own in enumerate(found.as_shown(name)):
                grid[part, row] = np.interp(betas, found.beta[order], own[order], left=np.nan, right=np.nan)
    return grid


def require_panels_of(regions: Sequence[Region], chosen: Sequence[str]) -> None:
    """Raise InputError if `chosen` names a quantity that cannot be computed for any of these regions.

    Some quantities need the file of a Monte Carlo run, and some need the infinite plane. This check comes
    before any work is done.
    """
    for name in chosen:
        if all(needs := [_needs_of_a_region(region, name) for region in regions]):
            raise InputError(f"--panel {name} needs {needs[0]}")


def _needs_of_a_region(region: Region, name: str) -> str:
    """Name the input that the quantity `name` needs, if this region cannot give it at any coupling.

    That is the file of a Monte Carlo run, or the infinite plane. The text is empty if the region can give it.
    """
    if name == "binder" or (name in OBSERVABLES and not region.is_plane):
        return "the file of a run, which `tatami run` makes" + ", or the plane" * (name != "binder")
    return "the plane" if name in (*OF_THE_PLANE, _PHASE) and not region.is_plane else ""


def _needs(found: Thermodynamics, name: str) -> str:
    """Say what the user would need in order to get a quantity that this result lacks."""
    if found.has_bounds or name == _PHASE:
        return _needs_of_a_region(found.region, name) or "a value that has converged; try other couplings"
    return QUANTITIES[name].needs or "a beta that the data support"


def _panel_names(regions: Sequence[Thermodynamics], chosen: Sequence[str]) -> list[str]:
    """Return the names of the quantities to plot: those `chosen` by the user, or else the usual ones.

    `regions` has a thermodynamic result for each region and J_d. Refuse a chosen quantity that no result has,
    and warn if a region lacks it at every J_d.
    """
    at_hand = {name for found in regions for name in _panels_of(found)}
    for name in chosen:
        if name not in at_hand:
            raise InputError(f"--panel {name} needs {_needs(regions[0], name)}")
        for first, *others in _by_region(regions):
            if not any(name in _panels_of(found) for found in (first, *others)):
                warn(f"The {first.region} has no curve in the panel {name}, which needs {_needs(first, name)}.")
    usual = [name for name, quantity in QUANTITIES.items() if quantity.usual_panel and name in at_hand]
    if not (chosen or usual):
        raise TatamiError("there is no value to draw; try other couplings")
    return list(dict.fromkeys(chosen)) or usual


def _marks_its_peak(found: Thermodynamics, names: Sequence[str]) -> bool:
    """Tell whether the plot of the result `found` gets a marker at the peak of the specific heat.

    It does if the specific heat is among `names`, the quantities that are drawn. But a result of a tensor
    network contraction has a dot at each beta instead.
    """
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
