"""ln Z at complex beta, from polynomials through its values at real weights. Those values are the *nodes* of the
*curve*.

Z is a polynomial in w = exp(-beta), and most of its zeros lie near the negative axis, from about -COLD to -HOT. So

    f = ln Z - Nmax ln(w + HOT)     is smooth in     t = ln((w + COLD) / (w + HOT)),

a change of variable that moves that stretch far away. In the middle, t is nearly -beta. But it stays finite at w = 0
and at w = infinity, where f is given by g(0) and by g(Nmax), and it goes on smoothly through both of these ends. So the
contours of the lowest and of the highest levels lie near real t all the way round.

In Newton's form of the interpolating polynomial, each further node adds one term. The next terms tell what a polynomial
misses, and its weights tell how it amplifies the errors of the nodes.
"""

from collections.abc import Mapping, Sequence
from math import inf, log, pi, sqrt
from typing import Any, NamedTuple

import numpy as np

from tatami_cli.contraction.sweep import ComplexBeta
from tatami_cli.model.region import Region
from tatami_cli.results.anchor import Anchor
from tatami_cli.support.arrays import Complexes, Floats, Integers

# The numbers below were set by judgement, and scripts/surveys/contract.py tests the bounds that result.

# A polynomial passes through at least the first of these numbers of nodes, and is judged by at most the second.
FEWEST_NODES, _MOST_NODES = 4, 17
# All terms that a polynomial lacks are taken to add up to at most _TAIL times the first _JUDGING_TERMS of them.
_JUDGING_TERMS, _TAIL = 3, 3
# A high degree is needed where terms fall slowly. Their remainder is then longer, and a few may happen to be small. So
# beyond this degree, the factor _TAIL grows as this power of the degree.
_DEGREE_OF_SLOW_TAILS, _TAIL_POWER = 6, 3
# No polynomial is trusted further than this from its nearest node, in t. Further out, a part of f that is too small to
# show at the nodes may have grown large.
_FURTHEST = 1.6
# Once the error of ln Z is as large as this, a polynomial has stopped converging.
TRUSTED = 1

# The zeros of Z in w = exp(-beta) reach out to about minus this value.
_HOT = 6
# They reach in to about minus this value over the region's side, since the ordered phase feels broken faces once there
# is about one for every few rows.
_COLD_TIMES_SIDE = 0.22
# The mean and variance of N are differences of ln Z over this angle theta.
_SMALL_ANGLE = 1e-2


class Node(NamedTuple):
    """One known value of ln Z through which the interpolation passes, with its error `bound`.

    `t` is a smooth function of beta that serves as the abscissa, and `f` is ln Z less a known smooth trend.
    `point` is the complex beta at which Z was contracted, or None if the value comes from an exact count.
    """

    t: float
    f: float
    bound: float
    point: ComplexBeta | None


class ChangeOfVariable:
    """The change of variable from beta to t, in which ln Z is smooth enough to be interpolated by polynomials.

    With w = exp(-beta), t = ln((w + COLD) / (w + HOT)), where most zeros of Z lie between w = -COLD and -HOT.
    `cold_end` is the t of beta = inf. It is -inf where N = 0 may have few tilings or none, as with an open
    boundary. COLD is then 0, and t goes on as -beta for ever.
    """

    def __init__(self, region: Region) -> None:
        self._n_max = region.lattice.n_max
        self._cold = _COLD_TIMES_SIDE / sqrt(region.lattice.area) if region.rim.lowest_n == 0 else 0
        self.cold_end = log(self._cold / _HOT) if self._cold else -inf
        # Beyond these two beta, a tiling is mostly at the highest level, or at the lowest.
        self.hottest = -log(region.lattice.walls) - 1
        self.coldest = log(region.lattice.area + 4 * region.lattice.walls) + 1

    def t(self, coupling: Any) -> Any:
        w = np.exp(-coupling)
        return np.log((w + self._cold) / (w + _HOT))

    def trend(self, coupling: Any) -> Any:
        """Return Nmax ln(exp(-beta) + HOT), the part of ln Z that is subtracted before the rest is interpolated.

        `coupling` is beta, and may be complex. Nmax is the largest N. HOT is a constant, such that the zeros of Z
        reach out to about exp(-beta) = -HOT.
        """
        return self._n_max * np.log(np.exp(-coupling) + _HOT)

    def point(self, t: float) -> ComplexBeta:
        """Return the complex beta + i theta that belongs to this value of the interpolation variable t.

        Real beta covers only a finite or half-infinite range of t. Beyond either end of that range, exp(-beta) is
        negative, so theta is pi.
        """
        w = (self._cold - _HOT * np.exp(t)) / np.expm1(t)
        return ComplexBeta(round(-log(abs(w)), 3), 0.0 if w > 0 else pi)

    def node(self, point: ComplexBeta, ln_size: float, bound: float) -> Node:
        coupling = complex(*point)
        return Node(float(self.t(coupling).real), ln_size - float(self.trend(coupling).real), bound, point)

    def anchor(self, node: Node) -> Anchor:
        assert node.point
        return Anchor(node.point.beta, node.f + float(self.trend(node.point.beta)), node.bound)

    def ends_at(self, ln_counts: Mapping[int, float]) -> bool:
        """Tell whether an exact g(0) can serve as the value of Z at beta = inf, in the interpolation of ln Z.

        `ln_counts` maps N to the exact ln g(N), and must have N = 0. The region must also be one for which
        beta = inf lies at a finite value of the interpolation variable.
        """
        return bool(self._cold) and 0 in ln_counts

    def ends(self, ln_counts: Mapping[int, float]) -> list[Node]:
        """Return the exact points at beta = inf and at beta = -inf through which the interpolation of ln Z passes.

        They follow from g(0) and from g(Nmax), the count at the largest N. Each is given only if `ln_counts`, which
        maps N to the exact ln g(N), has that count. The first also needs `ends_at` to hold.
        """
        cold = [Node(self.cold_end, ln_counts[0] - self.trend(inf), 0, None)] if self.ends_at(ln_counts) else []
        return cold + ([Node(0, ln_counts[self._n_max], 0, None)] if self._n_max in ln_counts else [])


