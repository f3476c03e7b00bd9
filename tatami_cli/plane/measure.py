"""The free energy and the expectation values, for each cell of the infinite lattice, that one boundary MPS gives.

The MPS of the far half-plane is that of the near one turned by 180 degrees, with its sublattices exchanged, since a
cell that sends a dimer in the one receives it in the other. The two are joined in two kinds of channel: directly, which
gives their overlap <far|near>, and with one more diagonal T between them. Then

    ln Z for one diagonal  =  ln <far| T |near>  -  ln <far|near>.

This is stationary at the fixed point, so its error is of second order in that of the MPS. The errors of the
expectation values are of first order.

A new observable is a field or a property of `Measured`. It gets an error once its name is in `ESTIMATED`.
"""

from math import inf, log, sqrt
from typing import NamedTuple

import numpy as np

from tatami_cli.model.diagonals import Tile
from tatami_cli.model.tensors import Bulk
from tatami_cli.plane.boundary_mps import BoundaryMPS, Pattern, transposed
from tatami_cli.plane.channel import Channel
from tatami_cli.support.arrays import Floats

# A state counts as a fluid if the amplitude of its order is below this, which was set by judgement.
NO_ORDER = 1e-3

ORDER_PARAMETERS = ("order", "stripes", "columns")
ESTIMATED = ("ln_z", "energy", "dimers", *ORDER_PARAMETERS)


class Measured(NamedTuple):
    """The values that one boundary MPS gives, with no errors.

    `ln_z`, `energy` (the broken faces) and `dimers` are for each cell. `px` and `py` are the polarisation, and
    `columns` is the columnar order. `length` is the correlation length along the diagonal, in lattice spacings, and
    `entanglement` is the entropy between the two halves of the diagonal.
    """

    bond_dimension: int
    ln_z: float
    energy: float
    dimers: float
    px: float
    py: float
    columns: float
    length: float
    entanglement: float

    @property
    def order(self) -> float:
        """The square of the polarisation, px^2 + py^2, with |px| and |py| each replaced by their mean.

        The two are equal by symmetry. At large beta the iteration makes them so only slowly, but their sum is right.
        """
        return (abs(self.px) + abs(self.py)) ** 2 / 2

    @property
    def stripes(self) -> float:
        """The stripe order (4 px py)^2, which is 1 for perfect stripes."""
        return (2 * self.order) ** 2

    @property
    def has_stripes_along_the_mps(self) -> bool:
        """Whether the stripes run along the diagonal of the MPS, and not across it.

        Such a state is equally good, but its correlation length is measured in another direction.
        """
        return self.px * self.py > NO_ORDER**2

    @property
    def amplitude(self) -> float:
        """The amplitude of the stripe order or of the columnar order, whichever is larger. It lies between 0 and 1."""
        return max(sqrt(2 * self.order), self.columns)


def channels(mps: BoundaryMPS, mpo: Floats, diagonals_between: int) -> list[Channel]:
    """Return the channels in which this `mpo` joins the MPS to that of the far half-plane, 0 or 1 diagonals apart.

    Stripes have one channel for each sublattice. Columns have a single channel, whose period holds both.
    """
    near, far = mps.a_l, transposed(mps.a_l[::-1])
    if mps.pattern is Pattern.COLUMNS:
        return [Channel(mpo, list(zip(near, far[::-1] if diagonals_between else far, strict=True)))]
    return [Channel(mpo, [column]) for column in zip(near, far if diagonals_between else far[::-1], strict=True)]


def measure(mps: BoundaryMPS, bulk: Bulk) -> Measured:
    """Return ln Z and the expectation values of a boundary MPS. Raise ArpackError if its channels cannot be solved."""
    overlaps = channels(mps, bulk.overlap, 0)
    by_channel, eigenvalues = zip(*(each.probabilities() for each in channels(mps, bulk.bridge, 1)), strict=True)
    spectra, (left, *_) = zip(*(each.leading(2) for each in overlaps), strict=True)
    ln_z = sum(log(value / spectrum[0]) for value, spectrum in zip(eigenvalues, spectra, strict=True)) / 2

    probabilities = np.concatenate(by_channel)  # The first axis is the sublattice of the near cell.
    tiles = probabilities.sum(axis=(1, 3, 4))
    east, south = (tiles[0] - tiles[1])[[Tile.EAST, Tile.SOUTH]].tolist()
    px, py, columns = (0.0, 0.0, abs(east)) if mps.pattern is Pattern.COLUMNS else (east, south, 0.0)
    energy, dimers = float(np.sum(probabilities * bulk.is_broken)) / 2, 1 - float(tiles[:, Tile.NONE].mean())

    ratio = max(second / first for first, second, *_ in spectra) if mps.bond_dimension > 1 else 0
    length = 0 if not ratio else sqrt(2) * len(overlaps[0].period) / -log(ratio) if ratio < 1 else inf
    entanglement = overlaps[0].entanglement(left)
    return Measured(mps.bond_dimension, ln_z + bulk.ln_factor, energy, dimers, px, py, columns, length, entanglement)
