"""The lowest levels of large regions, by a row transfer whose frontier is cut to its exact rank modulo a prime.

The frontier vector is a matrix product: a tensor [left, tile, right] for each column, and a last one whose middle index
is N so far. Few tilings have a low N, so the ranks stay small, and nothing is approximated.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import islice, product
from math import comb, prod
from random import Random

import numpy as np
from numpy.typing import NDArray

from tatami_cli.exact.islands import Island
from tatami_cli.exact.job import Job
from tatami_cli.exact.modular import Interpolation, primes, rebuild
from tatami_cli.model.arrays import Grid
from tatami_cli.model.counts import IntegerCounts
from tatami_cli.model.lattice import beside
from tatami_cli.native import kernels

SPARE_BITS = 32  # a count that outgrew the modulus would have to fall, by chance, this far below it
_SPARE_POINTS = 2
_MOST_PRIMES_AT_ONCE = 6

PLAIN, DOWN, RIGHT = TILES = range(3)  # the dimer that starts in a cell
CLEAR, EXPOSED, DIMER = LINKS = range(3)  # to the next cell: nothing; our face above is unmended so far; you are taken

Tensor = NDArray[np.uint32]


@lru_cache(maxsize=256)
def _cell_operator(right: bool, down: bool, face_above: bool, levels: int, weight: int) -> Tensor:
    """[(new tile, faces broken in this row, link to the right), (faces broken, link from the left, tile above)]"""
    operator = np.zeros((len(TILES), levels, len(LINKS), levels, len(LINKS), len(TILES)), np.uint32)
    for broken, link, above, tile in product(range(levels), LINKS, TILES, TILES):
        covers = (above == DOWN) + (link == DIMER) + (tile != PLAIN)
        now_broken = broken + (link == EXPOSED and above != DOWN)
        if covers <= 1 and now_broken < levels and (True, down, right)[tile]:
            onward = DIMER if tile == RIGHT else EXPOSED if face_above and above == PLAIN else CLEAR
            operator[tile, now_broken, onward, broken, link, above] = 1 if tile == PLAIN else weight
    return operator.reshape(len(TILES) * levels * len(LINKS), -1)


@lru_cache
def _level_operator(levels: int) -> Tensor:
    """[N, (faces broken in this row, link, N before it)]"""
    operator = np.zeros((levels, levels, len(LINKS), levels), np.uint32)
    for broken, before in product(range(levels), repeat=2):
        if broken + before < levels:
            operator[broken + before, broken, CLEAR, before] = 1
    return operator.reshape(levels, -1)


def _times(left: Tensor, right: Tensor, prime: int) -> Tensor:
    """Contracts the last index of `left` with the first of `right`."""
    matrices = left.reshape(prod(left.shape[:-1]), len(right)), right.reshape(1, len(right), prod(right.shape[1:]))
    return kernels.multiply(*matrices, prime).reshape(*left.shape[:-1], *right.shape[1:])


def _longest_run(grid: Grid) -> int:
    flips = np.flatnonzero(np.diff(grid.ravel()))
    return int((flips[1::2] - flips[::2]).max())


class Rank:
    name = "rank compression"

    def __init__(self, island: Island, job: Job) -> None:
        assert job.max_n is not None
        self._job, self._levels = job, min(job.max_n, int(island.faces.sum())) + 1
        self._top_m = int(island.cells.sum()) // 2
        (right, down), faces, cells = island.edges, island.faces, island.cells
        if faces.shape[1] > faces.shape[0]:  # rows along the shorter side
            right, down, faces, cells = down.T, right.T, faces.T, cells.T
        self._rows = np.stack([right, down, beside(faces, -1, 0)], axis=-1)[1:]

        # A low guess, to refuse only what is plainly out of reach. Long straight walls and each broken face raise it.
        width = int(cells.sum(1).max())
        wall = min(_longest_run(cells & ~beside(cells, -1, 0)), _longest_run((cells & ~beside(cells, 0, -1)).T))
        rank = min(comb(width // 2, min(self._levels - 1, width // 4)) * max(1, wall**2 // 16), 10**30)
        self.memory = 4.0 * width * rank**2 + 324.0 * self._levels**2 * (rank**2 + 8)

    def count(self, pool: ThreadPoolExecutor) -> IntegerCounts:
        supply = primes()
        moduli: list[int] = []
        residues: list[NDArray[np.int64]] = []
        self._at_once = min(self._job.threads, _MOST_PRIMES_AT_ONCE)
        while True:
            batch = list(islice(supply, self._at_once))
            self._caption = {batch[0]: f"{self.name}, prime {len(moduli) + 1}"}
            residues += self._job.map(pool, self._table, batch)
            moduli += batch
            table = rebuild(residues, moduli)
            if max(table.values(), default=1) << SPARE_BITS < prod(moduli):
                return table

    def _table(self, prime: int) -> NDArray[np.int64]:
        """[M, N]. With a weight 1/t on each dimer, t^top_m times the count is a polynomial in t of low degree."""
        if not self._job.joint:
            return self._evaluate(prime, 1)[None].astype(np.int64)
        polynomials, confirmed = Interpolation(self._levels, self._top_m + 1, prime), 0
        for point in Random(prime).sample(range(1, prime), self._top_m + 1):
            values = self._evaluate(prime, pow(point, -1, prime)).astype(np.int64)
            confirmed = confirmed + 1 if polynomials.add(point, values * pow(point, self._top_m, prime) % prime) else 0
            if confirmed == _SPARE_POINTS:
                break
        return polynomials.coefficients[::-1]

    def _evaluate(self, prime: int, weight: int) -> Tensor:
        """By N, the sum of weight^M over the tilings."""
        sizes = [len(TILES)] * self._rows.shape[1] + [self._levels]
        frontier = [np.eye(size, 1, dtype=np.uint32)[None] for size in sizes]
        for done, row in enumerate(self._rows):
            if prime in self._caption:
                self._job.report(self._caption[prime], done, len(self._rows))
            operators = [_cell_operator(*cell, self._levels, weight) for cell in row.tolist()]
            if not self._add_row(frontier, operators, prime):
                return np.zeros(self._levels, np.uint32)
        counts = np.ones((1, 1), np.uint32)
        for tensor in frontier[:-1]:  # the last row is empty
            counts = _times(counts, np.ascontiguousarray(tensor[:, PLAIN]), prime)
        return _times(counts, frontier[-1], prime).ravel()

    def _add_row(self, frontier: list[Tensor], operators: list[Tensor], prime: int) -> bool:
        """False if no tiling is left within the levels."""
        held = sum(tensor.nbytes for tensor in frontier)
        links = self._levels * len(LINKS)
        carry: Tensor = np.eye(links, 1, dtype=np.uint32)[None]  # [new left, link, old left]
        for x, operator in enumerate([*operators, _level_operator(self._levels)]):
            old = frontier[x]
            self._job.require(self._at_once * (held + 16 * len(carry) * links * old[0].size))
            joined: Tensor = _times(carry, old, prime).reshape(len(carry), -1, old.shape[2])
            joined = kernels.multiply(operator, joined, prime).reshape(len(carry) * old.shape[1], -1)
            weights, basis = kernels.factorise(joined, prime)
            if not len(basis):
                return False
            frontier[x] = weights.reshape(len(carry), old.shape[1], -1)
            carry = basis.reshape(len(basis), -1, old.shape[2])
            held += frontier[x].nbytes - old.nbytes

        # Each bond is now independent as seen from the left. Doing the same from the right makes it minimal.
        carry = carry.reshape(1, 1)
        for x in reversed(range(1, len(frontier))):
            joined = _times(frontier[x], carry, prime)
            carry, basis = kernels.factorise(joined.reshape(len(joined), -1), prime)
            frontier[x] = basis.reshape(len(basis), *joined.shape[1:])
        frontier[0] = _times(frontier[0], carry, prime)
        return True
