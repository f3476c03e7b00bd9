"""Thermodynamics, against decimal arithmetic, exact tables, a peer and a published constant."""

import csv
import io
import re
from decimal import Decimal

import h5py
import numpy as np
import pytest
from known import DATA, codes, reference
from scipy.optimize import minimize_scalar
from scipy.special import softmax

from tatami_cli import InputError, Region, count_exactly, jackknife_error, reweight, thermo
from tatami_cli.results.ceilings import Ceilings
from tatami_cli.results.exact import exact_counts
from tatami_cli.results.sampled import SampledCounts

MONOMER_DIMER = 0.662798972833746  # ln Z for each cell of the infinite lattice at beta = 0; arXiv:1504.01565
QUANTITIES = ["ln_Z", "energy", "heat", "entropy", "dimers"]


def by_decimals(table, beta, dimer_beta=0):
    """In the order of QUANTITIES, with the entropy as -sum p ln p over the tilings."""
    beta, dimer_beta = Decimal(beta), Decimal(dimer_beta)
    weights = {(n, m or 0): (count, (-beta * n - dimer_beta * (m or 0)).exp()) for (n, m), count in table.items()}
    z = sum(count * weight for count, weight in weights.values())

    def mean(value):
        return sum(count * weight / z * value(n, m, weight / z) for (n, m), (count, weight) in weights.items())

    energy = mean(lambda n, m, p: n)
    heat = beta**2 * mean(lambda n, m, p: (n - energy) ** 2)
    return [float(x) for x in (z.ln(), energy, heat, mean(lambda n, m, p: -p.ln()), mean(lambda n, m, p: m))]


@pytest.mark.parametrize(("name", "dimer_beta"), [("square-10", 0), ("square-6-open", 0), ("aztec-5-joint", -0.7)])
def test_exact_tables_give_exact_values(name, dimer_beta):
    region, table = reference(name)
    betas = [-30, -2, 0, 0.3, 2.8, 9]
    (found,) = thermo(count_exactly(region, joint="joint" in name), beta=betas, dimer_beta=dimer_beta)
    expected = np.array([by_decimals(table, beta, dimer_beta) for beta in betas]).T
    for quantity, values in zip(found.quantities, expected, strict=False):
        assert getattr(found, quantity) == pytest.approx(values, abs=1e-10, rel=0)
        assert not getattr(found, f"{quantity}_err").any()
    peak = minimize_scalar(
        lambda beta: -by_decimals(table, beta, dimer_beta)[2], bounds=(1, 6), options={"xatol": 1e-8}
    )
    assert found.peak == pytest.approx((peak.x, 0, -peak.fun, 0), abs=1e-6)
    assert found.peak.heat == pytest.approx(-peak.fun, abs=1e-10)


def highest_heat(counts, dimer_beta, betas):
    """By brute force, over the whole joint table."""
    terms = counts.ln_g - dimer_beta * counts.M - np.outer(betas, counts.N)
    shares = softmax(terms, axis=1)
    heats = betas**2 * (shares * (counts.N - (shares @ counts.N)[:, None]) ** 2).sum(axis=1)
    return betas[heats.argmax()], heats.max()


@pytest.mark.parametrize("region", [Region.square(4), Region.rectangle(7, 3), Region.aztec(3)], ids=str)
def test_the_highest_peak_is_found_at_any_dimer_beta(region):
    counts = count_exactly(region, joint=True)
    for dimer_beta in (-20, 4, 15, 60):
        (found,) = thermo(counts, dimer_beta=dimer_beta)
        beta, heat = highest_heat(counts, dimer_beta, np.arange(0.01, 300, 0.02))
        assert found.peak.beta == pytest.approx(beta, abs=0.02) and found.peak.heat == pytest.approx(heat, rel=0.01)
        assert found.beta[-1] > found.peak.beta and len(found.beta) <= 201


