"""The thermodynamics of the infinite lattice, each value with an error from its convergence in states and in steps."""

from collections.abc import Sequence
from copy import copy
from functools import partial
from math import exp, hypot, inf, log, nan

from tatami_cli.model.region import Region
from tatami_cli.plane.measure import NO_ORDER
from tatami_cli.plane.phases import SETTLED, Phase, Solution, competing, settled
from tatami_cli.results.thermo import Row, Thermodynamics, Value
from tatami_cli.support.arrays import Floats
from tatami_cli.support.machine import one_blas_thread
from tatami_cli.support.tasks import CarryOut, Stepped, Task

TOLERANCE = 1e-8
MOST_STATES = 96

_BETA_STEP = 0.004  # over which the energy is differentiated
_LEAST_CHANGE_OF_RATE = _BETA_STEP / 10  # Where the step matters, it changes a rate by half its own size or more.
_ROUNDING = 1e-12  # of ln Z
_GROWING_LENGTH, _FADING = 1.2, 0.995  # factors from one number of states to the next, at a point that may be critical
_UNKNOWN = Value(nan, inf)
_NO_OTHERS = dict.fromkeys(["order", "stripes", "columns", "correlation_length", "correlation_length_min"], _UNKNOWN)


@one_blas_thread()  # SciPy brings a BLAS of its own
def plane_thermodynamics(
    betas: Floats, dimer_betas: Sequence[float], tolerance: float | None, do: CarryOut
) -> list[Thermodynamics]:
    """One for each J_d."""
    tolerance = tolerance or TOLERANCE
    rows: dict[tuple[float, float], Row] = {}
    points = [(beta, dimer_beta) for dimer_beta in dimer_betas for beta in betas.tolist()]
    do(
        [
            Task(
                "solving",
                f"beta = {point[0]:g}",
                partial(solve, *point, tolerance),
                abandon=lambda: None,
                enter=partial(rows.__setitem__, point),
            )
            for point in points
        ]
    )
    return [
        Thermodynamics.of_rows(Region.plane(), each, own, tolerance)
        for each in dimer_betas
        if (own := [rows[beta, each] for beta in betas.tolist() if (beta, each) in rows])
    ]


def solve(beta: float, dimer_beta: float, tolerance: float, stepped: Stepped, most_states: int = MOST_STATES) -> Row:
    phases: list[Phase] = []
    for latest in competing(beta, dimer_beta, most_states, stepped):
        # More states may fail to settle, and then give less.
        if not phases or _error(latest, "ln_z") <= _error(phases, "ln_z"):
            phases = list(map(copy, latest))
        if _error(phases, "ln_z") <= tolerance:
            break
    ln_z = _value(phases, "ln_z") if phases else _UNKNOWN
    # A frontier that has less than a known part of Z is stuck in a wrong phase, and its errors mean nothing.
    if ln_z.error == inf or ln_z.value + _rounding(ln_z.value) < _least_ln_z(beta, dimer_beta):
        return Row(beta, _UNKNOWN, _UNKNOWN, _UNKNOWN, _UNKNOWN, _NO_OTHERS)
    energy, dimers = _value(phases, "energy"), _value(phases, "dimers")
    if energy.error + dimers.error == inf:  # Any state may be the right one, though all have nearly this ln Z.
        return Row(beta, ln_z, _UNKNOWN, _UNKNOWN, _UNKNOWN, _NO_OTHERS)
    orders = {name: _order(phases, name) for name in ("order", "stripes", "columns")}
    variance = _variance(phases, beta, dimer_beta, stepped)
    return Row(beta, ln_z, energy, variance, dimers, _NO_OTHERS | orders | _lengths(phases))


def _rounding(ln_z: float) -> float:
    return _ROUNDING * (1 + abs(ln_z))


def _least_ln_z(beta: float, dimer_beta: float) -> float:
    """Returns ln Z of the perfect stripes, or that of the tilings whose dimers all lie flat within fixed pairs of
    columns, whichever is larger. Each such pair is an Ising chain, whose rows hold two monomers or a dimer."""
    monomers, rods, ends = exp(-2 * beta), exp(-beta - dimer_beta), exp(-beta - dimer_beta / 2)
    return max(-dimer_beta / 2, log((monomers + rods) / 2 + hypot((monomers - rods) / 2, ends)) / 2)


