"""ln Z in floating point, against exact tables and a separate program."""

from importlib import import_module

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known import LARGE, large, ln_z

from tatami_cli import Region, count_exactly
from tatami_cli.exact import contraction
from tatami_cli.exact.contraction import contract
from tatami_cli.exact.diagonals import Diagonals
from tatami_cli.model.anchor import LARGEST_BOUND
from tatami_cli.native import PATHS


def diagonals(region, mirrored=False):
    return Diagonals.of(region.lattice.cells, region.lattice.faces, mirrored)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.03, 0.15, 0.5]), st.sampled_from(["wall", "open"]), st.booleans())
def test_every_anchor_lies_within_its_bound_on_random_masks(seed, holes, boundary, mirrored):
    dice = np.random.default_rng(seed)
    mask = dice.random((dice.integers(1, 10), dice.integers(8, 14))) >= holes
    mask[0, 0] = True
    region = Region.from_mask(mask, boundary=boundary)
    exact = count_exactly(region)
    for beta, bond in [(-4, 8), (0, 8), (2.5, 8), (3.5, 8), (3.5, 16), (6, 16)]:
        anchor = contract(diagonals(region, mirrored), beta, bond)
        assert abs(anchor.ln_z - ln_z(exact, beta)) <= anchor.ln_z_err or anchor.ln_z_err > LARGEST_BOUND
        assert anchor.ln_z_err < (1e-4 if beta <= 0 else 1)


@pytest.mark.parametrize("name", LARGE)
def test_large_regions(name):
    for known in LARGE[name]["ln_Z"]:
        anchor = contract(diagonals(large(name)), known["beta"], 16 if known["beta"] > 2 else 8, threads=2)
        assert abs(anchor.ln_z - known["ln_Z"]) <= anchor.ln_z_err + known["within"] < LARGEST_BOUND


def test_a_wide_region_at_a_very_negative_beta_does_not_overflow():
    # Nearly all is the tiling of monomers alone; each edge of the rim adds one that mends a single face.
    anchor = contract(diagonals(Region.square(100)), -20, 8)
    assert anchor.ln_z - 20 * 99**2 == pytest.approx(4 * 99 * np.exp(-20), abs=1e-8)


def test_every_vector_path_and_number_of_threads_gives_the_same_bits(monkeypatch):
    found = set()
    for threads, path in enumerate(PATHS, 1):
        monkeypatch.setattr(contraction, "kernels", import_module(f"tatami_cli.native.{path}"))
        found.add(contract(diagonals(Region.square(14)), 3.5, 16, threads))
    assert len(found) == 1
