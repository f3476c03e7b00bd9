"""Bad statistics and bad ladders end in a warning or a refusal, never in a silent number."""

import numpy as np
import pytest
from known import codes, deviations, integers

from tatami_cli import Region, TatamiError, count_exactly, reweight, storage
from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.records.spec import Spec
from tatami_cli.montecarlo.reweighting import wham
from tatami_cli.runs.estimate import estimate
from tatami_cli.runs.tune import new_run

GOOD = np.linspace(-4.5, 6, 32)
SQUARE = Region.square(10)


def test_no_count_beyond_a_gap(sample):
    counts = reweight(sample(SQUARE, ladder={"betas": [-5, -4, -3, 4, 5, 6]}, mcs=200, warmup=500))
    assert counts.N[counts.methods == "sampled"][0] > 50 and counts.left_out[0][0] == 2
    assert "beta = -3" in dict(counts.warnings)["gap"] and "beta = 4" in dict(counts.warnings)["gap"]


def test_a_weak_link_is_named(sample):
    betas = GOOD[(GOOD < -0.7) | (GOOD > 0.5)]
    counts = reweight(sample(SQUARE, ladder={"betas": betas}, mcs=100, warmup=500, chains=2))
    assert {"low_exchange", "weak_overlap"} <= codes(counts)
    assert f"{betas[betas > 0][0]:.4g}" in dict(counts.warnings)["low_exchange"]


def test_a_crowd_of_temperatures_on_one_level_is_no_weak_link(sample):
    betas = [*np.linspace(-30, -20, 400), *GOOD]
    counts = reweight(sample(Region.square(6), ladder={"betas": betas}, mcs=100, warmup=500, chains=1))
    assert "weak_overlap" not in codes(counts)


def test_no_count_without_the_normalising_level(tatami):
    tatami("run", "spec.toml", ladder_betas=[1, 2, 3], run_mcs=50, run_warmup=100)
    failed = tatami("reweight", "spec.h5", code=1)
    assert "N = 25, was never visited" in failed.err and not failed.out


def test_a_narrow_ladder_is_judged_as_thermo_will_judge_it(tatami):
    narrow = {
        "region_boundary": "torus",
        "ladder_betas": [2.8, 2.9, 3.0],
        "run_mcs": 32,
        "run_warmup": 10,
        "run_seed": 1,
    }
    said = " ".join(tatami("run", "32x32", "-o", "near.h5", **narrow).err.split())
    later = tatami.json("thermo", "near.h5")["regions"][0]["warnings"]
    later = [warning for warning in later if warning["code"] != "unseen_levels"]  # which is about its own beta
    assert later and all(warning["message"] in said for warning in later) and "with more negative beta" not in said
    shown = " ".join(tatami("status", "near.h5").err.split())
    assert all(warning["message"] in shown for warning in later)


def test_no_headline_in_place_of_level_zero(tatami):
    tatami("run", "spec.toml", region_size=10, ladder_betas=GOOD[:16].tolist(), run_mcs=50)
    assert tatami.json("reweight", "spec.h5")["headline"]["method"] == "exact"
    result = tatami.json("reweight", "spec.h5", "--no-anchors")
    assert result["headline"] is None and result["warnings"][0]["code"] == "zero_not_visited"
    strict = tatami("reweight", "spec.h5", "--no-anchors", "--strict", code=3)
    assert "N = 0 was never visited" in strict.err and "Tatami tilings" not in strict.out


def test_a_ladder_that_cannot_reach_the_lowest_level_says_so_early_and_finishes_the_others(sample):
    region = Region.square(8)
    with pytest.warns(UserWarning, match="will finish the other levels"):
        counts = reweight(sample(region, ladder={"betas": [-4, -3, -2]}, chains=16, target_error=0.03, anchors=False))
    assert counts.finished and counts.headline is None and counts.left_out[0][0] == 0
    assert abs(deviations(counts, integers(count_exactly(region)))).max() < 5 and counts.ln_g_err[-5:].max() < 0.03


def test_a_target_that_the_ladder_cannot_reach_ends(sample):
    with pytest.raises(TatamiError, match=r"cannot be reached.*N = 25, was never visited"):
        sample(Region.square(6), ladder={"betas": [2, 3, 4]}, chains=1)


def test_a_solver_that_does_not_converge_gives_no_number(sample, monkeypatch):
    path = sample(Region.square(5), mcs=50)
    monkeypatch.setattr(wham, "_MOST_STEPS", 1)
    with pytest.raises(TatamiError, match="do not converge"):
        reweight(path)


def test_short_blocks(sample):
    assert "short_blocks" in codes(reweight(sample(SQUARE, ladder={"betas": GOOD}, mcs=4, warmup=2000)))


def test_drift_without_a_warm_up_and_none_with_a_chosen_one(sample):
    assert "drift" in codes(reweight(sample(SQUARE, ladder={"betas": GOOD}, mcs=300, warmup=0)))
    assert not reweight(sample(SQUARE, ladder={"betas": GOOD}, mcs=300)).warnings


