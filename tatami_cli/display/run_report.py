"""What `tatami run` says while it runs, and when it stops."""

import shlex
import signal
from pathlib import Path

from tatami_cli.display.counts import cold_check_text
from tatami_cli.display.forms import duration, headline_text
from tatami_cli.display.progress import Progress
from tatami_cli.display.region import show_region
from tatami_cli.display.streams import print_warnings, tell
from tatami_cli.montecarlo.checks.support import spoils_a_pool
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.runs.estimate import estimate, warnings_without_a_count
from tatami_cli.runs.forecast import Forecast
from tatami_cli.support.errors import TatamiError, counted
from tatami_cli.support.tasks import TaskNews

_QUICK_LEVELS = 50_000  # a larger table is left to `reweight`


class RunDisplay(Progress):
    def __init__(self, threads: int) -> None:
        super().__init__()
        self._threads, self._introduced, self._restarts = threads, False, 0

    def __enter__(self) -> "RunDisplay":
        return self

    def update(self, run: Run, forecast: Forecast | TaskNews | None) -> None:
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
            if run.measured and run.spec.target_error and not forecast:  # its first plan says nothing of its end
                total = None
            counts = forecast and forecast.found and forecast.found.counts
            headline = counts.headline if counts and not spoils_a_pool(counts.warnings) else None
            so_far = headline_text(headline) if headline else f"{run.histograms.sweeps:,} sweeps"
            self.show(run.stage.value, run.histograms.sweeps, total, so_far)

    def _introduce(self, run: Run) -> None:
        self._introduced, self._restarts, spec = True, run.phases.restarts, run.spec
        show_region(spec.region)
        replicas = "x".join(str(run.ladder.shape[axis]) for axis in spec.axes)
        verb = "Resuming" if run.references.notes or run.discarded + run.histograms.sweeps else "Starting"
        threads = counted(self._threads, "thread")
        tell(f"{verb}: seed = {spec.seed}, chains = {spec.chains}, {replicas} replicas, {threads}.")


def report_outcome(run: Run, was_finished: bool, path: Path, caught_signal: int) -> None:
    name = shlex.quote(str(path))
    if was_finished:
        tell(f"{name} is already finished.")
    elif not run.finished:
        cause = signal.Signals(caught_signal).name if caught_signal else "max_time"
        tell(f"Stopped by {cause}, and saved in {name}; the same command resumes it.")
    else:
        finished = f"Finished in {duration(run.cpu_seconds)} of CPU time."
        try:
            _summarise(run)
        except TatamiError as error:
            print_warnings(warning.message for warning in warnings_without_a_count(run, str(error)))
            tell(finished)
        else:
            tell(f"{finished} For the counts: tatami reweight {name}")


def _summarise(run: Run) -> None:
    if run.spec.target_error or len(run.histograms.levels) <= _QUICK_LEVELS:
        counts = estimate([run])
        print_warnings(warning.message for warning in counts.warnings)
        if counts.headline and (counts.cold_check or counts.headline.ln_g_err == 0):
            tell(cold_check_text(counts))
        if counts.headline:
            tell(headline_text(counts.headline))
