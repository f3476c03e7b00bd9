"""Do a region's cold tilings fall into phases that local moves hardly turn into each other?

Some tilings are each copied into several lanes. All then go their own ways at one beta, just inside the ordered range.
Where there is one phase, copies of one tiling soon differ in their mean N as much as any two lanes do. Where there are
several, they keep to their own. Only phases that differ in N are seen, and only those can bias g(N).
"""

import numpy as np

from tatami_cli.model.lattice import Lattice
from tatami_cli.montecarlo.sampling.mixing import between_groups
from tatami_cli.montecarlo.workers.groups import new_bitsliced
from tatami_cli.native import kernels
from tatami_cli.support.arrays import Grid
from tatami_cli.support.tasks import Stepped

# From trials on squares, discs, rings and halls of 30 to 64 cells across. At this beta, those with one phase forgot
# within the first third of the sweeps, and those with two had not after all of them.
PROBE_BETA, _SWEEPS = 4.5, 1500


def divide(lattice: Lattice, parents: Grid, seed: int, stepped: Stepped) -> float:
    """How surely the copies keep to their parents' phases, as a normal deviate."""
    sampler = new_bitsliced(lattice, (1, 1), False, kernels.LANES, np.random.SeedSequence(seed, spawn_key=(0, 1, 1)))
    sampler.set_ladder(np.array([PROBE_BETA]), np.zeros(1))
    for slots in np.arange(kernels.LANES).reshape(-1, len(parents)):
        sampler.lay(slots, parents)
    for done in range(0, _SWEEPS, 100):  # a signal is heard between two strides
        sampler.advance(100, tally=3 * done >= _SWEEPS)
        stepped()
    return between_groups(sampler.drain().sums["integrals"].reshape(-1, len(parents)).astype(float))
