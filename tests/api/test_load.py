"""Python loads what the commands have saved, and reads a tiling as grids."""

import json
import pickle

import numpy as np
import pytest

from tatami_cli import InputError, Region, contract, count_exactly, load, local_means, reweight, thermo, tilings

SQUARE = Region.square(4)


def through_json(document, folder):
    (folder / "saved.json").write_text(json.dumps(document))
    return load(folder / "saved.json")


def assert_comes_back(counts, folder):
    loaded = through_json(counts.document(), folder)
    assert loaded.table() == counts.table() and loaded.region.identity == counts.region.identity
    for name in ("headline", "left_out", "finished", "anchors", "cold_check", "warnings", "integers"):
        assert getattr(loaded, name) == getattr(counts, name), name
    return loaded


def test_exact_and_contracted_counts_come_back_whole(tmp_path):
    for counts in count_exactly(SQUARE), count_exactly(SQUARE, joint=True), contract(Region.square(12), 0.1):
        assert_comes_back(counts, tmp_path)
    each = {"each": "region.size", "results": [count_exactly(Region.square(side)).document() for side in (2, 3)]}
    assert [counts.headline.integer for counts in through_json(each, tmp_path)] == [6, 22]


def test_a_run_comes_back_from_its_file_and_from_its_json(sample, tmp_path):
    path = sample(SQUARE, mcs=100)
    counts = reweight(path)
    assert load(path).table() == counts.table() and load(path).replicates is not None
    assert counts.anchors and assert_comes_back(counts, tmp_path).replicates is None
    assert not through_json(counts.document() | {"finished": False}, tmp_path).finished


def test_a_joint_run_keeps_its_levels_and_its_sums(sample, tmp_path):
    counts = reweight(sample(SQUARE, mcs=100, joint=True))
    loaded = assert_comes_back(counts, tmp_path)
    assert loaded.level(N=2) == counts.level(N=2) and loaded.level(2, 4) == counts.level(2, 4)
    assert_comes_back(counts.marginal("M"), tmp_path)
    with pytest.raises(InputError, match="needs the blocks"):
        loaded.marginal("M")


def test_load_names_what_it_cannot_take(tmp_path):
    with pytest.raises(InputError, match="results of `thermo`"):
        through_json(thermo(SQUARE, beta=1).document(), tmp_path)
    (tmp_path / "empty.json").touch()
    with pytest.raises(InputError, match=r"empty\.json: the file is empty"):
        load(tmp_path / "empty.json")
    with pytest.raises(InputError, match="takes the path"):
        load(4)


def test_the_grids_of_all_tatami_tilings_average_to_the_local_means():
    region = Region.from_rows(["####.", "#<>##", "#####"])
    every, means = list(tilings(region)), local_means(region, np.inf)
    for name in ("monomer", "east", "south", "broken"):
        grids = np.array([getattr(tiling, name) for tiling in every])
        assert grids.dtype == bool and grids.mean(axis=0) == pytest.approx(
            np.nan_to_num(getattr(means, name)), abs=1e-4
        )


@pytest.mark.parametrize("boundary", ["wall", "open"])
def test_a_point_is_broken_where_four_tiles_meet(boundary):
    region = Region.from_rows(["###.", "####", ".###"], boundary=boundary)
    drawn = pickle.loads(pickle.dumps(list(tilings(region, random=20, seed=1, beta=0))))
    for tiling in drawn:
        rows, monomers = tiling
        marks = [row + "." for row in [*rows, "...."]]
        for y, x in np.ndindex(3, 4):
            window = marks[y][x : x + 2] + marks[y + 1][x : x + 2]
            is_mended = "<" in window[::2] or "^" in window[:2]
            counts = window[0] != "." and (boundary == "open" or "." not in window)
            assert tiling.broken[y, x] == (counts and not is_mended)
        assert tiling.monomer.sum() == monomers
    assert sum(tiling.broken.sum() for tiling in drawn) > 10
