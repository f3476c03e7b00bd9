"""The order parameter, against exact moments and brute force."""

import json
import shutil

import numpy as np
import pytest
from known import DATA, cells_of, codes, drawn, meeting_points, tilings

from tatami_cli import Region, count_exactly, run, storage, thermo
from tatami_cli.montecarlo.records.sums import SUMS
from tatami_cli.montecarlo.sampling.mixing import mixing_of
from tatami_cli.native import kernels
from tatami_cli.runs.estimate import estimate

NAMES = ["order", "binder", "stripes"]
BETAS = [0, 2, 4]
SQUARE = Region.square(6)
EXACT = np.array([[case[name] for case in json.loads((DATA / "order.json").read_text())] for name in NAMES])
HOLED = drawn("####", "#.##", "####", "###.")


def brute_force(region):
    """[name, beta]"""
    cells, rows = cells_of(region), []
    for dimers in tilings(cells):
        arrows = [np.subtract(second, first) * (-1) ** sum(first) for first, second in dimers]
        rows.append([len(meeting_points(cells, dimers, region.boundary)), *sum(arrows, np.zeros(2)) / (len(cells) / 2)])
    n, py, px = np.transpose(rows)
    weights = np.exp(-np.outer(BETAS, n))
    p2, p4, stripes = (
        weights @ each / weights.sum(1) for each in (px**2 + py**2, (px**2 + py**2) ** 2, (4 * px * py) ** 2)
    )
    return np.array([p2, 1 - p4 / (2 * p2**2), stripes])


def deviations(found, exact):
    values, errors = np.array([found.with_error(name) for name in NAMES]).swapaxes(0, 1)
    assert errors.max() < 0.1
    return (values - exact) / errors


@pytest.mark.parametrize(("sampler", "chains", "mcs"), [("bitsliced", 40, 96), ("paper", 2, 400)])
@pytest.mark.parametrize("region", [pytest.param(SQUARE, marks=pytest.mark.slow), HOLED], ids=["6x6", "hole"])
def test_it_agrees_within_its_errors(sample, region, sampler, chains, mcs):
    settings = {"ladder": {"delta_beta": 0.8, "replicas": 12}, "warmup": 500, "blocks": 32, "anchors": False}
    paths = [sample(region, seed=seed, sampler=sampler, chains=chains, mcs=mcs, **settings) for seed in range(8)]
    exact = EXACT if region is SQUARE else brute_force(region)
    z = np.array([deviations(thermo(path, beta=BETAS)[0], exact) for path in paths])
    assert abs(z).max() < 5 and 0.75 < np.sqrt((z**2).mean()) < 1.4
    assert abs(deviations(thermo(*paths, beta=BETAS)[0], exact)).max() < 4


def test_a_narrow_ladder_is_enough_and_pools_with_another(tatami):
    tatami("run", "spec.toml", ladder_betas=[1.8, 2, 2.3], run_mcs=500)
    tatami("run", "spec.toml", "-o", "other.h5", ladder_betas=[1.5, 2.1], run_mcs=300, run_seed=2)
    (found,) = tatami.json(
        "thermo", "spec.h5", "other.h5", "--beta", 2, "--strict", "--panel", "binder", "-o", "b.svg"
    )["regions"]
    (row,), (known,) = found["rows"], thermo(count_exactly(SQUARE), beta=2)
    for name, exact in zip([*NAMES, "energy", "heat"], [*EXACT[:, 1], *known.energy, *known.heat], strict=True):
        assert abs(row[name] - exact) < 4 * row[f"{name}_err"] < 0.08 * exact
    assert row["ln_Z"] is row["entropy"] is row["ln_Z_err"] is None and "b.svg" in tatami.files
    assert "unseen_levels" in codes(thermo(tatami.folder / "spec.h5", beta=0)[0])


def test_fourth_powers_pass_64_bits():
    # A brick wall of 600x600 has P = 180,000, and nothing moves it at this beta but at its rim.
    lattice = Region.square(600).lattice
    wall = np.zeros((1, *lattice.edges.shape), bool)
    wall[0, 0] = lattice.edges[0] & (np.indices(lattice.cells.shape).sum(0) % 2 == 0)
    sampler = kernels.BitslicedSampler(lattice, (1, 1), False, 1, np.random.SeedSequence(1))
    sampler.set_ladder(np.array([30.0]), np.zeros(1))
    sampler.lay(np.zeros(1, int), wall)
    sampler.advance(1, True)
    px, py = ((-1) ** np.indices(lattice.cells.shape).sum(0) * sampler.tiling(0)).sum(axis=(1, 2)).tolist()
    (once,) = sampler.drain().sums["P4"]
    low, high = SUMS["P4"].added(once[None], once[None])[0].tolist()
    assert low + (high << 64) == 2 * (px**2 + py**2) ** 2 > 2**70


def test_results_that_have_none_give_null(tatami, sample):
    joint = sample(Region.square(3), joint=True, mcs=100, chains=1)
    assert all(found.order is found.binder_err is None for found in thermo(joint, count_exactly(Region.square(4))))
    header, row, *_ = tatami("thermo", DATA / "format-2.h5", "--format", "csv").out.splitlines()
    cells = dict(zip(header.split(","), row.split(","), strict=True))
    assert [cells[name + end] for name in ("order", "binder", "stripes") for end in ("", "_err")] == [""] * 6


def test_an_older_file_that_is_extended_gives_the_right_value(tmp_path):
    path = run(SQUARE, shutil.copyfile(DATA / "format-2.h5", tmp_path / "old.h5"), mcs=800)
    assert abs(deviations(thermo(path, beta=BETAS)[0], EXACT)).max() < 5


def test_a_drift_of_the_order_alone_is_seen(sample):
    sampled = storage.load(sample(SQUARE, mcs=500))
    assert not estimate([sampled]).warnings and mixing_of(sampled.histograms).drift < 4
    sampled.histograms.sums["cold_order"][:8] //= 2
    assert "drift" in codes(estimate([sampled]))
