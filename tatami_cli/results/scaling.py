"""The result of `scaling`: fits of ln g = C p + D, and of ln g = C p + D + E ln p, where p is the boundary's length."""

import re
from dataclasses import dataclass
from math import log

import numpy as np
from numpy.typing import ArrayLike

from tatami_cli.model.region import Region
from tatami_cli.results.counts import Level
from tatami_cli.results.tables import Record, Table, as_table, warning_records, with_nulls
from tatami_cli.results.warnings import ResultWarning
from tatami_cli.support.arrays import Floats

# This is the value of C for large squares, which follows from their closed form.
SQUARE_SLOPE = log(2) / 4
LINE_TERMS, LOG_TERMS = "CD", "CDE"


def design_matrix(p: Floats, terms: int) -> Floats:
    """Return the least-squares design matrix, [point, term], for a fit of ln g to C p + D + E ln p.

    `p` has the boundary length of each region. Only the first `terms` of the columns p, 1 and ln p are kept.
    """
    return np.stack([p, np.ones_like(p), np.log(p)][:terms], axis=-1)


def family_title(member: Region, name: str) -> str:
    """Return a readable title for a family of regions that are fitted together, such as "squares" for "1:1".

    `name` is the family's short name, and `member` is any of its regions. A user's own label is left as it is.
    """
    if member.label:
        return name
    kind, rest = re.split(r"(?=[ ,]|$)", name, maxsplit=1)
    return {"1:1": "squares", "aztec": "Aztec diamonds", "mask": "masks"}.get(kind, f"{kind} rectangles") + rest


@dataclass(frozen=True)
class ScalingPoint:
    """This is one data point of a fit of ln g against the boundary's length: the count of one region.

    `source` names the files that it came from.
    """

    region: Region
    source: str
    level: Level

    @property
    def p(self) -> int:
        return self.region.perimeter.length


@dataclass(frozen=True)
class ScalingFit:
    """This is a fit of ln g = C p + D, perhaps plus E ln p, where p is the length of a region's boundary.

    It uses unweighted least squares, as Kimura and Higuchi do, since weights would let the smallest regions
    dominate. `values` are C, D and perhaps E. `scatter_errors` come from the residuals, so they include the
    misfit of the form, and are NaN if no point is to spare. `sampling_errors` come from the Monte Carlo errors
    of the points alone.
    """

    values: Floats
    scatter_errors: Floats
    sampling_errors: Floats

    def at(self, p: ArrayLike) -> Floats:
        """Return the fitted ln g at these boundary lengths."""
        return design_matrix(np.asarray(p, float), len(self.values)) @ self.values

    @property
    def excess_slope(self) -> float:
        """This is C / (ln(2) / 4) - 1: the fraction by which the fitted slope C, of ln g against the boundary's
        length, exceeds that of large squares.
        """
        return float(self.values[0] / SQUARE_SLOPE - 1)


@dataclass(frozen=True)
class ScalingFamily:
    """A family has the regions of one shape or label, and two fits of their ln g against the boundary's length p.

    `line` is C p + D, and `with_log` is C p + D + E ln p. `level` is the N whose count is fitted, or None for
    the lowest N of each region. `fitted` has those of the `points` that entered the fits. A fit is None if they
    are too few for it.
    """

    name: str
    level: int | None
    points: list[ScalingPoint]
    fitted: list[ScalingPoint]
    line: ScalingFit | None
    with_log: ScalingFit | None

    @property
    def title(self) -> str:
        return family_title(self.points[0].region, self.name)

    def residuals(self, point: ScalingPoint) -> list[float | None]:
        """Return one region's ln g minus the fit C p + D, and minus the fit C p + D + E ln p.

        `point` holds the region's count and its boundary length p. An entry is None if that fit was not made.
        """
        return [point.level.ln_g - float(fit.at(point.p)) if fit else None for fit in (self.line, self.with_log)]

    def row(self, point: ScalingPoint) -> Record:
        return {
            "family": self.name,
            "region": str(point.region),
            "p": point.p,
            "p_definition": point.region.perimeter.definition,
            **point.level.row(),
            "exact": point.level.integer is not None,
            "fitted": point in self.fitted,
            **dict(zip(["residual", "log_fit_residual"], self.residuals(point), strict=True)),
            "source": point.source,
        }


@dataclass(frozen=True)
class Scaling:
    """This is the result of `scaling`: fits of ln g(N) against the length of the boundary.

    `levels` lists the N that were asked for, where None stands for each region's lowest. `families` has the
    fits for each of those N and each shape of region.
    """

    levels: list[int | None]
    families: list[ScalingFamily]
    warnings: list[ResultWarning]

    def table(self) -> Table:
        """Return the columns of the CSV by name. Each region has a row, which repeats the fits of its family."""
        rows = [
            family.row(point) | _terms(family.line, LINE_TERMS) | _terms(family.with_log, LOG_TERMS, "log_fit_")
            for family in self.families
            for point in family.points
        ]
        return as_table(rows, rows[0])

    def document(self) -> Record:
        """Return what the command prints with `--format json`."""
        return {
            "levels": self.levels,
            "square_slope": SQUARE_SLOPE,
            "rows": [
                family.row(point) | {"region": point.region.as_section()}
                for family in self.families
                for point in family.points
            ],
            "fits": [
                {
                    "family": family.name,
                    "level": family.level,
                    "points": len(family.fitted),
                    "line": family.line and _terms(family.line, LINE_TERMS),
                    "with_log": family.with_log and _terms(family.with_log, LOG_TERMS),
                }
                for family in self.families
            ],
            "warnings": warning_records(self.warnings),
        }


def _terms(fit: ScalingFit | None, names: str, prefix: str = "") -> Record:
    """Return each coefficient of a fit with its two errors, under keys such as C, C_err and C_mc_err.

    `_err` comes from the fit's residuals, and `_mc_err` from the Monte Carlo errors of its points. `names` has
    one letter for each coefficient, and `prefix` goes before every key. Without a fit, all values are None.
    """
    arrays = {"": "values", "_err": "scatter_errors", "_mc_err": "sampling_errors"}
    return with_nulls(
        {
            prefix + term + suffix: float(getattr(fit, array)[index]) if fit else None
            for index, term in enumerate(names)
            for suffix, array in arrays.items()
        }
    )
