"""How long a run with a `target_error` must be, as far as its whole blocks tell."""

from math import inf
from typing import NamedTuple

from tatami_cli.checks.standards import shortfall
from tatami_cli.errors import TatamiError
from tatami_cli.records.counts import Counts
from tatami_cli.records.run import Run
from tatami_cli.results.estimate import Reweighting


class Forecast(NamedTuple):
    counts: Counts | None  # as `reweight` would give them
    sweeps: float  # that the measurement needs; infinite while there is no headline with an error
    obstacle: str = ""  # why there is none


def forecast(run: Run, threads: int) -> Forecast:
    try:
        reweighting = Reweighting([run], threads=threads)
        counts, sweeps = reweighting.counts(), run.whole_blocks * run.histograms.plan.mcs
    except TatamiError as error:
        return Forecast(None, inf if run.spec.target_error else run.planned_sweeps, str(error))
    if run.finished or not run.spec.target_error:
        return Forecast(counts, run.planned_sweeps)
    if counts.headline is None or counts.headline.ln_g_err is None or run.whole_blocks < 2:
        return Forecast(counts, inf, counts.warnings[0].message)
    return Forecast(counts, sweeps * shortfall(run, run.spec.target_error, reweighting.headline_by_segment(), counts))
