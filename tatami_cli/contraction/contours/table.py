"""g(N) with no sampling: the choice of the contractions that give each ln g(N) to its tolerance.

A poor choice leaves some N out, and makes none wrong. So the plan is simple. It contracts ln Z on an even
grid, interpolates it to complex beta, and gets g(N) by integrals along saddle-point contours (see
`inversion`). It then finds what keeps each N from its tolerance: the errors of the values of ln Z, their
spacing, or the part of its contour that the interpolation does not reach. It improves that, and integrates
again. Where the interpolation cannot be continued far enough, as near a zero of Z, Z is contracted
directly along whole contours.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import floor, inf, sqrt
from typing import NamedTuple

import numpy as np

from tatami_cli.contraction.contours.direct import contract_contours
from tatami_cli.contraction.contours.inversion import LEAST_STD, Contour, around
from tatami_cli.contraction.contours.levels import Levels
from tatami_cli.contraction.contours.nodes import Nodes
from tatami_cli.contraction.contours.tails import Tails
from tatami_cli.contraction.ln_z.contractor import Contractor
from tatami_cli.contraction.sweep import ComplexBeta
from tatami_cli.model.couplings import DISORDERED_BETA
from tatami_cli.model.region import Region
from tatami_cli.results.anchor import Anchor
from tatami_cli.results.bounded import NO_LEVELS
from tatami_cli.support.arrays import Floats

# Unless a comment says otherwise, the numbers below were set by judgement.

# By default, the ln g of a hot level is given to this tolerance.
HOT_TOLERANCE = 1e-4
# This lowest share of the levels counts as cold. They begin between beta = 2 and 2.5, where the work of a node grows
# tenfold.
_COLD_SHARE = 0.093
# Neighbouring contours lie about so many standard deviations of N apart, and at most about so far in beta.
_CONTOUR_SPACING, _LONGEST_STEP = 1.5, 0.4
# This share of a level's tolerance is always left to the errors of the nodes.
_NODES_SHARE = 0.4
# Nodes are added for a cold contour only if it gives more levels than this. With fewer, it is the zeros of Z that stop
# the interpolation, and not the gaps between nodes.
_FEWEST_LEVELS_TO_HALVE = 12
# The contours are integrated at most so many times, with the nodes mended in between.
_MOST_ROUNDS = 10


class _Shortfall(NamedTuple):
    """A value of N whose ln g misses its tolerance, with the contour integral that gives it best.

    `place` is the index of that N in `contour.n`, and `allowed` is the error that its probability at the
    contour's beta may have.
    """

    contour: Contour
    place: int
    allowed: float


def first_hot_level(region: Region) -> int:
    """Return the least N from which upwards g(N) is cheap to contract. Those are about nine tenths of the levels."""
    lattice = region.lattice
    # An open rim leaves about so many faces broken in any tiling.
    lowest = max(lattice.n_max - lattice.area, 0)
    return floor(lowest + _COLD_SHARE * (lattice.n_max - lowest))


def find_levels(
    contractor: Contractor, tolerances: Floats, ln_counts: Mapping[int, float], spare: int = 0, cold_work: float = inf
) -> Levels:
    """Return ln g(N) with error bounds, from contractions that aim at these tolerances.

    `tolerances` is an array by N, with inf where g(N) is not wanted. Up to `spare` values of N may miss theirs.
    `ln_counts` has the ln g(N) that are known exactly. Those at N = 0 and at the largest N fix the two ends of
    the interpolation of ln Z, at beta = inf and -inf.

    The highest nine tenths of the N come first, so that the costly low ones cannot use up their allowance of
    work. What follows them may take `cold_work` at most.
    """
    if not contractor.region.lattice.n_max and 0 in ln_counts:
        return Levels.unknown(contractor.region, ln_counts, [])
    nodes, tails = Nodes(contractor, ln_counts), Tails(contractor)
    is_hot = np.arange(len(tolerances)) >= first_hot_level(contractor.region)
    nodes.lay(np.where(is_hot, tolerances, inf), into_the_cold=False)
    levels = _invert_and_mend(nodes, tails, np.where(is_hot, tolerances, inf), 0)
    contractor.limit_to(cold_work)
    if (tolerances[~is_hot] < inf).any():
        nodes.lay(tolerances, into_the_cold=True)
        levels = _invert_and_mend(nodes, tails, tolerances, spare)
    if nodes.curve.is_usable:
        contract_contours(contractor, nodes.curve, levels, tolerances, spare)
    return levels


def levels_from(region: Region, anchors: Sequence[Anchor]) -> Levels:
    """Return ln g(N) with error bounds from `anchors`, the values of ln Z that run files of format 3 store.

    Those values are used as they are. The only new contractions are rough ones at complex beta, which bound the
    parts of the contour integrals that the interpolation of ln Z does not reach.
    """
    contractor, tolerances = Contractor(region, work=0), np.full(region.lattice.n_max + 1, HOT_TOLERANCE)
    return _invert_and_mend(Nodes(contractor, {}, anchors), Tails(contractor), tolerances, 0)


def _invert_and_mend(nodes: Nodes, tails: Tails, tolerances: Floats, spare: int) -> Levels:
    """Return ln g(N) from contour integrals of the interpolated Z, with their inputs improved round by round.

    `nodes` has the values of ln Z that are interpolated, and `tails` the rough |Z| beyond the interpolation's
    reach. Each round improves whichever limits the errors. The rounds end when at most `spare` values of N
    miss their `tolerances`, or when nothing helps.
    """
    if nodes.curve.is_usable:
        tails.measure_along(nodes.curve, nodes.even_betas)
    settled, trusted_since = NO_LEVELS, nodes.distrusts
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        levels = Levels.unknown(nodes.contractor.region, nodes.ln_counts, nodes.anchors)
        ln_least = -max(nodes.contractor.network.dimer_beta, 0) * nodes.contractor.region.m_max
        levels = replace(levels, bound_at_the_end=nodes.bound_at_the_end, ln_least=ln_least)
        contours = [around(nodes.curve, beta, tails.around(beta)) for beta in _contour_betas(nodes)]
        for contour in contours:
            levels.enter(contour.beta, contour.ln_z, contour.n, contour.probabilities, contour.errors)
        # Nodes that were added for one level may crowd the polynomials of its neighbours, and make them worse.
        if nodes.distrusts == trusted_since:
            levels.fall_back_on(settled, tolerances)
        settled, trusted_since = levels.within(tolerances), nodes.distrusts
        wanting = np.where(levels.wanting(tolerances), tolerances, inf)
        is_enough = (wanting < inf).sum() <= spare or not rounds_left or nodes.contractor.is_stopped
        if is_enough or not _mend(nodes, tails, _shortfalls(contours, tails, wanting)):
            break
    return levels


def _contour_betas(nodes: Nodes) -> Iterator[float]:
    """Yield in ascending order the betas at which Z(beta + i theta) is integrated over theta to give g(N).

    They span the range in which ln Z has been contracted. They are multiples of powers of 2, so that they stay
    the same from one round of refinement to the next.
    """
    curve, variable, anchors = nodes.curve, nodes.curve.variable, nodes.anchors
    if not curve.is_usable:
        return
    beta = variable.hottest if curve.t[-1] >= 0 else anchors[0].beta
    while beta <= (variable.coldest if curve.t[0] <= variable.cold_end else anchors[-1].beta):
        yield beta
        std = max(sqrt(curve.mean_and_variance(beta)[1]), LEAST_STD)
        step = 2 ** np.floor(np.log2(min(_CONTOUR_SPACING / std, _LONGEST_STEP)) + 0.25)
        beta = float((beta // step + 1) * step)


def _shortfalls(contours: list[Contour], tails: Tails, tolerances: Floats) -> list[_Shortfall]:
    """Return, for each N that has a finite tolerance, the contour integral that gives it the least relative error.

    The error from the large angles that the interpolation of ln Z does not reach is left out of that
    comparison if `tails` can still measure |Z| there at more angles.
    """
    best: dict[int, tuple[float, _Shortfall]] = {}
    for contour in contours:
        # A level may be rare, or have no tiling, so its probability is given a floor.
        probabilities = np.maximum(contour.probabilities, 0.01 / len(contour.n))
        errors = contour.errors - contour.from_tail * bool(tails.closer_look(contour.beta, contour.end))
        for place in np.flatnonzero(np.isin(contour.n, np.flatnonzero(tolerances < inf))).tolist():
            n, relative = contour.n[place], errors[place] / probabilities[place]
            if n not in best or relative < best[n][0]:
                best[n] = relative, _Shortfall(contour, place, tolerances[n] * probabilities[place])
    return [shortfall for _, shortfall in best.values()]


def _mend(nodes: Nodes, tails: Tails, shortfalls: list[_Shortfall]) -> bool:
    """Lower the main error of each g(N) that misses its tolerance, and tell whether anything has changed.

    `shortfalls` lists those N. Each gets the cheapest cure that applies. In that order, the cures are to
    measure |Z| at more of the large angles of its contour, to contract the interpolated values of ln Z more
    precisely, and to add more such values.
    """
    wanted: dict[ComplexBeta, float] = defaultdict(lambda: inf)
    looks: dict[float, tuple[int, float]] = {}
    for contour, place, allowed in shortfalls:
        from_nodes, from_series, from_tail = (
            contour.from_nodes[place],
            contour.from_series[place],
            contour.from_tail,
        )
        points = [nodes.curve.nodes[node].point for node in contour.nodes]
        is_worth_measuring = from_tail > allowed / 10 and from_series < 3 * allowed
        if is_worth_measuring and (look := tails.closer_look(contour.beta, contour.end)):
            looks |= look
        elif (is_worth_measuring and from_tail > allowed / 2) or nodes.given or from_series == inf:
            # This level is left to a contour that is contracted directly.
            continue
        elif from_nodes > from_series / 2 and from_nodes > allowed / 4:
            # A node that counts for less may be rougher. This power makes the work of them all least.
            weights = contour.amplification[place] + 1e-100
            room = max(0.9 * allowed - from_series - from_tail, _NODES_SHARE * allowed)
            for point, share in zip(points, weights ** (-2 / 3) / (weights ** (1 / 3)).sum(), strict=True):
                if point:
                    wanted[point] = min(room * share, wanted[point])
        elif contour.beta < DISORDERED_BETA or len(contour.n) > _FEWEST_LEVELS_TO_HALVE:
            as_its_neighbours = min(nodes.tolerances[point] for point in points[:2] if point)
            for point in nodes.halving(contour.beta):
                wanted[point] = min(as_its_neighbours, wanted[point])
    return tails.measure(nodes.curve, looks) | nodes.ask(wanted)
