"""ln Z(beta) with no sampling: the sweep by diagonals in floating point, with a weight exp(-beta) on a broken face.

The frontier F is cut to a bond dimension D after each step T. What a cut costs ln Z depends on the frontier B that
comes from the other end, so that is swept too:

    loss of step d = ln <B| T |F(d)> - ln <B| F(d + 1)>.

Adding the losses back leaves an error that is a product of those of F and B. The losses, summed without their signs,
are of first order, and so bound that error. This is tested, and not proved.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import islice
from math import fsum, inf
from typing import NamedTuple

import numpy as np

from tatami_cli.exact.diagonals import Column, Diagonals, Link, Tile, moves_of
from tatami_cli.model.anchor import Anchor
from tatami_cli.model.arrays import Flags, Floats
from tatami_cli.native import kernels

_MARGIN = 1.5  # the error was never seen above the sum of the losses, and is mostly under a fifth of it
_ROUNDING = 1e-11  # for each column, and each unit of ln Z

_MOST_DOUBLES = 10**7  # beyond, frontiers are stored in single precision

Stepped = Callable[[], None]

_KINDS = [Column(kind) for kind in range(2 ** len(Column))]
_HAS_OLD = np.array([column.has_old for column in _KINDS])
_HAS_NEW = np.array([column.has_new for column in _KINDS])
_WEIGHTS_SHAPE = len(Link), len(Tile), len(Tile), len(Link)


class _Step(NamedTuple):
    """By column."""

    weights: Floats
    has_old: Flags
    has_new: Flags


@cache
def _moves_by_broken_faces(backwards: bool) -> Floats:
    """[0 or 1 faces broken, kind of column, move]"""
    moves = np.zeros((2, len(_KINDS), *_WEIGHTS_SHAPE))
    for column in _KINDS:
        for move in moves_of(column, backwards):
            moves[int(move.broken), column, move.link, move.old, move.new, move.onward] = 1
    return moves.reshape(2, len(_KINDS), -1)


def _standing_still(sites: int) -> _Step:
    weights = np.zeros((sites, *_WEIGHTS_SHAPE))
    weights[:, Link.CLEAR, :, :, Link.CLEAR] = np.eye(len(Tile))
    return _Step(weights.reshape(sites, np.prod(_WEIGHTS_SHAPE)), np.ones(sites, bool), np.ones(sites, bool))


def _stored_numbers(diagonals: Diagonals, bond: int) -> int:
    return len(diagonals.columns) * len(Tile) * bond**2


def memory_needed(diagonals: Diagonals, bond: int) -> float:
    """Bytes: half of each sweep in single precision, and the Gram matrices of a step of each."""
    return 4.0 * _stored_numbers(diagonals, bond) + 2 * 8.0 * diagonals.widest * (len(Link) * bond) ** 2


class _Sweep:
    """From one end of the region. Its lists are by step, in its own order."""

    def __init__(self, diagonals: Diagonals, beta: float, bond: int, backwards: bool, stepped: Stepped) -> None:
        self._contraction, self._stepped = kernels.Contraction(bond), stepped
        weights = np.tensordot([1, np.exp(-beta)], _moves_by_broken_faces(backwards), 1)
        has_old, has_new = (_HAS_NEW, _HAS_OLD) if backwards else (_HAS_OLD, _HAS_NEW)
        order = list(diagonals)[::-1] if backwards else list(diagonals)
        self._steps = (_Step(weights[kinds], has_old[kinds], has_new[kinds]) for kinds in order)
        # Rounding a frontier, like cutting it, enters ln Z only at second order.
        self._precision = np.float32 if _stored_numbers(diagonals, bond) > _MOST_DOUBLES else np.float64
        self.frontier = np.zeros((0, bond, len(Tile), bond))
        self.stored = [self.frontier]
        self.ln_factors: list[float] = []  # by which its frontier has grown
        self.ln_across: list[float] = []  # beyond the middle: ln <other| step |own>
        self.ln_overlaps: list[float] = []  # and ln <other|own> after that step

    def _advance(self, step: _Step) -> None:
        self.frontier, ln_factor = self._contraction.advance(self.frontier, *step)
        self.ln_factors.append(ln_factor)
        self._stepped()

    def overlap(self, other: Floats) -> float:
        return self._contraction.meet(self.frontier, *_standing_still(len(other)), other.astype(float))

    def go_to_the_middle(self, steps: int) -> None:
        for step in islice(self._steps, steps):
            self._advance(step)
            self.stored.append(self.frontier.astype(self._precision))
        self.frontier = self.stored.pop().astype(float)

    def go_on_against(self, other: "_Sweep") -> None:
        for step in self._steps:
            ahead = other.stored.pop().astype(float)
            self.ln_across.append(self._contraction.meet(self.frontier, *step, ahead))
            self._advance(step)
            self.ln_overlaps.append(self.overlap(ahead))


def contract(diagonals: Diagonals, beta: float, bond: int, threads: int = 1, stepped: Stepped = lambda: None) -> Anchor:
    """`stepped` is called after each step of both sweeps, and may raise to end the work.

    Each sweep keeps its frontiers as far as the middle, and from there on meets those of the other. So two threads
    have equal work.
    """
    forwards, backwards = (_Sweep(diagonals, beta, bond, way, stepped) for way in (False, True))
    middle = len(diagonals) // 2
    with ThreadPoolExecutor(min(threads, 2)) as pool:
        list(pool.map(_Sweep.go_to_the_middle, [forwards, backwards], [middle, len(diagonals) - middle]))
        at_the_middle = forwards.overlap(backwards.frontier)
        list(pool.map(_Sweep.go_on_against, [forwards, backwards], [backwards, forwards]))

    across = np.array([*reversed(backwards.ln_across), *forwards.ln_across])
    overlaps = np.array([*reversed(backwards.ln_overlaps), at_the_middle, *forwards.ln_overlaps])  # at each cut
    if not np.isfinite([*across, *overlaps]).all():  # the cuts have left F and B nothing in common
        return Anchor(beta, bond, 0, inf)
    losses = across - forwards.ln_factors - overlaps[1:]
    ln_z = fsum(forwards.ln_factors) + fsum(losses)
    return Anchor(beta, bond, ln_z, _MARGIN * fsum(abs(losses)) + _ROUNDING * (abs(ln_z) + len(diagonals.columns)))
