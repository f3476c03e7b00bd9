"""The result of `thermo`: the energy, the specific heat and other averages of the model against beta."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf, nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.region import Region
from tatami_cli.results.named import Result
from tatami_cli.results.quantities import OF_THE_PLANE, QUANTITIES
from tatami_cli.results.tables import Record, Table, as_table, titled, warning_records, with_nulls
from tatami_cli.results.warnings import STOPPED, Code, ResultWarning, sampled_warning
from tatami_cli.support.arrays import Flags, Floats
from tatami_cli.support.errors import counted

_QUANTITY_COLUMNS = [name + end for name in QUANTITIES for end in ("", "_err")]
# Each row of the plane has these too. They have no error.
_LABELS = ("phase", "states")


class Peak(NamedTuple):
    """The peak is the highest maximum of the specific heat at positive beta: its place and its height, with their
    errors."""

    beta: float
    beta_err: float
    heat: float
    heat_err: float


class Value(NamedTuple):
    value: float
    error: float


UNKNOWN = Value(nan, inf)


class Row(NamedTuple):
    """A row holds ln Z, the energy and other totals of a whole region at one beta, each with a bound on its error.

    `variance` is that of N, and `others` has further quantities by name. If the row `is_sampled`, some of its
    values come from randomly drawn tilings, and have five standard errors in place of a bound. Only the
    infinite plane has a `phase` and `states`, which is the bond dimension.
    """

    beta: float
    ln_Z: Value
    energy: Value
    variance: Value
    dimers: Value
    others: Mapping[str, Value] = {}
    is_sampled: bool = False
    phase: str | None = None
    states: int | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Thermodynamics:
    """This holds the thermodynamic quantities of one region, as totals in arrays over `beta`.

    Each has its error, as in `heat_err`. "The plane" is the infinite lattice.

    ln_Z     This is ln sum g(N, M) exp(-beta N - J_d M), where J_d is `dimer_beta`.
    energy   This is the mean of N.
    heat     This is the specific heat, beta^2 var(N).
    entropy  This is ln Z + beta energy + J_d dimers.
    dimers   This is the mean of M. It is None for counts that are not split by M.
    dimer_variance
             This is var(M), the compressibility. It is None wherever `dimers` is.
    order, binder, stripes
             These are <p^2>, 1 - <p^4> / (2 <p^2>^2) and <(4 px py)^2>. The polarisation p = (px, py) is the
             staggered density of horizontal and of vertical dimers. They are None unless they were measured.
    peak     This is the peak of `heat`, with `beta`, `heat` and their errors. It is None if the data show none.
    columns, nematic, susceptibility, correlation_length, correlation_length_min
             Only the plane has these. The first two are the columnar and the nematic order parameter. The last
             is a lower bound, which is given where the length has not converged.
    phase    For the plane, this array has "fluid", "stripes", "columns", "nematic" or "critical" at each beta,
             or None where the phase is not sure.
    states   For the plane, this array has the bond dimension that was reached, or None where none converged.

    ln_Z and entropy are NaN for a Monte Carlo run whose temperatures do not reach the largest N, whose known
    count normalises g. The errors are standard errors; but if `has_bounds` is true, the values come from no
    Monte Carlo run, and their errors are bounds.
    """

    region: Region
    cells: int
    dimer_beta: float
    beta: Floats
    ln_Z: Floats
    ln_Z_err: Floats
    energy: Floats
    energy_err: Floats
    heat: Floats
    heat_err: Floats
    entropy: Floats
    entropy_err: Floats
    dimers: Floats | None
    dimers_err: Floats | None
    peak: Peak | None
    warnings: tuple[ResultWarning, ...]
    _observables: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    has_bounds: bool = False
    # These are the counts that the values were summed from, if they come from counts.
    source: Result | None = None
    phase: NDArray[np.object_] | None = None
    states: NDArray[np.object_] | None = None

    @classmethod
    def of_rows(
        cls, region: Region, dimer_beta: float, rows: Sequence[Row], tolerance: float, peak: Peak | None = None
    ) -> "Thermodynamics":
        """Build the arrays over beta from `rows`, each of which has ln Z and the averages at one beta.

        Every value in a row comes with a bound on its error, and becomes NaN if that bound is not finite. A warning
        is added where the bound of ln Z exceeds `tolerance`.
        """

        def columns(values: Sequence[Value]) -> Floats:
            both = np.array(values).T
            return np.where(np.isfinite(both[1]), both, np.nan)

        betas = np.array([row.beta for row in rows])
        ln_z, energy, variance, dimers = map(columns, list(zip(*rows, strict=True))[1:5])
        energy, variance = np.maximum([energy, variance], 0) + 0.0  # The sum turns -0.0 into 0.0.
        heat, of_dimers = betas**2 * variance, np.zeros_like(dimers)
        if 0 < abs(dimer_beta) < inf:  # At close packing, ln Z leaves out the weight of the dimers.
            of_dimers = dimer_beta * dimers
        entropy = ln_z[0] + betas * energy[0] + of_dimers[0]
        entropy_err = ln_z[1] + abs(betas) * energy[1] + abs(of_dimers[1])
        names = dict.fromkeys(name for row in rows for name in row.others)
        others = {name: columns([row.others.get(name, UNKNOWN) for row in rows]) for name in names}
        labels = {name: np.array([getattr(row, name) for row in rows], object) for name in _LABELS if region.is_plane}
        is_missed = ~(ln_z[1] <= tolerance)
        means = {"energy": energy[0], "heat": heat[0], "dimers": dimers[0]}
        lacks = {name: np.isnan(values) & ~is_missed for name, values in means.items()}
        sampled = betas[[row.is_sampled for row in rows]]
        warnings = [sampled_warning(_where(sampled))] if sampled.size else []
        return cls(
            region, region.cells, dimer_beta, betas, ln_z[0], ln_z[1], energy[0], energy[1], heat[0], heat[1],
            entropy, entropy_err, dimers[0], dimers[1], peak,
            (*warnings, *_unconverged(betas, is_missed, lacks, tolerance)),
            {name: (values, errors) for name, (values, errors) in others.items()}, has_bounds=True,
            phase=labels.get("phase"), states=labels.get("states"),
        )  # fmt: skip

    def __getattr__(self, name: str) -> Floats | None:
        key = name.removesuffix("_err")
        if key not in QUANTITIES:
            raise AttributeError(f"'Thermodynamics' object has no attribute {name!r}")
        return self._observables[key][key != name] if key in self._observables else None

    def __repr__(self) -> str:
        return f"<Thermodynamics at {len(self.beta):,} values of beta: {self.region}>"

    @property
    def quantities(self) -> list[str]:
        """This list has the key of each quantity for which the result has at least one value."""
        return [
            name for name in QUANTITIES if (values := getattr(self, name)) is not None and not np.isnan(values).all()
        ]

    @property
    def monomers(self) -> int | None:
        """The number of monomers to which the sums are restricted, or None if they are over all tilings."""
        return self.source.counts.monomers if self.source else None

    @property
    def title(self) -> str:
        """The region in words, with the number of monomers if the sums are restricted to one."""
        return titled(self.region) + ("" if self.monomers is None else f" with {counted(self.monomers, 'monomer')}")

    def with_error(self, quantity: str) -> tuple[Floats, Floats]:
        return getattr(self, quantity), getattr(self, f"{quantity}_err")

    def as_shown(self, quantity: str) -> tuple[Floats, Floats]:
        """Return a quantity and its error as tables and figures show them, which is per cell if it grows with the
        region."""
        values, errors = self.with_error(quantity)
        return (values / self.cells, errors / self.cells) if QUANTITIES[quantity].per_cell else (values, errors)

    @property
    def finished_rows(self) -> list[int]:
        """This list has the index of each beta, except those that an interrupted command has left without a value."""
        is_cut_short = self.has_bounds and any(warning.code == Code.UNFINISHED for warning in self.warnings)
        return np.flatnonzero(np.isfinite(self.ln_Z) | (not is_cut_short)).tolist()

    def rows(self) -> list[Record]:
        """Return one dict for each beta, with ln Z, the energy and the other totals, and their errors.

        A value that is lacking is None. The key `dimers` is there only if the mean of M is known. The keys that are
        special to the infinite lattice, such as `correlation_length` and `phase`, are there only for that lattice.
        """
        absent = [name for name in ["dimers", "dimer_variance", *OF_THE_PLANE] if getattr(self, name) is None]
        arrays = {
            key: getattr(self, key) for key in ["beta", *_QUANTITY_COLUMNS] if key.removesuffix("_err") not in absent
        }
        labels = {key: values for key in _LABELS if (values := getattr(self, key)) is not None}
        return [
            _numbers({key: np.nan if values is None else values[row] for key, values in arrays.items()})
            | {"dimer_beta": self.dimer_beta}
            | {key: values[row] for key, values in labels.items()}
            for row in self.finished_rows
        ]

    def table(self) -> Table:
        """Return the columns of the CSV by name, with one entry for each beta."""
        return Scan([self]).table()

    def document(self) -> Record:
        """Return this result's entry in the JSON of `thermo`."""
        return {
            "region": self.region.as_section(),
            "cells": self.cells,
            "monomers": self.monomers,
            "dimer_beta": coupling_in_json(self.dimer_beta),
            "warnings": warning_records(self.warnings),
            "rows": [row | {"dimer_beta": coupling_in_json(self.dimer_beta)} for row in self.rows()],
            "peak": self.peak and _numbers(self.peak._asdict()),
        }


