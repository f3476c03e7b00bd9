"""Tilings drawn from rough contractions that start at each of a region's four corners, as one mixture.

A sweep discards the states that are small where it meets them, so sweeps from different corners discard different
phases. Let q_c(x) be the probability with which the sweep c draws the tiling x, and q(x) the mean of those over all
sweeps. If each sweep makes an equal share of the draws, then the mean of the importance weights

    w(x) / q(x),    with  w(x) = exp(-beta N - J_d M),

is an unbiased estimate of Z. It holds every phase that any one of the sweeps has kept. This is multiple importance
sampling, with the balance heuristic of Veach and Guibas (SIGGRAPH 1995).
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from math import inf, log
from typing import NamedTuple

import numpy as np

from tatami_cli.contraction.draws.from_a_sweep import BATCH, Draws
from tatami_cli.model.couplings import Couplings
from tatami_cli.model.diagonals import Diagonals
from tatami_cli.model.lattice import Lattice, beside, mirror_image
from tatami_cli.support.arrays import Floats, Grid, Integers
from tatami_cli.support.tasks import Stepped

# By convention, a value from draws is stated with so many standard errors in place of a bound.
SIGMAS = 5
# A sweep is made at no stronger coupling than this, so that the weights of its tiles fit into single precision.
_STRONGEST = 40
# The probability of one draw by one sweep takes so much work for each stored entry, and so much besides. Both were
# timed.
_WORK_OF_AN_ENTRY, _WORK_OF_A_CALL = 0.04, 1000
# Couplings beyond so many times ln(cells) are also drawn from at ln(cells), where defects freeze out. The factor was
# set by judgement.
_STRONG = 1.5


class Corner(NamedTuple):
    """A view of the region that brings one of its corners to the upper left, where a sweep starts.

    If it is `mirrored`, left and right change places. If it is `flipped`, top and bottom do.
    """

    mirrored: bool
    flipped: bool

    def diagonals(self, lattice: Lattice) -> Diagonals:
        """Return the diagonals of the lattice after the reflection that brings this corner to the upper left.

        The reflected lattice is taken as a region in its own right, so the result is not marked as mirrored.
        Corners that look alike share one boundary-MPS sweep, and each reflects the drawn tilings back for itself.
        """
        cells, faces = lattice.cells, lattice.faces
        if self.flipped:
            cells, faces = cells[::-1], beside(faces[::-1], 1, 0)
        return replace(Diagonals.of(cells, faces, self.mirrored), mirrored=False)

    def tilings(self, dimers: Grid) -> Grid:
        """Apply to these tilings the reflection that brings this corner to the upper left. It is its own inverse.

        `dimers` has the axes [..., east or south, y, x].
        """
        if self.mirrored:
            dimers = mirror_image(dimers)
        if self.flipped:
            dimers = np.stack([dimers[..., 0, ::-1, :], beside(dimers[..., 1, ::-1, :], 1, 0)], axis=-3)
        return dimers


CORNERS = [Corner(*flags) for flags in product((False, True), repeat=2)]


class Sweeps:
    """Four samplers of whole tilings at one (beta, J_d), each from a boundary-MPS sweep from a different corner.

    They serve as proposal distributions for importance sampling. Corners from which the region looks the same
    share one sweep.
    """

    def __init__(
        self, lattice: Lattice, couplings: Couplings, cutoff_exponent: int, stepped: Stepped, work: float = inf
    ) -> None:
        """Sweep a boundary MPS from each corner, with truncations that may discard the weight 10^-cutoff_exponent.

        Raise TooCostlyError if the sweeps would cost more than `work`.
        """
        views = [corner.diagonals(lattice) for corner in CORNERS]
        shapes = [view.cells.tobytes() + view.faces.tobytes() for view in views]
        share = 1 / len(set(shapes))
        made = {
            shape: Draws(view, couplings.beta, cutoff_exponent, stepped, share * work, share, couplings.dimer_beta)
            for shape, view in dict(zip(shapes, views, strict=True)).items()
        }
        self.by_corner = [(corner, made[shape]) for corner, shape in zip(CORNERS, shapes, strict=True)]
        self.work = sum(draws.work for draws in made.values())
        self.entries = max(draws.entries for draws in made.values())


def couplings_to_draw_at(lattice: Lattice, couplings: Couplings) -> list[Couplings]:
    """Return the couplings at which to make proposal distributions: the given ones, and milder ones if those are
    strong.

    Where walls or placed tiles force a defect, a partial tiling that has it early weighs far less than the others for a
    while, and strong couplings make every sweep discard it. Sweeps at milder couplings keep it.
    """
    beta, dimer_beta = np.clip(couplings, -_STRONGEST, _STRONGEST).tolist()
    strength = max(abs(beta), abs(dimer_beta) / 2) / log(lattice.area + 1)
    milder = [Couplings(beta / strength, dimer_beta / strength)] if strength > _STRONG else []
    return [Couplings(beta, dimer_beta), *milder]


class Weighed(NamedTuple):
    """The Boltzmann weights and the proposal probabilities of some drawn tilings, for importance sampling.

    `n` and `m` have the N and the M of each tiling, and `ln_weights` has the logarithm of its Boltzmann weight.
    The proposal is a mixture of samplers, each from one boundary-MPS sweep. `ln_probabilities` has the axes
    [sampler, tiling], and gives the logarithm of the probability with which each sampler draws each tiling.
    """

    n: Integers
    m: Integers
    ln_weights: Floats
    ln_probabilities: Floats

    @classmethod
    def joined(cls, parts: Iterable["Weighed"]) -> "Weighed":
        return cls(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))

    @property
    def ln_importance(self) -> Floats:
        """The logarithm of each draw's importance weight, which is its Boltzmann weight over its probability."""
        return self.ln_weights - np.logaddexp.reduce(self.ln_probabilities, axis=0) + log(len(self.ln_probabilities))

    @property
    def ln_z(self) -> float:
        return float(np.logaddexp.reduce(self.ln_importance) - log(len(self.n)))

    @property
    def shares(self) -> Floats:
        """The importance weight of each drawn tiling, normalised to the sum 1. That is its share of the estimated Z."""
        return np.exp(self.ln_importance - self.ln_z) / len(self.n)

    @property
    def ln_z_error(self) -> float:
        """The standard error of the ln Z that these draws estimate.

        It allows for one more draw of a kind that was never seen, since draws that all weigh the same do not show that
        no others exist.
        """
        if self.ln_z == -inf:
            return inf
        return float(np.sqrt(np.sum((self.shares - 1 / len(self.n)) ** 2) + 1 / len(self.n) ** 2))


