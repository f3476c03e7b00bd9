"""The tensor network of a region: the steps of a sweep from either end, and the ways in which two frontiers meet.

The sweep from the far end is the same sweep, of the region turned by half a turn. So a region with that symmetry needs
only one. A site of the frontier from the near end tells which dimer its cell *sends*, to the south or the east. One
from the far end tells which dimer its cell *takes*, from the north or the west.
"""

from collections.abc import Iterator
from functools import cache, cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.arrays import Flags, Floats, Grid
from tatami_cli.geometry.diagonals import Column, Diagonals, Link, Tile, moves_of, narrowest
from tatami_cli.geometry.lattice import Lattice, beside

Numbers = NDArray[Any]  # real or complex

_KINDS = [Column(kind) for kind in range(2 ** len(Column))]
_HAS_OLD = np.array([column.has_old for column in _KINDS])
HAS_NEW = np.array([column.has_new for column in _KINDS])
_SHAPE = len(Link), len(Tile), len(Tile), len(Link)  # of a column's weights


class Step(NamedTuple):
    """A matrix product operator, by column."""

    weights: Numbers  # [column, (link, old tile, new tile, onward link)]
    has_old: Flags
    has_new: Flags


@cache
def _moves_by_broken_faces(backwards: bool) -> Floats:
    """[0 or 1 faces broken, kind of column, link, old tile, new tile, onward link]"""
    moves = np.zeros((2, len(_KINDS), *_SHAPE))
    for column in _KINDS:
        for move in moves_of(column, backwards):
            moves[int(move.broken), column, move.link, move.old, move.new, move.onward] = 1
    return moves


def column_weights(broken_weight: complex, backwards: bool = False) -> Numbers:
    """[kind of column, link, old tile, new tile, onward link]"""
    sound, broken = _moves_by_broken_faces(backwards)
    return sound + broken_weight * broken


def steps_of(diagonals: Diagonals, broken_weight: complex, backwards: bool = False) -> Iterator[Step]:
    weights = column_weights(broken_weight, backwards).reshape(len(_KINDS), -1)
    has_old, has_new = (HAS_NEW, _HAS_OLD) if backwards else (_HAS_OLD, HAS_NEW)
    for kinds in list(diagonals)[:: -1 if backwards else 1]:
        yield Step(weights[kinds], has_old[kinds], has_new[kinds])


def _overlap_weights() -> Floats:
    """A column has a cell and the one below it. The link tells whether a dimer comes to that from the west."""
    weights = np.zeros(_SHAPE)
    for link, sent, taken in product((Link.CLEAR, Link.TAKEN), Tile, Tile):
        if (sent is Tile.SOUTH) == (taken is Tile.SOUTH) and (link is Link.TAKEN) == (taken is Tile.EAST):
            weights[link, sent, taken, Link.TAKEN if sent is Tile.EAST else Link.CLEAR] = 1
    return weights


def _bridge_weights(empty_weight: complex) -> Numbers:
    """A column is a 2x2 window, whose upper left cell sends and whose lower right one takes. The links tell whether
    its other two cells, at the lower left and at the upper right, are covered."""
    weights = np.zeros(_SHAPE, type(empty_weight))
    for link, sent, taken in product((Link.CLEAR, Link.TAKEN), Tile, Tile):
        on_lower_left = (link is Link.TAKEN) + (sent is Tile.SOUTH) + (taken is Tile.EAST)
        on_upper_right = (sent is Tile.EAST) + (taken is Tile.SOUTH)
        if max(on_lower_left, on_upper_right) <= 1:
            is_empty = sent is Tile.NONE and taken is Tile.NONE
            weights[link, sent, taken, Link.TAKEN if on_upper_right else Link.CLEAR] = empty_weight if is_empty else 1
    return weights


class Network:
    """Each step belongs to one diagonal of cells, and to the faces that are centred on it."""

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self.near = lattice, narrowest(lattice)
        cells, faces = self.near.cells, self.near.faces
        turned_cells, turned_faces = cells[::-1, ::-1], beside(faces[::-1, ::-1], 1, 1)
        self.is_symmetric = np.array_equal(cells, turned_cells) and np.array_equal(faces, turned_faces)
        self.far = self.near if self.is_symmetric else Diagonals.of(turned_cells, turned_faces)
        self._sends = cells & (beside(cells, 1, 0) | beside(cells, 0, 1))
        self._takes = cells & (beside(cells, -1, 0) | beside(cells, 0, -1))

    def __len__(self) -> int:
        return len(self.near)

    @property
    def columns(self) -> int:
        """That a contraction has to sweep."""
        return len(self.near.columns) * (1 if self.is_symmetric else 2)

    def overlaps(self, broken_weight: complex) -> Iterator[Step]:
        """For each step, what joins the near frontier that has taken it to the far one that has come up to it."""
        weights = _overlap_weights().astype(type(broken_weight)).reshape(1, -1)
        for has_old, has_new, _ in self._overlap_columns:
            yield Step(weights.repeat(len(has_old), axis=0), has_old, has_new)

    def bridges(self, broken_weight: complex) -> Iterator[Step]:
        """Each step, in the form that joins the frontiers which have come up to it from both ends."""
        weights = np.array([_bridge_weights(1 + 0 * broken_weight), _bridge_weights(broken_weight)]).reshape(2, -1)
        for has_old, has_new, is_face in self._bridge_columns:
            yield Step(weights[is_face.astype(int)], has_old, has_new)

    @cached_property
    def _overlap_columns(self) -> list[Grid]:
        return self._by_step(np.array([self._sends, beside(self._takes, 1, 0), np.zeros_like(self._sends)]))

    @cached_property
    def _bridge_columns(self) -> list[Grid]:
        upper_left = beside(np.array([self._sends, self.near.faces]), -1, 0)
        return self._by_step(np.array([upper_left[0], beside(self._takes, 0, 1), upper_left[1]]))

    def _by_step(self, flags: Grid) -> list[Grid]:
        """From [flag, y, x] to [flag, column] for each step. A column is kept if it has a flag, or a link to end."""
        is_used = np.logical_or.reduce(flags)
        y, x = np.nonzero(is_used | beside(is_used, 1, -1))
        order = np.lexsort((x, x + y))
        y, x = y[order], x[order]
        own = np.add(*np.divmod(self.near.places[self.near.starts[:-1]], flags.shape[2]))  # the diagonal of each step
        starts, ends = (np.searchsorted(x + y, own, side) for side in ("left", "right"))
        return [flags[:, y[start:end], x[start:end]] for start, end in zip(starts, ends, strict=True)]
