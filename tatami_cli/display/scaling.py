"""The text for people that `scaling` prints."""

from collections.abc import Iterator

from tatami_cli.display import forms
from tatami_cli.results.scaling import LOG_TERMS, SQUARE_SLOPE, Scaling, ScalingFamily, ScalingFit, family_title
from tatami_cli.results.walls import WallFit, WallScaling

_FORMS = ["1: C p + D", "2: C p + D + E ln p"]


def sections(found: Scaling) -> Iterator[str]:
    for family in found.families:
        yield from _of_a_family(family)


def sections_of_walls(found: WallScaling) -> Iterator[str]:
    for curve in found.curves:
        yield from _of_a_wall(curve)
    yield forms.paragraph("The brackets hold the errors of the last digits, which cover the drift with size.")


def _of_a_wall(curve: list[WallFit]) -> Iterator[str]:
    regions = [point.region for fit in curve for point in fit.points]
    definitions = " or ".join(dict.fromkeys(region.perimeter.definition for region in regions))
    yield forms.paragraph(
        f"Family {family_title(regions[0], curve[0].family)} at J_d = {curve[0].dimer_beta:g}: "
        f"ln Z = f cells + C p + D, with p = {definitions}."
    )
    rows = [
        [
            f"{fit.beta:g}",
            *(forms.in_brackets(*term) if term else "-" for term in (fit.bulk, fit.C, fit.D)),
            *(["plane" if fit.has_the_plane else "fit", f"{fit.fitted[-1].p} to {fit.fitted[0].p}"] if fit.C else []),
        ]
        for fit in curve
    ]
    yield forms.table(["beta", "f", "C", "D", "f from", "p"], rows)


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
