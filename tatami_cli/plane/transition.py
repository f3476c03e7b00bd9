"""The transition of the infinite lattice into stripes, at each J_d.

A bisection first finds the window of beta in which finite-entanglement scaling holds. It is guided by the decay of the
order as the bond dimension grows,

    decay  =  -d ln(amplitude of the order) / d ln(correlation length),

which is 0 deep in the ordered phase, eta / 2 at beta_c, and larger on the warm side. The window is then solved at many
bond dimensions, and `finite_entanglement` fits the scaling forms. Where the decay jumps, nothing scales, and beta_c is
only bracketed.
"""

from collections.abc import Sequence
from functools import cache, partial
from math import inf, log, nan

import numpy as np

from tatami_cli.model.couplings import Couplings
from tatami_cli.model.tensors import Bulk
from tatami_cli.plane.finite_entanglement import are_enough, collapse
from tatami_cli.plane.measure import NO_ORDER
from tatami_cli.plane.phases import BOND_DIMENSIONS, FixedPoint, Phase, competing, fixed_point
from tatami_cli.results.transition import CRITICAL_OF_THE_PLANE, CollapsePoint, PlanePoint, PlaneTransitions
from tatami_cli.results.warnings import Code, ResultWarning
from tatami_cli.support.arrays import Floats
from tatami_cli.support.machine import one_blas_thread
from tatami_cli.support.tasks import CarryOut, Stepped, Task, result_of

# The numbers below were set by judgement.
# By default the fit uses these bond dimensions, which are about evenly spaced in their logarithm. For another largest
# one, they are all scaled.
*_, MOST_BOND_DIMENSION = _FITTED_BOND_DIMENSIONS = (12, 16, 20, 26, 32, 40, 50, 64)
# The search measures the decay between half this bond dimension and the whole of it.
_SEARCH_BOND_DIMENSION = 24
# The decay has these values at the cold end and at the warm end of the window. At beta_c it is about 0.13.
_COLDEST_DECAY, _WARMEST_DECAY = 0.03, 0.14
# The search starts from this beta, which is surely ordered once half of any positive J_d has been added to it.
_SURELY_ORDERED = 5
# A window of beta that is narrower than this counts as a jump.
_NARROWEST_WINDOW = 1e-3
# The search ends when the window is this many times as wide as the bracket of its warm end.
_WINDOW_PER_BRACKET = 10
# The window is solved at so many betas. They crowd towards its warm end, near beta_c, by this power.
_BETAS, _CROWDING = 7, 1.5
# A point is iterated until a step moves it by the first of these. If it stalls, it still serves up to the second.
_CHANGE, _ROUGHEST_CHANGE = 1e-6, 3e-5
# A fitted value is withheld unless its relative error is below this.
_MOST_RELATIVE_ERROR = 0.5


@one_blas_thread()  # SciPy loads a BLAS of its own, which the caller's limit on threads has not seen.
def plane_transitions(
    dimer_betas: Sequence[float], do: CarryOut, most_bond_dimension: int = MOST_BOND_DIMENSION
) -> PlaneTransitions:
    """Return beta_c, the central charge and the exponents at each J_d, with a warning wherever some are withheld."""
    bond_dimensions = [round(each * most_bond_dimension / MOST_BOND_DIMENSION) for each in _FITTED_BOND_DIMENSIONS]
    found = [_transition(dimer_beta, bond_dimensions, do) for dimer_beta in dimer_betas]
    warnings = [
        ResultWarning(Code.UNCONVERGED, f"At J_d = {at.dimer_beta:g}, {cause}.") for at, cause in found if cause
    ]
    return PlaneTransitions(tuple(at for at, _ in found), tuple(warnings))


def _transition(dimer_beta: float, bond_dimensions: Sequence[int], do: CarryOut) -> tuple[PlanePoint, str]:
    """Return beta_c, the central charge and the exponents of the infinite lattice at one J_d, and a message.

    The message says why some of the values could not be determined, and is "" if all were. The fit uses these
    `bond_dimensions`, and `do` is the function that runs the calculations.
    """
    note = f"J_d = {dimer_beta:g}"
    warm, cold = result_of(do, "searching", note, partial(_scaling_window, dimer_beta))
    points: list[CollapsePoint] = []
    if cold - warm > _NARROWEST_WINDOW:
        solve = partial(_points, warm + (cold - warm) * np.linspace(1, 0, _BETAS) ** _CROWDING, dimer_beta)
        do([Task("solving", note, partial(solve, each), enter=points.extend) for each in bond_dimensions[::-1]])
        points.sort()
        if are_enough(points):
            values, errors = collapse(points)
            if errors[0] < cold - warm > abs(values[0] - warm):
                is_known = errors < _MOST_RELATIVE_ERROR * values
                stated = np.where(is_known[:, None], np.column_stack([values, errors]), nan).ravel().tolist()
                lacking = ", ".join(np.array(CRITICAL_OF_THE_PLANE)[~is_known])
                found = PlanePoint(dimer_beta, *stated)._replace(points=tuple(points))
                return found, lacking and f"the data do not determine {lacking}"
    # An order that holds in the search may melt at a larger bond dimension, so the error is the window's whole width.
    beta_c, error = (warm + cold) / 2, max(cold - warm, _NARROWEST_WINDOW)
    cause = "too few points follow the scaling forms, as at a jump or where the boundary MPS does not converge; "
    check = partial(_orders_between, beta_c - error, beta_c + error, dimer_beta)
    if bond_dimensions[-1] >= 2 * _SEARCH_BOND_DIMENSION and result_of(do, "checking", note, check):
        cause += "beta_c is only where the order appears, and has no exponents"
    else:
        cause += (
            f"the order appears near beta = {beta_c:.2f}, but no bond dimension of {2 * _SEARCH_BOND_DIMENSION} "
            "confirms that, so no value is given; look there with `tatami thermo plane`"
        )
        beta_c = error = nan
    return PlanePoint(dimer_beta, beta_c, error, nan, nan, nan, nan, nan, nan, tuple(points)), cause


