"""Holds runs of tori against the infinite lattice, at one negative and one positive J_d.

For each J_d it prints the crossings of the tori's Binder ratios beside the plane's beta_c, and the averages of one
torus beside those of the plane, on both sides of the transition. It takes about four CPU minutes. The same command
again goes on where it stopped.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from scripts.harness import call, markdown, result, square, write_spec
from tatami_cli.display.forms import in_brackets

# This is the plane's beta_c with its error at each J_d, as scripts/studies/plane.py finds it.
BETA_C = {-1.5: (2.5389, 0.0018), 2.0: (3.55016, 0.00044)}
SIDES = [16, 24, 32, 48, 64]
# The ladder for a crossing reaches this far to each side of beta_c, divided by the side of the torus.
REACH = 4
# The averages are compared on a torus of this side, at these distances from beta_c. Its ladder spans them.
WIDE_SIDE, DISTANCES = 48, [-0.7, 0.5]
BLOCKS, MCS = 16, 4096
QUANTITIES = ["energy", "heat", "dimers"]


def sample(path: Path, side: int, dimer_beta: float, betas: list[float]) -> Path:
    """Run a torus with as many chains as fill the 512 lanes of the sampler, and return its file."""
    settings = {"dimer_beta": dimer_beta, "blocks": BLOCKS, "mcs": MCS, "warmup": 2 * side**2 + 1000}
    settings |= {"chains": 512 // len(betas), "seed": side}
    tables = {"region": square(side) | {"boundary": "torus"}, "ladder": {"betas": betas}, "run": settings}
    call("run", write_spec(path.with_suffix(".toml"), tables), "--threads", 1, "-o", path)
    return path


def cell(row: dict[str, Any], name: str, cells: int = 1) -> str:
    return "-" if row[name] is None else in_brackets(row[name] / cells, row[f"{name}_err"] / cells)


def crossings(folder: Path, dimer_beta: float) -> str:
    beta_c, runs = BETA_C[dimer_beta][0], []
    for side in SIDES:
        betas = (beta_c + np.linspace(-REACH, REACH, 4) / side).round(4).tolist()
        runs.append(sample(folder / f"torus-{side}-at{dimer_beta:+}.h5", side, dimer_beta, betas))
    found = result("transition", *runs)
    rows = [["{}, {}".format(*pair["sizes"]), cell(pair, "beta"), cell(pair, "eta")] for pair in found["crossings"]]
    rows += [["all fits", cell(found, "beta_c"), cell(found, "eta")], ["plane", in_brackets(*BETA_C[dimer_beta]), ""]]
    warnings = "".join(f"{warning['message']}\n" for warning in found["warnings"])
    return markdown([f"sides, J_d = {dimer_beta:g}", "beta", "eta"], rows) + warnings


def averages(folder: Path, dimer_beta: float) -> str:
    betas = [round(BETA_C[dimer_beta][0] + distance, 1) for distance in DISTANCES]
    ladder = np.linspace(betas[0] - 0.05, betas[1] + 0.05, 32).round(4).tolist()
    run = sample(folder / f"wide-torus-at{dimer_beta:+}.h5", WIDE_SIDE, dimer_beta, ladder)
    couplings = f"--beta={betas[0]},{betas[1]}", f"--dimer-beta={dimer_beta}"
    torus, plane = result("thermo", run, "plane", *couplings, "--threads", 1)["regions"]
    rows = [
        [row["beta"], name, *(cell(row, quantity, found["cells"]) for quantity in QUANTITIES)]
        for pair in zip(plane["rows"], torus["rows"], strict=True)
        for name, found, row in zip(["plane", "torus"], [plane, torus], pair, strict=True)
    ]
    return markdown([f"beta, J_d = {dimer_beta:g}", "for each cell", *QUANTITIES], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("paper-results"))
    parser.add_argument("--dimer-beta", type=float, choices=list(BETA_C), help="only this J_d")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    for dimer_beta in [options.dimer_beta] if options.dimer_beta else BETA_C:
        print(crossings(options.folder, dimer_beta), flush=True)
        print(averages(options.folder, dimer_beta), flush=True)


if __name__ == "__main__":
    main()
