"""Tilings drawn from rough contractions that start at each of a region's four corners, as one mixture.

A sweep drops the states that are small where it meets them, so sweeps from different corners drop different phases.
Let q_c(x) be the probability with which the sweep c draws the tiling x, and q(x) the mean of those over all sweeps. If
each sweep makes an equal share of the draws, then the mean of the importance weights

    w(x) / q(x),    with  w(x) = exp(-beta N - J_d M),

is an unbiased estimate of Z. It holds every phase that any one of the sweeps has kept. This is multiple importance
sampling, with the balance heuristic of Veach and Guibas (SIGGRAPH 1995).
"""

from collections.abc import Iterable
from itertools import product
from math import inf, log
from typing import NamedTuple

import numpy as np

from tatami_cli.contraction.draws import BATCH, Draws
from tatami_cli.model.diagonals import Diagonals
from tatami_cli.model.lattice import Lattice, beside, mirror_image
from tatami_cli.support.arrays import Floats, Grid, Integers
from tatami_cli.support.tasks import Stepped

_STRONGEST = 40  # coupling of a sweep; the weights of its tiles then still fit into single precision
_WORK_OF_AN_ENTRY, _WORK_OF_A_CALL = 0.04, 1000  # for the probability of one draw by one sweep, as timed
_STRONG = 1.5  # times ln(cells); couplings beyond this are also drawn from at ln(cells), where defects freeze out


class Corner(NamedTuple):
    """A view of the region that brings one of its corners to the upper left, where a sweep starts."""

    mirrored: bool  # left and right change places
    flipped: bool  # top and bottom change places

    def diagonals(self, lattice: Lattice) -> Diagonals:
        cells, faces = lattice.cells, lattice.faces
        if self.mirrored:
            cells, faces = cells[:, ::-1], beside(faces[:, ::-1], 0, 1)
        if self.flipped:
            cells, faces = cells[::-1], beside(faces[::-1], 1, 0)
        return Diagonals.of(cells, faces)

    def tilings(self, dimers: Grid) -> Grid:
        """Turn tilings [..., 2, y, x] of the region into those of the view, or back."""
        if self.mirrored:
            dimers = mirror_image(dimers)
        if self.flipped:
            dimers = np.stack([dimers[..., 0, ::-1, :], beside(dimers[..., 1, ::-1, :], 1, 0)], axis=-3)
        return dimers


CORNERS = [Corner(*flags) for flags in product((False, True), repeat=2)]


class Sweeps:
    """The sweeps from all four corners, at one pair of couplings. Corners that look alike share theirs."""

    def __init__(
        self,
        lattice: Lattice,
        beta: float,
        dimer_beta: float,
        cutoff_exponent: int,
        stepped: Stepped,
        work: float = inf,
    ) -> None:
        """Raises TooCostlyError if they would take more than `work`."""
        views = [corner.diagonals(lattice) for corner in CORNERS]
        shapes = [view.cells.tobytes() + view.faces.tobytes() for view in views]
        share = 1 / len(set(shapes))
        made = {
            shape: Draws(view, beta, cutoff_exponent, stepped, share * work, share, dimer_beta)
            for shape, view in dict(zip(shapes, views, strict=True)).items()
        }
        self.by_corner = [(corner, made[shape]) for corner, shape in zip(CORNERS, shapes, strict=True)]
        self.work = sum(draws.work for draws in made.values())
        self.entries = max(draws.entries for draws in made.values())


def couplings_to_draw_at(lattice: Lattice, beta: float, dimer_beta: float) -> list[tuple[float, float]]:
    """The given couplings, and milder ones if those are strong.

    Where walls or placed tiles force a defect, a tiling that has it early lies far behind for a while, and strong
    couplings make every sweep drop it. Sweeps at milder couplings keep it.
    """
    beta, dimer_beta = np.clip([beta, dimer_beta], -_STRONGEST, _STRONGEST).tolist()
    strength = max(abs(beta), abs(dimer_beta) / 2) / log(lattice.area + 1)
    return (
        [(beta, dimer_beta), (beta / strength, dimer_beta / strength)] if strength > _STRONG else [(beta, dimer_beta)]
    )


