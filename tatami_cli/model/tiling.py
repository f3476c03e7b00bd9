"""A tiling in letters, and unrolled for a picture."""

from typing import NamedTuple

import numpy as np

from tatami_cli.model.lattice import MARGIN, covered
from tatami_cli.model.placed import MONOMER, Marks, marks_of
from tatami_cli.model.region import Region
from tatami_cli.support.arrays import Grid


class Tiling(NamedTuple):
    """In `rows`, <> is a flat domino, ^ over v an upright one, o a monomer, and . no cell."""

    rows: list[str]
    monomers: int

    def __str__(self) -> str:
        return "\n".join(self.rows)


class Unrolled(NamedTuple):
    """A tiling in the plane, with a margin on every side. A dimer across a seam sticks out to the right or below, and
    leaves a notch on the other side. So each tile and each point is there once."""

    cells: Grid
    dimers: Grid
    broken: Grid
    placed: Grid  # the cells of the tiles that were placed in advance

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
    """The height and the width that its unrolled tilings may take."""
    height, width = np.add(region.mask.shape, region.rim.periodic).tolist()
    return height, width


def letters(region: Region, dimers: Grid) -> Marks:
    """From the dimers [..., 2, y, x] on the region's lattice."""
    rows, columns = region.lattice.box
    return marks_of(*region.lattice.with_placed(dimers))[..., rows, columns]


def in_letters(region: Region, batch: Grid) -> list[Tiling]:
    """From the dimers [tiling, 2, y, x]."""
    codes = np.ascontiguousarray(letters(region, batch))
    rows = codes.view(f"S{codes.shape[-1]}")[..., 0].astype(str).tolist()
    return list(map(Tiling, rows, (codes == MONOMER).sum(axis=(1, 2)).tolist()))
