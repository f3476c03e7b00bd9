"""The tatami tilings of a region, numbered from 0, so as to list them all or to draw one uniformly at random.

The frontiers of a sweep from the far end count the ways to finish any partial tiling. So the tiling with the number r
can be found a tile at a time: go through the choices in order, and take the first whose number of ways W exceeds r,
subtracting W from r for each choice that is passed over. This is known as unranking.

Along a narrow region, by_cells/numbering.py finds the same tilings more quickly.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, islice, repeat
from operator import mul
from random import Random

import numpy as np
from numpy.typing import NDArray

from tatami_cli.exact.by_cells.numbering import CellNumbering
from tatami_cli.exact.by_diagonals import operators, sweeps
from tatami_cli.exact.by_diagonals.cost import work_by_diagonals
from tatami_cli.exact.by_diagonals.effort import Effort
from tatami_cli.exact.by_diagonals.operators import Score
from tatami_cli.exact.count import by_the_quickest, count
from tatami_cli.exact.job import Job
from tatami_cli.exact.modular import Residues
from tatami_cli.model.diagonals import Diagonals, Tile
from tatami_cli.model.islands import Island
from tatami_cli.model.lattice import mirror_image
from tatami_cli.model.region import Region
from tatami_cli.model.symmetries import Symmetry, symmetries
from tatami_cli.native.frontiers import Frontier, Numbering, Sweep
from tatami_cli.results.exact import Distinct
from tatami_cli.support import limits
from tatami_cli.support.arrays import Flags, Grid
from tatami_cli.support.errors import InputError

# One batch of tilings goes through at most so many entries of frontiers, which takes a fraction of a second.
_BATCH_ENTRIES = 3e7
# One batch of tilings holds at most so many sites in all, which keeps its arrays small. It was set by judgement.
_BATCH_SITES = 2**18
# Along a strip, a batch has so many tilings. Their ways to finish are found anew for each batch, which takes as long as
# a few dozen tilings do.
_BATCH_BY_CELLS = 256


class NumberedTilings:
    """The tatami tilings of a region in a fixed order, or only those with `job.monomers` monomers.

    `total` is their number. They are yielded in batches, which are Boolean arrays of dimers with the axes [tiling,
    direction, y, x].
    """

    def __init__(self, region: Region, job: Job) -> None:
        free_monomers = None if job.monomers is None else job.monomers - region.placed_monomers
        self._job, self._limit, self._lattice = job, Score(0, free_monomers), region.lattice
        self.monomers, self.total = job.monomers, 0
        if region.rim.breaks_corners or (job.monomers is not None and region.dimers_beside(job.monomers) is None):
            return
        if not region.lattice.area:
            self.total = int(not region.lattice.n_max)
            return
        if free_monomers is not None and free_monomers > limits.TILING_MONOMERS:
            if count(region, replace(job, joint=True)).integers:
                raise InputError(
                    f"tilings can be picked by at most {limits.TILING_MONOMERS} monomers; leave out --monomers, and "
                    "pick among the lines of --format jsonl"
                )
            return
        needed = sweeps.least_memory(sweeps.solid_side(region.lattice.cells), self._limit, self._limit)
        if needed > job.memory:
            raise job.out_of_reach(needed)
        effort = Effort(job)
        with effort.explained():
            self._diagonals = effort.cheapest_direction(region.lattice.cells, region.lattice.faces, Score(0))
        by_cells = CellNumbering(self._diagonals, job, free_monomers)
        whole = Island(region.lattice.edges, region.lattice.faces, (0, 0))
        work = work_by_diagonals(whole, replace(job, joint=job.monomers is not None), 0) if whole.walls else 0
        self.total = by_the_quickest(
            [(work, lambda: self._number_by_diagonals(effort)), (by_cells.work, lambda: self._number_by(by_cells))]
        )

    def _number_by(self, by_cells: CellNumbering) -> int:
        """Return the number of tatami tilings, and arrange for `by_cells` to find each tiling from its index.

        `by_cells` does both with a transfer matrix that adds one cell at a time.
        """
        self._tiles_of: Callable[[Sequence[int]], NDArray[np.uint8]] = by_cells.tiles
        self._largest_batch = _BATCH_BY_CELLS
        return by_cells.count()

    def _number_by_diagonals(self, effort: Effort) -> int:
        """Return the number of tatami tilings, and prepare to find each tiling from its index by exact MPS.

        The MPS count the ways to complete any partial tiling. They come from sweeps that go backwards from the last
        diagonal, modulo enough primes to determine those counts.
        """
        diagonals = self._diagonals

        def sweep_back(prime: int) -> list[Frontier]:
            sweep = Sweep(prime, 1, effort.budget)
            return list(sweeps.frontiers(diagonals, sweep, self._limit, effort.advanced, backwards=True))

        cost, expected = float(sweeps.step_costs(diagonals).sum()), sweeps.expected_primes(diagonals, 0)
        # The result for each prime is the list of its frontiers, from the last step to the first.
        residues = Residues(effort.modulo_primes(sweep_back, cost, expected, min(self._job.threads, expected)))
        wanted = self._limit.monomers or 0
        with effort.explained():
            total = residues.integers(lambda own: {wanted: own[-1].totals().get(wanted, 0)}).get(wanted, 0)
        # No number of ways exceeds the total, so the primes that only confirmed it are of no further use.
        moduli = list(residues.by_prime)[: 1 + sum(each <= total for each in accumulate(residues.by_prime, mul))]
        stored = [residues.by_prime[prime] for prime in moduli]
        steps = [operators.advancing(step, self._limit) for step in diagonals]
        ahead = [[own[-2 - index] for own in stored] for index in range(len(diagonals))]
        numbering = Numbering(steps, ahead, moduli, -1 if self._limit.monomers is None else self._limit.monomers)

        def tiles_of(numbers: Sequence[int]) -> NDArray[np.uint8]:
            digits = np.zeros((len(numbers), len(moduli)), np.uint64)
            for place, prime in enumerate(moduli):
                digits[:, place] = [number % prime for number in numbers]
                numbers = [number // prime for number in numbers]
            return numbering.tiles(digits)

        entries = sum(frontier.entries + 1 for own in stored for frontier in own)
        self._tiles_of, self._largest_batch = tiles_of, max(1, min(int(_BATCH_ENTRIES / entries), self._most_at_once))
        return total

    @property
    def _most_at_once(self) -> int:
        """The largest number of tilings that are expanded into grids of dimers in one batch, which bounds memory."""
        return max(1, _BATCH_SITES // self._diagonals.cells.size)

    def _tiles(self, numbers: Iterable[int], wanted: int) -> Iterator[NDArray[np.uint8]]:
        """Yield in batches the tilings whose indices in the full list are the first `wanted` of `numbers`.

        A batch is an array [tiling, cell in the order of the sweep], which says whether a dimer leads from the cell
        to the south, to the east, or neither. The batches start small, so that the first tilings come at once.
        """
        numbers, size, done = iter(numbers), 1, 0
        while batch := list(islice(numbers, min(size, wanted - done))):
            self._job.report("going through the tilings", done, wanted if wanted < sys.maxsize else 0)
            done += len(batch)
            yield from np.split(self._tiles_of(batch), range(self._most_at_once, len(batch), self._most_at_once))
            size = min(4 * size, self._largest_batch)

    def all(self, distinct: Distinct = False) -> Iterator[Grid]:
        """Yield all the tilings in batches, in their fixed order.

        `distinct` keeps only the first of each set that the symmetries of the region turn into each other.
        """
        if not self._lattice.area:
            yield from self._the_placed_one(self.total)
            return
        group = symmetries(self._lattice, mirrors=distinct != "rotations")
        for tiles in self._tiles(range(self.total), self.total):
            dimers = self._as_given(self._diagonals.dimers(tiles))
            yield dimers[_is_first_of_its_images(group, self._diagonals, dimers, tiles)] if distinct else dimers

    def at_random(self, draws: int, seed: int) -> Iterator[Grid]:
        """Yield batches of tilings that are drawn uniformly and with replacement, `draws` in all.

        Only `getrandbits` is used, whose stream Python keeps the same from version to version.
        """
        if not self._lattice.area:
            yield from self._the_placed_one(draws * self.total)
            return
        rng = Random(seed)
        tries = iter(lambda: rng.getrandbits(self.total.bit_length()), None)
        numbers = (number for number in tries if number < self.total)
        for tiles in self._tiles(numbers, draws if self.total else 0):
            yield self._as_given(self._diagonals.dimers(tiles))

    def _the_placed_one(self, times: int) -> Iterator[Grid]:
        """Yield `times` copies of the only tiling of a region whose tiles are all fixed in advance.

        Each is a batch of one Boolean array of dimers. It is all False, since it leaves out those that are fixed.
        """
        return repeat(np.zeros((1, *self._lattice.edges.shape), bool), times)

    def _as_given(self, dimers: Grid) -> Grid:
        """Return a batch of tilings, given as arrays of `dimers`, in the region's original orientation.

        They are mirrored back if they were counted on the mirror image of the region, and are otherwise unchanged.
        """
        return mirror_image(dimers) if self._diagonals.mirrored else dimers


def _is_first_of_its_images(
    group: list[Symmetry], diagonals: Diagonals, as_given: Grid, tiles: NDArray[np.uint8]
) -> Flags:
    """Tell for each tiling whether it is the first of all those into which the symmetries in `group` turn it.

    This picks one of each set of equivalent tilings. `as_given` has the tilings as grids of dimers, in the
    region's own orientation. `tiles` has them as the tile of each cell along the `diagonals`, and "first"
    refers to the lexicographic order of those tiles, in which the tilings are listed.
    """
    first = np.ones(len(tiles), bool)
    for image in (symmetry.of_edges(as_given) for symmetry in group[1:]):
        swept = mirror_image(image) if diagonals.mirrored else image
        east, south = swept.reshape(len(tiles), 2, -1)[:, :, diagonals.places].swapaxes(0, 1)
        difference = (Tile.EAST * east + Tile.SOUTH * south).astype(np.int8) - tiles.astype(np.int8)
        first &= difference[np.arange(len(tiles)), (difference != 0).argmax(axis=1)] >= 0
    return first
