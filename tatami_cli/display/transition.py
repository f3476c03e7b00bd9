"""The result of `transition`."""

from collections.abc import Iterator
from math import isnan
from typing import Any

from tatami_cli.display import forms
from tatami_cli.display.streams import emit, print_warnings
from tatami_cli.results.transition import CRITICAL, Crossing, Fit, PlanePoint, PlaneTransitions, Transition

_COLUMNS = ["kind", "min_size", "max_size", *Fit._fields[1:], *(f"{name}_drift" for name in CRITICAL)]


def print_transition(found: Transition | PlaneTransitions, form: str) -> None:
    if isinstance(found, PlaneTransitions):
        return _print_plane_transitions(found, form)
    if form == "table":
        emit("\n".join(_sections(found)))
    elif form == "csv":
        forms.emit_csv(_COLUMNS, map(_known, _rows(found)))
    else:
        lists = {
            name: [_known(each._asdict()) for each in getattr(found, name)]
            for name in ("crossings", "fits", "warnings")
        }
        forms.emit_json(_known(_fields(found)) | lists)
    print_warnings(warning.message for warning in found.warnings)


def _print_plane_transitions(found: PlaneTransitions, form: str) -> None:
    rows = [_known(point._asdict()) for point in found.transitions]
    if form == "table":
        emit(
            forms.paragraph(
                "Where the infinite lattice orders in stripes. In brackets is the error of the last digits."
            )
        )
        cells = [[f"{each.dimer_beta:g}", *_cells(each, *PlanePoint._fields[1::2])] for each in found.transitions]
        emit("\n" + forms.table(["J_d", "beta_c", "central charge", "nu", "eta"], cells))
    elif form == "csv":
        forms.emit_csv(PlanePoint._fields, rows)
    else:
        forms.emit_json({"transitions": rows, "warnings": [warning._asdict() for warning in found.warnings]})
    print_warnings(warning.message for warning in found.warnings)


def _fields(found: Transition) -> dict[str, Any]:
    return {name: value for name, value in vars(found).items() if name != "sides"}


def _known(row: dict[str, Any]) -> dict[str, Any]:
    return {key: None if isinstance(value, float) and isnan(value) else value for key, value in row.items()}


def _rows(found: Transition) -> Iterator[dict[str, Any]]:
    yield {"kind": "result", "min_size": found.sizes[0], "max_size": found.sizes[-1]} | _fields(found)
    for crossing in found.crossings:
        small, large = crossing.sizes
        place = {"beta_c": crossing.beta, "beta_c_err": crossing.beta_err}
        yield {"kind": "crossing", "min_size": small, "max_size": large} | place | crossing._asdict()
    for fit in found.fits:
        yield {"kind": "fit", "max_size": found.sizes[-1]} | fit._asdict()


def _cells(row: Crossing | Fit | PlanePoint, *names: str) -> list[str]:
    return [forms.in_brackets(getattr(row, name), getattr(row, f"{name}_err")) for name in names]


def _sections(found: Transition) -> Iterator[str]:
    yield forms.paragraph(
        "Where the Binder ratios of neighbouring sides cross, and the exponents that each pair gives there. In "
        "brackets is the jackknife error of the last digits."
    )
    names = ["beta", "binder", "nu", "eta"]
    rows = [["{}, {}".format(*crossing.sizes), *_cells(crossing, *names)] for crossing in found.crossings]
    yield forms.table(["sides", *names], rows)
    if not found.fits:
        return

    yield forms.paragraph(
        "Fits, as small sides are left out. Their corrections to scaling fall as side^-omega. A fit weighs more if it "
        "describes more of the data."
    )
    names = ["beta_c", "nu", "eta"]
    rows = [
        [
            f"{fit.omega:g}" if fit.omega else "none",
            f"{fit.min_size}-{found.sizes[-1]}",
            *_cells(fit, *names),
            f"{fit.chi2:,.1f} / {fit.dof}",
            f"{fit.weight:.0%}",
        ]
        for fit in found.fits
    ]
    yield forms.table(["omega", "sides", *names, "chi2 / dof", "weight"], rows)

    yield forms.paragraph("Their weighted mean. The drift is the scatter of the fits, and is part of the error.")
    rows = []
    for name in CRITICAL:
        value, error, drift = (getattr(found, name + end) for end in ("", "_err", "_drift"))
        if isnan(value):
            rows.append([name, "-", "(not settled)"])
        else:
            rows.append([name, forms.with_error(value, error), f"(drift {drift:.{forms.decimals_for(error)}f})"])
    yield forms.table(["", "", ""], rows, left=[0, 1, 2])
