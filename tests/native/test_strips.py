"""A sweep by strips must keep the Boltzmann distribution, and give the same samples on any threads and vector path."""

from collections import Counter
from importlib import import_module
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from known import boltzmann_p_value, drawn
from test_periodic_samplers import all_lanes, broken_faces_by_tiling, p_value

from tatami_cli import Region
from tatami_cli.model.lattice import covered
from tatami_cli.model.staircases import Staircases
from tatami_cli.montecarlo.records.ladder import Ladder
from tatami_cli.montecarlo.workers.groups import default_chains
from tatami_cli.native import PATHS, kernels

TALL = {
    "wall": Region.rectangle(2, 4),
    "open": Region.rectangle(2, 4, boundary="open"),
    "rooms, corridor and an empty strip": drawn("##", "##", "#.", "#.", "..", "..", "##", "##"),
}
MASK = np.random.default_rng(1).random((25, 14)) > 0.1
LARGER = {
    "wall": Region.from_mask(MASK),
    "open": Region.from_mask(MASK, boundary="open"),
    "cylinder": Region.rectangle(9, 24, boundary="cylinder"),
    "torus": Region.rectangle(12, 24, boundary="torus"),
}


def new_sampler(region, betas, dimer_betas, chains, strips, threads=1, module=kernels):
    shape, joint = (len(betas), len(dimer_betas)), len(dimer_betas) > 1
    sampler = module.StripSampler(region.lattice, shape, joint, chains, np.random.SeedSequence(1), strips)
    if not joint:
        sampler.flip_along(Staircases.of(region.lattice))
    sampler.set_ladder(np.array(betas), np.array(dimer_betas))
    sampler.share_among(threads)
    return sampler


