"""The result of `scaling` for the results of `thermo`: fits of ln Z = f cells + C p + D.

f belongs to the bulk, C to the wall, whose length is p, and D to the corners. Each is minus a free energy over the
temperature.
"""

from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from tatami_cli.model.region import Region
from tatami_cli.results.tables import Record, Table, as_table, warning_records
from tatami_cli.results.thermo import Value
from tatami_cli.results.warnings import ResultWarning

TERMS = ("bulk", "C", "D")


class LnZ(NamedTuple):
    """This is ln Z of one region at one pair of couplings, with its error. For the plane it is that of one cell."""

    region: Region
    beta: float
    dimer_beta: float
    value: float
    error: float

    @property
    def p(self) -> int:
        return self.region.perimeter.length

    def row(self) -> Record:
        return {
            "family": self.region.family,
            "region": self.region.as_section(),
            "cells": self.region.cells,
            "p": self.p,
            "p_definition": self.region.perimeter.definition,
            "beta": self.beta,
            "dimer_beta": self.dimer_beta,
            "ln_Z": self.value,
            "ln_Z_err": self.error,
        }


class LnZCurve(NamedTuple):
    """This holds the values of ln Z from one result of `thermo`, with its warnings, as input to a fit over sizes."""

    points: list[LnZ]
    warnings: list[ResultWarning]


@dataclass(frozen=True)
class WallFit:
    """This is a fit of ln Z = f cells + C p + D to regions of one shape or label, at one beta and J_d.

    p is the length of the boundary. `fitted` has those of the `points` on which the values and their errors
    rest. `bulk` is f, which is taken from the infinite plane, and not fitted, if `has_the_plane` is true. f, C
    and D are None if the points are too few to show how they drift with size.
    """

    family: str
    beta: float
    dimer_beta: float
    points: list[LnZ]
    fitted: list[LnZ]
    has_the_plane: bool
    bulk: Value | None = None
    C: Value | None = None
    D: Value | None = None

    def row(self) -> Record:
        row: Record = {"family": self.family, "beta": self.beta, "dimer_beta": self.dimer_beta}
        for term in TERMS:
            row[term], row[f"{term}_err"] = getattr(self, term) or (None, None)
        return row | {"bulk_from": "plane" if self.has_the_plane else "fit", "points": len(self.fitted)}


@dataclass(frozen=True)
class WallScaling:
    """This result holds the fits of ln Z = f cells + C p + D, where p is the length of the boundary.

    `fits` has one for each family of like regions and each pair of couplings, sorted by family, J_d and beta.
    """

    fits: list[WallFit]
    warnings: list[ResultWarning]

    @property
    def curves(self) -> list[list[WallFit]]:
        """This list groups the fits into curves against beta: one for each family of like regions and each J_d.

        Within a curve, beta ascends.
        """
        return [list(fits) for _, fits in groupby(self.fits, lambda fit: (fit.family, fit.dimer_beta))]

    def table(self) -> Table:
        """Return the columns of the CSV by name, with one entry for each fit."""
        rows = [fit.row() for fit in self.fits]
        return as_table(rows, rows[0])

    def document(self) -> Record:
        """Return what the command prints with `--format json`."""
        return {
            "rows": [point.row() | {"fitted": point in fit.fitted} for fit in self.fits for point in fit.points],
            "fits": [fit.row() for fit in self.fits],
            "warnings": warning_records(self.warnings),
        }
