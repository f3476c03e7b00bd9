"""Do default runs withhold anything that they could give? Each is of a random region that has an exact table.

The script exits with 1 if a run lacks a level that has tilings, lacks its headline, or is over five errors off at more
levels than probability explains.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import tatami_cli as tatami


def random_region(seed: int) -> tatami.Region:
    rng, kind = np.random.default_rng(seed), seed % 8
    if kind >= 6:
        return tatami.Region.rectangle(
            rng.integers(3, 7), rng.integers(3, 11), boundary=["torus", "cylinder"][kind - 6]
        )
    if kind == 5:
        return tatami.Region.aztec(rng.integers(2, 6), boundary=rng.choice(["wall", "open"]).item())
    mask = rng.random((rng.integers(3, 11), rng.integers(4, 15))) >= [0, 0, 0.04, 0.15, 0.04][kind]
    return tatami.Region.from_mask(mask, boundary="open" if kind in (1, 4) else "wall")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=1)
    options, z, lacking_runs = parser.parse_args(), [], 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.first_seed, options.first_seed + options.runs):
            region = random_region(seed)
            counts = tatami.reweight(tatami.run(region, Path(folder) / "run.h5", threads=1, seed=seed, overwrite=True))
            exact = tatami.count_exactly(region, threads=1)
            lacking = sorted(set(exact.N.tolist()) - set(counts.N.tolist()))
            lacking_runs += bool(lacking or not counts.headline)
            if lacking or not counts.headline or counts.warnings:
                codes = [warning.code for warning in counts.warnings]
                print(f"seed {seed}, {region}: lacks N = {lacking}, headline {counts.headline}, {codes}", flush=True)
            sampled = counts.only(counts.methods == "sampled").levels
            z += [(level.ln_g - exact.level(level.N).ln_g) / level.ln_g_err for level in sampled]
    print(
        f"{lacking_runs} of {options.runs} runs lack a level. Over {len(z):,} sampled levels, the root mean square of "
        f"z is {np.sqrt(np.mean(np.square(z))):.2f}, and the largest |z| {np.abs(z).max():.1f}."
    )
    sys.exit(bool(lacking_runs or np.mean(np.abs(z) > 5) > 1e-3))


if __name__ == "__main__":
    main()
