"""The transition from runs of tori, as a check of the plane: prints their crossings and fits, and draws them.

It takes about an hour on two cores, most of it for the side 256. The same command again goes on where it stopped, and
a `--length` that is a multiple of the last one extends its runs. It needs the extra `plot`.
"""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from scripts.harness import call, markdown, result, square, write_spec
from tatami_cli.display.forms import in_brackets

SIDES = [16, 24, 32, 48, 64, 96, 128, 256]
NEAR_BETA_C = 2.886  # from short trials
REACH = 3.2  # of a ladder to each side, times the side. That is about 1 / std(N), so every temperature tells of beta_c.
TEMPERATURES, CHAINS = 4, 128  # they fill one pack
SWEEPS = 384_000  # that are measured, at length 1
WARMUP_PER_CELL = 0.5  # sweeps; about ten correlation times of the order


def sample(side: int, length: float, folder: Path) -> Path:
    betas = (NEAR_BETA_C + np.linspace(-REACH, REACH, TEMPERATURES) / side).round(5).tolist()
    blocks = 32 if side <= 128 else 16  # fewer for the largest, whose blocks must outlast their correlations
    settings = {
        "mcs": round(SWEEPS * length / blocks),
        "blocks": blocks,
        "warmup": round(WARMUP_PER_CELL * side**2) + 1000,
        "chains": CHAINS,
        "seed": side,
    }
    tables = {"region": square(side) | {"boundary": "torus"}, "ladder": {"betas": betas}, "run": settings}
    spec = write_spec(folder / f"torus-{side}.toml", tables)
    done = call("run", spec, "--threads", 1, "-o", spec.with_suffix(".h5"))
    print(f"Side {side} is done, after {done.cpu_seconds:.0f} CPU seconds.", flush=True)
    return spec.with_suffix(".h5")


def cells(row: dict[str, Any], *names: str) -> list[str]:
    return ["-" if row[name] is None else in_brackets(row[name], row[f"{name}_err"]) for name in names]


def report(runs: list[Path]) -> None:
    found, names = result("transition", *runs, "--plot", runs[0].with_name("transition.png")), ["binder", "nu", "eta"]
    rows = [["{}, {}".format(*pair["sizes"]), *cells(pair, "beta", *names)] for pair in found["crossings"]]
    rows.append(["all fits", *cells(found, "beta_c", *names)])
    drifts = [found[f"{name}_drift"] for name in ["beta_c", *names]]
    rows.append(["their drift", *("-" if drift is None else f"{drift:.4f}" for drift in drifts)])
    print(markdown(["sides", "beta", *names], rows))
    curves = result("thermo", *runs, "--beta", found["beta_c"] or found["crossings"][-1]["beta"])["regions"]
    heats = [in_brackets(*(own["rows"][0][key] / own["cells"] for key in ("heat", "heat_err"))) for own in curves]
    print(markdown(["side", *(own["region"]["size"] for own in curves)], [["heat for each cell", *heats]]))
    for warning in found["warnings"]:
        print(warning["message"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sides", nargs="*", type=int, default=SIDES)
    parser.add_argument("--folder", type=Path, default=Path("paper-results"))
    parser.add_argument("--length", type=float, default=1, help="scales the sweeps that are measured")
    parser.add_argument("--jobs", type=int, default=2, help="the runs that go on at one time")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(options.jobs) as pool:  # the longest first, so that the cores finish together
        runs = list(pool.map(lambda side: sample(side, options.length, options.folder), sorted(options.sides)[::-1]))
    report(runs[::-1])


if __name__ == "__main__":
    main()
