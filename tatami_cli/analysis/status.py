"""How far a run has come, and how it is doing."""

from dataclasses import dataclass

from tatami_cli.analysis.estimate import estimate
from tatami_cli.errors import TatamiError
from tatami_cli.model.counts import Level, Problem
from tatami_cli.model.region import Region
from tatami_cli.model.run import Run


@dataclass(frozen=True)
class Status:
    """Small, so that a thousand of them fit where a thousand runs would not."""

    name: str
    region: Region
    stage: str
    finished: bool
    progress: float  # of the measurement, from 0 to 1
    headline: Level | None
    warnings: tuple[Problem, ...]
    details: dict[str, int | float | str | None]


def status_of(run: Run) -> Status:
    spec, record, headline = run.spec, run.record, None
    warnings: tuple[Problem, ...] = ()
    if run.whole_blocks:
        try:
            counts = estimate([run])
            headline, warnings = counts.headline, tuple(w for w in counts.warnings if w.code != "unfinished")
        except TatamiError as error:
            warnings = (Problem("no_count", str(error)),)

    progress = float(run.finished)
    if run.stage == "measuring" and spec.target_error is None:
        progress = record.sweeps / run.planned_sweeps
    elif run.stage == "measuring" and spec.target_error and headline and headline.ln_g_err:
        progress = min(0.99, record.sweeps / record.plan.sweeps, (spec.target_error / headline.ln_g_err) ** 2)

    rates = [rate for axis in (0, 1) for rate in run.exchange_rates(axis).ravel().tolist() if rate == rate]
    details: dict[str, int | float | str | None] = {
        "sampler": spec.sampler,
        "seed": spec.seed,
        "chains": spec.chains,
        "replicas": run.ladder.rungs,
        "beta_min": float(run.ladder.betas[0]),
        "beta_max": float(run.ladder.betas[-1]),
        "target_error": spec.target_error,
        "blocks": spec.blocks,
        "whole_blocks": run.whole_blocks,
        "mcs": record.plan.mcs if run.measured else spec.mcs,
        "wanted_mcs": spec.mcs,
        "discarded_sweeps": run.discarded + record.sweeps * (not run.measured),
        "round_trips": record.round_trips,
        "least_exchange_rate": min(rates, default=None) if run.stage != "warm-up" else None,
        "cpu_seconds": run.cpu_seconds,
    }
    return Status(run.name, spec.region, run.stage, run.finished, progress, headline, warnings, details)
