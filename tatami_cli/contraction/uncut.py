"""The exact transfer-matrix sweep of a narrow region, with no truncation.

In place of a boundary MPS it keeps the whole vector, with an entry for each choice of tiles along a diagonal. All terms
of its sums are positive, so it is right to rounding at any couplings, however far one tiling outweighs another.
"""

from math import log

import numpy as np

from tatami_cli.contraction.network import Network
from tatami_cli.contraction.sweep import most_bytes
from tatami_cli.model.couplings import Couplings
from tatami_cli.model.diagonals import Link, Tile
from tatami_cli.model.lattice import mirror_image
from tatami_cli.model.tensors import HAS_NEW, HAS_OLD, column_weights, moves_by_kind
from tatami_cli.support.arrays import Floats, Grid

# The vectors of all columns are stored, and may have so many entries together. It was set by judgement.
_MOST_ENTRIES = 2e7
# The logarithms of one vector's entries may span this range, which is safely within the 700 of a double.
_MOST_LN_RANGE = 600
# A batch has so many tilings. It was set by judgement, and a change would alter the draws of every seed.
DRAWN_TOGETHER = 256


class Uncut:
    """The exact ln Z, local probabilities and random tilings of a region narrow enough to need no truncation.

    The whole boundary vector is kept, and the MPO of each diagonal is applied to it one tensor at a time.
    Between two tensors, the vector has the axes [tiles of the new diagonal so far, MPO bond, tiles of the old
    diagonal still to be summed over].
    """

    @staticmethod
    def fits(network: Network, beta: float) -> bool:
        """Tell whether the exact sweep fits into memory, and its weights into the range of a double."""
        diagonals = network.near
        sites = np.add.reduceat(HAS_NEW[diagonals.columns], diagonals.starts[:-1], dtype=int)
        widths = np.maximum(sites, np.append(0, sites[:-1])).clip(max=100) + 1
        ln_range = widths.max() * ((abs(beta) if beta < np.inf else 0) + abs(network.dimer_beta) / 2)
        most_entries = min(_MOST_ENTRIES, most_bytes() / np.float64().itemsize)
        return bool(np.diff(diagonals.starts) @ 3.0**widths <= most_entries and ln_range <= _MOST_LN_RANGE)

    def __init__(self, network: Network, beta: float) -> None:
        self._diagonals = diagonals = network.near
        weights = column_weights(Couplings(beta).broken_weight, network.monomer_weight)
        tiles = [[len(Tile) if has else 1 for has in pair] for pair in zip(HAS_OLD, HAS_NEW, strict=True)]
        by_kind = [own[:, :olds, :news] for own, (olds, news) in zip(weights, tiles, strict=True)]
        self._weights = [by_kind[kind] for kind in diagonals.columns]
        self._ends_a_step = np.isin(np.arange(len(self._weights)) + 1, diagonals.starts)

        # For each column, this list has the weight of all that follows it.
        self._ahead: list[Floats] = [np.ones(1)] * len(self._weights)
        ahead: Floats = np.ones((1, 1, 1))
        self.ln_z = network.ln_factor
        for index, own in reversed(list(enumerate(self._weights))):
            if self._ends_a_step[index]:
                ahead = ahead[0, Link.CLEAR, :, None, None] * (np.arange(len(Link)) == Link.CLEAR)[:, None]
            self._ahead[index] = ahead = ahead.reshape(-1, own.shape[2], len(Link), ahead.shape[2])
            ahead = np.tensordot(ahead, own, ([1, 2], [2, 3])).transpose(0, 2, 3, 1).reshape(len(ahead), len(Link), -1)
            self.ln_z += log(largest := ahead.max())
            ahead /= largest
        self.ln_z += log(ahead[0, Link.CLEAR, 0])

    def probabilities(self) -> Floats:
        """Return the probability of each local event, with the axes [event, y, x].

        The events are a monomer, a dimer to the east, a dimer to the south, and a point where four tiles meet. The
        grids show the region as the transfer matrix sweeps it, which may be its mirror image.
        """
        diagonals, moves = self._diagonals, moves_by_kind()
        found, behind = np.zeros((4, diagonals.cells.size)), np.eye(len(Link))[None, :, Link.CLEAR, None]
        for index, (own, ahead) in enumerate(zip(self._weights, self._ahead, strict=True)):
            _, olds, news, _ = own.shape
            behind = behind.reshape(len(behind), len(Link), olds, -1)
            shares = np.zeros(moves.shape[3:])
            shares[:, :olds, :news] = own * np.tensordot(behind, ahead, ([0, 3], [0, 3]))
            shares /= shares.sum()
            site, by_outcome = diagonals.places[index], np.tensordot(moves[:, :, diagonals.columns[index]], shares, 4)
            found[:3, site] = by_outcome[:, 1].sum(), shares[:, :, Tile.EAST].sum(), shares[:, :, Tile.SOUTH].sum()
            # A column completes the face to its left.
            found[3, site - 1] = by_outcome[1].sum()
            behind = np.tensordot(behind, own, ([1, 2], [0, 1])).transpose(0, 2, 3, 1)
            behind = behind.reshape(-1, len(Link), behind.shape[3]) / behind.max()
            if self._ends_a_step[index]:
                behind = np.eye(len(Link))[None, :, Link.CLEAR, None] * behind[:, Link.CLEAR, 0]
        return found.reshape(4, *diagonals.cells.shape)

    def draw(self, rng: np.random.Generator) -> Grid:
        """Draw a batch of tilings exactly by their Boltzmann weights, with the axes [tiling, east or south, y, x]."""
        diagonals, draws = self._diagonals, np.arange(DRAWN_TOGETHER)
        tiles = np.zeros((DRAWN_TOGETHER, len(diagonals.columns)), np.uint8)
        # These three are each draw's indices in the boundary vector.
        laid, link, to_come = np.zeros((3, DRAWN_TOGETHER), int)
        for index, (own, ahead) in enumerate(zip(self._weights, self._ahead, strict=True)):
            old, to_come = np.divmod(to_come, ahead.shape[3])
            odds = np.cumsum((own[link, old] * ahead[laid, :, :, to_come]).reshape(len(draws), -1), axis=1)
            new, link = np.divmod((odds <= rng.random((len(draws), 1)) * odds[:, -1:]).sum(axis=1), len(Link))
            tiles[:, index], laid = new, laid * own.shape[2] + new
            if self._ends_a_step[index]:
                laid, to_come = 0 * laid, laid
        dimers = diagonals.dimers(tiles)
        return mirror_image(dimers) if diagonals.mirrored else dimers
