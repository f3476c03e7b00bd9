"""How far the values of a frontier may lag behind those of the fixed point that it is heading for.

A small change in a step does not show that the fixed point is near. In the cold, and where long rods of dimers form,
the transfer operator is nearly a permutation, and any frontier looks settled. So the frontier is nudged, and watched.
If it soon forgets the nudge, it has no slow mode. Otherwise the rate at which the nudge fades gives

    the distance to the fixed point  =  the frontier's own drift in a step / that rate,

and what is left of a larger nudge shows how much each value moves over such a distance.
"""

from math import inf, log, nan
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from tatami_cli.model.tensors import Bulk
from tatami_cli.plane.frontier import Frontier
from tatami_cli.plane.measure import measure
from tatami_cli.support.arrays import Floats
from tatami_cli.support.tasks import Stepped

_QUANTITIES = ("ln_z", "energy", "dimers", "order", "stripes", "columns")

# A rotation among the tiles, as [kind, tile, tile]. It has no symmetry, so that it moves every kind of order.
_ROTATION = np.multiply.outer([1, 0.6], [[0, 0.7, -1], [-0.7, 0, -0.5], [1, 0.5, 0]])
# A nudge fades at a rate of its own square even where nothing else moves, so the one that gives the rate is tiny.
_TINY_NUDGE, _LARGE_NUDGE = 1e-5, 0.02
_LEAST_RATE = 1e-9  # A slower rate is lost in that square, and in rounding.
_FORGOTTEN = 0.1  # A nudge is forgotten when this share of it is left. The slow modes that are known keep far more.
_STEPS, _ROUNDS = 8, 4  # Where there is a slow mode, the fast ones are gone before the last round.
_MARGIN = 3  # The other errors of the plane also state three times what was seen.
_LARGEST_LAG = 0.1  # The values lie between 0 and 1, so a nudge cannot be extrapolated much further.


class Relaxation(NamedTuple):
    rate: float  # by which a nudge fades in a step; this is not positive if it grows, or fades too slowly to be seen
    lags: dict[str, float]  # bounds on how far the values are from those of the fixed point; inf if there is none


_NO_LAGS = dict.fromkeys(_QUANTITIES, 0.0)
UNKNOWN = Relaxation(nan, dict.fromkeys(_QUANTITIES, inf))


def relaxation_of(frontier: Frontier, bulk: Bulk, allowance: float, stepped: Stepped) -> Relaxation:
    """Watches copies of the frontier. A distance within the `allowance` is part of every error, and makes no lag."""
    pair = [frontier.with_mixed_tiles(size * _ROTATION) for size in (0, _TINY_NUDGE)]
    own, nudged = (each.density_matrices for each in pair)
    places, gaps = [own], [np.linalg.norm(nudged - own)]
    for _ in range(_ROUNDS):
        own, nudged = _after_a_round(pair, stepped)
        places.append(own)
        gaps.append(np.linalg.norm(nudged - own))
        if gaps[-1] < _FORGOTTEN * gaps[0]:
            return Relaxation(inf, _NO_LAGS)
    rate = log(gaps[-2] / gaps[-1]) / _STEPS - _LEAST_RATE

    # The drift may belong to a slower mode than the nudge does, and then it is itself slower to fade.
    drift, slowing = (np.linalg.norm(np.diff(places, order, axis=0)[-1]) / _STEPS**order for order in (1, 2))
    slowest = np.fmin(rate, slowing / drift)
    distance = drift / slowest if drift < slowest else 1  # No two frontiers are much further apart.
    if _MARGIN * distance < allowance:
        return Relaxation(rate, _NO_LAGS)

    # The steps climb ln Z, so their drift is its slope, and only a rise can lie ahead.
    slopes, curvatures = _derivatives(frontier, bulk, stepped)
    slopes[0], curvatures[0] = drift, max(curvatures[0], 0)
    lags = _MARGIN * (abs(slopes) * distance + abs(curvatures) * distance**2 / 2)
    return Relaxation(rate, dict(zip(_QUANTITIES, np.where(lags < _LARGEST_LAG, lags, inf).tolist(), strict=True)))


def _derivatives(frontier: Frontier, bulk: Bulk, stepped: Stepped) -> tuple[Floats, Floats]:
    """Returns the first and the second derivatives of the _QUANTITIES along the part of a nudge that lasts."""
    nudged = [frontier.with_mixed_tiles(sign * _LARGE_NUDGE * _ROTATION) for sign in (-1, 0, 1)]
    for _ in range(_ROUNDS // 2):
        places = _after_a_round(nudged, stepped)
    reach = np.linalg.norm(places[2] - places[0]) / 2
    below, middle, above = (np.array(attrgetter(*_QUANTITIES)(measure(each, bulk))) for each in nudged)
    return (above - below) / (2 * reach), (above - 2 * middle + below) / reach**2


def _after_a_round(frontiers: list[Frontier], stepped: Stepped) -> list[Floats]:
    """Takes a round of plain steps with each frontier, and returns their density matrices."""
    for frontier in frontiers:
        for _ in range(_STEPS):
            frontier.step()
        stepped()
    return [frontier.density_matrices for frontier in frontiers]
