"""The CPU seconds of a whole run to a `target_error`, with all its checks, beside those of an earlier release.

The two take turns, seed by seed. z is the deviation of ln g(0) from the exact count, in stated errors.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scripts.harness import TATAMI, call, disc, markdown, result, show, square, write_spec


class Case(NamedTuple):
    region: dict[str, Any]
    target: float


CASES = {
    "square-10": Case(square(10), 0.01),
    "square-32": Case(square(32), 0.01),
    "square-64": Case(square(64), 0.01),
    "square-32-fine": Case(square(32), 0.001),
    "disc-56": Case(disc(56), 0.005),
    "square-64-fine": Case(square(64), 0.002),
    "square-128": Case(square(128), 0.01),
}


def compare(name: str, old_tatami: list[str], seeds: range, threads: int, folder: Path) -> None:
    case, out = CASES[name], folder / "run.h5"
    spec = write_spec(folder / f"{name}.toml", {"region": case.region, "run": {"target_error": case.target}})
    exact = result("exact", spec, "--max-n", 0, "--threads", threads)["headline"]["ln_g"]
    old, new, z, warned = [], [], [], 0
    for seed in seeds:
        for tatami, calls in [(old_tatami, old), (TATAMI, new)]:
            options = "--overwrite", f"--threads={threads}", f"--set=run.seed={seed}"
            calls.append(call("run", spec, "-o", out, *options, tatami=tatami))
        found = result("reweight", out)
        z.append((found["headline"]["ln_g"] - exact) / found["headline"]["ln_g_err"])
        warned += bool(found["warnings"])
    before, now = (np.mean([done.cpu_seconds for done in calls]) for calls in (old, new))
    megabytes = (f"{max(done.megabytes for done in calls):,.0f}" for calls in (old, new))
    times = f"{before:,.1f}", f"{now:,.1f}", f"{before / now:.2f}"
    show(name, f"{case.target:.1%}", len(seeds), *times, *megabytes, f"{np.sqrt(np.mean(np.square(z))):.2f}", warned)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old", help="the command `tatami` of an installed earlier release")
    parser.add_argument("cases", nargs="*", default=list(CASES), help=f"of {', '.join(CASES)}")
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}")
    if call("--version", tatami=[options.old]).output == call("--version").output:
        parser.error(f"{options.old} runs this release, and not an earlier one; PYTHONPATH may lead it here")
    header = ["region", "target", "seeds", "earlier, CPU s", "now", "gain", "earlier, MB", "now", "rms z", "warned"]
    print(markdown(header, []), end="")
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.cases:
            compare(name, [options.old], range(1, options.seeds + 1), options.threads, Path(scratch))


if __name__ == "__main__":
    main()
