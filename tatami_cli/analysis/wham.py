"""The maximum-likelihood equations of histogram reweighting, in log space, by Newton's method.

An ensemble k has couplings c_k, n_k samples and a free energy f_k = -ln Z_k. With the pooled histogram H, the count of
a level x = (N, M) is g(x) = H(x) / D(x), where D(x) = sum_k n_k exp(f_k - c_k . x) is its exposure.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tatami_cli.errors import TatamiError
from tatami_cli.model.ladder import Floats, Integers

_MOST_STEPS = 100
_NEGLIGIBLE = -36  # the logarithm of a share that a double cannot hold beside 1
_TILE = 512  # levels that are worked on together


@dataclass(frozen=True)
class Ensembles:
    couplings: Floats  # [ensemble, axis]
    samples: Floats  # [block, ensemble]
    mean: Floats  # [ensemble, axis]; this and `spread` give only the first guess
    spread: Floats


@dataclass(frozen=True)
class Link:
    samples: float  # that two ensembles share
    couplings: Floats  # [ensemble, axis]


def spanning_tree(size: int, costs_from: Callable[[int], Floats]) -> Iterator[tuple[int, int, float]]:
    """The cheapest tree (Prim): a node that is in it, a new one, and the cost of their link."""
    best, parent, outside = np.full(size, np.inf), np.zeros(size, int), np.ones(size, bool)
    node = 0
    for _ in range(size - 1):
        outside[node], best[node] = False, np.inf
        costs = costs_from(node)
        closer = outside & (costs < best)
        best[closer], parent[closer] = costs[closer], node
        node = int(best.argmin())
        yield int(parent[node]), node, float(best[node])


def _first_guess(ensembles: Ensembles) -> Floats:
    """Integrate df = x . dc from each ensemble to a similar one, with x where their histograms cross."""
    couplings, mean, spread = ensembles.couplings, ensembles.mean, ensembles.spread + 1e-12
    columns = np.ascontiguousarray(couplings.T), np.ascontiguousarray(mean.T)

    def unlikeness(k: int) -> Floats:
        costs: Floats = abs((columns[0] - couplings[k, :, None]) * (columns[1] - mean[k, :, None])).sum(0)
        return costs

    f = np.zeros(len(couplings))
    for old, new, _ in spanning_tree(len(f), unlikeness):
        crossing = (mean[old] * spread[new] + mean[new] * spread[old]) / (spread[old] + spread[new])
        f[new] = f[old] + (couplings[new] - couplings[old]) @ crossing
    return f


def _tiles(levels: Integers) -> list[Integers]:
    """Indices of levels that lie close together, so that few ensembles matter to each set."""
    width = min(int(np.ptp(levels[:, 1])) + 1, 16)
    keys = levels[:, 0] // (_TILE // width) * 2**32 + levels[:, 1] // width
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


class Solution:
    """The free energies for `counts` [block, level] at `levels` [level, axis]."""

    def __init__(self, ensembles: Ensembles, levels: Integers, counts: Floats) -> None:
        self._ensembles, self._levels, self._counts = ensembles, levels.astype(float), counts
        self._samples, self._pooled = ensembles.samples.sum(0), counts.sum(0)
        self._tiles = _tiles(levels)
        self._f = _first_guess(ensembles)
        self._solve()

    def _shares(self, f: Floats) -> Iterator[tuple[Integers, Integers, Floats, Floats]]:
        """For each tile: its levels, the ensembles that matter, their shares [ensemble, level] of D, and ln D."""
        couplings, offsets = self._ensembles.couplings, f + np.log(self._samples)
        for tile in self._tiles:
            levels = self._levels[tile]
            low, high = levels.min(0), levels.max(0)
            at_centre = offsets - couplings @ ((low + high) / 2)
            leader = at_centre.argmax()
            most_lead = at_centre - at_centre[leader] + abs(couplings - couplings[leader]) @ ((high - low) / 2)
            near = np.flatnonzero(most_lead > _NEGLIGIBLE)
            shares = offsets[near, None] - couplings[near] @ levels.T
            peak = shares.max(0)
            shares -= peak
            matter = shares.max(1) > _NEGLIGIBLE
            shares = np.exp(np.maximum(shares[matter], 4 * _NEGLIGIBLE))  # subnormal numbers are slow
            total = shares.sum(0)
            shares /= total
            yield tile, near[matter], shares, peak + np.log(total)

    def _survey(self, f: Floats) -> tuple[float, Floats, Floats]:
        """Minus the log-likelihood; the samples that `f` credits to each ensemble; those that each pair shares."""
        loss, credited, shared = -float(self._samples @ f), np.zeros(len(f)), np.zeros((len(f), len(f)))
        for tile, near, shares, ln_exposure in self._shares(f):
            loss += float(self._pooled[tile] @ ln_exposure)
            credited[near] += shares @ self._pooled[tile]
            shares *= np.sqrt(self._pooled[tile])
            shared[np.ix_(near, near)] += shares @ shares.T
        return loss, credited, shared

    def _newton_step(self, excess: Floats) -> Floats:
        """The change of f that credits each ensemble with `excess` more samples. The first ensemble's f is fixed."""
        hessian = -self._shared[1:, 1:]
        # The diagonal is left out of the sums, since subtracting it would round a weak overlap away.
        np.fill_diagonal(hessian, self._shared[1:].sum(1, where=~np.eye(len(self._f), dtype=bool)[1:]))
        step = np.zeros(excess.shape)
        try:
            step[1:] = np.linalg.solve(hessian, excess[1:])
        except np.linalg.LinAlgError:
            step[:] = np.nan
        return step

    def _solve(self) -> None:
        loss, credited, self._shared = self._survey(self._f)
        for _ in range(_MOST_STEPS):
            step = self._newton_step(self._samples - credited)
            size = abs(step).max()
            if not np.isfinite(size):
                break
            if size < 1e-4 and abs(self._f).max() < 1e10:  # what this step leaves is about its square
                self._f += step
                return
            step *= min(1, 20 / size)
            rounding = 1e-13 * float(self._samples @ (1 + abs(self._f)))
            for _ in range(20):
                new_loss, credited, self._shared = self._survey(self._f + step)
                if new_loss <= loss + rounding:
                    break
                step /= 2
            else:
                break
            self._f, loss = self._f + step, new_loss
        raise TatamiError(
            "the reweighting equations do not converge, because the histograms hardly overlap or contradict each "
            "other; run longer, with closer rungs, or leave out [ladder]"
        )

    def ln_exposures(self) -> tuple[Floats, Floats]:
        """ln D [level], and the same with each block left out [block, level], by one Newton step from the solution."""
        samples = self._ensembles.samples
        kept = 1 - samples / self._samples
        credited = np.zeros(samples.shape)
        for tile, near, shares, _ in self._shares(self._f):
            rest = self._pooled[tile] - self._counts[:, tile]
            credited[:, near] += rest / (kept[:, near] @ shares + 1e-300) @ shares.T
        excess = kept * (self._samples - credited)
        steps = self._newton_step(excess.T).T / np.maximum(1 - samples.sum(1) / samples.sum(), 1e-9)[:, None]
        whole, partial = np.empty(len(self._levels)), np.empty(self._counts.shape)
        for tile, near, shares, ln_exposure in self._shares(self._f):
            whole[tile] = ln_exposure
            with np.errstate(divide="ignore"):
                partial[:, tile] = ln_exposure + np.log(kept[:, near] @ shares) + steps[:, near] @ shares
        return whole, partial

    def weakest_link(self) -> list[Link]:
        """Of the strongest tree of overlaps; none if there is only one ensemble.

        An overlap is set against that of each ensemble with itself, since others on the same levels dilute both alike.
        """
        scale = np.sqrt(self._samples / np.maximum(self._shared.diagonal(), 1e-300))
        links = spanning_tree(len(scale), lambda k: -self._shared[k] * scale[k] * scale)
        tree = sorted(links, key=lambda link: link[2])
        return [Link(-cost, self._ensembles.couplings[sorted([old, new])]) for old, new, cost in tree[-1:]]
