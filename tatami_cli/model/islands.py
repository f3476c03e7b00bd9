"""The connected components of a region, called islands. Their tilings are independent, so their counts multiply."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import log2

import numpy as np

from tatami_cli.model.lattice import Lattice, beside, covered
from tatami_cli.support.arrays import Grid, Integers


@dataclass(frozen=True, eq=False)
class Island:
    """One connected component of a region, as boolean grids.

    `edges` [right or down, y, x] says where a dimer can lie, and `faces` [y, x] marks the 2x2 windows along
    those edges that count towards N. The grids have one empty site on every side. A periodic lattice is one
    component, and keeps its own grids.
    """

    edges: Grid
    faces: Grid
    # The island's site [0, 0] lies at this (y, x) of the whole lattice.
    corner: tuple[int, int]
    wraps: bool = False

    @cached_property
    def cells(self) -> Grid:
        return covered(self.edges)

    def _sites_beside(self, down: int, right: int) -> Integers:
        """Return for each site [y, x] the flat index of the site that lies `down` and `right` of it."""
        return beside(np.arange(self.faces.size).reshape(self.faces.shape), down, right)

    @cached_property
    def pairs(self) -> Integers:
        """Return the two sites that each edge joins, as flat indices in an array [edge, end]."""
        _, first = np.nonzero(self.edges.reshape(2, -1))
        return np.c_[first, np.array([self._sites_beside(0, 1), self._sites_beside(1, 0)])[self.edges]]

    @cached_property
    def faces_of_pairs(self) -> Integers:
        """Return for each edge the two 2x2 windows in which a dimer on it would lie, as an array [edge, side].

        A window is given by the flat index of its upper left cell, or by -1 if it does not count towards N.
        """
        sites = np.c_[self.pairs[:, 0], np.array([self._sites_beside(-1, 0), self._sites_beside(0, -1)])[self.edges]]
        return np.where(self.faces.ravel()[sites], sites, -1)

    @property
    def is_torus(self) -> bool:
        """Tell whether this connected component of a region is periodic in both directions.

        Only then do its arrays have no empty margin, so that a dimer can lie on every edge of the grid.
        """
        return bool(self.edges.all())

    @property
    def has_holes(self) -> bool:
        """Tell whether the island surrounds a hole.

        By Euler's formula, it then has more independent loops of edges than 2x2 windows.
        """
        right, down = self.edges
        windows = (right & down & beside(right, 1, 0) & beside(down, 0, 1)).sum()
        return bool(self.edges.sum() - self.cells.sum() + 1 > windows)

    @property
    def walls(self) -> int:
        """Return the perimeter: the number of sides of cells across which no dimer can lie."""
        return int(4 * self.cells.sum() - 2 * self.edges.sum())

    def expected_bits(self, max_n: int) -> float:
        """Estimate the binary logarithm of the number of tilings in which four tiles meet at `max_n` points at most.

        The number of tatami tilings doubles with every four cells along the boundary, and each such point may lie
        at any cell.
        """
        return self.walls / 4 + (max_n + 1 / 2) * log2(self.cells.sum())

    @property
    def identity(self) -> tuple[object, ...]:
        """Return a key that is equal for connected components of the same shape, wherever they lie.

        They must agree in the edges on which a dimer can lie, and in the 2x2 windows that count towards N.
        """
        return self.faces.shape, self.edges.tobytes(), self.faces.tobytes()


def _components(edges: Grid) -> Integers:
    """Label each site [y, x] by its connected component, by union-find.

    Each unbroken stretch of a row is one node, which makes solid regions quick.
    """
    run = np.cumsum(~beside(edges[0], 0, -1)).reshape(edges[0].shape) - 1
    parent = list(range(run[-1, -1] + 1))

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    below = beside(run, 1, 0)
    repeated = beside(edges[1], 0, -1) & (run == beside(run, 0, -1)) & (below == beside(below, 0, -1))
    links = edges[1] & ~repeated
    for upper, lower in zip(run[links].tolist(), below[links].tolist(), strict=True):
        parent[root(lower)] = root(upper)
    return np.array([root(node) for node in range(len(parent))])[run]


def islands(edges: Grid, faces: Grid, wraps: bool = False) -> Iterator[Island]:
    """Yield the connected components of a region, whose cells are joined by the `edges` where a dimer can lie.

    `edges` has the axes [right or down, y, x], `faces` masks the 2x2 windows that count towards N, and `wraps`
    says that the region is periodic. A cell or a window without any edge belongs to no component.
    """
    if not edges.any():
        return
    # Only a solid rectangle can be periodic, and that is connected.
    if wraps:
        yield Island(edges, faces, (0, 0), wraps)
        return
    axis, y, x = np.nonzero(edges)
    labels = _components(edges)[y, x]
    order = np.argsort(labels, kind="stable")
    for part in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        top, left = int(y[part].min()) - 1, int(x[part].min()) - 1
        own = np.zeros((2, y[part].max() - top + 3, x[part].max() - left + 3), bool)
        own[axis[part], y[part] - top, x[part] - left] = True
        along = own[0] | own[1] | beside(own[0], 1, 0) | beside(own[1], 0, 1)
        yield Island(own, faces[top : top + own.shape[1], left : left + own.shape[2]] & along, (top, left))


def distinct_islands(lattice: Lattice) -> list[tuple[Island, int]]:
    """Return one connected component of each shape that a lattice has, with the number of its copies."""
    by_shape = defaultdict(list)
    for island in islands(lattice.edges, lattice.faces, lattice.wraps):
        by_shape[island.identity].append(island)
    return [(alike[0], len(alike)) for alike in by_shape.values()]