class Scan(list[Thermodynamics]):
    """The result of `thermo` is this list, with one `Thermodynamics` for each region and J_d.

    The list's own `warnings` name the files that were left out, and say if the command was stopped.
    """

    def __init__(self, found: Iterable[Thermodynamics] = (), warnings: tuple[ResultWarning, ...] = ()) -> None:
        super().__init__(found)
        self.warnings = warnings

    def named_warnings(self) -> list[ResultWarning]:
        """Return the warnings of all results in this list, and one more if the command was interrupted.

        If there are several results, each of their warnings begins with the name of its region.
        """
        has_two_couplings, named = len({found.dimer_beta for found in self}) > 1, []
        for found in self:
            name = str(found.region) + (f" at J_d = {found.dimer_beta:g}" if has_two_couplings else "")
            own = [warning for warning in found.warnings if warning not in self.warnings]
            named += [warning.about(name) if len(self) > 1 else warning for warning in own]
        return named + [STOPPED] * (STOPPED in self.warnings)

    def table(self) -> Table:
        """Return the columns of the CSV by name, with one entry for each region, J_d and beta."""
        rows = []
        for found in self:
            peak = {f"peak_{key}": value for key, value in found.peak._asdict().items()} if found.peak else {}
            shared = {"region": found.title, "cells": found.cells} | _numbers(peak)
            rows += [shared | row for row in found.rows()]
        present = [key for key in _QUANTITY_COLUMNS if not rows or any(key in row for row in rows)]
        labels = [key for key in _LABELS if any(key in row for row in rows)]
        peaks = [f"peak_{key}" for key in Peak._fields]
        return as_table(rows, ["region", "cells", "beta", *present, "dimer_beta", *peaks, *labels])

    def document(self) -> Record:
        """Return what the command prints with `--format json`."""
        return {"regions": [found.document() for found in self], "warnings": warning_records(self.warnings)}


