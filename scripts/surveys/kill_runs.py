"""Kills real runs with SIGKILL at random moments, and checks that nothing is lost.

After each kill the file must open, and each run, once finished, must equal the unbroken one bit for bit.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from itertools import cycle
from pathlib import Path

import h5py

from scripts.harness import TATAMI, aztec, call, square, write_spec
from tatami_cli import storage

HALL = "\n".join((["#" * 32] * 7 + ["#######." * 3 + "#" * 8]) * 2 + ["#" * 32] * 8)  # it takes proposals
SPECS = [
    {"region": square(14), "run": {"seed": 4, "chains": 8, "target_error": 0.05}},  # mostly at its contractions
    {"region": square(10), "run": {"seed": 1, "chains": 20, "target_error": 0.012}},
    {"region": aztec(4), "run": {"seed": 2, "chains": 3, "joint": True, "mcs": 1000}},
    {
        "region": square(6),
        "ladder": {"delta_beta": 0.5, "replicas": 16},
        "run": {"seed": 3, "chains": 2, "sampler": "paper", "mcs": 800, "warmup": 4000},
    },
]
HALL_SPEC = {"region": {"shape": "mask", "mask": HALL}, "run": {"seed": 5, "chains": 5, "target_error": 0.1}}


def contents(path: Path) -> dict[str, object]:
    """All that a file holds, but for its CPU time."""
    with h5py.File(path) as file:
        names: list[str] = []
        file.visit(names.append)
        datasets = {name: file[name][...].tobytes() for name in names if isinstance(file[name], h5py.Dataset)}
        return datasets | {name: value for name, value in file.attrs.items() if name != "cpu_seconds"}


def kill_once(spec: Path, out: Path, rng: random.Random, longest: float) -> str:
    """Returns where the run was: a stage, "anchors" or "mid-save"."""
    command = [*TATAMI, "run", spec, "-o", out, "--threads", str(rng.randint(1, 2))]

    def saving() -> bool:
        return any(out.parent.glob(f".{out.name}.*.tmp"))

    with subprocess.Popen(command, stderr=subprocess.PIPE, env=os.environ | {"TATAMI_SAVE_SECONDS": "0.005"}) as run:
        run.stderr.readline()  # start-up is over
        time.sleep(rng.uniform(0, longest))
        if rng.random() < 0.4:
            while run.poll() is None and not saving():
                pass
        run.kill()
    if run.returncode > 0:
        sys.exit(f"the run failed with exit code {run.returncode}")
    killed = storage.load(out)
    if killed.spec.anchored and not killed.discarded + killed.histograms.sweeps:
        return "anchors"
    return "mid-save" if saving() else killed.stage.value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=120)
    parser.add_argument("--hall", action="store_true", help="kill a slower run with proposals, in place of the others")
    options, rng, kills = parser.parse_args(), random.Random(1), Counter[str]()
    wanted, (specs, longest) = options.kills, ([HALL_SPEC], 2.5) if options.hall else (SPECS, 0.25)
    for runs, tables in enumerate(cycle(specs), 1):
        with tempfile.TemporaryDirectory() as name:
            spec, whole, broken = (Path(name) / file for file in ("spec.toml", "whole.h5", "broken.h5"))
            call("run", write_spec(spec, tables), "-o", whole)
            share = min(wanted, kills.total() + -(-wanted // len(specs)))
            while kills.total() < share and (where := kill_once(spec, broken, rng, longest)) != "finished":
                kills[where] += 1
            call("run", spec, "-o", broken)
            if contents(broken) != contents(whole):
                sys.exit(f"the killed run differs from the unbroken one: {tables}")
            if set(Path(name).iterdir()) != {spec, whole, broken}:
                sys.exit(f"files were left behind: {list(Path(name).iterdir())}")
        if kills.total() >= wanted:
            return print(f"{runs} runs were identical after {kills.total()} kills: {dict(kills)}")


if __name__ == "__main__":
    main()
