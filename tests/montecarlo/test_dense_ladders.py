"""A ladder with more temperatures than the region has levels is solved by the Laplacian of the levels."""

import numpy as np
import pytest

from tatami_cli import Region, storage
from tatami_cli.montecarlo.reweighting import wham
from tatami_cli.montecarlo.reweighting.jackknife import solve
from tatami_cli.montecarlo.reweighting.pool import Pool


def test_both_forms_of_the_hessian_give_one_solution(sample, monkeypatch):
    ladder = {"betas": np.linspace(-4, 4, 24).tolist()}
    path = sample(Region.square(4), ladder=ladder, mcs=50, chains=2, anchors=False, check=False)
    pool = Pool.of([storage.load(path)])
    plain = solve(pool, 1)
    monkeypatch.setattr(wham, "_LARGE_GRID", len(pool.keys))
    monkeypatch.delattr(wham, "_HessianByEnsembles")
    dense = solve(pool, 1)
    assert dense.ln_g == pytest.approx(plain.ln_g, abs=1e-7)
    assert dense.replicates == pytest.approx(plain.replicates, abs=1e-5)
    assert dense.weakest_overlap.samples == pytest.approx(plain.weakest_overlap.samples, rel=1e-3)
