"""ln Z at complex beta, from polynomials through its values at real ones, the *nodes*.

Z is a polynomial in w = exp(-beta), and most of its zeros lie near the negative axis, from about -COLD to -HOT. So

    f = ln Z - Nmax ln(w + HOT)     is smooth in     t = ln((w + COLD) / (w + HOT)),

which moves that stretch far away. In the middle, t is nearly -beta. But it ends at w = 0 and at w = infinity, where f
is given by g(0) and by g(Nmax), and it goes on smoothly through both ends. So the circles of the lowest and of the
highest levels lie near real t all the way round.

In Newton's form, each further node adds one term to a polynomial. The next terms tell what it misses, and its weights
tell how it magnifies the nodes' own errors.
"""

from collections.abc import Mapping, Sequence
from math import inf, log, pi, sqrt
from typing import Any, NamedTuple

import numpy as np

from tatami_cli.contraction.sweep import Point
from tatami_cli.model.region import Region
from tatami_cli.results.anchor import Anchor
from tatami_cli.support.arrays import Complexes, Floats, Integers

FEWEST_NODES, _MOST_NODES = 4, 17
_JUDGING_TERMS, _TAIL = 3, 3  # the terms that a polynomial lacks add up to at most so many times the first few
# A high degree is needed where terms fall slowly. Their tail is then longer, and a few may be small by chance.
_DEGREE_OF_SLOW_TAILS, _TAIL_POWER = 6, 3
_FURTHEST = 1.6  # in t; further out, a part of f that is too small to show at the nodes may have grown large
TRUSTED = 1  # an error of ln Z, beyond which a polynomial has stopped converging

_HOT = 6
_COLD_TIMES_SIDE = 0.22  # the ordered phase feels a broken face once there is about one for every few rows
_SMALL_ANGLE = 1e-2  # over which derivatives are taken


class Node(NamedTuple):
    t: float
    f: float
    bound: float
    point: Point | None  # at which it was contracted; None for an exact count


class Chart:
    """The variable t. Where N = 0 may have few tilings or none, as within an open rim, it goes on as -beta for ever."""

    def __init__(self, region: Region) -> None:
        self._n_max = region.lattice.n_max
        self._cold = _COLD_TIMES_SIDE / sqrt(region.lattice.area) if region.rim.lowest_n == 0 else 0
        self.cold_end = log(self._cold / _HOT) if self._cold else -inf
        # Beyond these beta, a tiling is mostly at the top level, or at the lowest.
        self.hottest = -log(region.lattice.walls) - 1
        self.coldest = log(region.lattice.area + 4 * region.lattice.walls) + 1

    def t(self, coupling: Any) -> Any:
        w = np.exp(-coupling)
        return np.log((w + self._cold) / (w + _HOT))

    def trend(self, coupling: Any) -> Any:
        """ln Z - f"""
        return self._n_max * np.log(np.exp(-coupling) + _HOT)

    def point(self, t: float) -> Point:
        """Beyond either end, w is negative."""
        w = (self._cold - _HOT * np.exp(t)) / np.expm1(t)
        return Point(round(-log(abs(w)), 3), 0.0 if w > 0 else pi)

    def node(self, point: Point, ln_size: float, bound: float) -> Node:
        coupling = complex(*point)
        return Node(float(self.t(coupling).real), ln_size - float(self.trend(coupling).real), bound, point)

    def anchor(self, node: Node) -> Anchor:
        assert node.point
        return Anchor(node.point.beta, node.f + float(self.trend(node.point.beta)), node.bound)

    def ends_at(self, ln_counts: Mapping[int, float]) -> bool:
        """Do they have a g(0) that ends the curve?"""
        return bool(self._cold) and 0 in ln_counts

    def ends(self, ln_counts: Mapping[int, float]) -> list[Node]:
        """Those whose counts are given."""
        cold = [Node(self.cold_end, ln_counts[0] - self.trend(inf), 0, None)] if self.ends_at(ln_counts) else []
        return cold + ([Node(0, ln_counts[self._n_max], 0, None)] if self._n_max in ln_counts else [])


