"""Holds runs of tori against the infinite lattice, at one negative and one positive J_d.

For each J_d it prints the crossings of the tori's Binder ratios beside the plane's beta_c, and the averages of large
tori beside those of the plane, on both sides of the transition. It takes about six CPU minutes. The same command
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
# The averages are compared at these distances from beta_c, each on a torus of several correlation lengths.
SIDES_BY_DISTANCE = {-0.7: 96, 0.25: 128}
BLOCKS = 16
QUANTITIES = ["energy", "heat", "dimers"]


def sample(path: Path, side: int, dimer_beta: float, betas: list[float], mcs: int, warmup: int) -> Path:
    """Run a torus with as many chains as fill the 512 lanes of the sampler, and return its file."""
    settings = {"dimer_beta": dimer_beta, "blocks": BLOCKS, "mcs": mcs, "warmup": warmup}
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
        runs.append(
            sample(folder / f"torus-{side}-at{dimer_beta:+}.h5", side, dimer_beta, betas, 4096, 2 * side**2 + 1000)
        )
    found = result("transition", *runs)
    rows = [["{}, {}".format(*pair["sizes"]), cell(pair, "beta"), cell(pair, "eta")] for pair in found["crossings"]]
    rows += [["all fits", cell(found, "beta_c"), cell(found, "eta")], ["plane", in_brackets(*BETA_C[dimer_beta]), ""]]
    warnings = "".join(f"{warning['message']}\n" for warning in found["warnings"])
    return markdown([f"sides, J_d = {dimer_beta:g}", "beta", "eta"], rows) + warnings


def averages(folder: Path, dimer_beta: float) -> str:
    rows = []
    for distance, side in SIDES_BY_DISTANCE.items():
        beta = round(BETA_C[dimer_beta][0] + distance, 1)
        ladder = [round(beta + step / side, 4) for step in (-0.5, 0.5)]
        run = sample(folder / f"torus-{side}-at{dimer_beta:+}-{beta}.h5", side, dimer_beta, ladder, 1024, side**2)
        both = result("thermo", run, "plane", f"--beta={beta}", f"--dimer-beta={dimer_beta}", "--threads", 1)["regions"]
        for name, found in zip([f"torus of side {side}", "plane"], both, strict=True):
            rows.append([beta, name, *(cell(found["rows"][0], each, found["cells"]) for each in QUANTITIES)])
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
