"""Exact counts of a series of regions. Those that lengthen a strip take just one sweep."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from tatami_cli.api.request import Request
from tatami_cli.exact.count import as_counts, count
from tatami_cli.exact.fewest import fewest_of_each
from tatami_cli.exact.forecast import Forecast
from tatami_cli.exact.job import Job, Report, silence
from tatami_cli.exact.strip import Strip
from tatami_cli.model.region import Region
from tatami_cli.results.counts import IntegerCounts
from tatami_cli.results.exact import ExactCounts
from tatami_cli.support.errors import TatamiError


def count_series(regions: Sequence[Region], request: Request, report: Report = silence) -> Iterator[ExactCounts]:
    """The counts of each region in turn. `report` is told of the whole series."""
    cells = [region.cells for region in regions]
    strip = Strip.ending(regions)
    done = 0
    if strip and strip.method(request.job):
        before = len(regions) - len(strip.lengths)
        forecast = Forecast([*cells[:before], cells[-1]], report)  # a sweep takes about as long as its last count
        yield from _apart(regions, range(before), request, forecast)
        done = before
        with suppress(TatamiError):  # it has outgrown its limits, which the shorter ones alone may not
            for g, job in _swept(strip, request, forecast.report):
                yield as_counts(regions[done], g, job)
                done += 1
    if done < len(regions):
        yield from _apart(regions, range(done, len(regions)), request, Forecast(cells[done:], report))


def _apart(regions: Sequence[Region], places: range, request: Request, forecast: Forecast) -> Iterator[ExactCounts]:
    for region in map(regions.__getitem__, places):
        yield count(region, request.job_for(region, forecast.report))
        forecast.count_done()


def _swept(strip: Strip, request: Request, report: Report) -> Iterator[tuple[IntegerCounts, Job]]:
    """The table of each length, with the job that picks its part."""

    def tables(job: Job) -> Iterator[IntegerCounts]:
        if method := strip.method(job):
            return strip.tables(method, job.max_n)
        raise job.outgrown()

    job = replace(request.job, report=report)
    if not request.fewest:
        return ((g, job) for g in tables(job))
    fewest = fewest_of_each([strip.width * length for length in strip.lengths], tables, job)
    jobs = (replace(job, monomers=monomers) for monomers in fewest)
    return zip(tables(replace(job, monomers=max(fewest))), jobs, strict=True)
