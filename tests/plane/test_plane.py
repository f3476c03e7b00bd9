"""The infinite lattice, against another program, published constants, series and finite regions."""

import json
from math import exp, inf, isnan, log, pi, sqrt

import numpy as np
import pytest
from known import DATA, codes

import tatami_cli
from tatami_cli import Region, thermo
from tatami_cli.model.couplings import Couplings
from tatami_cli.plane.finite_entanglement import collapse
from tatami_cli.plane.naming import name_of_phase
from tatami_cli.plane.phases import Phase
from tatami_cli.plane.thermo import plane_thermodynamics, solve
from tatami_cli.results.thermo import Value
from tatami_cli.results.transition import CollapsePoint, PlanePoint, PlaneTransitions
from tatami_cli.support.tasks import one_by_one

PLANE = Region.plane()
KNOWN = json.loads((DATA / "plane.json").read_text())
CATALAN = 0.915965594177219
OTHERS = ("order", "stripes", "columns", "nematic", "dimer_variance", "susceptibility")


def at(beta, dimer_beta=0.0, tolerance=None):
    (found,) = thermo(PLANE, beta=beta, dimer_beta=dimer_beta, tolerance=tolerance, threads=1)
    return found


def up_to(bond_dimension, beta, dimer_beta, tolerance=1e-8):
    return solve(Couplings(beta, dimer_beta), tolerance, lambda: None, bond_dimension)


def is_right_or_withheld(found, truth, within=0.0):
    return isnan(found.value) or abs(found.value - truth) <= found.error + within


def agrees(found, name, value, within=0.0):
    (ours,), (error,) = found.with_error(name)
    return abs(ours - value) <= error + within


@pytest.mark.parametrize("row", KNOWN["rows"], ids=lambda row: f"{row['beta']},{row['dimer_beta']}")
def test_values_of_another_program(row):
    found = at(row["beta"], row["dimer_beta"], 1e-7 if 2 < row["beta"] < 3.3 else None)
    assert not found.warnings and found.energy_err[0] < 1e-5
    assert agrees(found, "ln_Z", row["ln_Z"], row["ln_Z_within"])
    assert all(agrees(found, name, row[name], row["others_within"]) for name in ("energy", "dimers", "order"))
    assert found.phase[0] == ("stripes" if row["order"] else "fluid") and agrees(found, "nematic", 0)
    assert agrees(found, "stripes", 4 * row["order"] ** 2, 8 * row["others_within"])


def test_published_constants():
    ln_z, covered, quarter, half, _ = (each["value"] for each in KNOWN["published"])
    assert agrees(at(0), "ln_Z", ln_z) and agrees(at(0), "dimers", covered / 2)
    assert agrees(at(0, 2.2624481258), "entropy", quarter, 1e-9) and agrees(at(0, 0.8350401960), "entropy", half, 1e-9)
    packed = at(0, -40, 1e-3)
    assert agrees(packed, "ln_Z", CATALAN / pi + 20) and packed.ln_Z_err[0] < 1e-3


def test_close_packed_dimers_are_critical_and_so_have_only_a_least_length():
    found = at(0, -60, 1e-4)
    assert isnan(found.correlation_length[0]) and found.correlation_length_min[0] > 30
    assert agrees(found, "energy", 1 / 4) and not found.warnings and found.phase[0] == "critical"


def test_close_packing_has_the_constants_of_free_dimers():
    """The polarisation is the tilt of the height, whose stiffness gives the susceptibility 8 / pi."""
    (found,) = thermo(PLANE, beta=0, dimer_beta=-inf, tolerance=1e-4, states=16, threads=1)
    assert agrees(found, "ln_Z", CATALAN / pi) and agrees(found, "entropy", CATALAN / pi) and not found.warnings
    assert (found.dimers[0], found.dimer_variance[0], found.phase[0]) == (0.5, 0, "critical")
    assert found.states[0] <= 16 and is_right_or_withheld(Value(*np.ravel(found.with_error("susceptibility"))), 8 / pi)
    assert agrees(at(0, -60, 1e-4), "susceptibility", 8 / pi)


def test_the_entanglement_of_close_packed_dimers_has_the_central_charge_one():
    phase = Phase(Couplings(0, -inf), True, lambda: None)
    for dimension in (4, 6, 8, 12, 16, 24):
        phase.refine(dimension, 1e-6)
    spectra = [each.spectrum for each in phase.fixed_points[1:]]
    slope = np.polyfit([log(each.length) for each in spectra], [each.entanglement for each in spectra], 1)[0]
    assert 6 * slope == pytest.approx(1, abs=0.05)


