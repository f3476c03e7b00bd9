"""The thermodynamics of the infinite lattice, with an error for each value.

ln Z and the expectation values come from the stable phase at each pair of couplings. The specific heat is
beta^2 var(N), where var(N) = -d<N> / d beta is a central difference between two more fixed points.
"""

from collections.abc import Sequence
from functools import partial
from math import inf, nan

from tatami_cli.model.couplings import Couplings
from tatami_cli.model.region import Region
from tatami_cli.plane.convergence import converged_phases, estimate, estimate_length, estimate_order
from tatami_cli.plane.measure import ORDER_PARAMETERS
from tatami_cli.plane.phases import CONVERGED, FixedPoint, Phase, fixed_point
from tatami_cli.plane.relaxation import SAFETY_FACTOR
from tatami_cli.results.thermo import Row, Thermodynamics, Value
from tatami_cli.support.arrays import Floats
from tatami_cli.support.machine import one_blas_thread
from tatami_cli.support.tasks import CarryOut, Stepped, Task

# The numbers below were set by judgement.
# By default the bond dimension grows until ln Z for each cell has this error, or until it reaches this limit.
TOLERANCE, MOST_BOND_DIMENSION = 1e-8, 96
# The central difference of the energy reaches this far to each side in beta.
_BETA_STEP = 0.004
# A smaller change than this in the rate of a slow mode is ignored. Where the step in beta matters to a mode, it
# changes the rate by half of that step or more.
_LEAST_CHANGE_OF_RATE = _BETA_STEP / 10

_UNKNOWN = Value(nan, inf)
_NO_OTHERS = dict.fromkeys([*ORDER_PARAMETERS, "correlation_length", "correlation_length_min"], _UNKNOWN)


@one_blas_thread()  # SciPy loads a BLAS of its own, which the caller's limit on threads has not seen.
def plane_thermodynamics(
    betas: Floats,
    dimer_betas: Sequence[float],
    tolerance: float | None,
    do: CarryOut,
    most_bond_dimension: int = MOST_BOND_DIMENSION,
) -> list[Thermodynamics]:
    """Return the thermodynamics of the infinite lattice at these betas, with one result for each J_d.

    Each pair of couplings is a task of its own. If the work is stopped, the results hold the rows that were finished.
    """
    tolerance = tolerance or TOLERANCE
    rows: dict[Couplings, Row] = {}
    grid = [[Couplings(beta, dimer_beta) for beta in betas.tolist()] for dimer_beta in dimer_betas]
    do(
        [
            Task(
                "solving",
                f"beta = {couplings.beta:g}",
                partial(solve, couplings, tolerance, most_bond_dimension=most_bond_dimension),
                abandon=lambda: None,
                enter=partial(rows.__setitem__, couplings),
            )
            for line in grid
            for couplings in line
        ]
    )
    return [
        Thermodynamics.of_rows(Region.plane(), dimer_beta, finished, tolerance)
        for dimer_beta, line in zip(dimer_betas, grid, strict=True)
        if (finished := [rows[couplings] for couplings in line if couplings in rows])
    ]


def solve(
    couplings: Couplings, tolerance: float, stepped: Stepped, most_bond_dimension: int = MOST_BOND_DIMENSION
) -> Row:
    """Return the thermodynamic values at one pair of couplings. A value that is withheld has an infinite error."""
    if not (phases := converged_phases(couplings, tolerance, most_bond_dimension, stepped)):
        return Row(couplings.beta, _UNKNOWN, _UNKNOWN, _UNKNOWN, _UNKNOWN, _NO_OTHERS)
    ln_z, energy, dimers = (estimate(phases, name) for name in ("ln_z", "energy", "dimers"))
    if energy.error + dimers.error == inf:  # Many states have nearly this ln Z, and any of them may be the right one.
        return Row(couplings.beta, ln_z, _UNKNOWN, _UNKNOWN, _UNKNOWN, _NO_OTHERS)
    others = _NO_OTHERS | {name: estimate_order(phases, name) for name in ORDER_PARAMETERS} | estimate_length(phases)
    return Row(couplings.beta, ln_z, energy, _variance(phases, stepped), dimers, others)


def _variance(phases: Sequence[Phase], stepped: Stepped) -> Value:
    """Return var(N) for each cell, as -d energy / d beta in the first of these phases.

    The error covers the change since the bond dimension before, the values of the rival phases, and the difference from
    the curvature of ln Z, which is also var(N) and so shows the effect of the finite step.
    """
    best, *rivals = phases

    def neighbours(middle: FixedPoint) -> list[FixedPoint]:
        nearby = [best.couplings._replace(beta=best.couplings.beta + step) for step in (-_BETA_STEP, _BETA_STEP)]
        return [
            found for each in nearby if (found := fixed_point(middle.mps, each, middle.mps.bond_dimension, stepped))
        ]

    before, middle = best.fixed_points[-2:]
    if len(sides := neighbours(middle)) < 2:
        return _UNKNOWN
    variance, rougher = _fall_of_energy(sides), _fall_of_energy(neighbours(before))
    curvature = sum(each.measured.ln_z - middle.measured.ln_z for each in sides) / _BETA_STEP**2
    to_rivals = sum(abs(_fall_of_energy(neighbours(each.fixed_points[-1])) - variance) for each in rivals)
    error = SAFETY_FACTOR * (abs(variance - rougher) + abs(variance - curvature)) + to_rivals + CONVERGED / _BETA_STEP
    return Value(max(variance, 0), error + _lag_of_variance(middle, sides))


def _fall_of_energy(sides: Sequence[FixedPoint]) -> float:
    """Return -d energy / d beta from a warmer and a colder fixed point, or NaN if one of the two is lacking."""
    return (sides[0].measured.energy - sides[1].measured.energy) / (2 * _BETA_STEP) if len(sides) == 2 else nan


def _lag_of_variance(middle: FixedPoint, sides: Sequence[FixedPoint]) -> float:
    """Return the error in var(N) from a mode of the iteration that is too slow to follow the step in beta.

    Where rods condense, that step may change the mode's rate by more than the rate itself. It has then jumped over all
    that the mode adds to the variance, and the error is inf.
    """
    rate = middle.relaxation.rate
    if rate > _BETA_STEP:
        return 0
    if any(abs(each.relaxation.rate - rate) > max(abs(rate), _LEAST_CHANGE_OF_RATE) for each in sides):
        return inf
    return sum(each.relaxation.lags["energy"] for each in sides) / (2 * _BETA_STEP)
