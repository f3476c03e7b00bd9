"""Are the whole tables of wide regions right? They are held against two methods that did not enter them.

The one is the exact g(1), and g(2) and g(3) where those are cheap. The other is a long run with no anchors, for which z
is (sampled - contracted) / standard error, over all its levels. The script exits with 1 if an exact count is outside
its bound, or a sampled level is further off than noise allows.
"""

import argparse
import json
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import tatami_cli as tatami
from scripts.harness import markdown, show

EXACT_GB = 0.3
MOST_CELLS_FOR_N_3 = 450
MOST_CELLS_FOR_A_FINE_RUN, FINE_TARGET, COARSE_TARGET = 1000, 0.02, 0.05
# A run's level follows Student's t(15), which passes this once in a million times. There are some 50,000 levels.
MOST_Z = 8


class Finding(NamedTuple):
    left_out: int  # levels
    seconds: float
    off_exact: float  # the largest error, in bounds; NaN if no exact count was within reach
    rms_z: float
    largest_z: float
    run_warnings: str


def masks() -> Iterator[tuple[str, np.ndarray]]:
    for width, height in [(20, 20), (21, 21), (20, 27), (24, 60), (32, 32), (31, 44), (40, 40), (47, 47), (64, 64)]:
        yield f"rectangle {width}x{height}", np.ones((height, width), bool)
    for order in (10, 12, 13, 16, 20, 24, 32):
        yield f"diamond {2 * order}", tatami.Region.aztec(order).mask
    for across in (20, 25, 30, 33, 40, 47, 56):
        y, x = np.mgrid[:across, :across] - (across - 1) / 2
        yield f"disc {across}", np.hypot(x, y) <= across / 2
    for side, width in [(20, 8), (24, 9), (30, 10), (33, 12), (40, 8), (48, 16)]:
        mask = np.ones((side, side), bool)
        mask[width:-width, width:-width] = False
        yield f"ring {side}, {width} wide", mask
    for width, height in [(24, 24), (31, 31), (40, 40), (48, 24), (60, 30), (64, 64)]:
        y, x = np.mgrid[:height, :width]
        yield f"triangle {width}x{height}", x * height <= y * width
    for width, height, step in [(20, 20, 10), (24, 24, 8), (30, 30, 10), (28, 21, 7), (36, 24, 12), (40, 40, 10)]:
        mask = np.ones((height, width), bool)
        mask[step - 1 : -1 : step, step - 1 : -1 : step] = False
        yield f"hall {width}x{height}, step {step}", mask
    for width, height in [(22, 25), (20, 50)]:
        yield f"rectangle {width}x{height}", np.ones((height, width), bool)


def exact_levels(region: tatami.Region, path: Path) -> dict[int, float]:
    if not path.exists():
        levels = []
        with suppress(tatami.TatamiError):
            max_n = 3 if region.mask.sum() <= MOST_CELLS_FOR_N_3 and not path.name.startswith(("hall", "ring")) else 1
            levels = tatami.count_exactly(region, max_n=max_n, threads=1, max_memory_gb=EXACT_GB).levels
        path.write_text(json.dumps([(level.N, level.ln_g) for level in levels]))
    return dict(json.loads(path.read_text()))


def long_run(region: tatami.Region, path: Path, seed: int) -> tatami.Counts:
    target = FINE_TARGET if region.mask.sum() <= MOST_CELLS_FOR_A_FINE_RUN else COARSE_TARGET
    if not path.exists():
        tatami.run(region, path, threads=1, seed=seed, anchors=False, target_error=target)
    return tatami.reweight(path, anchors=False)


def examine(seed: int, case: tuple[str, np.ndarray], folder: Path, tolerance: float) -> Finding:
    name, region = case[0], tatami.Region.from_mask(case[1])
    exact, sampled = exact_levels(region, folder / f"{name}.json"), long_run(region, folder / f"{name}.h5", seed)
    began = time.process_time()
    table = tatami.contract(region, tolerance, whole=True, threads=1)
    seconds = time.process_time() - began
    contracted = [level for level in table.levels if level.ln_g_err]
    off = [abs(level.ln_g - exact[level.N]) / level.ln_g_err for level in contracted if level.N in exact]
    pairs = [(level, sampled.by_place.get((level.N, None))) for level in table.levels]
    z = np.array([(run.ln_g - level.ln_g) / run.ln_g_err for level, run in pairs if run and run.ln_g_err])
    left_out = sum(last - first + 1 for first, last in table.left_out)
    warnings = " ".join(warning.code for warning in sampled.warnings)
    return Finding(left_out, seconds, max(off, default=np.nan), np.sqrt(np.mean(z**2)), abs(z).max(), warnings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the runs and the exact counts, which a second survey reuses")
    parser.add_argument("--tolerance", type=float, default=0.01)
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    options.folder.mkdir(exist_ok=True)
    cases, findings = list(masks()), []
    header = ["region", "left out", "CPU s", "error in bounds", "rms z", "largest z", "the run's warnings"]
    print(markdown(header, []), end="")
    with ProcessPoolExecutor(options.processes) as pool:
        work = partial(examine, folder=options.folder, tolerance=options.tolerance)
        for (name, _), found in zip(cases, pool.map(work, range(len(cases)), cases), strict=True):
            findings.append(found)
            show(name, found.left_out, f"{found.seconds:.0f}", *(f"{x:.2f}" for x in found[2:5]), found.run_warnings)
    left_out, _, off_exact, rms_z, largest_z = np.array([found[:5] for found in findings]).T
    print(
        f"{np.sum(left_out == 0)} of {len(cases)} are whole. The largest error is {np.nanmax(off_exact):.2f} of its "
        f"bound, in {np.isfinite(off_exact).sum()} regions. z: rms {np.sqrt(np.mean(rms_z**2)):.2f}, and at most "
        f"{largest_z.max():.1f}."
    )
    sys.exit(bool(np.nanmax(off_exact) > 1 or largest_z.max() > MOST_Z))


if __name__ == "__main__":
    main()
