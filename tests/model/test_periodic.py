"""Tori and cylinders, from the spec to the picture."""

import json
import re
from math import log
from pathlib import Path

import numpy as np
import pytest
from known import DATA, codes, deviations, integers

from tatami_cli import InputError, Region, count_each, count_exactly, reweight, storage, thermo, tilings
from tatami_cli.display.drawing import Sheet
from tatami_cli.display.tiling import as_lines
from tatami_cli.exact import closed_forms
from tatami_cli.inputs.source import read_spec
from tatami_cli.runs import check as periodic_check

KNOWN = json.loads((DATA / "periodic.json").read_text())
ORDER = ["order", "binder", "stripes"]


def torus(width, height):
    return Region.rectangle(width, height, boundary="torus")


def cylinder(width, height):
    return Region.rectangle(width, height, boundary="cylinder")


def region_of(case):
    return Region.rectangle(case["width"], case["height"], boundary=case["boundary"])


@pytest.mark.parametrize("case", KNOWN["tables"], ids=lambda case: str(region_of(case)))
def test_exact_tables(case):
    counts = count_exactly(region_of(case), joint=case["joint"], max_n=None if case["whole"] else 0)
    keys = [",".join(str(index) for index in level if index is not None) for level in integers(counts)]
    assert dict(zip(keys, map(str, counts.integers), strict=True)) == case["g"]
    assert counts.N[0] == counts.headline.N


@pytest.mark.parametrize("sequence", KNOWN["published"], ids=lambda sequence: sequence["source"][-7:])
def test_published_counts(sequence):
    for width, height, boundary, monomers, count in sequence["cases"]:
        counts = count_exactly(Region.rectangle(width, height, boundary=boundary), monomers=monomers, threads=1)
        assert sum(counts.integers) == int(count)


def test_a_count_beyond_one_prime_without_two_colours():
    # The matchings of a ring are the Lucas numbers.
    lucas = [2, 1]
    while len(lucas) <= 201:
        lucas.append(lucas[-1] + lucas[-2])
    assert count_exactly(cylinder(201, 1)).integers == (lucas[201],)


def test_the_closed_form_holds_wherever_it_is_given():
    regions = [torus(width, height) for width in (3, 4, 6) for height in (4, 6, 9, 12)]
    regions += [cylinder(width, height) for width in (4, 5, 6, 8) for height in range(3, 8)]
    forms = {region: form for region in regions if (form := closed_forms.periodic_tatami(region))}
    assert len(forms) == 15
    assert [counts.headline.integer for counts in count_each(list(forms), max_n=0, threads=1)] == list(forms.values())


@pytest.mark.parametrize(
    ("region", "settings", "check"),
    [
        (torus(4, 6), {}, "exact"),
        (torus(3, 4), {"sampler": "paper", "chains": 2}, "exact"),
        (torus(3, 3), {"joint": True, "chains": 2}, "exact"),
        (cylinder(5, 4), {}, "exact"),
    ],
    ids=str,
)
def test_runs_agree_with_exact_tables_and_are_checked(sample, region, settings, check):
    counts = reweight(sample(region, mcs=600, threads=1, **settings))
    exact = count_exactly(region, joint="joint" in settings)
    assert list(integers(counts)) == list(integers(exact)) and counts.headline.N == exact.headline.N
    assert abs(deviations(counts, integers(exact))).max() < 4.5 and counts.headline.ln_g_err < 0.1
    assert (counts.cold_check, counts.warnings, counts.anchors) == (check, (), ())


def test_the_cold_end_of_a_torus_beyond_exact_tables(sample, monkeypatch):
    counts = reweight(sample(torus(12, 12), mcs=800, chains=8, threads=1))
    assert counts.cold_check == "exact" and not counts.warnings
    assert abs(counts.headline.ln_g - log(252)) < 4 * counts.headline.ln_g_err < 0.2
    monkeypatch.setattr(periodic_check, "periodic_tatami", lambda _: 2 * 252)
    contradicted = reweight(sample(torus(12, 12), mcs=200, chains=8, threads=1))
    assert "anchor_check" in codes(contradicted) and contradicted.headline is None  # A closed form is only a check.


