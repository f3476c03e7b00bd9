"""Summarise how far a run has come and how healthy it is, for `tatami status`."""

from math import inf

import numpy as np

from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.checks import support
from tatami_cli.montecarlo.records.run import Run, Stage
from tatami_cli.montecarlo.sampling.autocorrelation import measures_order, time_of_n, time_of_order
from tatami_cli.results.status import Details, Measured, Mixing, Status
from tatami_cli.results.warnings import Code
from tatami_cli.runs.estimate import warnings_without_a_count
from tatami_cli.runs.forecast import forecast
from tatami_cli.support import machine

# An unfinished run shows at most this progress, so that only a finished one shows 100%.
_NEARLY_DONE = 0.99


def status_of(run: Run) -> Status:
    """Return the `Status` of a run: its stage, its progress and how well it mixes.

    The blocks that are complete so far are reweighted, which gives the count at the lowest N and the warnings.
    """
    headline, cold_check, warnings, needed = None, None, [], inf if run.spec.target_error else run.planned_sweeps
    if run.whole_blocks:
        provisional, needed, obstacle = forecast(run, machine.usable_cores())
        if counts := provisional and support.given(provisional):
            headline, cold_check = counts.headline, counts.cold_check
        found = counts.warnings if counts else warnings_without_a_count(run, obstacle)
        warnings = [warning for warning in found if warning.code != Code.UNFINISHED]
    progress = float(run.finished)
    if run.stage is Stage.MEASURING:
        progress = min(run.histograms.sweeps / max(needed, run.planned_sweeps), _NEARLY_DONE)
    mixing = _mixing(run)
    details = _details(run, cold_check, mixing)
    return Status(run.name, run.spec.region, run.stage.value, progress, headline, tuple(warnings), details, mixing)


def _mixing(run: Run) -> Mixing:
    tau_n, tau_order, samples = time_of_n(run), time_of_order(run), None
    # A time that is unknown may well be the longer one.
    if tau_n and (tau_order or not measures_order(run)):
        longer = max(tau_n, tau_order or tau_n)
        number = run.whole_blocks * run.histograms.plan.mcs * run.spec.chains / (2 * longer.value)
        samples = Measured(number, number * longer.error / longer.value)
    rates = np.concatenate([run.exchange_rates(axis).ravel() for axis in Axis])
    rates = rates[~np.isnan(rates)]
    least_exchange = float(rates.min()) if rates.size and run.stage is not Stage.WARM_UP else None
    return Mixing(tau_n, tau_order, samples, run.histograms.round_trips, least_exchange)


def _details(run: Run, cold_check: str | None, mixing: Mixing) -> Details:
    spec, histograms = run.spec, run.histograms
    return Details(
        dimer_beta=spec.dimer_beta,
        sampler=spec.sampler,
        seed=spec.seed,
        chains=spec.chains,
        replicas=run.ladder.size,
        beta_min=float(run.ladder.betas[0]),
        beta_max=float(run.ladder.betas[-1]),
        target_error=spec.target_error,
        blocks=spec.blocks,
        whole_blocks=run.whole_blocks,
        mcs=histograms.plan.mcs if run.measured else spec.mcs,
        wanted_mcs=spec.mcs,
        discarded_sweeps=run.discarded if run.measured else run.discarded + histograms.sweeps,
        anchors=len(run.references.anchors) if spec.anchored else 0,
        cold_check=cold_check,
        sources_of_offers=len(run.phases.distributions),
        round_trips=mixing.round_trips,
        cpu_seconds=run.cpu_seconds,
    )
