"""A region cut into islands: connected parts, whose tilings do not depend on each other."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tatami_cli.model.lattice import beside, covered
from tatami_cli.support.arrays import Grid, Integers


@dataclass(frozen=True, eq=False)
class Island:
    """Connected edges [2, y, x] and the faces along them, with one empty site on every side; or a whole lattice that
    wraps."""

    edges: Grid
    faces: Grid
    corner: tuple[int, int]  # where [0, 0] lies in the whole lattice
    wraps: bool = False

    @cached_property
    def cells(self) -> Grid:
        return covered(self.edges)

    def _sites_beside(self, down: int, right: int) -> Integers:
        return beside(np.arange(self.faces.size).reshape(self.faces.shape), down, right)

    @cached_property
    def pairs(self) -> Integers:
        """[edge, end]: sites."""
        _, first = np.nonzero(self.edges.reshape(2, -1))
        return np.c_[first, np.array([self._sites_beside(0, 1), self._sites_beside(1, 0)])[self.edges]]

    @cached_property
    def faces_of_pairs(self) -> Integers:
        """[edge, side]: the sites of its faces, or -1."""
        sites = np.c_[self.pairs[:, 0], np.array([self._sites_beside(-1, 0), self._sites_beside(0, -1)])[self.edges]]
        return np.where(self.faces.ravel()[sites], sites, -1)

    @property
    def is_torus(self) -> bool:
        """Nothing else is without a margin."""
        return bool(self.edges.all())

    @property
    def has_holes(self) -> bool:
        """By Euler's formula: are there more independent loops of edges than those around 2x2 windows?"""
        right, down = self.edges
        windows = (right & down & beside(right, 1, 0) & beside(down, 0, 1)).sum()
        return bool(self.edges.sum() - self.cells.sum() + 1 > windows)

    @property
    def identity(self) -> tuple[object, ...]:
        return self.faces.shape, self.edges.tobytes(), self.faces.tobytes()


def _components(edges: Grid) -> Integers:
    """A label for each site. Whole runs of a row are merged at once, which makes solid regions quick."""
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
    """The connected parts of a set of edges. Cells without an edge, and faces without one, belong to none."""
    if not edges.any():
        return
    if wraps:  # only a solid rectangle does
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
