"""`tatami run`: sample a region into a file."""

import signal
from collections.abc import Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from tatami_cli.api import arguments
from tatami_cli.inputs.spec import parse_spec
from tatami_cli.model.region import Region
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.montecarlo.workers.threads import ThreadWorkers
from tatami_cli.results.counts import Level
from tatami_cli.results.faults import spoils_a_pool
from tatami_cli.results.sampled import SampledCounts
from tatami_cli.results.warnings import ResultWarning
from tatami_cli.runs.course import conduct
from tatami_cli.runs.estimate import estimate, warnings_without_a_count
from tatami_cli.runs.forecast import RunForecast
from tatami_cli.support.errors import TatamiError
from tatami_cli.support.files import file_to_write
from tatami_cli.support.machine import one_blas_thread
from tatami_cli.support.signals import Signals

# The end of a run with no target solves the histogram equations for at most so many levels, which takes a few seconds.
_QUICK_LEVELS = 50_000


@one_blas_thread()
def run(
    region: Region,
    path: str | PathLike[str],
    *,
    ladder: Mapping[str, Any] | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> Path:
    """Sample the tilings of a region by Monte Carlo, save the run in the file `path`, and return that path.

    Like `tatami run`, this resumes or extends a run that is there.

    `ladder` sets the temperatures for replica exchange, with the keys of the [ladder] section of an input
    file. `settings` are the keys of its [run] section, such as `target_error=0.003`. An interrupt saves the
    run before it takes effect.
    """
    given = {key: value for key, value in settings.items() if value is not None}
    spec = parse_spec(
        {"region": arguments.finite_region(region).as_section(), "ladder": ladder or {}, "run": given},
        lambda _: "run()",
    )
    signals = Signals()
    with signals.catching(), closing(ThreadWorkers(arguments.threads(threads), signals)) as workers:
        conduct(spec, file_to_write(path), workers, overwrite, lambda *_: None)
    if signals.caught:
        signal.raise_signal(signals.caught)
    return Path(path)


class Verdict(NamedTuple):
    """What a finished run has found, for its last lines on the terminal."""

    counts: SampledCounts | None  # This is None if the run gives none, or if they would take long to solve for.
    warnings: tuple[ResultWarning, ...]
    gives_counts: bool = True


def verdict_on(finished: Run) -> Verdict:
    if not finished.spec.target_error and len(finished.histograms.levels) > _QUICK_LEVELS:
        return Verdict(None, ())
    try:
        counts = estimate([finished])
    except TatamiError as error:
        return Verdict(None, tuple(warnings_without_a_count(finished, str(error))), gives_counts=False)
    return Verdict(counts, counts.warnings)


def headline_so_far(forecast: RunForecast) -> Level | None:
    """Return the current estimate of g(N) at the lowest N, for a Monte Carlo run that is still going on.

    Return None if there is no estimate yet, or if the run's warnings put it in doubt.
    """
    counts = forecast.found and forecast.found.counts
    return counts.headline if counts and not spoils_a_pool(counts.warnings) else None
