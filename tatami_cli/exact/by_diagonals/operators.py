"""The matrix product operators that take the frontier from one diagonal to the next.

Each column of a step has one operator, whose nonzero entries are the moves of model/diagonals.py. The MPO bond between
two columns holds the link of that geometry, and also the *score* of the step so far: its broken faces and monomers. At
the end of the step, one more operator adds that score to the frontier's last site, which holds the total.
"""

from collections.abc import Iterable
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.diagonals import Column, Link, Tile, moves_of
from tatami_cli.native.frontiers import Operator

# A move has the left MPO bond, the old and the new tile, the right MPO bond, and the `Tile` that it lays, which
# picks its weight.
_MOVE_FIELDS = ("link", "old", "new", "onward", "weighted")


class Score(NamedTuple):
    """The numbers of broken faces and of monomers in part of a tiling, or an upper limit on them.

    In a limit, `monomers` may be None, and they are then not counted.
    """

    broken: int
    monomers: int | None = None

    def scores(self) -> list[tuple[int, int]]:
        """List all the pairs (broken faces, monomers) within this limit, in ascending order."""
        return list(product(range(self.broken + 1), range((self.monomers or 0) + 1)))

    def place(self, broken: int, monomers: int) -> int | None:
        """Return the index of a pair in `scores()`, or None if it lies beyond this limit."""
        if self.monomers is None:
            return broken if broken <= self.broken else None
        within = broken <= self.broken and monomers <= self.monomers
        return broken * (self.monomers + 1) + monomers if within else None

    @property
    def size(self) -> int:
        """The number of pairs (broken faces, monomers) within this limit."""
        return (self.broken + 1) * ((self.monomers or 0) + 1)


def _operator(
    moves: Iterable[tuple[int, ...]], olds: int, news: int, onwards: int, has_old: bool, has_new: bool
) -> Operator:
    """Return the kernel's operator for these moves, given the sizes of its old tile, new tile and right bond."""
    array = np.array(list(moves), np.int32).reshape(-1, len(_MOVE_FIELDS))
    _, old, _, onward, _ = array.T
    return Operator(array[np.lexsort((old, onward))], olds, news, onwards, has_old, has_new)


def _link(index: int, link: Link) -> int:
    """Return the value of the MPO bond that stands for a score's index together with a link of the geometry."""
    return index * len(Link) + link


@cache
def _column_operator(kind: int, limit: Score, backwards: bool) -> Operator:
    """Return the operator for one kind of column, with only the moves that keep the score within `limit`."""
    column, moves = Column(kind), []
    for (index, (broken, monomers)), move in product(enumerate(limit.scores()), moves_of(column, backwards)):
        onward = limit.place(broken + move.broken, monomers + move.monomer)
        if onward is not None:
            laid = move.old if backwards else move.new
            moves.append((_link(index, move.link), move.old, move.new, _link(onward, move.onward), laid))
    has_sites = (column.has_new, column.has_old) if backwards else (column.has_old, column.has_new)
    return _operator(moves, len(Tile), len(Tile), limit.size * len(Link), *has_sites)


@cache
def _total_operator(limit: Score) -> Operator:
    """Return the operator that ends a step, by adding the step's score to the total in the frontier's last site."""
    moves = []
    for (index, step), (old, before) in product(enumerate(limit.scores()), repeat=2):
        new = limit.place(before[0] + step[0], before[1] + step[1])
        if new is not None:
            moves.append((_link(index, Link.CLEAR), old, new, 0, False))
    return _operator(moves, limit.size, limit.size, 1, True, True)


def advancing(step: NDArray[np.uint8], limit: Score, backwards: bool = False) -> list[Operator]:
    """Return the operators that advance a frontier by one step, keeping only the tilings within `limit`."""
    return [*(_column_operator(kind, limit, backwards) for kind in step.tolist()), _total_operator(limit)]


@cache
def _meeting_operator(before: Score, limit: Score, after: Score, least_broken: int) -> Operator:
    """Return the operator that adds up the scores of two frontiers and of the step between them.

    It keeps only the tilings that have at least `least_broken` broken faces by the end of that step.
    """
    moves = []
    for (old, first), (index, step), (new, last) in product(*(enumerate(s.scores()) for s in (before, limit, after))):
        total = limit.place(first[0] + step[0] + last[0], first[1] + step[1] + last[1])
        if first[0] + step[0] >= least_broken and total is not None:
            moves.append((_link(index, Link.CLEAR), old, new, total, False))
    return _operator(moves, before.size, after.size, limit.size, True, True)


def meeting(step: NDArray[np.uint8], before: Score, limit: Score, after: Score) -> list[Operator]:
    """Return the operators that join two frontiers, whose limits are `before` and `after`, across one step.

    They count the tilings within `limit` whose number of broken faces first exceeds `before.broken` in this step.
    """
    columns = [_column_operator(kind, limit, False) for kind in step.tolist()]
    return [*columns, _meeting_operator(before, limit, after, before.broken + 1)]


def joining(step: NDArray[np.uint8], limit: Score) -> list[Operator]:
    """Return the operators that join two frontiers across one step, and count every tiling within `limit`."""
    return [*advancing(step, limit)[:-1], _meeting_operator(limit, limit, limit, 0)]
