"""The search for the least N of a region that has no tatami tiling."""

from dataclasses import replace

from tatami_cli.exact.count import count
from tatami_cli.exact.job import Job
from tatami_cli.exact.quotes import lowest_levels, whole_table
from tatami_cli.model.region import Region
from tatami_cli.support import limits, machine
from tatami_cli.support.choice import cheapest
from tatami_cli.support.tasks import one_by_one

# Each attempt may take so many units of work, which is about five seconds. The search only improves a message.
_WORK = 5e8
# The search ends at this N. It was set by judgement.
_MOST_TRIED = 16


def lacks_tatami(region: Region, job: Job) -> bool:
    """Tell whether a region has no tatami tiling, which is one with N = 0.

    If its boundary is an ordinary wall, only tiles that the user has fixed in advance can cause that.
    """
    if not region.placed:
        return region.rim.breaks_corners
    return not count(region, replace(job, max_n=0, joint=False, monomers=None)).integers


def lack_of_tatami(region: Region) -> str:
    """Return a clause which says that a region has no tatami tiling, and gives its least N or a lower bound on it."""
    memory, least = machine.exact_memory(limits.EXACT_GB), 1
    start = f"the {'placed tiles leave' if region.placed and region.rim.is_wall else 'region has'} no tatami tiling"
    table = cheapest([whole_table(region, memory)], one_by_one, _WORK)
    if table and table.headline:
        return f"{start}, and the least N is {table.headline.N}"
    while least < _MOST_TRIED and (
        counts := cheapest([lowest_levels(region.lattice, least, memory)], one_by_one, _WORK)
    ):
        if counts[-1]:
            return f"{start}, and the least N is {least}"
        least += 1
    return f"{start}, and the least N is {least} or more, which `tatami run` can find"
