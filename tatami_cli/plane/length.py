"""The correlation length of the infinite lattice, extrapolated to an infinite bond dimension.

The true rates of decay form a continuum above a least one, m, which is the inverse of the correlation length. A
boundary MPS has only discrete rates e_1 < e_2 < ..., and e_1 - m is proportional to their spacing; see Rams, Czarnik
and Cincio, Phys. Rev. X 8, 041033 (2018). The rates lie nearly at m + c n^2, like those of a particle in a box, so

    m  =  e_1  -  (e_2 - e_1) / 3.

`scripts/studies/plane.py lengths` holds this against the gap of the transfer operator, which needs no extrapolation.
"""

from collections.abc import Sequence

import numpy as np

from tatami_cli.plane.phases import CONVERGED, FixedPoint, Phase
from tatami_cli.results.thermo import Value

# The two slowest rates count as one level if their distance is below this share of that between the first and the
# third. A symmetry makes the share nearly 0, and in a box it is 3/8.
_DEGENERATE = 0.2


def estimate_length(phases: Sequence[Phase]) -> dict[str, Value]:
    """Return a dict with the infinite lattice's `correlation_length`, if it has converged in the bond dimension.

    Otherwise the dict has the lower bound `correlation_length_min`, if any. `phases` has the stable phase
    first, and then competing ones. The inverse length m is extrapolated to an infinite bond dimension. Its
    error covers the whole extrapolation, the change since half the bond dimension, and the values of the
    competing phases. The length has converged if that error is less than half of m. At a critical point, m
    falls by more than that whenever the bond dimension doubles. The lower bound is the longest length that a
    converged MPS has shown.
    """
    best, *rivals = phases
    found = [each for each in [*best.preparations, *best.fixed_points] if not each.measured.has_stripes_along_the_mps]
    if not (found and found[-1].is_pure):
        return {}
    last = found[-1]
    if rougher := [each for each in found if 2 * each.mps.bond_dimension <= last.mps.bond_dimension]:
        rate = least_rate(last)
        others = [last.spectrum.rates[0], *map(least_rate, [rougher[-1], *(each.fixed_points[-1] for each in rivals)])]
        error = float(np.max([abs(float(other) - rate) for other in others]))
        if error < rate / 2:
            return {"correlation_length": Value(1 / rate, 1 / (rate - error) - 1 / rate)}
    lengths = [each.spectrum.length for each in found if each.mps.change < CONVERGED and each.is_pure]
    return {"correlation_length_min": Value(max(lengths), 0)} if any(lengths) else {}


def least_rate(point: FixedPoint) -> float:
    """Return the inverse correlation length, extrapolated from the slowest rates of decay of one boundary MPS.

    It is not finite if the bond dimension is too small to give those rates.
    """
    first, second, third = point.spectrum.rates.tolist()
    return first - ((second if second - first > _DEGENERATE * (third - first) else third) - first) / 3
