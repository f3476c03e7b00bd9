"""The matrix product operators (MPOs) that take the boundary MPS of an exact count to the next diagonal.

Each column of such a step has one tensor, whose nonzero entries are listed by model/diagonals.py. The MPO
bond between two columns holds the `Link`, which says how their tiles constrain each other, and also the
*score* of the step so far: its points where four tiles meet, and its monomers. At the end of the step, one
more tensor adds that score to the last site of the MPS, which holds the total.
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
    """The pair (N, number of monomers) for part of a tiling, or an upper limit on that pair.

    `broken` is N, the number of points where four tiles meet. In a limit, `monomers` may be None, and they are
    then not counted.
    """

    broken: int
    monomers: int | None = None

    def scores(self) -> list[tuple[int, int]]:
        """List all the pairs (N, number of monomers) from (0, 0) up to this limit, in ascending order."""
        return list(product(range(self.broken + 1), range((self.monomers or 0) + 1)))

    def place(self, broken: int, monomers: int) -> int | None:
        """Return the index of (N = `broken`, `monomers`) in the ascending list of all such pairs within this limit.

        Return None if the pair lies beyond the limit.
        """
        if self.monomers is None:
            return broken if broken <= self.broken else None
        within = broken <= self.broken and monomers <= self.monomers
        return broken * (self.monomers + 1) + monomers if within else None

    @property
    def size(self) -> int:
        """The number of pairs (N, number of monomers) from (0, 0) up to this limit."""
        return (self.broken + 1) * ((self.monomers or 0) + 1)


def _operator(
    moves: Iterable[tuple[int, ...]], olds: int, news: int, onwards: int, has_old: bool, has_new: bool
) -> Operator:
    """Pack the nonzero entries of one MPO tensor into the sparse form that the compiled code takes.

    Each of the `moves` is (left bond, input index, output index, right bond, whether it weighs as a dimer).
    `olds`, `news` and `onwards` are the dimensions of the input, the output and the right bond. `has_old` and
    `has_new` say whether the MPS has a site here before and after the MPO is applied.
    """
    array = np.array(list(moves), np.int32).reshape(-1, len(_MOVE_FIELDS))
    _, old, _, onward, _ = array.T
    return Operator(array[np.lexsort((old, onward))], olds, news, onwards, has_old, has_new)


def _link(index: int, link: Link) -> int:
    """Combine `index` and `link` into one MPO bond index.

    `index` numbers the pair (N, monomers) that the diagonal has gathered so far. `link` is one of the three
    states by which the tiles of a column constrain those of the next.
    """
    return index * len(Link) + link


@cache
def _column_operator(kind: int, limit: Score, backwards: bool) -> Operator:
    """Return the MPO tensor for one column of the transfer matrix from diagonal to diagonal.

    `kind` has the `Column` flags, which say what cells and edges lie there. The bonds also count N and the
    monomers along the diagonal, and entries that would take those past `limit` are left out.
    """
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
    """Return the last tensor of a diagonal's MPO, which adds that diagonal's N and monomers to the running totals.

    The totals are the physical index of the last site of the boundary MPS, and may not exceed `limit`.
    """
    moves = []
    for (index, step), (old, before) in product(enumerate(limit.scores()), repeat=2):
        new = limit.place(before[0] + step[0], before[1] + step[1])
        if new is not None:
            moves.append((_link(index, Link.CLEAR), old, new, 0, False))
    return _operator(moves, limit.size, limit.size, 1, True, True)


def advancing(step: NDArray[np.uint8], limit: Score, backwards: bool = False) -> list[Operator]:
    """Return the MPO that advances the boundary MPS by one diagonal, as a list of tensors.

    `step` has the `Column` flags of that diagonal. Only tilings with N and monomers within `limit` are kept.
    """
    return [*(_column_operator(kind, limit, backwards) for kind in step.tolist()), _total_operator(limit)]


@cache
def _meeting_operator(before: Score, limit: Score, after: Score, least_broken: int) -> Operator:
    """Return the last tensor of an MPO that joins two boundary MPS, which adds up N and the monomers.

    It sums those of the first MPS, of the diagonal between, and of the second MPS. `before` and `after` bound
    them in the two MPS, and `limit` bounds the sum. It keeps only the tilings in which the first MPS and the
    diagonal together have N >= `least_broken`.
    """
    moves = []
    for (old, first), (index, step), (new, last) in product(*(enumerate(s.scores()) for s in (before, limit, after))):
        total = limit.place(first[0] + step[0] + last[0], first[1] + step[1] + last[1])
        if first[0] + step[0] >= least_broken and total is not None:
            moves.append((_link(index, Link.CLEAR), old, new, total, False))
    return _operator(moves, before.size, after.size, limit.size, True, True)


def meeting(step: NDArray[np.uint8], before: Score, limit: Score, after: Score) -> list[Operator]:
    """Return the MPO that joins two boundary MPS from opposite ends across the diagonal `step`.

    `before` and `after` bound N and the monomers in the two MPS, and `limit` in the whole tiling. Only those
    tilings are counted whose running N first exceeds the bound of `before` on this diagonal.
    """
    columns = [_column_operator(kind, limit, False) for kind in step.tolist()]
    return [*columns, _meeting_operator(before, limit, after, before.broken + 1)]


def joining(step: NDArray[np.uint8], limit: Score) -> list[Operator]:
    """Return the MPO that joins two boundary MPS from opposite ends across the diagonal `step`.

    It counts every tiling whose N and number of monomers are within `limit`.
    """
    return [*advancing(step, limit)[:-1], _meeting_operator(limit, limit, limit, 0)]
