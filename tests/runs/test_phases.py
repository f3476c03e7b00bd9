"""A run finds every phase, or says that it may not have."""

import shutil
import sys
from math import inf, log
from pathlib import Path

import h5py
import pytest
from known import DATA, HALLS, codes, drawn, ln_z

from scripts.surveys.kill_runs import contents
from tatami_cli import Region, count_exactly, jackknife_error, reweight, run, storage
from tatami_cli.montecarlo.records.ladder import Ladder
from tatami_cli.montecarlo.sampling import ergodicity
from tatami_cli.montecarlo.sampling.costs import Costs
from tatami_cli.montecarlo.workers import groups, threads
from tatami_cli.montecarlo.workers.threads import ThreadWorkers
from tatami_cli.runs import phases
from tatami_cli.runs.estimate import estimate, provisional

HALL = drawn(*HALLS["50x40"]["mask"])
LN_TATAMI = log(int(HALLS["50x40"]["g"]["0"]))
SMALL_HALL = drawn(*(["#" * 32] * 7 + ["#######.#######.#######.########"]) * 2, *["#" * 32] * 8)
SHORT = {"seed": 1, "chains": 9, "mcs": 24, "warmup": 100, "ladder": {"delta_beta": 0.25, "replicas": 64}}


def off(counts):
    return (counts.headline.ln_g - LN_TATAMI) / counts.headline.ln_g_err


@pytest.fixture
def no_ergodicity_test(monkeypatch):
    monkeypatch.setattr(ergodicity, "separation", lambda *_: 0.0)


def test_the_ergodicity_test_tells_a_hall_from_a_square():
    hall, square = (
        phases.measure_separation(region.lattice, 1, inf, lambda: None)
        for region in (SMALL_HALL, Region.rectangle(32, 24))
    )
    assert hall > 6 and square < 3


def test_a_missed_phase_is_found_out_also_in_a_file_of_format_2(sample, no_ergodicity_test, monkeypatch):
    monkeypatch.setattr("tatami_cli.runs.check.count_lowest", lambda *_, **__: None)  # A contraction must suffice.
    path = sample(HALL, chains=2, mcs=2000, anchors=False)
    counts = provisional([storage.load(path)]).counts
    assert off(counts) < -5 and counts.cold_check == "contraction"
    assert "from ln Z at beta" in dict(counts.warnings)["anchor_check"] and not reweight(path).headline

    with h5py.File(path, "r+") as file:
        file.attrs.update(format_version=2, sampler_revision=2)
        for name in ("beta", "cutoff", "work", "ln_Z", "ln_Z_err"):
            file[f"anchors/{name}"] = []
    assert reweight(path).cold_check is None and not codes(reweight(path)) & {"anchor_check", "unchecked"}
    again = provisional([storage.load(run(HALL, path, mcs=2000))]).counts
    assert "anchor_check" in codes(again) and again.headline == counts.headline


@pytest.mark.slow
def test_a_run_with_a_target_starts_again_with_proposals_and_gets_the_hall_right(sample, no_ergodicity_test):
    path = sample(HALL, chains=2, target_error=0.08)
    counts, found = reweight(path), storage.load(path).phases
    assert found.restarts == 1 and found.distributions and not counts.warnings and abs(off(counts)) < 4
    for known in HALLS["50x40"]["ln_Z"]:
        error = jackknife_error([ln_z(counts, known["beta"], ln_g) for ln_g in counts.replicates])
        assert abs(ln_z(counts, known["beta"]) - known["ln_Z"]) < 4 * error < 0.4


def test_a_hall_by_the_default_route(sample):
    """The ergodicity test sees its phases, and proposals give the right count."""
    path = sample(SMALL_HALL, chains=4, target_error=0.05)
    counts, found = reweight(path), storage.load(path).phases
    assert found.are_separated and found.are_joined and not found.restarts and not counts.warnings
    exact = count_exactly(SMALL_HALL, max_n=0).ln_g[0]
    assert abs(counts.headline.ln_g - exact) < 4 * counts.headline.ln_g_err <= 0.2


