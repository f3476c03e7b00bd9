"""The function behind `tatami tilings`, which lists tatami tilings or draws tilings at random."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, repeat
from math import inf

import numpy as np

from tatami_cli.api import arguments
from tatami_cli.api.caller import spelt
from tatami_cli.api.couplings import WORK, ln_tatami_count, require_contractible
from tatami_cli.api.request import checked_job
from tatami_cli.contraction import WeightedTilings, weighted_tilings
from tatami_cli.exact.by_diagonals.tilings import NumberedTilings
from tatami_cli.exact.distinct import Burnside, group_of
from tatami_cli.exact.fewest import for_region
from tatami_cli.exact.job import Job
from tatami_cli.model.couplings import Couplings
from tatami_cli.model.region import Region
from tatami_cli.model.tiling import Tiling, in_letters
from tatami_cli.results.exact import Distinct
from tatami_cli.support import limits
from tatami_cli.support.arrays import Grid
from tatami_cli.support.errors import InputError, TatamiError, warn
from tatami_cli.support.machine import one_blas_thread
from tatami_cli.support.seeds import drawn_seed
from tatami_cli.support.tasks import OnThreads, Report

# A warning comes if more than this share of the weighted draws repeat the one before. It was set by judgement.
_MOST_REPEATS = 0.01


class Tilings(Iterator[Tiling]):
    """An iterator over tilings of a region, which also describes the list that they come from.

    `total` is the number of tatami tilings that are listed or drawn from, and None for draws by weight. `monomers` is
    the number that each has, if one was asked for. `seed` repeats a random draw, and is None for a list. `batches`
    yields the same tilings as arrays of dimers, with the axes [tiling, direction, y, x].
    """

    def __init__(
        self,
        region: Region,
        batches: Iterator[Grid],
        seed: int | None,
        total: int | None = None,
        job: Job | None = None,
    ) -> None:
        self.region, self.seed, self.batches, self.total, self._job = region, seed, batches, total, job
        self.monomers = job.monomers if job else None
        self._one_by_one = chain.from_iterable(map(partial(in_letters, region), self.batches))

    def __next__(self) -> Tiling:
        return next(self._one_by_one)

    def count_distinct(self) -> tuple[int, bool]:
        """Return how many of these tilings are distinct under the region's symmetries, and whether that is exact.

        It is exact wherever `count_exactly` can count the distinct tilings, and otherwise only a lower bound.
        """
        if not (self.total and self._job):
            return 0, self.total == 0
        level = 0, 0 if self.monomers is None else (self.region.cells - self.monomers) // 2
        try:
            return Burnside(self.region, self._job).distinct({level: self.total})[level], True
        except TatamiError:
            return -(-self.total // len(group_of(self.region, self._job))), False


def tilings(
    region: Region,
    *,
    random: int | None = None,
    seed: int | None = None,
    beta: float | None = None,
    dimer_beta: float = 0.0,
    monomers: arguments.Monomers | None = None,
    distinct: Distinct = False,
    threads: int | None = None,
    max_memory_gb: float | None = None,
) -> Tilings:
    """Return an iterator over the tatami tilings of a region: all of them in a fixed order, or `random` draws.

    The draws are exactly uniform, and with replacement. `distinct` lists only one of each set that the region's own
    rotations and reflections turn into each other, or with "rotations" its rotations alone. `monomers` keeps the
    tilings that have so many, or the "fewest" or the "most" that any has. With `beta`, the draws are from all tilings,
    by the weight exp(-beta N - dimer_beta M). `max_memory_gb` is 4 by default, or with weights what the machine has.
    """
    couplings = arguments.couplings(inf if beta is None else beta, dimer_beta)
    draws, seed = _checked_draws(random, seed, distinct)
    do = arguments.on_threads(threads)
    job, region = checked_job(do, max_memory_gb, monomers, distinct=distinct), arguments.finite_region(region)
    if couplings.beta == inf and not couplings.dimer_beta:
        job = _for_listing(region, job)
        numbered = NumberedTilings(region, job)
        batches = numbered.all(job.distinct) if seed is None else numbered.at_random(draws, seed)
        return Tilings(region, batches, seed, numbered.total, job)
    if seed is None:
        raise InputError(f"{spelt('beta')} and {spelt('dimer_beta')} weigh the draws of {spelt('random')}; give that")
    if monomers is not None:
        raise InputError(f"{spelt('monomers')} picks among the tatami tilings, with no weights; leave it out")
    with one_blas_thread(), arguments.within_memory(max_memory_gb):
        return Tilings(region, _by_weight(region, couplings, draws, seed, do), seed)


def _checked_draws(random: int | None, seed: int | None, distinct: Distinct) -> tuple[int, int | None]:
    """Check the arguments for random tilings, and return how many are to be drawn and the random seed.

    `random` is the number asked for, and a missing `seed` is chosen at random. If `random` is None, all tilings
    are to be listed, and the result is (0, None).
    """
    if random is None:
        if seed is not None:
            raise InputError(f"{spelt('seed')} goes with {spelt('random')}; the list of all tilings has a fixed order")
        return 0, None
    draws = arguments.whole_number("random", random, least=0, most=limits.SEED)
    if distinct:
        raise InputError(f"{spelt('distinct')} is for the list of all tilings; {spelt('random')} draws from them all")
    if not draws:
        raise InputError(f"{spelt('random')} is 0, which draws no tiling")
    return draws, drawn_seed() if seed is None else arguments.whole_number("seed", seed, least=0, most=limits.SEED)


def _for_listing(region: Region, job: Job) -> Job:
    """Return the settings `job` of an exact count, made ready for listing the tatami tilings of this region.

    A request for the fewest or the most monomers is resolved to their number. Raise an error for a periodic
    region, whose tilings cannot be numbered, and so cannot be listed.
    """
    if region.rim.wraps:
        raise InputError(
            f"the tilings of a {region.boundary} cannot be listed, since they are numbered along diagonals from "
            "wall to wall; count them with `tatami exact --max-n 0`, or see one with `tatami run` and `tatami draw`"
        )
    # An open region has no tatami tiling, and so no least number of monomers to look for.
    return job if region.rim.breaks_corners else for_region(job, region)


def _by_weight(region: Region, couplings: Couplings, draws: int, seed: int, do: OnThreads) -> Iterator[Grid]:
    """Return an iterator over batches of random tilings, `draws` in all, drawn by their Boltzmann weights.

    A request that cannot be met raises its error here, before the first batch is drawn.
    """
    require_contractible(region, [couplings.beta], [couplings.dimer_beta])
    if couplings.beta == inf:
        ln_tatami_count(region, do)
    if not region.lattice.area:
        return repeat(region.lattice.edges[None], draws)
    return _first(weighted_tilings(region, couplings, np.random.default_rng(seed), do, WORK), draws, do.report)


def _first(endless: WeightedTilings, draws: int, report: Report) -> Iterator[Grid]:
    """Yield batches of tilings from the `endless` sampler until they hold `draws` tilings in all.

    Then warn if many of them repeat the tiling before them, as happens when a Metropolis step is rejected.
    """
    done, batches = 0, iter(endless)
    while done < draws:
        report("drawing", done, draws)
        if len(batch := next(batches)[: draws - done]):
            done += len(batch)
            yield batch
    if endless.repeats > max(_MOST_REPEATS * draws, 3):
        warn(f"About {endless.repeats:,} tilings repeat the one before, so the draws are not all independent.")
