"""Tilings by their Boltzmann weight: the draws of a contraction, corrected by their known probabilities.

The *excess* of a draw is its weight over its probability, and its mean is Z. To keep a draw with the probability excess / ceiling
is exact, and gives independent tilings, as long as no excess passes the ceiling. For one that does, a Metropolis step
makes up by repeating the tiling, as in Tierney's rejection sampling chain.
"""

from collections.abc import Iterator
from math import inf, log, sqrt

import numpy as np

from tatami_cli.contraction.draws import BATCH, Draws
from tatami_cli.contraction.mixture import Mixture, boltzmann_weights
from tatami_cli.contraction.network import Network
from tatami_cli.contraction.sampled import broad_mixture
from tatami_cli.contraction.sweep import TooCostlyError
from tatami_cli.contraction.uncut import Uncut
from tatami_cli.model.diagonals import narrowest
from tatami_cli.model.lattice import Lattice
from tatami_cli.results.anchor import Anchor
from tatami_cli.support.arrays import Floats, Grid
from tatami_cli.support.tasks import Stepped

_PILOT_DRAWS = 512
_HEADROOM = 0.2  # of the ceiling's logarithm, above the largest excess of the pilot
_LEAST_KEPT = 0.15  # share of the draws; else a finer contraction is worth its cost
_MOST_SIGMAS = 4.5  # by which the pilot's mean excess may miss Z
_FINEST = 14
_LEAST_KEPT_OF_A_MIXTURE = 0.02  # with less, a few draws of the pilot have set the ceiling, and others would pass it


def exact_draws(lattice: Lattice, beta: float, dimer_beta: float, rng: np.random.Generator) -> Iterator[Grid] | None:
    """Batches without end, if the region is narrow enough to be swept with no cut."""
    network = Network(lattice, dimer_beta)
    if not Uncut.fits(network, beta):
        return None
    uncut = Uncut(network, beta)
    return (uncut.draw(rng) for _ in iter(int, 1))


class Corrected:
    """Yields batches [tiling, 2, y, x] without end. Some are empty."""

    def __init__(
        self,
        lattice: Lattice,
        draws: Draws | Mixture,
        beta: float,
        dimer_beta: float,
        rng: np.random.Generator,
        stepped: Stepped,
    ) -> None:
        self._lattice, self._draws, self._rng = lattice, draws, rng
        self._beta, self._dimer_beta, self.repeats = beta, dimer_beta, 0
        pilot = []
        for _ in range(-(-_PILOT_DRAWS // BATCH)):
            pilot.append(self._batch()[1])
            stepped()
        ln_excess = np.concatenate(pilot)
        self._ln_ceiling = ln_excess.max() + _HEADROOM
        kept = np.exp(ln_excess - self._ln_ceiling) if self._ln_ceiling > -inf else np.zeros(1)
        self._kept, self._kept_err = float(kept.mean()), float(kept.std() / sqrt(len(kept)))

    @classmethod
    def found(
        cls, lattice: Lattice, ln_z: Anchor, coarsest: int, dimer_beta: float, rng: np.random.Generator, work: float,
        stepped: Stepped,
    ) -> "Corrected":  # fmt: skip
        """Draws that add up to Z, from the first contraction that gives them, of the cutoff_exponent `coarsest` or finer.
        Raises TooCostlyError."""
        for cutoff_exponent in range(coarsest, _FINEST + 1):
            draws = Draws(narrowest(lattice), ln_z.beta, cutoff_exponent, stepped, work, dimer_beta=dimer_beta)
            corrected = cls(lattice, draws, ln_z.beta, dimer_beta, rng, stepped)
            if corrected._kept >= _LEAST_KEPT and corrected._adds_up_to(ln_z):
                return corrected
            work -= draws.work
        raise TooCostlyError

    @classmethod
    def from_all_corners(
        cls, lattice: Lattice, beta: float, dimer_beta: float, rng: np.random.Generator, work: float, stepped: Stepped
    ) -> "Corrected":
        """Draws from a mixture of sweeps, for where no single one holds all of Z. Raises TooCostlyError."""
        corrected = cls(
            lattice, broad_mixture(lattice, beta, dimer_beta, work, stepped), beta, dimer_beta, rng, stepped
        )
        if corrected._kept < _LEAST_KEPT_OF_A_MIXTURE:
            raise TooCostlyError
        return corrected

    def _adds_up_to(self, ln_z: Anchor) -> bool:
        miss = log(self._kept) + self._ln_ceiling - ln_z.ln_z
        return abs(miss) <= _MOST_SIGMAS * self._kept_err / self._kept + ln_z.ln_z_err + 1e-4

    def _batch(self) -> tuple[Grid, Floats]:
        """Draw a batch of tilings, and return them with the logarithms of their excesses."""
        tilings, ln_probabilities = self._draws.draw(self._rng.bit_generator)
        return tilings, boltzmann_weights(self._lattice, tilings, self._beta, self._dimer_beta)[2] - ln_probabilities

    def __iter__(self) -> Iterator[Grid]:
        present, ln_present = np.zeros_like(self._lattice.edges), 0.0  # the excess is in units of the ceiling
        while True:
            tilings, ln_excess = self._batch()
            ln_excess, ln_coins = ln_excess - self._ln_ceiling, -self._rng.exponential(size=(2, BATCH))
            kept = np.flatnonzero(ln_coins[0] < ln_excess)
            for index in kept:
                ln_offered = max(ln_excess[index], 0)
                if ln_coins[1, index] < ln_offered - ln_present:
                    present, ln_present = tilings[index], ln_offered
                else:
                    tilings[index] = present
                    self.repeats += 1
            yield tilings[kept]