class Expansion(NamedTuple):
    """The polynomials through ever more of the nearest nodes, at some couplings. All that may be wrong with one is a
    sum of changes, whose signs are not known."""

    ln_z: Complexes  # [degree, coupling]
    weights: Complexes  # [degree, coupling, node]: the change for an error of 1 in that node
    changes: Complexes  # [degree, coupling, change]: for each node's bound, and then for each term that it lacks
    nodes: Integers  # their indices in the curve

    def integrand(self, ln_z: float) -> tuple[Complexes, Floats]:
        """Z / exp(ln_z) along a circle, and how far its logarithm may be off. From where a polynomial stops converging,
        they are 0 and TRUSTED."""
        ln_integrand, off = self.ln_z - ln_z, abs(self.changes).sum(axis=-1)
        is_trusted = np.logical_and.accumulate((off < TRUSTED) & (ln_integrand.real < TRUSTED), axis=1)
        return np.exp(np.where(is_trusted, ln_integrand, -inf)), np.where(is_trusted, off, TRUSTED)


class Curve:
    def __init__(self, chart: Chart, nodes: Sequence[Node]) -> None:
        self.chart, self.nodes = chart, sorted(nodes, key=lambda node: node.t)
        self.t, self._f, self.bounds = np.reshape([node[:3] for node in self.nodes], (-1, 3)).T

    def expansion(self, beta: float, thetas: Floats) -> Expansion:
        """At beta + i theta."""
        nodes = np.argsort(abs(self.t - self.chart.t(beta)), kind="stable")[:_MOST_NODES]
        t, base = self.t[nodes], self._f[nodes[0]]  # the base is taken out of the sums, so that they lose no digits
        differences = np.tril(1 / np.cumprod(t[None, :] - t[:, None] + np.eye(len(t)), axis=0))  # [degree, node]
        couplings = beta + 1j * thetas
        products = np.cumprod(np.vstack([np.ones(len(thetas)), self.chart.t(couplings) - t[:-1, None]]), axis=0)
        terms = products * (differences @ (self._f[nodes] - base))[:, None]
        weights = np.cumsum(products[:, :, None] * differences[:, None, :], axis=0)
        ln_z = base + self.chart.trend(couplings) + np.cumsum(terms, axis=0)
        lacking = np.stack([np.roll(terms, -ahead - 1, axis=0) for ahead in range(_JUDGING_TERMS)], axis=-1)
        tails = _TAIL * np.maximum(np.arange(len(t)) / _DEGREE_OF_SLOW_TAILS, 1) ** _TAIL_POWER
        changes = np.concatenate([weights * self.bounds[nodes], tails[:, None, None] * lacking], axis=-1)
        changes[:, abs(products[1]) > _FURTHEST, -1] = 2 * TRUSTED
        degrees = slice(FEWEST_NODES - 1, -_JUDGING_TERMS)
        return Expansion(ln_z[degrees], weights[degrees], changes[degrees], nodes)

    def at(self, beta: float, thetas: Floats) -> tuple[Complexes, Floats]:
        """ln Z and its bound, by the best degree for each of these ascending theta. The bound is inf from where the
        polynomials stop converging."""
        expansion = self.expansion(beta, thetas)
        bounds = abs(expansion.changes).sum(axis=-1)
        best = bounds.argmin(axis=0), np.arange(len(thetas))
        return expansion.ln_z[best], np.where(np.maximum.accumulate(bounds[best]) < TRUSTED, bounds[best], inf)

    def mean_and_variance(self, beta: float) -> tuple[float, float]:
        """Of N, roughly."""
        at, beside = self.expansion(beta, np.array([0, _SMALL_ANGLE])).ln_z[1]
        return float(-beside.imag / _SMALL_ANGLE), float(max(2 * (at - beside).real / _SMALL_ANGLE**2, 0))

    @property
    def is_usable(self) -> bool:
        return len(self.nodes) > FEWEST_NODES + _JUDGING_TERMS