class Mixture:
    """A proposal distribution over whole tilings: an equal mixture of samplers from several boundary-MPS sweeps."""

    def __init__(self, lattice: Lattice, couplings: Couplings, sweeps: Iterable[Sweeps]) -> None:
        """Mix the tiling samplers of all these boundary-MPS `sweeps` in equal shares.

        The Boltzmann weights of the drawn tilings are taken at `couplings`, whichever couplings the sweeps were
        made at.
        """
        self._lattice, self._couplings = lattice, couplings
        self._parts = [part for each in sweeps for part in each.by_corner]
        self.draws_in_a_round = len(self._parts) * BATCH
        self.work_of_a_draw = sum(_WORK_OF_AN_ENTRY * draws.entries + _WORK_OF_A_CALL for _, draws in self._parts)

    def round(self, rng: np.random.BitGenerator, stepped: Stepped) -> tuple[Grid, Weighed]:
        """Draw one batch of tilings from each boundary-MPS sampler of this mixture, for importance sampling.

        Return the tilings, and a `Weighed` with their N, their M, their Boltzmann weights, and the probability with
        which each sampler would draw each of them.
        """
        batches, ln_probabilities = [], np.empty((len(self._parts), len(self._parts), BATCH))
        for own, (corner, draws) in enumerate(self._parts):
            in_view, ln_probabilities[own, own] = draws.draw(rng)
            batches.append(corner.tilings(in_view))
            for other, (other_corner, other_draws) in enumerate(self._parts):
                if other != own:
                    ln_probabilities[other, own] = other_draws.ln_probabilities(other_corner.tilings(batches[-1]))
            stepped()
        tilings = np.concatenate(batches)
        n, m = faces_and_dimers(self._lattice, tilings)
        return tilings, Weighed(n, m, self._couplings.ln_weights(n, m), ln_probabilities.reshape(len(self._parts), -1))

    def draw(self, rng: np.random.BitGenerator) -> tuple[Grid, Floats]:
        """Return a batch of independent tilings, and the logarithms of their probabilities under this mixture.

        Each tiling comes from one of the mixture's boundary-MPS samplers, which is picked at random.
        """
        tilings, weighed = self.round(rng, lambda: None)
        picked = np.random.Generator(rng).integers(len(self._parts), size=BATCH) * BATCH + np.arange(BATCH)
        return tilings[picked], np.logaddexp.reduce(weighed.ln_probabilities[:, picked], axis=0) - log(len(self._parts))


def faces_and_dimers(lattice: Lattice, tilings: Grid) -> tuple[Integers, Integers]:
    """Return N, the number of points where four tiles meet, and M, the number of dimers, of each tiling.

    M includes the dimers that are fixed in advance.
    """
    return lattice.broken(tilings).sum(axis=(1, 2)), lattice.with_placed(tilings)[1].sum(axis=(1, 2, 3))
