"""g(N) from ln Z, with a bound for each level.

    g(N) = (1 / 2 pi) x the integral over theta from -pi to pi of  Z(beta + i theta) exp((beta + i theta) N).

That holds at any beta. Where N is about the mean, the integrand dies within a few 1 / std(N) of theta = 0, which is as
far as a `Continuation` reaches. It may come back towards theta = pi, if even and odd levels differ; a contraction of
its own measures that, the *parity*. In between, it is taken to stay below the larger of the two.
"""

from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from math import ceil, floor, pi, sqrt
from typing import NamedTuple

import numpy as np

from tatami_cli.arrays import Flags, Floats, Integers
from tatami_cli.contraction.continuation import FEWEST_NODES, Continuation
from tatami_cli.records.anchor import Anchor

# In standard deviations of N, or their inverses.
_CONTOUR_SPACING = 1  # between the means of neighbouring contours; each serves the levels within that of its own
_PERIOD = 20  # a sum over equal steps of theta cannot tell levels apart that differ by its period
_REACH = 12  # of theta
_LEAST_STD = 1.5  # for those three, since a narrower distribution has long tails
_LONGEST_STEP = 0.25  # of beta
_TRUSTED = 1  # an error of ln Z, beyond which a polynomial has stopped converging


class Bounded(NamedTuple):
    """Some levels, ascending."""

    n: Integers
    ln_g: Floats
    bound: Floats

    def within(self, tolerance: float | Floats) -> "Bounded":
        return self.where(self.bound <= tolerance)

    def where(self, chosen: Flags | Integers) -> "Bounded":
        return Bounded(self.n[chosen], self.ln_g[chosen], self.bound[chosen])


NO_LEVELS = Bounded(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


def invert(nodes: Sequence[Anchor], ln_parities: Mapping[float, float], n_max: int) -> Bounded:
    """`nodes` go from hot to cold. `ln_parities` has ln |Z(beta + i pi) / Z(beta)| for some of them, and the levels
    are those from the hottest of these to the coldest."""
    found = Bounded(*map(np.concatenate, zip(NO_LEVELS, *_contours(nodes, ln_parities), strict=True)))
    found = found.where((found.n >= 0) & (found.n <= n_max))
    found = found.where(np.lexsort((found.bound, found.n)))
    return found.where(np.diff(found.n, prepend=-1) > 0)  # the best of each level


def _contours(nodes: Sequence[Anchor], ln_parities: Mapping[float, float]) -> Iterator[Bounded]:
    if len(nodes) < FEWEST_NODES:
        return
    betas = sorted(ln_parities)
    beta = betas[0]
    while beta < betas[-1]:
        after = bisect(betas, beta)
        continuation = Continuation(nodes, beta)
        yield _around(continuation, max(ln_parities[betas[after - 1]], ln_parities[betas[after]]))
        beta += min(_CONTOUR_SPACING / _mean_and_std(continuation)[1], _LONGEST_STEP)


def _mean_and_std(continuation: Continuation) -> tuple[float, float]:
    mean, variance = continuation.mean_and_variance()
    return mean, sqrt(max(variance, _LEAST_STD**2))


def _around(continuation: Continuation, ln_parity: float) -> Bounded:
    """The levels near the mean N of one beta. The trapezoid rule makes the integral a discrete Fourier transform, whose
    terms at theta and -theta are conjugate."""
    mean, std = _mean_and_std(continuation)
    n = np.arange(ceil(mean - _CONTOUR_SPACING * std), floor(mean + _CONTOUR_SPACING * std) + 1)
    steps = ceil(_PERIOD * std / 2)
    period = 2 * steps + 1
    thetas = 2 * pi / period * np.arange(min(steps, ceil(_REACH / std * period / (2 * pi))) + 1, dtype=float)
    ln_z, ln_z_err = continuation.at(thetas)
    ln_terms, copies = ln_z - ln_z[0].real, np.where(thetas > 0, 2, 1)
    sizes = np.exp(np.minimum(ln_terms.real, _TRUSTED))
    errors = sizes * np.expm1(np.minimum(ln_z_err, _TRUSTED))
    beyond = 2 * (steps - np.arange(len(thetas))) * np.maximum(sizes + errors, np.exp(min(ln_parity, 0)))
    by_end = np.where(np.maximum.accumulate(ln_z_err) < _TRUSTED, np.cumsum(copies * errors) + beyond, np.inf)
    end = int(by_end.argmin()) + 1
    sums = np.exp(ln_terms[:end] + 1j * np.outer(n, thetas[:end])).real @ copies[:end]
    known = sums > by_end.min()
    n, sums = n[known], sums[known]
    return Bounded(n, ln_z[0].real + continuation.beta * n + np.log(sums / period), -np.log1p(-by_end.min() / sums))
