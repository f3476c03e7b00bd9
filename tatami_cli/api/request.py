"""The check of the arguments that exact counts and lists of tilings share."""

from typing import SupportsFloat

from tatami_cli.api import arguments
from tatami_cli.api.caller import spelt
from tatami_cli.exact.job import Job
from tatami_cli.support import limits, machine
from tatami_cli.support.errors import InputError, shown
from tatami_cli.support.tasks import OnThreads


def checked_job(
    do: OnThreads,
    max_memory_gb: float | None,
    monomers: int | str | None,
    max_n: int | None = 0,
    joint: bool = False,
    distinct: object = False,
    by_direction: bool = False,
) -> Job:
    """Check the arguments of an exact count, and return them as a `Job`, the record of settings for the counting.

    `do` is the pool of threads. The job takes its number of threads from that, and reports progress to it.
    """
    gigabytes = limits.EXACT_GB if max_memory_gb is None else max_memory_gb
    if not isinstance(gigabytes, SupportsFloat):
        raise InputError(f"the memory limit must be a number of GB, not {shown(gigabytes)}")
    if (up_to := arguments.distinct(distinct)) and by_direction:
        raise InputError(
            f"{spelt('by_direction')} does not go with {spelt('distinct')}, since a quarter turn makes flat dominoes "
            "upright; leave out one of them"
        )
    wanted = arguments.monomers(monomers)
    return Job(
        max_n=None if max_n is None else arguments.whole_number("max_n", max_n, least=0),
        joint=joint or by_direction or wanted is not None,
        threads=do.threads,
        memory=machine.exact_memory(gigabytes),
        report=do.report,
        monomers=wanted if isinstance(wanted, int) else None,
        fewest=wanted == arguments.FEWEST,
        most=wanted == arguments.MOST,
        distinct=up_to,
        by_direction=bool(by_direction),
    )
