"""Answers made another way than by the product, and the test of agreement with them."""

import json
from collections import Counter
from math import inf, log
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from tatami_cli import Region
from tatami_cli.model.lattice import MARGIN
from tatami_cli.support.choice import Quote

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests/data"
EXACT = json.loads((DATA / "exact.json").read_text())
HALLS = json.loads((DATA / "halls.json").read_text())
LARGE = json.loads((DATA / "large.json").read_text())
LARGE_NAMES = [name if name == "square-32" else pytest.param(name, marks=pytest.mark.slow) for name in LARGE]
LAYOUTS = json.loads((DATA / "layouts.json").read_text())
PUBLISHED = json.loads((DATA / "published.json").read_text())


def drawn(*lines, boundary="wall"):
    return Region.from_mask([[mark == "#" for mark in line] for line in lines], boundary=boundary)


def reference(name):
    """A region, and its counts by (N, M), with M None unless the case is joint."""
    case = EXACT[name]
    table = {(*map(int, key.split(",")), None)[:2]: int(count) for key, count in case["g"].items()}
    return drawn(*case["mask"], boundary=case["boundary"]), table


def large(name):
    return drawn(*LARGE[name]["mask"], boundary=LARGE[name]["boundary"])


def cells_of(region):
    return {(int(y), int(x)) for y, x in np.argwhere(region.mask)}


def tilings(cells):
    """Every tiling, as the set of its dimers."""
    if not cells:
        yield frozenset()
        return
    y, x = first = min(cells)
    yield from tilings(cells - {first})
    for partner in cells & {(y, x + 1), (y + 1, x)}:
        for rest in tilings(cells - {first, partner}):
            yield rest | {(first, partner)}


def placed_in(region):
    """The cells and the dimers of its placed tiles."""
    marks = {(y, x): mark for y, line in enumerate(region.lines()) for x, mark in enumerate(line) if mark in "o<>^v"}
    dimers = {((y, x), (y + (mark == "^"), x + (mark == "<"))) for (y, x), mark in marks.items() if mark in "<^"}
    return set(marks), frozenset(dimers)


def tilings_of(region):
    taken, placed = placed_in(region)
    return (dimers | placed for dimers in tilings(cells_of(region) - taken))


def with_placed_tiles(rng, boundary, height, width, tiles):
    """A random mask, with up to so many tiles placed on it."""
    marks = np.where(rng.random((height, width)) < rng.choice([0, 0.15]), ".", "#")
    marks[0, 0] = "#"
    for y, x, kind in zip(*rng.integers(0, [[height], [width], [3]], (3, tiles)), strict=True):
        spot = marks[y : y + 1 + (kind == 2), x : x + 1 + (kind == 1)]
        if (spot == "#").all() and spot.size == 1 + (kind > 0) and (y or x):
            spot.flat = list(["o", "<>", "^v"][kind])
    return Region.from_rows(map("".join, marks), boundary=boundary)


def meeting_points(cells, dimers, boundary):
    """The points at which four different tiles meet, each named by the cell to its upper left."""
    tile = {second: first for first, second in dimers}
    points = set()
    for y, x in {(y - dy, x - dx) for y, x in cells for dy in (0, 1) for dx in (0, 1)}:
        around = {(y, x), (y, x + 1), (y + 1, x), (y + 1, x + 1)}
        if (boundary == "open" or around <= cells) and len({tile.get(cell, cell) for cell in around}) == 4:
            points.add((y, x))
    return points


def brute_force(region):
    cells = cells_of(region)
    return Counter((len(meeting_points(cells, dimers, region.boundary)), len(dimers)) for dimers in tilings_of(region))


def boltzmann_p_value(seen, region, beta, dimer_beta):
    from scipy import stats  # slow to import, and few tests need it

    cells, weights = cells_of(region), {}
    for dimers in tilings_of(region):
        grid = np.zeros(region.lattice.edges.shape, bool)
        for (y, x), (other_y, _) in dimers - placed_in(region)[1]:
            grid[other_y - y, y + MARGIN, x + MARGIN] = True
        broken = len(meeting_points(cells, dimers, region.boundary))
        weights[grid.tobytes()] = np.exp(-beta * broken - dimer_beta * len(dimers))
    assert set(seen) <= set(weights)
    observed, expected = np.array([[seen[key], weight] for key, weight in weights.items()]).T
    expected *= observed.sum() / expected.sum()
    bins = np.where(expected < 5, expected.argmin(), np.arange(len(expected)))
    observed, expected = (np.bincount(bins, column)[np.unique(bins)] for column in (observed, expected))
    return stats.chisquare(observed, expected).pvalue


def integers(counts):
    return {(level.N, level.M): level.integer for level in counts.levels}


def deviations(counts, table):
    """z for each level of `table` that has an error, by ascending level."""
    levels = [(counts.level(*key), count) for key, count in sorted(table.items())]
    return np.array([(at.ln_g - log(count)) / at.ln_g_err for at, count in levels if at and at.ln_g_err])


def codes(counts):
    return {warning.code for warning in counts.warnings}


def ln_z(counts, beta, ln_g=None):
    return float(np.logaddexp.reduce((counts.ln_g if ln_g is None else ln_g) - beta * counts.N))


@st.composite
def regions(draw):
    height, width = draw(st.sampled_from([(4, 4), (3, 5), (5, 3), (2, 7), (1, 6)]))
    mask = np.ones((height, width), bool)
    mask.flat[list(draw(st.sets(st.integers(0, mask.size - 1), min_size=2, max_size=mask.size // 2)))] = False
    return Region.from_mask(mask, boundary=draw(st.sampled_from(["wall", "open"])))


def forbid_exact_tables(monkeypatch):
    """Make `thermo` and `contract` use contractions, also for a region so small that the chooser would count it."""
    for question in ("thermo", "contract"):
        monkeypatch.setattr(f"tatami_cli.api.{question}.whole_table", lambda *_, **__: Quote(inf, None))
    monkeypatch.setattr("tatami_cli.api.thermo.rows_by_transfer", lambda *_: Quote(inf, None))
