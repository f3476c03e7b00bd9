"""One invocation of a run: it does the sweeps and tasks that the steps ask for, and saves the file as it goes.

The clock decides when to look up, when to save and when to stop, and never what is sampled.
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
from tatami_cli.runs.forecast import Forecast
from tatami_cli.support import machine
from tatami_cli.support.errors import ChangedFileError, InputError, TatamiError, warn
from tatami_cli.support.tasks import Task, TaskNews, carry_out

# These are for the user's comfort, and change no sample.
_STRIDE_SECONDS = 0.1  # between two looks at signals, the clock and the display
_GRACE_SECONDS = 1  # by which a task may outlast `max_time`, so that even the shortest one lets small tasks finish
_SAVE_SECONDS = 60  # of work that a kill may cost
_MOST_SAVING_SHARE = 0.015  # of the time; a large run saves itself more seldom
_RETRY_SECONDS = 1  # after which a failed save is tried once more

Observer = Callable[[Run, Forecast | TaskNews | None], None]


class _StoppedError(Exception):
    """A signal has come, or `max_time` is over."""


class Session:
    def __init__(self, run: Run, file: storage.RunFile, workers: Workers, deadline: float, observe: Observer) -> None:
        self.run, self.workers, self._file, self._deadline, self._observe = run, workers, file, deadline, observe
        self._save_seconds = _given_save_seconds()
        self._last_save_took: float | None = None  # seconds; None before the first save, and after one that failed
        self._cpu_mark = time.process_time()
        self._stride = 1  # sweeps
        self._tally_waits = False
        self._has_got_on = False  # `max_time` waits for that, or a run in short turns might never end

    def __enter__(self) -> "Session":
        spec, ladder = self.run.spec, self.run.ladder
        machine.require_memory(
            memory_needed(spec, ladder, self.workers.ranks),
            job=f"this run, with chains = {spec.chains} of {ladder.size} replicas,",
            cure="use fewer chains, replicas or blocks, or a smaller region",
        )
        if not spec.joint:
            top_of(spec.region.lattice)  # refuses a region that could never be normalised
        groups = range(len(group_sizes(spec, ladder)))
        if self.run.checkpoints and len(self.run.checkpoints) != len(groups):
            raise damaged_checkpoint("it has another number of chains")
        self.workers.start(Share(spec, ladder, groups, self.run.checkpoints))
        self._save(is_first=True)  # a file that cannot be written should fail now, not in a minute
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        """The run is saved also if a step has failed, unless it was the saving that failed."""
        if self._next_save < inf and (kind is None or issubclass(kind, Exception)):
            self._save()
            self._observe(self.run, None)
        return kind is _StoppedError

    def complete_the_plan(self, forecast: Forecast | None = None) -> None:
        """Sweep until the histograms are as long as they are planned to be."""
        while (histograms := self.run.histograms).sweeps < histograms.plan.sweeps:
            if self._must_stop():
                raise _StoppedError
            self._observe(self.run, forecast)
            end = histograms.segment_end  # a stride never passes it
            sweeps, began = min(self._stride, end - histograms.sweeps), time.monotonic()
            self._tally_waits = self.run.stage is not Stage.WARM_UP
            self.workers.advance(sweeps, self._tally_waits)
            seconds = (
                time.monotonic() - began + 1e-6
            )  # overheads make a short stride seem slow, so it is never overrated
            self._stride = max(1, int(sweeps / seconds * _STRIDE_SECONDS))
            histograms.sweeps += sweeps
            if histograms.sweeps == end:
                self._collect()
            self._get_on()

    def carry_out(self, tasks: Sequence[Task], give_up: Callable[[], None] = lambda: None) -> None:
        """Tasks that have had the whole of `max_time` are given up, since they would be cut short every time. One that
        cannot be given up is always waited for, and is no progress, since the file does not keep what it makes.

        `give_up` is called if they are given up, before the run is saved and stopped.
        """
        if not tasks:
            return
        if not self._has_got_on:  # loading and planning must not use up the grace
            self._deadline = max(self._deadline, time.monotonic())
        undone = list(tasks) if self._must_stop() else carry_out(tasks, self.workers, self._may_go_on)
        if tasks[0].abandon and len(undone) < len(tasks):
            self._get_on()
        elif undone and not (self._has_got_on or self.workers.signals.caught):
            warn(f"run.max_time is too short for {undone[0].name} ({undone[0].note}), so the run goes without it.")
            for task in undone:
                assert task.abandon
                task.abandon()
            give_up()
        if undone:
            raise _StoppedError

    def _may_go_on(self, news: TaskNews) -> bool:
        self._observe(self.run, news)
        self.workers.advance(0, tally=False)  # to hear of a signal to another rank
        if news.done and news.task.abandon:
            self._get_on()
        return not self._must_stop(_GRACE_SECONDS if news.task.abandon else inf)

    def _must_stop(self, grace: float = inf) -> bool:
        is_late = time.monotonic() >= self._deadline + (0 if self._has_got_on else grace)
        return bool(self.workers.signals.caught) or is_late

    def _get_on(self) -> None:
        self._has_got_on = True
        if time.monotonic() >= self._next_save:
            self._save(may_fail=self._last_save_took is not None)

    def _collect(self) -> None:
        tallies = self.workers.drain()  # this also resets the counters of exchanges, which a warm-up moves too
        if self._tally_waits:
            self.run.histograms.add(tallies, self.run.ladder)
        self._tally_waits = False

    def _save(self, is_first: bool = False, may_fail: bool = False) -> None:
        """Save the run, and plan the next save. One that `may_fail` leaves its work to that one, with a warning."""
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
        """Try twice, since the last save of a run has no next one to make up for it."""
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