def test_few_round_trips_few_blocks_and_a_rare_end(sample):
    counts = reweight(sample(SQUARE, ladder={"betas": GOOD}, mcs=50, blocks=4, warmup=500, chains=1))
    assert {"few_round_trips", "few_blocks"} <= codes(counts)
    warm = reweight(sample(SQUARE, ladder={"betas": GOOD[GOOD < 2.7]}, mcs=100, warmup=500), anchors=False)
    assert "rare_end" in codes(warm) and warm.headline is None


def test_a_chain_that_stands_apart_and_a_wrong_top(sample):
    run = storage.load(sample(Region.square(6), mcs=500))
    assert not estimate([run]).warnings
    run.histograms.sums["integrals"][:, 3] += run.histograms.sums["integrals"][:, 3] // 50
    moved = run.histograms.sums["visits"][:, -2] // 10
    run.histograms.sums["visits"][:, -2] -= moved
    run.histograms.sums["visits"][:, -1] += moved
    assert {"chains_disagree", "top_check"} <= codes(estimate([run]))


@pytest.mark.parametrize("sampler", ["bitsliced", "paper"])
def test_frozen_replicas_at_absurd_betas(sample, sampler):
    settings = {"sampler": sampler, "mcs": 300, "warmup": 300, "chains": 4}
    counts = reweight(sample(Region.square(4), ladder={"betas": [-1e6, -2, -1, 0, 1, 2, 1e6]}, **settings))
    assert np.isfinite(counts.ln_g).all() and abs(counts.checks[-1].sigmas) < 5
    with pytest.raises(TatamiError, match="do not overlap"):
        reweight(sample(Region.square(4), ladder={"betas": [-1e6, 1e6]}, **settings))


@pytest.mark.parametrize(("replicas", "betas"), [(2, [0, 1]), (3, [-1, 0, 1]), (8, range(-3, 5))])
@pytest.mark.parametrize("sampler", ["bitsliced", "paper"])
def test_short_ladders_are_as_asked_and_every_pair_has_its_turns(sample, sampler, replicas, betas):
    # With one level every exchange succeeds, so the accepted ones count the attempts.
    ladder = {"delta_beta": 1, "replicas": replicas}
    run = storage.load(sample(Region.rectangle(3, 1), ladder=ladder, sampler=sampler, mcs=5, blocks=3, warmup=1))
    assert run.ladder.betas.tolist() == list(betas)
    assert run.histograms.sums["accepted"][0, :-1].tolist() == [16 * (7 + pair % 2) for pair in range(replicas - 1)]
    assert (run.exchange_rates(Axis.BETA) == 1).all()


def test_neighbouring_seeds_share_no_stream(sample):
    runs = [storage.load(sample(Region.square(1), seed=seed, chains=200, mcs=1, warmup=0)) for seed in (7, 8)]
    words = np.concatenate([state.streams[:, 0].ravel() for run in runs for state in run.checkpoints])
    assert len(runs[0].checkpoints) > 1 and len(set(words)) == len(words)


@pytest.mark.parametrize("j_d", [[4, 5, 6], [30]])
def test_a_sum_over_m_from_one_side_of_the_grid(sample, j_d):
    counts = reweight(sample(Region.rectangle(40, 1), joint=True, ladder={"dimers": {"betas": j_d}}, mcs=200))
    assert "one_sided" in codes(counts)


def test_a_sum_over_n_from_one_side_of_the_grid(sample):
    ladder = {"betas": [2, 3, 4], "dimers": {"betas": np.arange(-4, 14)}}
    counts = reweight(sample(Region.square(4), joint=True, ladder=ladder, mcs=200))
    assert "sums over N" in dict(counts.warnings)["one_sided"]


@pytest.mark.slow
def test_pooling_counts_the_blocks_that_carry_the_weight(sample):
    settings = {"ladder": {"delta_beta": 0.8, "replicas": 8}, "warmup": 100}
    pairs = [sample(Region.square(4), seed=seed, blocks=2, mcs=2000, **settings) for seed in range(40)]
    assert "few_blocks" in codes(reweight(pairs[0], sample(Region.square(4), seed=99, mcs=10, **settings)))
    pooled = reweight(*pairs)
    assert len(pooled.replicates) == 64 and "few_blocks" not in codes(pooled) and abs(pooled.checks[-1].sigmas) < 5


def test_a_run_that_contradicts_the_others_is_named(sample):
    runs = [storage.load(sample(Region.square(4), seed=seed, mcs=1000)) for seed in range(4)]
    assert not estimate(runs).warnings
    moved = runs[2].histograms.sums["visits"][:, 0] // 5
    runs[2].histograms.sums["visits"][:, 0] -= moved
    runs[2].histograms.sums["visits"][:, 1] += moved
    assert any(code == "runs_disagree" and runs[2].name in message for code, message in estimate(runs).warnings)


def test_the_default_chains_of_a_huge_job_stay_within_the_limit():
    assert new_run(Spec(Region.square(2), mcs=1), threads=5000).spec.chains == 65536
