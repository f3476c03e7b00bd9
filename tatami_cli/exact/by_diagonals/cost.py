"""An estimate of the cost of an exact count by MPS sweeps along the diagonals, for choosing a method.

It is compared with the cost of a transfer matrix that adds one cell at a time. The bond dimensions show
only during a sweep, so the estimate is rough. On strips from 4 to 16 wide, it was within a factor of about
2 of the time wherever the two methods came close.
"""

from math import ceil

from tatami_cli.exact.by_diagonals.sweeps import solid_side
from tatami_cli.exact.job import Job
from tatami_cli.exact.modular import PRIME_BITS, SPARE_BITS
from tatami_cli.model.islands import Island

# For tatami tilings, one cell takes so many units of work modulo one prime, and so many more for each cell of width.
_WORK_PER_CELL, _WORK_PER_WIDTH = 200, 50
# A count with broken faces is so many times slower, since it sweeps from both ends and joins the frontiers.
_JOINING = 5
# Holes make a sweep about so many times slower.
_AMONG_HOLES = 10
# The tatami tilings have about one possible number of monomers for so many cells of wall.
_WALLS_PER_MONOMER = 5
# The estimate treats all higher levels as this one, only so that it does not overflow.
_HIGHEST_LEVEL = 40


def work_by_diagonals(island: Island, job: Job, max_n: int) -> float:
    """Estimate the cost of counting a connected region's tilings with N <= `max_n` by exact MPS sweeps.

    The sweeps go from diagonal to diagonal, and the cost is in the units of support/tasks.py.
    """
    has_holes = island.has_holes
    width = min(island.cells.shape) - 2 if has_holes else solid_side(island.cells)
    primes = ceil((island.expected_bits(max_n) + SPARE_BITS) / PRIME_BITS)
    work: float = int(island.cells.sum()) * primes * (_WORK_PER_CELL + _WORK_PER_WIDTH * width)
    if max_n:
        # Each frontier holds half of the broken faces, and each of those multiplies its entries.
        work *= _JOINING * (1 + width**2 / 4) ** (min(max_n, _HIGHEST_LEVEL) // 2)
    if job.joint:
        degree = island.walls / _WALLS_PER_MONOMER + max_n
        work *= 1 + (degree if job.monomers is None else min(job.monomers, degree))
    return work * (_AMONG_HOLES if has_holes else 1)
