"""g(N) with no sampling: which contractions give a region's levels to their tolerances.

A poor plan leaves levels out, and makes none wrong. So the plan is simple. It lays nodes evenly, inverts their curve,
and looks at what keeps each level from its tolerance: the nodes' own errors, the gaps between them, or the far side of
its circle. It mends that, and looks again. Where the curve cannot be continued far enough, as near a zero of Z, whole
circles are contracted directly.
"""

from bisect import bisect, bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import ceil, floor, inf, pi, sqrt
from typing import NamedTuple

import numpy as np

from tatami_cli.arrays import Floats
from tatami_cli.contraction.contractor import Contractor
from tatami_cli.contraction.curve import TRUSTED, Chart, Curve
from tatami_cli.contraction.direct import contract_circles
from tatami_cli.contraction.inversion import LEAST_STD, Circle, around
from tatami_cli.contraction.levels import Levels
from tatami_cli.contraction.sweep import Point
from tatami_cli.geometry.region import Region
from tatami_cli.records.anchor import Anchor
from tatami_cli.records.ladder import DISORDERED_BETA, ORDERING_BETA

HOT_TOLERANCE = 1e-4  # to which the hot levels are given as a rule
_COLD_SHARE = 0.093  # of the levels; the work of a node grows tenfold from beta = 2 to 2.5, where these begin

_FIRST_SPACING, _LEAST_SPACING = 0.22, 0.04  # of the nodes, in t
_REACH = 2  # so many nodes lie beyond each end, and so many gaps on either side of a level are halved together
# A first guess of how a level magnifies the errors of its nodes. Below this variance of N and this tolerance, the curve
# is taken further from the real axis, by polynomials of a higher degree, and magnifies more.
_MAGNIFICATION, _WIDE_VARIANCE, _COARSE_TOLERANCE = 5, 30, 0.01
_NODES_SHARE = 0.4  # of a level's tolerance, that is always left to the nodes' errors
_FEWEST_LEVELS_TO_HALVE = 12  # on a cold circle; with fewer, the zeros of Z stop the curve, and not the gaps
_MOST_ROUNDS = 10
_FROZEN = Point(50.0)  # at which Z is g(0) to every digit

_CIRCLE_SPACING, _LONGEST_STEP = 1.5, 0.4  # in standard deviations of N, and in beta
_MEASURED_STRIDE = 3  # the far side is first measured at so many nodes apart
_ANGLES = [3, 6, 12, 24]  # on half a circle: at first, and then where that is too few
_MOST_SHARED_ANGLES = 6  # with more, a circle is measured for its own sake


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
    plan, first_hot = _Plan(contractor, ln_counts), first_hot_level(contractor.region)
    hot_tolerances = np.where(np.arange(len(tolerances)) >= first_hot, tolerances, inf)
    plan.lay_nodes(hot_tolerances)
    levels = plan.mend(hot_tolerances, 0)
    contractor.work_left = min(contractor.work_left, cold_work)
    if (tolerances[:first_hot] < inf).any():
        plan.lay_nodes(tolerances)
        levels = plan.mend(tolerances, spare)
    if plan.curve.is_usable:
        contract_circles(contractor, plan.curve, levels, tolerances, spare)
    return levels


def levels_from(region: Region, anchors: Sequence[Anchor]) -> Levels:
    """From nodes that are given, and cannot be sharpened. Only the far sides of their circles are measured."""
    plan = _Plan(Contractor(region, work=0), {}, anchors)
    return plan.mend(np.full(region.lattice.n_max + 1, HOT_TOLERANCE), 0)