@pytest.mark.parametrize(
    ("region", "ladder"),
    [(torus(9, 9), None), (cylinder(9, 10), {"betas": [-3, -2, -1.2, -0.6, 0, 0.4, 0.8, 1.2]})],
    ids=["too wide to count", "the lowest level is missed"],
)
def test_a_cold_end_that_nothing_confirms_gets_a_warning(sample, region, ladder):
    counts = reweight(sample(region, mcs=100, chains=8, ladder=ladder, threads=1))
    assert counts.N[0] > 0 and counts.cold_check is None and "unchecked" in codes(counts)
    assert (counts.headline is None) == bool(ladder)


@pytest.mark.parametrize("sampler", ["bitsliced", "paper"])
@pytest.mark.parametrize("boundary", ["torus", "cylinder"])
def test_the_order_parameter(sample, boundary, sampler):
    cases = [case for case in KNOWN["order"] if case["boundary"] == boundary]
    settings = {"ladder": {"betas": [0, 1, 2, 3, 4]}, "mcs": 800, "warmup": 200, "chains": 2, "threads": 1}
    (found,) = thermo(sample(region_of(cases[0]), sampler=sampler, **settings), beta=[0, 2, 4])
    for name in ORDER:
        values, errors = found.with_error(name)
        assert (abs(values - [case[name] for case in cases]) < 4.5 * errors).all() and errors.max() < 0.06


def test_a_picture_has_each_tile_and_each_dot_once(sample):
    for region in (torus(5, 3), cylinder(3, 4)):
        path = sample(region, ladder={"betas": [-1, 0]}, mcs=1, warmup=1, chains=1, check=False, threads=1)
        tiling = storage.load(path).lowest_tiling()
        for shift in range(3):  # so that each dimer lies across a seam at some time
            moved = np.roll(tiling, (shift * (region.boundary == "torus"), shift), axis=(1, 2))
            sheet, cells = Sheet.of(region, [moved], ""), []
            for kind, places in sheet.tiles.items():
                cells += [(y + dy, x + dx) for y, x in places for dy in range(kind.height) for dx in range(kind.width)]
            assert sorted(map(tuple, np.mod(cells, region.mask.shape))) == list(np.ndindex(region.mask.shape))
            assert (np.max(cells, axis=0) < (sheet.height, sheet.width)).all()
            broken = region.lattice.broken(tiling).sum()
            assert len(sheet.dots) == "".join(as_lines(region, moved, 80)).count("●") == broken


def test_a_dimer_across_a_seam_sticks_out():
    tiling = np.zeros((2, 3, 3), bool)
    tiling[0, 0, 2] = tiling[1, 2, 1] = True
    assert [line.rstrip() for line in as_lines(torus(3, 3), tiling, 80)] == [
        "    ┌───┐",
        "┌─●─●─┬─┘",
        "├─●─●─●",
        "└─┤ ├─┘",
        "  └─┘",
    ]


@pytest.mark.parametrize(
    ("name", "boundary", "message"),
    [
        ("aztec-3", "torus", "region.boundary cannot be used: only a square or a rectangle can be a torus"),
        (DATA / "pictures/plan.txt", "cylinder", "only a square or a rectangle can be a cylinder"),
        ("5x2", "torus", "region.boundary cannot be used: the height of a torus wraps, so it must be 3 or more, not 2"),
        ("2x5", "cylinder", "the width of a cylinder wraps"),
    ],
)
def test_what_cannot_wrap_is_refused(name, boundary, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_spec(Path(name), [f"region.boundary={boundary}"])


def test_python_refuses_likewise():
    with pytest.raises(InputError, match="only a square or a rectangle"):
        Region.from_mask(np.ones((4, 4)), boundary="torus")
    with pytest.raises(InputError, match="tilings of a cylinder cannot be listed"):
        next(tilings(cylinder(4, 4)))
    with pytest.raises(InputError, match="out of reach"):
        count_exactly(torus(20, 20), max_n=0)


def test_an_odd_torus_from_the_command_line(tatami):
    tatami("run", "5x4", "--threads", 1, region_boundary="torus", run_mcs=50, run_seed=1, run_chains=16)
    (found,) = thermo(tatami.folder / "5x4.h5")
    assert found.region.boundary == "torus" and found.energy.all()
    assert [getattr(found, name) for name in ORDER] == [None] * 3
    assert "odd period" in tatami("draw", "5x4.h5", "--arrows", "-o", "a.svg", code=2).err
