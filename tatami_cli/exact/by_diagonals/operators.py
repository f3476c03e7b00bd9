"""The moves of a step, with the counting of broken faces and monomers folded into their links.

A link also carries what its step has counted so far. At the end of the step, one more operator adds that to the
frontier's last site, which holds the total.
"""

from collections.abc import Iterable
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.diagonals import Column, Link, Tile, moves_of
from tatami_cli.native.frontiers import Operator

_MOVE_FIELDS = 5  # link, old tile, new tile, onward link, and whether it has the sweep's weight


class Score(NamedTuple):
    """What a part of a tiling holds. As a limit, `monomers` may be None: they are then not counted."""

    broken: int
    monomers: int | None = None

    def scores(self) -> list[tuple[int, int]]:
        """All within this limit, by broken faces and then monomers."""
        return list(product(range(self.broken + 1), range((self.monomers or 0) + 1)))

    def place(self, broken: int, monomers: int) -> int | None:
        """Of a score among `scores`; None beyond this limit."""
        if self.monomers is None:
            return broken if broken <= self.broken else None
        within = broken <= self.broken and monomers <= self.monomers
        return broken * (self.monomers + 1) + monomers if within else None

    @property
    def size(self) -> int:
        return (self.broken + 1) * ((self.monomers or 0) + 1)


def _operator(
    moves: Iterable[tuple[int, ...]], olds: int, news: int, onwards: int, has_old: bool, has_new: bool
) -> Operator:
    array = np.array(list(moves), np.int32).reshape(-1, _MOVE_FIELDS)
    _, old, _, onward, _ = array.T
    return Operator(array[np.lexsort((old, onward))], olds, news, onwards, has_old, has_new)


def _link(index: int, link: Link) -> int:
    return index * len(Link) + link


@cache
def _column_operator(kind: int, limit: Score, backwards: bool) -> Operator:
    column, moves = Column(kind), []
    for (index, (broken, monomers)), move in product(enumerate(limit.scores()), moves_of(column, backwards)):
        onward = limit.place(broken + move.broken, monomers + move.monomer)
        if onward is not None:
            moves.append((_link(index, move.link), move.old, move.new, _link(onward, move.onward), move.dimer))
    has_sites = (column.has_new, column.has_old) if backwards else (column.has_old, column.has_new)
    return _operator(moves, len(Tile), len(Tile), limit.size * len(Link), *has_sites)


@cache
def _total_operator(limit: Score) -> Operator:
    moves = []
    for (index, step), (old, before) in product(enumerate(limit.scores()), repeat=2):
        new = limit.place(before[0] + step[0], before[1] + step[1])
        if new is not None:
            moves.append((_link(index, Link.CLEAR), old, new, 0, False))
    return _operator(moves, limit.size, limit.size, 1, True, True)


def advancing(step: NDArray[np.uint8], limit: Score, backwards: bool = False) -> list[Operator]:
    """For a frontier that keeps the tilings within `limit`."""
    return [*(_column_operator(kind, limit, backwards) for kind in step.tolist()), _total_operator(limit)]


@cache
def _meeting_operator(before: Score, limit: Score, after: Score, least_broken: int) -> Operator:
    moves = []
    for (old, first), (index, step), (new, last) in product(*(enumerate(s.scores()) for s in (before, limit, after))):
        total = limit.place(first[0] + step[0] + last[0], first[1] + step[1] + last[1])
        if first[0] + step[0] >= least_broken and total is not None:
            moves.append((_link(index, Link.CLEAR), old, new, total, False))
    return _operator(moves, before.size, after.size, limit.size, True, True)


def meeting(step: NDArray[np.uint8], before: Score, limit: Score, after: Score) -> list[Operator]:
    """For the tilings within `limit` whose broken faces pass `before.broken` in just this step."""
    columns = [_column_operator(kind, limit, False) for kind in step.tolist()]
    return [*columns, _meeting_operator(before, limit, after, before.broken + 1)]


def joining(step: NDArray[np.uint8], limit: Score) -> list[Operator]:
    """For all the tilings within `limit`, between two frontiers that both keep them all."""
    return [*advancing(step, limit)[:-1], _meeting_operator(limit, limit, limit, 0)]