class _Plan:
    def __init__(self, contractor: Contractor, ln_counts: Mapping[int, float], given: Sequence[Anchor] = ()) -> None:
        self._contractor, self._ln_counts, self._given = contractor, ln_counts, given
        self._region, self._chart = contractor.region, Chart(contractor.region)
        self._node_tolerances: dict[Point, float] = {}
        self._grid: list[Point] = []  # the nodes that were laid evenly
        self._far_sides: dict[float, dict[float, float]] = defaultdict(dict)  # by beta
        self._angles: dict[float, int] = {}  # at so many, each was measured
        self.curve = Curve(self._chart, [])
        self._ask({})

    @property
    def _anchors(self) -> list[Anchor]:
        real = [node for node in self.curve.nodes[::-1] if node.point and not node.point.theta]
        return [self._chart.anchor(node) for node in real]

    def lay_nodes(self, tolerances: Floats) -> None:
        """Roughly at first, and then as sharply as the levels around each are wanted."""
        chart, n_max = self._chart, self._region.lattice.n_max
        last = chart.cold_end if chart.cold_end > -inf else chart.t(chart.coldest)
        steps = ceil(-last / _FIRST_SPACING)
        t = [last * step / steps for step in range(-_REACH, steps + _REACH + 1) if 0 != step != steps]
        if not (tolerances[: first_hot_level(self._region)] < inf).any() and n_max < self._region.lattice.area:
            t = [each for each in t if each > chart.t(ORDERING_BETA + 1)]
        self._grid = [chart.point(each) for each in t]
        self._ask(dict.fromkeys(self._grid, inf))
        if not self.curve.is_usable:
            return
        betas = np.array([anchor.beta for anchor in self._anchors[::-1]])
        t_of_means = [last, *chart.t(betas), 0]
        means, variances = np.transpose([(0, 0), *map(self.curve.mean_and_variance, betas), (n_max, 0)])
        means = np.maximum.accumulate(np.clip(means, 0, n_max))
        needs = {}
        for own, point in zip(t, self._grid, strict=True):
            lowest, highest = np.interp(own + np.array([-1, 1]) * _FIRST_SPACING, t_of_means, means).round().astype(int)
            tolerance, variance = (
                tolerances[max(lowest - 1, 0) : highest + 2].min(),
                np.interp(own, t_of_means, variances),
            )
            more = (_COARSE_TOLERANCE / tolerance) ** (1 / 4) * _WIDE_VARIANCE / max(variance, _WIDE_VARIANCE)
            needs[point] = tolerance / _MAGNIFICATION / max(more, 1)
        # A node beyond the levels that are wanted would be costly if it were sharp, and harmful if it were rough.
        self._grid = [point for point in self._grid if needs[point] < inf]
        self._ask(needs)

    def _ask(self, tolerances: Mapping[Point, float]) -> bool:
        """For nodes, new or sharper. False if that has changed nothing. A rough node in a gap would do only harm."""
        for point, tolerance in tolerances.items():
            self._node_tolerances[point] = min(tolerance, self._node_tolerances.get(point, inf))
        self._contractor.sharpen(self._node_tolerances)
        before, nodes = self.curve.nodes, self._chart.ends(self._ln_counts)
        nodes += [self._chart.node(Point(beta), ln_z, bound) for beta, ln_z, bound in self._given]
        for point, tolerance in self._node_tolerances.items():
            ln_z, bound = self._contractor.value(point)
            if bound < (TRUSTED if point in self._grid else 10 * tolerance if tolerance < inf else 0):
                nodes.append(self._chart.node(point, ln_z.real, bound))
        self.curve = Curve(self._chart, nodes)
        if suspect := self._missing_the_cold_end():
            self._contractor.distrust(suspect)
            self._ask({})
        return self.curve.nodes != before

    def _missing_the_cold_end(self) -> Point | None:
        """A contraction that does not lead to the exact g(0), and so has dropped a phase.

        The other nodes say what g(0) should be. Where they do not say so sharply, it is contracted as they were.
        """
        others = Curve(self._chart, [node for node in self.curve.nodes if node.t != self._chart.cold_end])
        nearest = min(others.nodes, key=lambda node: abs(node.t - self._chart.cold_end), default=None)
        if 0 not in self._ln_counts or not others.is_usable or not nearest or nearest.point is None:
            return None
        (ln_z,), (bound,) = others.at(_FROZEN.beta, np.zeros(1))
        if abs(ln_z.real - self._ln_counts[0]) > bound:
            return nearest.point
        tolerance = self._node_tolerances.get(nearest.point, inf)
        if bound > _MAGNIFICATION * tolerance and nearest.point.beta > ORDERING_BETA + 1:
            self._contractor.sharpen({_FROZEN: tolerance})
            ln_z, bound = self._contractor.value(_FROZEN)
        return _FROZEN if abs(ln_z.real - self._ln_counts[0]) > bound else None

    def mend(self, tolerances: Floats, spare: int) -> Levels:
        """Invert, and mend what keeps levels from their tolerances, for as long as that helps."""
        levels = Levels.unknown(self._region, self._ln_counts, self._anchors)
        if not self.curve.is_usable:
            return levels
        shared = [anchor.beta for anchor in levels.anchors if self._given or Point(anchor.beta) in self._grid]
        self._measure(dict.fromkeys([*shared[::_MEASURED_STRIDE], shared[-1]], _ANGLES[0]), {})
        for _ in range(_MOST_ROUNDS):
            if not self.curve.is_usable:
                break
            levels = Levels.unknown(self._region, self._ln_counts, self._anchors)
            circles = [
                around(self.curve, beta, [self._far_sides[each] for each in self._measured_around(beta)])
                for beta in self._circle_betas()
            ]
            for circle in circles:
                levels.enter(circle.beta, circle.ln_z, circle.n, circle.chances, circle.errors)
            wanting = np.where(levels.wanting(tolerances), tolerances, inf)
            if (wanting < inf).sum() <= spare or not self._remedy(self._best_circles(circles, wanting)):
                break
        return levels

    def _measure(self, angles: Mapping[float, int], beyond: Mapping[float, float]) -> bool:
        """The far sides of some circles, at so many angles each, of which only those `beyond` a theta are needed."""
        thetas = {beta: pi * (np.arange(1, count + 1) / count) for beta, count in angles.items()}
        points = [
            Point(beta, theta) for beta in angles for theta in thetas[beta].tolist() if theta >= beyond.get(beta, 0)
        ]
        self._angles |= {beta: max(count, self._angles.get(beta, 0)) for beta, count in angles.items()}
        for (beta, theta), fall in self._contractor.falls(points).items():
            self._far_sides[beta][theta] = fall / max(self.curve.mean_and_variance(beta)[1], 1e-9)
        return bool(points)

    def _measured_around(self, beta: float) -> list[float]:
        """The beta whose far sides speak for this one. A circle that was measured for its own sake may have only part
        of the angles, and then speaks for no other."""
        if pi in self._far_sides.get(beta, ()):
            return [beta]
        whole = sorted(each for each, sizes in self._far_sides.items() if {pi * (1 / _ANGLES[0]), pi} <= set(sizes))
        after = bisect(whole, beta)
        return whole[after - 1 : after + 1] if 0 < after < len(whole) else []

    def _circle_betas(self) -> Iterator[float]:
        """As far as the nodes go. They are multiples of powers of 2, so that they stay the same from round to round."""
        chart, t = self._chart, self.curve.t
        betas = [anchor.beta for anchor in self._anchors]
        beta, last = chart.hottest if t[-1] >= 0 else betas[0], chart.coldest if t[0] <= chart.cold_end else betas[-1]
        while beta <= last:
            yield beta
            std = max(sqrt(self.curve.mean_and_variance(beta)[1]), LEAST_STD)
            step = 2 ** np.floor(np.log2(min(_CIRCLE_SPACING / std, _LONGEST_STEP)) + 0.25)
            beta = float((beta // step + 1) * step)

    def _best_circles(self, circles: list[Circle], tolerances: Floats) -> list["_Shortfall"]:
        """For each level with a tolerance. A far side that can still be measured more closely does not count."""
        best: dict[int, tuple[float, _Shortfall]] = {}
        for circle in circles:
            chances = np.maximum(circle.chances, 0.01 / len(circle.n))
            errors = circle.errors - circle.from_far_side * (self._angles.get(circle.beta, 0) < _ANGLES[-1])
            for place in np.flatnonzero(np.isin(circle.n, np.flatnonzero(tolerances < inf))).tolist():
                n, relative = circle.n[place], errors[place] / chances[place]
                if n not in best or relative < best[n][0]:
                    best[n] = relative, _Shortfall(circle, place, tolerances[n] * chances[place])
        return [shortfall for _, shortfall in best.values()]

    def _remedy(self, shortfalls: list["_Shortfall"]) -> bool:
        """False if nothing helps."""
        nodes: dict[Point, float] = defaultdict(lambda: inf)
        angles, ends = {}, {}
        for circle, place, allowed in shortfalls:
            from_nodes, from_series = circle.from_nodes[place], circle.from_series[place]
            finer = [count for count in _ANGLES if count > max(self._angles.get(circle.beta, 0), _MOST_SHARED_ANGLES)]
            coarse = [beta for beta in self._measured_around(circle.beta) if self._angles[beta] < _MOST_SHARED_ANGLES]
            points = [self.curve.nodes[node].point for node in circle.nodes]
            is_worth_measuring = circle.from_far_side > allowed / 10 and from_series < 3 * allowed
            if is_worth_measuring and coarse:
                angles |= dict.fromkeys(coarse, _MOST_SHARED_ANGLES)
            elif is_worth_measuring and finer:
                angles[circle.beta], ends[circle.beta] = finer[0], circle.end
            elif (is_worth_measuring and circle.from_far_side > allowed / 2) or self._given or from_series == inf:
                continue  # it is left to a circle that is contracted directly
            elif from_nodes > from_series / 2 and from_nodes > allowed / 4:
                # A node that counts for less may be rougher. This power makes the work of them all least.
                weights = circle.magnification[place] + 1e-100
                room = max(0.9 * allowed - from_series - circle.from_far_side, _NODES_SHARE * allowed)
                for point, share in zip(points, weights ** (-2 / 3) / (weights ** (1 / 3)).sum(), strict=True):
                    if point:
                        nodes[point] = min(room * share, nodes[point])
            elif circle.beta < DISORDERED_BETA or len(circle.n) > _FEWEST_LEVELS_TO_HALVE:
                as_its_neighbours = min(self._node_tolerances[point] for point in points[:_REACH] if point)
                for point in self._halving(circle.beta):
                    nodes[point] = min(as_its_neighbours, nodes[point])
        return self._measure(angles, ends) | self._ask(nodes)

    def _halving(self, beta: float) -> list[Point]:
        """New nodes that halve the gap in which this beta lies, and those around it, unless it is short already."""
        t, gaps = self.curve.t, np.diff(self.curve.t)
        own = min(max(bisect_left(t, self._chart.t(beta)), 1), len(gaps)) - 1
        middles = (t[1:] - gaps / 2)[(abs(np.arange(len(gaps)) - own) <= _REACH) & (gaps > 0.75 * gaps[own])]
        is_an_end = np.isclose(middles, 0, atol=1e-3) | np.isclose(middles, self._chart.cold_end, atol=1e-3)
        return list(map(self._chart.point, middles[~is_an_end])) if gaps[own] > 2 * _LEAST_SPACING else []


class _Shortfall(NamedTuple):
    """A level that misses its tolerance."""

    circle: Circle
    place: int  # among its levels
    allowed: float  # the error that its chance may have
