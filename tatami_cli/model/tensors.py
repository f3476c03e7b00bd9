"""The Boltzmann weights as the tensors of a transfer operator, which carries the region on from diagonal to diagonal.

Finite regions and the infinite lattice are contracted from these same tensors. `diagonals` says what a column, a tile
and a link are.
"""

from functools import cache
from itertools import product
from math import exp
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.couplings import weight_of_monomers
from tatami_cli.model.diagonals import Column, Link, Tile, moves_of
from tatami_cli.support.arrays import Floats

Numbers = NDArray[Any]  # real or complex

KINDS = [Column(kind) for kind in range(2 ** len(Column))]
HAS_OLD = np.array([column.has_old for column in KINDS])
HAS_NEW = np.array([column.has_new for column in KINDS])
_SHAPE = len(Link), len(Tile), len(Tile), len(Link)  # of a column's weights


@cache
def moves_by_kind(backwards: bool = False) -> Floats:
    """[faces broken, monomers, kind of column, link, old tile, new tile, onward link]; a move has 0 or 1 of each."""
    moves = np.zeros((2, 2, len(KINDS), *_SHAPE))
    for column in KINDS:
        for move in moves_of(column, backwards):
            moves[int(move.broken), int(move.monomer), column, move.link, move.old, move.new, move.onward] = 1
    return moves


def column_weights(broken_weight: complex, monomer_weight: float = 1, backwards: bool = False) -> Numbers:
    """[kind of column, link, old tile, new tile, onward link]"""
    moves = moves_by_kind(backwards)
    sound, broken = moves[:, 0] + monomer_weight * moves[:, 1]
    return sound + broken_weight * broken


def overlap_weights() -> Floats:
    """A column has a cell and the one below it. The link tells whether a dimer comes to that from the west."""
    weights = np.zeros(_SHAPE)
    for link, sent, taken in product((Link.CLEAR, Link.TAKEN), Tile, Tile):
        if (sent is Tile.SOUTH) == (taken is Tile.SOUTH) and (link is Link.TAKEN) == (taken is Tile.EAST):
            weights[link, sent, taken, Link.TAKEN if sent is Tile.EAST else Link.CLEAR] = 1
    return weights


@cache
def bridge_moves() -> Floats:
    """[the window is empty, its lower left cell is uncovered, link, sent tile, taken tile, onward link]

    A column is a 2x2 window, whose upper left cell sends and whose lower right one takes. The links tell whether its
    other two cells, at the lower left and at the upper right, are covered.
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
    """The weights of a column far from any wall, each [link, old tile, new tile, onward link]."""

    step: Floats
    overlap: Floats
    bridge: Floats
    is_broken: Floats  # 1 for the moves of the bridge in which four tiles meet
    ln_factor: float  # what these weights lack of Z, for each cell

    @classmethod
    def at(cls, beta: float, dimer_beta: float) -> "Bulk":
        broken, monomer, moves = exp(-beta), weight_of_monomers(dimer_beta), bridge_moves()
        bridge = np.einsum("e,u,eu...->...", [1, broken], [1, monomer], moves)
        step = column_weights(broken, monomer)[~Column(0)]
        return cls(step, overlap_weights(), bridge, moves[1].sum(axis=0), -dimer_beta / 2)
