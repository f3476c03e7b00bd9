"""Holds the bounds of anchors against their real errors, on regions that are too large for exact tables.

The truth is the finest contraction that can be afforded, if its cutoff is 1,000 times smaller. The regions are random
unions of boxes, discs and diamonds, some with holes or rough walls. Exits with 1 if an error exceeds its bound.
"""

import argparse
import sys
from collections.abc import Iterator

import numpy as np

from tatami_cli import Region
from tatami_cli.exact.contraction import Allowance, contract
from tatami_cli.exact.diagonals import Diagonals
from tatami_cli.model.anchor import LARGEST_BOUND
from tatami_cli.model.arrays import Grid

BETAS = [2.0, 2.5, 3.0, 3.5, 4.5, 6.0, 7.5, 9.0]
CUTOFFS = [10.0**-power for power in range(4, 15)]
FINER = 3  # places further down that list
MOST_WORK = 2e8  # a few seconds


def random_mask(dice: np.random.Generator) -> Grid:
    side = dice.integers(20, 64)
    y, x = np.mgrid[:side, :side]
    mask = np.zeros((side, side), bool)
    for _ in range(dice.integers(1, 5)):
        (middle_y, middle_x), (height, width) = dice.uniform(0.25, 0.75, 2) * side, dice.uniform(0.1, 0.5, 2) * side
        distances = np.stack([abs(y - middle_y) / height, abs(x - middle_x) / width])
        radius = np.linalg.norm(distances, dice.choice([np.inf, np.inf, 2, 1]), axis=0)
        roughness = dice.choice([0, 0, 0, 2]) / min(height, width)
        mask |= radius + roughness * dice.random(mask.shape) <= 1
    for _ in range(dice.choice([0, 0, 1, 3, 10])):
        (top, left), size = dice.integers(side, size=2), dice.choice([1, 2, side // 4])
        mask[top : top + size, left : left + size] = False
    return mask


def shares_of_the_bounds(diagonals: Diagonals, beta: float) -> Iterator[tuple[float, float]]:
    """Each cutoff whose anchor a run could use, and its error over its bound."""
    found = []
    for cutoff in CUTOFFS:
        anchor = contract(diagonals, beta, cutoff, Allowance(MOST_WORK))
        if anchor.ln_z_err == np.inf:
            break
        found.append(anchor)
    for anchor in found[:-FINER]:
        if anchor.ln_z_err <= LARGEST_BOUND:
            yield anchor.cutoff, abs(anchor.ln_z - found[-1].ln_z) / anchor.ln_z_err


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regions", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    shares = []
    for seed in range(options.first_seed, options.first_seed + options.regions):
        dice = np.random.default_rng(seed)
        lattice = Region.from_mask(random_mask(dice), boundary="open" if seed % 10 == 0 else "wall").lattice
        diagonals = Diagonals.of(lattice.cells, lattice.faces)
        for beta in dice.choice(BETAS, 2, replace=False).tolist():
            for cutoff, share in shares_of_the_bounds(diagonals, beta):
                shares.append(share)
                if share > 0.25:
                    print(f"seed {seed}, beta {beta:g}, cutoff {cutoff:g}: {share:.2f} of the bound", flush=True)
    print(f"{len(shares)} anchors; error over bound: median {np.median(shares):.3f}, largest {max(shares):.2f}")
    sys.exit(max(shares) > 1)


if __name__ == "__main__":
    main()
