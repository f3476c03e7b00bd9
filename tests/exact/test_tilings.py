"""The list of all tatami tilings, and those drawn at random."""

import json
import os
import pty
import subprocess
from collections import Counter
from contextlib import suppress
from itertools import islice
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import LAYOUTS, cells_of, drawn, meeting_points, regions
from known import tilings as every_tiling
from scipy import stats

from tatami_cli import InputError, Region, tilings
from tatami_cli.exact.by_diagonals.tilings import NumberedTilings
from tatami_cli.exact.closed_forms import square_tatami, square_tatami_by_monomers
from tatami_cli.exact.job import Job

IRREGULAR = [drawn("###.", "####", ".###"), drawn("####", "#.##", "###.", "..#."), drawn("##.#", "##.#", "###.")]


def by_brute_force(region):
    cells, found = cells_of(region), []
    for dimers in every_tiling(cells):
        if not meeting_points(cells, dimers, "wall"):
            letters = np.where(region.mask, "o", ".")
            for first, second in dimers:
                letters[first], letters[second] = "<>" if first[0] == second[0] else "^v"
            found.append(tuple(map("".join, letters)))
    return found


def images(rows):
    grid = np.array([list(row) for row in rows])
    for _ in range(4):
        grid = np.vectorize(dict(zip("<>^vo.", "v^<>o.", strict=True)).get)(np.rot90(grid))
        yield tuple(map("".join, grid))
        yield tuple("".join(row[::-1]).translate(str.maketrans("<>", "><")) for row in grid)


@given(regions(), st.none() | st.integers(0, 6))
def test_the_list_equals_brute_force(region, monomers):
    region = Region.from_mask(region.mask)
    expected = [rows for rows in by_brute_force(region) if monomers in (None, "".join(rows).count("o"))]
    found = list(tilings(region, monomers=monomers))
    assert sorted(tuple(each.rows) for each in found) == sorted(expected)
    assert all(each.monomers == str(each).count("o") for each in found)


@pytest.mark.parametrize(
    "region",
    [Region.square(4), Region.aztec(2), drawn(".##", "###", "##."), drawn("##.", "###", ".##"), *IRREGULAR[:2]],
)
def test_distinct_keeps_the_first_of_each_set(region):
    expected, seen = [], set()
    for rows in (tuple(each.rows) for each in tilings(region)):
        if rows not in seen:
            expected.append(rows)
            seen.update(images(rows))
    assert [tuple(each.rows) for each in tilings(region, distinct=True)] == expected


@pytest.mark.parametrize("sequence", ["A068926", "A068927", "A068929"])
def test_published_numbers_of_distinct_layouts(sequence):
    most = int(os.environ.get("TATAMI_TEST_LAYOUTS", 2000))
    cases = [case for case in LAYOUTS[sequence]["cases"] if int(case["count"]) < most]
    rooms = [Region.rectangle(case["width"], case["height"]) for case in cases]
    found = [sum(1 for _ in tilings(room, monomers=0, distinct=True)) for room in rooms]
    assert found == [int(case["count"]) for case in cases] != []


@pytest.mark.parametrize("region", IRREGULAR)
def test_a_random_tiling_is_uniform_and_a_bias_would_show(region):
    every = by_brute_force(region)
    draws = [tuple(each.rows) for each in tilings(region, random=100 * len(every), seed=1)]

    def p_value(sample):
        seen = Counter(sample)
        assert set(seen) <= set(every)
        return stats.chisquare([seen[rows] for rows in every]).pvalue

    assert p_value(draws) > 1e-3
    assert p_value(rows for index, rows in enumerate(draws) if rows[0][0] != "o" or index % 4) < 1e-3


def test_the_monomers_of_a_large_square_follow_the_closed_form():
    seen = Counter(max(each.monomers, 30) for each in tilings(Region.square(40), random=1000, seed=1))
    shares = {m: square_tatami_by_monomers(40, m) / square_tatami(40) for m in range(32, 41, 2)}
    shares[30] = 1 - sum(shares.values())
    observed, expected = zip(*((seen[m], 1000 * share) for m, share in shares.items()), strict=True)
    assert stats.chisquare(observed, expected).pvalue > 1e-3


def test_numbers_beyond_one_prime():
    strip = Region.rectangle(300, 1)  # It has 2^208 tilings. Far from its ends, 5^-1/2 of the cells are monomers.
    draws = [each.rows[0] for each in tilings(strip, random=2000, seed=1)]
    assert not any(row.replace("<>", "").strip("o") for row in draws)
    alone = np.mean([[mark == "o" for mark in row[10:-10]] for row in draws], axis=0)
    assert abs(alone - 5**-0.5).max() < 5 * 0.5 / 2000**0.5
    assert len({each.rows[0] for each in islice(tilings(strip), 50)}) == 50


