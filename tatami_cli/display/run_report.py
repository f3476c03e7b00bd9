"""This module writes what `tatami run` says while it runs, and when it stops."""

import shlex
import signal
from pathlib import Path

from tatami_cli.api.run import Verdict, headline_so_far
from tatami_cli.display.counts import cold_check_text
from tatami_cli.display.forms import duration, headline_text
from tatami_cli.display.progress import Progress
from tatami_cli.display.region import show_region
from tatami_cli.display.streams import print_warnings, tell
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.results.counts import at_dimer_beta
from tatami_cli.runs.forecast import RunForecast
from tatami_cli.support.errors import counted
from tatami_cli.support.tasks import TaskNews


class RunDisplay(Progress):
    """This display introduces a run, and then shows its progress and its present estimate on standard error."""

    def __init__(self, threads: int) -> None:
        super().__init__()
        self._threads, self._introduced, self._restarts = threads, False, 0

    def __enter__(self) -> "RunDisplay":
        return self

    def update(self, run: Run, forecast: RunForecast | TaskNews | None) -> None:
        if not self._introduced:
            self._introduce(run)
        if run.phases.restarts > self._restarts:
            tell("A second method contradicts the samples so far; warming up and measuring again.")
        self._restarts = run.phases.restarts
        if isinstance(forecast, TaskNews):
            self.show_tasks(forecast)
        elif run.in_pilot:
            self.show("tuning and warm-up", 0, None, f"{run.discarded + run.histograms.sweeps:,} sweeps")
        elif not run.finished:
            total: float | None = max(run.planned_sweeps, forecast.sweeps if forecast else 0)
            # A run that aims at an error has no known length until the first forecast is made.
            if run.measured and run.spec.target_error and not forecast:
                total = None
            headline = forecast and headline_so_far(forecast)
            so_far = headline_text(headline) if headline else f"{run.histograms.sweeps:,} sweeps"
            self.show(run.stage.value, run.histograms.sweeps, total, so_far)

    def _introduce(self, run: Run) -> None:
        self._introduced, self._restarts, spec = True, run.phases.restarts, run.spec
        show_region(spec.region)
        replicas = "x".join(str(run.ladder.shape[axis]) for axis in spec.axes)
        verb = "Resuming" if run.references.notes or run.discarded + run.histograms.sweeps else "Starting"
        threads, weighted = counted(self._threads, "thread"), at_dimer_beta(spec.dimer_beta)
        tell(f"{verb}: seed = {spec.seed}, chains = {spec.chains}, {replicas} replicas{weighted}, {threads}.")


def report_stop(path: Path, caught_signal: int) -> None:
    cause = signal.Signals(caught_signal).name if caught_signal else "max_time"
    tell(f"Stopped by {cause}, and saved in {shlex.quote(str(path))}; the same command resumes it.")


def report_end(verdict: Verdict, cpu_seconds: float, path: Path) -> None:
    print_warnings(warning.message for warning in verdict.warnings)
    if (counts := verdict.counts) and counts.headline:
        if counts.cold_check or counts.headline.ln_g_err == 0:
            tell(cold_check_text(counts))
        weighted = f"Sum of the weights{at_dimer_beta(counts.dimer_beta)}: " if counts.dimer_beta else ""
        tell(weighted + headline_text(counts.headline))
    next_step = f" For the counts: tatami reweight {shlex.quote(str(path))}" if verdict.gives_counts else ""
    tell(f"Finished in {duration(cpu_seconds)} of CPU time.{next_step}")
