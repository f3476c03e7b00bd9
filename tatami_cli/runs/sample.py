"""The third step of a run: the samples that count. Its blocks grow until they are long enough."""

from math import inf

from tatami_cli.checks.standards import MOST_GROWTH, equilibration_limit
from tatami_cli.errors import TatamiError
from tatami_cli.records.plan import Plan
from tatami_cli.results.forecast import forecast
from tatami_cli.runs.check import must_start_again
from tatami_cli.runs.session import Session


def sample(session: Session) -> bool:
    """For `blocks` times `mcs` sweeps, or until `standards.shortfall` finds that the target is met. False if the run
    must start again instead."""
    run = session.run
    session.complete_the_plan()
    # An extension to a larger `mcs` merges blocks. That cannot be undone, so it goes in steps that each leave a result.
    while run.spec.mcs and (factor := run.spec.mcs // run.histograms.plan.mcs) > 1:
        step = next((small for small in range(2, 100) if factor % small == 0), factor)
        run.histograms.replan(Plan.of(run.spec.blocks, step * run.histograms.plan.mcs))
        session.complete_the_plan()

    while run.spec.target_error and not run.finished:
        foreseen, sweeps = forecast(run, session.workers.own_threads), run.histograms.sweeps
        if foreseen.sweeps <= sweeps:
            break
        if foreseen.counts and must_start_again(run, foreseen.counts):
            return False
        if foreseen.sweeps == inf and sweeps > 2 * equilibration_limit(run.spec):
            raise TatamiError(f"run.target_error cannot be reached after {sweeps:,} sweeps: {foreseen.obstacle}")
        run.histograms.replan(run.histograms.plan.grown(min(foreseen.sweeps / sweeps, MOST_GROWTH)))
        session.complete_the_plan(foreseen if foreseen.sweeps < inf else None)
    return True