def _error(phases: Sequence[Phase], quantity: str) -> float:
    """Returns that part of the first phase's error which more states may lower. It reaches to any rival's value."""
    best, *rivals = phases
    value, distance = getattr(best.last, quantity), best.solutions[-1].allowance
    floor = _rounding(value) + distance**2 if quantity == "ln_z" else distance
    if quantity == "ln_z":  # a rival matters only if it may have the larger Z
        reaches = [each.last.ln_z + each.error(quantity) - value for each in rivals if each.error(quantity) < inf]
    else:
        reaches = [abs(getattr(each.last, quantity) - value) for each in rivals]
    return max([best.error(quantity), *reaches]) + floor


def _value(phases: Sequence[Phase], quantity: str) -> Value:
    """Returns the first phase's value with its whole error, which allows for a frontier that only looks settled."""
    lag = phases[0].solutions[-1].relaxation.lags[quantity]
    return Value(getattr(phases[0].last, quantity), _error(phases, quantity) + lag)


def _order(phases: Sequence[Phase], quantity: str) -> Value:
    """Too few states favour order, so it may vanish altogether where the correlation length is still growing."""
    value, error = _value(phases, quantity)
    before, last = (each.measured for each in phases[0].solutions[-2:])
    may_melt = NO_ORDER < last.amplitude < _FADING * before.amplitude and last.length > _GROWING_LENGTH * before.length
    return Value(value, max(error, value) if may_melt else error)


def _lengths(phases: Sequence[Phase]) -> dict[str, Value]:
    """Returns the correlation length if it has converged, and else the longest that a settled frontier has shown.

    It converges far more slowly than the other values, so it is judged by its change since half as many states. At a
    critical point it grows as a power of their number, and then that error is larger than the length itself.
    """
    found = [each for each in [*phases[0].first_solutions, *phases[0].solutions] if not each.measured.has_turned]
    if not found:
        return {}
    last = found[-1].measured
    rougher = [0, *(each.measured.length for each in found if 2 * each.measured.states <= last.states)][-1]
    error = 3 * max(abs(other - last.length) for other in (rougher, *(each.last.length for each in phases[1:])))
    if error < last.length:
        return {"correlation_length": Value(last.length, error)}
    longest = max((each.measured.length for each in found if each.frontier.change < SETTLED), default=0)
    return {"correlation_length_min": Value(longest, 0)} if longest else {}


def _variance(phases: Sequence[Phase], beta: float, dimer_beta: float, stepped: Stepped) -> Value:
    """Returns var N, the fall of the energy with beta. The curvature of ln Z is the same, and so checks the step."""

    def beside(middle: Solution) -> list[Solution]:
        steps, states = (-_BETA_STEP, _BETA_STEP), middle.frontier.states
        return [each for step in steps if (each := settled(middle.frontier, beta + step, dimer_beta, states, stepped))]

    before, middle = phases[0].solutions[-2:]
    if len(sides := beside(middle)) < 2:
        return _UNKNOWN
    variance = _fall_of_energy(sides)
    curvature = sum(each.measured.ln_z - middle.measured.ln_z for each in sides) / _BETA_STEP**2
    rougher = _fall_of_energy(beside(before))
    rivals = [abs(_fall_of_energy(beside(each.solutions[-1])) - variance) for each in phases[1:]]
    error = 3 * (abs(variance - rougher) + abs(variance - curvature)) + sum(rivals) + SETTLED / _BETA_STEP
    return Value(max(variance, 0), error + _lag_of_variance(middle, sides))


def _fall_of_energy(sides: Sequence[Solution]) -> float:
    """Returns -d energy / d beta from a warmer and a colder solution, or NaN if one of them has gone astray."""
    return (sides[0].measured.energy - sides[1].measured.energy) / (2 * _BETA_STEP) if len(sides) == 2 else nan


def _lag_of_variance(middle: Solution, sides: Sequence[Solution]) -> float:
    """Returns the error from a mode that is too slow to follow the step in beta.

    If that step changes the mode's rate by more than the rate itself, as where rods condense, then it has stepped over
    all that the mode adds to the variance, and there is no bound.
    """
    rate = middle.relaxation.rate
    if rate > _BETA_STEP:
        return 0
    if any(abs(each.relaxation.rate - rate) > max(abs(rate), _LEAST_CHANGE_OF_RATE) for each in sides):
        return inf
    return sum(each.relaxation.lags["energy"] for each in sides) / (2 * _BETA_STEP)
