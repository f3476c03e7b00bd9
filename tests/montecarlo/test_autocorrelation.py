"""The autocorrelation times of `status`, against pymbar's from the whole series, and against a known process."""

import csv
import io

import numpy as np
import pytest
from known import DATA

from tatami_cli import Region, status, storage
from tatami_cli.montecarlo.sampling.autocorrelation import integrated_time
from tatami_cli.montecarlo.workers.groups import group_sizes, new_group

KEYS = [name + end for name in ("tau_N", "tau_order", "effective_samples") for end in ("", "_err")]
KEYS += ["round_trips", "least_exchange"]


def replayed(run):
    """Repeat a run sweep by sweep from its seed. Return its series of N and of the order, as [step, chain]."""
    of_n, of_order = [], []
    for index, chains in enumerate(group_sizes(run.spec, run.ladder)):
        group, tallies = new_group(run.spec, run.ladder, index, chains), []
        group.advance(run.discarded, False)
        for _ in range(run.histograms.sweeps):
            group.advance(1, True)
            tallies.append(group.drain().sums)
        of_n.append([each["integrals"] @ run.ladder.integration_weights for each in tallies])
        of_order.append([each["cold_order"] @ run.ladder.cold_weights for each in tallies if each["measured"].any()])
    return np.hstack(of_n), np.hstack(of_order)


@pytest.mark.parametrize(("sampler", "side", "chains", "mcs"), [("bitsliced", 16, 64, 256), ("paper", 6, 6, 128)])
def test_the_times_agree_with_pymbars(sample, sampler, side, chains, mcs):
    from pymbar.timeseries import statistical_inefficiency_multiple

    ladder = {"betas": [2.6, 2.8, 3.0, 3.2]}
    path = sample(
        Region.square(side), ladder=ladder, sampler=sampler, chains=chains, mcs=mcs, warmup=800, anchors=False
    )
    run, mixing = storage.load(path), status(path)[0].mixing
    of_n, of_order = replayed(run)
    assert of_n.sum() == run.histograms.sums["integrals"].sum()
    assert of_order.sum() == run.histograms.sums["cold_order"].sum()
    for ours, series in [(mixing.tau_N, of_n), (mixing.tau_order, of_order)]:
        theirs = statistical_inefficiency_multiple(list(series.T.astype(float))) / 2 * len(of_n) / len(series)
        assert abs(ours.value - theirs) < 3 * ours.error < ours.value / 2
    longer = max(mixing.tau_N.value, mixing.tau_order.value)
    assert mixing.effective_samples.value == pytest.approx(of_n.size / (2 * longer))


@pytest.mark.parametrize("memory", [0, 0.8, 0.96])
def test_the_errors_are_honest_for_a_process_whose_time_is_known(memory):
    from scipy.signal import lfilter

    noise = np.random.default_rng(1).normal(size=(64 * 25 + 200, 200, 8))
    series = lfilter([1], [1, -memory], noise, axis=0)[200:]
    sums = series.reshape(64, 25, 200, 8).sum(axis=1)
    found = np.array([integrated_time(sums[:, k], np.full(64, 25.0), series[:, k].var()) for k in range(200)])
    z = (found[:, 0] - (1 + memory) / (1 - memory) / 2) / found[:, 1]
    assert abs(z).max() < 5 and 0.7 < np.sqrt(np.mean(z**2)) < 1.3


def test_chains_that_never_meet_have_no_time():
    sums = np.random.default_rng(1).normal(size=(64, 8)) + 10 * np.arange(8)
    assert integrated_time(sums, np.ones(64), sums.var()) is None


def test_status_gives_the_mixing_in_every_form(tatami):
    files = [DATA / "format-4.h5", DATA / "format-1.h5"]
    new, old = (run["mixing"] for run in tatami.json("status", *files)["runs"])
    assert list(new) == KEYS and None not in new.values()
    assert old["tau_N"] > 0 and old["tau_order"] is None and old["effective_samples"] is None
    row = next(csv.DictReader(io.StringIO(tatami("status", *files, "--format", "csv").out)))
    assert {key: float(row[key]) for key in KEYS} == new
    text = tatami("status", files[0]).out
    assert "autocorrelation time of N" in text and "effective samples" in text
