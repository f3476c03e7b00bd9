"""The growth of ln g with the length p of a region's boundary, for each family of regions.

Two forms are fitted by least squares: ln g = C p + D, and ln g = C p + D + E ln p. The points are not weighted by their
errors, since weights would hand the fit to the smallest regions.
"""

from collections import defaultdict
from collections.abc import Sequence
from math import inf

import numpy as np

from tatami_cli.results.named import Results
from tatami_cli.results.scaling import (
    LINE_TERMS,
    LOG_TERMS,
    Scaling,
    ScalingFamily,
    ScalingFit,
    ScalingPoint,
    design_matrix,
)
from tatami_cli.support.errors import TatamiError, counted


def _fit(points: list[ScalingPoint], terms: int) -> ScalingFit | None:
    """Return the least-squares fit of ln g = C p + D + E ln p, with only the first `terms` of those terms.

    Each point has a region's boundary length p and its number of tilings g. Return None if the points have
    fewer different p than there are terms.
    """
    if len({point.p for point in points}) < terms:
        return None
    p, ln_g, errors = np.array([(point.p, point.level.ln_g, point.level.ln_g_err) for point in points], float).T
    design = design_matrix(p, terms)
    weights = np.linalg.pinv(design)  # Each row has the weights with which the points make one coefficient.
    values, freedom = weights @ ln_g, len(points) - terms
    variance = ((ln_g - design @ values) ** 2).sum() / freedom if freedom else np.nan
    return ScalingFit(values, np.sqrt(variance * (weights**2).sum(axis=1)), np.sqrt(weights**2 @ errors**2))


def _imprecision(point: ScalingPoint) -> tuple[bool, float]:
    """Return a key that sorts exact counts first, and the others by their errors."""
    return point.level.integer is None, inf if point.level.ln_g_err is None else point.level.ln_g_err


def study(results: Results, levels: Sequence[int], min_p: int) -> Scaling:
    """Fit ln g(N) against the boundary length p, for each N in `levels` and each family of regions.

    A family is the regions of one shape and kind of boundary, or of one label. If `levels` is empty, each
    result gives its count at its lowest N. Regions with p below `min_p` are listed, but not fitted.
    """
    results.required()
    wanted: list[int | None] = [*dict.fromkeys(levels)] or [None]
    families = [family for level in wanted for family in _families(results, level, min_p)]
    if not families:
        raise TatamiError(f"there is nothing to fit; {results.left_out[-1].message}")
    return Scaling(wanted, families, results.warnings)


def _families(results: Results, level: int | None, min_p: int) -> list[ScalingFamily]:
    """Group the results by the shape or label of their regions, and fit ln g against the boundary length in each.

    The counts are those at N = `level`, or at each result's lowest N if that is None. Where several results
    count the same region, the most precise is used. A result that cannot serve is noted in `results` as left
    out.
    """
    rivals: dict[str, dict[object, list[ScalingPoint]]] = defaultdict(lambda: defaultdict(list))
    for source, counts in results.found:
        if counts.region.rim.is_torus:
            results.leave_out(source, "a torus has no boundary whose length could be fitted; use `tatami transition`")
        elif counts.dimer_beta:
            results.leave_out(source, f"at J_d = {counts.dimer_beta:g}, its ln g grows with the area, not the boundary")
        elif found := counts.headline if level is None else counts.level(N=level):
            family = counts.region.family
            if counts.monomers is not None:
                family += f", {counted(counts.monomers, 'monomer')}"
            rivals[family][counts.region.identity].append(ScalingPoint(counts.region, source, found))
        else:
            results.leave_out(
                source, "it has no count of its lowest level" if level is None else f"it has no count at N = {level}"
            )
    families = []
    for name, regions in sorted(rivals.items()):
        points = sorted((min(same, key=_imprecision) for same in regions.values()), key=lambda point: point.p)
        fitted = [point for point in points if point.p >= min_p]
        families.append(
            ScalingFamily(name, level, points, fitted, _fit(fitted, len(LINE_TERMS)), _fit(fitted, len(LOG_TERMS)))
        )
    return families
