"""Monte Carlo against exact counts, and the solver against a peer."""

from math import log

import h5py
import numpy as np
import pytest
from known import EXACT, brute_force, codes, deviations, reference

from tatami_cli import InputError, Region, count_exactly, jackknife_error, reweight, storage
from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.reweighting import pool, wham
from tatami_cli.runs.estimate import provisional

WHOLE = [name for name, case in EXACT.items() if case["whole"] and not case["joint"]]
EVEN = {"delta_beta": 0.4, "replicas": 28}


@pytest.mark.parametrize("name", WHOLE)
@pytest.mark.parametrize(("sampler", "chains", "mcs"), [("bitsliced", 18, 4000), ("paper", 2, 1600)])
def test_every_level_agrees_within_its_errors(sample, name, sampler, chains, mcs):
    region, table = reference(name)
    counts = reweight(sample(region, ladder=EVEN, sampler=sampler, chains=chains, mcs=mcs, warmup=1000))
    assert {(level.N, None) for level in counts.levels} == set(table)
    assert counts.ln_g[-1] == pytest.approx(log(table[max(table)]))
    assert np.all(abs(deviations(counts, table)) < 5)
    assert counts.ln_g_err.max() < (0.1 if sampler == "paper" else 0.02)
    assert not counts.warnings


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["bitsliced", "paper"])
def test_errors_have_the_size_of_the_real_scatter(sample, sampler):
    region, table = reference("square-4")
    settings = {"ladder": {"delta_beta": 0.8, "replicas": 9}, "mcs": 400, "warmup": 50, "chains": 1}
    z = np.array([deviations(reweight(sample(region, sampler=sampler, seed=s, **settings)), table) for s in range(60)])
    assert 0.85 < np.sqrt((z**2).mean()) < 1.3
    assert abs(z.mean()) < 0.4


@pytest.mark.parametrize(
    "region",
    [
        Region.square(10),
        Region.aztec(5),
        reference("ring-8")[0],
        Region.rectangle(2, 50),
        Region.square(1),
        Region.square(1, boundary="open"),
        Region.square(6, boundary="open"),
    ],
    ids=str,
)
def test_a_region_is_all_that_is_needed(sample, region):
    counts, exact = reweight(sample(region)), count_exactly(region).headline
    assert counts.headline.N == exact.N
    assert counts.headline.ln_g_err <= 0.01
    assert abs(counts.headline.ln_g - exact.ln_g) <= 5 * counts.headline.ln_g_err
    assert counts.finished and not counts.warnings


def test_a_tuned_ladder_reaches_both_ends_and_exchanges_evenly(sample):
    run = storage.load(sample(Region.aztec(7), ladder={"replicas": 24}, mcs=500))
    temperatures, values, counts = run.histograms.of_temperatures(Axis.BETA)
    for temperature, extreme in [(0, run.spec.region.lattice.n_max), (23, 0)]:
        assert (
            0.3
            < counts[(temperatures == temperature) & (values == extreme)].sum()
            / counts[temperatures == temperature].sum()
            < 0.7
        )
    assert run.ladder.shape == (24, 1)
    assert run.exchange_rates(Axis.BETA).min() > 0.2


def test_reweighting_equals_pymbar(sample):
    from pymbar import MBAR

    path = sample(Region.square(5), ladder={"delta_beta": 0.7, "replicas": 10}, mcs=100, warmup=100, chains=1)
    with h5py.File(path) as file:
        betas, (replica, n, visits) = file["ladder/betas"][:], file["histograms/N_by_replica"][:].astype(int).T
    samples = np.repeat(n, visits)
    peer = MBAR(np.outer(betas, samples), np.bincount(replica, visits).astype(int), relative_tolerance=1e-12)
    weights = np.bincount(samples, peer.W_nk[:, list(betas).index(0)])  # at beta = 0 every tiling weighs the same
    assert reweight(path, anchors=False).ln_g == pytest.approx(np.log(weights / weights[-1]), abs=1e-7)


def test_the_jackknife_equals_solving_anew_without_each_block(sample):
    path = sample(Region.square(5), ladder={"delta_beta": 0.7, "replicas": 10}, mcs=200, warmup=100)
    with h5py.File(path) as file:
        betas, blocks = file["ladder/betas"][:], file["histograms/by_block"][:].sum(1).astype(float)
    boltzmann, replicates = np.exp(-np.outer(betas, np.arange(17))), []
    for histogram in blocks.sum(0) - blocks:
        g = np.ones(17)
        for _ in range(3000):  # the paper's own iteration
            g = histogram / (1 / (boltzmann @ g) @ boltzmann)
            g /= g[-1]
        replicates.append(np.log(g))
    assert reweight(path, anchors=False).ln_g_err == pytest.approx(jackknife_error(replicates), rel=0.01)


