"""Runs at one J_d other than 0, against exact joint tables and brute force."""

import csv
import io
import shutil
from math import exp, log

import h5py
import numpy as np
import pytest
from known import DATA, brute_force, codes

from tatami_cli import InputError, Region, TatamiError, count_exactly, reweight, run, storage, thermo, transition
from tatami_cli.exact.top import Top

FIXTURE = DATA / "format-5.h5"
ROOMS = Region.from_rows(["<>#..##", "#######", "##...##"])
QUANTITIES = ["ln_Z", "energy", "heat", "entropy", "dimers", "dimer_variance"]


def weighted(table, n, dimer_beta):
    return np.logaddexp.reduce((table.ln_g - dimer_beta * table.M)[n == table.N])


def assert_agrees(z):
    assert len(z) > 5 and abs(z).max() < 5 and 0.3 < np.sqrt(np.mean(z**2)) < 2


@pytest.mark.parametrize("dimer_beta", [-60, -1.5, 4])
def test_the_two_top_levels_carry_the_weights_of_corridors_and_placed_dimers(dimer_beta):
    table, top, n_max = count_exactly(ROOMS, joint=True), Top(ROOMS.lattice), ROOMS.lattice.n_max
    assert top.ln_count(dimer_beta) == pytest.approx(weighted(table, n_max, dimer_beta), abs=1e-10)
    assert top.ln_count_below(dimer_beta) == pytest.approx(weighted(table, n_max - 1, dimer_beta), abs=1e-10)


@pytest.mark.parametrize(
    ("region", "dimer_beta", "settings"),
    [
        (Region.square(6), -4, {}),
        (Region.aztec(3), 3, {}),
        (Region.square(4), -1, {"sampler": "paper", "chains": 2}),
        (Region.rectangle(5, 4, boundary="open"), 2, {}),
        (Region.square(4, boundary="torus"), 5, {}),
        (ROOMS, -2, {}),
    ],
    ids=str,
)
def test_counts_and_thermo_agree_with_the_joint_table(sample, region, dimer_beta, settings):
    counts = reweight(sample(region, dimer_beta=dimer_beta, target_error=0.03, **settings))
    table = count_exactly(region, joint=True)
    assert not codes(counts) and counts.N.tolist() == sorted(set(table.N)) and counts.cold_check
    misses = counts.ln_g - [weighted(table, n, dimer_beta) for n in counts.N]
    is_exact = counts.methods == "exact"
    assert abs(misses[is_exact]).max() < 1e-10 and counts.ln_g_err.max() < 0.07
    assert all(level.integer is None for level in counts.levels)

    betas = [-1, 0.5, 2, 3]
    (found,), (exact,) = thermo(counts, beta=betas), thermo(table, beta=betas, dimer_beta=dimer_beta)
    z = [(getattr(found, name) - getattr(exact, name)) / getattr(found, f"{name}_err") for name in QUANTITIES]
    assert found.dimer_beta == dimer_beta
    assert_agrees(np.concatenate([misses[~is_exact] / counts.ln_g_err[~is_exact], *z]))


def test_the_variance_of_m_of_a_table_a_region_and_a_joint_run_is_that_of_brute_force(sample):
    region, beta, dimer_beta = Region.rectangle(4, 3), 1.5, -0.7
    weights = {(n, m): g * exp(-beta * n - dimer_beta * m) for (n, m), g in brute_force(region).items()}
    m, shares = np.array([m for _, m in weights]), np.array([*weights.values()]) / sum(weights.values())
    variance = shares @ m**2 - (shares @ m) ** 2
    for source in (region, count_exactly(region, joint=True)):
        assert thermo(source, beta=beta, dimer_beta=dimer_beta)[0].dimer_variance[0] == pytest.approx(variance)
    (found,) = thermo(sample(region, joint=True, mcs=200, chains=2), beta=beta, dimer_beta=dimer_beta)
    assert abs(found.dimer_variance[0] - variance) < 5 * found.dimer_variance_err[0] < variance / 4


