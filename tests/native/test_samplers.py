"""The sampling kernels must sample the Boltzmann distribution, and give the same samples on every CPU."""

from collections import Counter
from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest
from known import boltzmann_p_value, drawn, reference

from tatami_cli import Region
from tatami_cli.model.staircases import Staircases
from tatami_cli.montecarlo.workers.groups import new_bitsliced
from tatami_cli.native import PATHS, kernels

SAMPLERS = ["PaperSampler", "BitslicedSampler"]
TINY = {
    "square": Region.square(3),
    "open": Region.rectangle(3, 2, boundary="open"),
    "corridor": Region.rectangle(5, 1),
    "domino": Region.rectangle(2, 1),
    "room, corridor and island": drawn("##...", "####.", "....#"),
    "turns beside faces": Region.rectangle(2, 4),
    "renewed demons": Region.rectangle(4, 3),
}


def new_sampler(name, region, betas, dimer_betas, chains, module=kernels):
    shape = len(betas), len(dimer_betas)
    kind = getattr(module, "BitslicedSampler" if name == "flipping" else name)
    sampler = kind(region.lattice, shape, shape[1] > 1, chains, np.random.SeedSequence(1))
    if name == "flipping" and shape[1] == 1:
        sampler.flip_along(Staircases.of(region.lattice))
    sampler.set_ladder(np.array(betas), np.array(dimer_betas))
    return sampler


def observe(name, region, betas, dimer_betas):
    """Return for each temperature how often each tiling occurs, in samples that are far apart."""
    ladder_size, chains = len(betas) * len(dimer_betas), 170
    sampler = new_sampler(name, region, betas, dimer_betas, chains)
    seen = [Counter() for _ in range(ladder_size)]
    sampler.advance(100, False)
    for _ in range(40):
        sampler.advance(30, False)
        for slot in range(chains * ladder_size):
            seen[slot % ladder_size][sampler.tiling(slot).tobytes()] += 1
    return seen


# The joint grid has temperatures that credit a demon's dimer with no face, with one and with two.
@pytest.mark.parametrize("dimer_betas", [[0.0], [-0.9, 1.8]], ids=["plain", "joint"])
@pytest.mark.parametrize("region", TINY)
@pytest.mark.parametrize("name", SAMPLERS)
def test_each_tiling_has_its_boltzmann_weight(name, region, dimer_betas):
    betas = [-0.8, 0.0, 1.1]
    couplings = [(beta, dimer_beta) for beta in betas for dimer_beta in dimer_betas]
    for seen, coupling in zip(observe(name, TINY[region], betas, dimer_betas), couplings, strict=True):
        assert boltzmann_p_value(seen, TINY[region], *coupling) > 1e-5


@pytest.mark.parametrize("beta", [-0.8, 0.0, 1.1])
@pytest.mark.parametrize("name", SAMPLERS)
def test_the_moves_suffice_without_exchange_and_a_small_bias_would_show(name, beta):
    (seen,) = observe(name, TINY["square"], [beta], [0.0])
    assert boltzmann_p_value(seen, TINY["square"], beta, 0) > 1e-5
    assert boltzmann_p_value(seen, TINY["square"], beta + 0.2, 0) < 1e-5


@pytest.mark.parametrize(("beta", "dimer_beta"), [(6.0, 12.0), (-6.0, -6.0)])
def test_competing_couplings_reach_equilibrium_without_exchange(beta, dimer_beta):
    region, table = reference("square-8-joint")
    weights = [count * np.exp(-beta * n - dimer_beta * m) for (n, m), count in table.items()]
    sampler = new_sampler("BitslicedSampler", region, [beta], [dimer_beta] * 2, 256)
    sampler.advance(500, False)
    sampler.advance(500, True)
    exact = np.average([n for n, _ in table], weights=weights)
    assert sampler.drain().sums["integrals"].mean() / 500 == pytest.approx(exact, abs=0.2)


