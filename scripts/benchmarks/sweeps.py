"""Replica sweeps a second: of each sampler, vector path and boundary, and with more threads and MPI ranks.

The cases take turns, and each figure is the median of its rounds. Start-up is timed with a run of next to no sweeps,
and taken off.
"""

import argparse
import shutil
import statistics
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from scripts.harness import call, markdown, square, write_spec
from tatami_cli.native import PATHS

MPIEXEC = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or shutil.which("mpiexec")


@dataclass(frozen=True)
class Case:
    name: str
    against: str
    mcs: int
    chains: int
    sampler: str = "bitsliced"
    joint: bool = False
    boundary: str = "wall"
    threads: int = 1
    launcher: tuple[str, ...] = ()


CASES = [
    Case("paper", "paper", 40, 1, "paper"),
    *(Case(path, "paper", 1500, 8, launcher=("env", f"TATAMI_SIMD={path}")) for path in PATHS),
    *(Case(boundary, PATHS[-1], 1500, 8, boundary=boundary) for boundary in ("torus", "cylinder")),
    Case("two threads", PATHS[-1], 4000, 8, threads=2),
    *([Case("two ranks", PATHS[-1], 4000, 8, launcher=(MPIEXEC, "-n", "2"))] if MPIEXEC else []),
    Case("joint paper", "joint paper", 10, 1, "paper", joint=True),
    Case("joint", "joint paper", 3000, 1, joint=True),
]


def rate(case: Case, folder: Path) -> float:
    ladders = {"ladder": {"delta_beta": 0.125, "replicas": 32 if case.joint else 128}}
    if case.joint:
        ladders["ladder.dimers"] = {"delta_beta": 0.25, "replicas": 16}
    region, seconds = square(32) | {"boundary": case.boundary}, []
    for mcs in (1, case.mcs):
        run = {"mcs": mcs, "warmup": 0, "seed": 1, "chains": case.chains, "sampler": case.sampler, "joint": case.joint}
        spec = write_spec(folder / "spec.toml", {"region": region, **ladders, "run": run | {"anchors": False}})
        arguments = "run", spec, "-o", folder / "run.h5", "--overwrite", "--threads", case.threads
        seconds.append(call(*arguments, launcher=case.launcher).seconds)
    return 16 * (case.mcs - 1) * case.chains * (512 if case.joint else 128) / (seconds[1] - seconds[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    with tempfile.TemporaryDirectory() as folder:
        rounds = [{case.name: rate(case, Path(folder)) for case in CASES} for _ in range(parser.parse_args().rounds)]
    rows = [
        [
            case.name,
            f"{statistics.median(rates[case.name] for rates in rounds):,.0f}",
            f"{statistics.median(rates[case.name] / rates[case.against] for rates in rounds):.2f} x {case.against}",
        ]
        for case in CASES
    ]
    print(markdown(["32x32", "replica sweeps a second", "ratio"], rows), end="")


if __name__ == "__main__":
    main()
