"""This module divides the chains of a run into groups, and makes the sampler of each group.

A *chain* is one independent copy of the whole ladder of replicas. Each group has its own random streams, so the result
does not depend on which thread or MPI rank runs it.
"""

from math import ceil

import numpy as np

from tatami_cli.model.lattice import Lattice
from tatami_cli.model.staircases import Staircases
from tatami_cli.model.strips import most_threads, strip_count
from tatami_cli.montecarlo.records.ladder import Ladder
from tatami_cli.montecarlo.records.plan import FEWEST_SEGMENTS, MOST_SEGMENTS
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.montecarlo.records.spec import ResolvedSpec, Spec
from tatami_cli.montecarlo.records.sums import By, kept_sums
from tatami_cli.native import kernels
from tatami_cli.results.tally import Checkpoint
from tatami_cli.support import limits
from tatami_cli.support.arrays import Grid
from tatami_cli.support.errors import TatamiError

# These numbers serve only to estimate a run's memory, so that one which cannot fit is refused before it starts.
# The interpreter and its libraries take about this many bytes. It is a round figure, set by judgement.
_PYTHON = 1e8
# A group's random streams and its arrays by slot take about this many bytes, which is also a round figure.
_PER_GROUP = 50_000
# A checkpoint has two bits for each site of each lane, and is held three times over while the file is built.
_PER_CHECKPOINTED_SITE = 3 / 4
# A number in a histogram has 8 bytes, and is held four times over while it is saved or reweighted.
_PER_STORED_NUMBER = 32
# About this share of the pairs (N, M) have any tiling, so that a joint run can visit them. It is set by judgement.
_SEEN_SHARE_OF_M = 1 / 3


