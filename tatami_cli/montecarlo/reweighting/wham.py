"""The maximum-likelihood equations of histogram reweighting (WHAM), in log space, by Newton's method.

An ensemble k has the couplings c_k, n_k samples, and a free energy f_k = -ln Z_k. With the histogram H pooled over all
of them, the count of a level x = (N, M) is, up to a common factor,

    g(x) = H(x) / D(x),        D(x) = sum_k n_k exp(f_k - c_k . x).

D is the level's *exposure*: the visits that one of its tilings can expect. Term k of D, over D, is the ensemble's
*share* s_k(x). The free energies minimise the convex loss, which is minus the log-likelihood,

    L(f) = sum_x H(x) ln D(x) - sum_k n_k f_k.

Its gradient is sum_x H(x) s_k(x) - n_k, so at the minimum each ensemble is credited with just its own samples. Its
Hessian is the graph Laplacian of the *overlaps* O_kl = sum_x H(x) s_k(x) s_l(x).
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from tatami_cli.model.couplings import Axis
from tatami_cli.support.arrays import Floats, Integers
from tatami_cli.support.errors import TatamiError
from tatami_cli.support.machine import limit_blas_here, one_blas_thread

_MOST_STEPS = 100  # with those that are halved and tried again
_LONGEST_STEP = 20  # in f; the quadratic model means nothing beyond
_LAST_STEP = 1e-4  # what a step leaves of the error is about its square
_LARGEST_F = 1e10  # beyond, a double cannot resolve such a step
_ROUNDING = 1e-13  # of the loss's terms, by which a good step may seem to raise it
_NEGLIGIBLE = -30  # the logarithm of a share that could not move any count or error
_PATCH_LEVELS, _PATCH_WIDTH = 1024, 32  # the size of a patch, and its most values of M

_LEAST_SHARE = 1e-8  # of an ensemble's samples, that a patch of a large grid must hold to count in its overlaps
_LARGE_GRID = 1000  # ensembles
_MOST_THREADS = 8  # each holds a patch in memory

Result = TypeVar("Result")


class Ensembles(NamedTuple):
    """All [ensemble, axis]. The moments of N and M give only the first guess."""

    couplings: Floats
    mean: Floats
    std: Floats


class Blocks(NamedTuple):
    """What the jackknife leaves out in each row. Row 0 is empty, so it gives the estimate from all samples."""

    samples: Floats  # [row, ensemble]
    visits: Floats  # [row, level]


class Link(NamedTuple):
    """Two ensembles, by their couplings, and the samples that they share."""

    samples: float
    lower: Floats
    upper: Floats


class _Patch(NamedTuple):
    """Levels that lie close together, so that few ensembles have a share in them."""

    levels: Integers
    ensembles: Integers
    shares: Floats  # [ensemble, level]
    ln_exposure: Floats  # [level]


def _cheapest_tree(size: int, costs_from: Callable[[int], Floats]) -> Iterator[tuple[int, int, float]]:
    """Prim's method on a complete graph, too large to store. Each branch has an old node, a new one, and its cost."""
    best, parent, outside, node = np.full(size, np.inf), np.zeros(size, int), np.ones(size, bool), 0
    for _ in range(size - 1):
        outside[node], best[node] = False, np.inf
        costs = costs_from(node)
        closer = outside & (costs < best)
        best[closer], parent[closer] = costs[closer], node
        node = int(best.argmin())
        yield int(parent[node]), node, float(best[node])


def _first_guess(ensembles: Ensembles) -> Floats:
    """Integrate df = x . dc from each ensemble to a similar one, with x where their histograms cross."""
    couplings, mean, std = ensembles.couplings, ensembles.mean, ensembles.std + 1e-12

    def unlikeness(k: int) -> Floats:
        """About the squared distance between two histograms, in standard deviations."""
        return abs((couplings - couplings[k]) * (mean - mean[k])) @ np.ones(len(Axis))

    f = np.zeros(len(couplings))
    for old, new, _ in _cheapest_tree(len(f), unlikeness):
        crossing = (mean[old] * std[new] + mean[new] * std[old]) / (std[old] + std[new])
        f[new] = f[old] + (couplings[new] - couplings[old]) @ crossing
    return f