@pytest.mark.parametrize("name", [pytest.param("square-8-joint", marks=pytest.mark.slow), "aztec-5-joint"])
def test_a_tuned_grid_finds_the_joint_table(sample, name):
    region, table = reference(name)
    counts = reweight(sample(region, joint=True, chains=2, target_error=0.02))
    seen = {(level.N, level.M) for level in counts.levels}
    assert seen <= set(table) and len(seen) >= 0.99 * len(table)
    z = deviations(counts, table)
    assert abs(z).max() < 5 and 0.4 < np.sqrt((z**2).mean()) < 2
    assert np.nanmedian(counts.ln_g_err) < 0.03 and not counts.warnings

    plain, summed = reweight(sample(region, seed=2)), counts.marginal("N")
    assert abs((plain.ln_g - summed.ln_g)[:-1] / np.hypot(plain.ln_g_err, summed.ln_g_err)[:-1]).max() < 5


def test_the_paper_sampler_on_a_given_grid_and_the_marginal_over_n(sample):
    region, axis = Region.rectangle(4, 3), {"delta_beta": 0.9, "replicas": 7}
    counts = reweight(sample(region, joint=True, sampler="paper", ladder=axis | {"dimers": axis}, chains=2, mcs=1500))
    table = brute_force(region)
    assert len(counts.levels) == len(table)
    assert abs(deviations(counts, table)).max() < 5 and counts.ln_g_err.max() < 0.05
    by_m = {(None, m): sum(count for (_, own), count in table.items() if own == m) for m in range(7)}
    assert abs(deviations(counts.marginal("M"), by_m)).max() < 5


def test_runs_of_different_ladders_and_lengths_pool(sample):
    region, table = reference("aztec-5")
    paths = [sample(region, ladder=EVEN, mcs=500), sample(region, seed=2, mcs=400, blocks=20, chains=24)]
    pooled = reweight(*paths)
    assert abs(deviations(pooled, table)).max() < 5
    assert np.median(pooled.ln_g_err) < min(np.median(reweight(path).ln_g_err) for path in paths)
    assert not pooled.warnings


def test_a_hot_run_and_a_cold_one_complete_each_other(sample):
    region, table = reference("aztec-5")
    hot, cold = (np.arange(*ends, 0.4) for ends in [(-4.5, 1), (0, 5.5)])
    counts = reweight(
        *(sample(region, seed=len(b) + i, ladder={"betas": b}, mcs=500) for i, b in enumerate([hot, cold]))
    )
    assert abs(deviations(counts, table)).max() < 5 and counts.headline.ln_g_err < 0.05


def test_very_many_ladders_pool_in_batches(sample, monkeypatch):
    paths = [sample(Region.square(5), seed=seed, mcs=200, anchors=False) for seed in range(5)]
    together = reweight(*paths)
    monkeypatch.setattr(pool, "_BATCH_ENSEMBLES", 20)
    batched = reweight(*paths)
    assert 0 < abs(batched.ln_g - together.ln_g).max() < together.headline.ln_g_err / 2
    assert batched.ln_g_err == pytest.approx(together.ln_g_err, rel=0.15)
    assert "gap" not in codes(batched)
    monkeypatch.setattr(pool, "_POOLED_BLOCKS", 2)  # as with hundreds of runs, a block then holds whole batches
    paths = [sample(Region.square(5), seed=seed, mcs=200, blocks=4, anchors=False) for seed in range(8)]
    merged = provisional(list(map(storage.load, paths))).counts
    assert np.isfinite(merged.ln_g_err).all() and 0.2 < merged.headline.ln_g_err / together.headline.ln_g_err < 4


def test_pooling_refuses_other_regions_and_shared_streams(sample):
    first = sample(Region.square(3), mcs=10)
    with pytest.raises(InputError, match="share their random streams"):
        reweight(first, sample(Region.square(3), mcs=20))
    for other in (Region.square(4), Region.square(3, boundary="open")):
        with pytest.raises(InputError, match="different regions"):
            reweight(first, sample(other, seed=2, mcs=10))
    with pytest.raises(InputError, match="joint"):
        reweight(first, sample(Region.square(3), seed=2, mcs=10, joint=True))


def test_a_large_grid_takes_the_quick_way_to_the_same_solution(sample, monkeypatch):
    path = sample(Region.square(8), joint=True, chains=1, mcs=200)
    plain = reweight(path)
    monkeypatch.setattr(wham, "_LARGE_GRID", 10)
    quick = reweight(path)
    assert quick.ln_g == pytest.approx(plain.ln_g, abs=1e-7)
    assert quick.ln_g_err == pytest.approx(plain.ln_g_err, rel=1e-4, nan_ok=True)
