"""The variances of the infinite lattice, each of which is the response of a mean to its own field:

    var(N) = -d<N> / d beta,      var(M) = -d<M> / d J_d,      var(P) = d<P> / dh.

Here h is a field on the polarisation P. Each derivative is a central difference between two more fixed points, which
start from that of the stable phase, and so stay in the same pure state. The functions take a list of `phases`, in which
the stable one comes first and its rivals follow.
"""

from collections.abc import Callable, Sequence
from math import inf, nan, sqrt
from typing import NamedTuple

from tatami_cli.model.tensors import Bulk
from tatami_cli.plane.convergence import may_melt
from tatami_cli.plane.measure import NO_ORDER, Measured
from tatami_cli.plane.phases import CONVERGED, FixedPoint, Phase, fixed_point
from tatami_cli.plane.relaxation import SAFETY_FACTOR
from tatami_cli.results.thermo import UNKNOWN, Value
from tatami_cli.support.tasks import Stepped

# The numbers below were set by judgement.
# A central difference reaches this far to each side in beta or in J_d.
_STEP = 0.004
# A smaller change than this in the rate of a slow mode is ignored. Where the step matters to a mode, it changes the
# rate by half of that step or more.
_LEAST_CHANGE_OF_RATE = _STEP / 10
# The compressibility and the susceptibility are iterated until a step moves the MPS by this share of the field.
_PRECISION = 1e-5
# The field on the polarisation is at most this share of that at which the response ceases to be linear.
_WEAK = 0.05


class _Field(NamedTuple):
    """A field of the strength h multiplies each weight by exp(h X), and its response is var(X).

    `bulk` gives the tensors at a strength, and `mean` gives <X> for each cell. The difference is taken at the strengths
    `step` and -`step`, where the MPS is iterated until a step moves it by less than `change`.
    """

    bulk: Callable[[float], Bulk]
    mean: Callable[[Measured], float]
    step: float
    change: float


def variance_of_energy(phases: Sequence[Phase], stepped: Stepped) -> Value:
    """Return var(N) for each cell."""
    beta, dimer_beta = phases[0].couplings
    field = _Field(lambda h: Bulk.at(beta - h, dimer_beta), lambda at: at.energy, _STEP, CONVERGED)
    return _response(phases, field, stepped, lagging="energy")


def variance_of_dimers(phases: Sequence[Phase], stepped: Stepped) -> Value:
    """Return var(M) for each cell, which is the compressibility."""
    beta, dimer_beta = phases[0].couplings
    field = _Field(lambda h: Bulk.at(beta, dimer_beta - h), lambda at: at.dimers, _STEP, _change(phases, _STEP))
    return _response(phases, field, stepped, lagging="dimers")


def susceptibility(phases: Sequence[Phase], stepped: Stepped) -> Value:
    """Return the number of cells times var(px) + var(py), where p = P / (cells / 2).

    By symmetry, one direction of the field gives half of that sum. In stripes, px and py have the same variance. In the
    other phases they are not correlated, and the field points along the MPS, where the iteration follows it fastest.

    The field is weak, so that the response stays linear although it grows with the square of the correlation length,
    and with the time that the slowest mode takes. The value is withheld if that mode is too slow to follow, as in cold
    stripes. It is also withheld where it may diverge, which is if the order may yet melt or the error passes the value.
    """
    couplings, last = phases[0].couplings, phases[0].fixed_points[-1]
    if not (last.relaxation.rate > _STEP and last.is_pure) or may_melt(phases[0], "amplitude"):
        return UNKNOWN
    x, y = (1, 0) if sqrt(2 * last.measured.order) > NO_ORDER else (sqrt(1 / 2), -sqrt(1 / 2))
    step = min(_STEP, _WEAK / (1 + last.spectrum.length) ** 2, _WEAK * last.relaxation.rate)
    field = _Field(
        lambda h: Bulk.at(*couplings, (h * x, h * y)),
        lambda at: (x * at.px + y * at.py) / 2,
        step,
        _change(phases, step),
    )
    value, error = _response(phases, field, stepped)
    return Value(8 * value, 8 * error) if error < max(value, 1) else UNKNOWN


def _change(phases: Sequence[Phase], step: float) -> float:
    """Return the change at which the iteration in a field ends. It need not go further than that without the field."""
    return max(_PRECISION * step, CONVERGED, phases[0].fixed_points[-1].mps.change)


def _response(phases: Sequence[Phase], field: _Field, stepped: Stepped, lagging: str = "") -> Value:
    """Return the response to a field in the first of these phases.

    The error covers the change since the bond dimension before, the values of the rival phases, and the difference from
    the curvature of ln Z, which is the same variance and so shows the effect of the finite step. If the mean is a
    quantity whose lag is known, `lagging` names it, and the error covers that too.
    """
    best, *rivals = phases
    before, middle = best.fixed_points[-2:]

    def slope(sides: Sequence[FixedPoint]) -> float:
        return (field.mean(sides[0].measured) - field.mean(sides[1].measured)) / (2 * field.step) if sides else nan

    if not (sides := _sides(middle, field, stepped)):
        return UNKNOWN
    value, truncation = slope(sides), 0.0
    if before.mps.bond_dimension < middle.mps.bond_dimension:  # One side is enough to compare two bond dimensions.
        if not (rough := fixed_point(before.mps, sides[0].bulk, before.mps.bond_dimension, stepped, field.change)):
            return UNKNOWN
        finer, coarser = (
            field.mean(side.measured) - field.mean(centre.measured)
            for side, centre in [(sides[0], middle), (rough, before)]
        )
        truncation = abs(finer - coarser) / field.step
    curvature = sum(each.measured.ln_z - middle.measured.ln_z for each in sides) / field.step**2
    to_rivals = sum(abs(slope(_sides(each.fixed_points[-1], field, stepped)) - value) for each in rivals)
    error = SAFETY_FACTOR * (truncation + abs(value - curvature)) + to_rivals + field.change / field.step
    return Value(max(value, 0), error + (_lag(middle, sides, lagging) if lagging else 0))


def _sides(middle: FixedPoint, field: _Field, stepped: Stepped) -> list[FixedPoint]:
    """Return the fixed points at the positive and at the negative step of the field, or none if either fails."""
    start, found = middle.mps, []
    for strength in (field.step, -field.step):
        if not (side := fixed_point(start, field.bulk(strength), start.bond_dimension, stepped, field.change)):
            return []
        found.append(side)
        start = middle.mps.opposite(side.mps)
    return found


def _lag(middle: FixedPoint, sides: Sequence[FixedPoint], quantity: str) -> float:
    """Return the error in the response of a quantity from a mode of the iteration that is too slow to follow the step.

    Where rods condense, that step may change the mode's rate by more than the rate itself. It has then jumped over all
    that the mode adds to the variance, and the error is inf.
    """
    rate = middle.relaxation.rate
    if rate > _STEP:
        return 0
    if any(abs(each.relaxation.rate - rate) > max(abs(rate), _LEAST_CHANGE_OF_RATE) for each in sides):
        return inf
    return sum(each.relaxation.lags[quantity] for each in sides) / (2 * _STEP)
