"""The ladder is the set of couplings at which the replicas of a run are sampled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.couplings import Axis, disordered_beta
from tatami_cli.support.arrays import Floats, Integers

# In the integral over beta, a wider gap counts as only this wide, so that one temperature at an extreme coupling cannot
# outweigh all the others. The value is set by judgement.
_WIDEST_GAP = 2
# The integer weights of that integral have about this mean. It is set by judgement, to be large enough to follow the
# gaps, and small enough that sums over a run fit into 64 bits.
_MEAN_WEIGHT = 16


@dataclass(frozen=True, eq=False)
class Ladder:
    """The grid of ascending couplings beta and J_d at which parallel tempering samples its replicas.

    A tiling has the weight exp(-beta N - J_d M). Each point of the grid is called a *temperature*. The one with
    the index `j * len(dimer_betas) + k` has beta = `betas[j]` and J_d = `dimer_betas[k]`. A run that estimates
    only g(N), and not g(N,M), has a single J_d.
    """

    betas: Floats
    dimer_betas: Floats

    def along(self, axis: Axis) -> Floats:
        return self.betas if axis is Axis.BETA else self.dimer_betas

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.betas), len(self.dimer_betas)

    @property
    def size(self) -> int:
        return len(self.betas) * len(self.dimer_betas)

    @property
    def couplings(self) -> Floats:
        """Return beta and J_d of every temperature, as an array with the axes [temperature, axis]."""
        return np.stack(np.meshgrid(self.betas, self.dimer_betas, indexing="ij"), axis=-1).reshape(-1, 2)

    def line(self, axis: Axis) -> Integers:
        """Return the indices of the temperatures along one axis, at the value of the other coupling nearest to 0."""
        nearest = int(abs(self.along(axis.other)).argmin())
        return np.moveaxis(np.arange(self.size).reshape(self.shape), axis, 0)[:, nearest]

    def nearest_temperature(self, beta: float) -> int:
        """Return the index of the temperature that is nearest to this beta and to J_d = 0."""
        return int(self.line(Axis.BETA)[abs(self.betas - beta).argmin()])

    @property
    def disordered_beta(self) -> float:
        """Return the beta up to which the tilings are safely disordered, well short of the transition to stripes.

        It depends on J_d. If the ladder has several J_d, the value for J_d = 0 is returned.
        """
        return disordered_beta(float(self.dimer_betas[0]) if len(self.dimer_betas) == 1 else 0)

    @cached_property
    def cold_weights(self) -> NDArray[np.uint64]:
        """Return for each parallel-tempering temperature 1 if it is cold enough that tilings may order, and else 0.

        Cold means a beta above `disordered_beta`, the limit up to which the tilings are safely disordered.
        """
        return (self.couplings[:, Axis.BETA] > self.disordered_beta).astype(np.uint64)

    @cached_property
    def integration_weights(self) -> NDArray[np.uint64]:
        """Return the weight of each temperature in the trapezoid rule for the integral of N over beta.

        The weights are scaled to small integers, so that sums of them are exact. Since d(ln Z) = -<N> d(beta), the
        integral drifts and fluctuates as the estimate of ln g(0) does, and it can be watched without reweighting.
        """
        gaps = np.minimum(np.diff(self.betas, prepend=self.betas[0], append=self.betas[-1]), _WIDEST_GAP)
        # The tiny term keeps the width of a ladder with a single beta above 0.
        widths = gaps[1:] + gaps[:-1] + 1e-12
        return np.repeat(np.ceil(_MEAN_WEIGHT * widths / widths.mean()), len(self.dimer_betas)).astype(np.uint64)


def name_temperature(couplings: Floats) -> str:
    """Return the couplings (beta, J_d) as text for a message, leaving out J_d if it is 0."""
    beta, dimer_beta = couplings
    return f"beta = {beta:.4g}, J_d = {dimer_beta:.4g}" if dimer_beta else f"beta = {beta:.4g}"
