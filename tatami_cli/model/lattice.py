"""A region as boolean arrays, which is the form that all the counting and sampling methods work on.

They mark its cells, the edges on which a dimer can lie, and the 2x2 windows ("faces") that count towards N.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.boundary import Boundary
from tatami_cli.model.placed import Placed
from tatami_cli.model.steps import Steps
from tatami_cli.support.arrays import Grid

# Every side that is not periodic gets this many empty cells, so that no Monte Carlo move can reach off the grid.
MARGIN = 3


def beside(grid: NDArray[Any], down: int, right: int) -> NDArray[Any]:
    """Shift a grid [..., y, x] cyclically, so that each site gets the value that lies `down` and `right` of it."""
    return np.roll(grid, (-down, -right), axis=(-2, -1))


def covered(dimers: Grid) -> Grid:
    """Return the cells [y, x] that lie at either end of these dimers or edges [2, y, x]."""
    right, down = dimers
    cells: Grid = right | down | beside(right, 0, -1) | beside(down, -1, 0)
    return cells


def _cells_in_windows(cells: Grid) -> NDArray[Any]:
    """Count the cells in each 2x2 window. The count stands at the window's upper left site."""
    return np.add.reduce([beside(cells, down, right) for down in (0, 1) for right in (0, 1)], dtype=np.int8)


def mirror_image(dimers: Grid) -> Grid:
    """Return the tilings [..., 2, y, x] with left and right exchanged."""
    right, down = dimers[..., 0, :, ::-1], dimers[..., 1, :, ::-1]
    return np.stack([beside(right, 0, 1), down], axis=-3)