def test_a_dilute_gas_has_the_responses_of_single_dimers():
    """A dimer mends two faces, and adds one arrow. Each cell has two places for one."""
    found, dimers = at(-1, 4), 2 * exp(-6)
    assert agrees(found, "dimer_variance", dimers, 0.05 * dimers) and found.dimer_variance_err[0] < 0.01 * dimers
    assert agrees(found, "susceptibility", 4 * dimers, 0.2 * dimers) and found.susceptibility_err[0] < 0.04 * dimers


@pytest.mark.parametrize(("beta", "dimer_beta", "gap"), [(1, 0, 0.7744), (2, 0, 0.2326), (0, -6, 0.3179)])
def test_the_extrapolated_length_is_that_of_the_transfer_operator(beta, dimer_beta, gap):
    """The gaps are those of two steps, from `scripts/studies/plane.py lengths`, which extrapolates nothing."""
    found = at(beta, dimer_beta)
    assert agrees(found, "correlation_length", sqrt(2) / gap)
    assert found.correlation_length_err[0] < 0.15 * found.correlation_length[0]


def test_a_large_square_grows_by_the_plane():
    """The second difference of ln Z by the side takes out the walls and the corners."""
    squares = [thermo(Region.square(side), beta=1, dimer_beta=0.3, tolerance=1e-6)[0] for side in (16, 20, 24)]
    for name in ("ln_Z", "energy", "heat", "dimers"):
        values, errors = np.array([each.with_error(name) for each in squares])[..., 0].T
        assert agrees(at(1, 0.3), name, values @ [1, -2, 1] / 32, errors @ [1, 2, 1] / 32 + 1e-5)


def test_a_torus_agrees(sample):
    """The ordered phase needs a far larger torus, which scripts/studies/plane.py runs."""
    path = sample(Region.square(48, boundary="torus"), ladder={"betas": [1.48, 1.5, 1.52]}, mcs=1500, check=False)
    (sampled,), found = thermo(path, beta=1.5), at(1.5)
    for name, most in [("energy", 1e-4), ("heat", 0.01)]:
        value, error = np.ravel(sampled.as_shown(name))
        assert agrees(found, name, value, 5 * error) and error < most


@pytest.mark.parametrize(("beta", "dimer_beta"), [(2.5, 0), (3.2, 0), (-2, -8), (1, -6)])
def test_errors_hold_against_twice_the_bond_dimension(beta, dimer_beta):
    rough, fine = (up_to(bond_dimension, beta, dimer_beta, 0) for bond_dimension in (12, 24))
    for ours, better in [
        *zip(rough[1:5], fine[1:5], strict=True),
        *((rough.others[x], fine.others[x]) for x in OTHERS),
    ]:
        assert abs(ours.value - better.value) <= ours.error < inf
    (length, error), (least, _) = rough.others["correlation_length"], rough.others["correlation_length_min"]
    better = np.fmax(fine.others["correlation_length"].value, fine.others["correlation_length_min"].value)
    assert least <= better if isnan(length) else abs(length - better) <= error
    assert rough.ln_Z.error < 1e-3


def test_attracting_dimers_form_columns():
    """A column's first excitation is a turned pair of dimers, which loses two of their pairs with others."""
    found = at(-4, -30)
    assert found.columns[0] > 0.99 and found.order[0] == 0
    assert found.phase[0] == "columns" and found.nematic[0] > 0.99
    assert found.ln_Z[0] - (15 + 4 / 2) == pytest.approx(np.exp(-8) / 2, rel=0.1)
    assert at(-1, -3).columns[0] < 1e-6


def test_of_two_phases_that_hold_the_one_with_the_larger_z_is_taken():
    """Strongly attracting dimers condense from a gas at J_d = beta, where both phases are nearly perfect."""
    columns, gas = (Phase(Couplings(-20, -19.98), is_ordered, lambda: None) for is_ordered in (True, False))
    for dimension in (4, 6, 8):
        columns.refine(dimension)
        gas.refine(dimension)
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


@pytest.mark.parametrize(("beta", "dimer_beta"), [(8, 0), (14, 0), (20, 0), (12, -4), (30, 20)])
def test_the_cold_follows_its_series(beta, dimer_beta):
    """ln Z begins with w / 2, where w = exp(J_d / 2 - beta) is the weight of a monomer and a broken face. At J_d = 0
    the next term is 2 w^2, as read off beta = 10 to 12. Correlations across the stripes halve in each step,
    but for a term that lengthens them by about 55 w, as the gap of the transfer operator shows at beta = 4."""
    found, w, pair = at(beta, dimer_beta), exp(dimer_beta / 2 - beta), exp(-2 * beta)
    second, rest = (2 * pair, 20 * w**3) if not dimer_beta else (0, 4 * (w**2 + pair))
    assert not found.warnings and found.heat_err[0] < 1e-5 * beta**2
    assert agrees(found, "ln_Z", -dimer_beta / 2 + w / 2 + second, rest)
    assert agrees(found, "heat", beta**2 * (w / 2 + 4 * second), beta**2 * 9 * rest)
    assert isnan(found.correlation_length[0]) or agrees(found, "correlation_length", sqrt(2) / log(2))
    assert not found.correlation_length_min[0] > sqrt(2) / log(2) + 0.001 + 60 * w


