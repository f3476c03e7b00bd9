"""The couplings at which replicas run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Ladder:
    """A grid of ascending couplings. A tiling weighs exp(-beta * N - dimer_beta * M); rungs are numbered by row."""

    betas: Floats
    dimer_betas: Floats

    @property
    def axes(self) -> tuple[Floats, Floats]:
        return self.betas, self.dimer_betas

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.betas), len(self.dimer_betas)

    @property
    def rungs(self) -> int:
        return len(self.betas) * len(self.dimer_betas)

    @property
    def couplings(self) -> Floats:
        """[rung, axis]"""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, 2)

    @cached_property
    def integration_weights(self) -> NDArray[np.uint64]:
        """By rung, the trapezoid rule for the integral of N d(beta), scaled to small integers so that sums are exact.

        That integral is close to ln g(0), so it drifts and fluctuates with the count, and it needs no solver.
        """
        gaps = np.minimum(np.diff(self.betas, prepend=self.betas[0], append=self.betas[-1]), 2)
        widths = gaps[1:] + gaps[:-1] + 1e-12
        return np.repeat(np.ceil(16 * widths / widths.mean()), len(self.dimer_betas)).astype(np.uint64)
