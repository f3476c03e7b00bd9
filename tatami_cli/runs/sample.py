"""The third step of a run is its measurement, whose samples enter the result.

Its blocks of sweeps grow until the run has the length, or the error, that was asked for.
"""

from math import inf

from tatami_cli.montecarlo.checks.standards import MOST_GROWTH, equilibration_limit
from tatami_cli.montecarlo.checks.support import Provisional
from tatami_cli.montecarlo.records.plan import Plan
from tatami_cli.runs.check import must_start_again
from tatami_cli.runs.forecast import forecast
from tatami_cli.runs.session import Session
from tatami_cli.support.errors import TatamiError, warn


def sample(session: Session) -> bool:
    """Make the run's measurement sweeps: `blocks` blocks of `mcs` each, or as many as its target error needs.

    Return True when that is done. Return False if the samples must be discarded and the run started again,
    because they contradict a second method or never stop drifting.
    """
    run = session.run
    session.complete_the_plan()
    # An extension to a larger `mcs` merges blocks. That cannot be undone, so it goes in steps that each leave a result.
    while run.spec.mcs and (factor := run.spec.mcs // run.histograms.plan.mcs) > 1:
        step = next((small for small in range(2, 100) if factor % small == 0), factor)
        run.histograms.replan(Plan.of(run.spec.blocks, step * run.histograms.plan.mcs))
        session.complete_the_plan()

    has_told = False
    while run.spec.target_error and not run.finished:
        foreseen, sweeps = forecast(run, session.workers.own_threads), run.histograms.sweeps
        if foreseen.found and not has_told:
            has_told = True
            _tell_what_is_out_of_reach(foreseen.found, run.spec.anchored)
        if foreseen.sweeps <= sweeps:
            break
        if foreseen.found and must_start_again(run, foreseen.found.counts):
            return False
        if foreseen.sweeps == inf and sweeps > 2 * equilibration_limit(run.spec):
            raise TatamiError(f"run.target_error cannot be reached after {sweeps:,} sweeps: {foreseen.obstacle}")
        run.histograms.replan(run.histograms.plan.grown(min(foreseen.sweeps / sweeps, MOST_GROWTH)))
        session.complete_the_plan(foreseen if foreseen.sweeps < inf else None)
    return True


def _tell_what_is_out_of_reach(found: Provisional, has_counted: bool) -> None:
    """Warn now, and not only at the end of the run, if the lowest N can be neither sampled nor counted exactly.

    `found` is the present estimate. `has_counted` says that the run tried exact counts at its start. If it did
    not, its final check may still show that the tiles fixed in advance allow no N below those that it has seen.
    """
    first = found.lowest_n if found.lowest_n is not None else len(found.taken.counts)
    may_hide_a_needle = has_counted and found.counts.region.placed
    is_sure = found.lowest_n is not None or found.aimed_n > found.pool.lowest_n or may_hide_a_needle
    if is_sure and any(n not in found.taken.counts for n in range(first, min(found.aimed_n, found.pool.lowest_n))):
        warn(
            f"The ladder hardly reaches below N = {found.aimed_n}, and not all of those levels are counted exactly. "
            "The run will finish the other levels, and leave out what it cannot give."
        )
