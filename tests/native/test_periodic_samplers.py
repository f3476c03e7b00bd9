"""These tests compare the samplers on tori and cylinders with tilings that are listed by brute force."""

from collections import Counter
from importlib import import_module

import numpy as np
import pytest

from tatami_cli import Region
from tatami_cli.model.staircases import Staircases
from tatami_cli.montecarlo.workers.groups import new_bitsliced
from tatami_cli.native import PATHS, kernels

SAMPLERS = {"bitsliced": new_bitsliced, "paper": kernels.PaperSampler}


def matchings(edges):
    if not edges:
        return [[]]
    first, *others = edges
    apart = [edge for edge in others if not set(edge) & set(first)]
    return matchings(others) + [[first, *rest] for rest in matchings(apart)]


def broken_faces_by_tiling(width, height, boundary):
    """Return N of every tiling, keyed by the bytes of its array bool[2, y, x]."""
    # This many rows have another row below them.
    rows = height if boundary == "torus" else height - 1
    edges = [((y, x), (y, (x + 1) % width)) for y in range(height) for x in range(width)]
    edges += [((y, x), ((y + 1) % height, x)) for y in range(rows) for x in range(width)]
    faces = [
        [((y + dy) % height, (x + dx) % width) for dy in (0, 1) for dx in (0, 1)]
        for y in range(rows)
        for x in range(width)
    ]
    found = {}
    for dimers in matchings(edges):
        grid, tile = np.zeros((2, height, width), bool), {second: first for first, second in dimers}
        for first, second in dimers:
            grid[int(first[0] != second[0]), first[0], first[1]] = True
        found[grid.tobytes()] = sum(len({tile.get(cell, cell) for cell in face}) == 4 for face in faces)
    return found


def all_lanes(sampler):
    """Return the tilings of all lanes as bool[lane, 2, y, x], without the margin."""
    words = sampler.checkpoint().dimers[(..., *sampler.lattice.box)]
    bits = np.arange(8 * words.itemsize, dtype=words.dtype).reshape(-1, 1, 1, 1, 1)
    return (words >> bits & 1).astype(bool).reshape(-1, *words.shape[1:])


