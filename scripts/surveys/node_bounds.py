"""Holds the bounds of ln Z against its real errors, on regions that are too large for exact tables.

The regions are rectangles, and random unions of boxes, discs and diamonds, some with holes, rough walls or an open rim.
At two random beta, the truth is the sharpest contraction that can be afforded, if its bound is 30 times lower. That
could lack what they all drop. So at a very high beta, where Z is g(0), the truth is the exact count.

Exits with 1 if an error exceeds its bound.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from scripts.harness import markdown
from tatami_cli import Region, TatamiError, count_exactly
from tatami_cli.contraction import Contractor
from tatami_cli.model.couplings import ORDERING_BETA
from tatami_cli.results.anchor import Anchor
from tatami_cli.support.arrays import Grid

BETAS = [2.0, 2.5, 3.0, 3.5, 4.5, 6.0, 7.5]
TOLERANCES = [3e-2, 1e-2, 3e-3, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8]
FROZEN_BETA, EXACT_GB = 40, 0.2
SHARPER = 30
WORK = 3e8  # a few seconds, for each beta


def random_mask(rng: np.random.Generator) -> Grid:
    side = rng.integers(20, 64)
    y, x = np.mgrid[:side, :side]
    mask = np.zeros((side, side), bool)
    for _ in range(rng.integers(1, 5)):
        (middle_y, middle_x), (height, width) = rng.uniform(0.25, 0.75, 2) * side, rng.uniform(0.1, 0.5, 2) * side
        distances = np.stack([abs(y - middle_y) / height, abs(x - middle_x) / width])
        radius = np.linalg.norm(distances, rng.choice([np.inf, np.inf, 2, 1]), axis=0)
        roughness = rng.choice([0, 0, 0, 2]) / min(height, width)
        mask |= radius + roughness * rng.random(mask.shape) <= 1
    for _ in range(rng.choice([0, 0, 1, 3, 10])):
        (top, left), size = rng.integers(side, size=2), rng.choice([1, 2, side // 4])
        mask[top : top + size, left : left + size] = False
    return mask


def affordable_anchors(region: Region, beta: float) -> list[Anchor]:
    """From rough to sharp."""
    contractor = Contractor(region, WORK)
    found = {anchor for tolerance in TOLERANCES for anchor in contractor.ln_z({beta: tolerance})}
    return sorted((anchor for anchor in found if anchor.ln_z_err <= TOLERANCES[0]), key=lambda each: -each.ln_z_err)


def anchors_and_truths(region: Region, rng: np.random.Generator) -> Iterator[tuple[Anchor, float]]:
    for beta in rng.choice(BETAS, 2, replace=False).tolist():
        found = affordable_anchors(region, beta)
        yield from ((anchor, found[-1].ln_z) for anchor in found if anchor.ln_z_err > SHARPER * found[-1].ln_z_err)
    if region.boundary == "wall" and not region.mask.all() and (found := affordable_anchors(region, FROZEN_BETA)):
        with suppress(TatamiError):  # out of reach
            ln_tatami = float(count_exactly(region, max_n=0, max_memory_gb=EXACT_GB, threads=1).ln_g[0])
            yield from ((anchor, ln_tatami) for anchor in found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regions", type=int, default=60)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    shares = defaultdict(list)
    for seed in range(options.first_seed, options.first_seed + options.regions):
        rng, kind = np.random.default_rng(seed), ["rectangles", "open", "walled", "walled"][seed % 4]
        mask = np.ones(rng.integers(16, 36, 2), bool) if kind == "rectangles" else random_mask(rng)
        region = Region.from_mask(mask, boundary="open" if kind == "open" else "wall")
        for anchor, truth in anchors_and_truths(region, rng):
            share = abs(anchor.ln_z - truth) / anchor.ln_z_err
            shares[kind, "cold" if anchor.beta > ORDERING_BETA else "warm"].append(share)
            if share > 0.8:
                print(f"seed {seed}: {anchor} is off by {share:.2f} of its bound", flush=True)
    rows = [[*key, len(own), f"{np.median(own):.2f}", f"{max(own):.2f}"] for key, own in sorted(shares.items())]
    print(markdown(["regions", "beta", "values", "median error, in bounds", "largest"], rows))
    sys.exit(max(map(max, shares.values())) > 1)


if __name__ == "__main__":
    main()