@pytest.mark.parametrize("row", KNOWN["rods"], ids=lambda row: str(row["beta"]))
def test_an_mps_that_only_looks_converged_gives_no_wrong_value(row):
    """Eight is the least bond dimension that gives an error. `scripts/studies/plane.py extremes` uses more."""
    found = up_to(8, row["beta"], row["dimer_beta"])
    assert is_right_or_withheld(found.dimers, row["dimers"], row["within"])
    assert is_right_or_withheld(found.others["columns"], 0) and found.phase in ("nematic", None)


def test_a_state_that_may_turn_nematic_with_more_states_has_no_name():
    """Eight states show no order here, but the correlation length is long and has not settled."""
    found = up_to(8, -6, -6.03)
    assert found.others["nematic"].value < 1e-3 and found.phase is None


def test_a_nematic_is_told_from_columns():
    absent, unsure = Value(0, 1e-6), Value(0.1, 0.1)
    values = {"order": absent, "nematic": Value(0.55, 0.01)}
    names = [name_of_phase(values | {"columns": each}, 0.4, -8) for each in (absent, unsure, Value(0.5, 0.01))]
    assert names == ["nematic", None, "columns"]


def test_a_frozen_mps_keeps_its_ln_z_and_loses_its_means():
    """Rods cover 0.39 of the cells here, but a step moves perfect columns towards that by only 1e-13."""
    found = at(-60, -60)
    assert agrees(found, "ln_Z", 60) and np.isnan([found.energy, found.dimers, found.columns, found.heat]).all()
    assert codes(found) == {"unconverged"} and "ln Z has reached the tolerance" in found.warnings[0].message


def test_nearly_frozen_columns_have_an_error_that_covers_their_gaps():
    """A gap has two ends of the weight e, and costs the excess d for each row. So it takes (e / d)^2 of a column, and
    var N is e^2 / d^3, all of which lies within one step of beta."""
    end, excess = exp(-22), 100 * exp(-22)
    found = up_to(8, -44, -44 - excess)
    assert abs(found.dimers.value - (1 - (end / excess) ** 2) / 2) < found.dimers.error < 1e-3
    assert is_right_or_withheld(found.variance, end**2 / excess**3)


def test_a_gas_that_is_stuck_below_a_known_part_of_z_gives_no_wrong_value():
    """Its boundary MPS is a true fixed point. But rods that all lie one way have a larger Z, and 0.13 dimers
    in a cell.
    """
    assert is_right_or_withheld(up_to(8, -33, -33 + exp(-16.5)).dimers, 0.13, 0.01)


@pytest.mark.parametrize("failing", [1, 2, 3])
def test_one_failure_of_an_svd_is_outlived(monkeypatch, failing):
    svd, calls = np.linalg.svd, []

    def fail_once(matrix):
        calls.append(matrix)
        if len(calls) == failing:
            raise np.linalg.LinAlgError("SVD did not converge")
        return svd(matrix)

    monkeypatch.setattr(np.linalg, "svd", fail_once)
    assert agrees(at(0), "ln_Z", KNOWN["published"][0]["value"]) and len(calls) > failing


def test_a_row_that_misses_its_tolerance_says_so():
    (found,) = plane_thermodynamics(np.array([2.88]), [0], None, one_by_one, most_bond_dimension=12)
    assert codes(found) == {"unconverged"} and found.ln_Z_err[0] > 1e-8
    assert agrees(found, "order", 0) and found.phase[0] is None and isnan(found.correlation_length[0])


def test_the_collapse_finds_the_exponents_that_were_put_in():
    rng, points = np.random.default_rng(1), []
    for dimension in (12, 16, 20, 26, 32, 40, 50, 64):
        off = 1e-3 * rng.standard_normal(2)
        for beta in np.linspace(2.0, 2.02, 7):
            length = dimension**1.3 / (1 + 3 * (beta - 2) * dimension)
            x = (beta - 2.001) * length ** (1 / 0.9)
            amplitude = length**-0.15 * np.exp(0.2 * x - 0.02 * x**2 + off[0])
            points.append(
                CollapsePoint(beta, dimension, length, amplitude**2 / 2, 0.7 / 6 * log(length) - 0.1 * x + off[1])
            )
    values, errors = collapse(points)
    assert (abs(values - [2.001, 0.7, 0.9, 0.3]) < 3 * errors).all() and (errors < [1e-3, 0.05, 0.1, 0.02]).all()

    fit = PlanePoint(0, *np.column_stack([values, errors]).ravel(), tuple(points))
    of_order, _ = tatami_cli.figure(PlaneTransitions((fit,), ())).axes
    x, scaled = np.concatenate([line.get_xydata() for line in of_order.lines]).T
    assert len(x) == len(points) and abs(np.log(2 * scaled) / 2 - (0.2 * x - 0.02 * x**2)).max() < 0.03