def _patches_of(levels: Integers) -> list[Integers]:
    """Indices of the levels, by rectangles in N and M."""
    n, m = levels[:, Axis.BETA], levels[:, Axis.J_D]
    width = min(int(np.ptp(m)) + 1, _PATCH_WIDTH)
    rectangle = n // (_PATCH_LEVELS // width) * (m.max() + 1) + m // width
    order = np.argsort(rectangle, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(rectangle[order])) + 1)


def _solver(overlaps: Floats) -> Callable[[Floats], Floats]:
    """Of the linear equations of their Laplacian, without its first row and column."""
    links = overlaps[1:, 1:]
    # Subtracting the diagonal from the sums of whole rows would round a weak link away.
    degrees = [row[:own].sum() + row[own + 1 :].sum() for own, row in enumerate(overlaps)][1:]
    if len(overlaps) <= _LARGE_GRID:
        return np.linalg.inv(np.where(np.eye(len(links)), degrees, -links)).dot
    from scipy.linalg import cho_solve_banded, cholesky_banded  # loading them would add a third to a small run

    band = np.zeros((len(links), 1 + max(own - np.argmax(row > 0) for own, row in enumerate(links))))
    for own, row in enumerate(band):
        row[: len(links) - own] = np.append(degrees[own], -links[own, own + 1 : own + len(row)])
    with one_blas_thread():  # SciPy has brought a BLAS of its own.
        factor = cholesky_banded(band.T, overwrite_ab=True, lower=True, check_finite=False)
    return partial(cho_solve_banded, (factor, True), check_finite=False)


