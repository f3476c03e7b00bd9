"""How ln g grows with the boundary length p, for each family of regions."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import inf, log

import numpy as np
from numpy.typing import ArrayLike

from tatami_cli.analysis.estimate import estimate
from tatami_cli.errors import TatamiError
from tatami_cli.model.counts import Counts, Level, Problem
from tatami_cli.model.ladder import Floats
from tatami_cli.model.region import Region
from tatami_cli.model.run import Run

SQUARE_SLOPE = log(2) / 4
TERMS = "CDE"  # ln g = C p + D + E ln p


@dataclass(frozen=True)
class Point:
    region: Region
    source: str
    level: Level

    @property
    def p(self) -> int:
        return self.region.perimeter[0]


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
    points: list[Point]
    fitted: list[Point]
    line: Fit | None
    with_log: Fit | None


@dataclass(frozen=True)
class Study:
    level: int | None  # None for the headline
    families: list[Family]
    warnings: list[Problem]


def _design(p: Floats, terms: int) -> Floats:
    return np.stack([p, np.ones_like(p), np.log(p)][:terms], axis=-1)


def _fit(points: list[Point], terms: int) -> Fit | None:
    if len({point.p for point in points}) < terms:
        return None
    p, ln_g, errors = np.array([(point.p, point.level.ln_g, point.level.ln_g_err) for point in points], float).T
    design = _design(p, terms)
    weights = np.linalg.pinv(design)
    values, spare = weights @ ln_g, len(points) - terms
    variance = ((ln_g - design @ values) ** 2).sum() / spare if spare else np.nan
    return Fit(values, np.sqrt(variance * (weights**2).sum(1)), np.sqrt(weights**2 @ errors**2))


def _pooled(results: Iterable[tuple[str, Run | Counts]]) -> Iterator[tuple[str, Counts | TatamiError]]:
    runs = defaultdict(list)
    for name, result in results:
        if isinstance(result, Run):
            result.states.clear()  # a batch of checkpoints is large, and of no use here
            runs[result.spec.region.identity, result.spec.region.family, result.spec.joint].append(result)
        else:
            yield name, result
    for group in runs.values():
        names = " ".join(run.name for run in group)
        try:
            yield names, estimate(group)
        except TatamiError as error:
            if error.exit_code != TatamiError.exit_code:
                raise
            yield names, error


def _merit(point: Point) -> tuple[bool, float]:
    return point.level.integer is None, inf if point.level.ln_g_err is None else point.level.ln_g_err


def study(results: Iterable[tuple[str, Run | Counts]], level: int | None, min_p: int) -> Study:
    """Where several results count one region, the most precise stands for it."""
    rivals: dict[str, dict[object, list[Point]]] = defaultdict(lambda: defaultdict(list))
    warnings = []
    for name, counts in _pooled(results):
        if isinstance(counts, TatamiError):
            warnings.append(Problem("no_count", f"{name} is left out: {counts}."))
            continue
        warnings += [Problem(code, f"{name}: {message}") for code, message in counts.warnings]
        found = counts.headline if level is None else counts.level(N=level)
        if found:
            rivals[counts.region.family][counts.region.identity].append(Point(counts.region, name, found))
        else:
            missing = "headline count" if level is None else f"count at N = {level}"
            warnings.append(Problem("no_count", f"{name} is left out: it has no {missing}."))
    if not rivals:
        raise TatamiError(f"there is nothing to fit; {warnings[-1].message}")

    families = []
    for name, regions in sorted(rivals.items()):
        points = sorted((min(same, key=_merit) for same in regions.values()), key=lambda point: point.p)
        fitted = [point for point in points if point.p >= min_p]
        families.append(Family(name, points, fitted, _fit(fitted, 2), _fit(fitted, 3)))
    return Study(level, families, warnings)
