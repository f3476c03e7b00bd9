"""The channel between two boundary MPS, from which all expectation values on the infinite lattice are taken.

One boundary MPS sums the half-plane before a diagonal, and another the half-plane after it. With an MPO between them,
the whole lattice is an endless row of columns, each of which has one tensor of all three. The product of the columns
of one period is the channel's transfer matrix T. With its leading eigenvalue t and its eigenvectors <L| and |R>,

    the weight of the whole row    =  t for each period
    the mean of a local operator   =  <L| T with the operator put in |R> / <L| T |R>
    the correlation length         =  the period / ln(t / |the second eigenvalue|).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from tatami_cli.plane.boundary_mps import as_matrix, extended, transposed
from tatami_cli.support.arrays import Floats

# ARPACK is asked for this relative precision, and gives up after so many restarts. Both were set by judgement.
_PRECISION, _MOST_RESTARTS = 1e-13, 300
# ARPACK cannot take the smallest matrices, so those of bond dimension 1 and 2, up to this size, are diagonalised whole.
_LARGEST_DENSE = 12


class Channel(NamedTuple):
    """An infinite row of one repeated `mpo` tensor, sandwiched between two uniform boundary MPS.

    The two MPS stand for the half-planes on either side. `period` is the unit cell of the row: it has the pair
    of their site tensors for each column, until the columns repeat.
    """

    mpo: Floats
    period: Sequence[tuple[Floats, Floats]]

    def leading(self, count: int = 1, mirrored: bool = False) -> tuple[Floats, Floats]:
        """Return the moduli of the transfer matrix's largest eigenvalues, and its leading left eigenvector.

        At least `count` moduli are given, the largest first. If `mirrored`, the eigenvector is the right one.
        """
        matrix, shape = as_matrix(self.mpo, mirrored), (len(self.mpo), *self.period[0][0].shape[1:])
        columns = [(transposed(near), transposed(far)) for near, far in self.period[::-1]] if mirrored else self.period

        def apply(vector: Floats) -> Floats:
            environment = vector.reshape(shape)
            for near, far in columns:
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

    def environments(self) -> tuple[list[Floats], list[Floats], float]:
        """Return the environments to the left and to the right of each column, and the leading eigenvalue."""
        values, left = self.leading()
        lefts, rights = [left], [self.leading(mirrored=True)[1]]
        for near, far in self.period[:-1]:
            lefts.append(extended(lefts[-1], near, as_matrix(self.mpo), far))
        for near, far in self.period[:0:-1]:
            rights.append(extended(rights[-1], transposed(near), as_matrix(self.mpo, mirrored=True), transposed(far)))
        return lefts, rights[::-1], float(values[0])

    def probabilities(self) -> tuple[list[Floats], float]:
        """Return the probability of each entry of the MPO tensor, for each column in the unit cell of this row.

        The row is an MPO between two boundary MPS. Each column's array has the axes of the MPO tensor: [left MPO
        bond, physical index of the first MPS, that of the second, right MPO bond]. The leading eigenvalue of the
        row's transfer matrix is returned too.
        """
        lefts, rights, value = self.environments()
        weights = [self.mpo * self._surroundings(left, column, rights[column]) for column, left in enumerate(lefts)]
        return [each / each.sum() for each in weights], value

    def correlations(self, both: Floats, reach: int) -> Floats:
        """Return the connected correlations of local events, such as monomers, along this infinite MPS-MPO-MPS row.

        They are averaged over the first event's column in the unit cell, and go up to `reach` columns either way.
        `both[a, b]` is that part of the MPO tensor in which the events a and b happen. The result has the axes
        [first event, second event, columns from the first to the second + reach].
        """
        (lefts, rights, _), matrix, period = self.environments(), as_matrix(self.mpo), len(self.period)
        events, found = np.einsum("aa...->a...", both), np.zeros((*both.shape[:2], 2 * reach + 1))
        for start, (near, far) in enumerate(self.period):
            around = self._surroundings(lefts[start], start, rights[start])
            around /= np.vdot(around, self.mpo)
            chances = np.tensordot(events, around, 4)
            found[:, :, reach] += np.tensordot(both, around, 4) - np.outer(chances, chances)
            # The first of these environments has no event, and gives the weight of the whole row.
            tensors = [self.mpo, *(events - np.multiply.outer(chances, self.mpo))]
            carried = [extended(lefts[start], near, as_matrix(each), far) for each in tensors]
            for distance in range(1, reach + 1):
                column = (start + distance) % period
                plain, *others = (self._surroundings(each, column, rights[column]) for each in carried)
                whole, (upper, lower) = np.vdot(plain, self.mpo), self.period[column]
                found[:, :, reach + distance] += np.tensordot(others, events, ([1, 2, 3, 4], [1, 2, 3, 4])) / whole
                carried = [extended(each, upper, matrix, lower) / whole for each in carried]
        found[:, :, :reach] = found.swapaxes(0, 1)[:, :, :reach:-1]
        return found / period

    def _surroundings(self, left: Floats, column: int, right: Floats) -> Floats:
        """Return the environment of one MPO tensor in the row that is sandwiched between two boundary MPS.

        It is the contraction of the environments `left` and `right` with the site tensors of both MPS in this
        `column` of the unit cell, and has the four axes of the MPO tensor.
        """
        near, far = self.period[column]
        return np.tensordot(left[:, None] @ near, far[:, None] @ right, ([2, 3], [2, 3]))

    def entanglement(self, left: Floats) -> float:
        """Return the entanglement entropy between the two halves of the row, given the leading `left` eigenvector.

        The reduced density matrix has the near MPS as its ket, and the far one as its bra. Unlike the entropy of one
        MPS alone, this does not depend on how the weight of a tile is shared between the two.
        """
        spectrum = np.linalg.eigvals((left @ transposed(self.leading(mirrored=True)[1])).sum(axis=0))
        spectrum /= spectrum.sum()
        return -float(np.sum(spectrum * np.log(abs(spectrum) + 1e-300)).real)
