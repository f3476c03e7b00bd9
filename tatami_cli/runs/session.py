"""One invocation of a run does the sweeps and the tasks that its steps ask for, and saves the file as it goes.

The clock decides when to show progress, when to save and when to stop, but never what is sampled. So the constants
below change no sample. They were set by judgement.
"""

import os
import time
from collections.abc import Callable, Sequence
from math import inf

from tatami_cli import storage
from tatami_cli.exact.top import top_of
from tatami_cli.montecarlo.records.run import Run, Stage
from tatami_cli.montecarlo.workers.groups import damaged_checkpoint, group_sizes, memory_needed
from tatami_cli.montecarlo.workers.threads import Share, Workers
from tatami_cli.runs.forecast import RunForecast
from tatami_cli.support import machine
from tatami_cli.support.errors import ChangedFileError, InputError, TatamiError, warn
from tatami_cli.support.tasks import Task, TaskNews, carry_out

# Sweeps are made in strides of about this length, between which signals, the clock and the display are attended to.
_STRIDE_SECONDS = 0.1
# A task may outlast `max_time` by this much, so that even the shortest `max_time` lets small tasks finish.
_GRACE_SECONDS = 1
# A run is saved this often, so a kill costs at most about this much work.
_SAVE_SECONDS = 60
# Saving may take this fraction of the time, so a large run is saved less often.
_MOST_SAVING_SHARE = 0.015
# A save that has failed is tried once more after this pause.
_RETRY_SECONDS = 1

Observer = Callable[[Run, RunForecast | TaskNews | None], None]


class _StoppedError(Exception):
    """This exception ends the present step when a signal has come or `max_time` is over."""


