"""The dual lattice of a region, in the form that the samplers and the exact counters work on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.boundary import Boundary
from tatami_cli.model.placed import Placed
from tatami_cli.model.steps import Steps
from tatami_cli.support.arrays import Grid

MARGIN = 3  # empty cells on every side that does not wrap, so that no move needs to test for the edge of the grid


def beside(grid: NDArray[Any], down: int, right: int) -> NDArray[Any]:
    """At each site, the value of the site that lies `down` and `right` of it."""
    return np.roll(grid, (-down, -right), axis=(-2, -1))


def covered(dimers: Grid) -> Grid:
    """The cells at either end of dimers, or edges, [2, y, x]."""
    right, down = dimers
    cells: Grid = right | down | beside(right, 0, -1) | beside(down, -1, 0)
    return cells


def _cells_in_windows(cells: Grid) -> NDArray[Any]:
    """Of each 2x2 window, by its upper left site."""
    return np.add.reduce([beside(cells, down, right) for down in (0, 1) for right in (0, 1)], dtype=np.int8)


def mirror_image(dimers: Grid) -> Grid:
    """Of tilings [..., 2, y, x], with left and right changing places."""
    right, down = dimers[..., 0, :, ::-1], dimers[..., 1, :, ::-1]
    return np.stack([beside(right, 0, 1), down], axis=-3)


@dataclass(frozen=True, eq=False)
class Lattice:
    """Grids of one shape, indexed [y, x]. A face, a 2x2 window that counts towards N, is named by its upper left cell.

    Edges and tilings are bool[2, y, x]: the edge or dimer to the right of a cell, and the one below it.
    A periodic axis has no margin, so `beside` leads from its last cell to its first, across the *seam*.

    To the methods, a placed tile is a hole whose corners count. So `cells`, `area` and every tiling have only what is
    free, and the `faces` are those of the whole region that no placed dimer has mended.
    """

    cells: Grid
    faces: Grid
    periodic: tuple[bool, bool] = (False, False)  # along y and x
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
        """All cells of the region, and all dimers of these tilings [..., 2, y, x]."""
        return (self.cells | self.placed.cells, dimers | self.placed.dimers) if self.placed else (self.cells, dimers)

    @cached_property
    def has_cut_faces(self) -> bool:
        """Some faces reach beyond the free cells, as along an open rim or a placed tile."""
        return bool((_cells_in_windows(self.cells)[self.faces] < 4).any())

    @property
    def is_walled_rectangle(self) -> bool:
        return bool(self.cells[self.box].all()) and not self.has_cut_faces

    @property
    def placed_arrows(self) -> tuple[int, int]:
        """The sum (x, y) of the placed dimers, as arrows from black cells to white ones."""
        if not self.placed:
            return 0, 0
        signs = 1 - 2 * (np.indices(self.cells.shape).sum(axis=0) % 2)
        return int(signs[self.placed.dimers[0]].sum()), int(signs[self.placed.dimers[1]].sum())

    @property
    def wraps(self) -> bool:
        return any(self.periodic)

    @property
    def box(self) -> tuple[slice, slice]:
        """Where the region's mask lies."""
        rows, columns = (slice(0, None) if wraps else slice(MARGIN, -MARGIN) for wraps in self.periodic)
        return rows, columns

    @property
    def has_two_colours(self) -> bool:
        """As a chessboard has. With an odd period, cells of one colour would meet at the seam."""
        return not any(wraps and length % 2 for wraps, length in zip(self.periodic, self.cells.shape, strict=True))

    @cached_property
    def steps(self) -> Steps:
        return Steps.of(*self.cells.shape)

    @cached_property
    def n_max(self) -> int:
        return int(self.faces.sum())

    @cached_property
    def area(self) -> int:
        return int(self.cells.sum())

    @property
    def m_max(self) -> int:
        """A bound on the number of dimers."""
        return self.area // 2

    @cached_property
    def edges(self) -> Grid:
        return np.array([self.cells & beside(self.cells, 0, 1), self.cells & beside(self.cells, 1, 0)])

    @property
    def walls(self) -> int:
        """The length of the region's boundary."""
        return int(4 * self.cells.sum() - 2 * self.edges.sum())

    @property
    def surroundings(self) -> Grid:
        """[8, y, x]: a site's faces to the nw, ne, se and sw, and its edges to the north, east, south and west."""
        right, down = self.edges
        faces = [beside(self.faces, *step) for step in [(-1, -1), (-1, 0), (0, 0), (0, -1)]]
        return np.array([*faces, beside(down, -1, 0), right, down, beside(right, 0, -1)])

    @cached_property
    def faces_along(self) -> NDArray[np.int8]:
        """How many faces each edge lies in."""
        faces = self.faces.astype(np.int8)
        return np.array([faces + beside(faces, -1, 0), faces + beside(faces, 0, -1)]) * self.edges

    @property
    def loose_edges(self) -> Grid:
        """The edges in no face, such as those of a corridor: a dimer there leaves N as it is."""
        return self.edges & (self.faces_along == 0)

    def broken(self, tiling: Grid) -> Grid:
        """The faces at which four tiles meet, in tilings [..., 2, y, x]."""
        right, down = np.moveaxis(tiling, -3, 0)
        return self.faces & ~(right | down | beside(right, 1, 0) | beside(down, 0, 1))

    def admits(self, dimers: NDArray[Any]) -> bool:
        """Do dimers [..., 2, y, x] lie on edges, and never overlap? Each bit of an integer may be another tiling."""
        right, down = dimers[..., 0, :, :], dimers[..., 1, :, :]
        left, up = beside(right, 0, -1), beside(down, -1, 0)
        overlaps = right & down | left & up | (right | down) & (left | up)
        return not (overlaps.any() or dimers[..., ~self.edges].any())