def _orders_between(warm: float, cold: float, dimer_beta: float, stepped: Stepped) -> bool:
    """Return whether the infinite lattice is disordered at beta = `warm` and ordered at beta = `cold`.

    This confirms a bracket of beta_c, at twice the bond dimension of the bisection that found it.
    """
    decay = partial(_decay_of_order, bond_dimension=2 * _SEARCH_BOND_DIMENSION, stepped=stepped)
    return decay(Couplings(warm, dimer_beta)) > _WARMEST_DECAY and decay(Couplings(cold, dimer_beta)) < _COLDEST_DECAY


def _decay_of_order(couplings: Couplings, bond_dimension: int, stepped: Stepped) -> float:
    """Return how fast the order falls as the bond dimension grows: -d ln(amplitude) / d ln(correlation length).

    The derivative is taken between half this bond dimension and the whole of it. It is eta / 2 at beta_c, inf in the
    fluid, and NaN if the boundary MPS does not converge or does not grow.
    """
    phases: list[Phase] = []
    for phases in competing(couplings, bond_dimension, stepped):
        if len(phases) == 1 and phases[0].is_fluid:
            break
    if not phases:
        return nan
    if phases[0].is_fluid:
        return inf
    found = phases[0].fixed_points
    half = min(found, key=lambda each: abs(each.mps.bond_dimension - bond_dimension / 2))
    before, last = (collapse_point(couplings.beta, each) for each in (half, found[-1]))
    if last.states <= before.states:
        return nan
    if not (last.correlation_length > before.correlation_length > 0 and half.measured.amplitude > NO_ORDER):
        return 0
    return log(before.order / last.order) / 2 / log(last.correlation_length / before.correlation_length)


def collapse_point(beta: float, found: FixedPoint) -> CollapsePoint:
    spectrum = found.spectrum
    return CollapsePoint(beta, found.mps.bond_dimension, spectrum.length, found.measured.order, spectrum.entanglement)


def _scaling_window(dimer_beta: float, stepped: Stepped) -> tuple[float, float]:
    """Return the lowest and the highest beta of the range near beta_c in which finite-entanglement scaling holds.

    Both ends are found by bisection on how fast the order falls as the bond dimension grows, which is
    -d ln(amplitude) / d ln(correlation length). Where that jumps, they close in on the same beta.
    """
    decay = cache(lambda beta: _decay_of_order(Couplings(beta, dimer_beta), _SEARCH_BOND_DIMENSION, stepped))
    warm_end = cold_end = 0.0, _SURELY_ORDERED + max(dimer_beta, 0) / 2

    def halved(bracket: tuple[float, float], wanted: float) -> tuple[float, float]:
        middle = sum(bracket) / 2
        return (middle, bracket[1]) if decay(middle) > wanted else (bracket[0], middle)

    while _WINDOW_PER_BRACKET * (warm_end[1] - warm_end[0]) > cold_end[1] - warm_end[0] > _NARROWEST_WINDOW:
        warm_end, cold_end = halved(warm_end, _WARMEST_DECAY), halved(cold_end, _COLDEST_DECAY)
    return sum(warm_end) / 2, cold_end[1]


def _points(betas: Floats, dimer_beta: float, bond_dimension: int, stepped: Stepped) -> list[CollapsePoint]:
    """Return the data for finite-entanglement scaling at one bond dimension, with a point for each of these betas.

    A point has the correlation length, the amplitude of the order and the entanglement entropy of the striped
    phase. The betas descend, and each starts from the MPS of the one before. A point is left out if its order
    melts, if its stripes turn to run along the MPS, or if it does not converge.
    """
    phase = Phase(Couplings(betas[0], dimer_beta), True, stepped)
    for smaller in (each for each in BOND_DIMENSIONS if each < bond_dimension):
        phase.refine(smaller, _CHANGE)
    if not phase.fixed_points:
        return []
    mps, points = phase.fixed_points[-1].mps, []
    for beta in betas.tolist():
        if found := fixed_point(mps, Bulk.at(beta, dimer_beta), bond_dimension, stepped, _CHANGE):
            mps, at = found.mps, found.measured
            has_stripes_across = at.amplitude > NO_ORDER and not at.has_stripes_along_the_mps
            if mps.change < _ROUGHEST_CHANGE and has_stripes_across and found.is_pure:
                points.append(collapse_point(beta, found))
    return points
