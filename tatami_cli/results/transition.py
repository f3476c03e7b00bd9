"""The result of `transition`. The names of the fields are the keys of its JSON."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tatami_cli.results.replicates import jackknife_error
from tatami_cli.results.tables import Record, Table, as_table, warning_records, with_nulls
from tatami_cli.results.warnings import ResultWarning
from tatami_cli.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Curves:
    """The curves are the Binder ratio and the order parameter of one square torus against beta.

    Both are arrays [row, beta]. Row 0 comes from all blocks of samples, and each further row leaves one block out.
    `beta` ascends in steps so fine that straight lines may join them.
    """

    size: int
    beta: Floats
    binder: Floats
    order: Floats
    dimer_beta: float = 0.0

    @cached_property
    def _scaling(self) -> Floats:
        """This array holds the Binder ratio, ln(order) and ln(d ln(order) / d beta), and their derivatives by beta.

        Its axes are [value or derivative, row, quantity, beta], where row 0 is the estimate and the others are its
        jackknife replicates. `at` interpolates it.
        """
        ln_order = np.log(self.order)
        with np.errstate(divide="ignore", invalid="ignore"):  # Far from the transition, the order need not rise.
            values = np.stack([self.binder, ln_order, np.log(self._derivative(ln_order))], axis=1)
            return np.stack([values, self._derivative(values)])

    def _derivative(self, values: Floats) -> Floats:
        return np.gradient(values, self.beta, axis=-1, edge_order=2)

    def at(self, beta: float) -> tuple[Floats, Floats]:
        """Return the three quantities of finite-size scaling at one beta, and their derivatives by beta.

        Both arrays are [row, quantity], where row 0 is the estimate and the others are its jackknife replicates.
        The quantities are the Binder ratio, ln(order) and ln(d ln(order) / d beta), where `order` is the order
        parameter.
        """
        cold = int(np.clip(np.searchsorted(self.beta, beta), 1, len(self.beta) - 1))
        share = (beta - self.beta[cold - 1]) / (self.beta[cold] - self.beta[cold - 1])
        values, derivatives = (1 - share) * self._scaling[..., cold - 1] + share * self._scaling[..., cold]
        return values, derivatives

    def with_error(self, name: str) -> Floats:
        """Return "binder" or "order" as an array [value or standard error, beta]."""
        rows = getattr(self, name)
        return np.array([rows[0], jackknife_error(rows[1:])])


class Crossing(NamedTuple):
    """A crossing is where the Binder ratios of two tori of neighbouring sizes meet. Its exponents come from those
    two alone."""

    sizes: tuple[int, int]
    beta: float
    beta_err: float
    binder: float
    binder_err: float
    nu: float
    nu_err: float
    eta: float
    eta_err: float


class Fit(NamedTuple):
    """This is one finite-size scaling fit, to all tori whose side is at least `min_size`.

    Its corrections to scaling fall as side^-omega, or there are none if `omega` is None. `weight` is its share in
    the final values.
    """

    min_size: int
    omega: float | None
    beta_c: float
    beta_c_err: float
    binder: float
    binder_err: float
    nu: float
    nu_err: float
    eta: float
    eta_err: float
    chi2: float
    dof: int
    weight: float


@dataclass(frozen=True, eq=False, repr=False)
class Transition:
    """This is the critical point from finite-size scaling of L x L tori. Read its `warnings`.

    beta_c, nu, eta  These are weighted means over the `fits`, which differ in their smallest L and in omega,
                     the exponent of the corrections to scaling.
    binder           This is the Binder ratio of a large torus at beta_c.
    ..._drift        This is the scatter of the fits, as small L are left out and as omega changes.
    ..._err          This is the whole error: the jackknife error and the drift, added in squares.
    crossings        There is one for each pair of neighbouring L in `sizes` whose Binder ratios cross.
    sides            These are each torus's Binder ratio and order parameter against beta, for the figure.

    A value is NaN if the data do not determine it, if no fit whose quality could be tested supports it, or if
    it still changes with L.
    """

    sizes: tuple[int, ...]
    crossings: tuple[Crossing, ...]
    fits: tuple[Fit, ...]
    beta_c: float
    beta_c_err: float
    beta_c_drift: float
    binder: float
    binder_err: float
    binder_drift: float
    nu: float
    nu_err: float
    nu_drift: float
    eta: float
    eta_err: float
    eta_drift: float
    warnings: tuple[ResultWarning, ...]
    sides: tuple[Curves, ...] = ()

    @property
    def dimer_beta(self) -> float:
        """This is the J_d at which all the tori were run."""
        return self.sides[0].dimer_beta if self.sides else 0.0

    def __repr__(self) -> str:
        return f"<Transition at beta = {self.beta_c:.4f} +- {self.beta_c_err:.4f}, from the sides {list(self.sizes)}>"

    def _critical_values(self) -> Record:
        return {name + end: getattr(self, name + end) for name in CRITICAL for end in ("", "_err", "_drift")}

    def table(self) -> Table:
        """Return the columns of the CSV by name. The column `kind` tells the result from the crossings and the fits."""
        rows = [{"kind": "result", "min_size": self.sizes[0], "max_size": self.sizes[-1]} | self._critical_values()]
        for crossing in self.crossings:
            small, large = crossing.sizes
            place = {"beta_c": crossing.beta, "beta_c_err": crossing.beta_err}
            rows.append({"kind": "crossing", "min_size": small, "max_size": large} | place | crossing._asdict())
        rows += [{"kind": "fit", "max_size": self.sizes[-1]} | fit._asdict() for fit in self.fits]
        columns = ["kind", "min_size", "max_size", *Fit._fields[1:], *(f"{name}_drift" for name in CRITICAL)]
        return as_table([with_nulls(row) | {"dimer_beta": self.dimer_beta} for row in rows], [*columns, "dimer_beta"])

    def document(self) -> Record:
        """Return what the command prints with `--format json`."""
        return {
            "sizes": self.sizes,
            "dimer_beta": self.dimer_beta,
            "crossings": [with_nulls(crossing._asdict()) for crossing in self.crossings],
            "fits": [with_nulls(fit._asdict()) for fit in self.fits],
            **with_nulls(self._critical_values()),
            "warnings": warning_records(self.warnings),
        }


# A fit finds these values, in the order of the fields above.
CRITICAL = ("beta_c", "binder", "nu", "eta")


class CollapsePoint(NamedTuple):
    """One data point of the finite-entanglement scaling fit of the infinite lattice, from one boundary MPS.

    `states` is its bond dimension. The correlation length is that of this MPS, and is not extrapolated. `order`
    is the order parameter of the stripes, the square of the polarisation (the staggered density of dimers).
    """

    beta: float
    states: int
    correlation_length: float
    order: float
    entanglement: float


class PlanePoint(NamedTuple):
    """This is the critical point at which the infinite lattice orders in stripes, at one J_d. A value that the data
    do not determine is NaN. The `points` are the data of the fit."""

    dimer_beta: float
    beta_c: float
    beta_c_err: float
    central_charge: float
    central_charge_err: float
    nu: float
    nu_err: float
    eta: float
    eta_err: float
    points: tuple[CollapsePoint, ...] = ()


# A fit of the plane finds these values, in the order of the fields above.
CRITICAL_OF_THE_PLANE = ("beta_c", "central_charge", "nu", "eta")


@dataclass(frozen=True)
class PlaneTransitions:
    """This is the phase boundary of the infinite lattice. Each J_d has one of the `transitions`, with `beta_c`,
    `central_charge`, `nu`, `eta` and their `_err`, and with the `points` of its fit."""

    transitions: tuple[PlanePoint, ...]
    warnings: tuple[ResultWarning, ...]

    def _rows(self) -> list[Record]:
        return [
            with_nulls(each._asdict()) | {"points": [point._asdict() for point in each.points]}
            for each in self.transitions
        ]

    def table(self) -> Table:
        """Return the columns of the CSV by name, with one entry for each J_d."""
        return as_table(self._rows(), [name for name in PlanePoint._fields if name != "points"])

    def document(self) -> Record:
        """Return what the command prints with `--format json`."""
        return {"transitions": self._rows(), "warnings": warning_records(self.warnings)}
