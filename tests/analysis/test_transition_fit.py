"""The fit of finite-size scaling, on curves that are made with known exponents."""

from itertools import pairwise, product

import numpy as np
import pytest

from tatami_cli import TatamiError
from tatami_cli.analysis.finite_size_fit import solve
from tatami_cli.analysis.finite_size_transition import find_transition
from tatami_cli.results.transition import CRITICAL, Curves

ISING = {"beta_c": 0.4407, "binder": 0.41, "nu": 1.0, "eta": 0.25}
POTTS = {"beta_c": 1.0051, "binder": 0.36, "nu": 5 / 6, "eta": 4 / 15}  # of three states; the Binder ratio is made up
SIZES = [16, 24, 32, 64, 128]
BLOCKS = 32


def made(size, truth, rng, omega=None, noise=1e-3, reach=(-3, 3), form=None):
    """Scaling functions of x, which runs over `reach`. The noise is smooth in x, and mostly shared by both curves. The
    correction to scaling falls as size^-omega, or has the given form."""
    x = np.linspace(*reach, 121)
    correction = form(size) if form else 0 if omega is None else 0.1 * (size / 16) ** -omega
    shared, own = rng.normal(size=(2, BLOCKS, 3)) @ [np.ones_like(x), np.tanh(x), np.tanh(x) ** 2] * noise * BLOCKS**0.5
    blocks = np.array([0.3 * shared + 0.1 * own, shared])
    binder_noise, order_noise = np.concatenate(
        [blocks.mean(axis=1, keepdims=True), (blocks.sum(axis=1, keepdims=True) - blocks) / (BLOCKS - 1)], axis=1
    )
    binder = truth["binder"] + 0.08 * np.tanh(x / 2) + 0.1 * correction
    ln_order = -truth["eta"] * np.log(size) + np.tanh(x / 2 * (1 - correction)) + 2 * correction
    beta = truth["beta_c"] + 0.5 * x * size ** (-1 / truth["nu"])
    return Curves(size, beta, binder + binder_noise, np.exp(ln_order + order_noise))


def study(truth, seed=1, sizes=SIZES, **settings):
    rng = np.random.default_rng(seed)
    return find_transition([made(size, truth, rng, **settings) for size in sizes])


def errors(found):
    return np.array([getattr(found, f"{name}_err") for name in CRITICAL])


def deviations(found, truth):
    return np.array([getattr(found, name) - truth[name] for name in CRITICAL]) / errors(found)


def rms(rows):
    return np.sqrt(np.nanmean(np.square(rows), axis=0))


@pytest.mark.parametrize("truth", [ISING, POTTS], ids=["Ising", "Potts"])
def test_known_exponents_come_back(truth):
    found = study(truth, noise=2e-4)
    assert abs(deviations(found, truth)).max() < 3 and (errors(found) < [1e-4, 1e-3, 0.01, 0.005]).all()
    assert [crossing.sizes for crossing in found.crossings] == list(pairwise(SIZES))
    for crossing in found.crossings:
        assert abs(crossing.beta - truth["beta_c"]) < 4 * crossing.beta_err < 1e-3
        assert abs(crossing.nu - truth["nu"]) < 4 * crossing.nu_err < 0.05
    assert not found.warnings


@pytest.mark.parametrize("omega", [0.8, 1.4])
def test_sharp_data_that_no_tested_fit_describes_give_only_crossings(omega):
    found = study(POTTS, omega=omega, noise=1e-4)
    assert "no fit that the data can test" in no_fit(found) and len(found.crossings) == len(SIZES) - 1


@pytest.mark.parametrize("omega", [0.5, 1.0])
def test_corrections_that_mislead_every_pair_of_sides_are_taken_out_by_the_fits(omega):
    found = study(POTTS, omega=omega, noise=1e-4)
    assert all(abs(crossing.eta - POTTS["eta"]) > 4 * crossing.eta_err for crossing in found.crossings)
    # The data cannot show that the extrapolation holds, so only the fits have it.
    assert [warning.code for warning in found.warnings] == ["unsettled"] and np.isnan([found.eta, found.eta_err]).all()
    means = [sum(fit.weight * getattr(fit, name) for fit in found.fits) for name in CRITICAL]
    assert (abs(np.subtract(means, list(POTTS.values()))) < [2e-4, 5e-3, 0.02, 0.02]).all()
    plain = [fit.eta for fit in found.fits if fit.omega is None]
    assert plain == sorted(plain, reverse=True) and plain[-1] > POTTS["eta"]


