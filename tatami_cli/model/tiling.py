"""Two forms in which a tiling is shown: as rows of characters, and laid out in the plane for a picture."""

from itertools import repeat
from typing import NamedTuple

import numpy as np

from tatami_cli.model.boundary import BOUNDARIES, WALL
from tatami_cli.model.lattice import MARGIN, Lattice, covered
from tatami_cli.model.placed import LEFT, MONOMER, NO_CELL, TOP, Marks, as_marks, marks_of
from tatami_cli.model.region import Region
from tatami_cli.support.arrays import Grid


class _Text(NamedTuple):
    rows: list[str]
    monomers: int


class Tiling(_Text):
    """One tiling as rows of text, with its number of monomers.

    In `rows`, <> is a horizontal domino, ^ over v is a vertical one, o is a monomer, and . is no cell. Four
    boolean grids [y, x] mark the cells that are a `monomer`, that a dimer joins to the `east` or the `south`
    neighbour, and whose lower right corner is `broken`, meaning that four tiles meet there. They are False
    where the region has no cell, and their means over many tilings are those of `LocalMeans`. `boundary` names
    the region's boundary condition, which says which points count towards N.
    """

    boundary: str

    def __new__(cls, rows: list[str], monomers: int, boundary: str = WALL.name) -> "Tiling":
        tiling = super().__new__(cls, rows, monomers)
        tiling.boundary = boundary
        return tiling

    def __str__(self) -> str:
        return "\n".join(self.rows)

    @property
    def monomer(self) -> Grid:
        """This grid is true at each cell that is a monomer."""
        return np.equal(as_marks(self.rows), MONOMER)

    @property
    def east(self) -> Grid:
        """This grid is true at each cell that a dimer joins to its right neighbour."""
        return np.equal(as_marks(self.rows), LEFT)

    @property
    def south(self) -> Grid:
        """This grid is true at each cell that a dimer joins to the one below it."""
        return np.equal(as_marks(self.rows), TOP)

    @property
    def broken(self) -> Grid:
        """This grid is true at each cell whose lower right corner counts towards N, since four tiles meet there."""
        cells = as_marks(self.rows) != NO_CELL
        lattice = Lattice.of(cells, BOUNDARIES[self.boundary])
        dimers = np.zeros((2, *lattice.cells.shape), bool)
        dimers[0][lattice.box], dimers[1][lattice.box] = self.east, self.south
        return np.logical_and(lattice.broken(dimers)[lattice.box], cells)


class Unrolled(NamedTuple):
    """A tiling laid out in the plane for drawing, with a margin on every side.

    A dimer across a periodic boundary sticks out to the right or below, and leaves a notch on the other side.
    So each tile appears once, as does each point where four tiles meet. The grid `broken` marks those points.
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
    """Return tilings of a region as arrays [..., y, x] of the ASCII codes o, <>, ^v and . (for no cell).

    `dimers` [..., right or down, y, x] lie on the region's lattice. The tiles that are fixed in advance are
    added, and the lattice's empty margin is cut off.
    """
    rows, columns = region.lattice.box
    return marks_of(*region.lattice.with_placed(dimers))[..., rows, columns]


def in_letters(region: Region, batch: Grid) -> list[Tiling]:
    """Turn a batch of dimers [tiling, 2, y, x] on the region's lattice into tilings as text."""
    codes = np.ascontiguousarray(letters(region, batch))
    rows = codes.view(f"S{codes.shape[-1]}")[..., 0].astype(str).tolist()
    return list(map(Tiling, rows, (codes == MONOMER).sum(axis=(1, 2)).tolist(), repeat(region.boundary)))
