"""The text for people that `transition` prints."""

from collections.abc import Iterator
from math import isnan

from tatami_cli.display import forms
from tatami_cli.results.transition import (
    CRITICAL,
    CRITICAL_OF_THE_PLANE,
    Crossing,
    Fit,
    PlanePoint,
    PlaneTransitions,
    Transition,
)


def sections_of_the_plane(found: PlaneTransitions) -> Iterator[str]:
    yield forms.paragraph("Where the infinite lattice orders in stripes. In brackets is the error of the last digits.")
    cells = [[f"{each.dimer_beta:g}", *_cells(each, *CRITICAL_OF_THE_PLANE)] for each in found.transitions]
    yield forms.table(["J_d", "beta_c", "central charge", "nu", "eta"], cells)


def _cells(row: Crossing | Fit | PlanePoint, *names: str) -> list[str]:
    return [forms.in_brackets(getattr(row, name), getattr(row, f"{name}_err")) for name in names]


def sections_of_tori(found: Transition) -> Iterator[str]:
    yield forms.paragraph(
        f"Where the Binder ratios of neighbouring sides cross at J_d = {found.dimer_beta:g}, and the exponents that "
        "each pair gives there. In brackets is the jackknife error of the last digits."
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
