"""The orbits into which one symmetry sorts the cells, edges and faces (2x2 windows of cells) of a region.

An edge joins two neighbouring cells. A tiling that is invariant under the symmetry has a dimer on every
edge of an orbit, or on none. So it is a tiling of a smaller graph, the *quotient*, whose cells, edges and
faces are the orbits. Each of those counts as often as it has members.
"""

from dataclasses import dataclass

import numpy as np

from tatami_cli.model.islands import Island
from tatami_cli.model.lattice import Lattice
from tatami_cli.model.symmetries import Symmetry
from tatami_cli.support.arrays import Flags, Grid, Integers


@dataclass(frozen=True, eq=False)
class Quotient:
    """The orbits of a region's cells, edges and faces (2x2 windows of cells) under one rotation or reflection.

    Each kind of orbit is numbered from 0. An orbit of edges is listed only if dimers can lie on all its edges
    at once, which is if no two of them share a cell.
    """

    # Each site of the lattice has the number of its cell's orbit here, or -1.
    cell_at: Integers
    cell_sizes: Integers
    face_sizes: Integers
    # Each orbit of edges joins these two orbits of cells, which may be the same one.
    ends: Integers
    # Each orbit of edges mends these two orbits of faces. A missing face is -1.
    sides: Integers
    # This says whether the first edge of each orbit is horizontal.
    is_flat: Flags

    @classmethod
    def of(cls, lattice: Lattice, symmetry: Symmetry) -> "Quotient":
        sites, slots = (np.arange(grid.size).reshape(grid.shape) for grid in (lattice.cells, lattice.edges))
        cell_at, _, cell_sizes = _orbits(lattice.cells, symmetry.of_grid(sites))
        face_at, _, face_sizes = _orbits(lattice.faces, symmetry.of_grid(sites, 1, 1))
        _, firsts, edge_sizes = _orbits(lattice.edges, symmetry.of_edges(slots))

        whole = Island(lattice.edges, lattice.faces, (0, 0))
        ends, faces = cell_at[whole.pairs[firsts]], whole.faces_of_pairs[firsts]
        sides = np.where(faces < 0, -1, face_at[faces])
        covered = cell_sizes[ends[:, 0]] + np.where(ends[:, 0] == ends[:, 1], 0, cell_sizes[ends[:, 1]])
        fits, is_flat = covered == 2 * edge_sizes, firsts < lattice.edges[0].sum()
        return cls(cell_at, cell_sizes, face_sizes, ends[fits], sides[fits], is_flat[fits])

    @property
    def always_broken(self) -> int:
        """Count the points at which four tiles meet in every tiling that is invariant under the symmetry.

        They are the 2x2 windows in which such a tiling can have no dimer, such as those on a diagonal mirror.
        """
        return int(self.face_sizes.sum() - self.face_sizes[np.unique(self.sides[self.sides >= 0])].sum())


def _orbits(present: Grid, image: Integers) -> tuple[Integers, Integers, Integers]:
    """Group the cells, edges or 2x2 windows of a region into their orbits under one rotation or reflection.

    `present` is the mask of those that exist, and `image` is the symmetry as a permutation of its flat indices.
    Return the orbit at each flat index, or -1; the first member of each orbit, counted among those present; and
    the size of each orbit. No symmetry of a square has an orbit of over four.
    """
    image, lowest = image.ravel(), np.arange(image.size)
    for _ in range(3):
        lowest = np.minimum(lowest, lowest[image])
    _, firsts, labels, sizes = np.unique(lowest[present.ravel()], True, True, True)
    orbit_at = np.full(image.size, -1)
    orbit_at[present.ravel()] = labels
    return orbit_at, firsts, sizes
