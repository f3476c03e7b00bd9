"""The infinite lattice."""

import json
from math import inf, log, pi

import numpy as np
import pytest
from known import DATA, codes

import tatami_cli
from tatami_cli import Region, thermo
from tatami_cli.plane import thermo as plane_thermo
from tatami_cli.plane.collapse import Point, collapse
from tatami_cli.plane.phases import Phase, competing
from tatami_cli.plane.transition import plane_transitions
from tatami_cli.tasks import one_by_one

PLANE = Region.plane()
KNOWN = json.loads((DATA / "plane.json").read_text())
CATALAN = 0.915965594177219


def at(beta, dimer_beta=0.0, tolerance=None):
    (found,) = thermo(PLANE, beta=beta, dimer_beta=dimer_beta, tolerance=tolerance, threads=1)
    return found


def agrees(found, name, value, within=0.0):
    (ours,), (error,) = found.with_error(name)
    return abs(ours - value) <= error + within


@pytest.mark.parametrize("row", KNOWN["rows"], ids=lambda row: f"{row['beta']},{row['dimer_beta']}")
def test_values_of_another_program(row):
    found = at(row["beta"], row["dimer_beta"], 1e-7 if 2 < row["beta"] < 3.3 else None)
    assert not found.warnings and found.energy_err[0] < 1e-5
    assert agrees(found, "ln_Z", row["ln_Z"], row["ln_Z_within"])
    assert all(agrees(found, name, row[name], row["others_within"]) for name in ("energy", "dimers", "order"))
    assert agrees(found, "stripes", 4 * row["order"] ** 2, 8 * row["others_within"])


def test_published_constants():
    ln_z, covered, quarter, half, _ = (each["value"] for each in KNOWN["published"])
    assert agrees(at(0), "ln_Z", ln_z) and agrees(at(0), "dimers", covered / 2)
    assert agrees(at(0, 2.2624481258), "entropy", quarter, 1e-9) and agrees(at(0, 0.8350401960), "entropy", half, 1e-9)
    packed = at(0, -40, 1e-3)
    assert agrees(packed, "ln_Z", CATALAN / pi + 20) and packed.ln_Z_err[0] < 1e-3


def test_a_large_square_grows_by_the_plane():
    """The second difference of ln Z by the side takes out the walls and the corners."""
    squares = [thermo(Region.square(side), beta=1, dimer_beta=0.3, tolerance=1e-6)[0] for side in (16, 20, 24)]
    for name in ("ln_Z", "energy", "heat", "dimers"):
        values, errors = np.array([each.with_error(name) for each in squares])[..., 0].T
        assert agrees(at(1, 0.3), name, values @ [1, -2, 1] / 32, errors @ [1, 2, 1] / 32 + 1e-5)


def test_a_torus_agrees(sample):
    """In the ordered phase that takes a far larger one, which scripts/studies/plane.py runs."""
    path = sample(Region.square(48, boundary="torus"), ladder={"betas": [1.48, 1.5, 1.52]}, mcs=1500, check=False)
    (sampled,), found = thermo(path, beta=1.5), at(1.5)
    for name, most in [("energy", 1e-4), ("heat", 0.01)]:
        value, error = np.ravel(sampled.as_shown(name))
        assert agrees(found, name, value, 5 * error) and error < most


@pytest.mark.parametrize(("beta", "dimer_beta"), [(2.5, 0), (3.2, 0), (-2, -8), (1, -6)])
def test_errors_hold_against_twice_the_states(beta, dimer_beta):
    rough, fine = (plane_thermo.solve(beta, dimer_beta, 0, lambda: None, states) for states in (12, 24))
    for ours, better in zip([*rough[1:5], *rough.others.values()], [*fine[1:5], *fine.others.values()], strict=True):
        assert abs(ours.value - better.value) <= ours.error < inf
    assert rough.ln_Z.error < 1e-3


def test_attracting_dimers_form_columns():
    """A column's first excitation is a turned pair of dimers, which loses two of their pairs with others."""
    found = at(-4, -30)
    assert found.columns[0] > 0.99 and found.order[0] == 0
    assert found.ln_Z[0] - (15 + 4 / 2) == pytest.approx(np.exp(-8) / 2, rel=0.1)
    assert at(-1, -3).columns[0] < 1e-6


