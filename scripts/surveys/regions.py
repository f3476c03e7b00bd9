"""Is any run wrong without a warning? Default runs of awkward regions, 30 to 60 cells across, against other methods.

z is (estimate - truth) / stated error, for the headline and for ln Z at beta = 5, which rests on the cold levels above
it. The truth is the exact g(0), or else a contraction whose real error is below the run's. A run is *wrong* if a |z|
reaches 5. The script exits with 1 if one is wrong and silent.
"""

import argparse
import os
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from math import log
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import tatami_cli as tatami
from scripts.harness import markdown, show
from tatami_cli import storage
from tatami_cli.contraction import Contractor
from tatami_cli.exact.by_diagonals.if_cheap import count_if_cheap

COLD_BETA, FROZEN_BETA = 5, 25
TOLERANCE = 0.02  # a bound, which is about five times the real error
EXACT_WORK, CONTRACTION_WORK, MEMORY = 1e8, 3e9, 4e9
VERDICTS = ["right", "warned", "no truth", "wrong and silent"]


class Case(NamedTuple):
    kind: str
    name: str
    region: tatami.Region


class Finding(NamedTuple):
    z: list[float | None]
    warnings: list[str]
    cold_check: str | None
    proposals: bool
    restarts: int
    seconds: float

    @property
    def verdict(self) -> str:
        if self.warnings:
            return "warned"
        if any(abs(z or 0) >= 5 for z in self.z):
            return "wrong and silent"
        return "no truth" if self.z[0] is None else "right"


def grid_of_pillars(width: int, height: int, step: int, size: int, shift: int = 0, stagger: int = 0) -> np.ndarray:
    mask = np.ones((height, width), bool)
    for row, y in enumerate(range(step - 1 - shift, height - size, step)):
        for x in range(step - 1 - shift + row % 2 * stagger, width - size, step):
            mask[y : y + size, x : x + size] = False
    return mask


