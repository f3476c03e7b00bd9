"""The growth of ln g with the length p of a region's boundary, for each family of regions.

Two forms are fitted by least squares: ln g = C p + D, and ln g = C p + D + E ln p. The points are not weighted by their
errors, since weights would hand the fit to the smallest regions.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, log

import numpy as np
from numpy.typing import ArrayLike

from tatami_cli.model.region import Region
from tatami_cli.results.counts import Level
from tatami_cli.results.named import Results
from tatami_cli.results.warnings import ResultWarning
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import TatamiError, counted

SQUARE_SLOPE = log(2) / 4  # from the closed form for squares
LINE_TERMS, LOG_TERMS = "CD", "CDE"  # of ln g = C p + D + E ln p


@dataclass(frozen=True)
class Point:
    region: Region
    source: str
    level: Level

    @property
    def p(self) -> int:
        return self.region.perimeter.length


@dataclass(frozen=True)
class Fit:
    """Unweighted least squares, as in the paper: weights would hand the fit to the smallest regions."""

    values: Floats  # C, D and perhaps E
    scatter_errors: Floats  # from the residuals, which include the misfit of the form; NaN if there are none to spare
    sampling_errors: Floats  # from the Monte Carlo errors of the points alone

    def at(self, p: ArrayLike) -> Floats:
        return _design(np.asarray(p, float), len(self.values)) @ self.values


@dataclass(frozen=True)
class Family:
    name: str
    level: int | None  # the N whose count is fitted; None for the headline
    points: list[Point]
    fitted: list[Point]
    line: Fit | None
    with_log: Fit | None

    @property
    def title(self) -> str:
        """For people. A name is a key of the JSON, and stays as it is."""
        if self.points[0].region.label:
            return self.name
        kind, rest = re.split(r"(?=[ ,]|$)", self.name, maxsplit=1)
        return {"1:1": "squares", "aztec": "Aztec diamonds", "mask": "masks"}.get(kind, f"{kind} rectangles") + rest


@dataclass(frozen=True)
class Study:
    levels: list[int | None]
    families: list[Family]
    warnings: list[ResultWarning]


def _design(p: Floats, terms: int) -> Floats:
    """Return the design matrix of a fit, with a row for each point, and the first so many columns of (p, 1, ln p)."""
    return np.stack([p, np.ones_like(p), np.log(p)][:terms], axis=-1)


def _fit(points: list[Point], terms: int) -> Fit | None:
    """Fit the first so many terms of ln g = C p + D + E ln p. Return None if the points have too few different p."""
    if len({point.p for point in points}) < terms:
        return None
    p, ln_g, errors = np.array([(point.p, point.level.ln_g, point.level.ln_g_err) for point in points], float).T
    design = _design(p, terms)
    weights = np.linalg.pinv(design)  # Each row has the weights with which the points make one coefficient.
    values, freedom = weights @ ln_g, len(points) - terms
    variance = ((ln_g - design @ values) ** 2).sum() / freedom if freedom else np.nan
    return Fit(values, np.sqrt(variance * (weights**2).sum(axis=1)), np.sqrt(weights**2 @ errors**2))


def _imprecision(point: Point) -> tuple[bool, float]:
    """Return a key that sorts exact counts first, and the others by their errors."""
    return point.level.integer is None, inf if point.level.ln_g_err is None else point.level.ln_g_err


def study(results: Results, levels: Sequence[int], min_p: int) -> Study:
    """Fit ln g against the boundary length p, for each family of regions and each of these levels N.

    If no level is named, each result gives its headline, the count of its lowest level. Regions with p below `min_p`
    are listed, but not fitted.
    """
    results.required()
    wanted: list[int | None] = [*dict.fromkeys(levels)] or [None]
    families = [family for level in wanted for family in _families(results, level, min_p)]
    if not families:
        raise TatamiError(f"there is nothing to fit; {results.left_out[-1].message}")
    return Study(wanted, families, results.warnings)


def _families(results: Results, level: int | None, min_p: int) -> list[Family]:
    """Group the results into families of regions, and fit the counts of one level in each family.

    Where several results count the same region, the most precise stands for it. A result that cannot serve is noted in
    `results` as left out.
    """
    rivals: dict[str, dict[object, list[Point]]] = defaultdict(lambda: defaultdict(list))
    for source, counts in results.found:
        if counts.region.boundary == "torus":
            results.leave_out(source, "a torus has no boundary whose length could be fitted; use `tatami transition`")
        elif found := counts.headline if level is None else counts.level(N=level):
            family = counts.region.family
            if counts.monomers is not None:
                family += f", {counted(counts.monomers, 'monomer')}"
            rivals[family][counts.region.identity].append(Point(counts.region, source, found))
        else:
            results.leave_out(
                source, "it has no count of its lowest level" if level is None else f"it has no count at N = {level}"
            )
    families = []
    for name, regions in sorted(rivals.items()):
        points = sorted((min(same, key=_imprecision) for same in regions.values()), key=lambda point: point.p)
        fitted = [point for point in points if point.p >= min_p]
        families.append(
            Family(name, level, points, fitted, _fit(fitted, len(LINE_TERMS)), _fit(fitted, len(LOG_TERMS)))
        )
    return families