@dataclass(frozen=True, eq=False)
class Lattice:
    """A region as two boolean grids [y, x] of one shape: the `cells` to be tiled, and the `faces`.

    A *face* is a 2x2 window that counts towards N, and it is stored at its upper left cell. It is *broken* if
    it holds no dimer, so that four tiles meet at its centre, and *mended* otherwise. A *site* is the flat index
    y * width + x. Edges and tilings are bool[2, y, x]: the edge or dimer to the right of a cell, and the one
    below it. The grids have an empty margin, except along a periodic axis. There a cyclic shift (`beside`)
    leads from the last cell to the first, across the *seam*.

    A tile that the user has fixed in advance (`placed`) is treated as a hole whose corners still count towards
    N. So `cells`, `area` and every tiling leave such tiles out, and the `faces` are those of the whole region
    that hold no fixed dimer.
    """

    cells: Grid
    faces: Grid
    # These say whether the y axis and the x axis are periodic.
    periodic: tuple[bool, bool] = (False, False)
    placed: Placed | None = None

    @classmethod
    def of(cls, mask: Grid, boundary: Boundary, placed: Placed | None = None) -> "Lattice":
        margins = [(0, 0) if wraps else (MARGIN, MARGIN) for wraps in boundary.periodic]
        cells = np.ascontiguousarray(np.pad(mask, margins))
        whole = cls(cells, _cells_in_windows(cells) >= boundary.face_cells, boundary.periodic)
        if not placed:
            return whole
        placed = placed.padded(margins)
        return cls(cells & ~placed.cells, whole.broken(placed.dimers), boundary.periodic, placed)

    def with_placed(self, dimers: Grid) -> tuple[Grid, Grid]:
        """Return the mask of all cells, and the tilings `dimers`, both with the tiles fixed in advance added.

        The tilings have the axes [..., right or down, y, x].
        """
        return (self.cells | self.placed.cells, dimers | self.placed.dimers) if self.placed else (self.cells, dimers)

    @cached_property
    def has_cut_faces(self) -> bool:
        """Tell whether any 2x2 window that counts towards N includes a position that is not a cell still to be tiled.

        That happens at an open boundary, or beside a tile that is fixed in advance.
        """
        return bool((_cells_in_windows(self.cells)[self.faces] < 4).any())

    @property
    def is_walled_rectangle(self) -> bool:
        """Tell whether the cells to be tiled fill a rectangle, and no point on its rim counts towards N."""
        return bool(self.cells[self.box].all()) and not self.has_cut_faces

    @property
    def placed_arrows(self) -> tuple[int, int]:
        """Return the net polarisation (x, y) of the dimers that are fixed in advance.

        That is their vector sum, with each a unit arrow from its black cell to its white one, as on a chessboard.
        """
        if not self.placed:
            return 0, 0
        signs = 1 - 2 * (np.indices(self.cells.shape).sum(axis=0) % 2)
        return int(signs[self.placed.dimers[0]].sum()), int(signs[self.placed.dimers[1]].sum())

    @property
    def wraps(self) -> bool:
        return any(self.periodic)

    @property
    def box(self) -> tuple[slice, slice]:
        """Return the slices of rows and columns that hold the region's mask, without the margin."""
        rows, columns = (slice(0, None) if wraps else slice(MARGIN, -MARGIN) for wraps in self.periodic)
        return rows, columns

    @property
    def has_two_colours(self) -> bool:
        """Tell whether the lattice is bipartite, like a chessboard. It is, unless a period is odd."""
        return not any(wraps and length % 2 for wraps, length in zip(self.periodic, self.cells.shape, strict=True))

    @cached_property
    def steps(self) -> Steps:
        return Steps.of(*self.cells.shape)

    @cached_property
    def n_max(self) -> int:
        """Return the largest N, which is the number of points where four tiles can meet. Monomers alone reach it."""
        return int(self.faces.sum())

    @cached_property
    def area(self) -> int:
        """Count the cells that are to be tiled, without those that tiles fixed in advance cover."""
        return int(self.cells.sum())

    @property
    def m_max(self) -> int:
        """Return an upper bound on the number of dimers, which is half the number of free cells."""
        return self.area // 2

    @cached_property
    def edges(self) -> Grid:
        """Return where a dimer can lie, as [2, y, x]: to the right of a cell, and below it."""
        return np.array([self.cells & beside(self.cells, 0, 1), self.cells & beside(self.cells, 1, 0)])

    @property
    def walls(self) -> int:
        """Return the perimeter of the area to be tiled: the number of sides of cells across which no dimer can lie.

        Tiles that are fixed in advance count as holes.
        """
        return int(4 * self.cells.sum() - 2 * self.edges.sum())

    @property
    def surroundings(self) -> Grid:
        """Return for each cell which of its corners count towards N and which of its edges exist, as [8, y, x].

        The corners to the northwest, northeast, southeast and southwest come first, and then the edges, on which a
        dimer can lie, to the north, east, south and west.
        """
        right, down = self.edges
        faces = [beside(self.faces, *step) for step in [(-1, -1), (-1, 0), (0, 0), (0, -1)]]
        return np.array([*faces, beside(down, -1, 0), right, down, beside(right, 0, -1)])

    @cached_property
    def faces_along(self) -> NDArray[np.int8]:
        """Return for each edge the number of points, 0 to 2, at which a dimer on it keeps four tiles from meeting.

        Only points that count towards N are included. The array has the axes [right or down, y, x].
        """
        faces = self.faces.astype(np.int8)
        return np.array([faces + beside(faces, -1, 0), faces + beside(faces, 0, -1)]) * self.edges

    @property
    def loose_edges(self) -> Grid:
        """Return a mask [right or down, y, x] of the edges on which a dimer does not change N, as in a corridor.

        They lie in no 2x2 window that counts towards N.
        """
        return self.edges & (self.faces_along == 0)

    def broken(self, tiling: Grid) -> Grid:
        """Return the faces [..., y, x] at which four tiles meet, for the tilings [..., 2, y, x]."""
        right, down = np.moveaxis(tiling, -3, 0)
        return self.faces & ~(right | down | beside(right, 1, 0) | beside(down, 0, 1))

    def admits(self, dimers: NDArray[Any]) -> bool:
        """Tell whether these dimers [..., 2, y, x] all lie on edges and never overlap.

        The array may hold integers, in which each bit belongs to another tiling.
        """
        right, down = dimers[..., 0, :, :], dimers[..., 1, :, :]
        left, up = beside(right, 0, -1), beside(down, -1, 0)
        overlaps = right & down | left & up | (right | down) & (left | up)
        return not (overlaps.any() or dimers[..., ~self.edges].any())
