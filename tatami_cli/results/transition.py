"""The result of `transition`. The names of the fields are the keys of its JSON."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tatami_cli.results.warnings import ResultWarning
from tatami_cli.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Curves:
    """Of one torus. The arrays are [row, beta]: row 0 is from all blocks, and each of the others leaves one out."""

    size: int
    beta: Floats  # ascending, in steps so fine that straight lines may join them
    binder: Floats
    order: Floats

    @cached_property
    def _scaling(self) -> Floats:
        """[value or its derivative by beta, row, quantity, beta]"""
        ln_order = np.log(self.order)
        with np.errstate(divide="ignore", invalid="ignore"):  # far from the transition, the order need not rise
            values = np.stack([self.binder, ln_order, np.log(self._derivative(ln_order))], axis=1)
            return np.stack([values, self._derivative(values)])

    def _derivative(self, values: Floats) -> Floats:
        return np.gradient(values, self.beta, axis=-1, edge_order=2)

    def at(self, beta: float) -> tuple[Floats, Floats]:
        """[row, quantity]: `binder`, ln `order` and ln(d ln `order` / d beta); and their derivatives by beta."""
        cold = int(np.clip(np.searchsorted(self.beta, beta), 1, len(self.beta) - 1))
        share = (beta - self.beta[cold - 1]) / (self.beta[cold] - self.beta[cold - 1])
        values, derivatives = (1 - share) * self._scaling[..., cold - 1] + share * self._scaling[..., cold]
        return values, derivatives


class Crossing(NamedTuple):
    """Where the Binder ratios of two neighbouring sides meet, and the exponents that those two alone give there."""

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
    """Of all sides from `min_size` up, with corrections to scaling that fall as side^-omega, or with none."""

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
    weight: float  # its share in the stated values


@dataclass(frozen=True, eq=False, repr=False)
class Transition:
    """The critical point, from square tori of several sides. Read its `warnings`.

    beta_c, nu, eta  the weighted means of the `fits`; `binder` is the Binder ratio of a large torus at beta_c
    ..._err          the whole error of each: that of the jackknife and the drift, added in squares
    ..._drift        the drift alone: how far the fits scatter as small sides are left out, and as omega changes
    crossings        one for each pair of neighbouring `sizes` that cross

    A value that the data cannot bear is NaN. So is one that no tested fit bears, or that still moves with the side.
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
    sides: tuple[Curves, ...] = ()  # for its figure

    def __repr__(self) -> str:
        return f"<Transition at beta = {self.beta_c:.4f} +- {self.beta_c_err:.4f}, from the sides {list(self.sizes)}>"


CRITICAL = ("beta_c", "binder", "nu", "eta")  # what a fit finds, in the order of the fields above


class PlanePoint(NamedTuple):
    """Where the infinite lattice orders in stripes, at one J_d. A value that the data cannot bear is NaN."""

    dimer_beta: float
    beta_c: float
    beta_c_err: float
    central_charge: float
    central_charge_err: float
    nu: float
    nu_err: float
    eta: float
    eta_err: float


@dataclass(frozen=True)
class PlaneTransitions:
    """One of the `transitions` for each J_d, with `beta_c`, `central_charge`, `nu`, `eta` and their `_err`."""

    transitions: tuple[PlanePoint, ...]
    warnings: tuple[ResultWarning, ...]
