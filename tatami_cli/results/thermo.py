"""What g(N) says about the model at finite beta."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tatami_cli.model.region import Region
from tatami_cli.results.named import Result
from tatami_cli.results.quantities import OBSERVABLES, OF_THE_PLANE, QUANTITIES
from tatami_cli.results.warnings import Code, ResultWarning, sampled_warning
from tatami_cli.support.arrays import Flags, Floats


class Peak(NamedTuple):
    """The highest maximum of the specific heat at positive beta."""

    beta: float
    beta_err: float
    heat: float
    heat_err: float


class Value(NamedTuple):
    value: float
    error: float


class Row(NamedTuple):
    """At one beta, with bounds."""

    beta: float
    ln_Z: Value
    energy: Value
    variance: Value  # of N
    dimers: Value
    others: Mapping[str, Value] = {}  # by the keys of further quantities
    is_sampled: bool = False  # some of its values come from draws, and have five standard errors for a bound


@dataclass(frozen=True, eq=False, repr=False)
class Thermodynamics:
    """Totals for one region, as arrays by `beta`. Each has its standard error beside it, as in `heat_err`.

    ln_Z     ln sum g(N, M) exp(-beta N - J_d M), where J_d is `dimer_beta`
    energy   the mean of N
    heat     beta^2 var(N)
    entropy  ln Z + beta energy + J_d dimers
    dimers   the mean of M; None for counts that are not joint
    order, binder, stripes
             of the polarisation: <p2>, 1 - <p2^2> / (2 <p2>^2) and <(4 px py)^2>; None unless a run measured them
    peak     that of `heat`, with `beta`, `heat` and their errors; None if the data do not show one
    columns, correlation_length, correlation_length_min
             of the plane alone, and else None; the last is a lower bound, given where the length has not converged

    ln_Z and entropy are NaN for a run whose ladder does not reach the top level. If `has_bounds`, the values come from
    no run, and their errors are bounds.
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
    _observables: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)  # with their errors
    has_bounds: bool = False
    source: Result | None = (
        None  # These are the counts that it was summed from, if it is the thermodynamics of a result.
    )

    @classmethod
    def of_rows(
        cls, region: Region, dimer_beta: float, rows: Sequence[Row], tolerance: float, peak: Peak | None = None
    ) -> "Thermodynamics":
        """A value that has no bound is left out, and a ln Z that misses the tolerance is warned of."""

        def columns(values: Sequence[Value]) -> Floats:
            both = np.array(values).T
            return np.where(np.isfinite(both[1]), both, np.nan)

        betas = np.array([row.beta for row in rows])
        ln_z, energy, variance, dimers = map(columns, list(zip(*rows, strict=True))[1:5])
        energy, variance = np.maximum([energy, variance], 0) + 0.0  # The sum turns -0.0 into 0.0.
        heat, of_dimers = betas**2 * variance, dimers if dimer_beta else np.nan_to_num(dimers)
        entropy = ln_z[0] + betas * energy[0] + dimer_beta * of_dimers[0]
        entropy_err = ln_z[1] + abs(betas) * energy[1] + abs(dimer_beta) * of_dimers[1]
        others = {name: columns([row.others[name] for row in rows]) for name in rows[0].others}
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
        )  # fmt: skip

    def __getattr__(self, name: str) -> Floats | None:
        key = name.removesuffix("_err")
        if key not in OBSERVABLES | OF_THE_PLANE:
            raise AttributeError(f"'Thermodynamics' object has no attribute {name!r}")
        return self._observables[key][key != name] if key in self._observables else None

    def __repr__(self) -> str:
        return f"<Thermodynamics at {len(self.beta):,} values of beta: {self.region}>"

    @property
    def quantities(self) -> list[str]:
        """The keys of those that this result has."""
        return [
            name for name in QUANTITIES if (values := getattr(self, name)) is not None and not np.isnan(values).all()
        ]

    def with_error(self, quantity: str) -> tuple[Floats, Floats]:
        return getattr(self, quantity), getattr(self, f"{quantity}_err")

    def as_shown(self, quantity: str) -> tuple[Floats, Floats]:
        """With its error, as the table and the figure have it."""
        values, errors = self.with_error(quantity)
        return (values / self.cells, errors / self.cells) if QUANTITIES[quantity].per_cell else (values, errors)


class Scan(list[Thermodynamics]):
    """The result of `thermo`: a list with one `Thermodynamics` for each region and J_d.

    Its own `warnings` name the files that were left out, and say if the command was stopped.
    """

    def __init__(self, found: Iterable[Thermodynamics] = (), warnings: tuple[ResultWarning, ...] = ()) -> None:
        super().__init__(found)
        self.warnings = warnings


def _unconverged(betas: Floats, is_missed: Flags, lacks: dict[str, Flags], tolerance: float) -> Iterator[ResultWarning]:
    """Warns of the rows whose ln Z misses the tolerance, and of those that reach it but lack another value."""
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
    span = f"{len(betas)} values of beta from {betas.min():g} to " if len(betas) > 1 else "beta = "
    return f"{span}{betas.max():g}"
