"""The probability of each monomer, dimer and broken face, from the two frontiers that meet at its diagonal.

Unlike that of ln Z, the error of a probability is of first order in what the cuts have dropped. It is judged by how far the
probabilities have moved since a cutoff that dropped far more, by how far they lie from those of the sweep along the other
diagonals, and by how much of Z the cuts are seen to have lost. The cutoff must also be one that a look allows.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from math import exp, inf, isfinite, log
from typing import NamedTuple

import numpy as np

from tatami_cli.contraction.looks import coarsest_cutoff_after, excess_over_draws, look_until_passed
from tatami_cli.contraction.mixture import Corner
from tatami_cli.contraction.network import Network, Step
from tatami_cli.contraction.sweep import Frontier, Sweeper, TooCostlyError, most_bytes
from tatami_cli.contraction.uncut import Uncut
from tatami_cli.model.diagonals import Diagonals, Link, Tile
from tatami_cli.model.lattice import Lattice, beside
from tatami_cli.model.tensors import bridge_moves
from tatami_cli.support.arrays import Flags, Floats
from tatami_cli.support.tasks import Stepped

_ROUNDING = 1e-10
_FINEST_CUTOFF, _COARSEST_CUTOFF = 1e-15, 1e-4
_NOTHING_DROPPED = 1e-12  # but for rounding
_LEAP = 10  # by which each try must drop less than the one that it is judged by
_MARGIN = 2.5  # of the bound, over the changes that are seen; scripts/surveys/hunt.py tests it
_TRIES_PER_LOOK = 5  # the looks may take the work of one try in so many
_FINEST_ERROR = 1e-7  # a cut works with squares, so it cannot keep a state that is much shorter


class Probabilities(NamedTuple):
    grids: Floats  # [monomer, east, south or broken, y, x], on the lattice
    error: float  # a bound for each; 1 if there is none


class _Try(NamedTuple):
    grids: Floats
    ln_z: float
    spread: float  # between the values of ln Z at the diagonals, or of one edge's probability at its two ends
    dropped: float


def probabilities(lattice: Lattice, beta: float, dimer_beta: float, tolerance: float, ln_z: float | None, work: float,
            stepped: Stepped) -> Probabilities | None:  # fmt: skip
    """The probabilities as near the tolerance as the work allows, or None if no contraction has a bound.

    An exact `ln_z`, if there is one, also shows whether all phases were kept.
    """
    network = Network(lattice, dimer_beta)
    if Uncut.fits(network, beta):
        return Probabilities(_as_given(network, Uncut(network, beta).probabilities()), _ROUNDING)
    if not (look := look_until_passed(lattice, beta, dimer_beta, work / _TRIES_PER_LOOK, stepped)):
        return None
    safe_cutoff = coarsest_cutoff_after(look)
    first_cutoff = min(max(_LEAP * tolerance**2, _LEAP**2 * _FINEST_CUTOFF), _COARSEST_CUTOFF, _LEAP * safe_cutoff)
    earlier, judged, crossed = list[_Try](), list[tuple[float, float, _Try]](), [Probabilities(np.zeros(0), 1)]
    for cutoff, found in _tries(network, beta, first_cutoff, work, stepped):
        coarser = [
            each for each in earlier if each.dropped >= _LEAP / 2 * found.dropped or found.dropped < _NOTHING_DROPPED
        ]
        moved = abs(found.grids - coarser[-1].grids).max() if coarser and cutoff <= safe_cutoff else 1
        lost = excess_over_draws(look, found.ln_z) if ln_z is None else abs(found.ln_z - ln_z)
        error = float(np.clip(_MARGIN * max(moved, found.spread, lost), _FINEST_ERROR, 1))
        earlier.append(found)
        judged.append((error, cutoff, found))
        if error <= max(tolerance, _FINEST_ERROR):  # Only now is the other diagonal worth its cost.
            crossed.append(_crossed(network, beta, *judged.pop(), work, stepped))
            if crossed[-1].error <= max(tolerance, _FINEST_ERROR):
                return crossed[-1]
    if judged and (rough := min(judged, key=lambda each: each[0]))[0] < 1:
        crossed.append(_crossed(network, beta, *rough, work, stepped))
    best = min(crossed, key=lambda each: each.error)
    return best if best.error < 1 else None


def _crossed(
    network: Network, beta: float, error: float, cutoff: float, found: _Try, work: float, stepped: Stepped
) -> Probabilities:
    """Widen the error of a try by how far it lies from the same try along the other diagonals. In a region that is its
    own mirror image, that is the mirror image of the try itself."""
    grids, other = _as_given(network, found.grids), network.other_way
    if other is network:
        lattice, mirrored = network.lattice, Corner(mirrored=True, flipped=False).diagonals(network.lattice)
        is_left_right = np.array_equal(mirrored.cells, lattice.cells) and np.array_equal(mirrored.faces, lattice.faces)
        across = _mirror_image(grids) if is_left_right else _transposed(_mirror_image(_transposed(grids)))
    elif (again := next(_tries(other, beta, cutoff, work, stepped), None)) and again[0] == cutoff:
        across = _as_given(other, again[1].grids)
    else:
        return Probabilities(grids, 1)
    return Probabilities(grids, min(max(error, _MARGIN * float(abs(grids - across).max())), 1))


def _tries(network: Network, beta: float, cutoff: float, work: float, stepped: Stepped) -> Iterator[tuple[float, _Try]]:
    with suppress(TooCostlyError):
        while cutoff >= _FINEST_CUTOFF / 2:
            sweeper = Sweeper(np.float64, cutoff, network.columns, stepped, work, most_bytes())
            with np.errstate(all="ignore"):  # the two frontiers may have nothing left in common
                found = _try(network, exp(-beta), sweeper)
            if isfinite(found.spread):
                yield cutoff, found
            work, cutoff = work - sweeper.work, cutoff / _LEAP


def _as_given(network: Network, grids: Floats) -> Floats:
    """Turn grids of the region as it is swept into those of the region as it was given."""
    return _mirror_image(grids) if network.near.mirrored else grids


def _mirror_image(grids: Floats) -> Floats:
    """Left and right change places. An edge to the east and a face are named by a cell on their left."""
    monomer, east, south, broken = grids[..., ::-1]
    return np.array([monomer, beside(east, 0, 1), south, beside(broken, 0, 1)])


def _transposed(grids: Floats) -> Floats:
    return grids[[0, 2, 1, 3]].swapaxes(1, 2)


def _frontiers(
    network: Network, diagonals: Diagonals, broken_weight: float, sweeper: Sweeper
) -> Iterator[tuple[Frontier, float]]:
    """Before each step, with the logarithm of its length."""
    ln_size = 0.0
    yield sweeper.start, ln_size
    for frontier, ln_growth in sweeper.sweep(islice(network.steps(diagonals, broken_weight), len(network) - 1)):
        ln_size += ln_growth.real
        yield frontier, ln_size


def _try(network: Network, broken_weight: float, sweeper: Sweeper) -> _Try:
    far_ones = [
        (sweeper.kept(frontier), ln_size)
        for frontier, ln_size in _frontiers(network, network.far, broken_weight, sweeper)
    ]
    near_ones = far_ones if network.is_symmetric else _frontiers(network, network.near, broken_weight, sweeper)
    shape, moves = network.near.cells.shape, bridge_moves()
    shares, ln_z = np.zeros((shape[0] * shape[1], *moves.shape[2:])), []
    meetings = zip(near_ones, network.bridges(broken_weight), far_ones[::-1], network.bridge_sites, strict=True)
    for (near, ln_near), bridge, (far, ln_far), sites in meetings:
        shares[sites], ln_bridge = _shares_of_moves(near, bridge, far)
        ln_z.append(ln_near + ln_bridge + ln_far + network.ln_factor)

    # A window is named here by its lower left site. Its upper left cell sends, and its lower right one takes.
    sent, taken = (shares.sum(axis=axes).T.reshape(-1, *shape) for axes in [(1, 3, 4), (1, 2, 4)])
    by_outcome = np.tensordot(moves, shares, ([2, 3, 4, 5], [1, 2, 3, 4])).reshape(2, 2, *shape)
    as_sent = beside(sent[[Tile.EAST, Tile.SOUTH]], 1, 0)
    as_taken = np.array([taken[Tile.EAST], beside(taken[Tile.SOUTH], 1, -1)])
    monomer = by_outcome[:, 1].sum(axis=0) * network.near.cells
    broken = beside(by_outcome[1].sum(axis=0), 1, 0) * network.near.faces
    grids = np.array([monomer, *(as_sent + as_taken) / 2, broken]).clip(0, 1)
    spread = np.append(abs(as_sent - as_taken), abs(np.diff(ln_z))).max()
    return _Try(grids, ln_z[len(ln_z) // 2], float(spread), sweeper.kernel.dropped)


def _sites(frontier: Frontier, has_site: Flags, backwards: bool) -> list[Floats]:
    """For each column, [left bond, tile, right bond]. A column without a site passes its bond on."""
    bonds, flat = frontier.bonds.tolist(), frontier.sites.astype(float, copy=False)
    ends = np.cumsum(len(Tile) * frontier.bonds[:-1] * frontier.bonds[1:])
    own = [site.reshape(left, len(Tile), -1) for site, left in zip(np.split(flat, ends)[:-1], bonds, strict=False)]
    waiting, bond = (own, bonds[-1]) if backwards else (own[::-1], bonds[0])
    sites = []
    for has in has_site.tolist():
        if has:
            sites.append(np.ascontiguousarray(waiting.pop().T) if backwards else waiting.pop())
        else:
            sites.append(np.eye(bond)[:, None, :] * (np.arange(len(Tile)) == Tile.NONE)[:, None])
        bond = sites[-1].shape[2]
    return sites


def _shares_of_moves(near: Frontier, bridge: Step, far: Frontier) -> tuple[Floats, float]:
    """[column, link, sent tile, taken tile, onward link], of <far| bridge |near>; and the logarithm of that."""
    pairs = len(Link) * len(Tile)
    sending, taking = _sites(near, bridge.has_old, False), _sites(far, bridge.has_new, True)
    weights = bridge.weights.reshape(-1, pairs, pairs)  # [column, (link, sent), (taken, onward)]

    # For each column, all that lies to its left with its sending site: [(link, sent), (far bond, near bond)].
    lefts, ln_size = [], 0.0
    left = np.zeros((len(Link), 1, len(taking[0]), len(sending[0])))
    left[Link.CLEAR, 0, 0, 0] = 1
    for sends, own, takes in zip(sending, weights, taking, strict=True):
        lefts.append((left @ sends.transpose(1, 0, 2)).reshape(pairs, -1))
        joined = (own.T @ lefts[-1]).reshape(len(Tile), len(Link), len(takes), -1)
        left = (takes.transpose(1, 2, 0)[:, None] @ joined).sum(axis=0)[:, None]
        left /= (size := abs(left).max())
        ln_size += log(size) if size > 0 else -inf

    shares = np.zeros(weights.shape)
    right = np.zeros((len(Link), *left.shape[2:]))
    right[Link.CLEAR, 0, 0] = 1
    for index in reversed(range(len(weights))):
        sends, takes = sending[index], taking[index]
        with_taken = (takes.transpose(1, 0, 2)[:, None] @ right).reshape(pairs, -1)
        shares[index] = lefts[index] @ with_taken.T
        joined = (weights[index] @ with_taken).reshape(len(Link), len(Tile), len(takes), -1)
        right = (joined @ sends.transpose(1, 2, 0)).sum(axis=1)
        right /= abs(right).max()
    shares *= weights
    shares /= shares.sum(axis=(1, 2), keepdims=True)
    return shares.reshape(-1, *bridge_moves().shape[2:]), ln_size + float(np.log(abs(left[Link.CLEAR, 0, 0, 0])))
