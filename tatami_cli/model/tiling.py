"""Two forms in which a tiling is shown: as rows of characters, and laid out in the plane for a picture."""

from typing import NamedTuple

import numpy as np

from tatami_cli.model.lattice import MARGIN, covered
from tatami_cli.model.placed import MONOMER, Marks, marks_of
from tatami_cli.model.region import Region
from tatami_cli.support.arrays import Grid


class Tiling(NamedTuple):
    """One tiling as text, with its number of monomers.

    In `rows`, <> is a flat domino, ^ over v is an upright one, o is a monomer, and . is no cell.
    """

    rows: list[str]
    monomers: int

    def __str__(self) -> str:
        return "\n".join(self.rows)


class Unrolled(NamedTuple):
    """A tiling laid out in the plane for drawing, with a margin on every side.

    A dimer across a periodic boundary sticks out to the right or below, and leaves a notch on the other side. So each
    tile and each broken face appears once.
    """

    cells: Grid
    dimers: Grid
    broken: Grid
    # These are the cells of the tiles that were placed in advance.
    placed: Grid

    @classmethod
    def of(cls, region: Region, dimers: Grid) -> "Unrolled":
        lattice = region.lattice
        broken, (cells, dimers) = lattice.broken(dimers), lattice.with_placed(dimers)
        margins = [(MARGIN, MARGIN) if wraps else (0, 0) for wraps in lattice.periodic]
        in_plane = np.pad(dimers, [(0, 0), *margins])
        monomers = np.pad(cells & ~covered(dimers), margins)
        placed = np.pad(cells & ~lattice.cells, margins)
        return cls(monomers | covered(in_plane), in_plane, np.pad(broken, margins), placed)


def unrolled_shape(region: Region) -> tuple[int, int]:
    """Return the height and width that a drawn tiling may need, which is one cell more in each periodic direction."""
    height, width = np.add(region.mask.shape, region.rim.periodic).tolist()
    return height, width


def letters(region: Region, dimers: Grid) -> Marks:
    """Return the marks [..., y, x] of the tilings whose dimers [..., 2, y, x] lie on the region's lattice."""
    rows, columns = region.lattice.box
    return marks_of(*region.lattice.with_placed(dimers))[..., rows, columns]


def in_letters(region: Region, batch: Grid) -> list[Tiling]:
    """Turn a batch of dimers [tiling, 2, y, x] on the region's lattice into tilings as text."""
    codes = np.ascontiguousarray(letters(region, batch))
    rows = codes.view(f"S{codes.shape[-1]}")[..., 0].astype(str).tolist()
    return list(map(Tiling, rows, (codes == MONOMER).sum(axis=(1, 2)).tolist()))