def test_far_and_narrow_peaks():
    counts = count_exactly(Region.square(4), joint=True)
    assert thermo(counts, dimer_beta=15)[0].peak == pytest.approx((27.37, 0, 186.33, 0), abs=0.005)
    assert thermo(counts, dimer_beta=1e9)[0].peak.beta == pytest.approx(2e9)
    # Two levels that lie 841 apart cross at beta = 3.025, between the points of any plain grid.
    jump = exact_counts(Region.square(30), {(0, 0): 1, (841, 0): int((Decimal("3.025") * 841).exp())}, False, None)
    assert thermo(jump)[0].peak == pytest.approx((3.025, 0, (3.025 * 841 / 2) ** 2, 0), rel=1e-5)


def test_a_peak_is_withheld_if_a_higher_one_may_lie_among_levels_that_are_lacking():
    counts = count_exactly(Region.square(4), joint=True)
    lowest = Ceilings(counts.N, counts.M, counts.ln_g).where(counts.N == 0)
    replicates = counts.ln_g + 1e-3 * np.random.default_rng(1).normal(size=(16, len(counts.N)))
    assert thermo(counts, dimer_beta=15)[0].peak.beta == pytest.approx(27.37, abs=0.005)
    arrays = counts.region, counts.N, counts.M, counts.ln_g, counts.ln_g_err
    (found,) = thermo(SampledCounts(*arrays, replicates=replicates, ceilings=lowest), beta=7, dimer_beta=15)
    assert found.peak is None and "highest peak near beta = 27." in dict(found.warnings)["unseen_levels"]


@pytest.mark.slow
@pytest.mark.parametrize("anchors", [False, True])
def test_errors_have_the_size_of_the_real_scatter(sample, anchors):
    region, betas = Region.square(6), [-1.1, 1.1, 3.2]
    (exact,) = thermo(count_exactly(region), beta=betas)
    settings = {"ladder": {"delta_beta": 0.7, "replicas": 16}, "mcs": 300, "warmup": 200, "chains": 32}
    z = []
    for seed in range(100):
        (found,) = thermo(sample(region, seed=seed, anchors=anchors, **settings), beta=betas)
        energy, heat = (found.energy - exact.energy) / found.energy_err, (found.heat - exact.heat) / found.heat_err
        z.append([*energy, *heat, (found.peak.beta - exact.peak.beta) / found.peak.beta_err])
    spread = np.sqrt(np.mean(np.square(z), axis=0))
    assert spread.min() > 0.85 and spread.max() < 1.3 and found.peak.beta_err < 0.02


def test_the_averages_equal_pymbars(sample):
    from pymbar import MBAR

    ladder = {"delta_beta": 0.7, "replicas": 10}
    path = sample(Region.square(5), ladder=ladder, mcs=100, warmup=100, chains=1, anchors=False)
    with h5py.File(path) as file:
        betas, (replica, n, visits) = file["ladder/betas"][:], file["histograms/N_by_replica"][:].astype(int).T
    samples, wanted = np.repeat(n, visits).astype(float), np.array([-1, 0.5, 2.6])
    peer = MBAR(np.outer(betas, samples), np.bincount(replica, visits).astype(int), relative_tolerance=1e-12)
    first, second = (
        peer.compute_expectations((samples + 1) ** power, np.outer(wanted, samples), compute_uncertainty=False)["mu"]
        for power in (1, 2)
    )
    (found,) = thermo(path, beta=wanted)
    assert found.energy == pytest.approx(first - 1, abs=1e-6)
    assert found.heat == pytest.approx(wanted**2 * (second - first**2), abs=1e-6)


@pytest.mark.slow
def test_the_monomer_dimer_constant(sample):
    sides = np.array([16, 32, 48, 64])
    ladder = {"betas": np.linspace(-6, 0.5, 128)}
    results = [
        thermo(sample(Region.square(side), ladder=ladder, chains=4, mcs=500, warmup=500, anchors=False), beta=0)[0]
        for side in sides
    ]
    weights = np.linalg.pinv(np.stack([sides**2, sides, sides**0], axis=1))[0]
    constant = weights @ [found.ln_Z[0] for found in results]
    error = np.sqrt(weights**2 @ [found.ln_Z_err[0] ** 2 for found in results])
    assert abs(constant - MONOMER_DIMER) < 5 * error < 1e-3


