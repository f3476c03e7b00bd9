"""Whole tilings, drawn from a contraction with nearly their Boltzmann weights, and with exactly known probabilities.

A sweep from the far end leaves a boundary MPS at each diagonal, which holds the weight of all that follows. The tiles
are then drawn one at a time, each by its conditional probability, so a tiling x has the probability

    q(x) = the product over the cells of q(tile | the tiles before it).

A draw owes nothing to any tiling before it, so it finds every phase that the contraction has kept, however hard that is
to reach by local moves.
"""

from functools import cached_property
from itertools import chain
from math import inf

import numpy as np

from tatami_cli.contraction.network import steps_of
from tatami_cli.contraction.sweep import Sweeper, most_bytes
from tatami_cli.model.couplings import Couplings
from tatami_cli.model.diagonals import Diagonals, Tile
from tatami_cli.model.lattice import mirror_image
from tatami_cli.model.tensors import HAS_NEW, column_weights
from tatami_cli.native import kernels
from tatami_cli.support.arrays import Floats, Grid
from tatami_cli.support.tasks import Stepped

BATCH = kernels.DRAWN_TOGETHER


class Draws:
    """A sampler of whole tilings with nearly their Boltzmann weights, and with exactly known probabilities.

    It draws tile by tile from the boundary MPS that one truncated sweep across the region has stored. `work`
    is the computing cost of that sweep, and `entries` is the number of tensor entries that it has stored.
    """

    def __init__(
        self, diagonals: Diagonals, beta: float, cutoff_exponent: int, stepped: Stepped = lambda: None,
        work: float = inf, share_of_memory: float = 1, dimer_beta: float = 0,
    ) -> None:  # fmt: skip
        """Sweep a boundary MPS across the region, and store it at each diagonal so that tilings can be drawn.

        Each truncation may discard the weight 10^-cutoff_exponent, and each further unit of the exponent takes up
        to four times the work. Raise TooCostlyError if the sweep exceeds `work` or its share of the memory.
        """
        self.beta, self._diagonals = beta, diagonals
        couplings = Couplings(beta, dimer_beta)
        self._weights = couplings.broken_weight, couplings.monomer_weight
        limits = work, share_of_memory * most_bytes(), kernels.BOND_STRIDE_OF_DRAWS
        sweeper = Sweeper(np.float64, 10.0**-cutoff_exponent, len(diagonals.columns), stepped, *limits)
        from_the_far_end = (each for each, _ in sweeper.sweep(steps_of(diagonals, *self._weights, backwards=True)))
        kept = [sweeper.kept(mps.of_kind(np.float32)) for mps in chain([sweeper.start], from_the_far_end)]
        # For each step, this list has the boundary MPS of all that follows it.
        self._boundaries = kept[-2::-1]
        self.work, self.entries = sweeper.work, sum(mps.sites.size for mps in self._boundaries)

    @cached_property
    def _drawer(self) -> "kernels.Drawer":
        return kernels.Drawer(self._diagonals, column_weights(*self._weights), HAS_NEW, self._boundaries)

    def __getstate__(self) -> dict[str, object]:
        """Leave the compiled kernel out of a pickle, so that the MPI rank that receives it makes its own."""
        return {name: value for name, value in vars(self).items() if name != "_drawer"}

    def draw(self, rng: np.random.BitGenerator) -> tuple[Grid, Floats]:
        """Return BATCH tilings with the axes [tiling, east or south, y, x], and the logarithms of their
        probabilities.
        """
        tiles = np.zeros((self._diagonals.cells.size, BATCH), np.uint8)
        random_words = rng.random_raw((len(self._diagonals.columns), BATCH // 2)).view(np.uint32)
        ln_probabilities = self._drawer.trace(tiles, random_words)
        return self._turned(self._diagonals.dimers(tiles[self._diagonals.places].T)), ln_probabilities

    def ln_probabilities(self, tilings: Grid) -> Floats:
        """Return the logarithm of the probability with which `draw` would give each of up to BATCH tilings."""
        east, south = self._turned(tilings).reshape(len(tilings), 2, -1).swapaxes(0, 1)
        tiles = np.zeros((self._diagonals.cells.size, BATCH), np.uint8)
        tiles[:, : len(tilings)] = (np.uint8(Tile.EAST) * east + np.uint8(Tile.SOUTH) * south).T
        return self._drawer.trace(tiles)[: len(tilings)]

    def _turned(self, tilings: Grid) -> Grid:
        """Mirror these tilings if the region is swept as its mirror image. The same call turns them back."""
        return mirror_image(tilings) if self._diagonals.mirrored else tilings
