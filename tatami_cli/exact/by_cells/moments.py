"""The thermodynamics of a narrow region, by a transfer from cell to cell in floating point.

In place of a polynomial (see plan.py), each state carries the summed Boltzmann weight of its partial tilings, and their
means and variances of N and M. All terms are positive and no state is dropped, so the only error is that of rounding.
"""

from collections.abc import Iterator
from typing import NamedTuple

from tatami_cli.exact.by_cells.plan import Plan
from tatami_cli.model.couplings import Couplings
from tatami_cli.native import kernels
from tatami_cli.support.tasks import Stepped


class Totals(NamedTuple):
    """The logarithm of Z, and the means and variances of N and M. Those of independent islands add up."""

    ln_z: float
    mean_n: float
    variance_n: float
    mean_m: float
    variance_m: float


def totals(plan: Plan, couplings: Couplings, stepped: Stepped) -> Iterator[Totals]:
    """Yield the totals at each stop of a plan, for finite couplings. M stands for whatever the plan counts."""
    moments = kernels.Moments(*couplings)
    for steps, _, closing in plan:
        stepped()
        moments.advance(steps)
        if closing:
            yield Totals(*moments.closed(closing))
