"""Are the values of poor runs right, or else withheld? Each run is read as a shell loop would, ignoring its warnings.

The runs are too short, not warmed up, of few blocks, or on narrow or lopsided ladders and grids. Their regions have
walls, open rims, pillars, placed tiles or seams, and are small enough for an exact table. Each is read through
`reweight`, with and without anchors, through both marginals, `thermo` and `scaling`. A few halls with a second phase
are held to their exact g(0) and to a cold ln Z.

z is (value - exact) / stated error. The script exits with 1 unless under one value in 1,000 has |z| over 5, and none
has it over 10.
"""

import argparse
import json
import os
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from math import inf, log
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import tatami_cli as tatami
from scripts.harness import ROOT, markdown
from tatami_cli import Region
from tatami_cli.analysis.scaling import study
from tatami_cli.results.named import Result, Results

HALLS = json.loads((ROOT / "tests/data/halls.json").read_text())
PILLARS = ["#" * 11] * 3 + ["###.###.###"] + ["#" * 11] * 3 + ["###.###.###"] + ["#" * 11] * 2
PLACED = ["#" * 10] * 4 + ["####o#####"] + ["#" * 10] * 2 + ["######<>##"] + ["#" * 10]
REGIONS = {
    "walls": [Region.square(6), Region.square(10), Region.rectangle(4, 30), Region.aztec(5)],
    "open": [
        Region.square(8, boundary="open"),
        Region.aztec(4, boundary="open"),
        Region.rectangle(5, 14, boundary="open"),
    ],
    "pillars and tiles": [Region.from_rows(PILLARS), Region.from_rows(PLACED)],
    "seams": [
        Region.square(6, boundary="torus"),
        Region.square(5, boundary="torus"),
        Region.rectangle(6, 9, boundary="cylinder"),
    ],
}
FAULTS = [
    "too short",
    "not warmed up",
    "few blocks",
    "narrow ladder",
    "lopsided ladder",
    "narrow grid",
    "short and joint",
]
HALL_EVERY = 50  # runs
BETAS, DIMER_BETAS = [-6, -3, -1, 0, 1, 2, 2.5, 3, 4, 6, 12], [-3, 0, 4]
ROUNDING = 1e-9


def poor_settings(fault: str, region: Region, rng: np.random.Generator) -> dict[str, Any]:
    step = float(rng.choice([1, 2, 4])) / region.cells**0.5
    betas, dimer_betas = np.arange(-5, 7, step).round(3), np.arange(-6.0, 7)
    settings: dict[str, Any] = {"mcs": int(rng.choice([100, 300, 1000])), "chains": int(rng.choice([1, 4, 16]))}
    if fault in ("too short", "short and joint"):
        settings |= {"mcs": int(rng.choice([2, 5, 10, 20, 40, 80]))}
    if fault == "not warmed up":
        settings |= {
            "mcs": int(rng.choice([10, 30, 100, 300])),
            "warmup": int(rng.choice([0, 0, 10])),
            "ladder": {"betas": betas},
        }
    if fault == "few blocks":
        settings |= {"blocks": int(rng.choice([2, 3, 4, 6, 8, 12]))}
    if fault == "narrow ladder":
        first = rng.uniform(-5, 4)
        settings |= {
            "ladder": {"betas": betas[(betas >= first) & (betas < first + max(rng.uniform(0, 3), step + 0.01))]}
        }
    if fault == "lopsided ladder":
        end = rng.uniform(-2.5, 3.5)
        settings |= {"ladder": {"betas": betas[betas < end] if rng.random() < 0.7 else betas[betas > end - 2]}}
    if fault == "narrow grid":
        first, length = rng.integers(len(dimer_betas)), rng.integers(1, 6)
        settings |= {"ladder": {"dimers": {"betas": dimer_betas[first : first + length]}}, "chains": 1}
    if fault in ("narrow grid", "short and joint"):
        return settings | {"joint": True, "chains": 1}
    return settings | {"anchors": bool(rng.random() < 0.7)}


@cache
def exact_table(kind: str, index: int) -> tatami.Counts:
    return tatami.count_exactly(REGIONS[kind][index], joint=True, threads=1)


def off(value: float, error: float, truth: float) -> float:
    """z, which is inf for a value that has no error."""
    return abs(value - truth) / (error + ROUNDING * (1 + abs(value))) if np.isfinite(error + truth) else inf


def of_levels(counts: tatami.Counts, exact: tatami.Counts) -> Iterator[float]:
    for level in counts.levels:
        known = exact.by_place.get((level.N, level.M))
        if level.ln_g_err != 0 or not known or abs(level.ln_g - known.ln_g) > ROUNDING:
            yield off(level.ln_g, np.nan if level.ln_g_err is None else level.ln_g_err, known.ln_g if known else -inf)