def test_a_joint_run_gives_the_density_of_dimers(sample):
    region, table = reference("aztec-5-joint")
    path = sample(region, joint=True, chains=2, mcs=500)
    (found,) = thermo(path, beta=[1, 3], dimer_beta=1.5)
    for quantity, values in zip(QUANTITIES, np.transpose([by_decimals(table, b, 1.5) for b in (1, 3)]), strict=True):
        estimates, errors = found.with_error(quantity)
        assert (abs(estimates - values) < 5 * errors).all() and (errors < 0.02 * abs(values)).all()
    counts = reweight(path)
    by_replicate = np.logaddexp.reduce(counts.replicates - counts.N - 1.5 * counts.M, axis=1)
    assert found.ln_Z_err[0] == pytest.approx(jackknife_error(by_replicate)) and not found.warnings
    (far,) = thermo(path, beta=[1, 3], dimer_beta=40)  # beyond the grid, but towards levels that it has all seen
    assert far.ln_Z == pytest.approx([by_decimals(table, beta, 40)[0] for beta in (1, 3)])


def test_what_rests_on_unseen_levels_is_not_given_in_silence(sample):
    path = sample(Region.square(10), ladder={"betas": np.linspace(-4, 1, 24)}, mcs=300)
    (default,) = thermo(path)
    assert (default.beta[0], default.beta[-1], default.peak) == (-4, 1, None) and "unseen_levels" not in codes(default)
    assert "beta = 3 " in dict(thermo(path, beta=[-9, 0, 3])[0].warnings)["unseen_levels"]
    with pytest.raises(InputError, match="only a part of the table"):
        thermo(count_exactly(Region.square(6), max_n=3))
    assert thermo(count_exactly(Region.square(1)))[0].peak is None


def test_the_command(tatami):
    run = DATA / "format-1.h5"
    (tatami.folder / "exact.json").write_text(tatami("exact", "aztec-2", "--format", "json").out)
    tatami("run", "4x4", run_seed=2, run_mcs=100)
    given = ["thermo", run, "4x4.h5", "exact.json", "--beta", "0:0.35:0.1"]
    exact, pooled = tatami.json(*given, "--strict", "--plot", "heat.pdf")["regions"]
    assert (exact["cells"], pooled["cells"], exact["peak"]["beta_err"]) == (12, 16, 0)
    assert [row["beta"] for row in pooled["rows"]] == [0, 0.1, 0.2, 0.3, 0.35]
    assert pooled["rows"][0]["ln_Z"] == pytest.approx(np.log(10012), abs=5 * pooled["rows"][0]["ln_Z_err"])
    rows = list(csv.DictReader(io.StringIO(tatami(*given, "--format", "csv").out)))
    assert float(rows[-1]["heat"]) == pooled["rows"][-1]["heat"]
    table = tatami(*given).out
    assert f"{exact['rows'][0]['energy'] / 12:.8f}" in table and re.search(r"entropy\n( +per cell){4}\n", table)
    for bad in ["1:2", "2:1:0.1", "nan", "0:1:1e-9", "1e30"]:
        assert "--beta" in tatami("thermo", run, "--beta", bad, code=2).err
    assert "not split by M" in tatami("thermo", run, "--dimer-beta", 1, code=2).err
    (tatami.folder / "estimate.json").write_text(tatami("reweight", run, "--format", "json").out)
    assert "give the run's .h5" in tatami("thermo", "estimate.json", code=2).err


def test_a_table_of_one_number_of_monomers_gives_the_thermodynamics_at_that_number():
    (found,) = thermo(count_exactly(Region.square(8), monomers=0), beta=0)
    assert found.ln_Z[0] == pytest.approx(np.log(12_988_816)) and found.dimers[0] == pytest.approx(32)
    assert found.table()["region"] == ["8x8 square with 0 monomers"] and found.document()["monomers"] == 0
