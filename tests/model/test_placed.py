"""Tiles that are placed in advance, by every method."""

import json
from collections import Counter
from math import log

import numpy as np
import pytest
from known import (
    DATA,
    brute_force,
    cells_of,
    codes,
    deviations,
    forbid_exact_tables,
    integers,
    meeting_points,
    tilings_of,
    with_placed_tiles,
)  # fmt: skip

import tatami_cli
from tatami_cli import Region

PLACED = json.loads((DATA / "placed.json").read_text())


def by_n(joint):
    table = Counter()
    for (n, _), count in joint.items():
        table[n, None] += count
    return dict(table)


def small_regions(count):
    rng = np.random.default_rng(37)
    while count:
        height, width = [(4, 4), (3, 5), (5, 3), (2, 7), (3, 4)][count % 5]
        region = with_placed_tiles(rng, ["wall", "wall", "open"][count % 3], height, width, rng.integers(1, 6))
        if region.placed:
            count -= 1
            yield region


def vortex(side):
    rows = [["#"] * side for _ in range(side)]
    middle = side // 2
    for y, marks in enumerate(["<>^", "^ov", "v<>"], middle - 1):
        rows[y][middle - 1 : middle + 2] = marks
    return Region.from_rows(map("".join, rows))


@pytest.mark.parametrize("name", PLACED)
def test_tables_of_another_program(name):
    case = PLACED[name]
    table = {(*map(int, key.split(",")), None)[:2]: int(count) for key, count in case["g"].items()}
    region = Region.from_rows(case["mask"], boundary=case["boundary"])
    max_n = None if case["whole"] else max(table)[0]
    assert integers(tatami_cli.count_exactly(region, joint=case["joint"], max_n=max_n)) == table


def test_exact_tables_equal_brute_force():
    for region in small_regions(300):
        table = dict(brute_force(region))
        counts = tatami_cli.count_exactly(region, joint=True)
        assert integers(counts) == table, region.lines()
        assert min(table)[0] == counts.headline.N
        assert integers(tatami_cli.count_exactly(region)) == by_n(table)
        monomers = region.cells - 2 * min(table)[1]
        low = {key: count for key, count in table.items() if key[0] <= 2 and key[1] == min(table)[1]}
        assert integers(tatami_cli.count_exactly(region, max_n=2, monomers=monomers)) == low


def test_sweeps_by_diagonals_agree_with_transfers(monkeypatch):
    rng = np.random.default_rng(1)
    regions = [with_placed_tiles(rng, "wall", 8, 7, 3) for _ in range(12)]
    tables = [integers(tatami_cli.count_exactly(region, joint=True)) for region in regions]
    monkeypatch.setattr("tatami_cli.exact.count.hopeful_transfer", lambda *_: None)
    for region, table in zip(regions, tables, strict=True):
        low = {key: count for key, count in table.items() if key[0] <= 2}
        assert integers(tatami_cli.count_exactly(region, max_n=2, joint=True)) == low
        for dimers in {m for _, m in low}:
            found = tatami_cli.count_exactly(region, max_n=2, monomers=region.cells - 2 * dimers)
            assert integers(found) == {key: count for key, count in low.items() if key[1] == dimers}


def images(rows):
    """Under all rotations and reflections."""
    for _ in range(4):
        rows = ["".join(column).translate(str.maketrans("<>^v", "^v<>")) for column in zip(*rows, strict=True)]
        yield tuple(rows)
        rows = [row[::-1].translate(str.maketrans("<>", "><")) for row in rows]
        yield tuple(rows)


def test_the_list_has_the_tatami_tilings_and_symmetries_keep_the_placed_tiles():
    symmetric = [["####", "#<>#", "#<>#", "####"], ["###", "#o#", "###"], ["<>##", "####", "####", "##oo"]]
    symmetric += [["<>#^", "###v", "^###", "v#<>"], ["<>", "oo"], ["<>", "<>"], ["oo<>", "oo<>"], ["o####"] * 2]
    for region in [*small_regions(90), *map(Region.from_rows, symmetric)]:
        cells = cells_of(region)
        tatami = [each for each in tilings_of(region) if not meeting_points(cells, each, region.boundary)]
        listed = list(tatami_cli.tilings(region))
        assert {next(tilings_of(Region.from_rows([*each.rows, "", "#"]))) for each in listed} == set(tatami)
        assert len(listed) == len(tatami)
        keeps = [image == tuple(region.lines()) for image in images(region.lines())]
        orbits = {min(image for image, ok in zip(images(each.rows), keeps, strict=True) if ok) for each in listed}
        assert len(list(tatami_cli.tilings(region, distinct=True))) == len(orbits), region.lines()
        if listed:
            fewest = min(each.monomers for each in listed)
            assert list(tatami_cli.tilings(region, monomers="fewest")) == [t for t in listed if t.monomers == fewest]
            assert all(each in listed for each in tatami_cli.tilings(region, random=3, seed=1))


