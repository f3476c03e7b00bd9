"""Random tilings by their Boltzmann weights, from the draws of a contraction and their known probabilities.

A tiling x with the Boltzmann weight w(x), which is drawn with the probability q(x), has the importance weight

    r(x) = w(x) / q(x),    whose mean over the draws is Z.

To keep a draw with the probability r / c is exact, and gives independent tilings, as long as no r exceeds the ceiling
c. Where one does, a Metropolis step makes up for it by repeating that tiling. This is the rejection sampling chain of
Tierney (Annals of Statistics 22, 1701, 1994). A narrow region needs no correction, since it is swept exactly.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from math import inf, log, log10, sqrt

import numpy as np

from tatami_cli.contraction.draws.from_a_sweep import BATCH, Draws
from tatami_cli.contraction.draws.mixture import Mixture, faces_and_dimers
from tatami_cli.contraction.draws.sampled import broad_mixture
from tatami_cli.contraction.ln_z.contractor import Contractor
from tatami_cli.contraction.ln_z.looks import CUTOFFS
from tatami_cli.contraction.network import Network
from tatami_cli.contraction.sweep import TooCostlyError, refinements
from tatami_cli.contraction.uncut import Uncut
from tatami_cli.model.couplings import Couplings
from tatami_cli.model.diagonals import narrowest
from tatami_cli.model.lattice import Lattice
from tatami_cli.model.region import Region
from tatami_cli.results.anchor import Anchor
from tatami_cli.results.warnings import Code
from tatami_cli.support.arrays import Floats, Grid
from tatami_cli.support.errors import TatamiError, warn
from tatami_cli.support.tasks import CarryOut, Stepped, result_of

# The numbers below were set by judgement.

# The draws are checked against a ln Z of this tolerance. The mean of their own importance weights is no sharper.
_TOLERANCE = 0.02
# The ceiling of the importance weights is set from so many pilot draws.
_PILOT_DRAWS = 512
# The logarithm of the ceiling lies so far above that of the largest importance weight of the pilot.
_HEADROOM = 0.2
# If a smaller share of the draws than this would be kept, a finer contraction is worth its cost.
_LEAST_KEPT = 0.15
# The mean importance weight of the pilot may miss Z by so many standard errors.
_MOST_SIGMAS = 4.5
# If a smaller share of a mixture's draws would be kept, a few have set the ceiling, and others would exceed it.
_LEAST_KEPT_OF_A_MIXTURE = 0.02


def weighted_tilings(
    region: Region, couplings: Couplings, rng: np.random.Generator, do: CarryOut, work: float
) -> "WeightedTilings":
    """Return an endless iterable of batches of random tilings, which are distributed by their Boltzmann weights.

    A batch has the axes [tiling, east or south, y, x], and may be empty. The iterable's attribute `repeats`
    counts the tilings so far that repeat the one before them.

    A narrow region is sampled from its exact transfer matrix. A wider one is sampled by rejection from one
    truncated boundary-MPS sweep, whose mean importance weight must agree with Z. Failing that, sweeps from all
    four corners are mixed with a warning, or the request is refused. Each of these attempts may take the
    `work`.
    """
    lattice, (beta, dimer_beta) = region.lattice, couplings
    if Uncut.fits(network := Network(lattice, dimer_beta), beta):
        return ExactTilings(Uncut(network, beta), rng)
    contractor = Contractor(region, work, do, dimer_beta=dimer_beta)
    ln_z = contractor.ln_z({beta: _TOLERANCE})
    with suppress(TooCostlyError):
        if ln_z and ln_z[0].ln_z_err <= _TOLERANCE:
            coarsest = contractor.cutoff_exponent_of_draws(beta)
            prepare = partial(_from_one_sweep, lattice, couplings, ln_z[0], coarsest, rng, work)
            return result_of(do, "contracting", "for the draws", prepare)
    with suppress(TooCostlyError):
        mixed = result_of(
            do, "contracting", "from all corners", partial(_from_all_corners, lattice, couplings, rng, work)
        )
        warn(
            f"{Code.SAMPLED}: No contraction can be bounded at these couplings, so the tilings come from sweeps from "
            "all four corners, and no value of Z has checked them."
        )
        return mixed
    raise TatamiError(
        f"no contraction of the {region} that is within reach gives draws by their weights at these couplings; "
        "try couplings nearer to 0, or see a tiling with `tatami run` and `tatami draw --beta`"
    )


def _from_one_sweep(
    lattice: Lattice, couplings: Couplings, ln_z: Anchor, coarsest: int, rng: np.random.Generator, work: float,
    stepped: Stepped,
) -> "Corrected":  # fmt: skip
    """Return a rejection sampler of tilings whose proposals come from one truncated boundary-MPS sweep.

    The sweep has the coarsest cutoff at which enough proposals are accepted, and at which their mean importance
    weight agrees with `ln_z`. The first cutoff that is tried is 10^-coarsest, and the last is the finest in
    `looks.CUTOFFS`. Raise TooCostlyError if none serves within the `work`.
    """

    def sweep(cutoff_exponent: int, left: float) -> Draws:
        return Draws(
            narrowest(lattice), couplings.beta, cutoff_exponent, stepped, left, dimer_beta=couplings.dimer_beta
        )

    for draws in refinements(sweep, range(coarsest, round(-log10(CUTOFFS[-1])) + 1), work):
        corrected = Corrected(lattice, draws, couplings, rng, stepped)
        if corrected.kept >= _LEAST_KEPT and corrected.adds_up_to(ln_z):
            return corrected
    raise TooCostlyError


def _from_all_corners(
    lattice: Lattice, couplings: Couplings, rng: np.random.Generator, work: float, stepped: Stepped
) -> "Corrected":
    """Return a rejection sampler of tilings whose proposals mix boundary-MPS sweeps from all four corners.

    It serves where the truncations of any single sweep lose a part of Z. Raise TooCostlyError if the sweeps
    exceed the `work`, or if too few proposals would be accepted.
    """
    corrected = Corrected(lattice, broad_mixture(lattice, couplings, work, stepped), couplings, rng, stepped)
    if corrected.kept < _LEAST_KEPT_OF_A_MIXTURE:
        raise TooCostlyError
    return corrected


class ExactTilings:
    """Endless batches of independent random tilings, from the exact sweep of a narrow region."""

    repeats = 0

    def __init__(self, uncut: Uncut, rng: np.random.Generator) -> None:
        self._uncut, self._rng = uncut, rng

    def __iter__(self) -> Iterator[Grid]:
        while True:
            yield self._uncut.draw(self._rng)


class Corrected:
    """Endless batches of tilings by their Boltzmann weights, made from approximate draws by rejection sampling.

    `kept` is the share of the draws that is expected to be accepted. `repeats` counts the tilings so far that repeat
    the one before them.
    """

    def __init__(
        self, lattice: Lattice, draws: Draws | Mixture, couplings: Couplings, rng: np.random.Generator, stepped: Stepped
    ) -> None:
        self._lattice, self._draws, self._rng = lattice, draws, rng
        self._couplings, self.repeats = couplings, 0
        pilot = []
        for _ in range(-(-_PILOT_DRAWS // BATCH)):
            pilot.append(self._batch()[1])
            stepped()
        ln_importance = np.concatenate(pilot)
        self._ln_ceiling = ln_importance.max() + _HEADROOM
        kept = np.exp(ln_importance - self._ln_ceiling) if self._ln_ceiling > -inf else np.zeros(1)
        self.kept, self._kept_err = float(kept.mean()), float(kept.std() / sqrt(len(kept)))

    def adds_up_to(self, ln_z: Anchor) -> bool:
        """Tell whether the mean importance weight of a first sample of tilings agrees with this Z, within errors.

        That mean is itself an estimate of Z. `ln_z` has the value of ln Z to compare with, and its error bound.
        """
        miss = log(self.kept) + self._ln_ceiling - ln_z.ln_z
        return abs(miss) <= _MOST_SIGMAS * self._kept_err / self.kept + ln_z.ln_z_err + 1e-4

    def _batch(self) -> tuple[Grid, Floats]:
        """Draw a batch of tilings, and return them with the logarithms of their importance weights."""
        tilings, ln_probabilities = self._draws.draw(self._rng.bit_generator)
        return tilings, self._couplings.ln_weights(*faces_and_dimers(self._lattice, tilings)) - ln_probabilities

    def __iter__(self) -> Iterator[Grid]:
        # From here on, importance weights are in units of the ceiling.
        present, ln_present = np.zeros_like(self._lattice.edges), 0.0
        while True:
            tilings, ln_importance = self._batch()
            ln_importance, ln_uniforms = ln_importance - self._ln_ceiling, -self._rng.exponential(size=(2, BATCH))
            kept = np.flatnonzero(ln_uniforms[0] < ln_importance)
            for index in kept:
                ln_proposed = max(ln_importance[index], 0)
                if ln_uniforms[1, index] < ln_proposed - ln_present:
                    present, ln_present = tilings[index], ln_proposed
                else:
                    tilings[index] = present
                    self.repeats += 1
            yield tilings[kept]


WeightedTilings = ExactTilings | Corrected