def readings(path: Path, exact: tatami.Counts, is_joint: bool) -> Iterator[tuple[str, float]]:
    """|z| of each value that is given, with the command that gives it."""
    for anchors in (True,) if is_joint else (True, False):
        with suppress(tatami.TatamiError):
            counts = tatami.reweight(path, anchors=anchors)
            yield from (("reweight", z) for z in of_levels(counts, exact if is_joint else exact.marginal("N")))
            for keep in "NM" * is_joint:
                yield from (("marginal", z) for z in of_levels(counts.marginal(keep), exact.marginal(keep)))
            for family in study(Results([Result("run", counts)]), [], 0).families:
                level = family.points[0].level
                is_lowest = level.N == exact.headline.N
                yield "scaling", off(level.ln_g, level.ln_g_err, exact.headline.ln_g) if is_lowest else inf
    dimer_betas = DIMER_BETAS if is_joint else [0]
    with suppress(tatami.TatamiError):
        ours, theirs = (tatami.thermo(each, beta=BETAS, dimer_beta=dimer_betas) for each in (path, exact))
        for found, truth in zip(ours, theirs, strict=True):
            for name in {"ln_Z", "energy", "heat", "entropy", "dimers"} & set(found.quantities):
                columns = zip(*found.with_error(name), getattr(truth, name), strict=True)
                yield from (("thermo", off(*each)) for each in columns if np.isfinite(each[0]))
            if found.peak and truth.peak:
                yield "thermo", off(found.peak.heat, found.peak.heat_err, truth.peak.heat)


def hall_readings(path: Path, hall: dict[str, Any]) -> Iterator[tuple[str, float]]:
    with suppress(tatami.TatamiError):
        if headline := tatami.reweight(path).headline:
            yield "reweight", off(headline.ln_g, headline.ln_g_err, log(int(hall["g"]["0"])))
        (found,) = tatami.thermo(path, beta=[known["beta"] for known in hall["ln_Z"]])
        for value, error, known in zip(*found.with_error("ln_Z"), hall["ln_Z"], strict=True):
            if np.isfinite(value):
                yield "thermo", off(value, np.hypot(error, known["within"]), known["ln_Z"])


def poor_run(seed: int, path: Path) -> tuple[str, str, list[tuple[str, float]]]:
    """Make one run, and return its fault, its description and its readings."""
    rng, fault = np.random.default_rng(seed), FAULTS[seed % len(FAULTS)]
    if seed % HALL_EVERY == 0:
        hall = HALLS[rng.choice(list(HALLS))]
        settings = {"mcs": int(rng.choice([20, 50, 200, 800])), "chains": int(rng.choice([1, 4]))}
        tatami.run(Region.from_rows(hall["mask"]), path, threads=1, seed=seed, overwrite=True, **settings)
        return "a short run of a hall", str(settings), list(hall_readings(path, hall))
    kind = str(rng.choice(list(REGIONS)))
    index = int(rng.integers(len(REGIONS[kind])))
    settings = poor_settings(fault, REGIONS[kind][index], rng)
    tatami.run(REGIONS[kind][index], path, threads=1, seed=seed, overwrite=True, **settings)
    return (
        fault,
        f"{REGIONS[kind][index]}, {settings}",
        list(readings(path, exact_table(kind, index), "joint" in settings)),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    by_fault, runs, giving = defaultdict(list), Counter[str](), Counter[str]()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.first_seed, options.first_seed + options.runs):
            fault, described, found = poor_run(seed, Path(folder) / "run.h5")
            for key in (fault, "all"):
                by_fault[key] += [z for _, z in found]
                runs[key] += 1
                giving[key] += len(found) > 10
            if wrong := Counter(command for command, z in found if z > 5):
                worst, described = max(z for _, z in found), " ".join(described.split())[:150]
                print(
                    f"seed {seed}, {fault}: {dict(wrong)} of {len(found)}, at most {worst:.1f}; {described}",
                    flush=True,
                )
    rows = [
        [key, runs[key], giving[key], f"{len(z):,}", int(np.sum(np.array(z) > 5)), f"{max(z, default=0):.1f}"]
        for key, z in sorted(by_fault.items(), key=lambda each: each[0] == "all")
    ]
    print(markdown(["fault", "runs", "that give values", "values", "over 5 errors off", "largest z"], rows))
    z = np.array(by_fault["all"])
    sys.exit(bool(np.mean(z > 5) >= 1e-3 or z.max() > 10))


if __name__ == "__main__":
    main()
