"""The fewest monomers that a tatami tiling of a region has."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from tatami_cli.exact.count import table_of
from tatami_cli.exact.job import Job
from tatami_cli.exact.least import NO_ROOM_FOR_TATAMI, lack_of_tatami, lacks_tatami
from tatami_cli.model.region import Region
from tatami_cli.results.counts import IntegerCounts
from tatami_cli.support.errors import InputError

# Most rooms need very few, and a count that may leave out the tilings with more is far cheaper than a whole one.
_BOUNDS = (1, 4, 8, None)


def fewest_monomers(region: Region, job: Job) -> int:
    if region.placed and lacks_tatami(region, job):
        raise InputError(lack_of_tatami(region) + NO_ROOM_FOR_TATAMI)
    (fewest,) = fewest_of_each([region.cells], lambda trial: [table_of(region, trial)], job)
    return fewest


def fewest_of_each(cells: Sequence[int], tables: Callable[[Job], Iterable[IntegerCounts]], job: Job) -> list[int]:
    """For regions with so many `cells`, whose `tables` are counted together."""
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