def plan(kind: str, rng: np.random.Generator) -> tuple[str, np.ndarray]:
    width, height = (30 + 31 * rng.random(2) ** 2).astype(int).tolist()  # more of the small, which cost far less
    y, x = np.mgrid[:height, :width]
    mask, step, size = np.ones((height, width), bool), int(rng.integers(6, 16)), int(rng.choice([1, 1, 2, 3]))
    if (
        kind == "pillars on a grid that fits"
    ):  # the walls lie where the next pillars would, which favours a second phase
        width, height = (
            step * int(np.clip(round(side / step), -(-30 // step), 60 // step)) for side in (width, height)
        )
        return f"{width}x{height}, step {step}, size {size}", grid_of_pillars(width, height, step, size, size // 2)
    if kind in ("pillars on any grid", "open, with pillars"):
        shift, stagger = int(rng.integers(step // 2)), int(rng.choice([0, step // 2]))
        name = f"{width}x{height}, step {step}, size {size}, shift {shift}, stagger {stagger}"
        return name, grid_of_pillars(width, height, step, size, shift, stagger)
    if kind == "pillars at random":
        for _ in range(width * height // step**2):
            top, left = rng.integers(2, [height - 4, width - 4])
            mask[top : top + size, left : left + size] = False
    elif kind == "courtyards":
        for _ in range(size):
            top, left = rng.integers(4, [height - step - 4, width - step - 4])
            mask[top : top + step, left : left + step] = False
    elif kind == "rooms":
        mask[height // 2], mask[:, width // 2] = x[0] % (width // 2) // step == 1, y[:, 0] % (height // 2) // step == 1
    elif kind == "slanting walls":
        power = rng.choice([1, 1.5, 2])
        mask = abs((2 * x + 1) / width - 1) ** power + abs((2 * y + 1) / height - 1) ** power <= rng.choice([1, 1.3])
        mask &= grid_of_pillars(width, height, step, 1) | (size > 1)
    elif size > 1:  # open, and plain or with a corner cut out
        mask[: size * step // 2, :step] = False
    return f"{width}x{height}, step {step}, size {size}", mask


KINDS = {
    "pillars on a grid that fits": 6,
    "pillars on any grid": 4,
    "pillars at random": 2,
    "courtyards": 2,
    "rooms": 2,
    "slanting walls": 2,
    "open": 1,
    "open, with pillars": 1,
}


def cases(count: int) -> Iterator[Case]:
    """The first so many of one endless list."""
    kinds = [kind for turn in range(max(KINDS.values())) for kind, share in KINDS.items() if turn < share]
    for number in range(count):
        kind = kinds[number % len(kinds)]
        name, mask = plan(kind, np.random.default_rng(number))
        yield Case(kind, name, tatami.Region.from_mask(mask, boundary="open" if kind.startswith("open") else "wall"))


def off_at(counts: tatami.Counts, beta: float) -> float | None:
    """z of ln Z"""
    truths = Contractor(counts.region, CONTRACTION_WORK).ln_z({beta: TOLERANCE})
    truth = next((each for each in truths if each.ln_z_err <= TOLERANCE), None)
    found, *replicates = np.logaddexp.reduce([counts.ln_g, *counts.replicates] - beta * counts.N, axis=1)
    return truth and float((found - truth.ln_z) / tatami.jackknife_error(replicates))


def exact_headline(region: tatami.Region) -> int | None:
    counts = count_if_cheap(region.lattice, 0, EXACT_WORK, MEMORY, lambda: None)
    return counts[0] if counts else None


def examine(seed: int, case: Case, target: float, max_time: float) -> Finding:
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        path = tatami.run(
            case.region, Path(folder) / "run.h5", threads=1, seed=seed, target_error=target, max_time=max_time
        )
        seconds, run = time.process_time() - began, storage.load(path)
        counts = tatami.reweight(path) if run.whole_blocks > 1 else None
    notes = bool(run.phases.distributions), run.phases.restarts, seconds
    if counts is None or counts.warnings:
        return Finding(
            [None, None], [warning.code for warning in counts.warnings] if counts else ["unfinished"], None, *notes
        )
    if case.region.boundary == "open":
        headline = off_at(counts, float(run.ladder.betas[-1]))
    elif count := run.references.counts.get(0) or exact_headline(case.region):
        headline = (counts.headline.ln_g - log(count)) / counts.headline.ln_g_err
    else:
        headline = off_at(counts, FROZEN_BETA)
    is_held_there = any(abs(anchor.beta - COLD_BETA) < 0.25 for anchor in counts.anchors)
    return Finding([headline, None if is_held_there else off_at(counts, COLD_BETA)], [], counts.cold_check, *notes)


def summary(by_kind: dict[str, list[Finding]]) -> str:
    rows = []
    for kind, findings in (by_kind | {"all": [each for own in by_kind.values() for each in own]}).items():
        verdicts = Counter(finding.verdict for finding in findings)
        z = np.array([finding.z for finding in findings], float)
        spreads = [
            f"{np.sqrt(np.nanmean(own**2)):.2f} ({np.nanmean(own):+.2f})" if np.isfinite(own).any() else ""
            for own in z.T
        ]
        proposals, seconds = sum(finding.proposals for finding in findings), [finding.seconds for finding in findings]
        rows.append(
            [
                kind,
                *(verdicts[each] for each in VERDICTS),
                *spreads,
                proposals,
                f"{np.median(seconds):.0f}, {max(seconds):.0f}",
            ]
        )
    return markdown(
        ["regions", *VERDICTS, "z of the headline", "z of ln Z(5)", "with proposals", "median and most CPU s"], rows
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regions", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="skip so many, to survey others")
    parser.add_argument("--target", type=float, default=0.05)
    parser.add_argument("--max-time", type=float, default=600, help="seconds, after which a run counts as warned")
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    numbers = range(options.first, options.first + options.regions)
    chosen, by_kind = list(cases(numbers.stop))[numbers.start :], defaultdict(list)
    with ProcessPoolExecutor(options.processes) as pool:
        findings = pool.map(partial(examine, target=options.target, max_time=options.max_time), numbers, chosen)
        for number, case, finding in zip(numbers, chosen, findings, strict=True):
            by_kind[case.kind].append(finding)
            z = [None if value is None else round(value, 2) for value in finding.z]
            show(number, case.kind, case.name, finding.verdict, *z, *finding[1:-1], f"{finding.seconds:.0f} s")
    print(summary(by_kind))
    sys.exit(any(finding.verdict == VERDICTS[-1] for findings in by_kind.values() for finding in findings))


if __name__ == "__main__":
    main()
