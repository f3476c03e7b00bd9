"""The Boltzmann weights as a matrix product operator (MPO), the transfer matrix from one diagonal to the next.

Each column of a diagonal has one tensor

    W[link, old tile, new tile, onward link] = exp(-beta)^b exp(J_d / 2)^m,

where b is 1 if the column completes a point where four tiles meet, and m is 1 if its cell is a monomer. W
is 0 where tiles overlap. The tiles are the physical indices, and say whether a dimer leads south or east
from the column's cell on the old and on the new diagonal. The links are the MPO bonds to the columns on the
left and on the right; `diagonals` defines both. Finite regions and the infinite lattice are contracted from
these same tensors.
"""

from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.couplings import Couplings
from tatami_cli.model.diagonals import Column, Link, Tile, moves_of
from tatami_cli.support.arrays import Floats

# An array of this type is real or complex.
Numbers = NDArray[Any]

KINDS = [Column(kind) for kind in range(2 ** len(Column))]
HAS_OLD = np.array([column.has_old for column in KINDS])
HAS_NEW = np.array([column.has_new for column in KINDS])
_SHAPE = len(Link), len(Tile), len(Tile), len(Link)


@cache
def moves_by_kind(backwards: bool = False) -> Floats:
    """Return the unweighted MPO tensors of the diagonal transfer matrix: 1 for an allowed entry, and 0 elsewhere.

    The axes are [N added (0 or 1), monomers added (0 or 1), kind of column, left bond, input index, output
    index, right bond]. The kind is the `Column` flags, which say what cells and edges the region has there.
    `backwards` exchanges input and output.
    """
    moves = np.zeros((2, 2, len(KINDS), *_SHAPE))
    for column in KINDS:
        for move in moves_of(column, backwards):
            moves[int(move.broken), int(move.monomer), column, move.link, move.old, move.new, move.onward] = 1
    return moves


def column_weights(broken_weight: complex, monomer_weight: float = 1, backwards: bool = False) -> Numbers:
    """Return the MPO tensors of the diagonal transfer matrix, as [kind, left bond, input, output, right bond].

    The kind is the `Column` flags, which say what cells and edges the region has in a column. A point where
    four tiles meet weighs `broken_weight`, and a monomer `monomer_weight`. `backwards` exchanges input and
    output.
    """
    moves = moves_by_kind(backwards)
    sound, broken = moves[:, 0] + monomer_weight * moves[:, 1]
    return sound + broken_weight * broken


@cache
def overlap_weights() -> Floats:
    """Return the MPO tensor that joins two boundary MPS which come from opposite ends to neighbouring diagonals.

    It is 1 where their dimers agree. It acts on a cell of the first MPS and the cell below it, of the second.
    Its axes are [left bond, dimer that leaves the upper cell, dimer that reaches the lower cell, right bond],
    where a dimer runs south or east, or is absent. The left bond tells whether a dimer comes to the lower cell
    from the west.
    """
    weights = np.zeros(_SHAPE)
    for link, sent, taken in product((Link.CLEAR, Link.TAKEN), Tile, Tile):
        if (sent is Tile.SOUTH) == (taken is Tile.SOUTH) and (link is Link.TAKEN) == (taken is Tile.EAST):
            weights[link, sent, taken, Link.TAKEN if sent is Tile.EAST else Link.CLEAR] = 1
    return weights


@cache
def window_moves() -> Floats:
    """Return 1 for each allowed filling of a 2x2 window that lies between two boundary MPS, and 0 elsewhere.

    The upper left cell belongs to one MPS, and the lower right cell to the other. The axes are [the window has
    no dimer, its lower left cell is a monomer, left bond, dimer that leaves the upper left cell, dimer that
    reaches the lower right cell, right bond]. A dimer runs south or east, or is absent. The bonds tell whether
    the lower left cell is covered from the previous window, and the upper right cell from this one.
    """
    moves = np.zeros((2, 2, *_SHAPE))
    for link, sent, taken in product((Link.CLEAR, Link.TAKEN), Tile, Tile):
        on_lower_left = (link is Link.TAKEN) + (sent is Tile.SOUTH) + (taken is Tile.EAST)
        on_upper_right = (sent is Tile.EAST) + (taken is Tile.SOUTH)
        if max(on_lower_left, on_upper_right) <= 1:
            is_empty, onward = sent is taken is Tile.NONE, Link.TAKEN if on_upper_right else Link.CLEAR
            moves[int(is_empty), 1 - on_lower_left, link, sent, taken, onward] = 1
    return moves


class Bulk(NamedTuple):
    """The MPO tensors of the diagonal-to-diagonal transfer matrix, far from any wall.

    Their axes are [colour, left bond, input index, output index, right bond]. The colour is that of the input
    cell on a chessboard. Only a field on the polarisation, the staggered density of dimers, tells the two
    apart.

    `step` advances a boundary MPS by one diagonal. `overlap` joins two that lie on neighbouring diagonals.
    `bridge` joins two that have one diagonal between them, and so gives expectation values on that diagonal.
    `ln_factor` must be added to ln Z for each cell, since the tensors weigh monomers in place of dimers. At
    close packing it is 0, which leaves out the weight of the dimers.
    """

    step: Floats
    overlap: Floats
    bridge: Floats
    ln_factor: float

    @classmethod
    def at(cls, beta: float, dimer_beta: float, field: tuple[float, float] = (0, 0)) -> "Bulk":
        """Return the MPO tensors at these couplings, and with the further weight exp(field[0] Px + field[1] Py).

        P is the total polarisation: Px and Py count the horizontal and the vertical dimers, with a sign that
        alternates as on a chessboard. Each of the two tensors that share a dimer takes the square root of its
        weight.
        """
        couplings = Couplings(beta, dimer_beta)
        weights = np.outer([1, couplings.broken_weight], [1, couplings.monomer_weight])
        of_tiles = np.zeros(len(Tile))
        of_tiles[[Tile.EAST, Tile.SOUTH]] = field
        roots = np.exp(np.outer([1, -1], of_tiles) / 2)
        step, bridge = (
            np.einsum("bm,bmlonr,co,cn->clonr", weights, moves, roots, roots[::-1])
            for moves in (bulk_moves(), window_moves())
        )
        return cls(step, np.array([overlap_weights()] * 2), bridge, 0 if couplings.is_close_packed else -dimer_beta / 2)


def bulk_moves() -> Floats:
    """Return the unweighted MPO tensor of the diagonal transfer matrix far from any wall: 1 if allowed, else 0.

    The axes are [N added (0 or 1), monomers added (0 or 1), left bond, input index, output index, right bond],
    as in `window_moves`.
    """
    return moves_by_kind()[:, :, ~Column(0)]


def events_of(moves: Floats) -> Floats:
    """Return four masks on an MPO tensor, each with 1 at the entries in which one local event happens.

    `moves` is the unweighted tensor, from `bulk_moves` (the transfer matrix) or from `window_moves` (a 2x2
    window between two boundary MPS). The first axis is the event: a monomer in the cell below the input cell, a
    dimer to the east of the input cell, one to its south, and a point at which four tiles meet. In the transfer
    matrix that point lies to the left of the tensor's column, and in a window it is the window's centre.
    """
    east, south = (moves.sum(axis=(0, 1)) * np.eye(len(Tile))[tile, :, None, None] for tile in (Tile.EAST, Tile.SOUTH))
    return np.array([moves[:, 1].sum(axis=0), east, south, moves[1].sum(axis=0)])