def test_a_run_that_its_check_contradicts_starts_again_with_proposals(sample, monkeypatch):
    """The sampler is too cold until it has proposals."""
    set_ladder, set_proposal_distributions, state = (
        groups.set_ladder,
        ThreadWorkers.set_proposal_distributions,
        {"bias": 0.1},
    )

    def biased(group, spec, ladder):
        set_ladder(group, spec, Ladder(ladder.betas + state["bias"] * (ladder.betas > 3), ladder.dimer_betas))

    def mended_by_proposals(workers, distributions):
        set_proposal_distributions(workers, distributions)
        state["bias"] *= not distributions
        workers.set_ladder(workers._ladder)

    monkeypatch.setattr(threads, "set_ladder", biased)
    monkeypatch.setattr(ThreadWorkers, "set_proposal_distributions", mended_by_proposals)
    path = sample(Region.square(10), target_error=0.02)
    counts, found = reweight(path), storage.load(path).phases
    assert found.restarts == 1 and found.distributions and not counts.warnings and abs(counts.checks[-1].sigmas) < 4


def test_proposals_are_the_same_for_any_threads_ranks_and_interruptions(tatami, sample):
    whole = sample(SMALL_HALL, threads=1, check=False, **SHORT)
    assert storage.load(whole).phases.distributions
    (tatami.folder / "hall.txt").write_text("\n".join(SMALL_HALL.lines()))
    settings = {f"run_{key}": SHORT[key] for key in ("seed", "chains", "mcs", "warmup")} | {"run_check": "false"}
    settings |= {"ladder_delta_beta": 0.25, "ladder_replicas": 64}
    mpiexec = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or "mpiexec"
    tatami("run", "hall.txt", "--threads", 2, run_blocks=5, **settings)
    tatami("run", "hall.txt", launcher=[mpiexec, "-n", "2"], **settings)
    ours, theirs = contents(whole), contents(tatami.folder / "hall.h5")
    depend_on_the_length = ("references/", "phases/probe")
    assert all(name.startswith(depend_on_the_length) for name in ours if ours[name] != theirs[name])


@pytest.mark.parametrize(
    ("region", "settings", "method"),
    [
        (Region.square(6), {}, "exact"),
        (Region.square(6), {"anchors": False}, "exact"),
        (Region.square(6), {"sampler": "paper", "chains": 2}, "exact"),
        (Region.square(4), {"joint": True, "chains": 2}, "exact"),
        (Region.square(6, boundary="open"), {"anchors": False}, "contraction"),
        (Region.square(4, boundary="open"), {"joint": True, "chains": 2}, "contraction"),
    ],
)
def test_every_kind_of_run_is_checked_and_the_check_can_fail(sample, region, settings, method):
    sampled = storage.load(sample(region, mcs=1000, **settings))
    counts = estimate([sampled])
    assert counts.cold_check == method and not counts.warnings
    if method == "exact":
        sampled.references.counts[0] *= 2
    else:
        sampled.references.anchors = [anchor._replace(ln_z=anchor.ln_z + 0.5) for anchor in sampled.references.anchors]
    assert codes(estimate([sampled])) == {"anchor_check"}


def test_the_commands_show_the_check(tatami):
    assert "checked against the exact g(0), and agree" in tatami("run", "spec.toml").err
    result = tatami.json("reweight", "spec.h5")
    assert result["cold_check"] == "exact" and result["headline"]["ln_g_err"] > 0
    assert [check["exact_g"] for check in result["checks"] if "counted" in check["name"]] == ["450"]
    assert "counted exactly" in tatami("reweight", "spec.h5").out


def test_a_run_says_so_where_no_check_is_within_reach_but_not_where_none_is_wanted(sample, monkeypatch):
    skipped = reweight(sample(Region.square(6), target_error=0.05, check=False))
    assert skipped.cold_check is None and not skipped.warnings
    monkeypatch.setattr(Costs, "work_for_a_check", lambda *_: 1)
    monkeypatch.setattr("tatami_cli.runs.check.DRAWING_WORK", 1)
    counts = reweight(sample(Region.square(6), target_error=0.05, anchors=False))
    assert counts.cold_check is None and codes(counts) == {"unchecked"}


