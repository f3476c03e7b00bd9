"""Is any contracted level outside its bound? Narrow regions against their exact tables, at three tolerances each.

Each region is done twice: by `contract --whole`, which must give every level that occurs, and by the contraction alone,
with all exact counts barred. The kinds marked * are hunted for zeros of Z near the circles of the inversion. The
script exits with 1 if a level is outside its bound, or if `--whole` lacks one.
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import tatami_cli as tatami
from scripts.harness import markdown
from tatami_cli.contraction import Contractor, find_levels

TOLERANCES = [1e-2, 1e-4, 1e-6]
WORK = 4e8  # a few seconds, for the contraction alone
PLAIN_KINDS = ["strips", "holes", "corridors", "islands", "rough walls", "slanting walls"]
HUNTED_KINDS = ["open strips *", "open, with holes *", "sparse *", "open rooms and corridors *", "a repeated motif *"]
KINDS = [*PLAIN_KINDS, *HUNTED_KINDS]


class Finding(NamedTuple):
    levels: int  # that occur
    lacking: int  # of those, in `--whole`
    alone: int  # that the contraction gave alone
    worst: float  # the largest error, in bounds


def motif(rng: np.random.Generator) -> np.ndarray:
    """Copies of one small piece, apart or joined by a corridor."""
    piece = rng.random(rng.integers(2, 5, 2)) > rng.choice([0, 0.2, 0.35])
    piece[0, 0] = True
    row = np.tile(np.pad(piece, [(0, 0), (0, rng.integers(2))]), rng.integers(6, 25))
    return np.vstack([np.ones((rng.integers(2), row.shape[1]), bool), row])


def rooms_and_corridors(rng: np.random.Generator) -> np.ndarray:
    """A long corridor favours even changes of N, and each room puts a zero of Z where that would show."""
    room = np.pad(np.ones((rng.integers(1, 4), rng.integers(2, 4)), bool), [(0, 0), (0, 1)])
    rooms, gap = np.tile(room, rng.integers(2, 12)), rng.integers(2)
    mask = np.zeros((len(rooms) + gap + 1, rooms.shape[1] + rng.integers(60)), bool)
    mask[0], mask[gap + 1 :, : rooms.shape[1]] = True, rooms
    return mask


def region_of(kind: str, seed: int) -> tatami.Region:
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    width = int(rng.integers(2, 12))
    length = int(rng.integers(12, max(15, 200 / 1.3**width)))  # so that no exact table takes long
    y, x = np.mgrid[:length, :width]
    mask, is_open = np.ones((length, width), bool), "open" in kind
    if "holes" in kind:
        mask = rng.random(mask.shape) > rng.choice([0.01, 0.03, 0.1, 0.2])
    elif kind == "corridors":
        mask = (y % rng.integers(5, 12) > rng.integers(3)) | (x == rng.integers(width))
    elif kind == "islands":
        mask = (y % rng.integers(3, 12) > 0) & (x != rng.integers(2 * width))
    elif kind == "rough walls":
        mask = (x >= rng.integers(2, size=(length, 1))) & (x < width - rng.integers(2, size=(length, 1)))
    elif kind == "slanting walls":
        y, x = np.mgrid[:length, :length]
        mask = abs(x - y) <= width // 2 + 1
    elif kind == "sparse *":
        mask, is_open = rng.random((16, 18)) > rng.uniform(0.3, 0.55), bool(seed % 3)
    elif kind == "open rooms and corridors *":
        mask = rooms_and_corridors(rng)
    elif kind == "a repeated motif *":
        mask, is_open = motif(rng), bool(seed % 3)
    return tatami.Region.from_mask(mask, boundary="open" if is_open else "wall")


def largest_error(ln_g: np.ndarray, bounds: np.ndarray, truth: np.ndarray) -> float:
    """In bounds. Any count for a level that has no tiling is infinitely wrong, and so is none for one that has."""
    with np.errstate(invalid="ignore", divide="ignore"):
        errors = np.where(ln_g == truth, 0, abs(ln_g - truth))
        return float(np.max(errors / np.maximum(bounds, 1e-12), initial=0))


def examine(case: tuple[str, int]) -> list[Finding]:
    region, findings = region_of(*case), []
    exact, truth = tatami.count_exactly(region, threads=1), np.full(region.lattice.n_max + 1, -np.inf)
    truth[exact.N] = exact.ln_g
    for tolerance in TOLERANCES:
        whole = tatami.contract(region, tolerance, whole=True, threads=1)
        alone = find_levels(Contractor(region, WORK), np.full(len(truth), tolerance), {})
        given = alone.bound <= tolerance
        worst = max(
            largest_error(whole.ln_g, whole.ln_g_err, truth[whole.N]),
            largest_error(alone.ln_g[given], alone.bound[given], truth[given]),
        )
        findings.append(Finding(len(exact.N), len(set(exact.N) - set(whole.N)), given[exact.N].sum(), worst))
        if worst > 1 or findings[-1].lacking:
            print(case, tolerance, findings[-1], file=sys.stderr)
    return findings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regions", type=int, default=28, help="of each kind")
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    seeds, rows, is_wrong = range(options.first_seed, options.first_seed + options.regions), [], False
    with ProcessPoolExecutor(options.processes) as pool:
        for kind in KINDS:
            found = np.array(list(pool.map(examine, [(kind, seed) for seed in seeds])))  # [region, tolerance, field]
            (levels, lacking, alone, _), worst = found.sum(axis=0).T, found[..., -1].max(axis=0)
            shares = [f"{share:.0%}, {error:.2f}" for share, error in zip(alone / levels, worst, strict=True)]
            rows.append([kind, f"{levels[0]:,.0f}", f"{lacking.sum():.0f}", *shares])
            is_wrong |= worst.max() > 1 or lacking.any()
    print("By tolerance: the share of the levels that the contraction gives alone, and the largest error in bounds.")
    print(markdown(["regions", "levels", "lacking in `--whole`", *(f"{each:g}" for each in TOLERANCES)], rows))
    sys.exit(bool(is_wrong))


if __name__ == "__main__":
    main()