def p_value(seen, broken, beta, dimer_beta):
    from scipy import stats

    assert set(seen) <= set(broken)
    observed = np.array([seen[key] for key in broken])
    expected = np.exp([-beta * n - dimer_beta * sum(key) for key, n in broken.items()])
    expected *= observed.sum() / expected.sum()
    order = np.argsort(expected)
    # Rare tilings share a bin, so that the chi-squared test applies.
    _, bins = np.unique(np.cumsum(expected[order]) // 10, return_inverse=True)
    return stats.chisquare(np.bincount(bins, observed[order]), np.bincount(bins, expected[order])).pvalue


@pytest.mark.parametrize("size", [(3, 3, "torus"), (4, 3, "torus"), (3, 1, "cylinder"), (4, 3, "cylinder")], ids=str)
def test_each_tiling_has_its_boltzmann_weight_and_a_small_bias_would_show(size):
    lattice, broken = Region.rectangle(*size[:2], boundary=size[2]).lattice, broken_faces_by_tiling(*size)
    for name, kind in SAMPLERS.items():
        for beta, dimer_beta in [(1.2, 0.0), (0.5, 0.6), (1.0, -0.8)]:
            sampler, seen = kind(lattice, (1, 1), dimer_beta > 0, 512, np.random.SeedSequence(1)), Counter()
            sampler.set_ladder(np.array([beta]), np.array([dimer_beta]))
            for _ in range(40 if name == "bitsliced" else 10):
                sampler.advance(30, False)
                seen.update(tiling.tobytes() for tiling in all_lanes(sampler))
            assert p_value(seen, broken, beta, dimer_beta) > 1e-5, (name, beta, dimer_beta)
            assert p_value(seen, broken, beta, dimer_beta + 0.4) < 1e-5


@pytest.mark.parametrize(
    ("width", "height", "boundary", "count"),
    [(6, 6, "torus", 12), (4, 6, "torus", 4), (9, 6, "torus", 6), (5, 8, "torus", 0), (3, 7, "cylinder", 6)],
)
def test_a_staircase_has_two_edges_in_each_face_that_it_touches_and_ends_only_at_walls(width, height, boundary, count):
    lattice = Region.rectangle(width, height, boundary=boundary).lattice
    edges, starts, end_cells = Staircases.of(lattice)
    assert len(end_cells) == count
    for first, last, ends in zip(starts, starts[1:], end_cells, strict=False):
        path = np.zeros((lattice.cells.size, 2), int)
        path.flat[edges[first:last]] = 1
        right, down = path.T.reshape(lattice.edges.shape)
        assert path.sum() == last - first and np.diff(edges[first:last] % 2).all()
        touched = right + down + np.roll(right, -1, 0) + np.roll(down, -1, 1)
        assert set(touched[lattice.faces]) <= ({2, 4} if count == 4 else {0, 2})
        degrees = right + down + np.roll(right, 1, 1) + np.roll(down, 1, 0)
        assert degrees.max() == 2 and set(np.flatnonzero(degrees == 1)) == set(ends) - {-1}


@pytest.mark.parametrize("boundary", ["torus", "cylinder"])
def test_flips_reach_all_60_tatami_tilings_evenly_where_local_moves_are_frozen(boundary):
    lattice = Region.square(8, boundary=boundary).lattice
    y, x = np.indices(lattice.cells.shape)
    brick_wall = lattice.edges & np.array([(x + y) % 2 == 0, np.zeros_like(x, bool)])
    sampler = new_bitsliced(lattice, (1, 1), False, 512, np.random.SeedSequence(1))
    sampler.set_ladder(np.array([30.0]), np.zeros(1))
    sampler.lay(np.arange(512), np.array([brick_wall] * 512))
    seen = Counter()
    for _ in range(21):
        sampler.advance(1000, False)
        seen.update(tiling.tobytes() for tiling in all_lanes(sampler))
    assert len(seen) == 60 and 120 < min(seen.values()) < max(seen.values()) < 240
    assert not any(lattice.broken(sampler.tiling(slot)).any() for slot in range(512))


@pytest.mark.parametrize("dimer_beta", [-0.8, 0.7])
def test_flips_weigh_the_dimers_where_local_moves_are_frozen(dimer_beta):
    # Each staircase of a cylinder has an odd number of edges, so every flip changes M.
    lattice = Region.square(8, boundary="cylinder").lattice
    y, x = np.indices(lattice.cells.shape)
    brick_wall = lattice.edges & np.array([(x + y) % 2 == 0, np.zeros_like(x, bool)])
    sampler, seen = new_bitsliced(lattice, (1, 1), False, 512, np.random.SeedSequence(1)), Counter()
    sampler.set_ladder(np.array([30.0]), np.array([dimer_beta]))
    sampler.lay(np.arange(512), np.array([brick_wall] * 512))
    for _ in range(40):
        sampler.advance(800, False)
        seen.update(tiling.tobytes() for tiling in all_lanes(sampler))
    tatami_tilings = dict.fromkeys(seen, 0)
    assert len(seen) == 60
    assert p_value(seen, tatami_tilings, 0, dimer_beta + 0.1) < 1e-5 < p_value(seen, tatami_tilings, 0, dimer_beta)


@pytest.mark.parametrize("columns", [1, 3])
def test_every_vector_path_gives_the_same_samples(columns):
    lattice, ends = Region.rectangle(6, 9, boundary="torus").lattice, set()
    for path in PATHS:
        kind = import_module(f"tatami_cli.native.{path}").BitslicedSampler
        sampler = kind(lattice, (20, columns), columns > 1, 30, np.random.SeedSequence(1))
        if columns == 1:
            sampler.flip_along(Staircases.of(lattice))
        sampler.set_ladder(np.linspace(-2, 6, 20), np.arange(columns) / 2)
        sampler.advance(40, False)
        ends.add(sampler.checkpoint().dimers.tobytes())
    assert len(ends) == 1
