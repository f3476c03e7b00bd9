"""The couplings at which replicas run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.couplings import DISORDERED_BETA, Axis
from tatami_cli.support.arrays import Floats, Integers

_WIDEST_GAP = 2  # in beta; a temperature at an absurd coupling must not outweigh all the others
_MEAN_WEIGHT = 16  # fine enough to follow the gaps, and small enough that sums over a run fit in 64 bits


@dataclass(frozen=True, eq=False)
class Ladder:
    """A grid of ascending couplings, at which a tiling weighs exp(-beta N - J_d M).

    Temperature `j * len(dimer_betas) + k` has beta = `betas[j]` and J_d = `dimer_betas[k]`. A run for g(N) has the single
    J_d = 0.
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
        """[temperature, axis]"""
        return np.stack(np.meshgrid(self.betas, self.dimer_betas, indexing="ij"), axis=-1).reshape(-1, 2)

    def line(self, axis: Axis) -> Integers:
        """The temperatures along an axis at which the other coupling is nearest to 0."""
        nearest = int(abs(self.along(axis.other)).argmin())
        return np.moveaxis(np.arange(self.size).reshape(self.shape), axis, 0)[:, nearest]

    def nearest_temperature(self, beta: float) -> int:
        return int(self.line(Axis.BETA)[abs(self.betas - beta).argmin()])

    @cached_property
    def cold_temperatures(self) -> NDArray[np.uint64]:
        """[temperature]: 1 for those beyond disorder."""
        return (self.couplings[:, Axis.BETA] > DISORDERED_BETA).astype(np.uint64)

    @cached_property
    def integration_weights(self) -> NDArray[np.uint64]:
        """[temperature]: the trapezoid rule for the integral of N d(beta), scaled to small integers so that sums are exact.

        As d(ln Z) = -<N> d(beta), that integral drifts and fluctuates as the estimate of ln g(0) does, and it needs no
        solver.
        """
        gaps = np.minimum(np.diff(self.betas, prepend=self.betas[0], append=self.betas[-1]), _WIDEST_GAP)
        widths = gaps[1:] + gaps[:-1] + 1e-12  # not 0 for a single temperature
        return np.repeat(np.ceil(_MEAN_WEIGHT * widths / widths.mean()), len(self.dimer_betas)).astype(np.uint64)


def name_temperature(couplings: Floats) -> str:
    """For messages."""
    beta, dimer_beta = couplings
    return f"beta = {beta:.4g}, J_d = {dimer_beta:.4g}" if dimer_beta else f"beta = {beta:.4g}"