@pytest.mark.parametrize("dimer_beta", [0.0, -0.7, 0.9])
@pytest.mark.parametrize("name", TALL)
def test_each_tiling_has_its_boltzmann_weight_and_a_small_bias_would_show(name, dimer_beta):
    region, betas, seen = TALL[name], [-0.4, 1.1], [Counter(), Counter()]
    sampler = new_sampler(region, betas, [dimer_beta], 256, strips=len(region.mask) // 2)
    for _ in range(25):
        sampler.advance(31, False)
        for slot in range(512):
            seen[slot % 2][sampler.tiling(slot).tobytes()] += 1
    for tilings, beta in zip(seen, betas, strict=True):
        assert boltzmann_p_value(tilings, region, beta, dimer_beta) > 1e-5
    assert boltzmann_p_value(seen[0], region, betas[0] + 0.4, dimer_beta) < 1e-5


@pytest.mark.parametrize("boundary", ["torus", "cylinder"])
def test_each_tiling_has_its_boltzmann_weight_across_the_seams(boundary):
    broken = broken_faces_by_tiling(3, 4, boundary)
    for beta, dimer_beta in [(1.2, 0.0), (1.0, -0.8)]:
        sampler = new_sampler(Region.rectangle(3, 4, boundary=boundary), [beta], [dimer_beta], 512, strips=2)
        seen = Counter()
        for _ in range(40):
            sampler.advance(31, False)
            seen.update(tiling.tobytes() for tiling in all_lanes(sampler))
        assert p_value(seen, broken, beta + 0.2, dimer_beta) < 1e-5 < p_value(seen, broken, beta, dimer_beta)


def test_the_bands_reach_all_60_tatami_tilings_evenly_where_local_moves_are_frozen():
    region = Region.square(8, boundary="cylinder")
    y, x = np.indices(region.lattice.cells.shape)
    brick_wall = region.lattice.edges & np.array([(x + y) % 2 == 0, np.zeros_like(x, bool)])
    sampler, seen = new_sampler(region, [30.0], [0.0], 512, strips=4), Counter()
    sampler.lay(np.arange(512), np.array([brick_wall] * 512))
    for _ in range(20):
        sampler.advance(1000, False)
        seen.update(tiling.tobytes() for tiling in all_lanes(sampler))
    assert len(seen) == 60 and p_value(seen, dict.fromkeys(seen, 0), 0, 0) > 1e-5


@pytest.mark.parametrize("name", ["wall", "cylinder", "torus"])
def test_every_staircase_lies_in_one_band_and_the_bands_of_a_round_share_no_cell(name):
    lattice = LARGER[name].lattice
    staircases = Staircases.of(lattice)
    rounds = staircases.in_rounds(lattice, 12)
    assert sorted(index for bands in rounds for band in bands for index in band) == [*range(len(staircases.end_cells))]
    assert max(map(len, rounds)) > 1

    def cells_of(band):
        edges = np.zeros((lattice.cells.size, 2), bool)
        edges.flat[staircases.edges[staircases.starts[band.start] : staircases.starts[band.stop]]] = True
        return covered(edges.T.reshape(lattice.edges.shape))

    assert not any((cells_of(one) & cells_of(other)).any() for bands in rounds for one, other in combinations(bands, 2))


@pytest.mark.parametrize("strips", [6, 12])
@pytest.mark.parametrize("name", LARGER)
def test_the_strips_count_the_faces_the_dimers_and_the_arrows_that_the_lattice_sees(name, strips):
    lattice = LARGER[name].lattice
    sampler = new_sampler(LARGER[name], [-1.0, 0.5, 2.0], [0.3], 100, strips)
    sampler.advance(16, False)
    sampler.advance(1, True)
    tilings, tally = np.array([sampler.tiling(slot) for slot in range(300)]), sampler.drain()
    n, signs = lattice.broken(tilings).sum(axis=(1, 2)), (-1) ** np.indices(lattice.cells.shape).sum(axis=0)
    squares = ((tilings * signs).sum(axis=(2, 3)) ** 2).sum(axis=1) * lattice.has_two_colours
    assert np.array_equal(tally.sums["integrals"].ravel(), n)
    assert np.array_equal(tally.sums["M"][:, 0], np.bincount(n, tilings.sum(axis=(1, 2, 3)))[tally.levels])
    assert np.array_equal(tally.sums["P2"][:, 0], np.bincount(n, squares)[tally.levels])


@pytest.mark.parametrize("dimer_betas", [[0.0], [-0.5], [0.0, 0.5]], ids=str)
@pytest.mark.parametrize("name", LARGER)
def test_any_threads_and_vector_paths_continue_each_other_bit_for_bit(name, dimer_betas):
    arguments = LARGER[name], np.linspace(-2, 7, 300), dimer_betas, 1, 12
    legs = [(threads, path) for threads in (2, 5) for path in PATHS]
    alone, state = new_sampler(*arguments), None
    for threads, path in legs:
        shared = new_sampler(*arguments, threads, import_module(f"tatami_cli.native.{path}"))
        if state:
            shared.restore(state)
        alone.advance(50, True)
        for sweeps in (1, 0, 49):
            shared.advance(sweeps, True)
        state, sums = shared.checkpoint(), shared.drain().sums
        assert all(np.array_equal(getattr(state, key), array) for key, array in vars(alone.checkpoint()).items())
        assert all(np.array_equal(sums[key], array) for key, array in alone.drain().sums.items())


@pytest.mark.parametrize(
    ("side", "mcs", "threads", "ranks", "chains"),
    [(32, None, 2, 1, 2), (128, None, 2, 1, 1), (128, None, 16, 1, 2), (128, None, 6, 3, 3), (128, 100, 2, 1, 2)],
)
def test_a_large_run_with_a_target_spends_its_threads_inside_the_sweeps(side, mcs, threads, ranks, chains):
    spec = SimpleNamespace(region=Region.square(side), sampler="bitsliced", mcs=mcs)
    assert default_chains(spec, Ladder(np.arange(512.0), np.zeros(1)), threads, ranks) == chains
