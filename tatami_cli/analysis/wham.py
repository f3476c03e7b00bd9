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

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tatami_cli.analysis.trees import cheapest_tree
from tatami_cli.errors import TatamiError
from tatami_cli.model.arrays import Floats, Integers
from tatami_cli.model.ladder import Axis

_MOST_STEPS = 100
_MOST_HALVINGS = 20
_LONGEST_STEP = 20  # in f; the quadratic model means nothing beyond
_LAST_STEP = 1e-4  # what a step leaves of the error is about its square
_LARGEST_F = 1e10  # beyond, a double cannot resolve such a step
_ROUNDING = 1e-13  # of the loss's terms, by which a good step may seem to raise it
_NEGLIGIBLE = -36  # the logarithm of a share that a double cannot hold beside 1
_PATCH_LEVELS, _PATCH_WIDTH = 512, 16  # the size of a patch, and its most values of M


class Ensembles(NamedTuple):
    """All [ensemble, axis]. The moments of N and M give only the first guess."""

    couplings: Floats
    mean: Floats
    std: Floats


class Blocks(NamedTuple):
    samples: Floats  # [block, ensemble]
    visits: Floats  # [block, level]


class Link(NamedTuple):
    """Two ensembles, by their couplings, and the samples that they share."""

    samples: float
    lower: Floats
    upper: Floats


class Influence(NamedTuple):
    """One more sample of ensemble k, at the level x, moves an estimate by `of_level[x] - expected[k]`."""

    of_level: Floats
    expected: Floats


class _Patch(NamedTuple):
    """Levels that lie close together, so that few ensembles have a share in them."""

    levels: Integers
    ensembles: Integers
    shares: Floats  # [ensemble, level]
    ln_exposure: Floats  # [level]


class _Survey(NamedTuple):
    loss: float
    credited: Floats  # [ensemble]: sum_x H(x) s_k(x)
    overlaps: Floats  # [ensemble, ensemble]


def _first_guess(ensembles: Ensembles) -> Floats:
    """Integrate df = x . dc from each ensemble to a similar one, with x where their histograms cross."""
    couplings, mean, std = ensembles.couplings, ensembles.mean, ensembles.std + 1e-12
    couplings_by_axis, mean_by_axis = np.ascontiguousarray(couplings.T), np.ascontiguousarray(mean.T)

    def unlikeness(k: int) -> Floats:
        """About the squared distance between two histograms, in standard deviations."""
        return abs((couplings_by_axis - couplings[k, :, None]) * (mean_by_axis - mean[k, :, None])).sum(axis=0)

    f = np.zeros(len(couplings))
    for old, new, _ in cheapest_tree(len(f), unlikeness):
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