def test_a_rough_transition_agrees_with_the_tori(monkeypatch):
    monkeypatch.setattr("tatami_cli.plane.transition._SEARCH_BOND_DIMENSION", 16)
    monkeypatch.setattr("tatami_cli.plane.transition._SURELY_ORDERED", 3.1)
    found = tatami_cli.transition(PLANE, states=26, threads=1)
    (point,), (entry,) = found.transitions, found.document()["transitions"]
    assert abs(point.beta_c - 2.884) < 2 * np.hypot(point.beta_c_err, 0.003) < 0.08
    assert set(entry["points"][0]) == {"beta", "states", "correlation_length", "order", "entanglement"}
    assert max(each.states for each in point.points) == 26 and "points" not in found.table()
    assert collapse(point.points)[0][0] == point.beta_c


def test_the_commands(tatami):
    (found,) = tatami.json("thermo", "plane", "--beta", "0,4")["regions"]
    assert (found["region"], found["cells"], found["peak"]) == ({"shape": "plane"}, 1, None)
    assert {"correlation_length_err", "columns_err", "dimer_beta"} <= set(found["rows"][1])
    assert "infinite plane" in tatami("thermo", "plane", "4x4", "--beta", "0,1", "-o", "a.svg").out
    for command in [["run"], ["exact"], ["contract"], ["map", "--beta", 1], ["tilings", "--all"], ["draw"]]:
        assert tatami(*command, "plane", code=2).err.count("\n") == 1
    assert "the plane alone" in tatami("transition", "8x8", code=2).err
    with pytest.raises(tatami_cli.InputError, match="only `thermo`, `transition` and"):
        tatami_cli.count_exactly(PLANE)


def test_close_packing_and_the_states_in_the_commands(tatami):
    line = "thermo", "plane", "--beta", "-4", "--dimer-beta", "-inf,0", "--states", 12
    packed, gas = tatami.json(*line)["regions"]
    assert packed["dimer_beta"] == packed["rows"][0]["dimer_beta"] == "-inf"
    assert (packed["rows"][0]["phase"], gas["rows"][0]["phase"]) == ("columns", "fluid")
    assert list(at(-4).table())[-2:] == ["phase", "states"]
    assert "from 24 up" in tatami("transition", "plane", "--states", 8, code=2).err


@pytest.mark.parametrize(
    ("question", "region", "options", "cause"),
    [
        (thermo, Region.square(4), {"dimer_beta": -inf}, "close packing"),
        (tatami_cli.transition, PLANE, {"dimer_beta": -inf}, "close packing"),
        (thermo, Region.square(4), {"states": 12}, "the plane alone"),
        (thermo, PLANE, {"states": 193}, "the limit of 192"),
    ],
)
def test_close_packing_and_the_states_are_refused_where_they_do_not_apply(question, region, options, cause):
    with pytest.raises(tatami_cli.InputError, match=cause):
        question(region, **options)


def test_the_line_of_transitions_as_it_is_printed(monkeypatch, tmp_path):
    from click.testing import CliRunner

    from tatami_cli.cli.transition import transition

    monkeypatch.setattr("tatami_cli.plane.transition._decay_of_order", lambda at, *_, **__: inf if at.beta < 3 else 0)
    arguments = ["plane", "--dimer-beta", "-1,0", "--format", "json", "-o", str(tmp_path / "line.png")]
    document = json.loads(CliRunner().invoke(transition, arguments, catch_exceptions=False).stdout)
    assert [each["dimer_beta"] for each in document["transitions"]] == [-1, 0]
    assert all(abs(each["beta_c"] - 3) <= each["beta_c_err"] for each in document["transitions"])
    assert document["transitions"][0]["central_charge"] is None
    assert "as at a jump" in document["warnings"][0]["message"] and (tmp_path / "line.png").exists()


@pytest.mark.parametrize("confirming_decay", [inf, 0, np.nan], ids=["melts", "holds", "does not settle"])
def test_a_bracket_that_a_larger_bond_dimension_does_not_confirm_is_withheld(monkeypatch, confirming_decay):
    def decay(couplings, bond_dimension, stepped):
        return confirming_decay if bond_dimension > 24 else inf if couplings.beta < 3 else 0

    monkeypatch.setattr("tatami_cli.plane.transition._decay_of_order", decay)
    found = tatami_cli.transition(PLANE, threads=1)
    assert np.isnan(found.transitions[0][1:-1]).all() and "near beta = 3.00" in found.warnings[0].message
