"""Is the cold end of a torus or a cylinder right? Runs with the seeds 1, 2, ... are held against exact counts.

Their own check is off, so that no restart hides a fault.
"""

import argparse
import tempfile
import time
from math import log
from pathlib import Path

import tatami_cli
from scripts.harness import markdown, show
from tatami_cli import Region
from tatami_cli.exact.closed_forms import periodic_tatami

REGIONS = ["torus:16x16", "torus:32x32", "torus:16x18", "torus:4x60", "torus:5x20", "cylinder:24x24", "cylinder:9x10"]


def exact_lowest(region: Region) -> tuple[int | None, float]:
    """The lowest N, and its ln g."""
    if known := periodic_tatami(region):
        return 0, log(known)
    headline = tatami_cli.count_exactly(region).headline
    assert headline
    return headline.N, headline.ln_g


def survey(name: str, seeds: int, path: Path, **settings: object) -> list[str]:
    boundary, sides = name.split(":")
    region = Region.rectangle(*map(int, sides.split("x")), boundary=boundary)
    (lowest, ln_g), began = exact_lowest(region), time.process_time()
    deviations, codes = [], []
    for seed in range(1, seeds + 1):
        counts = tatami_cli.reweight(
            tatami_cli.run(region, path, overwrite=True, threads=1, seed=seed, check=False, **settings)
        )
        found = counts.level(N=lowest)
        deviations.append(f"{(found.ln_g - ln_g) / found.ln_g_err:+.1f}" if found and found.ln_g_err else "not seen")
        codes += [warning.code for warning in counts.warnings]
    seconds = (time.process_time() - began) / seeds
    return [str(region), str(lowest), ", ".join(deviations), ", ".join(codes), f"{seconds:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("regions", nargs="*", default=REGIONS, help="such as torus:16x18")
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--target", type=float, default=0.05)
    parser.add_argument("--sampler", default="bitsliced")
    parser.add_argument("--joint", action="store_true")
    given = parser.parse_args()
    settings = {"target_error": given.target, "sampler": given.sampler, "joint": given.joint}
    print(markdown(["region", "lowest N", "off by, in standard errors", "warnings", "CPU seconds"], []), end="")
    with tempfile.TemporaryDirectory() as folder:
        for name in given.regions:
            show(*survey(name, given.seeds, Path(folder) / "run.h5", **settings))


if __name__ == "__main__":
    main()
