"""Are the error bars honest? Healthy runs over many seeds, and runs that are bad on purpose, against exact counts.

z is (estimate - exact) / stated error. The script exits with 1 if a bound is missed.
"""

import argparse
import os
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product
from math import log
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from harness import ROOT, markdown

import tatami_cli as tatami

ROOMS = [[mark == "#" for mark in line] for line in (ROOT / "configs/rooms.txt").read_text().split()]
HEALTHY = {
    "8x8 square": (tatami.Region.square(8), 0.02),
    "Aztec diamond of order 4, open": (tatami.Region.aztec(4, boundary="open"), 0.02),
    "two rooms and a corridor": (tatami.Region.from_mask(ROOMS), 0.01),
    "12x12 square": (tatami.Region.square(12), 0.02),
    "20x20 square, N up to 3": (tatami.Region.square(20), 0.02),
}
MOST_CELLS = 150  # for a whole exact table; a larger region is judged by its lowest levels
BAD_SEEDS = {6: 6, 10: 6, 16: 5, 32: 2, 64: 1}  # by the side of the square, for each of --bad-seeds


def faults(size: int) -> dict[str, dict[str, Any]]:
    good = np.linspace(-log(4 * size) - 0.5, 2 * log(size) + 1, 4 * size)
    ladder, rest = {"betas": good}, {"mcs": 300, "warmup": 500}
    return {
        "too short": {"ladder": ladder, "mcs": 8, "warmup": 200},
        "too short, tuned": {"mcs": 20},
        "no warm-up": {"ladder": ladder, "mcs": 300, "warmup": 0},
        "no warm-up, one chain": {"ladder": ladder, "mcs": 60, "warmup": 0, "chains": 1},
        "a gap": {"ladder": {"betas": good[(good < -0.5) | (good > 0.3)]}, **rest},
        "a gap at the cold end": {"ladder": {"betas": good[(good < 2.5) | (good > 4.5)]}, **rest},
        "few rungs": {"ladder": {"betas": good[::8]}, **rest},
        "only beta > -1": {"ladder": {"betas": good[good > -1]}, **rest},
        "only beta > -1, no warm-up": {"ladder": {"betas": good[good > -1]}, "mcs": 300, "warmup": 0},
        "only beta < 3": {"ladder": {"betas": good[good < 3]}, **rest},
        "absurd ends": {"ladder": {"betas": [-1e6, *good[abs(good) < 3], 1e6]}, **rest},
        "joint, only J_d > 0": {
            "ladder": {"betas": good, "dimers": {"betas": [2, 3]}},
            "joint": True,
            "chains": 1,
            **rest,
        },
        "absurd steps": {"ladder": {"delta_beta": 50, "replicas": 9}, **rest},
    }


def counts_of(region: tatami.Region, **settings: Any) -> tatami.Counts:
    with tempfile.TemporaryDirectory() as folder:
        return tatami.reweight(tatami.run(region, Path(folder) / "run.h5", threads=1, **settings))


def is_large(name: str) -> bool:
    return bool(HEALTHY[name][0].mask.sum() > MOST_CELLS)


@cache
def exact(name: str) -> tatami.Counts:
    return tatami.count_exactly(HEALTHY[name][0], max_n=3 if is_large(name) else None)


def healthy_run(name: str, seed: int) -> tuple[list[float], bool]:
    """z at the first, middle and last of the sampled levels that are known exactly; and whether the run warned."""
    counts, known = counts_of(HEALTHY[name][0], seed=seed, target_error=HEALTHY[name][1]), exact(name)
    levels = np.intersect1d(counts.N[counts.methods == "sampled"], known.N)
    ours, theirs = (np.searchsorted(each.N, levels[[0, len(levels) // 2, -1]]) for each in (counts, known))
    return list((counts.ln_g[ours] - known.ln_g[theirs]) / counts.ln_g_err[ours]), bool(counts.warnings)


def bad_run(size: int, fault: str, seed: int) -> str:
    try:
        counts = counts_of(tatami.Region.square(size), seed=seed, **faults(size)[fault])
    except tatami.TatamiError:
        return "refused"
    if counts.warnings:
        return "warned"
    off = counts.headline.ln_g - log(2 ** (size - 1) * (3 * size - 4) + 2)
    return "silent and right" if abs(off) < 5 * counts.headline.ln_g_err else "silent and wrong"


def calibrate(pool: ProcessPoolExecutor, names: list[str], seeds: int) -> bool:
    rows, headlines, sound = [], [], True
    for name in names:
        z, warned = map(np.array, zip(*pool.map(healthy_run, [name] * seeds, range(seeds)), strict=True))
        spread, mean = np.sqrt((z**2).mean(0)), z.mean(0)
        sound &= bool(((spread > 0.9) & (spread < 1.25) & (abs(mean) < 0.25)).all() and warned.mean() < 0.01)
        cells = [f"{a:.2f} ({b:+.2f})" for a, b in zip(spread, mean, strict=True)]
        rows.append([name, *cells, f"{abs(z).max():.1f}", f"{warned.sum()} of {seeds}"])
        headlines += z[:, 0].tolist()
    print(markdown(["root mean square (mean) of z", "lowest", "middle", "high", "largest", "warned"], rows), flush=True)
    print(f"Pooled, the lowest levels have {np.sqrt(np.mean(np.square(headlines))):.3f}.\n", flush=True)
    return sound


def provoke(pool: ProcessPoolExecutor, seeds: int) -> bool:
    cases = [case for size, share in BAD_SEEDS.items() for case in product([size], faults(size), range(share * seeds))]
    verdicts: dict[str, Counter[str]] = defaultdict(Counter)
    for (_, fault, _), verdict in zip(cases, pool.map(bad_run, *zip(*cases, strict=True)), strict=True):
        verdicts[fault][verdict] += 1
    total = sum(verdicts.values(), Counter())
    kinds = ["refused", "warned", "silent and right", "silent and wrong"]
    rows = [[fault, *(tally[kind] for kind in kinds)] for fault, tally in (verdicts | {"all": total}).items()]
    print(markdown(["bad on purpose", *kinds], rows))
    return not total["silent and wrong"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""], help="take only the healthy regions whose names have one")
    parser.add_argument("--processes", type=int)
    parser.add_argument("--seeds", type=int, default=500, help="for each healthy region")
    parser.add_argument(
        "--bad-seeds", type=int, default=4, help="times a number that falls with the size, for each fault"
    )
    options = parser.parse_args()
    names = [name for name in HEALTHY if any(word in name for word in options.words)]
    with ProcessPoolExecutor(options.processes) as pool:
        sys.exit(not all([calibrate(pool, names, options.seeds), provoke(pool, options.bad_seeds)]))


if __name__ == "__main__":
    main()