@pytest.mark.parametrize(
    "region",
    [Region.square(3), Region.rectangle(4, 3), Region.rectangle(3, 2, boundary="open"), drawn("###.", "#.##", "####")],
)
def test_flips_keep_the_boltzmann_weights(region):
    betas = [-0.8, 1.1, 3.0]
    for seen, beta in zip(observe("flipping", region, betas, [0.0]), betas, strict=True):
        assert boltzmann_p_value(seen, region, beta, 0) > 1e-5


@pytest.mark.parametrize("seed", range(20))
def test_a_staircase_turns_at_every_cell_and_has_two_edges_in_each_face_that_it_touches(seed):
    lattice = Region.from_mask(np.random.default_rng(seed).random((9, 12)) > seed / 60).lattice
    staircases, used = Staircases.of(lattice), np.zeros(lattice.edges.shape, int)
    for own, ends in zip(np.split(staircases.edges, staircases.starts[1:-1]), staircases.end_cells, strict=True):
        path = np.zeros(lattice.edges.shape, int)
        path.reshape(2, -1)[own % 2, own // 2] = 1
        right, down = path
        by_face = right + down + np.roll(right, -1, 0) + np.roll(down, -1, 1)
        by_cell = right + down + np.roll(right, 1, 1) + np.roll(down, 1, 0)
        assert np.diff(own % 2).all() and set(by_face[lattice.faces]) <= {0, 2}
        assert set(np.flatnonzero(by_cell == 1)) == set(ends)
        used += path
    assert (used <= 2 * lattice.edges).all() and (used[lattice.faces_along == 2] == 2).all()


def test_flips_reach_all_tatami_tilings_with_the_most_monomers_where_local_moves_are_frozen():
    # A square of side l has l 2^(l - 1) of them (Erickson, Ruskey, Schurch and Woodcock, 2011).
    region, seen = Region.square(6), {}
    for name in ("BitslicedSampler", "flipping"):
        sampler, seen[name] = new_sampler(name, region, [3.0], [0.0], 512), set()
        sampler.advance(2000, False)
        sampler.set_ladder(np.array([30.0]), np.zeros(1))
        sampler.advance(2000, False)
        slot = next(slot for slot in range(512) if has_the_most_monomers(region, sampler.tiling(slot)))
        for _ in range(10_000):
            sampler.advance(4, False)
            if has_the_most_monomers(region, tiling := sampler.tiling(slot)):
                seen[name].add(tiling.tobytes())
    assert len(seen["BitslicedSampler"]) < 20 and len(seen["flipping"]) == 6 * 2**5


def has_the_most_monomers(region, tiling):
    return not region.lattice.broken(tiling).any() and region.mask.sum() - 2 * tiling.sum() == len(region.mask)


def test_rare_random_bits_have_their_probability():
    # At this beta only the bits of a threshold beyond the early planes are set.
    sampler = new_sampler("BitslicedSampler", Region.square(2), [-11.0], [0.0], 512)
    sampler.advance(100_000, True)
    levels, counts = (drained := sampler.drain()).levels, drained.sums["visits"]
    assert counts[levels == 0].sum() / counts.sum() == pytest.approx(6 * np.exp(-11), rel=0.1)


@pytest.mark.parametrize("path", PATHS)
def test_the_streams_are_numpys_sfc64(path):
    ours = import_module(f"tatami_cli.native.{path}").random_numbers(np.random.SeedSequence(5), 100)
    theirs = [np.random.SFC64(child).random_raw(100) for child in np.random.SeedSequence(5).spawn(8)]
    assert np.array_equal(ours.T, theirs)


@pytest.mark.parametrize(("rows", "columns", "chains"), [(48, 1, 10), (300, 1, 1), (700, 1, 1), (9, 7, 3)])
@pytest.mark.parametrize("name", [*SAMPLERS, "flipping"])
def test_every_vector_path_continues_every_other_bit_for_bit(name, rows, columns, chains):
    arguments = (
        name,
        drawn("####..##", "########", "####..##"),
        np.linspace(-6, 9, rows),
        np.arange(columns) / 2,
        chains,
    )
    whole = new_sampler(*arguments)
    whole.advance(30 * len(PATHS), False)
    state = None
    for path in PATHS:
        leg = new_sampler(*arguments, module=import_module(f"tatami_cli.native.{path}"))
        if state:
            leg.restore(state)
        leg.advance(30, False)
        state = leg.checkpoint()
    assert all(np.array_equal(getattr(state, key), array) for key, array in vars(whole.checkpoint()).items())


@pytest.mark.parametrize("name", SAMPLERS)
def test_histograms_count_the_tilings_also_while_they_outrun_their_bands(name):
    region = Region.square(40)
    sampler = new_sampler(name, region, [-3.0, 0.0, 4.0], [0.0, 1.0], 1)
    cells, expected = region.lattice, Counter()
    for _ in range(60):
        sampler.advance(1, True)
        expected.update(
            (slot, cells.broken(sampler.tiling(slot)).sum(), sampler.tiling(slot).sum()) for slot in range(6)
        )
    drained = sampler.drain()
    for axis, size in enumerate([cells.n_max + 1, cells.m_max + 1]):
        keys, counts = drained.by_temperature[axis]
        assert Counter(np.repeat(keys, counts.astype(int))) == Counter(
            e[0] * size + e[1 + axis] for e in expected.elements()
        )


def test_replicas_travel_straight_when_every_exchange_succeeds():
    sampler = new_sampler("BitslicedSampler", Region.rectangle(3, 1), np.arange(8.0), [0.0], 1)
    sampler.advance(100, False)
    sampler.drain()
    sampler.advance(160, False)
    drained = sampler.drain()
    assert drained.sums["round_trips"] == 8 * 160 // 16
    assert drained.sums["accepted"][0].tolist() == [80] * 7 + [0]


@pytest.mark.parametrize("name", SAMPLERS)
def test_an_impossible_checkpoint_never_reaches_the_moves(name):
    sampler = new_sampler(name, Region.square(3), [0.0, 1.0], [0.0], 1)
    for key, fault in [("dimers", "overlap"), ("lane_in_slot", "one replica")]:
        with pytest.raises(ValueError, match=fault):
            sampler.restore(replace(sampler.checkpoint(), **{key: np.ones_like(getattr(sampler.checkpoint(), key))}))


SHAPES = {
    "hole": drawn("######", "##.###", "######", "#####."),
    "open": drawn("#####", "##.##", "####.", boundary="open"),
    "torus": Region.rectangle(5, 4, boundary="torus"),
    "cylinder": Region.rectangle(4, 5, boundary="cylinder"),
}


def broken_faces(sampler, slots):
    tilings = np.array([sampler.tiling(slot) for slot in range(slots)])
    return sampler.lattice.broken(tilings).sum(axis=(1, 2))


@pytest.mark.parametrize("joint", [False, True], ids=["plain", "joint"])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", [kernels.PaperSampler, new_bitsliced], ids=["paper", "bitsliced"])
def test_the_counts_and_the_moves_see_the_broken_faces_that_the_lattice_sees(kind, shape, joint):
    # At beta = 40 no sweep can raise N, and at beta = -40 none can lower it, unless a move misjudges a face.
    chains = 128
    sampler = kind(SHAPES[shape].lattice, (1, 1), joint, chains, np.random.SeedSequence(1))
    for beta in [40.0, -40.0] * 3:
        sampler.set_ladder(np.array([beta]), np.zeros(1))
        history = [broken_faces(sampler, chains)]
        for _ in range(6):
            sampler.advance(1, True)
            history.append(broken_faces(sampler, chains))
            assert np.array_equal(sampler.drain().sums["integrals"].ravel(), history[-1])
        changes = np.diff(history, axis=0) * np.sign(beta)
        assert changes.max() == 0 > changes.min()
