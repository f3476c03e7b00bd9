"""`tatami plot --kind histograms` and `--kind exchange`: how a run has sampled."""

from pathlib import Path

from tatami_cli import storage
from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.checks.standards import LEAST_EXCHANGE
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.results.diagnostics import ExchangeRates, LadderHistograms, VisitShares
from tatami_cli.support.errors import TatamiError


def _load_with_samples(path: Path) -> Run:
    run = storage.load(path)
    if not run.histograms.levels.size:
        raise TatamiError(f"{run.name} has no samples yet; let `tatami run` go on")
    return run


def ladder_histograms(path: Path) -> LadderHistograms:
    """Return the normalised histogram of N at each beta of the replica-exchange run that is stored at `path`.

    If the run also varies J_d, to sample g(N,M), only its replicas at the J_d nearest to 0 are used.
    """
    run = _load_with_samples(path)
    seen, temperatures = run.histograms.of_temperatures(Axis.BETA), run.ladder.line(Axis.BETA)
    each_own = (seen.temperatures == temperature for temperature in temperatures)
    found = [VisitShares(seen.values[own], seen.visits[own] / seen.visits[own].sum()) for own in each_own]
    dimer_beta = (
        float(run.ladder.couplings[temperatures[0], Axis.J_D]) if run.spec.joint or run.spec.dimer_beta else None
    )
    return LadderHistograms(run.spec.region, run.ladder.betas, dimer_beta, found)


def exchange_rates(path: Path) -> ExchangeRates:
    run = _load_with_samples(path)
    by_axis = {axis: (run.ladder.along(axis), run.exchange_rates(axis)) for axis in run.spec.axes}
    return ExchangeRates(run.spec.region, run.histograms.round_trips, by_axis, LEAST_EXCHANGE)