def coupling_in_json(coupling: float) -> float | str:
    """Return a coupling in a form that JSON can hold: the number itself, or the string "-inf" for -infinity.

    J_d = -infinity stands for close-packed dimers.
    """
    return "-inf" if coupling == -inf else coupling


def _numbers(values: Mapping[str, float]) -> Record:
    """Return the values as plain floats, with 0.0 in place of -0.0, and None in place of one that is not finite."""
    return with_nulls({key: float(value) + 0.0 for key, value in values.items()})


def _unconverged(betas: Floats, is_missed: Flags, lacks: dict[str, Flags], tolerance: float) -> Iterator[ResultWarning]:
    """Yield warnings that name the betas at which a tensor contraction did not converge.

    One covers the betas flagged in `is_missed`, where the error bound of ln Z exceeds `tolerance`. Another
    covers those where ln Z is good enough but some other quantity has no bound, which `lacks` flags by name.
    """
    if is_missed.any():
        yield ResultWarning(
            Code.UNCONVERGED,
            f"At {_where(betas[is_missed])}, the contraction did not reach the tolerance {tolerance:g} within its "
            "limits; each value there has its true error, or is left out.",
        )
    if names := [name for name, flags in lacks.items() if flags.any()]:
        yield ResultWarning(
            Code.UNCONVERGED,
            f"At {_where(betas[np.any(list(lacks.values()), axis=0)])}, ln Z has reached the tolerance, but no bound "
            f"was found for the {', '.join(names)}; a value that has none is left out. Try couplings nearby, or a run.",
        )


def _where(betas: Floats) -> str:
    """Name one beta, or the range of several, for a warning."""
    span = f"{len(betas)} values of beta from {betas.min():g} to " if len(betas) > 1 else "beta = "
    return f"{span}{betas.max():g}"
