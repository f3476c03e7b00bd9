"""ln Z in floating point, against exact tables and a separate program."""

from importlib import import_module
from math import inf, pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known import LARGE, LARGE_NAMES, large, ln_z

from tatami_cli import Region, count_exactly
from tatami_cli.contraction import Contractor, sweep
from tatami_cli.contraction.network import Network
from tatami_cli.contraction.sweep import LEAST_BOND_CUTOFF, Way
from tatami_cli.native import PATHS


def contract(region, beta, cutoff, theta=0.0, work=inf, memory=inf):
    return sweep.contract(Network(region.lattice), beta, theta, cutoff, work, memory, lambda: None)


def random_region(seed, holes, boundary, symmetric):
    rng = np.random.default_rng(seed)
    mask = rng.random((rng.integers(1, 10), rng.integers(8, 14))) >= holes
    mask[0, 0] = True
    return Region.from_mask(mask | mask[::-1, ::-1] if symmetric else mask, boundary=boundary)


REGIONS = st.builds(
    random_region,
    st.integers(0, 10**6),
    st.sampled_from([0, 0.03, 0.15, 0.5]),
    st.sampled_from(["wall", "open"]),
    st.booleans(),
)


@settings(max_examples=30)
@given(REGIONS)
def test_every_value_lies_within_its_bound_on_random_masks(region):
    exact, contractor = count_exactly(region), Contractor(region)
    for tolerance in (0.1, 1e-3, 1e-7 if region.boundary == "wall" else 1e-4):
        anchors = contractor.ln_z(dict.fromkeys([-4, 0, 2.5, 3.5, 6], tolerance))
        assert len(anchors) == 5
        for anchor in anchors:
            assert abs(anchor.ln_z - ln_z(exact, anchor.beta)) <= anchor.ln_z_err <= tolerance


@settings(max_examples=20)
@given(REGIONS, st.sampled_from([0.4, 2.0, pi]))
def test_a_complex_beta_gives_the_size_and_the_phase(region, theta):
    exact, beta = count_exactly(region), 3.0
    terms = np.exp(exact.ln_g - complex(beta, theta) * exact.N)
    trial = contract(region, beta, 1e-13, theta)
    assert abs(np.exp(complex(trial.ln_size, trial.phase)) - terms.sum()) < 1e-8 * abs(terms).sum()


@pytest.mark.parametrize("shape", [(2, 9), (2, 10), (1, 1), (1, 6)])
def test_a_glance_is_exact_where_the_least_bonds_are_enough(shape):
    region = Region.rectangle(*shape)
    assert contract(region, 1, LEAST_BOND_CUTOFF, 2.0).ln_size == pytest.approx(contract(region, 1, 1e-14, 2.0).ln_size)


@pytest.mark.parametrize("name", LARGE_NAMES)
def test_large_regions(name):
    known = {each["beta"]: each for each in LARGE[name]["ln_Z"]}
    anchors = Contractor(large(name)).ln_z(dict.fromkeys(known, 2e-4))
    assert len(anchors) == len(known)
    for beta, found, bound in anchors:
        assert abs(found - known[beta]["ln_Z"]) <= bound + known[beta]["within"] and bound <= 2e-4


def test_the_bound_of_a_cold_value_is_close_to_its_error():
    region, betas = Region.rectangle(11, 30), [3.5, 4, 5, 6, 7]
    exact = count_exactly(region)
    anchors = [each for t in (1e-2, 1e-3, 1e-4) for each in Contractor(region).ln_z(dict.fromkeys(betas, t))]
    assert 1 / 20 < np.median([abs(a.ln_z - ln_z(exact, a.beta)) / a.ln_z_err for a in anchors]) < 1 / 2


def test_a_wide_region_at_a_very_negative_beta_does_not_overflow():
    # Nearly all is the tiling of monomers alone; each edge of the rim adds one that mends a single face.
    assert contract(Region.square(100), -20, 1e-5).ln_size - 20 * 99**2 == pytest.approx(4 * 99 * np.exp(-20), abs=1e-8)


@pytest.mark.skipif(len(PATHS) == 1, reason="there is one vector path")
def test_every_vector_path_gives_the_same_bits(monkeypatch):
    found = set()
    for path in PATHS:
        monkeypatch.setattr(sweep, "kernels", import_module(f"tatami_cli.native.{path}"))
        in_doubles, in_singles = contract(Region.square(14), 3.5, 1e-7), contract(Region.square(26), 3.5, 1e-5)
        found.add((in_doubles, in_singles, contract(Region.square(10), 3.5, 1e-6, theta=1.0)))
    assert len(found) == 1


def test_the_coldest_values_lie_within_their_bounds_of_the_exact_lowest_levels():
    region, beta = Region.square(30), 15  # the levels that are left out hold under 1e-7 of Z
    exact = ln_z(count_exactly(region, max_n=1), beta)
    for tolerance in (1e-2, 1e-3, 1e-4):  # the first two are in single precision
        (anchor,) = Contractor(region).ln_z({beta: tolerance})
        assert abs(anchor.ln_z - exact) - 1e-7 <= anchor.ln_z_err <= tolerance


def open_hall():
    mask = np.ones((12, 12), bool)
    mask[3:-1:4, 3:-1:4] = False
    return Region.from_mask(mask, boundary="open")


@pytest.mark.parametrize(
    ("region", "max_n", "beta"), [(Region.aztec(26), 0, 20), (open_hall(), None, 6)], ids=["slanting", "open"]
)
def test_a_value_is_right_where_both_sweeps_drop_a_phase_at_a_coarse_cutoff(region, max_n, beta):
    exact, rough = ln_z(count_exactly(region, max_n=max_n), beta), contract(region, beta, 1e-4)
    assert abs(rough.ln_size - exact) > max(rough.discarded, rough.losses)
    (anchor,) = Contractor(region).ln_z({beta: 1e-3})
    assert abs(anchor.ln_z - exact) - 1e-5 <= anchor.ln_z_err <= 1e-3


def test_a_contraction_keeps_to_its_limits():
    region = Region.square(20)
    free = contract(region, 4.5, 1e-6)
    assert contract(region, 4.5, 1e-6, work=3 * free.work, memory=1e8) == free
    assert not contract(region, 4.5, 1e-6, work=0.99 * free.work).is_done
    assert not contract(region, 4.5, 1e-6, memory=1e5).is_done


def test_a_contractor_keeps_to_its_work_and_repeats_no_trial(monkeypatch):
    region, trials, wanted = Region.square(20), [], {2.0: 1e-6, 6.0: 1e-7}
    short = Contractor(region, 2e7, trials=trials)
    warm, cold = short.ln_z(wanted)
    assert warm.ln_z_err <= 1e-6 < cold.ln_z_err and short.was_short
    assert sum(trial.work for trial in trials if trial.way == Way.NARROWEST) <= 2e7
    monkeypatch.setattr("tatami_cli.contraction.ln_z.ledger.contract", None)
    assert Contractor(region, 2e7, trials=[tuple(trial) for trial in trials]).ln_z(wanted) == [warm, cold]


def test_a_trial_that_failed_before_it_was_done_is_charged_again():
    """The first request fails on its share of the work, and the second, with all that is left, succeeds."""

    def ask(trials):
        contractor = Contractor(Region.square(24), 4.09e7, trials=trials)
        found = contractor.ln_z(dict.fromkeys((np.arange(-4, 12) / 2).tolist(), 1e-4))
        return found, contractor.work_left

    first = ask(trials := [])
    keys = [(trial.point, trial.cutoff, trial.way) for trial in trials]
    assert len(set(keys)) < len(keys) and ask(trials) == first
