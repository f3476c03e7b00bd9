"""Default runs of rooms with placed tiles, against their exact low levels, and timed beside the empty rooms.

The rooms are 12 to 32 cells across, with one to five tiles. The script exits with 1 if a run fails, gives a level over
five errors from its exact count, or takes over five times as long as its empty room; or if the median takes over twice.
"""

import argparse
import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import tatami_cli as tatami
from scripts.harness import markdown, show
from scripts.surveys.hunt import place_a_tile
from tatami_cli.exact.by_diagonals.if_cheap import count_if_cheap
from tatami_cli.results.counts import logarithms

EXACT_WORK, MEMORY = 1e9, 4e9


def room(seed: int) -> tatami.Region:
    rng = np.random.default_rng(seed)
    marks, tiles = np.full(rng.integers(12, 33, 2), "#"), 1 + seed % 5
    while np.isin(marks, list("o<^")).sum() < tiles:
        place_a_tile(marks, rng)
    return tatami.Region.from_rows(map("".join, marks))


def timed_run(region: tatami.Region, seed: int, folder: Path) -> tuple[tatami.Counts, float]:
    began = time.process_time()
    path = tatami.run(region, folder / "room.h5", threads=1, seed=seed, overwrite=True)
    return tatami.reweight(path), time.process_time() - began


def exact_low_levels(region: tatami.Region) -> dict[int, float]:
    """ln g of N <= 3, or of N <= 1 if that is all that can be had."""
    counts = (count_if_cheap(region.lattice, last, EXACT_WORK, MEMORY, lambda: None) for last in (3, 1))
    return logarithms(dict(enumerate(next(filter(None, counts), []))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=1)
    options, ratios, worst = parser.parse_args(), [], 0.0
    warnings.simplefilter("ignore")
    print(
        markdown(
            [
                "seed",
                "room",
                "exact ln g",
                "headline",
                "left out",
                "largest z",
                "CPU s",
                "of the empty room",
                "warnings",
            ],
            [],
        ),
        end="",
    )
    for seed in range(options.first_seed, options.first_seed + options.rooms):
        region = room(seed)
        with tempfile.TemporaryDirectory() as folder:
            counts, seconds = timed_run(region, seed, Path(folder))
            ratios.append(seconds / timed_run(tatami.Region.from_mask(region.mask), seed, Path(folder))[1])
        exact = exact_low_levels(region)
        levels = [level for level in counts.levels if level.N in exact]
        z = max((abs(level.ln_g - exact[level.N]) / (level.ln_g_err + 1e-9) for level in levels), default=0)
        worst = max(worst, z)
        headline = counts.headline and f"N = {counts.headline.N}, {counts.methods[0]}"
        codes = " ".join(warning.code for warning in counts.warnings)
        known = " ".join(f"{ln_g:.1f}" for ln_g in exact.values())
        show(seed, region, known, headline, counts.left_out, f"{z:.1f}", f"{seconds:.1f}", f"{ratios[-1]:.1f}", codes)
    print(f"\nBeside the empty rooms, the median takes {np.median(ratios):.2f} and the worst {max(ratios):.2f}.")
    sys.exit(bool(worst > 5 or np.median(ratios) > 2 or max(ratios) > 5))


if __name__ == "__main__":
    main()
