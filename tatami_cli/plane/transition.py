"""The transition of the infinite lattice into stripes: first the range of beta in which it scales, and then the fit.

How near a point is to the transition shows in its *fading*, -d ln(amplitude) / d ln(correlation length) as states are
added. That is 0 deep in the ordered phase, eta / 2 at beta_c, and more beyond. Where it jumps, nothing scales.
"""

from collections.abc import Sequence
from functools import cache, partial
from math import inf, log, nan

import numpy as np

from tatami_cli.plane.collapse import LEAST_POINTS, LEAST_SIZES, Point, collapse
from tatami_cli.plane.measure import NO_ORDER
from tatami_cli.plane.phases import STATES, Phase, competing, settled
from tatami_cli.results.transition import PlanePoint, PlaneTransitions
from tatami_cli.results.warnings import Code, ResultWarning
from tatami_cli.support.arrays import Floats
from tatami_cli.support.machine import one_blas_thread
from tatami_cli.support.tasks import CarryOut, Stepped, Task, result_of

FITTED_STATES = (12, 16, 20, 26, 32, 40, 50, 64)

_SEARCHING_STATES = 12, 24
_COLDEST_FADING, _WARMEST_FADING = 0.03, 0.14  # at the ends of the range
_SURELY_ORDERED = 5  # this beta is, with half of any positive J_d added
_NARROWEST_RANGE, _RANGE_PER_BRACKET = 1e-3, 10
_BETAS, _CROWDING = 7, 1.5  # in the range; they crowd towards its warm end by this power
_CHANGE, _ROUGHEST_CHANGE = 1e-6, 3e-5  # at which a frontier has settled; and at which it may still serve
_MOST_RELATIVE_ERROR = 0.5  # of a value that is stated


@one_blas_thread()  # SciPy brings a BLAS of its own
def plane_transitions(
    dimer_betas: Sequence[float], do: CarryOut, states: Sequence[int] = FITTED_STATES
) -> PlaneTransitions:
    found, warnings = [], []
    for dimer_beta in dimer_betas:
        point, cause = _transition(dimer_beta, states, do)
        found.append(point)
        if cause:
            warnings.append(ResultWarning(Code.UNCONVERGED, f"At J_d = {dimer_beta:g}, {cause}."))
    return PlaneTransitions(tuple(found), tuple(warnings))


def _transition(dimer_beta: float, states: Sequence[int], do: CarryOut) -> tuple[PlanePoint, str]:
    """With the reason for any values that are lacking."""
    note = f"J_d = {dimer_beta:g}"
    warm, cold = result_of(do, "searching", note, partial(_scaling_range, dimer_beta))
    if cold - warm > _NARROWEST_RANGE:
        points: list[Point] = []
        betas = warm + (cold - warm) * np.linspace(1, 0, _BETAS) ** _CROWDING
        do(
            [
                Task("solving", note, partial(_points, betas, dimer_beta, own), enter=points.extend)
                for own in states[::-1]
            ]
        )
        if len(points) >= LEAST_POINTS and len({point.states for point in points}) >= LEAST_SIZES:
            values, errors = collapse(sorted(points))
            if errors[0] < cold - warm > abs(values[0] - warm):
                is_known = errors < _MOST_RELATIVE_ERROR * values
                stated = np.where(is_known[:, None], np.column_stack([values, errors]), nan).ravel().tolist()
                lacking = ", ".join(np.array(PlanePoint._fields[1::2])[~is_known])
                return PlanePoint(dimer_beta, *stated), lacking and f"the data do not determine {lacking}"
    # The order that holds with few states may melt with more, so the error is as wide as the range, or as a step of it.
    beta_c, error = (warm + cold) / 2, max(cold - warm, _NARROWEST_RANGE)
    cause = "too few points scale, as at a jump or where frontiers do not settle; "
    if result_of(do, "checking", note, partial(_orders_between, beta_c - error, beta_c + error, dimer_beta)):
        cause += "beta_c is only where the order appears, and has no exponents"
    else:
        cause += (
            f"the order appears near beta = {beta_c:.2f}, but more states do not confirm that, so no value is given; "
            "look there with `tatami thermo plane`"
        )
        beta_c = error = nan
    return PlanePoint(dimer_beta, beta_c, error, *[nan] * 6), cause


def _orders_between(warm: float, cold: float, dimer_beta: float, stepped: Stepped) -> bool:
    """Returns whether, with twice the states of the search, the order melts at one beta and holds at the other."""
    fewer, more = _SEARCHING_STATES
    fading = partial(_fading, dimer_beta=dimer_beta, states=(2 * fewer, 2 * more), stepped=stepped)
    return fading(warm) > _WARMEST_FADING and fading(cold) < _COLDEST_FADING


def _fading(beta: float, dimer_beta: float, states: tuple[int, int], stepped: Stepped) -> float:
    """Returns how fast the order falls between two numbers of states: -d ln(amplitude) / d ln(correlation length).

    It is inf in the fluid, and NaN if the frontiers do not settle or do not grow.
    """
    fewer, more = states
    phases: list[Phase] = []
    for phases in competing(beta, dimer_beta, more, stepped):
        if len(phases) == 1 and phases[0].last.amplitude < NO_ORDER:
            return inf
    found = [each.measured for each in phases[0].solutions] if phases else []
    if not found:
        return nan
    if found[-1].amplitude < NO_ORDER:
        return inf
    before, last = min(found, key=lambda each: abs(each.states - fewer)), found[-1]
    if last.states <= before.states:
        return nan
    if not (last.length > before.length > 0 and before.amplitude > NO_ORDER):
        return 0
    return log(before.amplitude / last.amplitude) / log(last.length / before.length)


def _scaling_range(dimer_beta: float, stepped: Stepped) -> tuple[float, float]:
    """By bisection for its two ends at once. Where the fading jumps, they close in on the same beta."""
    fading = cache(partial(_fading, dimer_beta=dimer_beta, states=_SEARCHING_STATES, stepped=stepped))
    warm_end = cold_end = 0.0, _SURELY_ORDERED + max(dimer_beta, 0) / 2

    def halved(bracket: tuple[float, float], wanted: float) -> tuple[float, float]:
        middle = sum(bracket) / 2
        return (middle, bracket[1]) if fading(middle) > wanted else (bracket[0], middle)

    while _RANGE_PER_BRACKET * (warm_end[1] - warm_end[0]) > cold_end[1] - warm_end[0] > _NARROWEST_RANGE:
        warm_end, cold_end = halved(warm_end, _WARMEST_FADING), halved(cold_end, _COLDEST_FADING)
    return sum(warm_end) / 2, cold_end[1]


def _points(betas: Floats, dimer_beta: float, states: int, stepped: Stepped) -> list[Point]:
    """From the coldest beta on, each from the frontier before it. Those that melt or do not settle are left out."""
    phase, found = Phase(betas[0], dimer_beta, True, stepped), []
    for fewer in (each for each in STATES if each < states):
        phase.refine(fewer, _CHANGE)
    for start in [each.frontier for each in phase.solutions[-1:]]:
        for beta in betas.tolist():
            if solution := settled(start, beta, dimer_beta, states, stepped, _CHANGE):
                start, at = solution.frontier, solution.measured
                if start.change < _ROUGHEST_CHANGE and at.amplitude > NO_ORDER and not at.has_turned:
                    found.append(Point(beta, states, at.length, at.amplitude, at.entanglement))
    return found
