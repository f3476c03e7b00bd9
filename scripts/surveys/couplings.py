"""Holds the maps and the ln Z of contractions at two couplings against sweeps with no cut, which are exact.

The regions are about 11 cells across: rectangles, diamonds, and random masks with walls, placed tiles or an open rim.
Exits with 1 if an error exceeds its bound.
"""

import argparse
import sys
from collections import defaultdict
from unittest.mock import patch

import numpy as np
from harness import markdown

from tatami_cli import Region
from tatami_cli.contraction import Contractor, chances
from tatami_cli.contraction.network import Network
from tatami_cli.contraction.uncut import Uncut

BETAS = [-3, -1, 0, 1, 2, 3, 3.5, 4, 5, 6, 10]
DIMER_BETAS = [-30, -10, -4, -2, -0.4, 0, 0, 0.4, 1, 2, 5]
KINDS = ["rectangle", "diamond", "pillars", "placed tiles", "open"]
WORK = 1e10


def random_region(kind: str, dice: np.random.Generator) -> Region:
    if kind == "rectangle":
        return Region.rectangle(dice.integers(9, 13), dice.integers(9, 16))
    if kind == "diamond":
        return Region.aztec(dice.integers(6, 11))
    marks = dice.choice(list("#.o"), (11, 11), p=[0.94, 0.02, 0.04] if kind == "placed tiles" else [0.9, 0.1, 0])
    return Region.from_rows(map("".join, marks), boundary="open" if kind == "open" else "wall")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    dice, ratios = np.random.default_rng(options.seed), defaultdict(list)
    for case in range(options.cases):
        kind = KINDS[case % len(KINDS)]
        region, beta, dimer_beta = random_region(kind, dice), dice.choice(BETAS), dice.choice(DIMER_BETAS)
        with patch.object(Uncut, "fits", return_value=True):
            exact = chances(region.lattice, beta, dimer_beta, 1, None, WORK, lambda: None)
        ln_z = Uncut(Network(region.lattice, dimer_beta), beta).ln_z
        for tolerance in (1e-2, 1e-4):
            with patch.object(Uncut, "fits", return_value=False):
                found = chances(region.lattice, beta, dimer_beta, tolerance, None, WORK, lambda: None)
            if found and found.error < 1:
                ratios[kind, "map"].append(abs(found.grids - exact.grids).max() / found.error)
            for anchor in Contractor(region, WORK, dimer_beta=dimer_beta).ln_z({beta: tolerance}):
                ratios[kind, "ln Z"].append(abs(anchor.ln_z - ln_z) / anchor.ln_z_err)
    rows = [[*key, len(own), f"{np.median(own):.2f}", f"{max(own):.2f}"] for key, own in sorted(ratios.items())]
    print(markdown(["region", "value", "with a bound", "median error / bound", "largest"], rows))
    sys.exit(bool(max(map(max, ratios.values())) > 1))


if __name__ == "__main__":
    main()
