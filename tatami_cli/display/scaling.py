"""The text for people that `scaling` prints."""

from collections.abc import Iterator

from tatami_cli.display import forms
from tatami_cli.results.scaling import LOG_TERMS, SQUARE_SLOPE, Scaling, ScalingFamily, ScalingFit

_FORMS = ["1: C p + D", "2: C p + D + E ln p"]


def sections(found: Scaling) -> Iterator[str]:
    for family in found.families:
        yield from _of_a_family(family)


def _of_a_family(family: ScalingFamily) -> Iterator[str]:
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
            *("" if residual is None else f"{residual:+.4f}" for residual in family.residuals(point)),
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


def _fit_column(fit: ScalingFit) -> list[str]:
    terms = list(map(forms.with_error, fit.values, fit.scatter_errors))
    terms += [""] * (len(LOG_TERMS) - len(terms))
    return [*terms, f"{fit.excess_slope:+.2%}", f"{fit.sampling_errors[0]:.2g}"]
