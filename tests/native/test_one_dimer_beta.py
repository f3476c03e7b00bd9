"""At one J_d other than 0, every kind of move must keep the weights exp(-beta N - J_d M), and M must be added up."""

from collections import Counter

import numpy as np
import pytest
from known import boltzmann_p_value, drawn

from tatami_cli import Region
from tatami_cli.contraction.draws.from_a_sweep import BATCH, Draws
from tatami_cli.model.diagonals import Diagonals
from tatami_cli.montecarlo.workers.groups import new_bitsliced
from tatami_cli.montecarlo.workers.proposals import propose
from tatami_cli.native import kernels

SAMPLERS = {"bitsliced": new_bitsliced, "paper": kernels.PaperSampler}
REGIONS = {
    "wall": Region.rectangle(4, 2),
    "open": Region.rectangle(3, 2, boundary="open"),
    "hole": drawn("###.", "#.##", "####"),
}


def new_sampler(name, region, betas, dimer_beta, chains):
    sampler = SAMPLERS[name](region.lattice, (len(betas), 1), False, chains, np.random.SeedSequence(1))
    sampler.set_ladder(np.array(betas), np.array([dimer_beta]))
    return sampler


@pytest.mark.parametrize("dimer_beta", [-1.5, 1.2])
@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize("name", SAMPLERS)
def test_each_tiling_has_its_boltzmann_weight_and_another_dimer_beta_would_show(name, region, dimer_beta):
    betas, chains = [-0.8, 1.1, 3.0], 170
    sampler, seen = new_sampler(name, REGIONS[region], betas, dimer_beta, chains), [Counter() for _ in betas]
    sampler.advance(100, False)
    for _ in range(20):
        # The last of these sweeps flips the staircases.
        sampler.advance(41 - sampler.clock % 4, False)
        for slot in range(chains * len(betas)):
            seen[slot % len(betas)][sampler.tiling(slot).tobytes()] += 1
    for tilings, beta in zip(seen, betas, strict=True):
        assert boltzmann_p_value(tilings, REGIONS[region], beta, dimer_beta) > 1e-5
    assert boltzmann_p_value(seen[1], REGIONS[region], betas[1], dimer_beta + 0.4) < 1e-5


@pytest.mark.parametrize("dimer_beta", [-0.9, 0.8])
def test_proposals_alone_give_the_boltzmann_weights_though_they_are_drawn_at_other_couplings(dimer_beta):
    region, beta, slots, seen = REGIONS["open"], 0.5, np.arange(BATCH), Counter()
    draws = Draws(Diagonals.of(region.lattice.cells, region.lattice.faces, False), 0.9, 3, dimer_beta=dimer_beta / 2)
    sampler = new_sampler("bitsliced", region, [beta], dimer_beta, BATCH)
    for turn, seeds in enumerate(np.random.SeedSequence(3).spawn(300), 1):
        propose(sampler, slots, np.full(BATCH, beta), draws, seeds)
        if turn % 5 == 0:
            seen.update(sampler.tiling(slot).tobytes() for slot in slots)
    assert (
        boltzmann_p_value(seen, region, beta, dimer_beta / 2) < 1e-5 < boltzmann_p_value(seen, region, beta, dimer_beta)
    )


@pytest.mark.parametrize("region", [Region.square(6), Region.rectangle(5, 4, boundary="torus")], ids=["wall", "torus"])
@pytest.mark.parametrize("name", SAMPLERS)
def test_the_moments_of_m_are_those_of_the_tilings_at_each_level(name, region):
    sampler, expected = new_sampler(name, region, [0.0, 0.3, 0.6], -0.7, 2), np.zeros((2, region.lattice.n_max + 1))
    for _ in range(40):
        sampler.advance(1, True)
        for tiling in map(sampler.tiling, range(6)):
            expected[:, region.lattice.broken(tiling).sum()] += tiling.sum(), tiling.sum() ** 2
    tally = sampler.drain()
    assert np.array_equal([tally.sums["M"][:, 0], tally.sums["M2"][:, 0]], expected[:, tally.levels])
    assert tally.sums["measured"].any() == region.lattice.has_two_colours