@pytest.mark.parametrize("omega", [None, 1.0])
def test_the_jackknife_errors_and_chi2_are_calibrated(omega):
    rng, truth = np.random.default_rng(1), [POTTS["beta_c"], POTTS["binder"], 1 / POTTS["nu"], POTTS["eta"]]
    fits = [solve([made(size, POTTS, rng, omega) for size in [16, 32, 64, 128]], omega, truth[0]) for _ in range(80)]
    assert abs(rms([(fit.values - truth) / fit.errors for fit in fits]) - 1).max() < 0.25
    assert np.mean([fit.chi2 / fit.dof for fit in fits]) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("omega", [None, 0.7])
def test_the_whole_errors_cover_the_truth(omega):
    studies = [study(POTTS, seed, [16, 32, 64, 128], omega=omega, noise=2e-3 if omega else 1e-3) for seed in range(16)]
    given = np.array([deviations(found, POTTS) for found in studies])
    # With corrections many values are withheld, and too few are left to judge each quantity's errors from below.
    assert np.min(rms(given.ravel() if omega else given)) > 0.3 and rms(given).max() < 1.3
    # Over 200 seeds the warning comes in one study in eleven. So a right fit has two or more in 16 about half the time,
    # and five or more once in a hundred.
    assert omega or sum(bool(found.warnings) for found in studies) <= 4


def test_three_sides_cannot_tell_omega_and_say_so():
    found = study(POTTS, sizes=[16, 24, 32], omega=0.7, noise=1e-5)
    assert "no fit that the data can test" in no_fit(found) and len(found.crossings) == 2


@pytest.mark.parametrize(
    "form",
    [
        lambda size: 0.3 / np.log(size),
        lambda size: 1.4 / size**0.7 - 51 / size**2,
        lambda size: 0.3 * np.exp(-size / 32),
    ],
    ids=["logarithm", "two powers", "exponential"],
)
def test_corrections_of_another_form_give_no_wrong_value(form):
    """The weighted mean of the fits is then up to dozens of its errors off."""
    for sizes, noise in product([[16, 24, 32], [16, 24, 32, 48], SIZES], [1e-3, 1e-4]):
        found = study(POTTS, sizes=sizes, form=form, noise=noise)
        assert not (abs(deviations(found, POTTS)) > 3).any()
        assert found.warnings or np.isfinite(errors(found)).all()


@pytest.mark.parametrize(
    ("reaches", "cause"),
    [
        ([(-3, -0.5)] * 3, "sides 16 and 32 do not clearly cross .* reach higher beta"),
        ([(0.5, 3)] * 3, "sides 16 and 32 do not clearly cross .* reach lower beta"),
        ([(-3, -1), (1, 3), (-3, 3)], "sides 16 and 32 share no range"),
    ],
)
def test_ladders_must_hold_the_crossings(reaches, cause):
    rng = np.random.default_rng(1)
    with pytest.raises(TatamiError, match=cause):
        find_transition(
            [made(size, POTTS, rng, reach=reach) for size, reach in zip([16, 32, 64], reaches, strict=True)]
        )


def test_ladders_must_hold_beta_c():
    rng = np.random.default_rng(1)
    sides = [made(size, POTTS, rng, 1.0, 1e-5, (0.02 if size == 16 else -3, 3)) for size in [16, 32, 64]]
    assert "beta_c seems to lie near 1.005, but the ladder of side 16 spans only" in no_fit(find_transition(sides))


def no_fit(found):
    (warning,) = found.warnings
    assert warning.code == "no_fit" and np.isnan([found.beta_c, found.nu, found.eta_err]).all() and not found.fits
    return warning.message


def test_the_crossings_that_there_are_are_given():
    rng = np.random.default_rng(1)
    found = find_transition([made(size, POTTS, rng, reach=(0.5 if size == 64 else -3, 3)) for size in [16, 32, 64]])
    assert "sides 32 and 64 do not clearly cross" in no_fit(found)
    assert [crossing.sizes for crossing in found.crossings] == [(16, 32)]


def test_noise_alone_is_no_crossing():
    with pytest.raises(TatamiError, match="do not clearly cross"):
        study(POTTS, noise=0.1)
