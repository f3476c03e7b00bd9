"""This module gives each figure of the commands to a Python user, as a matplotlib `Figure`."""

from collections.abc import Collection, Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tatami_cli.api.caller import spelt
from tatami_cli.api.diagnostics import exchange_rates, ladder_histograms
from tatami_cli.api.saved import read_all
from tatami_cli.api.scaling import scaling
from tatami_cli.api.thermo import smoothed
from tatami_cli.display import figures
from tatami_cli.display.drawing import Sheet
from tatami_cli.inputs.layouts import layout_of
from tatami_cli.model.region import Region
from tatami_cli.model.tiling import Tiling
from tatami_cli.results.correlations import Correlations
from tatami_cli.results.counts import Counts
from tatami_cli.results.local import LocalMeans
from tatami_cli.results.quantities import MAP_PANELS, QUANTITIES
from tatami_cli.results.scaling import Scaling
from tatami_cli.results.thermo import Thermodynamics
from tatami_cli.results.transition import PlaneTransitions, Transition
from tatami_cli.support.errors import InputError, shown, warn

if TYPE_CHECKING:
    from tatami_cli.display.figures.style import Figure

_KINDS = ("dos", "heatmap", "scaling", "histograms", "exchange")


def figure(*results: Any, kind: str | None = None, panels: Sequence[str] = ()) -> "Figure":
    """Return the figure that a command would draw. A notebook shows it, and you may change its axes and its size.

    Give it what `thermo`, `local_means`, `transition`, `scaling` or `tilings` has returned, or a `Region`. A region
    before some tilings marks its placed tiles in them. `panels` takes the names that `--panel` does. For `Counts`
    and the files of results, `kind` is "dos", "heatmap" or "scaling"; for a run's file it may also be "histograms"
    or "exchange".
    """
    figures.require_drawable(Path("figure.png"))
    given = [each for result in results for each in (result if _is_a_list(result) else [result])]
    return _drawn(given, kind, [panels] if isinstance(panels, str) else panels)


def _is_a_list(result: object) -> bool:
    return isinstance(result, Iterable) and not isinstance(result, str | bytes | Tiling)


def _drawn(given: list[Any], kind: str | None, panels: Sequence[str]) -> "Figure":
    def are(*types: type) -> bool:
        return bool(given) and all(isinstance(each, types) for each in given)

    are_counts = are(Counts, str, PathLike)
    _require_among("kind", [kind] if kind else [], _KINDS if are_counts else ())
    _require_among("panels", panels, QUANTITIES if are(Thermodynamics) else MAP_PANELS if are(LocalMeans) else ())
    if are_counts:
        return _of_counts(given, kind)
    if are(Thermodynamics):
        return figures.thermo([smoothed(each) for each in given], panels)
    match given:
        case [LocalMeans() as found]:
            return figures.local_map(found, panels)
        case [Correlations() as pairs]:
            return figures.correlation_maps(pairs)
        case [PlaneTransitions() as line]:
            return figures.phase_boundary(line)
        case [Transition() as transition]:
            return figures.transition(transition, transition.sides)
        case [Scaling() as fits]:
            return figures.scaling(fits)
        case [Region() as region]:
            region.require_finite()
            return Sheet.of_region(region, "").as_figure()
        case [Region() as region, *tilings] if all(isinstance(each, Tiling) for each in tilings):
            return _of_tilings(tilings, {"placed": region.lines(), "boundary": region.boundary})
    if are(Tiling):
        return _of_tilings(given, {})
    raise InputError(f"figure() takes one map or transition, or several results of one kind, not {shown(given)}")


def _require_among(name: str, values: Sequence[str], choices: Collection[str]) -> None:
    for value in (value for value in values if value not in choices):
        cure = f"use one of {', '.join(choices)}" if choices else "leave it out"
        raise InputError(f"{name} cannot be {shown(value)} for these results; {cure}")


def _of_counts(given: list[Any], kind: str | None) -> "Figure":
    if kind in ("histograms", "exchange"):
        if len(given) > 1 or isinstance(given[0], Counts):
            raise InputError(f"{spelt('kind')} {kind} shows one run; give one file")
        path = Path(given[0])
        return (
            figures.exchange(exchange_rates(path))
            if kind == "exchange"
            else figures.histograms(ladder_histograms(path))
        )
    if kind == "scaling":
        return figures.scaling(scaling(*given))
    results = read_all("figure", given)
    found = [result.counts for result in results.required()]
    for warning in results.warnings:
        warn(warning.message)
    return figures.of_counts(found, kind)


def _of_tilings(tilings: list[Tiling], region: dict[str, object]) -> "Figure":
    layouts = [layout_of({"rows": each.rows} | region) for each in tilings]
    if len({each.region.identity for each in layouts}) > 1:
        raise InputError("these tilings are of several regions; draw each in a figure of its own")
    dimers = [each.dimers for each in layouts]
    return Sheet.of(layouts[0].region, dimers, "", numbers=range(1, len(dimers) + 1)).as_figure()
