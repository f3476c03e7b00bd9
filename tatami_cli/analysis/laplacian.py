"""The linear equations of a graph Laplacian, factorised once and then solved many times."""

from concurrent.futures import Executor

import numpy as np

from tatami_cli.model.arrays import Floats

_BLOCK = 256  # large enough for matrix products to run at full speed


class Laplacian:
    """L = diag(sum of each row of the weights) - weights, with the first unknown held at 0.

    NumPy cannot keep a factorisation, so this is Cholesky's, L = C C^T, by blocks of columns.
    """

    def __init__(self, weights: Floats, threads: Executor) -> None:
        """The weights are large, so they are used up."""
        size = len(weights)
        self._blocks = [slice(start, min(start + _BLOCK, size)) for start in range(1, size, _BLOCK)]
        self._inverses: list[Floats] = []  # of the diagonal blocks of C
        self._factor = factor = np.negative(weights, out=weights)  # becomes C below those blocks
        np.fill_diagonal(factor, 0)  # subtracting it from the sums would round a weak link away
        np.fill_diagonal(factor, -factor.sum(axis=1))
        for index, block in enumerate(self._blocks):
            done = slice(1, block.start)
            corner = factor[block, block] - factor[block, done] @ factor[block, done].T
            try:
                inverse = np.linalg.inv(np.linalg.cholesky(corner))
            except np.linalg.LinAlgError:
                inverse = np.full(corner.shape, np.nan)
            self._inverses.append(inverse)

            def eliminate(rows: slice, block: slice = block, done: slice = done, inverse: Floats = inverse) -> None:
                factor[rows, block] = (factor[rows, block] - factor[rows, done] @ factor[block, done].T) @ inverse.T

            list(threads.map(eliminate, self._blocks[index + 1 :]))

    def solve(self, right: Floats) -> Floats:
        """For one right side [node], or several [node, side]. NaN if the graph falls apart."""
        factor, x = self._factor, np.zeros(right.shape, self._factor.dtype)
        steps = list(zip(self._blocks, self._inverses, strict=True))
        for block, inverse in steps:
            x[block] = inverse @ (right[block] - factor[block, 1 : block.start] @ x[1 : block.start])
        for block, inverse in reversed(steps):
            x[block] = inverse.T @ (x[block] - factor[block.stop :, block].T @ x[block.stop :])
        return x
