"""Exact counts of a series of regions. Rectangles of one width and growing length share one transfer sweep."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from tatami_cli.exact.count import as_counts, count
from tatami_cli.exact.fewest import fewest_of_each, for_region
from tatami_cli.exact.job import Job
from tatami_cli.exact.strip import Strip
from tatami_cli.model.region import Region
from tatami_cli.results.counts import IntegerCounts
from tatami_cli.results.exact import ExactCounts
from tatami_cli.support.errors import TatamiError
from tatami_cli.support.pace import Pace


def count_series(regions: Sequence[Region], cells: Sequence[int], job: Job, pace: Pace) -> Iterator[ExactCounts]:
    """Count the tilings of each region exactly, as the settings in `job` ask, and yield g(N) or g(N,M) in turn.

    Rectangles of one width and growing length share one sweep of a transfer matrix, where that is quicker.
    `pace` forecasts the remaining time from `cells`, which has the number of cells in each region.
    """
    report = job.report
    job = replace(job, report=lambda _, done, total: report("counting the series", done, total))
    strip, done = Strip.ending(regions), 0
    if strip and strip.method(job):
        apart = len(regions) - len(strip.lengths)
        # The sweep is the last part, and takes about as long as its longest region would alone.
        for place in pace.parts(range(apart + 1), [*cells[:apart], cells[-1]]):
            if place < apart:
                yield _counted_alone(regions[place], job)
                continue
            done = apart
            with suppress(TatamiError):  # If the sweep outgrows its limits, single counts may still fit.
                for g, own_job in _swept(strip, job):
                    yield as_counts(regions[done], g, own_job)
                    done += 1
    for place in pace.parts(range(done, len(regions)), cells[done:]):
        yield _counted_alone(regions[place], job)


def _counted_alone(region: Region, job: Job) -> ExactCounts:
    return count(region, for_region(job, region))


def _swept(strip: Strip, job: Job) -> Iterator[tuple[IntegerCounts, Job]]:
    """Count rectangles of one width in one sweep, and yield for each length its g(N,M) and its settings, a `Job`.

    The settings say which number of monomers is wanted, which differs by length if the fewest were asked for.
    """

    def tables(job: Job) -> Iterator[IntegerCounts]:
        if method := strip.method(job):
            return strip.tables(method, job.max_n)
        raise job.outgrown()

    if not job.fewest:
        return ((g, job) for g in tables(job))
    fewest = fewest_of_each([strip.width * length for length in strip.lengths], tables, job)
    jobs = (replace(job, monomers=monomers) for monomers in fewest)
    return zip(tables(replace(job, monomers=max(fewest))), jobs, strict=True)
