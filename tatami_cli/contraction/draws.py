"""Whole tilings, drawn afresh from a contraction with nearly their Boltzmann weights, and with known probabilities.

A draw owes nothing to any tiling before it, so it finds every phase that the contraction has kept, however hard that
is to reach by local moves.
"""

from functools import cached_property
from itertools import chain
from math import exp, inf

import numpy as np

from tatami_cli.contraction.network import steps_of
from tatami_cli.contraction.sweep import Sweeper, most_bytes
from tatami_cli.model.couplings import weight_of_monomers
from tatami_cli.model.diagonals import Diagonals, Tile
from tatami_cli.model.lattice import mirror_image
from tatami_cli.model.tensors import HAS_NEW, column_weights
from tatami_cli.native import kernels
from tatami_cli.support.arrays import Floats, Grid
from tatami_cli.support.tasks import Stepped

BATCH = kernels.DRAWN_TOGETHER


class Draws:
    def __init__(
        self, diagonals: Diagonals, beta: float, cutoff_exponent: int, stepped: Stepped = lambda: None, work: float = inf,
        share_of_memory: float = 1, dimer_beta: float = 0,
    ) -> None:  # fmt: skip
        """Each step of `cutoff_exponent` drops ten times less, and takes up to four times the work. Raises TooCostlyError."""
        self.beta, self._diagonals = beta, diagonals
        self._weights = exp(-beta), weight_of_monomers(dimer_beta)
        limits = work, share_of_memory * most_bytes(), kernels.BOND_STRIDE_OF_DRAWS
        sweeper = Sweeper(np.float64, 10.0**-cutoff_exponent, len(diagonals.columns), stepped, *limits)
        from_the_far_end = (each for each, _ in sweeper.sweep(steps_of(diagonals, *self._weights, backwards=True)))
        kept = [sweeper.kept(frontier.of_kind(np.float32)) for frontier in chain([sweeper.start], from_the_far_end)]
        self._frontiers = kept[-2::-1]  # for each step, the weight of all that follows it
        self.work, self.entries = sweeper.work, sum(frontier.sites.size for frontier in self._frontiers)

    @cached_property
    def _drawer(self) -> "kernels.Drawer":
        return kernels.Drawer(self._diagonals, column_weights(*self._weights), HAS_NEW, self._frontiers)

    def __getstate__(self) -> dict[str, object]:
        """Another MPI rank makes a kernel of its own."""
        return {name: value for name, value in vars(self).items() if name != "_drawer"}

    def draw(self, rng: np.random.BitGenerator) -> tuple[Grid, Floats]:
        """Tilings [BATCH, 2, y, x], and the logarithms of their probabilities."""
        tiles = np.zeros((self._diagonals.cells.size, BATCH), np.uint8)
        coins = rng.random_raw((len(self._diagonals.columns), BATCH // 2)).view(np.uint32)
        ln_probabilities = self._drawer.trace(tiles, coins)
        grids = tiles.T.reshape(BATCH, *self._diagonals.cells.shape)
        return self._turned(np.stack([grids == Tile.EAST, grids == Tile.SOUTH], axis=1)), ln_probabilities

    def ln_probabilities(self, tilings: Grid) -> Floats:
        """Return the logarithm of the probability with which `draw` would give each of up to BATCH tilings."""
        east, south = self._turned(tilings).reshape(len(tilings), 2, -1).swapaxes(0, 1)
        tiles = np.zeros((self._diagonals.cells.size, BATCH), np.uint8)
        tiles[:, : len(tilings)] = (np.uint8(Tile.EAST) * east + np.uint8(Tile.SOUTH) * south).T
        return self._drawer.trace(tiles)[: len(tilings)]

    def _turned(self, tilings: Grid) -> Grid:
        """From the region as it was given to the region as it is swept, and back."""
        return mirror_image(tilings) if self._diagonals.mirrored else tilings
