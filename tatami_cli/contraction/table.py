"""g(N) with no sampling: which contractions give a region's levels to their tolerances.

A poor plan leaves levels out, and makes none wrong. So the plan is simple. It lays nodes evenly, inverts their curve,
and looks at what keeps each level from its tolerance: the nodes' own errors, the gaps between them, or the far side of
its circle. It mends that, and looks again. Where the curve cannot be continued far enough, as near a zero of Z, whole
circles are contracted directly.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import floor, inf, sqrt
from typing import NamedTuple

import numpy as np

from tatami_cli.contraction.contractor import Contractor
from tatami_cli.contraction.direct import contract_circles
from tatami_cli.contraction.far_sides import FarSides
from tatami_cli.contraction.inversion import LEAST_STD, Circle, around
from tatami_cli.contraction.levels import Levels
from tatami_cli.contraction.nodes import Nodes
from tatami_cli.contraction.sweep import Point
from tatami_cli.model.couplings import DISORDERED_BETA
from tatami_cli.model.region import Region
from tatami_cli.results.anchor import Anchor
from tatami_cli.results.bounded import NO_LEVELS
from tatami_cli.support.arrays import Floats

HOT_TOLERANCE = 1e-4  # to which the hot levels are given as a rule
_COLD_SHARE = 0.093  # of the levels; the work of a node grows tenfold from beta = 2 to 2.5, where these begin

_CIRCLE_SPACING, _LONGEST_STEP = 1.5, 0.4  # in standard deviations of N, and in beta
_NODES_SHARE = 0.4  # of a level's tolerance, that is always left to the nodes' errors
_FEWEST_LEVELS_TO_HALVE = 12  # on a cold circle; with fewer, the zeros of Z stop the curve, and not the gaps
_MOST_ROUNDS = 10


class _Shortfall(NamedTuple):
    """A level that misses its tolerance."""

    circle: Circle
    place: int  # among its levels
    allowed: float  # the error that its probability may have


def first_hot_level(region: Region) -> int:
    """The levels from here up are cheap to contract."""
    lattice = region.lattice
    lowest = max(lattice.n_max - lattice.area, 0)  # an open rim leaves about so many faces broken
    return floor(lowest + _COLD_SHARE * (lattice.n_max - lowest))


def find_levels(
    contractor: Contractor, tolerances: Floats, ln_counts: Mapping[int, float], spare: int = 0, cold_work: float = inf
) -> Levels:
    """`tolerances` is by N, and inf for a level that is not wanted. So many `spare` levels may miss theirs.

    `ln_counts` has the levels that are known exactly; those at N = 0 and at the top end the curve. The hot levels come
    first, so that the cold ones cannot use up their work. What follows them may take `cold_work` at most.
    """
    if not contractor.region.lattice.n_max and 0 in ln_counts:
        return Levels.unknown(contractor.region, ln_counts, [])
    nodes, far_sides = Nodes(contractor, ln_counts), FarSides(contractor)
    is_hot = np.arange(len(tolerances)) >= first_hot_level(contractor.region)
    nodes.lay(np.where(is_hot, tolerances, inf), into_the_cold=False)
    levels = _invert_and_mend(nodes, far_sides, np.where(is_hot, tolerances, inf), 0)
    contractor.work_left = min(contractor.work_left, cold_work)
    if (tolerances[~is_hot] < inf).any():
        nodes.lay(tolerances, into_the_cold=True)
        levels = _invert_and_mend(nodes, far_sides, tolerances, spare)
    if nodes.curve.is_usable:
        contract_circles(contractor, nodes.curve, levels, tolerances, spare)
    return levels


def levels_from(region: Region, anchors: Sequence[Anchor]) -> Levels:
    """From nodes that are given, and cannot be sharpened. Only the far sides of their circles are measured."""
    contractor, tolerances = Contractor(region, work=0), np.full(region.lattice.n_max + 1, HOT_TOLERANCE)
    return _invert_and_mend(Nodes(contractor, {}, anchors), FarSides(contractor), tolerances, 0)


def _invert_and_mend(nodes: Nodes, far_sides: FarSides, tolerances: Floats, spare: int) -> Levels:
    if nodes.curve.is_usable:
        far_sides.measure_along(nodes.curve, nodes.even_betas)
    settled, trusted_since = NO_LEVELS, nodes.distrusts
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        levels = Levels.unknown(nodes.contractor.region, nodes.ln_counts, nodes.anchors)
        levels = replace(levels, bound_at_the_end=nodes.bound_at_the_end)
        circles = [around(nodes.curve, beta, far_sides.around(beta)) for beta in _circle_betas(nodes)]
        for circle in circles:
            levels.enter(circle.beta, circle.ln_z, circle.n, circle.probabilities, circle.errors)
        # Nodes that were added for one level may crowd the polynomials of its neighbours, and make them worse.
        if nodes.distrusts == trusted_since:
            levels.fall_back_on(settled, tolerances)
        settled, trusted_since = levels.within(tolerances), nodes.distrusts
        wanting = np.where(levels.wanting(tolerances), tolerances, inf)
        is_enough = (wanting < inf).sum() <= spare or not rounds_left or nodes.contractor.is_stopped
        if is_enough or not _mend(nodes, far_sides, _shortfalls(circles, far_sides, wanting)):
            break
    return levels


def _circle_betas(nodes: Nodes) -> Iterator[float]:
    """As far as the nodes go. They are multiples of powers of 2, so that they stay the same from round to round."""
    curve, chart, anchors = nodes.curve, nodes.curve.chart, nodes.anchors
    if not curve.is_usable:
        return
    beta = chart.hottest if curve.t[-1] >= 0 else anchors[0].beta
    while beta <= (chart.coldest if curve.t[0] <= chart.cold_end else anchors[-1].beta):
        yield beta
        std = max(sqrt(curve.mean_and_variance(beta)[1]), LEAST_STD)
        step = 2 ** np.floor(np.log2(min(_CIRCLE_SPACING / std, _LONGEST_STEP)) + 0.25)
        beta = float((beta // step + 1) * step)


def _shortfalls(circles: list[Circle], far_sides: FarSides, tolerances: Floats) -> list[_Shortfall]:
    """Each level that has a tolerance, on its best circle. A far side that can be measured more closely is ignored."""
    best: dict[int, tuple[float, _Shortfall]] = {}
    for circle in circles:
        probabilities = np.maximum(circle.probabilities, 0.01 / len(circle.n))  # a level may be rare, or have no tiling
        errors = circle.errors - circle.from_far_side * bool(far_sides.closer_look(circle.beta, circle.end))
        for place in np.flatnonzero(np.isin(circle.n, np.flatnonzero(tolerances < inf))).tolist():
            n, relative = circle.n[place], errors[place] / probabilities[place]
            if n not in best or relative < best[n][0]:
                best[n] = relative, _Shortfall(circle, place, tolerances[n] * probabilities[place])
    return [shortfall for _, shortfall in best.values()]


def _mend(nodes: Nodes, far_sides: FarSides, shortfalls: list[_Shortfall]) -> bool:
    """The cheapest cure first: a closer look at the far side, sharper nodes, or more of them. False if none helps."""
    wanted: dict[Point, float] = defaultdict(lambda: inf)
    looks: dict[float, tuple[int, float]] = {}
    for circle, place, allowed in shortfalls:
        from_nodes, from_series, from_far_side = (
            circle.from_nodes[place],
            circle.from_series[place],
            circle.from_far_side,
        )
        points = [nodes.curve.nodes[node].point for node in circle.nodes]
        is_worth_measuring = from_far_side > allowed / 10 and from_series < 3 * allowed
        if is_worth_measuring and (look := far_sides.closer_look(circle.beta, circle.end)):
            looks |= look
        elif (is_worth_measuring and from_far_side > allowed / 2) or nodes.given or from_series == inf:
            continue  # it is left to a circle that is contracted directly
        elif from_nodes > from_series / 2 and from_nodes > allowed / 4:
            # A node that counts for less may be rougher. This power makes the work of them all least.
            weights = circle.magnification[place] + 1e-100
            room = max(0.9 * allowed - from_series - from_far_side, _NODES_SHARE * allowed)
            for point, share in zip(points, weights ** (-2 / 3) / (weights ** (1 / 3)).sum(), strict=True):
                if point:
                    wanted[point] = min(room * share, wanted[point])
        elif circle.beta < DISORDERED_BETA or len(circle.n) > _FEWEST_LEVELS_TO_HALVE:
            as_its_neighbours = min(nodes.tolerances[point] for point in points[:2] if point)
            for point in nodes.halving(circle.beta):
                wanted[point] = min(as_its_neighbours, wanted[point])
    return far_sides.measure(nodes.curve, looks) | nodes.ask(wanted)
