import os
import pty
import signal
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from math import log

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import EXACT, PUBLISHED, brute_force, drawn, integers, reference

from tatami_cli import InputError, Region, TatamiError, count_exactly, reweight
from tatami_cli.exact.closed_forms import square_tatami, square_tatami_by_monomers
from tatami_cli.exact.islands import islands
from tatami_cli.exact.job import Job
from tatami_cli.exact.rank import Rank
from tatami_cli.exact.route import best_route
from tatami_cli.exact.top import Top
from tatami_cli.exact.transfer import Transfer


@st.composite
def regions(draw):
    height, width = draw(st.sampled_from([(4, 4), (3, 5), (5, 3), (2, 7), (1, 6)]))
    mask = np.ones((height, width), bool)
    mask.flat[list(draw(st.sets(st.integers(0, mask.size - 1), min_size=2, max_size=mask.size // 2)))] = False
    return Region.from_mask(mask, boundary=draw(st.sampled_from(["wall", "open"])))


@pytest.mark.parametrize("name", EXACT)
def test_reference_cases_digit_for_digit(name):
    region, table = reference(name)
    max_n = None if EXACT[name]["whole"] else min(max(table)[0], 1)  # g(2) of order 16 would take 20 seconds
    table = {key: count for key, count in table.items() if max_n is None or key[0] <= max_n}
    assert integers(count_exactly(region, max_n=max_n, joint=EXACT[name]["joint"])) == table


@cache
def table_of(shape, sizes, max_n, joint):
    return count_exactly(getattr(Region, shape)(*sizes), max_n=max_n, joint=joint)


def published_count(case):
    sizes = (case["order"],) if case["shape"] == "aztec" else (case["width"], case["height"])
    counts = table_of(case["shape"], sizes, case.get("N"), "M" in case)
    if "N" not in case and "M" not in case:
        return sum(counts.integers)
    return getattr(counts.level(case.get("N"), case.get("M")), "integer", 0)


@pytest.mark.parametrize("sequence", PUBLISHED)
def test_published_counts(sequence):
    # Larger whole tables take from seconds to more memory than there is.
    quick = [
        c for c in PUBLISHED[sequence]["cases"] if "N" in c or (c.get("width", 0) <= 10 and c.get("order", 0) <= 6)
    ]
    assert [published_count(case) for case in quick] == [int(case["count"]) for case in quick] != []


@given(regions())
def test_whole_tables_and_the_top_equal_brute_force(region):
    table, top = brute_force(region), Top(region.lattice)
    counts = count_exactly(region, joint=True)
    assert integers(counts) == table
    by_n = Counter({n: level for (n, _), level in integers(count_exactly(region)).items()})
    assert by_n == {level.N: level.integer for level in counts.marginal("N").levels}
    assert (top.count, top.count_below) == (by_n[region.lattice.n_max], by_n[region.lattice.n_max - 1])


@given(regions(), st.integers(0, 3), st.booleans())
def test_both_methods_equal_brute_force_on_the_lowest_levels(region, extra, joint):
    table = brute_force(region)
    parts = list(islands(region.lattice.edges, region.lattice.faces))
    if len(parts) == 1:
        fixed = region.lattice.n_max - int(parts[0].faces.sum())
        job = Job(max(0, min(table)[0] - fixed - 1 + extra), joint, 1, 1e9, lambda *_: None)
        expected = Counter()
        for (n, m), count in table.items():
            if n - fixed <= job.max_n:
                expected[n - fixed, m * joint] += count
        with ThreadPoolExecutor(1) as pool:
            assert Rank(parts[0], job).count(pool) == expected
            assert Transfer(best_route(parts[0]), job).count(pool) == expected
    assert integers(count_exactly(region, max_n=extra, joint=True)) == {k: v for k, v in table.items() if k[0] <= extra}


@pytest.mark.parametrize("side", [1, 2, 3, 7, 14, 15])
def test_the_closed_forms(side):
    counts = count_exactly(Region.square(side), max_n=0, joint=True)
    formula = {m: square_tatami_by_monomers(side, m) for m in range(side**2 + 1)}
    assert {side**2 - 2 * level.M: level.integer for level in counts.levels} == {m: t for m, t in formula.items() if t}
    assert counts.headline.integer == square_tatami(side)


def test_a_long_strip_prints_all_its_digits(tatami):
    fibonacci, following = 1, 1
    for _ in range(21_000):
        fibonacci, following = following, fibonacci + following
    result = tatami.json("exact", "spec.toml", region_shape="rectangle", region_width=21_000, region_height=1)
    digits = result["headline"]["g"]
    assert len(digits) > 4300 and int(digits[-4000:]) == fibonacci % 10**4000
    assert result["headline"]["ln_g"] == pytest.approx(log(fibonacci)) and result["headline"]["ln_g_err"] == 0


def test_a_huge_count_prints_in_python():
    assert len(str(count_exactly(Region.rectangle(21_000, 1)).headline)) > 4300


def test_a_comb_of_corridors_is_normalised_and_a_wide_mesh_needs_a_joint_run(sample, tmp_path):
    comb = drawn("#" * 61, *["#." * 30 + "#"] * 40)
    assert Top(comb.lattice).count == count_exactly(comb).integers[0]
    mesh = drawn(*["#" * 61, "#." * 30 + "#"] * 30)
    with pytest.raises(InputError, match="joint = true"):
        sample(mesh)
    assert not list(tmp_path.iterdir())
    small = drawn("#####", "#.#.#", "#####")
    headline = reweight(sample(small, joint=True)).headline
    assert abs(headline.ln_g - log(brute_force(small).total())) < 5 * headline.ln_g_err < 0.05


@pytest.mark.parametrize(("size", "max_n"), [(20, None), (1000, None), (1000, 0), (64, 3)])
def test_what_is_out_of_reach_is_refused(size, max_n):
    with pytest.raises(InputError, match=r"out of reach.*tatami run"):
        count_exactly(Region.square(size), max_n=max_n)


def test_what_outgrows_its_memory_stops():
    with pytest.raises(TatamiError, match="outgrew its memory limit"):
        count_exactly(Region.aztec(12), max_n=2, max_memory_gb=0.03)


def test_ctrl_c_stops_it(tatami):
    screen, terminal = pty.openpty()
    process = tatami.start(
        "exact",
        "spec.toml",
        "--max-n",
        0,
        region_size=100,
        stderr=terminal,
        env={"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with os.fdopen(screen, "rb", buffering=0) as shown, os.fdopen(terminal, "wb"):
        seen = b""
        while b"rank compression" not in seen:
            seen += shown.read(1000)
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[0] == "" and process.returncode == -signal.SIGINT


def test_the_lowest_levels_give_no_sum_over_n():
    with pytest.raises(InputError, match="whole table"):
        count_exactly(Region.square(4), joint=True, max_n=0).marginal("M")