def test_of_two_phases_that_hold_the_one_with_the_larger_z_is_taken():
    """Strongly attracting dimers condense from a gas at J_d = beta, where both phases are nearly perfect."""
    columns, gas = (Phase(-20, -19.98, is_ordered, lambda: None) for is_ordered in (True, False))
    for states in (4, 6, 8):
        columns.refine(states)
        gas.refine(states)
    assert columns.last.columns > 0.99 and gas.last.columns < 0.01 and gas.last.ln_z > columns.last.ln_z + 1e-3
    found = at(-20, -19.98, 1e-6)
    assert found.columns[0] + found.columns_err[0] < 1e-2 and agrees(found, "ln_Z", gas.last.ln_z, 1e-6)


@pytest.mark.parametrize(("beta", "dimer_beta"), [(-20, -20.02), (-10, -10.03)])
def test_just_beyond_condensation_the_columns_are_not_hidden_by_a_sum_of_them(beta, dimer_beta):
    found = at(beta, dimer_beta, 1e-6)
    assert found.columns[0] > 0.9 and found.columns_err[0] < 1e-2


def test_the_coldest_stripes_are_perfect():
    for beta in (20, 60):
        assert agrees(at(beta), "order", 0.5) and agrees(at(beta), "stripes", 1)


def test_a_row_that_misses_its_tolerance_says_so(monkeypatch):
    monkeypatch.setattr(plane_thermo, "competing", lambda *given: competing(*given[:2], 12, given[3]))
    found = at(2.88)
    assert codes(found) == {"unconverged"} and found.ln_Z_err[0] > 1e-8
    assert agrees(found, "order", 0)


def test_the_collapse_finds_the_exponents_that_were_put_in():
    dice, points = np.random.default_rng(1), []
    for states in (12, 16, 20, 26, 32, 40, 50, 64):
        off = 1e-3 * dice.standard_normal(2)
        for beta in np.linspace(2.0, 2.02, 7):
            length = states**1.3 / (1 + 3 * (beta - 2) * states)
            x = (beta - 2.001) * length ** (1 / 0.9)
            amplitude = length**-0.15 * np.exp(0.2 * x - 0.02 * x**2 + off[0])
            points.append(Point(beta, states, length, amplitude, 0.7 / 6 * log(length) - 0.1 * x + off[1]))
    values, errors = collapse(points)
    assert (abs(values - [2.001, 0.7, 0.9, 0.3]) < 3 * errors).all() and (errors < [1e-3, 0.05, 0.1, 0.02]).all()


def test_a_rough_transition_agrees_with_the_tori(monkeypatch):
    monkeypatch.setattr("tatami_cli.plane.transition._SEARCHING_STATES", (8, 16))
    monkeypatch.setattr("tatami_cli.plane.transition._SURELY_ORDERED", 3.1)
    (point,) = plane_transitions([0], one_by_one, (8, 12, 14, 16, 20, 26)).transitions
    assert abs(point.beta_c - 2.884) < 2 * np.hypot(point.beta_c_err, 0.003) < 0.08


def test_the_commands(tatami):
    (found,) = tatami.json("thermo", "plane", "--beta", "0,4")["regions"]
    assert (found["region"], found["cells"], found["peak"]) == ({"shape": "plane"}, 1, None)
    assert {"correlation_length_err", "columns_err", "dimer_beta"} <= set(found["rows"][1])
    assert "infinite plane" in tatami("thermo", "plane", "4x4", "--beta", "0,1", "-o", "a.svg").out
    for command in [["run"], ["exact"], ["contract"], ["map", "--beta", 1], ["tilings", "--all"], ["draw"]]:
        assert tatami(*command, "plane", code=2).err.count("\n") == 1
    assert "`plane` alone" in tatami("transition", "8x8", code=2).err
    with pytest.raises(tatami_cli.InputError, match="only `thermo` and `transition`"):
        tatami_cli.count_exactly(PLANE)


def test_the_line_of_transitions_as_it_is_printed(monkeypatch, tmp_path):
    from click.testing import CliRunner

    from tatami_cli.commands.transition import transition

    monkeypatch.setattr("tatami_cli.plane.transition._fading", lambda beta, dimer_beta, stepped: inf if beta < 3 else 0)
    arguments = ["plane", "--dimer-beta", "-1,0", "--format", "json", "-o", str(tmp_path / "line.png")]
    document = json.loads(CliRunner().invoke(transition, arguments, catch_exceptions=False).stdout)
    assert [each["dimer_beta"] for each in document["transitions"]] == [-1, 0]
    assert all(abs(each["beta_c"] - 3) <= each["beta_c_err"] for each in document["transitions"])
    assert document["transitions"][0]["central_charge"] is None
    assert "as at a jump" in document["warnings"][0]["message"] and (tmp_path / "line.png").exists()
