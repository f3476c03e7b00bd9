"""The two couplings of the model, and the weights that they give.

A tiling with N broken faces and M dimers has the Boltzmann weight

    w = exp(-beta N - J_d M),

and Z is the sum of w over all tilings. In the code, J_d is called `dimer_beta`. At beta = inf only the tatami tilings,
which have N = 0, keep a weight. At J_d = -inf, which is close packing, only the tilings with no monomer do.
"""

from enum import IntEnum
from math import exp, inf, log
from typing import NamedTuple

import numpy as np

from tatami_cli.support.arrays import Floats, Integers

# At J_d = 0 the infinite lattice orders in stripes near this beta, as `tatami transition plane` finds.
ORDERING_BETA = 2.9
# Up to this beta, a sampled tiling forgets its past within a few sweeps, whatever the size of the region.
DISORDERED_BETA = 2
# Beyond this beta, a region lies in one ordered phase or another.
ORDERED_BETA = ORDERING_BETA + 1
# Close-packed dimers order in columns below this beta, as Alet and others found (arXiv:cond-mat/0607747). So if J_d
# lies below it, the lattice has an ordered phase at negative beta too, between J_d and here.
COLUMNAR_BETA = -1.54
# Along the phase boundary, exp(beta_c) is proportional to 1 plus so many times the weight of a monomer. That fits what
# `tatami transition plane` finds to within 0.04 in beta_c, for J_d from -12 to 5.
_SLOPE_OF_THE_BOUNDARY = 1.14


def ordering_shift(dimer_beta: float) -> float:
    """Return about how much larger the beta at which stripes set in is at this J_d than at J_d = 0."""
    at_zero, here = np.logaddexp(0, log(_SLOPE_OF_THE_BOUNDARY) + np.array([0, dimer_beta / 2]))
    return float(here - at_zero)


def disordered_beta(dimer_beta: float) -> float:
    """Return the beta up to which sampling decorrelates in a few sweeps at any size, at J_d = `dimer_beta`.

    It is DISORDERED_BETA, the value at J_d = 0, shifted by as much as the ordering transition shifts.
    """
    return DISORDERED_BETA + ordering_shift(dimer_beta)


class Couplings(NamedTuple):
    """The two couplings in the weight exp(-beta N - J_d M), both in units of the temperature.

    `beta` is the cost of a point where four tiles meet, and `dimer_beta`, or J_d, is that of a dimer.
    """

    beta: float
    dimer_beta: float = 0.0

    @property
    def is_close_packed(self) -> bool:
        return self.dimer_beta == -inf

    @property
    def broken_weight(self) -> float:
        """The Boltzmann weight exp(-beta) of one point where four tiles meet."""
        return exp(-self.beta)

    @property
    def monomer_weight(self) -> float:
        """The weight of one monomer, for a method that weighs the monomers in place of the dimers.

        Each dimer takes the place of two monomers, so this gives exp(-J_d M) but for a factor exp(-J_d cells / 2).
        Unlike a weight on the dimers, it favours no state of a boundary MPS, so a truncation drops what matters least.
        """
        return exp(self.dimer_beta / 2)

    def ln_weights(self, n: Integers, m: Integers) -> Floats:
        """Return -beta n - J_d m, the log weight of tilings with `n` points where four tiles meet and `m` dimers."""
        return -np.where(n > 0, self.beta, 0) * n - self.dimer_beta * m


class Axis(IntEnum):
    """One of the two couplings, with the observable that it weighs. Its value is its index in `Couplings`."""

    BETA = 0
    J_D = 1

    @property
    def coupling(self) -> str:
        return "beta" if self is Axis.BETA else "J_d"

    @property
    def observable(self) -> str:
        return "N" if self is Axis.BETA else "M"

    @property
    def section(self) -> str:
        """The name of the TOML table in a spec that sets the parallel tempering values of this coupling."""
        return "ladder" if self is Axis.BETA else "ladder.dimers"

    @property
    def other(self) -> "Axis":
        return Axis.J_D if self is Axis.BETA else Axis.BETA
