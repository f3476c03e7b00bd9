"""The entry points of exact counting, which answer any request for one region or for a series of regions.

The result is the ordinary g(N) or g(N,M), or counts up to symmetry, or counts that are split by the numbers
of horizontal and vertical dimers.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from tatami_cli.exact.count import as_counts, count
from tatami_cli.exact.direction import table_by_direction
from tatami_cli.exact.distinct import Burnside, require_no_shifts
from tatami_cli.exact.fewest import for_region, most_monomers
from tatami_cli.exact.job import Job
from tatami_cli.exact.series import count_series
from tatami_cli.model.region import Region
from tatami_cli.results.exact import ExactCounts, counts_by_direction
from tatami_cli.support.pace import Pace
from tatami_cli.support.tasks import silence


def answer(region: Region, job: Job) -> ExactCounts:
    """Count the tilings of one region exactly, and return g(N) or g(N,M), as the settings in `job` ask.

    They may also ask for counts up to symmetry, by the direction of the dimers, or at one number of monomers.
    """
    if job.distinct:
        require_no_shifts(region)
    if job.by_direction:
        return _by_direction(region, for_region(job, region))
    first = for_region(_plain_part(job), region)
    # The plain count refuses a whole table at once. At low N it reaches further than the symmetries do, and may take
    # long, so those are tried first.
    burnside = Burnside(region, first) if job.distinct and job.max_n is not None else None
    return _finished(count(region, first), job, burnside)


def answers(regions: Sequence[Region], cells: Sequence[int], job: Job, pace: Pace) -> Iterator[ExactCounts]:
    """Count the tilings of each region exactly, as the settings in `job` ask, and yield the results in turn.

    `pace` forecasts the remaining time from `cells`, which has the number of cells in each region.
    """
    if job.by_direction or not any(cells):  # No sweep along a strip serves these, so each region is counted alone.
        for place in pace.parts(range(len(regions)), cells):
            yield answer(regions[place], job)
        return
    if job.distinct:
        require_no_shifts(regions[-1])
    quiet = replace(job, report=silence)  # The progress is that of the plain series.
    for plain in count_series(regions, cells, _plain_part(job), pace):
        yield _finished(plain, quiet)


def _plain_part(job: Job) -> Job:
    """Return the settings for the ordinary count of g(N) or g(N,M) with which the request `job` begins.

    They are those of `job`, but if only N = 0 is counted, the separate search for the most monomers is turned
    off, since g(0,M) shows that number itself.
    """
    return replace(job, most=job.most and job.max_n != 0)


def _finished(plain: ExactCounts, job: Job, burnside: Burnside | None = None) -> ExactCounts:
    """Turn the ordinary exact counts of a region, `plain`, into those that the request `job` asks for.

    It may ask for only the tilings with the most monomers, and for counts up to symmetry. `burnside` counts the
    symmetric tilings that the latter need, and is made here if it is not given.
    """
    region = plain.region
    if job.most and plain.monomers is None:
        plain = as_counts(region, plain.by_level(), replace(job, monomers=most_monomers(region, plain.by_level())))
    if not job.distinct:
        return plain
    job, g = replace(job, monomers=plain.monomers), plain.by_level()
    distinct = (burnside or Burnside(region, job)).distinct(g) if g else {}
    return replace(as_counts(region, distinct, job), distinct=job.distinct)


def _by_direction(region: Region, job: Job) -> ExactCounts:
    if job.monomers is None:
        return counts_by_direction(region, table_by_direction(region, job), job.max_n, None)
    dimers = region.dimers_beside(job.monomers)
    g = {} if dimers is None else table_by_direction(region, job)
    wanted = {(n, m, flat): tilings for (n, m, flat), tilings in g.items() if m == dimers}
    return counts_by_direction(region, wanted, job.max_n, job.monomers)
