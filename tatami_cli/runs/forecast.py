"""How long a run with a `target_error` must be, as far as its whole blocks tell."""

from dataclasses import replace
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from tatami_cli.montecarlo.checks.standards import shortfall
from tatami_cli.montecarlo.records.plan import Plan
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.runs.estimate import Provisional, provisional
from tatami_cli.support.arrays import Floats
from tatami_cli.support.errors import TatamiError

_SLACK = 2  # times the target
_MOST_WAITING = 2  # times the sweeps of all the rest, that a run may take to sample a count which it knows exactly


class Forecast(NamedTuple):
    found: Provisional | None
    sweeps: float  # that the measurement needs; infinite while its lowest level has no error
    obstacle: str = ""  # why it has none


def forecast(run: Run, threads: int) -> Forecast:
    try:
        found, sweeps = provisional([run], threads=threads), run.whole_blocks * run.histograms.plan.mcs
    except TatamiError as error:
        return Forecast(None, inf if run.spec.target_error else run.planned_sweeps, str(error))
    if run.finished or not run.spec.target_error or run.spec.ranges.levels == 1:
        return Forecast(found, run.planned_sweeps)
    by_n = found.counts.marginal("N")
    assert by_n.N is not None
    if found.pool.gap or run.whole_blocks < 2:
        return Forecast(found, inf, found.counts.warnings[0].message)
    # The lowest level that is left to the samples leads the others. Unless it is the headline, it is one of those
    # lowest levels that may miss the target by a little.
    is_aimed_at = found.aimed_n <= by_n.N
    leading = int(by_n.N[np.argmax(is_aimed_at & (by_n.methods == "sampled"))])
    slack = 1 if leading == found.lowest_n else _SLACK
    by_segment = partial(_by_segment, run, leading, threads)
    errors = by_n.ln_g_err[is_aimed_at]
    of_the_leading, of_the_rest = shortfall(run, run.spec.target_error, slack, by_segment, errors, found.counts)
    is_unaffordable = sweeps * of_the_leading > _MOST_WAITING * (sweeps * of_the_rest + run.discarded)
    if found.may_count_the_lowest and is_unaffordable:
        return Forecast(found, sweeps * of_the_rest)
    return Forecast(found, sweeps * max(of_the_leading, of_the_rest))


def _by_segment(run: Run, n: int, threads: int) -> Floats:
    """The ln g(n) that each segment alone gives, [block, segment]. If each of k segments is taken for a block, k - 1
    times the replicates scatter as k separate estimates would."""
    plan = run.histograms.plan
    finer = replace(run.histograms, plan=Plan(plan.blocks * plan.segments, plan.mcs // plan.segments, segments=1))
    held = provisional([replace(run, histograms=finer)], threads=threads).held
    replicates = held.replicates[:, np.searchsorted(held.n, n)]
    return (len(replicates) - 1) * replicates[: run.whole_blocks * plan.segments].reshape(-1, plan.segments)
