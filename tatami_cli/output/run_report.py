"""What `tatami run` says while it runs, and when it stops."""

import shlex
import signal
from pathlib import Path

from tatami_cli.analysis.status import status_of
from tatami_cli.model.run import Run
from tatami_cli.output.forms import duration, headline_text
from tatami_cli.output.progress import Progress
from tatami_cli.output.region import show_region
from tatami_cli.output.streams import tell, warn
from tatami_cli.sampling.loop import Outcome
from tatami_cli.sampling.stages import Forecast

_QUICK_LEVELS = 50_000  # a larger table is left to `reweight`


class RunDisplay(Progress):
    def __init__(self, workers: int) -> None:
        super().__init__()
        self._workers, self._introduced = workers, False

    def __enter__(self) -> "RunDisplay":
        return self

    def update(self, run: Run, forecast: Forecast | None) -> None:
        spec, record = run.spec, run.record
        if not self._introduced:
            self._introduced = True
            show_region(spec.region)
            replicas = "x".join(map(str, run.ladder.shape[: 1 + spec.joint]))
            verb = "Resuming" if run.discarded + record.sweeps else "Starting"
            tell(f"{verb}: seed = {spec.seed}, chains = {spec.chains}, {replicas} replicas, {self._workers} threads.")
        if run.stage in ("tuning", "settling"):
            self.show("tuning and warm-up", 0, None, f"{run.discarded + record.sweeps:,} sweeps")
        elif not run.finished:
            total = max(run.planned_sweeps, forecast.sweeps if forecast else 0)
            estimate = headline_text(forecast.headline) if forecast and forecast.headline else ""
            self.show(run.stage, record.sweeps, total, estimate)


def report_outcome(outcome: Outcome, path: Path) -> None:
    run, name = outcome.run, shlex.quote(str(path))
    if outcome.idle:
        tell(f"{name} is already finished.")
    elif not run.finished:
        cause = signal.Signals(outcome.signal).name if outcome.signal else "max_time"
        tell(f"Stopped by {cause}, and saved in {name}; the same command resumes it.")
    else:
        if len(run.record.levels) <= _QUICK_LEVELS:
            status = status_of(run)
            warn(problem.message for problem in status.warnings)
            if status.headline:
                tell(headline_text(status.headline))
        tell(f"Finished in {duration(run.cpu_seconds)} of CPU time. For the counts: tatami reweight {name}")
