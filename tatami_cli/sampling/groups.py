"""Chains are sampled in groups. A group owns its random streams, so it does not matter which worker runs it."""

import numpy as np

from tatami_cli.model.ladder import Ladder
from tatami_cli.model.record import Record
from tatami_cli.model.spec import Spec
from tatami_cli.native import kernels

PACK_LANES = kernels.LANES


def chains_per_group(spec: Spec, ladder: Ladder) -> int:
    return max(1, PACK_LANES // ladder.rungs) if spec.sampler == "bitsliced" else 1


def group_sizes(spec: Spec, ladder: Ladder) -> list[int]:
    assert spec.chains is not None
    size = chains_per_group(spec, ladder)
    return [min(size, spec.chains - first) for first in range(0, spec.chains, size)]


def new_group(spec: Spec, ladder: Ladder, index: int, chains: int) -> "kernels.Sampler":
    kind = kernels.BitslicedSampler if spec.sampler == "bitsliced" else kernels.PaperSampler
    seeds = np.random.SeedSequence(spec.seed, spawn_key=(index,))
    sampler = kind(spec.region.lattice, ladder.shape, spec.joint, chains, seeds)
    sampler.set_ladder(*ladder.axes)
    return sampler


def memory_needed(spec: Spec, ladder: Ladder, ranks: int) -> float:
    """About the most bytes that the first rank needs, which also holds the record and builds the file."""
    assert spec.chains is not None
    sites, sizes = spec.region.lattice.cells.size, group_sizes(spec, ladder)
    n_range, m_range = Record.ranges_of(spec.region.lattice, spec.joint)
    packed = spec.sampler == "bitsliced"
    lanes = -(-sizes[0] * ladder.rungs // PACK_LANES) * PACK_LANES if packed else ladder.rungs
    tilings = lanes * sites * (2 / 8 if packed else 1)
    counters = 8 * n_range * m_range + 140 * ladder.rungs * (n_range**0.5 + m_range**0.5) + 50_000
    checkpoint = lanes * sites * 3 / 4
    levels = n_range * max(1, m_range / 3)
    record = 32 * spec.blocks * (4 if spec.mcs else 7) * (levels + spec.chains) + 32 * ladder.rungs**2
    return -(-len(sizes) // ranks) * (tilings + counters) + len(sizes) * checkpoint + record + 1e8
