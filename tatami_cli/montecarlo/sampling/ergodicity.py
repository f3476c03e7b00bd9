"""Test whether a region's cold tilings fall into phases that local moves hardly turn into each other.

Each of some parent tilings is copied into several replicas, which then evolve independently at one beta just inside the
ordered range. If there is one phase, the copies of one parent soon differ in their mean N as much as any two replicas
do. If there are several, the copies stay in their parent's phase. Fisher's analysis of variance tells the two cases
apart, by

    F = (mean square of N between the parents) / (mean square among the copies of one parent).

The test sees only phases that differ in N, and only those can bias g(N).
"""

import numpy as np

from tatami_cli.model.couplings import ordering_shift
from tatami_cli.model.lattice import Lattice
from tatami_cli.montecarlo.sampling.mixing import between_groups
from tatami_cli.montecarlo.workers.groups import new_bitsliced
from tatami_cli.native import kernels
from tatami_cli.support.arrays import Grid
from tatami_cli.support.tasks import Stepped

# The test runs at this beta for so many sweeps. Both come from trials on squares, discs, rings and halls of 30 to 64
# cells across: regions with one phase forgot their parents within a third of the sweeps, and those with two never did.
_TEST_BETA, _SWEEPS = 4.5, 1500


def beta_of_the_test(dimer_beta: float) -> float:
    """Return the beta at which the test runs at this J_d, which lies equally far inside the ordered range at each."""
    return _TEST_BETA + ordering_shift(dimer_beta)


def separation(lattice: Lattice, parents: Grid, seed: int, stepped: Stepped, dimer_beta: float = 0) -> float:
    """Test whether copies of the tilings `parents` stay in their parents' phases, and return a z-score.

    The copies evolve independently at one beta just inside the ordered range. An F test then compares the
    scatter of mean N between parents with that among the copies of one parent. A large value means that they
    stay, so that sampling is not ergodic. `stepped` is called now and then, so that a signal can stop the test.
    """
    sampler = new_bitsliced(lattice, (1, 1), False, kernels.LANES, np.random.SeedSequence(seed, spawn_key=(0, 1, 1)))
    sampler.set_ladder(np.array([beta_of_the_test(dimer_beta)]), np.array([float(dimer_beta)]))
    for slots in np.arange(kernels.LANES).reshape(-1, len(parents)):
        sampler.lay(slots, parents)
    # The sweeps come in strides, between which a signal can stop the test.
    for done in range(0, _SWEEPS, 100):
        sampler.advance(100, tally=3 * done >= _SWEEPS)
        stepped()
    return between_groups(sampler.drain().sums["integrals"].reshape(-1, len(parents)).astype(float))