def test_dimers_that_never_varied_are_withheld(sample):
    path = sample(Region.square(4, boundary="torus"), dimer_beta=-30, ladder={"betas": [0, 0.5, 1]}, mcs=64, warmup=500)
    (found,) = thermo(path, beta=0.5)
    assert np.isnan([found.dimers, found.dimer_variance]).all() and "unseen_levels" in codes(found)


def test_the_command_never_calls_a_weighted_sum_a_number_of_tilings(tatami):
    joint = tatami("exact", "6x6", "--set", "run.joint=true", "--format", "json").out
    (tatami.folder / "joint.json").write_text(joint)
    text = tatami("reweight", FIXTURE, "--compare", "joint.json").out
    assert "Weight of the tatami tilings at J_d = 1.5" in text and "Tatami tilings" not in text
    result = tatami.json("reweight", FIXTURE, "--compare", "joint.json", "--anchor", "joint.json")
    # A square of side 6 has 2, 32, 224 and 192 tatami tilings with 18, 17, 16 and 15 dimers.
    exact = log(sum(g * exp(-1.5 * m) for m, g in [(18, 2), (17, 32), (16, 224), (15, 192)]))
    assert result["dimer_beta"] == 1.5 and result["headline"]["ln_g"] == pytest.approx(exact)
    assert result["rows"][0]["exact_ln_g"] == pytest.approx(exact)
    rows = list(csv.DictReader(io.StringIO(tatami("reweight", FIXTURE, "--format", "csv").out)))
    assert {row["dimer_beta"] for row in rows} == {"1.5"} and not any(row["g"].isdecimal() for row in rows)
    assert abs(float(rows[0]["ln_g"]) - exact) < 5 * float(rows[0]["ln_g_err"]) < 0.1


def test_what_does_not_go_with_the_j_d_of_a_run_is_refused(tmp_path):
    plain = DATA / "format-4.h5"
    with pytest.raises(InputError, match=r"differ in run\.dimer_beta"):
        reweight(FIXTURE, plain)
    with pytest.raises(InputError, match=r"is a run at J_d = 1\.5"):
        thermo(FIXTURE, dimer_beta=0)
    with pytest.raises(InputError, match=r"does not go with run\.joint"):
        run(Region.square(4), tmp_path / "a.h5", dimer_beta=1, joint=True)
    with pytest.raises(InputError, match=r"run\.dimer_beta was 1\.5"):
        run(Region.square(6), shutil.copyfile(FIXTURE, tmp_path / "b.h5"), mcs=200)
    assert [each.dimer_beta for each in thermo(FIXTURE, plain, beta=1)] == [1.5, 0]


def test_a_file_of_format_5_resumes_and_needs_its_weights(tmp_path):
    path = run(Region.square(6), shutil.copyfile(FIXTURE, tmp_path / "a.h5"), mcs=400, dimer_beta=1.5)
    before, after = thermo(FIXTURE, beta=2)[0], thermo(path, beta=2)[0]
    assert storage.load(path).histograms.sweeps == 16 * 400
    assert abs(after.dimers - before.dimers) < 5 * before.dimers_err
    with h5py.File(path, "r+") as file:
        del file["references/ln_weights"]
        file["references/ln_weights"] = np.zeros((0, 2))
    with pytest.raises(TatamiError, match="weights do not fit"):
        storage.load(path)


def test_a_transition_is_of_tori_at_one_j_d_and_says_which(sample):
    def torus(side, dimer_beta):
        ladder = {"betas": np.linspace(2.6, 4.4, 8)}
        return sample(Region.square(side, boundary="torus"), dimer_beta=dimer_beta, ladder=ladder, mcs=512, chains=64)

    tori = [torus(side, 2) for side in (8, 12, 16)]
    found = transition(*tori)
    # The infinite lattice orders at beta = 3.55 here, and at 2.88 if J_d is 0.
    assert found.document()["dimer_beta"] == 2 and abs(found.crossings[-1].beta - 3.55) < 0.2
    with pytest.raises(InputError, match="one J_d at a time"):
        transition(*tori, torus(4, 1))
