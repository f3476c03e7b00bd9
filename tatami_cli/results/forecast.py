"""How long a run with a `target_error` must be, as far as its whole blocks tell."""

from dataclasses import replace
from functools import partial
from math import inf
from typing import NamedTuple

from tatami_cli.arrays import Floats
from tatami_cli.checks.standards import shortfall
from tatami_cli.errors import TatamiError
from tatami_cli.records.counts import Counts
from tatami_cli.records.plan import Plan
from tatami_cli.records.run import Run
from tatami_cli.results.estimate import estimate


class Forecast(NamedTuple):
    counts: Counts | None  # as `reweight` would give them
    sweeps: float  # that the measurement needs; infinite while there is no headline with an error
    obstacle: str = ""  # why there is none


def forecast(run: Run, threads: int) -> Forecast:
    try:
        counts, sweeps = estimate([run], threads=threads), run.whole_blocks * run.histograms.plan.mcs
    except TatamiError as error:
        return Forecast(None, inf if run.spec.target_error else run.planned_sweeps, str(error))
    if run.finished or not run.spec.target_error:
        return Forecast(counts, run.planned_sweeps)
    if counts.headline is None or counts.headline.ln_g_err is None or run.whole_blocks < 2:
        return Forecast(counts, inf, counts.warnings[0].message)
    growth = shortfall(run, run.spec.target_error, partial(_headline_by_segment, run, threads), counts)
    return Forecast(counts, sweeps * growth)


def _headline_by_segment(run: Run, threads: int) -> Floats:
    """[block, segment]. If each of n segments is taken for a block, n - 1 times the replicates scatter as n separate
    estimates would."""
    plan = run.histograms.plan
    finer = replace(run.histograms, plan=Plan(plan.blocks * plan.segments, plan.mcs // plan.segments, segments=1))
    replicates = estimate([replace(run, histograms=finer)], threads=threads).marginal("N").require_replicates()[:, 0]
    return (len(replicates) - 1) * replicates[: run.whole_blocks * plan.segments].reshape(-1, plan.segments)