class Solution:
    """The free energies that fit all the blocks together. `levels` is [level, axis]. Ensembles overlap only if their
    N do, so the Hessian is a band if they come in the order of that."""

    def __init__(self, ensembles: Ensembles, levels: Integers, blocks: Blocks, threads: int = 1) -> None:
        self._couplings, self._levels = ensembles.couplings, levels.astype(float)
        self._samples, self.visits = blocks.samples.sum(axis=0), blocks.visits.sum(axis=0)
        self._ln_samples, self._patch_levels = np.log(self._samples), _patches_of(levels)
        self._is_large = len(self._samples) > _LARGE_GRID
        self._threads = min(threads, _MOST_THREADS) if self._is_large else 1
        self._f = _first_guess(ensembles)
        self._solve()

    def _patch(self, f: Floats, indices: Integers) -> _Patch:
        # Over the whole rectangle, by how much can an ensemble lead the one that is ahead at the centre?
        couplings, offsets, levels = self._couplings, f + self._ln_samples, self._levels[indices]
        low, high = levels.min(axis=0), levels.max(axis=0)
        at_centre = offsets - couplings @ ((low + high) / 2)
        leader = at_centre.argmax()
        most_lead = at_centre - at_centre[leader] + abs(couplings - couplings[leader]) @ ((high - low) / 2)
        near = np.flatnonzero(most_lead > _NEGLIGIBLE)

        terms = np.column_stack([-couplings[near], offsets[near]]) @ np.vstack([levels.T, np.ones(len(levels))])
        peak = terms.max(axis=0)
        terms -= peak
        np.exp(np.maximum(terms, 4 * _NEGLIGIBLE, out=terms), out=terms)  # subnormal numbers are slow
        total = terms.sum(axis=0)
        terms /= total
        return _Patch(indices, near, terms, peak + np.log(total))

    def _over_patches(self, f: Floats, work: Callable[[_Patch], Result]) -> Iterator[Result]:
        """In order, and a few at a time, since all together would not fit in memory."""
        with ThreadPoolExecutor(self._threads, initializer=limit_blas_here) as pool:
            for first in range(0, len(self._patch_levels), self._threads):
                some = self._patch_levels[first : first + self._threads]
                yield from (pool.map if len(some) > 1 else map)(lambda indices: work(self._patch(f, indices)), some)

    def _survey(self, f: Floats) -> tuple[float, Floats]:
        """The loss at f, and the samples that each ensemble is credited with. It also renews the overlaps."""

        def sums_in(patch: _Patch) -> tuple[float, Integers, Floats, Integers, Floats]:
            visits = self.visits[patch.levels]
            credited = patch.shares @ visits
            kept = credited > self._is_large * _LEAST_SHARE * self._samples[patch.ensembles]
            weighted, near = patch.shares[kept] * np.sqrt(visits), patch.ensembles[kept]
            entries = (len(f) * near[:, None] + near).ravel()
            return visits @ patch.ln_exposure, patch.ensembles, credited, entries, (weighted @ weighted.T).ravel()

        loss, credited, self._overlaps = -float(self._samples @ f), np.zeros(len(f)), np.zeros((len(f), len(f)))
        for own_loss, ensembles, samples, entries, overlaps in self._over_patches(f, sums_in):
            loss += own_loss
            credited[ensembles] += samples
            np.add.at(self._overlaps.ravel(), entries, overlaps)
        return loss, credited

    def _newton_step(self, uncredited: Floats) -> Floats:
        """The change of f that credits the ensembles with so many more samples: [ensemble], or [ensemble, case]."""
        return np.insert(self._solver(uncredited[1:]), 0, 0, axis=0)

    def _solve(self) -> None:
        """A step that does not lower the loss is halved, and tried again."""
        loss, step = np.inf, np.zeros(len(self._f))
        for _ in range(_MOST_STEPS):
            new_loss, credited = self._survey(self._f + step)
            if not new_loss <= loss + _ROUNDING * self._samples @ (1 + abs(self._f)):
                step /= 2
                continue
            self._f, loss = self._f + step, new_loss
            try:
                self._solver = _solver(self._overlaps)
            except np.linalg.LinAlgError:  # the overlaps fall apart
                break
            step = self._newton_step(self._samples - credited)
            if not np.isfinite(size := abs(step).max()):
                break
            if size < _LAST_STEP and abs(self._f).max() < _LARGEST_F:
                self._f += step
                return
            step *= _LONGEST_STEP / max(size, _LONGEST_STEP)
        raise TatamiError(
            "the reweighting equations do not converge, because the histograms hardly overlap or contradict each "
            "other; run longer, or start a new run with closer temperatures or without [ladder]"
        )

    def ln_exposures(self, blocks: Blocks, top: int) -> Floats:
        """[row, level]: ln D without each row of the blocks, by one Newton step from the solution. The count of the
        level `top` is then 1."""
        kept = 1 - blocks.samples / self._samples  # [row, ensemble]
        credited, ln_exposures = np.zeros(kept.shape), np.empty(blocks.visits.shape)

        def credit(patch: _Patch) -> tuple[Integers, Floats]:
            rest = self.visits[patch.levels] - blocks.visits[:, patch.levels]
            return patch.ensembles, rest / (kept[:, patch.ensembles] @ patch.shares + 1e-300) @ patch.shares.T

        for ensembles, samples in self._over_patches(self._f, credit):
            credited[:, ensembles] += samples
        # Without a block, the Hessian shrinks by that block's part of the samples.
        shrunk = 1 - blocks.samples.sum(axis=1) / self._samples.sum()
        steps = self._newton_step((kept * (self._samples - credited)).T).T / shrunk.clip(1e-9)[:, None]

        with np.errstate(divide="ignore", invalid="ignore"):
            for levels, ensembles, shares, ln_exposure in self._over_patches(self._f, lambda patch: patch):
                ln_exposures[:, levels] = (
                    ln_exposure + np.log(kept[:, ensembles] @ shares) + steps[:, ensembles] @ shares
                )
            ln_exposures += (np.log(self.visits[top] - blocks.visits[:, top]) - ln_exposures[:, top])[:, None]
        ln_exposures[shrunk <= 0] = -np.inf  # no sample is left
        return ln_exposures

    def weakest_link(self) -> Link:
        """Of the strongest tree of overlaps; infinitely strong if there is only one ensemble.

        An overlap is set against that of each ensemble with itself, since others on the same levels dilute both alike.
        """
        scale = np.sqrt(self._samples / np.maximum(self._overlaps.diagonal(), 1e-300))
        tree = list(_cheapest_tree(len(scale), lambda k: -self._overlaps[k] * scale[k] * scale))
        old, new, cost = max(reversed(tree), key=lambda branch: branch[-1], default=(0, 0, -np.inf))
        return Link(-cost, *sorted(self._couplings[[old, new]], key=tuple))
