"""The thermodynamics of the infinite lattice, each value with an error from its convergence in the number of states."""

from collections.abc import Sequence
from copy import copy
from functools import partial
from math import inf, nan

from tatami_cli.arrays import Floats
from tatami_cli.geometry.region import Region
from tatami_cli.machine import one_blas_thread
from tatami_cli.plane.measure import NO_ORDER
from tatami_cli.plane.phases import SETTLED, Phase, Solution, competing, settled
from tatami_cli.records.thermo import Row, Thermodynamics, Value
from tatami_cli.tasks import CarryOut, Stepped, Task

TOLERANCE = 1e-8
MOST_STATES = 96

_BETA_STEP = 0.004  # over which the energy is differentiated
_ROUNDING = 1e-12  # of ln Z
_ERROR_PER_CHANGE = 30  # of a local mean, for what a step still changes
_GROWING_LENGTH, _FADING = 1.2, 0.995  # factors from one number of states to the next, at a point that may be critical
_UNKNOWN = Value(nan, inf)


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
        if not phases or _value(latest, "ln_z").error <= _value(phases, "ln_z").error:
            phases = list(map(copy, latest))
        if _value(phases, "ln_z").error <= tolerance:
            break
    # The monomers alone, perfect columns and perfect stripes each give a part of Z, so less shows a wrong phase.
    least = max(-beta, -(beta + dimer_beta) / 2, -dimer_beta / 2)
    if not phases or not least <= sum(_value(phases, "ln_z")) < inf:
        others = dict.fromkeys(["order", "stripes", "columns", "correlation_length"], _UNKNOWN)
        return Row(beta, _UNKNOWN, _UNKNOWN, _UNKNOWN, _UNKNOWN, others)
    orders = {name: _order(phases, name) for name in ("order", "stripes", "columns")}
    variance = _variance(phases, beta, dimer_beta, stepped)
    return Row(
        beta, _value(phases, "ln_z"), _value(phases, "energy"), variance, _value(phases, "dimers"),
        orders | {"correlation_length": _length(phases)},
    )  # fmt: skip


def _value(phases: Sequence[Phase], quantity: str) -> Value:
    """That of the first phase. Its error reaches to those of any rivals."""
    best, *rivals = phases
    value, change = getattr(best.last, quantity), max(best.solutions[-1].frontier.change, SETTLED)
    floor = (
        _ROUNDING * (1 + abs(value)) + (_ERROR_PER_CHANGE * change) ** 2
        if quantity == "ln_z"
        else _ERROR_PER_CHANGE * change
    )
    if quantity == "ln_z":  # a rival matters only if it may have the larger Z
        reaches = [each.last.ln_z + each.error(quantity) - value for each in rivals if each.error(quantity) < inf]
    else:
        reaches = [abs(getattr(each.last, quantity) - value) for each in rivals]
    return Value(value, max([best.error(quantity), *reaches]) + floor)


def _order(phases: Sequence[Phase], quantity: str) -> Value:
    """Too few states favour order, so it may vanish altogether where the correlation length is still growing."""
    value, error = _value(phases, quantity)
    before, last = (each.measured for each in phases[0].solutions[-2:])
    may_melt = NO_ORDER < last.amplitude < _FADING * before.amplitude and last.length > _GROWING_LENGTH * before.length
    return Value(value, max(error, value) if may_melt else error)


def _length(phases: Sequence[Phase]) -> Value:
    """It converges far more slowly than the others, so it is judged by its change since half as many states."""
    found = [each.measured for each in phases[0].solutions if not each.measured.has_turned]
    if not found:
        return _UNKNOWN
    most = max(found[-1].states / 2, found[0].states)
    rougher = [0, *(each.length for each in found if each.states <= most < found[-1].states)][-1]
    changes = [abs(other - found[-1].length) for other in (rougher, *(each.last.length for each in phases[1:]))]
    return Value(found[-1].length, 3 * max(changes))


def _variance(phases: Sequence[Phase], beta: float, dimer_beta: float, stepped: Stepped) -> Value:
    """Of N, which is the fall of the energy with beta. The curvature of ln Z is the same, and so checks the step."""

    def by_differences(middle: Solution) -> tuple[float, float]:
        warmer, colder = (
            settled(middle.frontier, beta + step, dimer_beta, middle.frontier.states, stepped)
            for step in (-_BETA_STEP, _BETA_STEP)
        )
        if not (warmer and colder):
            return nan, nan
        curvature = (warmer.measured.ln_z - 2 * middle.measured.ln_z + colder.measured.ln_z) / _BETA_STEP**2
        return (warmer.measured.energy - colder.measured.energy) / (2 * _BETA_STEP), curvature

    (rougher, _), (variance, curvature) = map(by_differences, phases[0].solutions[-2:])
    rivals = [abs(by_differences(each.solutions[-1])[0] - variance) for each in phases[1:]]
    error = 3 * (abs(variance - rougher) + abs(variance - curvature)) + sum(rivals) + SETTLED / _BETA_STEP
    return Value(max(variance, 0), error)