def chains_per_group(spec: Spec, ladder: Ladder) -> int:
    """Return how many chains, which are independent sets of replicas at all temperatures, one sampler can hold.

    The bit-sliced sampler updates 512 replicas at once, so it takes as many chains as fit into those, and at
    least one. The sampler that follows Kimura and Higuchi's paper takes one.
    """
    return max(1, kernels.LANES // ladder.size) if spec.sampler == "bitsliced" else 1


def default_chains(spec: Spec, ladder: Ladder, threads: int, ranks: int) -> int:
    """Return the number of chains, or independent sets of replicas, for a run whose spec gives none.

    `threads` counts those of all MPI ranks together. A run of fixed length gets one sampler, full of chains,
    for each thread, which gives it the most samples in its time. A large run with a target error mostly waits
    for equilibrium, which every chain must reach by itself. So it shares each sweep among its threads, and gets
    further samplers only for the threads and ranks that one sweep cannot use.
    """
    shares_sweeps = spec.sampler == "bitsliced" and not spec.mcs
    threads_per_group = most_threads(strip_count(spec.region.lattice)) if shares_sweeps else 1
    return min(max(ranks, threads // threads_per_group) * chains_per_group(spec, ladder), limits.CHAINS)


def group_sizes(spec: ResolvedSpec, ladder: Ladder) -> list[int]:
    """Return how many of the run's chains, or independent sets of replicas, each of its samplers holds."""
    size = chains_per_group(spec, ladder)
    return [min(size, spec.chains - first) for first in range(0, spec.chains, size)]


def group_seeds(spec: ResolvedSpec, index: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(spec.seed, spawn_key=(index,))


def new_bitsliced(
    lattice: Lattice, shape: tuple[int, int], joint: bool, chains: int, seeds: np.random.SeedSequence
) -> "kernels.BitslicedSampler":
    """Return a bit-sliced (multi-spin coded) sampler for `chains` independent sets of replicas.

    `shape` is the number of betas and the number of values of J_d. A large region is swept in strips. Unless
    the run is `joint`, that is for g(N,M), the sampler also has a move that shifts all dimers along a zigzag
    path.
    """
    arguments, strips = (lattice, shape, joint, chains, seeds), strip_count(lattice)
    sampler = kernels.StripSampler(*arguments, strips) if strips else kernels.BitslicedSampler(*arguments)
    if not joint:
        sampler.flip_along(Staircases.of(lattice))
    return sampler


def new_group(spec: ResolvedSpec, ladder: Ladder, index: int, chains: int) -> "kernels.Sampler":
    """Return a fresh parallel-tempering sampler for `chains` independent sets of replicas.

    `ladder` gives their couplings. `index` numbers the sampler among those of the run, and selects its random
    streams.
    """
    kind = new_bitsliced if spec.sampler == "bitsliced" else kernels.PaperSampler
    sampler = kind(spec.region.lattice, ladder.shape, spec.joint, chains, group_seeds(spec, index))
    set_ladder(sampler, spec, ladder)
    return sampler


def set_ladder(group: "kernels.Sampler", spec: ResolvedSpec, ladder: Ladder) -> None:
    """Give a parallel-tempering sampler its values of beta and J_d, and the beta at which round trips start.

    The replicas' round trips start at the lowest beta, unless the spec has `short_trips`. They then start at
    the last beta that is safely disordered (below the ladder's `disordered_beta`) and below half of the highest,
    since a tiling decorrelates there already.
    """
    turning_index = 0
    if spec.short_trips:
        turning_index = max(
            0, int(np.searchsorted(ladder.betas, min(ladder.disordered_beta, ladder.betas[-1] / 2))) - 1
        )
    group.set_ladder(ladder.betas, ladder.dimer_betas, turning_index)


def present_tiling(run: Run, temperature: int) -> Grid:
    """Return the tiling of one replica in the run's checkpoint: that at the index `temperature`.

    It is taken from the first of the run's independent sets of replicas.
    """
    group = new_group(run.spec, run.ladder, 0, group_sizes(run.spec, run.ladder)[0])
    restore(group, run.checkpoints[0])
    return group.tiling(temperature)


def restore(group: "kernels.Sampler", checkpoint: Checkpoint) -> None:
    """Load a checkpoint into a sampler, or raise an error that tells the user that it is damaged."""
    try:
        group.restore(checkpoint)
    except ValueError as error:
        raise damaged_checkpoint(str(error)) from None


def damaged_checkpoint(fault: str) -> TatamiError:
    return TatamiError(f"the checkpoint is damaged: {fault}; start afresh with `tatami run --overwrite`")


def memory_needed(spec: ResolvedSpec, ladder: Ladder, ranks: int) -> float:
    """Estimate the peak memory of a run, in bytes, on the process that needs most.

    That is the first MPI rank, which holds the histograms and builds the file as well as sampling its own groups.
    """
    sites, sizes, ranges = spec.region.lattice.cells.size, group_sizes(spec, ladder), spec.ranges
    if spec.sampler == "bitsliced":
        lanes = ceil(sizes[0] * ladder.size / kernels.LANES) * kernels.LANES
        tilings = lanes * sites * 2 / 8
    else:
        lanes = ladder.size
        tilings = lanes * sites
    words = sum(1 + kind.is_wide for kind in kept_sums(spec.joint, ladder).values() if kind.by is By.LEVEL)
    counters = 8 * words * ranges.levels + ladder.size * sum(kernels.histogram_bytes(size - 1) for size in ranges)
    own_groups = ceil(len(sizes) / ranks) * (tilings + counters + _PER_GROUP)
    checkpoints = len(sizes) * lanes * sites * _PER_CHECKPOINTED_SITE

    segments = spec.blocks * (FEWEST_SEGMENTS if spec.mcs else MOST_SEGMENTS)
    seen_levels = ranges.n * max(1, ranges.m * _SEEN_SHARE_OF_M)
    histograms, hessian = segments * (words * seen_levels + spec.chains), ladder.size**2
    return own_groups + checkpoints + _PER_STORED_NUMBER * (histograms + hessian) + _PYTHON