def test_where_phases_never_meet_a_blunt_contraction_is_no_sufficient_check(sample):
    sampled = storage.load(sample(Region.square(6, boundary="open"), mcs=500))
    sampled.phases.separation = 10
    assert not estimate([sampled]).warnings
    sampled.references.anchors = [anchor._replace(ln_z_err=0.1) for anchor in sampled.references.anchors]
    counts = estimate([sampled])
    assert "phases" in dict(counts.warnings)["unchecked"] and counts.headline is None and counts.N[0] > 15


def test_draws_check_a_run_where_no_contraction_has_a_bound(sample, monkeypatch):
    monkeypatch.setattr(Costs, "work_for_a_check", lambda *_: 1)
    sampled = storage.load(sample(Region.square(6, boundary="open"), mcs=500, anchors=False))
    (anchor,) = sampled.references.anchors
    assert abs(anchor.ln_z - ln_z(count_exactly(sampled.spec.region), anchor.beta)) < anchor.ln_z_err < 0.1
    assert estimate([sampled]).cold_check == "contraction" and not sampled.references.notes


def test_a_ladder_that_is_too_warm_or_absurd_cannot_be_checked(sample):
    for betas in ([-4, -3, -2, -1, 0, 1], [-900, -800]):
        counts = reweight(sample(Region.square(6, boundary="open"), ladder={"betas": betas}, mcs=100, warmup=100))
        assert counts.cold_check is None and "too warm" in dict(counts.warnings)["unchecked"]


def test_a_check_that_needs_no_new_work_is_stored_too(sample):
    region = Region.square(10, boundary="open")
    assert reweight(run(region, sample(region, mcs=300, check=False), mcs=300)).cold_check == "contraction"


def test_running_a_finished_file_of_release_1_1_checks_it_and_keeps_its_counts(tatami):
    path = shutil.copyfile(DATA / "format-2.h5", tatami.folder / "format-2.h5")
    before = reweight(path)
    assert "exact g(0)" in tatami("run", DATA / "format-2.toml").err
    after = reweight(path)
    assert (before.cold_check, after.cold_check) == (None, "exact") and before.levels == after.levels


@pytest.mark.parametrize("ladder", [None, {"delta_beta": 0.5, "replicas": 24}])
def test_anchors_change_no_sample(sample, ladder):
    def samples(**settings):
        found = contents(sample(Region.square(12), mcs=100, ladder=ladder, **settings))
        return {name: found[name] for name in found if name.startswith(("histograms", "ladder", "checkpoint"))}

    assert samples(anchors=True) == samples(anchors=False)


def test_real_runs_flip_staircases(sample):
    # At this beta, nothing else changes a tatami tiling of a square by more than a few dimers.
    settings = {"ladder": {"betas": [30]}, "chains": 512, "warmup": 3000, "blocks": 2, "check": False}
    path = sample(Region.square(6), mcs=1, **settings)
    before = storage.load(path).checkpoints[0].dimers
    after = storage.load(run(Region.square(6), path, mcs=64, **settings)).checkpoints[0].dimers
    assert (before ^ after).any(axis=0)[:, 5:7, 5:7].all()


def test_max_time_ends_a_long_contraction_and_the_run_still_gets_on(sample, monkeypatch):
    monkeypatch.setattr("tatami_cli.runs.session._GRACE_SECONDS", 0)
    monkeypatch.setattr(phases, "_FEWEST_CELLS", 10**6)
    region, settings = Region.square(48), {"target_error": 0.003, "max_time": 1e-3, "ladder": {"betas": [5, 6, 7]}}
    with pytest.warns(UserWarning, match="max_time is too short for counting"):
        path = sample(region, **settings)
    with pytest.warns(UserWarning, match="max_time is too short for contracting"):
        run(region, path, **settings)
    given_up = storage.load(path).references.notes
    stopped = storage.load(run(region, path, **settings))
    assert given_up and stopped.references.notes == given_up and not stopped.references.anchors
    assert stopped.discarded + stopped.histograms.sweeps > 0