def test_a_vortex_decides_the_whole_tiling():
    assert tatami_cli.count_exactly(vortex(100), max_n=0).headline.integer == 1


RUNS = {
    "a hearth": ["######", "######", "##o###", "######", "######", "######"],
    "no tatami tiling": PLACED["three-tiles-7x6"]["mask"],
    "a vortex": vortex(7).lines(),
    "always broken": ["oo####", "oo####", "###<>#", "######", "##.###"],
}


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize(
    ("boundary", "settings"),
    [("wall", {}), ("open", {}), ("wall", {"sampler": "paper"}), ("wall", {"joint": True})],
)
def test_runs_agree_with_exact_tables(sample, name, boundary, settings):
    region = Region.from_rows(RUNS[name], boundary=boundary)
    exact = tatami_cli.count_exactly(region, joint="joint" in settings)
    path = sample(region, target_error=0.03, **settings)
    for counts in (tatami_cli.reweight(path), tatami_cli.reweight(path, anchors=False)):
        assert counts.region.lines() == RUNS[name]
        assert set(integers(counts)) <= set(integers(exact))
        assert counts.headline.N == exact.headline.N
        assert abs(counts.headline.ln_g - exact.headline.ln_g) < 5 * counts.headline.ln_g_err < 0.5
        assert abs(deviations(counts, integers(exact))).max() < 5
        assert not codes(counts)


def test_the_order_parameter_has_the_placed_dimers(sample):
    region = Region.from_rows(["<>##", "####", "#^##", "#v##"])
    cells, weights, squares = cells_of(region), [], []
    for dimers in tilings_of(region):
        arrows = sum(np.subtract(second, first) * (-1) ** sum(first) for first, second in dimers)
        weights.append(np.exp(-len(meeting_points(cells, dimers, "wall"))))
        squares.append(arrows @ arrows / 8**2)
    for sampler in ("bitsliced", "paper"):
        (found,) = tatami_cli.thermo(sample(region, mcs=3000, sampler=sampler), beta=1)
        assert abs(found.order[0] - np.average(squares, weights=weights)) < 5 * found.order_err[0] < 0.01


def test_contracted_levels_are_within_their_bounds(monkeypatch):
    forbid_exact_tables(monkeypatch)
    rng = np.random.default_rng(2)
    regions = [with_placed_tiles(rng, boundary, 9, 10, 4) for boundary in ("wall", "open") * 2]
    for region in [*regions, vortex(10)]:
        exact, table = integers(tatami_cli.count_exactly(region)), tatami_cli.contract(region, 1e-3, whole=True)
        assert len(table.levels) >= len(exact) - 2
        assert sum(level.ln_g_err > 0 for level in table.levels) > 30
        assert all(abs(at.ln_g - log(exact[at.N, None])) <= at.ln_g_err + 1e-12 for at in table.levels)


def test_no_tatami_tiling_is_said_plainly_with_the_least_n(tatami):
    (tatami.folder / "room.txt").write_text("\n".join(RUNS["no tatami tiling"]))
    said = "placed tiles leave no tatami tiling, and the least N is 1"
    assert said in tatami("exact", "room.txt", "--max-n", 0).err
    assert said in tatami("tilings", "room.txt", "--all").err
    assert said in tatami("exact", "room.txt", "--monomers", "fewest", code=2).err
    assert "no tatami tiling.\n\nTilings at the lowest N: g(1) = 45" in tatami("exact", "room.txt").out
    (tatami.folder / "table.json").write_text(tatami("exact", "room.txt", "--format", "json", run_joint=True).out)
    assert tatami.json("thermo", "table.json", "--beta", 30)["regions"][0]["rows"][0]["dimers"] == pytest.approx(18.8)


def test_a_region_with_no_free_cell(tmp_path):
    region = Region.from_rows(["oo<>", "oo<>"])
    assert integers(tatami_cli.count_exactly(region, joint=True)) == {(2, 2): 1}
    assert integers(tatami_cli.contract(region)) == {(2, None): 1}
    with pytest.raises(tatami_cli.InputError, match="nothing to sample"):
        tatami_cli.run(region, tmp_path / "run.h5")


def test_a_run_is_not_resumed_with_other_tiles(sample):
    path = sample(Region.from_rows(["###", "#o#", "###"]), mcs=100)
    with pytest.raises(tatami_cli.TatamiError, match="region"):
        tatami_cli.run(Region.from_rows(["###", "##o", "###"]), path, mcs=100, seed=1, chains=16)
