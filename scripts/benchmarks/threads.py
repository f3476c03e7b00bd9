"""Time the sweeps of one chain of 512 replicas, for squares of several sides and on several numbers of threads.

The column `whole` is the time of one thread that sweeps the square without strips. The other columns give the speed
beside that. The cases take turns, and each figure is the median of its rounds. With --jobs, so many copies of each case
run at once, as in a shell loop, and their sweeps are added up. A sweep takes at most one thread for
every two strips: 2 at the side 64, 8 at 128 and 16 at 256.
"""

import argparse
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from scripts.harness import markdown
from tatami_cli import Region
from tatami_cli.model.lattice import Lattice
from tatami_cli.model.staircases import Staircases
from tatami_cli.montecarlo.workers.groups import new_bitsliced
from tatami_cli.native import PATH, kernels

# A call makes so many sweeps of one cell, which takes one thread about a tenth of a second, as in a run.
CELLS_PER_CALL = 4_000_000


def new_sampler(lattice: Lattice, dimer_beta: float, threads: int | None) -> "kernels.BitslicedSampler":
    """Return a sampler on this many threads, or one without strips if that is None."""
    arguments = lattice, (kernels.LANES, 1), False, 1, np.random.SeedSequence(1)
    if threads is None:
        sampler = kernels.BitslicedSampler(*arguments)
        sampler.flip_along(Staircases.of(lattice))
    else:
        sampler = new_bitsliced(*arguments)
        if isinstance(sampler, kernels.StripSampler):
            sampler.share_among(threads)
    sampler.set_ladder(np.linspace(0, 8, kernels.LANES), np.array([dimer_beta]))
    sampler.advance(32, False)
    return sampler


def sweeps_a_second(samplers: list["kernels.BitslicedSampler"], seconds: float) -> float:
    """Let these samplers sweep side by side for about so many seconds, and return their joint speed."""
    began, before = time.perf_counter(), sum(sampler.clock for sampler in samplers)

    def sweep(sampler: "kernels.BitslicedSampler") -> None:
        while time.perf_counter() < began + seconds:
            sampler.advance(max(16, CELLS_PER_CALL // sampler.lattice.area), True)

    with ThreadPoolExecutor(len(samplers)) as pool:
        list(pool.map(sweep, samplers))
    return (sum(sampler.clock for sampler in samplers) - before) / (time.perf_counter() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sides", type=int, nargs="+", default=[64, 128, 256, 512])
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2, 4, 8, 16])
    parser.add_argument("--boundary", default="wall")
    parser.add_argument("--dimer-beta", type=float, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=0.4, help="the length of one round of one case")
    parser.add_argument("--rounds", type=int, default=3)
    given, rows = parser.parse_args(), []
    for side in given.sides:
        lattice = Region.square(side, boundary=given.boundary).lattice
        cases = [
            [new_sampler(lattice, given.dimer_beta, threads) for _ in range(given.jobs)]
            for threads in [None, *given.threads]
        ]
        rounds = [[sweeps_a_second(case, given.seconds) for case in cases] for _ in range(given.rounds)]
        whole, *others = map(statistics.median, zip(*rounds, strict=True))
        rows.append([str(side), f"{1e9 / whole / lattice.area:.1f}", *(f"{speed / whole:.2f}" for speed in others)])
    header = [f"side ({PATH})", "whole, ns a cell", *(f"{threads} threads" for threads in given.threads)]
    print(markdown(header, rows), end="")


if __name__ == "__main__":
    main()
