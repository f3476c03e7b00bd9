"""The nodes of a region's curve of ln Z: where they lie, how sharp they are, and that they lead to the exact g(0)."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from math import ceil, inf

import numpy as np

from tatami_cli.contraction.contractor import Contractor
from tatami_cli.contraction.curve import TRUSTED, Chart, Curve
from tatami_cli.contraction.sweep import Point
from tatami_cli.model.couplings import ORDERED_BETA
from tatami_cli.results.anchor import Anchor
from tatami_cli.support.arrays import Floats

_FIRST_SPACING, _LEAST_SPACING = 0.22, 0.04  # in t
_REACH = 2  # so many nodes lie beyond each end, and so many gaps on either side of a level are halved together
# A first guess of how a level magnifies the errors of its nodes. Below this variance of N and this tolerance, the curve
# is taken further from the real axis, by polynomials of a higher degree, and magnifies more.
_MAGNIFICATION, _WIDE_VARIANCE, _COARSE_TOLERANCE = 5, 30, 0.01
_MOST_MISS_IN_A_GAP = 10  # times its tolerance; a rougher node there would do only harm
_DEEP_BETA = 5  # beyond it, a node drops what one at beta = inf would
_FROZEN = Point(50.0)  # at which Z is g(0) to every digit


class Nodes:
    def __init__(self, contractor: Contractor, ln_counts: Mapping[int, float], given: Sequence[Anchor] = ()) -> None:
        """Nodes that are `given` stay as they are."""
        self.contractor, self.ln_counts, self.given = contractor, ln_counts, given
        self._chart = Chart(contractor.region)
        contractor.hold_to(ln_counts)
        self.tolerances: dict[Point, float] = {}
        self._grid: list[Point] = []  # the nodes that were laid evenly
        self.curve = Curve(self._chart, [])
        self.bound_at_the_end = inf  # within which the contractions have been seen to lead to the exact g(0)
        self.distrusts = 0  # how often nodes have lost their bounds, and with them the levels that they gave
        self.ask({})

    @property
    def anchors(self) -> list[Anchor]:
        """The nodes at real beta, from hot to cold."""
        return [self._chart.anchor(node) for node in self.curve.nodes[::-1] if node.point and not node.point.theta]

    @property
    def even_betas(self) -> list[float]:
        return [anchor.beta for anchor in self.anchors if self.given or Point(anchor.beta) in self._grid]

    def lay(self, tolerances: Floats, into_the_cold: bool) -> None:
        """Roughly at first, and then as sharply as the levels around each are wanted. `tolerances` is by N."""
        chart, n_max = self._chart, len(tolerances) - 1
        last = chart.cold_end if chart.cold_end > -inf else chart.t(chart.coldest)
        steps = ceil(-last / _FIRST_SPACING)
        t = [last * step / steps for step in range(-_REACH, steps + _REACH + 1) if 0 != step != steps]
        if not into_the_cold and self.contractor.region.rim.is_wall:
            t = [each for each in t if each > chart.t(ORDERED_BETA)]
        self._grid = [chart.point(each) for each in t]
        self.ask(dict.fromkeys(self._grid, inf))
        if not self.curve.is_usable:
            return
        betas = np.array([anchor.beta for anchor in self.anchors[::-1]])
        t_of_means = [last, *chart.t(betas), 0]
        means, variances = np.transpose([(0, 0), *map(self.curve.mean_and_variance, betas), (n_max, 0)])
        means = np.maximum.accumulate(np.clip(means, 0, n_max))
        needs = {}
        for own, point in zip(t, self._grid, strict=True):
            lowest, highest = np.interp(own + np.array([-1, 1]) * _FIRST_SPACING, t_of_means, means).round().astype(int)
            tolerance = tolerances[max(lowest - 1, 0) : highest + 2].min()
            narrowness = _WIDE_VARIANCE / max(np.interp(own, t_of_means, variances), _WIDE_VARIANCE)
            needs[point] = tolerance / _MAGNIFICATION / max(narrowness * (_COARSE_TOLERANCE / tolerance) ** (1 / 4), 1)
        # A node beyond the levels that are wanted would be costly if it were sharp, and harmful if it were rough.
        self._grid = [point for point in self._grid if needs[point] < inf]
        self.ask(needs)

    def ask(self, tolerances: Mapping[Point, float]) -> bool:
        """For nodes, new or sharper. False if that has changed nothing."""
        for point, tolerance in tolerances.items():
            self.tolerances[point] = min(tolerance, self.tolerances.get(point, inf))
        self.contractor.sharpen(self.tolerances)
        before, nodes = self.curve.nodes, self._chart.ends(self.ln_counts)
        nodes += [self._chart.node(Point(beta), ln_z, bound) for beta, ln_z, bound in self.given]
        for point, tolerance in self.tolerances.items():
            ln_z, bound = self.contractor.value(point)
            if bound < TRUSTED if point in self._grid else bound < _MOST_MISS_IN_A_GAP * tolerance < inf:
                nodes.append(self._chart.node(point, ln_z.real, bound))
        self.curve = Curve(self._chart, nodes)
        if suspect := self._missing_the_cold_end():
            self.contractor.distrust(suspect)
            self.distrusts += 1
            self.ask({})
        return self.curve.nodes != before

    def _missing_the_cold_end(self) -> Point | None:
        """A contraction that does not lead to the exact g(0), and so has dropped a phase.

        The other nodes say what g(0) should be. Unless they say so sharply and rightly, it is contracted as they were.
        """
        others = Curve(self._chart, [node for node in self.curve.nodes if node.t != self._chart.cold_end])
        self.bound_at_the_end = inf
        if not self._chart.ends_at(self.ln_counts) or not others.is_usable:
            return None
        nearest = others.nodes[abs(others.t - self._chart.cold_end).argmin()].point
        if not nearest or nearest.beta < ORDERED_BETA:
            return None
        (ln_z,), (bound,) = others.at(_FROZEN.beta, np.zeros(1))
        misses = abs(ln_z.real - self.ln_counts[0]) > bound
        if misses and nearest.beta >= _DEEP_BETA:
            return nearest
        if misses or bound > _MAGNIFICATION * self.tolerances[nearest]:
            self.contractor.sharpen({_FROZEN: self.tolerances[nearest]})
            ln_z, bound = self.contractor.value(_FROZEN)
        self.bound_at_the_end = bound
        return _FROZEN if abs(ln_z.real - self.ln_counts[0]) > bound else None

    def halving(self, beta: float) -> list[Point]:
        """New nodes that halve the gap in which this beta lies, and those around it, unless it is short already.

        A gap that is longer than those of the grid stays: its nodes were too costly, or were not wanted.
        """
        t, gaps = self.curve.t, np.diff(self.curve.t)
        own = min(max(bisect_left(t, self._chart.t(beta)), 1), len(gaps)) - 1
        is_alike = (gaps > 0.75 * gaps[own]) & (gaps < 1.25 * max(gaps[own], _FIRST_SPACING))
        middles = (t[1:] - gaps / 2)[(abs(np.arange(len(gaps)) - own) <= _REACH) & is_alike]
        is_an_end = np.isclose(middles, 0, atol=1e-3) | np.isclose(middles, self._chart.cold_end, atol=1e-3)
        return list(map(self._chart.point, middles[~is_an_end])) if gaps[own] > 2 * _LEAST_SPACING else []