def test_a_seed_gives_the_same_tilings_everywhere():
    found = [each.rows for each in tilings(Region.rectangle(4, 3), random=2, seed=7)]
    assert found == [["^^o^", "vv^v", "<>vo"], ["o^<>", "^v<>", "v<>o"]]


def test_the_command(tatami):
    listed = tatami("tilings", "3x2", "--all", "--monomers", 0, "--format", "jsonl")
    assert "has 3 tatami tilings with 0 monomers" in listed.err
    assert {"rows": ["<>^", "<>v"], "monomers": 0} in map(json.loads, listed.out.splitlines())
    assert tatami("tilings", "3x2", "--all", "--monomers", 0, "--distinct").out.splitlines()[0].count("┌") == 2
    drawn_once = tatami("tilings", "8x8", "--random", 3)
    seed = drawn_once.err.split("--seed ")[1].strip(".\n")
    assert tatami("tilings", "8x8", "--random", 3, "--seed", seed).out == drawn_once.out

    for region, options in [("7x10", ["--monomers", 0]), ("4x4", ["--set", "region.boundary=open"])]:
        empty = tatami("tilings", region, "--all", *options)
        assert "no tatami tilings" in empty.err and not empty.out
    for bad in [[], ["--all", "--random", 1], ["--random", 1, "--distinct"], ["--all", "-o", "x.doc"]]:
        tatami("tilings", "3x3", *bad, code=2)
    assert "out of reach" in tatami("tilings", "1000x1000", "--all", code=2).err


def test_a_sheet(tatami):
    tatami("tilings", "3x3", "--all", "-o", "sheet.svg")
    boxes = ElementTree.parse(tatami.folder / "sheet.svg").iter("{http://www.w3.org/2000/svg}rect")
    assert sum(int(box.get("width")) * int(box.get("height")) for box in boxes) == 22 * 9
    assert "Only the first 500" in tatami("tilings", "8x8", "--all", "-o", "sheet.png").err
    assert (tatami.folder / "sheet.png").read_bytes().startswith(b"\x89PNG")


def test_a_huge_list_streams_and_is_not_poured_into_a_terminal(tatami):
    process = tatami.start("tilings", "40x40", "--all", "--format", "jsonl")
    assert len(json.loads(process.stdout.readline())["rows"]) == 40
    process.stdout.close()
    assert process.wait() == 141 and "63,771,674,411,010" in process.stderr.read()

    assert "Only the first 200" in on_a_terminal(tatami, "tilings", "20x20", "--all").err


def on_a_terminal(tatami, *arguments):
    screen, terminal = pty.openpty()
    process, shown = tatami.start(*arguments, stdout=terminal, stderr=subprocess.PIPE, env={"COLUMNS": "80"}), b""
    os.close(terminal)
    with suppress(OSError):
        while chunk := os.read(screen, 10**5):
            shown += chunk
    os.close(screen)
    tatami.finish(process).out = shown.decode()
    return process


@pytest.mark.parametrize("arguments", [["90x2"], ["2x120", "--format", "jsonl"]])
def test_a_region_too_large_for_the_terminal_is_not_printed(tatami, arguments):
    done = on_a_terminal(tatami, "tilings", *arguments, "--random", 3)
    assert not done.out and "too large for this terminal" in done.err


def test_distinct_tilings_are_counted_also_past_those_shown(tatami):
    distinct = {min(images(each.rows)) for each in tilings(Region.rectangle(2, 9))}
    done = on_a_terminal(tatami, "tilings", "2x9", "--all", "--distinct")
    assert "Only the first 200" in done.err and f"that is {len(distinct)} distinct tilings" in done.err


def test_a_list_reports_its_progress():
    reports = []
    job = Job(0, False, 1, 1e9, lambda _, done, total: reports.append((done, total)))
    numbered = NumberedTilings(Region.square(4), job)
    reports.clear()
    list(numbered.all(distinct=True))
    assert len(reports) > 2 and reports == sorted(set(reports)) and {total for _, total in reports} == {66}


def test_the_iterator_tells_its_total_and_the_seed_that_repeats_it():
    found = tilings(Region.square(4), random=3)
    assert found.total == square_tatami(4)
    assert list(found) == list(tilings(Region.square(4), random=3, seed=found.seed))


def test_very_many_monomers():
    assert list(tilings(Region.square(20), monomers=300)) == []
    with pytest.raises(InputError, match="at most 256"):
        tilings(Region.rectangle(400, 1), monomers=300)


def test_slips_in_python_are_named():
    with pytest.raises(InputError, match="distinct"):
        tilings(Region.square(3), random=1, distinct=True)