class Solution:
    """The free energies that fit all the blocks together. `levels` is [level, axis]."""

    def __init__(self, ensembles: Ensembles, levels: Integers, blocks: Blocks) -> None:
        self._couplings, self._levels = ensembles.couplings, levels.astype(float)
        self._samples, self._visits = blocks.samples.sum(axis=0), blocks.visits.sum(axis=0)
        self._patch_levels = _patches_of(levels)
        self._f = _first_guess(ensembles)
        self._solve()

    def _patches(self, f: Floats) -> Iterator[_Patch]:
        couplings, offsets = self._couplings, f + np.log(self._samples)
        for patch in self._patch_levels:
            # Over the whole rectangle, by how much can an ensemble lead the one that is ahead at the centre?
            levels = self._levels[patch]
            low, high = levels.min(axis=0), levels.max(axis=0)
            at_centre = offsets - couplings @ ((low + high) / 2)
            leader = at_centre.argmax()
            most_lead = at_centre - at_centre[leader] + abs(couplings - couplings[leader]) @ ((high - low) / 2)
            near = np.flatnonzero(most_lead > _NEGLIGIBLE)

            ln_terms = offsets[near, None] - couplings[near] @ levels.T
            peak = ln_terms.max(axis=0)
            ln_terms -= peak
            matter = ln_terms.max(axis=1) > _NEGLIGIBLE
            terms = np.exp(np.maximum(ln_terms[matter], 4 * _NEGLIGIBLE))  # subnormal numbers are slow
            total = terms.sum(axis=0)
            terms /= total
            yield _Patch(patch, near[matter], terms, peak + np.log(total))

    def _survey(self, f: Floats) -> _Survey:
        loss, credited, overlaps = -float(self._samples @ f), np.zeros(len(f)), np.zeros((len(f), len(f)))
        for patch in self._patches(f):
            visits = self._visits[patch.levels]
            loss += float(visits @ patch.ln_exposure)
            credited[patch.ensembles] += patch.shares @ visits
            weighted = patch.shares * np.sqrt(visits)
            overlaps[np.ix_(patch.ensembles, patch.ensembles)] += weighted @ weighted.T
        return _Survey(loss, credited, overlaps)

    def _newton_step(self, excess: Floats) -> Floats:
        """The change of f that credits each ensemble with `excess` more samples. The first ensemble's f is fixed."""
        hessian = -self._overlaps[1:, 1:]
        # The diagonal is left out of the sums, since subtracting it would round a weak overlap away.
        np.fill_diagonal(hessian, self._overlaps[1:].sum(axis=1, where=~np.eye(len(self._f), dtype=bool)[1:]))
        step = np.zeros(excess.shape)
        try:
            step[1:] = np.linalg.solve(hessian, excess[1:])
        except np.linalg.LinAlgError:
            step[:] = np.nan
        return step

    def _solve(self) -> None:
        survey: _Survey | None = self._survey(self._f)
        for _ in range(_MOST_STEPS):
            if survey is None:
                break
            self._overlaps = survey.overlaps
            step = self._newton_step(self._samples - survey.credited)
            size = abs(step).max()
            if not np.isfinite(size):
                break
            if size < _LAST_STEP and abs(self._f).max() < _LARGEST_F:
                self._f += step
                return
            survey = self._descend(step * min(1, _LONGEST_STEP / size), survey.loss)
        raise TatamiError(
            "the reweighting equations do not converge, because the histograms hardly overlap or contradict each "
            "other; run longer, or start a new run with closer rungs or without [ladder]"
        )

    def _descend(self, step: Floats, loss: float) -> _Survey | None:
        """Take the step, or its half or quarter and so on, so that the loss falls. None if it will not."""
        rounding = _ROUNDING * float(self._samples @ (1 + abs(self._f)))
        for _ in range(_MOST_HALVINGS):
            survey = self._survey(self._f + step)
            if survey.loss <= loss + rounding:
                self._f += step
                return survey
            step = step / 2
        return None

    def ln_exposures(self, blocks: Blocks) -> tuple[Floats, Floats]:
        """ln D [level]; and the same with each block left out [block, level], by one Newton step from the solution."""
        kept = 1 - blocks.samples / self._samples  # [block, ensemble]
        credited = np.zeros(kept.shape)
        for patch in self._patches(self._f):
            rest = self._visits[patch.levels] - blocks.visits[:, patch.levels]
            kept_share = kept[:, patch.ensembles] @ patch.shares + 1e-300
            credited[:, patch.ensembles] += rest / kept_share @ patch.shares.T
        # Without a block, the Hessian shrinks by that block's part of the samples.
        shrunk = np.maximum(1 - blocks.samples.sum(axis=1) / self._samples.sum(), 1e-9)
        steps = self._newton_step((kept * (self._samples - credited)).T).T / shrunk[:, None]

        whole, partial = np.empty(len(self._levels)), np.empty(blocks.visits.shape)
        for patch in self._patches(self._f):
            whole[patch.levels] = patch.ln_exposure
            with np.errstate(divide="ignore"):
                ln_kept_share = np.log(kept[:, patch.ensembles] @ patch.shares)
            partial[:, patch.levels] = patch.ln_exposure + ln_kept_share + steps[:, patch.ensembles] @ patch.shares
        return whole, partial

    def influence(self, weights: Floats) -> Influence:
        """On the estimate sum_x weights[x] ln g(x), whose weights add up to 0.

        A visit raises ln g(x) by 1 / H(x). It also credits the ensembles with its shares, and so moves every f.
        """
        credited = np.zeros(len(self._f))
        for patch in self._patches(self._f):
            credited[patch.ensembles] += patch.shares @ weights[patch.levels]
        response = self._newton_step(credited)
        of_level, expected = weights / np.maximum(self._visits, 1), np.zeros(len(self._f))
        for patch in self._patches(self._f):
            of_level[patch.levels] += response[patch.ensembles] @ patch.shares
            expected[patch.ensembles] += patch.shares @ (of_level[patch.levels] * self._visits[patch.levels])
        return Influence(of_level, expected / self._samples)

    def weakest_link(self) -> Link | None:
        """Of the strongest tree of overlaps; None if there is only one ensemble.

        An overlap is set against that of each ensemble with itself, since others on the same levels dilute both alike.
        """
        scale = np.sqrt(self._samples / np.maximum(self._overlaps.diagonal(), 1e-300))
        tree = list(cheapest_tree(len(scale), lambda k: -self._overlaps[k] * scale[k] * scale))
        if not tree:
            return None
        old, new, cost = max(reversed(tree), key=lambda branch: branch.cost)
        return Link(-cost, self._couplings[min(old, new)], self._couplings[max(old, new)])
