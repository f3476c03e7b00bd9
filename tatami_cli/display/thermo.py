"""The result of `thermo`."""

from collections.abc import Iterator
from functools import partial
from math import isfinite
from typing import Any

from tatami_cli.display import forms
from tatami_cli.display.region import titled
from tatami_cli.display.streams import emit, print_warnings, tell
from tatami_cli.results.quantities import OBSERVABLES, OF_THE_PLANE, QUANTITIES
from tatami_cli.results.thermo import Peak, Scan, Thermodynamics
from tatami_cli.results.warnings import STOPPED, Code

_MOST_ROWS_BESIDE_A_FIGURE = 25
_DECIMALS_OF_BOUNDED = 6  # with more, a row would not fit a line
# Columns keep their places in CSV, so those that came later stand behind the others.
_LAST_COLUMNS = dict.fromkeys(OBSERVABLES, 1) | {"dimer_beta": 2} | dict.fromkeys(OF_THE_PLANE, 3)
_COLUMNS_OF_NO_ROWS = dict.fromkeys(
    ["region", "cells", "beta", *(name + end for name in QUANTITIES for end in ("", "_err")), "dimer_beta"]
)


def print_thermo(regions: Scan, form: str, is_drawn: bool = False) -> None:
    """Beside a figure, tables that would not fit a screen give way to their peaks."""
    warnings = regions.warnings
    if form == "table" and is_drawn and sum(len(found.beta) for found in regions) > _MOST_ROWS_BESIDE_A_FIGURE:
        emit("".join(forms.paragraph(f"{_title(found)}. {_about_the_peak(found)}") for found in regions))
        tell("The figure is written; leave out --plot for the tables, or add --format csv.")
    elif form == "table":
        emit("\n".join(section for found in regions for section in _sections(found)))
    elif form == "csv":
        rows = [
            {"region": titled(found.region), "cells": found.cells} | row | _flat_peak(found)
            for found in regions
            for row in _rows(found)
        ]
        fullest = max(rows, key=len, default=_COLUMNS_OF_NO_ROWS)  # that of a joint result, if there is one
        forms.emit_csv(sorted(fullest, key=lambda column: _LAST_COLUMNS.get(column.removesuffix("_err"), 0)), rows)
    else:
        documents = [_document(found) for found in regions]
        forms.emit_json({"regions": documents, "warnings": [warning._asdict() for warning in warnings]})
    has_two_couplings = len({found.dimer_beta for found in regions}) > 1
    for found in regions:
        name = str(found.region) + (f" at J_d = {found.dimer_beta:g}" if has_two_couplings else "")
        own = [warning for warning in found.warnings if warning not in warnings]
        print_warnings((warning.about(name) if len(regions) > 1 else warning).message for warning in own)
    print_warnings([STOPPED.message] * (STOPPED in warnings))


def _number(value: float) -> float | None:
    return float(value) + 0.0 if isfinite(value) else None  # The sum turns -0.0 into 0.0.


def _given(found: Thermodynamics) -> list[int]:
    """Return the indices of the rows to print, which are all but those that a stop has left without a value."""
    is_cut_short = found.has_bounds and any(warning.code == Code.UNFINISHED for warning in found.warnings)
    return [row for row, ln_z in enumerate(found.ln_Z.tolist()) if isfinite(ln_z) or not is_cut_short]


def _rows(found: Thermodynamics) -> list[dict[str, Any]]:
    """Only a joint result has `dimers`, and only the plane its own keys. Anything else that is lacking is null."""
    names = [name for name in QUANTITIES if name not in ["dimers", *OF_THE_PLANE] or getattr(found, name) is not None]
    columns = {key: getattr(found, key) for key in ["beta", *(name + end for name in names for end in ("", "_err"))]}
    columns["dimer_beta"] = [found.dimer_beta] * len(found.beta)
    rows = _given(found)
    return [{key: None if values is None else _number(values[row]) for key, values in columns.items()} for row in rows]


def _peak(found: Thermodynamics) -> dict[str, float | None] | None:
    return {name: _number(value) for name, value in found.peak._asdict().items()} if found.peak else None


def _flat_peak(found: Thermodynamics) -> dict[str, float | None]:
    return {f"peak_{name}": value for name, value in (_peak(found) or dict.fromkeys(Peak._fields)).items()}


def _document(found: Thermodynamics) -> dict[str, Any]:
    return {
        "region": found.region.as_section(),
        "cells": found.cells,
        "dimer_beta": found.dimer_beta,
        "warnings": [warning._asdict() for warning in found.warnings],
        "rows": _rows(found),
        "peak": _peak(found),
    }


def _title(found: Thermodynamics) -> str:
    return titled(found.region) + ("" if found.dimers is None else f", at J_d = {found.dimer_beta:g}")


def _sections(found: Thermodynamics) -> Iterator[str]:
    totals = f" Values per cell are divided by {found.cells:,}; CSV and JSON have the totals." * (found.cells > 1)
    error = "a bound on the error" if found.has_bounds else "the standard error"
    yield forms.paragraph(f"{_title(found)}.{totals} In brackets is {error} of the last digits.")
    heads = ["beta", *(name.replace("_", " ") for name in found.quantities)]
    units = ["", *("per cell" if QUANTITIES[name].per_cell else "" for name in found.quantities)]
    columns = [[f"{beta + 0.0:g}" for beta in found.beta]]
    shown = partial(forms.in_brackets, most_decimals=_DECIMALS_OF_BOUNDED) if found.has_bounds else forms.in_brackets
    columns += [list(map(shown, *found.as_shown(name))) for name in found.quantities]
    rows = list(zip(*columns, strict=True))
    yield forms.table(heads, [units, *(rows[row] for row in _given(found))])
    yield forms.paragraph(_about_the_peak(found))


def _about_the_peak(found: Thermodynamics) -> str:
    if not (peak := found.peak):
        if found.has_bounds:
            return "These beta resolve no peak of the specific heat."
        return "The data show no peak of the specific heat at positive beta."
    place = forms.in_brackets(peak.beta, peak.beta_err)
    height = forms.in_brackets(peak.heat / found.cells, peak.heat_err / found.cells)
    return f"At positive beta, the specific heat peaks at beta = {place}, with {height} per cell."
