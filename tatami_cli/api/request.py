"""The arguments of `exact` and `tilings`, checked in one way for the commands and for Python."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf
from typing import SupportsFloat

from tatami_cli.api import arguments
from tatami_cli.api.arguments import FEWEST
from tatami_cli.api.caller import spelt
from tatami_cli.exact.by_diagonals.tilings import Tilings
from tatami_cli.exact.fewest import fewest_monomers
from tatami_cli.exact.job import Job, Report, silence
from tatami_cli.model.region import Region
from tatami_cli.support import limits, machine
from tatami_cli.support.arrays import Grid
from tatami_cli.support.errors import InputError, shown


@dataclass(frozen=True)
class Request:
    """A job, but with `fewest` its number of monomers is still to be found for each region."""

    job: Job
    fewest: bool

    @classmethod
    def checked(
        cls,
        *,
        monomers: int | str | None,
        threads: int | None,
        max_memory_gb: float,
        max_n: int | None = 0,
        joint: bool = False,
    ) -> "Request":
        if not isinstance(max_memory_gb, SupportsFloat):
            raise InputError(f"the memory limit must be a number of GB, not {shown(max_memory_gb)}")
        wanted = arguments.monomers(monomers)
        job = Job(
            max_n=None if max_n is None else arguments.whole_number("max_n", max_n, least=0),
            joint=joint or wanted is not None,
            threads=arguments.threads(threads),
            memory=machine.exact_memory(max_memory_gb),
            monomers=wanted if isinstance(wanted, int) else None,
        )
        return cls(job, fewest=wanted == FEWEST)

    def job_for(self, region: Region, report: Report = silence) -> Job:
        job = replace(self.job, report=report)
        return replace(job, monomers=fewest_monomers(region, job)) if self.fewest else job

    def tilings_of(self, region: Region, report: Report = silence) -> Tilings:
        """An open region has none, so there is no number of monomers to look for."""
        if region.rim.wraps:
            raise InputError(
                f"the tilings of a {region.boundary} cannot be listed, since they are numbered along diagonals from "
                "wall to wall; count them with `tatami exact --max-n 0`, or see one with `tatami run` and `tatami draw`"
            )
        return Tilings(region, self.job if region.rim.breaks_corners else self.job_for(region, report))


@dataclass(frozen=True)
class Selection:
    """Which tilings are wanted: so many `draws` at random, or else all, or all that are `distinct`."""

    draws: int | None
    seed: int | None
    distinct: bool
    beta: float = inf
    dimer_beta: float = 0

    @property
    def is_weighted(self) -> bool:
        """Else it is of the tatami tilings, which all weigh the same."""
        return self.beta < inf or bool(self.dimer_beta)

    def weighted(self, beta: float, dimer_beta: float, monomers: object) -> "Selection":
        chosen = replace(self, beta=beta, dimer_beta=dimer_beta)
        if chosen.is_weighted and self.draws is None:
            raise InputError(
                f"{spelt('beta')} and {spelt('dimer_beta')} weigh the draws of {spelt('random')}; give that"
            )
        if chosen.is_weighted and monomers is not None:
            raise InputError(f"{spelt('monomers')} picks among the tatami tilings, with no weights; leave it out")
        return chosen

    @classmethod
    def checked(cls, *, random: int | None, seed: int | None, distinct: bool) -> "Selection":
        if random is not None:
            random = arguments.whole_number("random", random, least=0, most=limits.SEED)
        if seed is not None:
            seed = arguments.whole_number("seed", seed, least=0, most=limits.SEED)
        if random is not None and distinct:
            raise InputError(
                f"{spelt('distinct')} is for the list of all tilings; {spelt('random')} draws from them all"
            )
        if random == 0:
            raise InputError(f"{spelt('random')} is 0, which draws no tiling")
        if random is None and seed is not None:
            raise InputError(f"{spelt('seed')} goes with {spelt('random')}; the list of all tilings has a fixed order")
        return cls(random, seed, distinct)

    def batches(self, tilings: Tilings, report: Report = silence) -> Iterator[Grid]:
        if self.draws is None:
            return tilings.all(self.distinct, report)
        return tilings.at_random(self.draws, self.seed or 0, report)
