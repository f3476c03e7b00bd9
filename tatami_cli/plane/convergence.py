"""The stable phase at given couplings, converged to a tolerance, and its values with their errors.

The error of a value has three parts: its change with the bond dimension, its distance from the value of any rival phase
that could not be ruled out, and its lag behind the fixed point of the iteration. The functions here take a list of
`phases`, in which the stable one comes first and its rivals follow.
"""

from collections.abc import Sequence
from copy import copy
from math import exp, hypot, inf, log

from tatami_cli.model.couplings import Couplings
from tatami_cli.plane.measure import NO_ORDER
from tatami_cli.plane.phases import Phase, competing
from tatami_cli.results.thermo import UNKNOWN, Value
from tatami_cli.support.tasks import Stepped

# The numbers below were set by judgement.
# Rounding changes ln Z by less than this share of 1 + |ln Z|.
_ROUNDING = 1e-12
# An order may yet melt if, from one bond dimension to the next, the correlation length grows by more than the first
# of these factors while the amplitude falls below the second.
_GROWING_LENGTH, _FALLING_AMPLITUDE = 1.2, 0.995


def converged_phases(couplings: Couplings, tolerance: float, most_bond_dimension: int, stepped: Stepped) -> list[Phase]:
    """Raise the bond dimension until ln Z of the infinite lattice meets the tolerance, and return its phases.

    The stable phase comes first, and then any competing ones that are not ruled out. If the tolerance is out of
    reach, the phases are those that gave ln Z its least error. The list is empty if ln Z has no finite error,
    or lies below a known lower bound.
    """
    phases: list[Phase] = []
    for latest in competing(couplings, most_bond_dimension, stepped):
        # A larger bond dimension may converge less well, and then the earlier result stands.
        if not phases or _reducible_error(latest, "ln_z") <= _reducible_error(phases, "ln_z"):
            phases = list(map(copy, latest))
        if _reducible_error(phases, "ln_z") <= tolerance:
            break
    return phases if phases and is_credible(phases) else []


def is_credible(phases: Sequence[Phase]) -> bool:
    """Return whether ln Z of `phases[0]`, the stable phase, has a finite error and reaches a known lower bound.

    An MPS that has converged to a wrong phase may lie below that bound.
    """
    ln_z, error = estimate(phases, "ln_z")
    return error < inf and ln_z + _rounding(ln_z) >= _least_ln_z(*phases[0].couplings)


def _rounding(ln_z: float) -> float:
    return _ROUNDING * (1 + abs(ln_z))


def _least_ln_z(beta: float, dimer_beta: float) -> float:
    """Return a lower bound on ln Z per cell, from the larger of two families of tilings that can be summed.

    One family is the perfect stripes. In the other, all dimers are horizontal and lie within fixed pairs of
    columns. Each such pair is an Ising chain, whose rows hold either two monomers or a dimer.
    """
    if dimer_beta == -inf:
        return max(0, -beta / 2)
    monomers, rods, ends = exp(-2 * beta), exp(-beta - dimer_beta), exp(-beta - dimer_beta / 2)
    return max(-dimer_beta / 2, log((monomers + rods) / 2 + hypot((monomers - rods) / 2, ends)) / 2)


def _reducible_error(phases: Sequence[Phase], quantity: str) -> float:
    """Return that part of a quantity's error on the infinite lattice which a larger bond dimension may lower.

    `phases` has the stable phase first, and then any competing ones that are not yet ruled out. The error
    covers the truncation of the first, and its distance from the values of the others.
    """
    best, *rivals = phases
    value, distance = getattr(best.last, quantity), best.fixed_points[-1].allowance
    floor = _rounding(value) + distance**2 if quantity == "ln_z" else distance
    if quantity == "ln_z":  # A rival matters here only as far as its ln Z may be the larger.
        gaps = [each.last.ln_z + error - value for each in rivals if (error := each.truncation_error(quantity)) < inf]
    else:
        gaps = [abs(getattr(each.last, quantity) - value) for each in rivals]
    return max([best.truncation_error(quantity), *gaps]) + floor


def estimate(phases: Sequence[Phase], quantity: str) -> Value:
    """Return a named quantity of the stable phase of the infinite lattice, `phases[0]`, with its whole error.

    The error covers the finite bond dimension, the values of the competing `phases`, and any slow mode of the
    iteration, which can make an MPS look converged when it is not.
    """
    lag = phases[0].fixed_points[-1].relaxation.lags[quantity]
    return Value(getattr(phases[0].last, quantity), _reducible_error(phases, quantity) + lag)


def estimate_order(phases: Sequence[Phase], quantity: str) -> Value:
    """Return the order parameter named `quantity` of the stable phase of the infinite lattice, with its error.

    `phases` has the stable phase first, and then competing ones. If the order may still vanish at a larger bond
    dimension, the error is at least as large as the value.
    """
    if not phases[0].fixed_points[-1].is_pure:
        return UNKNOWN
    value, error = estimate(phases, quantity)
    is_unsure = may_melt(phases[0], "nematic" if quantity == "nematic" else "amplitude")
    return Value(value, max(error, value) if is_unsure else error)


def may_melt(phase: Phase, amplitude: str) -> bool:
    """Return whether an order that this phase shows may still vanish at a larger bond dimension.

    The argument `amplitude` names the order: "amplitude" for stripes or columns, or "nematic". A small bond
    dimension favours order. So an order that still falls, while the correlation length grows, may vanish.
    """
    before, last = phase.fixed_points[-2:]
    is_falling = NO_ORDER < getattr(last.measured, amplitude) < _FALLING_AMPLITUDE * getattr(before.measured, amplitude)
    return is_falling and last.spectrum.length > _GROWING_LENGTH * before.spectrum.length