class Expansion(NamedTuple):
    """Polynomial interpolations of ln Z of rising degree, evaluated at some complex betas, with their errors.

    Each passes through one more of the nearest nodes, which are the known values of ln Z. `ln_z` has the axes
    [degree, beta]. `weights` has the axes [degree, beta, node], and gives the change of ln Z for an error of 1
    in a node. The error of a polynomial is a sum of `changes` of unknown signs, with the axes [degree, beta,
    change]: one from each node's error bound, and then one for each of the next terms that the polynomial
    omits. `nodes` has the indices of the nodes in the `Curve`.
    """

    ln_z: Complexes
    weights: Complexes
    changes: Complexes
    nodes: Integers

    def integrand(self, ln_z: float) -> tuple[Complexes, Floats]:
        """Return Z(beta + i theta) / exp(ln_z) from each interpolating polynomial, and the error bound on its log.

        Both arrays have the axes [degree, theta]. From the theta at which a polynomial stops converging, the value
        is 0 and the bound is the constant TRUSTED, the error at which convergence counts as lost.
        """
        ln_integrand, off = self.ln_z - ln_z, abs(self.changes).sum(axis=-1)
        is_trusted = np.logical_and.accumulate((off < TRUSTED) & (ln_integrand.real < TRUSTED), axis=1)
        return np.exp(np.where(is_trusted, ln_integrand, -inf)), np.where(is_trusted, off, TRUSTED)


class Curve:
    """ln Z as a function of complex beta, by polynomial interpolation between known values, which are its `nodes`."""

    def __init__(self, variable: ChangeOfVariable, nodes: Sequence[Node]) -> None:
        self.variable, self.nodes = variable, sorted(nodes, key=lambda node: node.t)
        self.t, self._f, self.bounds = np.reshape([node[:3] for node in self.nodes], (-1, 3)).T

    def expansion(self, beta: float, thetas: Floats) -> Expansion:
        """Return the interpolating polynomials for ln Z of each degree, evaluated at beta + i theta for each theta."""
        nodes = np.argsort(abs(self.t - self.variable.t(beta)), kind="stable")[:_MOST_NODES]
        # The value at the nearest node is taken out of the sums, so that they lose no digits.
        t, base = self.t[nodes], self._f[nodes[0]]
        # These weights of the divided differences have the axes [degree, node].
        differences = np.tril(1 / np.cumprod(t[None, :] - t[:, None] + np.eye(len(t)), axis=0))
        couplings = beta + 1j * thetas
        products = np.cumprod(np.vstack([np.ones(len(thetas)), self.variable.t(couplings) - t[:-1, None]]), axis=0)
        terms = products * (differences @ (self._f[nodes] - base))[:, None]
        weights = np.cumsum(products[:, :, None] * differences[:, None, :], axis=0)
        ln_z = base + self.variable.trend(couplings) + np.cumsum(terms, axis=0)
        lacking = np.stack([np.roll(terms, -ahead - 1, axis=0) for ahead in range(_JUDGING_TERMS)], axis=-1)
        tails = _TAIL * np.maximum(np.arange(len(t)) / _DEGREE_OF_SLOW_TAILS, 1) ** _TAIL_POWER
        changes = np.concatenate([weights * self.bounds[nodes], tails[:, None, None] * lacking], axis=-1)
        changes[:, abs(products[1]) > _FURTHEST, -1] = 2 * TRUSTED
        degrees = slice(FEWEST_NODES - 1, -_JUDGING_TERMS)
        return Expansion(ln_z[degrees], weights[degrees], changes[degrees], nodes)

    def at(self, beta: float, thetas: Floats) -> tuple[Complexes, Floats]:
        """Return ln Z at beta + i theta for each of the ascending `thetas`, and a bound on the error of each value.

        Polynomials of several degrees interpolate between the known values of ln Z. At each theta, the one with
        the smallest error bound is used. From the first theta at which even that bound reaches `TRUSTED`, the
        interpolation no longer converges, and the bound is returned as inf.
        """
        expansion = self.expansion(beta, thetas)
        bounds = abs(expansion.changes).sum(axis=-1)
        best = bounds.argmin(axis=0), np.arange(len(thetas))
        return expansion.ln_z[best], np.where(np.maximum.accumulate(bounds[best]) < TRUSTED, bounds[best], inf)

    def mean_and_variance(self, beta: float) -> tuple[float, float]:
        """Return rough values of the mean and the variance of N at this beta."""
        at, beside = self.expansion(beta, np.array([0, _SMALL_ANGLE])).ln_z[1]
        return float(-beside.imag / _SMALL_ANGLE), float(max(2 * (at - beside).real / _SMALL_ANGLE**2, 0))

    @property
    def is_usable(self) -> bool:
        """Tell whether enough values of ln Z are known for one interpolating polynomial and an estimate of
        its error.
        """
        return len(self.nodes) > FEWEST_NODES + _JUDGING_TERMS