class Weighed(NamedTuple):
    """Draws of a mixture, with what importance sampling needs of each."""

    n: Integers
    m: Integers
    ln_weights: Floats  # ln w
    ln_probabilities: Floats  # [sweep, draw]: ln q_c

    @classmethod
    def joined(cls, parts: Iterable["Weighed"]) -> "Weighed":
        return cls(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))

    @property
    def ln_importance(self) -> Floats:
        """The logarithm of w / q, for each draw."""
        return self.ln_weights - np.logaddexp.reduce(self.ln_probabilities, axis=0) + log(len(self.ln_probabilities))

    @property
    def ln_z(self) -> float:
        return float(np.logaddexp.reduce(self.ln_importance) - log(len(self.n)))

    @property
    def shares(self) -> Floats:
        """The share of the estimated Z that each draw stands for."""
        return np.exp(self.ln_importance - self.ln_z) / len(self.n)

    @property
    def ln_z_error(self) -> float:
        """The standard error of ln Z. It allows for one draw more of a kind that was never seen, since draws that all
        weigh the same do not show that no others exist."""
        if self.ln_z == -inf:
            return inf
        return float(np.sqrt(np.sum((self.shares - 1 / len(self.n)) ** 2) + 1 / len(self.n) ** 2))


class Mixture:
    def __init__(self, lattice: Lattice, beta: float, dimer_beta: float, sweeps: Iterable[Sweeps]) -> None:
        """The draws are weighed at these couplings, whichever the sweeps were made at."""
        self._lattice, self._beta, self._dimer_beta = lattice, beta, dimer_beta
        self._parts = [part for each in sweeps for part in each.by_corner]
        self.draws_in_a_round = len(self._parts) * BATCH
        self.work_of_a_draw = sum(_WORK_OF_AN_ENTRY * draws.entries + _WORK_OF_A_CALL for _, draws in self._parts)

    def round(self, rng: np.random.BitGenerator, stepped: Stepped) -> tuple[Grid, Weighed]:
        """Draw one batch of tilings from each sweep."""
        batches, ln_probabilities = [], np.empty((len(self._parts), len(self._parts), BATCH))
        for own, (corner, draws) in enumerate(self._parts):
            in_view, ln_probabilities[own, own] = draws.draw(rng)
            batches.append(corner.tilings(in_view))
            for other, (other_corner, other_draws) in enumerate(self._parts):
                if other != own:
                    ln_probabilities[other, own] = other_draws.ln_probabilities(other_corner.tilings(batches[-1]))
            stepped()
        tilings = np.concatenate(batches)
        n, m, ln_weights = boltzmann_weights(self._lattice, tilings, self._beta, self._dimer_beta)
        return tilings, Weighed(n, m, ln_weights, ln_probabilities.reshape(len(self._parts), -1))

    def draw(self, rng: np.random.BitGenerator) -> tuple[Grid, Floats]:
        """A batch of independent tilings, each from a sweep that is picked at random, and ln q of each."""
        tilings, weighed = self.round(rng, lambda: None)
        picked = np.random.Generator(rng).integers(len(self._parts), size=BATCH) * BATCH + np.arange(BATCH)
        return tilings[picked], np.logaddexp.reduce(weighed.ln_probabilities[:, picked], axis=0) - log(len(self._parts))


def boltzmann_weights(
    lattice: Lattice, tilings: Grid, beta: float, dimer_beta: float
) -> tuple[Integers, Integers, Floats]:
    """N, M and ln w of each tiling. At beta = inf, those with N = 0 keep their weights."""
    n, m = lattice.broken(tilings).sum(axis=(1, 2)), lattice.with_placed(tilings)[1].sum(axis=(1, 2, 3))
    return n, m, -np.where(n > 0, beta, 0) * n - dimer_beta * m