class Session:
    """A context in which a run's steps are carried out. Entering it starts the workers, and leaving it saves the run.

    `deadline` is the time, on the monotonic clock, at which `max_time` ends. `observe` is told of the progress.
    """

    def __init__(self, run: Run, file: storage.RunFile, workers: Workers, deadline: float, observe: Observer) -> None:
        self.run, self.workers, self._file, self._deadline, self._observe = run, workers, file, deadline, observe
        self._save_seconds = _given_save_seconds()
        # This is in seconds. It is None before the first save, and after one that failed.
        self._last_save_took: float | None = None
        self._cpu_mark = time.process_time()
        self._stride_sweeps = 1
        self._has_pending_tally = False
        # `max_time` stops a run only after it has made progress, or a run in short turns might never end.
        self._has_progressed = False

    def __enter__(self) -> "Session":
        spec, ladder = self.run.spec, self.run.ladder
        machine.require_memory(
            memory_needed(spec, ladder, self.workers.ranks),
            job=f"this run, with chains = {spec.chains} of {ladder.size} replicas,",
            cure="use fewer chains, replicas or blocks, or a smaller region",
        )
        if not spec.joint:
            # This refuses a region whose counts could never be normalised.
            top_of(spec.region.lattice)
        groups = range(len(group_sizes(spec, ladder)))
        if self.run.checkpoints and len(self.run.checkpoints) != len(groups):
            raise damaged_checkpoint("it has another number of chains")
        self.workers.start(Share(spec, ladder, groups, self.run.checkpoints))
        # A file that cannot be written should fail now, and not in a minute.
        self._save(is_first=True)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        """Save the run, even if a step has failed, unless it was saving that failed. A requested stop is no error."""
        if self._next_save < inf and (kind is None or issubclass(kind, Exception)):
            self._save()
            self._observe(self.run, None)
        return kind is _StoppedError

    def complete_the_plan(self, forecast: RunForecast | None = None) -> None:
        """Make sweeps until the present stage of the run, such as the warm-up, has its planned number."""
        while (histograms := self.run.histograms).sweeps < histograms.plan.sweeps:
            if self._must_stop():
                raise _StoppedError
            self._observe(self.run, forecast)
            # A stride never passes the end of a segment.
            end = histograms.segment_end
            sweeps, began = min(self._stride_sweeps, end - histograms.sweeps), time.monotonic()
            self._has_pending_tally = self.run.stage is not Stage.WARM_UP
            self.workers.advance(sweeps, self._has_pending_tally)
            # Overheads make a short stride seem slow, so the speed is never overrated.
            seconds = time.monotonic() - began + 1e-6
            self._stride_sweeps = max(1, int(sweeps / seconds * _STRIDE_SECONDS))
            histograms.sweeps += sweeps
            if histograms.sweeps == end:
                self._collect()
            self._note_progress()

    def carry_out(self, tasks: Sequence[Task], give_up: Callable[[], None] = lambda: None) -> None:
        """Carry out tasks such as contractions on the workers, and stop the run if a signal or its time limit cuts in.

        Tasks that have had the whole of that limit, `max_time`, are abandoned for good, since they would be cut
        short every time. The callback `give_up` is then called, before the run is saved and stopped. A task that
        the run cannot do without is always waited for. It does not count as progress, since the file does not keep
        its result.
        """
        if not tasks:
            return
        # Loading and planning must not use up the time of grace.
        if not self._has_progressed:
            self._deadline = max(self._deadline, time.monotonic())
        undone = list(tasks) if self._must_stop() else carry_out(tasks, self.workers, self._may_go_on)
        if tasks[0].abandon and len(undone) < len(tasks):
            self._note_progress()
        elif undone and not (self._has_progressed or self.workers.signals.caught):
            warn(f"run.max_time is too short for {undone[0].name} ({undone[0].note}), so the run goes without it.")
            for task in undone:
                assert task.abandon
                task.abandon()
            give_up()
        if undone:
            raise _StoppedError

    def _may_go_on(self, news: TaskNews) -> bool:
        """Show the progress of a task, save the run if that is due, and return whether the task may continue."""
        self._observe(self.run, news)
        # Under MPI, this brings the news of a signal that another rank has received.
        self.workers.advance(0, tally=False)
        if news.done and news.task.abandon:
            self._note_progress()
        return not self._must_stop(_GRACE_SECONDS if news.task.abandon else inf)

    def _must_stop(self, grace: float = inf) -> bool:
        """Return whether a signal has asked the run to stop, or its time limit `max_time` is over.

        A run that has made no progress in this invocation gets `grace` more seconds.
        """
        is_late = time.monotonic() >= self._deadline + (0 if self._has_progressed else grace)
        return bool(self.workers.signals.caught) or is_late

    def _note_progress(self) -> None:
        """Note that the run has made progress, and save it if a save is due."""
        self._has_progressed = True
        if time.monotonic() >= self._next_save:
            self._save(may_fail=self._last_save_took is not None)

    def _collect(self) -> None:
        """Add what the sampling threads have measured since the last call to the run's histograms.

        During a warm-up it is discarded instead.
        """
        # This also resets the counters of exchanges, which advance during a warm-up too.
        tallies = self.workers.drain()
        if self._has_pending_tally:
            self.run.histograms.add(tallies, self.run.ladder)
        self._has_pending_tally = False

    def _save(self, is_first: bool = False, may_fail: bool = False) -> None:
        """Save the run to its file, and schedule the next save.

        A failure raises an error. With `may_fail`, a failed write only gives a warning, and the next save makes up
        for it. `is_first` marks the save before any work is done, whose errors give other advice.
        """
        began, run, self._next_save = time.monotonic(), self.run, inf
        self._collect()
        run.checkpoints = self.workers.checkpoints()
        # The ranks keep in step, so each has used about as much as the first.
        run.cpu_seconds += (time.process_time() - self._cpu_mark) * self.workers.ranks
        self._cpu_mark = time.process_time()
        pause, took_before, self._last_save_took = float(_SAVE_SECONDS), self._last_save_took, None
        try:
            self._write()
        except ChangedFileError as error:
            if is_first:
                raise InputError(f"{error}; wait for that to end, or choose another file with -o") from None
            raise TatamiError(f"{error}; this run has stopped, and is saved in {self._file.save_beside(run)}") from None
        except TatamiError as error:
            if is_first:
                raise
            if not may_fail:
                raise TatamiError(f"{error}; the same command resumes the run from its last save") from None
            warn(f"{error}; the run goes on, and will stop if its next save fails too.")
        else:
            self._last_save_took = time.monotonic() - began
            # The quicker of two saves counts, or a disk that hung for ten minutes would put the next off by hours.
            pause = max(pause, min(self._last_save_took, took_before or 0) / _MOST_SAVING_SHARE)
        self._next_save = time.monotonic() + (pause if self._save_seconds is None else self._save_seconds)

    def _write(self) -> None:
        """Write the run's file, and try again once if that fails, since no later save makes up for a run's last one."""
        try:
            self._file.save(self.run)
        except TatamiError:
            time.sleep(_RETRY_SECONDS)
            self._file.save(self.run)


def _given_save_seconds() -> float | None:
    text = os.environ.get("TATAMI_SAVE_SECONDS", "")
    if text and not text.replace(".", "", 1).isdecimal():
        raise InputError(f"TATAMI_SAVE_SECONDS must be a number of seconds, not {text!r}")
    return float(text) if text else None
