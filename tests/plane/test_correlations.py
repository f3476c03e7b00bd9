"""The correlations of the infinite lattice, against Kasteleyn's matrix, maps of a large square, and sum rules."""

import csv
import json
from math import inf

import numpy as np
import pytest
from known import DATA, codes

from tatami_cli import Region, correlations, thermo

PLANE = Region.plane()
CASES = json.loads((DATA / "correlations.json").read_text())["cases"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['beta']},{case['dimer_beta']}")
def test_values_that_were_found_another_way(case):
    dimer_beta = float(case["dimer_beta"])
    tolerance = 1e-3 if dimer_beta == -inf else 1e-5
    found = correlations(PLANE, case["beta"], dimer_beta, case["range"], tolerance)
    assert found.error <= tolerance and not found.warnings and found.document()["dimer_beta"] == case["dimer_beta"]
    for name in {"monomer", "parallel", "crossed"} & set(case):
        assert abs(getattr(found, name) - case[name]).max() <= found.error + case["within"]


@pytest.mark.parametrize("beta", [0, -1])
def test_the_fluid_looks_the_same_in_a_mirror(beta):
    """The mirror takes pairs that share a channel to pairs that lie many steps apart, which are found another way."""
    found = correlations(PLANE, beta, reach=3)
    assert all(abs(grid - grid[::-1]).max() < 2 * found.error for grid in (found.monomer, found.broken, found.parallel))


@pytest.mark.parametrize(
    ("beta", "dimer_beta", "reach", "within"),
    [
        (0.3, 1, 7, 2e-4),
        pytest.param(-4, -6, 7, 2e-3, marks=pytest.mark.slow),
        pytest.param(3.5, 0, 24, 1e-2, marks=pytest.mark.slow),
    ],
    ids=["fluid", "columns", "stripes"],
)
def test_they_add_up_to_the_responses(beta, dimer_beta, reach, within):
    """`within` is the share of a sum that may lie beyond the range, or in the errors."""
    found = correlations(PLANE, beta, dimer_beta, reach, states=8)
    (totals,) = thermo(PLANE, beta=beta, dimer_beta=dimer_beta, tolerance=1e-6, threads=1)
    assert found.broken.sum() == pytest.approx(totals.heat[0] / beta**2, rel=within)
    assert found.monomer.sum() / 4 == pytest.approx(totals.dimer_variance[0], rel=within, abs=1e-6)
    if totals.phase[0] == "fluid":  # Here upright dimers have the same sum as flat ones.
        peak = found.structure_factor("parallel", np.array([np.pi])).item()
        assert 8 * peak == pytest.approx(totals.susceptibility[0], rel=5 * within)


@pytest.mark.slow
@pytest.mark.parametrize(("beta", "dimer_beta"), [(3.2, 0), (-1, -inf)])
def test_the_bound_holds_against_twice_the_states(beta, dimer_beta):
    rough, fine = (correlations(PLANE, beta, dimer_beta, 2, 1e-8, states=states) for states in (8, 16))
    assert codes(rough) == {"unconverged"} and (rough.states, fine.states) == (8, 16)
    for name in ("monomer", "parallel", "crossed", "broken"):
        assert abs(getattr(rough, name) - getattr(fine, name)).max() <= rough.error < 0.1


def test_the_command(tatami):
    line = "correlations", "plane", "--beta", 0, "--range", 2
    document = tatami.json(*line, "-o", "c.npz")
    assert (document["range"], document["dimer_beta"], document["warnings"]) == (2, 0, [])
    with np.load(tatami.folder / "c.npz") as arrays:
        assert arrays["crossed"].tolist() == document["crossed"] and arrays["error"] == document["error"]
    rows = list(csv.DictReader(tatami(*line, "--format", "csv").out.splitlines()))
    assert len(rows) == 25 and list(rows[0]) == ["dx", "dy", "monomer", "parallel", "crossed", "broken", "error"]
    assert all(float(row["crossed"]) == document["crossed"][int(row["dy"]) + 2][int(row["dx"]) + 2] for row in rows)
    assert "0.23092" in tatami(*line, "-o", "c.svg").out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("8x8 --beta 1", "the plane alone"),
        ("plane --beta 1 --range 65", "--range is 65, past the limit of 64"),
        ("plane --beta 1 --states 193", "--states is 193, past the limit of 192"),
    ],
)
def test_refusals(tatami, line, cause):
    assert cause in tatami("correlations", *line.split(), code=2).err
