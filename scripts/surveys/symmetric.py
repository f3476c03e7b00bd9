"""Counts up to symmetry and by direction, against a list of every tiling, on random regions.

Most regions are symmetric, and some have holes, islands, placed tiles or an open rim. Small ones are counted whole, and
larger ones at their lowest N. The script exits with 1 if any count differs.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice, product

import numpy as np

import tatami_cli as tatami
from tatami_cli.exact.by_diagonals.directions import LowLevelsByDirection
from tatami_cli.exact.job import Job

Cell = tuple[int, int]
Tile = frozenset[Cell]
Tiling = frozenset[Tile]
Motion = Callable[[int, int], Cell]

# A region has at most so many free cells, and is checked up to an N at which it has at most so many tilings.
MOST_CELLS, MOST_TILINGS = 32, 1000


def motions(height: int, width: int) -> list[Motion]:
    """List the four rotations of a box about its middle, and then its four reflections."""
    h, w = height - 1, width - 1
    return [
        lambda y, x: (y, x), lambda y, x: (h - y, w - x), lambda y, x: (x, h - y), lambda y, x: (w - x, y),
        lambda y, x: (h - y, x), lambda y, x: (y, w - x), lambda y, x: (x, y), lambda y, x: (w - x, h - y),
    ]  # fmt: skip


def moved(tiles: Tiling, motion: Motion) -> Tiling:
    return frozenset(frozenset(motion(*cell) for cell in tile) for tile in tiles)


def with_images(tiles: Tiling, generators: list[Motion]) -> Tiling:
    while (more := tiles.union(*(moved(tiles, motion) for motion in generators))) != tiles:
        tiles = more
    return tiles


def random_region(seed: int) -> tatami.Region:
    """Cut cells out of a box and place tiles in it, mostly together with their images under some of its symmetries."""
    rng = np.random.default_rng(seed)
    while True:
        height = int(rng.integers(1, 8))
        width = height if rng.random() < 0.6 else int(rng.integers(1, 8))
        possible = motions(height, width) if height == width else [motions(height, width)[k] for k in (0, 1, 4, 5)]
        generators = [possible[k] for k in rng.integers(1, len(possible), rng.choice([0, 1, 2], p=[0.1, 0.5, 0.4]))]
        marks = np.full((height, width), "#")
        for kind in rng.choice(list("....o<^"), rng.integers(0, 5)):
            y, x = int(rng.integers(height)), int(rng.integers(width))
            tile = frozenset({(y, x), (y + (kind == "^"), x + (kind == "<"))})
            tiles = with_images(frozenset([tile]), generators if rng.random() < 0.9 else [])
            cells = [cell for each in tiles for cell in each]
            if len(set(cells)) == len(cells) and all(0 <= y < height and 0 <= x < width for y, x in cells):
                for first, *second in (sorted(each) for each in tiles if all(marks[at] == "#" for at in each)):
                    marks[first] = ("<" if second[0][0] == first[0] else "^") if second else kind
                    for cell in second:
                        marks[cell] = ">" if marks[first] == "<" else "v"
        if 0 < (marks == "#").sum() <= MOST_CELLS:
            with suppress(tatami.InputError):
                region = tatami.Region.from_rows(map("".join, marks), boundary="open" if seed % 7 == 3 else "wall")
                if is_short(region, 0):
                    return region


def cells_and_placed(region: tatami.Region) -> tuple[set[Cell], Tiling]:
    marks = {(y, x): mark for y, line in enumerate(region.lines()) for x, mark in enumerate(line) if mark != "."}
    starts = [(y, x, mark) for (y, x), mark in marks.items() if mark in "o<^"]
    return set(marks), frozenset(frozenset({(y, x), (y + (m == "^"), x + (m == "<"))}) for y, x, m in starts)


def every_tiling(region: tatami.Region, max_n: float) -> Iterator[tuple[int, Tiling]]:
    """Yield each tiling with at most `max_n` points where four tiles meet, with that number."""
    cells, placed = cells_and_placed(region)
    sites = list(product(*(range(length + 1) for length in region.mask.shape)))

    def go_on(place: int, n: int, tile_at: dict[Cell, Tile]) -> Iterator[tuple[int, Tiling]]:
        if place == len(sites):
            yield n, frozenset(tile_at.values())
            return
        y, x = site = sites[place]
        choices = [tile_at]
        if site in cells and site not in tile_at:
            tiles = [frozenset({site, other}) for other in {site, (y, x + 1), (y + 1, x)} & cells - tile_at.keys()]
            choices = [tile_at | dict.fromkeys(tile, tile) for tile in tiles]
        around = {(y - 1, x - 1), (y - 1, x), (y, x - 1), site}
        counts = bool(around & cells) if region.boundary == "open" else around <= cells
        for choice in choices:
            if (more := n + (counts and len({choice.get(cell, cell) for cell in around}) == 4)) <= max_n:
                yield from go_on(place + 1, more, choice)

    return go_on(0, 0, {cell: tile for tile in placed for cell in tile})


def is_short(region: tatami.Region, max_n: float) -> bool:
    """Tell whether the tilings up to this N are few enough to be listed."""
    return next(islice(every_tiling(region, max_n), MOST_TILINGS, None), None) is None


def dimers(tiling: Tiling) -> int:
    return sum(len(tile) == 2 for tile in tiling)


def flat_dimers(tiling: Tiling) -> int:
    return sum(len(tile) == 2 and len({y for y, _ in tile}) == 1 for tile in tiling)


def group(region: tatami.Region, mirrors: bool) -> list[Motion]:
    cells, placed = cells_and_placed(region)
    candidates = motions(*region.mask.shape)[: 8 if mirrors else 4]
    return [each for each in candidates if {each(*at) for at in cells} == cells and moved(placed, each) == placed]


def distinct_counts(tilings: list[tuple[int, Tiling]], symmetries: list[Motion]) -> Counter[tuple[int, ...]]:
    counts, seen = Counter[tuple[int, ...]](), set[Tiling]()
    for n, tiling in tilings:
        if tiling not in seen:
            counts[n, dimers(tiling)] += 1
            seen.update(moved(tiling, motion) for motion in symmetries)
    return counts


def as_dict(counts: tatami.Counts, *names: str) -> dict[tuple[int, ...], int]:
    return {tuple(row[name] for name in names): int(row["g"]) for row in counts.rows() if row["g"] != "0"}


def faults(region: tatami.Region) -> Iterator[str]:
    """Yield the name of each count of this region that differs from the list of its tilings."""
    tried = [None, 1, 0] if region.rim.is_wall else [None, 6, 4, 0]  # An open rim breaks four corners or more.
    max_n = next(top for top in tried if is_short(region, np.inf if top is None else top))
    tilings = list(every_tiling(region, np.inf if max_n is None else max_n))
    tatami_dimers = sorted({dimers(tiling) for n, tiling in tilings if n == 0})
    picks = {"most": tatami_dimers[0], "fewest": tatami_dimers[-1]} if tatami_dimers else {}

    directed = Counter((n, dimers(tiling), flat_dimers(tiling)) for n, tiling in tilings)
    cases = [({"by_direction": True}, directed, ("N", "M", "flat"))]
    for distinct in (True, "rotations"):
        expected = distinct_counts(tilings, group(region, mirrors=distinct is True))
        cases.append(({"distinct": distinct, "joint": True}, expected, ("N", "M")))
        by_n = Counter[tuple[int, ...]]()
        for (n, _), count in expected.items():
            by_n[n,] += count
        if as_dict(tatami.count_exactly(region, max_n=max_n, distinct=distinct), "N") != by_n:
            yield f"distinct={distinct}"
        listed = tatami.tilings(region, distinct=distinct)
        if not (by_n[0,], True) == listed.count_distinct() == (len(list(listed)), True):
            yield f"tilings with distinct={distinct}"
    for (keywords, expected, names), monomers in product(cases, [None, *picks]):
        wanted = {key: count for key, count in expected.items() if monomers is None or key[1] == picks[monomers]}
        if as_dict(tatami.count_exactly(region, max_n=max_n, monomers=monomers, **keywords), *names) != wanted:
            yield f"{keywords} with monomers={monomers}"

    if region.lattice.edges.any():  # A region this small would never be given to the diagonals.
        top, placed = min(1, max_n) if max_n is not None else 2, cells_and_placed(region)[1]
        swept = LowLevelsByDirection(region.lattice, Job(top, True, 1, 1e9), top).split_counts()
        low = {(n, m - dimers(placed), h - flat_dimers(placed)): g for (n, m, h), g in directed.items() if n <= top}
        if swept != low:
            yield "by direction, along the diagonals"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regions", type=int, default=300)
    tally = Counter[str]()
    for seed in range(parser.parse_args().regions):
        region = random_region(seed)
        kinds = {"placed tiles": region.placed, "missing cells": not region.mask.all(), "open": not region.rim.is_wall}
        tally.update([f"{len(group(region, True))} symmetries", *(kind for kind, has in kinds.items() if has)])
        for fault in faults(region):
            tally["faults"] += 1
            print(f"seed {seed}, {region.lines()}, {region.boundary}: {fault} differs", flush=True)
    print(", ".join(f"{kind}: {number}" for kind, number in sorted(({"faults": 0} | tally).items())))
    sys.exit(bool(tally["faults"]))


if __name__ == "__main__":
    main()
