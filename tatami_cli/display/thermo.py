"""The text for people that `thermo` prints."""

from collections.abc import Iterator
from functools import partial

from tatami_cli.display import forms
from tatami_cli.results.quantities import QUANTITIES
from tatami_cli.results.thermo import Scan, Thermodynamics

# Beside a figure, tables of more rows than a terminal's customary height are left out.
_MOST_ROWS_BESIDE_A_FIGURE = 25
# Values from a contraction get at most this many decimals, since with more a row would not fit a line.
_DECIMALS_OF_BOUNDED = 6


def sections(regions: Scan) -> Iterator[str]:
    for found in regions:
        yield from _of_a_region(found)


def is_long(regions: Scan) -> bool:
    """Tell whether the tables that `thermo` prints for these results, a row for each beta, exceed one screen."""
    return sum(len(found.beta) for found in regions) > _MOST_ROWS_BESIDE_A_FIGURE


def peaks_text(regions: Scan) -> str:
    """Return one paragraph for each region, which says only where its specific heat peaks."""
    return "".join(forms.paragraph(f"{_title(found)}. {_about_the_peak(found)}") for found in regions)


def _title(found: Thermodynamics) -> str:
    return found.title + ("" if found.dimers is None else f", at J_d = {found.dimer_beta:g}")


def _of_a_region(found: Thermodynamics) -> Iterator[str]:
    totals = f" Values per cell are divided by {found.cells:,}; CSV and JSON have the totals." * (found.cells > 1)
    error = "a bound on the error" if found.has_bounds else "the standard error"
    yield forms.paragraph(f"{_title(found)}.{totals} In brackets is {error} of the last digits.")
    heads = ["beta", *(name.replace("_", " ") for name in found.quantities)]
    units = ["", *("per cell" if QUANTITIES[name].per_cell else "" for name in found.quantities)]
    columns = [[f"{beta + 0.0:g}" for beta in found.beta]]
    shown = partial(forms.in_brackets, most_decimals=_DECIMALS_OF_BOUNDED) if found.has_bounds else forms.in_brackets
    columns += [list(map(shown, *found.as_shown(name))) for name in found.quantities]
    for name in ("phase", "states") if found.region.is_plane else ():
        heads.append(name)
        columns.append([str(each or "-") for each in getattr(found, name)])
    rows = list(zip(*columns, strict=True))
    yield forms.table(heads, [units, *(rows[row] for row in found.finished_rows)])
    yield forms.paragraph(_about_the_peak(found))


def _about_the_peak(found: Thermodynamics) -> str:
    if not (peak := found.peak):
        if found.has_bounds:
            return "These beta resolve no peak of the specific heat."
        return "The data show no peak of the specific heat at positive beta."
    place = forms.in_brackets(peak.beta, peak.beta_err)
    height = forms.in_brackets(peak.heat / found.cells, peak.heat_err / found.cells)
    return f"At positive beta, the specific heat peaks at beta = {place}, with {height} per cell."
