"""Time every feature, on a small and a large input, through the command and through Python.

The inputs are drawn from a seed, so a new seed gives ones that nobody has tuned for. With `--other`, the same commands
are timed in another installation, such as an earlier release. The table is ranked by the widest gap: against the other
installation if there is one, and else between the command and the same call in Python.

    python -m scripts.benchmarks.everything --seed 7 --other /path/to/old/bin/tatami
"""

import argparse
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from random import Random
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import tatami_cli as tatami
from scripts.harness import TATAMI, call, markdown
from tatami_cli import Region


class Job(NamedTuple):
    """One request, as a command line and as the same call in Python."""

    line: str
    in_python: Callable[[], object]


def jobs(rng: Random, is_large: bool) -> Iterator[Job]:
    """Yield one job for each feature. Those that read a run come after the one that makes it."""

    def pick(small: tuple[int, int], large: tuple[int, int]) -> int:
        return rng.randint(*(large if is_large else small))

    def rectangle(small: tuple[int, int], large: tuple[int, int]) -> tuple[str, Region]:
        width, height = pick(small, large), pick(small, large)
        return f"{width}x{height}", Region.rectangle(width, height)

    one, beta = {"threads": 1}, round(rng.uniform(0.5, 2.4), 2)
    name, whole = rectangle((4, 7), (10, 11))
    yield Job(f"exact {name} --threads 1", lambda: tatami.count_exactly(whole, **one))
    name, wide = rectangle((8, 20), (50, 80))
    yield Job(f"exact {name} --max-n 0 --threads 1", lambda: tatami.count_exactly(wide, max_n=0, **one))
    yield Job(
        f"tilings {name} --random 20 --seed 1 --format jsonl --threads 1",
        lambda: list(tatami.tilings(wide, random=20, seed=1, **one)),
    )
    yield Job(
        f"tilings {name} --random 20 --seed 1 --beta {beta} --format jsonl --threads 1",
        lambda: list(tatami.tilings(wide, random=20, seed=1, beta=beta, **one)),
    )
    yield Job(f"map {name} --beta {beta}", lambda: tatami.local_means(wide, beta))
    yield Job(f"thermo {name} --beta {beta} --threads 1", lambda: tatami.thermo(wide, beta=beta, **one))
    yield Job(f"draw {name} -o region.svg", lambda: tatami.figure(wide))
    width, length = rng.randint(3, 8), pick((20, 60), (800, 1500))
    yield Job(
        f"exact {width}x1 --each region.height=1..{length} --max-n 0 --format bfile --threads 1",
        lambda: list(tatami.count_each((Region.rectangle(width, n + 1) for n in range(length)), max_n=0, **one)),
    )
    name, room = rectangle((6, 14), (26, 36))
    yield Job(f"contract {name} --threads 1", lambda: tatami.contract(room, **one))
    yield Job(f"contract {name} --whole --threads 1", lambda: tatami.contract(room, whole=True, **one))
    yield Job(
        f"run {name} --set run.seed=1 -o run.h5 --overwrite --threads 1",
        lambda: tatami.run(room, "run.h5", seed=1, overwrite=True, **one),
    )
    yield Job("reweight run.h5", lambda: tatami.reweight("run.h5"))
    yield Job("status run.h5", lambda: tatami.status("run.h5"))
    yield Job("thermo run.h5", lambda: tatami.thermo("run.h5"))
    yield Job("scaling run.h5", lambda: tatami.scaling("run.h5"))
    yield Job("plot run.h5 -o counts.png", lambda: tatami.figure("run.h5").savefig("counts.png"))
    cold = beta + 3.2 * is_large
    yield Job(f"thermo plane --beta {cold:g} --threads 1", lambda: tatami.thermo(Region.plane(), beta=cold, **one))


def seconds_in_python(job: Job) -> float:
    began = time.process_time()
    job.in_python()
    return time.process_time() - began


def seconds_elsewhere(job: Job, other: str, folder: str) -> float | None:
    """Return the CPU time of the job in the other installation, or None if that cannot do it."""
    before = os.times()
    done = subprocess.run([other, *job.line.split()], cwd=folder, capture_output=True)
    after = os.times()
    spent = after.children_user + after.children_system - before.children_user - before.children_system
    return None if done.returncode else spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--other", help="the other installation's command `tatami`")
    options, ranked = parser.parse_args(), []
    rng = Random(options.seed)
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        os.chdir(ours)
        drawn = [job for is_large in (False, True) for job in jobs(rng, is_large)]
        # All commands come first, since a child's peak memory is at least that of this process when it starts.
        commands = [call(*job.line.split(), tatami=TATAMI) for job in drawn]
        for job, command in zip(drawn, commands, strict=True):
            in_python = seconds_in_python(job)
            elsewhere = seconds_elsewhere(job, options.other, theirs) if options.other else None
            ratio = command.cpu_seconds / elsewhere if elsewhere else 0
            cells = [f"{command.cpu_seconds:.2f}", f"{command.megabytes:.0f}", f"{in_python:.2f}"]
            cells += [f"{elsewhere:.2f}", f"{ratio:.2f}"] if elsewhere else ["", ""]
            ranked.append((ratio if options.other else command.cpu_seconds - in_python, [f"`{job.line}`", *cells]))
    header = ["`tatami`", "CPU s", "MB", "in Python", "the other's", "ratio"]
    print(markdown(header, [cells for _, cells in sorted(ranked, reverse=True)]), end="")


if __name__ == "__main__":
    main()
