"""The search for the fewest monomers that a tatami tiling of a region can have, and for the most."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

from tatami_cli.exact.count import table_of
from tatami_cli.exact.job import Job
from tatami_cli.exact.least import lack_of_tatami, lacks_tatami
from tatami_cli.model.region import Region
from tatami_cli.results.counts import IntegerCounts
from tatami_cli.support.errors import InputError, TatamiError, counted

# The search counts the tilings with at most so many monomers, for each bound in turn, and at last with no bound. Most
# rooms need very few, and a bounded count is far cheaper than a whole one. The bounds were set by judgement.
_BOUNDS = (1, 4, 8, None)
_NO_ROOM = ": four tiles must meet at that many points; move or remove a placed tile"


def for_region(job: Job, region: Region) -> Job:
    """Return the settings `job` of an exact count, with "fewest" or "most" monomers resolved for this region.

    If it asks for either, `monomers` is set to that number among the region's tatami tilings (N = 0).
    """
    if job.most:
        return replace(job, monomers=most_monomers(region, table_of(region, replace(job, max_n=0, joint=True))))
    return replace(job, monomers=_fewest_monomers(region, job)) if job.fewest else job


def most_monomers(region: Region, g: IntegerCounts) -> int:
    """Return the most monomers that a tatami tiling has, according to the region's table of g(N,M)."""
    if not (dimers := [m for n, m in g if n == 0]):
        raise InputError("the region has no tatami tiling, and so none with the most monomers; give a number of them")
    return region.cells - 2 * min(dimers)


def why_none(region: Region, job: Job) -> str | None:
    """Return a sentence that explains why a region has no tatami tiling, or none with the monomers asked for.

    The explanation takes further counts, and is None if those are out of reach.
    """
    with suppress(TatamiError):
        if lacks_tatami(region, job):
            reason = lack_of_tatami(region) + (_NO_ROOM if region.rim.is_wall else "")
            return f"{reason[0].upper()}{reason[1:]}."
        fewest = counted(_fewest_monomers(region, job), "monomer")
        return f"The fewest that a tatami tiling of it has is {fewest}; --monomers fewest gives those."
    return None


def _fewest_monomers(region: Region, job: Job) -> int:
    if region.placed and lacks_tatami(region, job):
        raise InputError(lack_of_tatami(region) + _NO_ROOM)
    (fewest,) = fewest_of_each([region.cells], lambda trial: [table_of(region, trial)], job)
    return fewest


def fewest_of_each(cells: Sequence[int], tables: Callable[[Job], Iterable[IntegerCounts]], job: Job) -> list[int]:
    """Return the fewest monomers in a tatami tiling of each of several regions.

    `cells` has the size of each region, and `tables` counts g(N,M) of them all for a given job.
    """
    for bound in _BOUNDS:
        found = []
        for size, g in zip(cells, tables(replace(job, max_n=0, joint=True, monomers=bound)), strict=True):
            fewest = min((size - 2 * dimers for _, dimers in g), default=None)
            if fewest is None or (bound is not None and fewest > bound):
                break
            found.append(fewest)
        else:
            return found
    raise InputError("the region has no tatami tiling, and so none with the fewest monomers; give a number of them")
