"""The values for each cell that a frontier gives when it meets the one from the far end.

That one is the same frontier turned by half a turn, with its two kinds of site changing places: the cell that sends a
dimer in the one takes it in the other. As in a finite region, ln Z is a bridge less an overlap, so that its error is of
second order. The local means are of first order.
"""

from collections.abc import Sequence
from math import inf, log, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, eigs

from tatami_cli.model.diagonals import Link, Tile
from tatami_cli.model.tensors import Bulk
from tatami_cli.plane.frontier import Frontier, Pattern, as_matrix, extended, turned
from tatami_cli.support.arrays import Floats

_PRECISION, _MOST_RESTARTS = 1e-13, 300
NO_ORDER = 1e-3  # an amplitude below this is a fluid's
_LARGEST_DENSE = 12  # ARPACK cannot take the smallest matrices

Column = tuple[Floats, Floats]  # the near site, and the far one


class Measured(NamedTuple):
    states: int
    ln_z: float
    energy: float
    dimers: float
    px: float  # the polarisation
    py: float
    columns: float
    length: float  # of correlations along the frontier, in lattice spacings
    entanglement: float  # the entropy of half the frontier

    @property
    def order(self) -> float:
        """By symmetry px and py have one size. In the cold they come to that very slowly, but their sum is right."""
        return (abs(self.px) + abs(self.py)) ** 2 / 2

    @property
    def stripes(self) -> float:
        return (2 * self.order) ** 2

    @property
    def has_turned(self) -> bool:
        """Its stripes lie along the frontier. They are as good a state, but `length` is then in another direction."""
        return self.px * self.py > NO_ORDER**2

    @property
    def amplitude(self) -> float:
        """Of whichever order there is, from 0 to 1."""
        return max(sqrt(2 * self.order), self.columns)


def _leading(
    weights: Floats, period: Sequence[Column], count: int = 1, mirrored: bool = False
) -> tuple[Floats, Floats]:
    """Of a period of columns: the sizes of its largest eigenvalues, and the environment that belongs to the first."""
    matrix, shape = as_matrix(weights, mirrored), (len(Link), *period[0][0].shape[1:])
    sides = [(turned(near), turned(far)) for near, far in period[::-1]] if mirrored else period

    def apply(vector: NDArray[Any]) -> NDArray[Any]:
        environment = vector.reshape(shape)
        for near, far in sides:
            environment = extended(environment, near, matrix, far)
        return environment.ravel()

    size = int(np.prod(shape))
    if size <= _LARGEST_DENSE:
        values, vectors = np.linalg.eig(np.transpose([apply(unit) for unit in np.eye(size)]))
    else:
        start, operator = np.random.default_rng(0).random(size), LinearOperator((size, size), apply, dtype=float)
        values, vectors = eigs(operator, count, v0=start, tol=_PRECISION, maxiter=_MOST_RESTARTS)
    order = np.argsort(-abs(values))
    first = vectors[:, order[0]]
    return abs(values[order]), (first / first[abs(first).argmax()]).real.reshape(shape)


def _shares_of_moves(weights: Floats, period: Sequence[Column]) -> tuple[list[Floats], float]:
    """For each column of the period, [link, sent tile, taken tile, onward link]; and the period's eigenvalue."""
    (values, left), (_, right) = _leading(weights, period), _leading(weights, period, mirrored=True)
    rights = [right]
    for near, far in period[:0:-1]:
        rights.append(extended(rights[-1], turned(near), as_matrix(weights, mirrored=True), turned(far)))
    found = []
    for (near, far), right in zip(period, rights[::-1], strict=True):
        shares = weights * np.tensordot(left[:, None] @ near, far[:, None] @ right, ([2, 3], [2, 3]))
        found.append(shares / shares.sum())
        left = extended(left, near, as_matrix(weights), far)
    return found, float(values[0])


def _entanglement(weights: Floats, period: Sequence[Column], left: Floats) -> float:
    """Between the halves of the diagonal, with the near frontier on one side and the far one on the other. Unlike the
    entropy of one frontier alone, it does not depend on how a tile's weight is shared between the two."""
    _, right = _leading(weights, period, mirrored=True)
    shares = np.linalg.eigvals((left @ turned(right)).sum(axis=0))
    shares /= shares.sum()
    return -float(np.sum(shares * np.log(abs(shares) + 1e-300)).real)


def measure(frontier: Frontier, bulk: Bulk) -> Measured:
    """Raises ArpackError for a frontier that has gone astray."""
    near, far = frontier.sites, turned(frontier.sites[::-1])
    if frontier.pattern is Pattern.COLUMNS:
        bridges, overlaps = [[(near[0], far[1]), (near[1], far[0])]], [[(near[0], far[0]), (near[1], far[1])]]
    else:
        bridges, overlaps = [[(near[0], far[0])], [(near[1], far[1])]], [[(near[0], far[1])], [(near[1], far[0])]]
    by_period, of_bridges = zip(*(_shares_of_moves(bulk.bridge, period) for period in bridges), strict=True)
    spectra, (left, *_) = zip(*(_leading(bulk.overlap, period, 2) for period in overlaps), strict=True)
    ln_z = sum(log(bridge / overlap[0]) for bridge, overlap in zip(of_bridges, spectra, strict=True)) / 2

    shares = np.concatenate(by_period)  # by the kind of the cell that sends
    sent = shares.sum(axis=(1, 3, 4))
    east, south = (sent[0] - sent[1])[[Tile.EAST, Tile.SOUTH]].tolist()
    px, py, columns = (0.0, 0.0, abs(east)) if frontier.pattern is Pattern.COLUMNS else (east, south, 0.0)

    ratio = max(second / first for first, second, *_ in spectra) if frontier.states > 1 else 0
    length = 0 if not ratio else sqrt(2) * len(overlaps[0]) / -log(ratio) if ratio < 1 else inf
    entanglement = _entanglement(bulk.overlap, overlaps[0], left)
    energy, dimers = float(np.sum(shares * bulk.is_broken)) / 2, 1 - float(sent[:, Tile.NONE].mean())
    return Measured(frontier.states, ln_z + bulk.ln_factor, energy, dimers, px, py, columns, length, entanglement)
