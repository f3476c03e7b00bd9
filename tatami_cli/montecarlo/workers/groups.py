"""Chains are sampled in groups. A group owns its random streams, so it does not matter which worker runs it."""

from math import ceil, sqrt

import numpy as np

from tatami_cli.model.couplings import DISORDERED_BETA
from tatami_cli.model.lattice import Lattice
from tatami_cli.model.staircases import Staircases
from tatami_cli.montecarlo.records.ladder import Ladder
from tatami_cli.montecarlo.records.plan import FEWEST_SEGMENTS, MOST_SEGMENTS
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.montecarlo.records.spec import ResolvedSpec, Spec
from tatami_cli.montecarlo.records.sums import By, kept_sums
from tatami_cli.native import kernels
from tatami_cli.results.tally import Checkpoint
from tatami_cli.support.arrays import Grid
from tatami_cli.support.errors import TatamiError

PACK_LANES = kernels.LANES

# What a run holds in memory, in bytes.
_PYTHON = 1e8  # the interpreter and its libraries
_PER_GROUP = 50_000  # its arrays by slot, and its streams
_PER_BAND = 140  # a temperature's ring has about 9 sqrt(range) bins, of 16 bytes
_PER_CHECKPOINTED_SITE = 3 / 4  # two bits for each lane, held three times over while the file is built
_PER_STORED_NUMBER = 32  # 8 bytes, held four times over while it is saved or reweighted
_SEEN_SHARE_OF_M = 1 / 3  # of the pairs (N, M), the rest have no tiling


def chains_per_group(spec: Spec, ladder: Ladder) -> int:
    """As many as fit into one pack of the bit-sliced sampler."""
    return max(1, PACK_LANES // ladder.size) if spec.sampler == "bitsliced" else 1


def group_sizes(spec: ResolvedSpec, ladder: Ladder) -> list[int]:
    """The number of chains in each group."""
    size = chains_per_group(spec, ladder)
    return [min(size, spec.chains - first) for first in range(0, spec.chains, size)]


def group_seeds(spec: ResolvedSpec, index: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(spec.seed, spawn_key=(index,))


def new_bitsliced(
    lattice: Lattice, shape: tuple[int, int], joint: bool, chains: int, seeds: np.random.SeedSequence
) -> "kernels.BitslicedSampler":
    sampler = kernels.BitslicedSampler(lattice, shape, joint, chains, seeds)
    if not joint:
        sampler.flip_along(Staircases.of(lattice))
    return sampler


def new_group(spec: ResolvedSpec, ladder: Ladder, index: int, chains: int) -> "kernels.Sampler":
    kind = new_bitsliced if spec.sampler == "bitsliced" else kernels.PaperSampler
    sampler = kind(spec.region.lattice, ladder.shape, spec.joint, chains, group_seeds(spec, index))
    set_ladder(sampler, spec, ladder)
    return sampler


def set_ladder(group: "kernels.Sampler", spec: ResolvedSpec, ladder: Ladder) -> None:
    turning_temperature = 0
    if spec.short_trips:
        turning_temperature = max(0, int(np.searchsorted(ladder.betas, min(DISORDERED_BETA, ladder.betas[-1] / 2))) - 1)
    group.set_ladder(ladder.betas, ladder.dimer_betas, turning_temperature)


def present_tiling(run: Run, temperature: int) -> Grid:
    """That of the first chain, as the checkpoint has it."""
    group = new_group(run.spec, run.ladder, 0, group_sizes(run.spec, run.ladder)[0])
    restore(group, run.checkpoints[0])
    return group.tiling(temperature)


def restore(group: "kernels.Sampler", checkpoint: Checkpoint) -> None:
    try:
        group.restore(checkpoint)
    except ValueError as error:
        raise damaged_checkpoint(str(error)) from None


def damaged_checkpoint(fault: str) -> TatamiError:
    return TatamiError(f"the checkpoint is damaged: {fault}; start afresh with `tatami run --overwrite`")


def memory_needed(spec: ResolvedSpec, ladder: Ladder, ranks: int) -> float:
    """About the most bytes that the first MPI rank needs, which also holds the histograms and builds the file."""
    sites, sizes, ranges = spec.region.lattice.cells.size, group_sizes(spec, ladder), spec.ranges
    if spec.sampler == "bitsliced":
        lanes = ceil(sizes[0] * ladder.size / PACK_LANES) * PACK_LANES
        tilings = lanes * sites * 2 / 8
    else:
        lanes = ladder.size
        tilings = lanes * sites
    words = sum(1 + kind.is_wide for kind in kept_sums(spec.joint).values() if kind.by is By.LEVEL)
    counters = 8 * words * ranges.levels + _PER_BAND * ladder.size * (sqrt(ranges.n) + sqrt(ranges.m))
    own_groups = ceil(len(sizes) / ranks) * (tilings + counters + _PER_GROUP)
    checkpoints = len(sizes) * lanes * sites * _PER_CHECKPOINTED_SITE

    segments = spec.blocks * (FEWEST_SEGMENTS if spec.mcs else MOST_SEGMENTS)
    seen_levels = ranges.n * max(1, ranges.m * _SEEN_SHARE_OF_M)
    histograms, hessian = segments * (words * seen_levels + spec.chains), ladder.size**2
    return own_groups + checkpoints + _PER_STORED_NUMBER * (histograms + hessian) + _PYTHON
