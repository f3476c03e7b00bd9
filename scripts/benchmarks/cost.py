"""Cost = CPU seconds x (standard error of ln g(0))^2, of whole `tatami run` commands, beside the paper's method.

The two take turns, region by region, so that a noisy machine weighs on both. The real scatter about the exact value
stands beside the stated errors, so that a sampler that mixes badly cannot look good.
"""

import argparse
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from scripts.harness import Tables, aztec, call, markdown, result, show, square, write_spec
from tatami_cli.support.machine import usable_cores

# A region, our target, and the baseline's temperatures, their spacing and its mcs.
ELL = "\n".join(["#" * 12] * 12 + ["#" * 24] * 12)
CASES = {
    "square-10": (square(10), 0.003, 48, 0.25, 3000),
    "square-20": (square(20), 0.005, 48, 0.3, 3000),
    "square-32": (square(32), 0.01, 96, 0.17, 1500),
    "aztec-14": (aztec(14), 0.005, 48, 0.3, 3000),
    "ell-24": ({"shape": "mask", "mask": ELL}, 0.005, 48, 0.3, 3000),
}


def measure(tables: Tables, exact: float) -> tuple[float, float, float]:
    """CPU seconds, the stated error, and the deviation."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "run.h5"
        seconds = call("run", write_spec(Path(folder) / "spec.toml", tables), "-o", out).cpu_seconds
        status = result("status", out)["runs"][0]
    if status["sampler"] == "paper":  # the baseline is not charged for Python's start, nor for its warm-up
        measured = status["mcs"] * status["blocks"]
        seconds = status["cpu_seconds"] * measured / (measured + status["discarded_sweeps"])
    return seconds, status["headline"]["ln_g_err"], status["headline"]["ln_g"] - exact


def compare(case: str, seeds: range) -> None:
    region, target, replicas, step, mcs = CASES[case]
    with tempfile.TemporaryDirectory() as folder:
        spec = write_spec(Path(folder) / "spec.toml", {"region": region})
        exact = result("exact", spec, "--max-n", 0)["headline"]["ln_g"]
    ours = [measure({"region": region, "run": {"seed": seed, "target_error": target}}, exact) for seed in seeds]
    tables = {"region": region, "ladder": {"replicas": replicas, "delta_beta": step}}
    run = {"sampler": "paper", "mcs": mcs, "warmup": 2 * mcs, "chains": 1}
    with ThreadPoolExecutor(usable_cores()) as pool:  # so that it, too, runs with every core busy
        baseline = list(pool.map(lambda seed: measure(tables | {"run": run | {"seed": seed}}, exact), seeds))
    cells, costs = [], []
    for seconds, errors, deviations in (np.transpose(ours), np.transpose(baseline)):
        costs.append(np.mean(seconds * errors**2))
        scatters = [f"{np.sqrt(np.mean(values**2)):.4f}" for values in (errors, deviations)]
        cells += [f"{seconds.mean():.1f}", *scatters, f"{costs[-1]:.3g}"]
    show(case, *cells, f"{costs[1] / costs[0]:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=f"of {', '.join(CASES)}")
    parser.add_argument("--seeds", type=int, default=8)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}")
    columns = ["CPU s", "stated error", "real scatter", "cost"]
    print(markdown(["region", *columns, *(f"baseline: {name}" for name in columns), "ratio"], []), end="")
    for case in options.cases:
        compare(case, range(1, options.seeds + 1))


if __name__ == "__main__":
    main()
