"""The result of `scaling`."""

from collections.abc import Iterator
from typing import Any

from tatami_cli.analysis.scaling import LINE_TERMS, LOG_TERMS, SQUARE_SLOPE, Family, Fit, Point, Study
from tatami_cli.display import forms
from tatami_cli.display.streams import emit, print_warnings

_FORMS = ["1: C p + D", "2: C p + D + E ln p"]


def print_study(study: Study, form: str) -> None:
    if form == "table":
        emit("\n".join(section for family in study.families for section in _sections(family)))
    elif form == "csv":
        rows = [
            _row(family, point) | _terms(family.line, LINE_TERMS) | _terms(family.with_log, LOG_TERMS, "log_fit_")
            for family in study.families
            for point in family.points
        ]
        forms.emit_csv(list(rows[0]), rows)
    else:
        forms.emit_json(_document(study))
    print_warnings(warning.message for warning in study.warnings)


def _document(study: Study) -> dict[str, Any]:
    return {
        "level": study.levels[0] if len(study.levels) == 1 else None,
        "levels": study.levels,
        "square_slope": SQUARE_SLOPE,
        "rows": [_row(f, point) | {"region": point.region.as_section()} for f in study.families for point in f.points],
        "fits": [
            {
                "family": family.name,
                "level": family.level,
                "points": len(family.fitted),
                "line": family.line and _terms(family.line, LINE_TERMS),
                "with_log": family.with_log and _terms(family.with_log, LOG_TERMS),
            }
            for family in study.families
        ],
        "warnings": [warning._asdict() for warning in study.warnings],
    }


def _residuals(family: Family, point: Point) -> list[float | None]:
    return [point.level.ln_g - float(fit.at(point.p)) if fit else None for fit in (family.line, family.with_log)]


def _row(family: Family, point: Point) -> dict[str, Any]:
    return {
        "family": family.name,
        "region": str(point.region),
        "p": point.p,
        "p_definition": point.region.perimeter.definition,
        **forms.level_row(point.level),
        "exact": point.level.integer is not None,
        "fitted": point in family.fitted,
        **dict(zip(["residual", "log_fit_residual"], _residuals(family, point), strict=True)),
        "source": point.source,
    }


def _terms(fit: Fit | None, names: str, prefix: str = "") -> dict[str, float | None]:
    columns = {"": "values", "_err": "scatter_errors", "_mc_err": "sampling_errors"}
    terms = {}
    for index, term in enumerate(names):
        for suffix, column in columns.items():
            value = float(getattr(fit, column)[index]) if fit else None
            terms[prefix + term + suffix] = value if value == value else None
    return terms


def _sections(family: Family) -> Iterator[str]:
    definitions = " or ".join(dict.fromkeys(point.region.perimeter.definition for point in family.points))
    count = "" if family.level is None else f", g({family.level})"
    yield forms.paragraph(
        f"Family {family.title}{count}, with p = {definitions}. The residuals are from the two unweighted fits below."
    )
    rows = [
        [
            point.region,
            point.p,
            point.level.N,
            forms.with_error(point.level.ln_g, point.level.ln_g_err)
            + ("" if point.level.integer is None else " exact"),
            *("" if residual is None else f"{residual:+.4f}" for residual in _residuals(family, point)),
        ]
        for point in family.points
    ]
    yield forms.table(["region", "p", "N", "ln g", "residual 1", "residual 2"], rows, left=[0])
    if len(family.fitted) < len(family.points):
        yield f"Only those with p >= {family.fitted[0].p} are fitted.\n" if family.fitted else "None is fitted.\n"
    fits = [fit for fit in (family.line, family.with_log) if fit]
    if not fits:
        yield "No fit: it needs two regions of one family, with different p from --min-p up.\n"
        return
    names = [*LOG_TERMS, f"C against ln(2)/4 = {SQUARE_SLOPE:.5f}", "Monte Carlo error of C"]
    yield forms.table(["fit", *_FORMS[: len(fits)]], list(zip(names, *map(_fit_column, fits), strict=True)), left=[0])


def _fit_column(fit: Fit) -> list[str]:
    terms = list(map(forms.with_error, fit.values, fit.scatter_errors))
    terms += [""] * (len(LOG_TERMS) - len(terms))
    return [*terms, f"{fit.values[0] / SQUARE_SLOPE - 1:+.2%}", f"{fit.sampling_errors[0]:.2g}"]
