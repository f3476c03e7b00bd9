"""The run loop. Starting, resuming and extending are all this one path."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from tatami_cli import limits, storage
from tatami_cli.errors import InputError
from tatami_cli.exact.top import top_of
from tatami_cli.model.run import Run
from tatami_cli.model.spec import Spec
from tatami_cli.sampling.crew import Crew
from tatami_cli.sampling.groups import memory_needed
from tatami_cli.sampling.resume import carry_on
from tatami_cli.sampling.stages import Forecast, conclude, new_run

_STRIDE_SECONDS = 0.1  # between two looks at signals, the clock and the display
_MOST_SAVING_SHARE = 0.015

Observer = Callable[[Run, Forecast | None], None]


@dataclass(frozen=True)
class Outcome:
    run: Run
    signal: int = 0
    idle: bool = False  # the run was finished already


def _save_interval() -> float:
    text = os.environ.get("TATAMI_SAVE_SECONDS", "")
    if text and not text.replace(".", "", 1).isdecimal():
        raise InputError(f"TATAMI_SAVE_SECONDS must be a number of seconds, not {text!r}")
    return float(text) if text else -1


def sample(spec: Spec, path: Path, crew: Crew, overwrite: bool, observe: Observer) -> Outcome:
    """Bring the run in `path` as far as the spec asks, or until a signal or `max_time` stops it."""
    deadline = time.monotonic() + (spec.max_time or float("inf"))
    with storage.claim(path):
        if path.exists() and not overwrite:
            run = storage.load(path)
            before = run.spec
            carry_on(run, spec)
            if run.finished:
                if before.region.table() != spec.region.table():
                    storage.save(run, path)
                return Outcome(run, idle=True)
        else:
            run = new_run(spec, crew.workers)
        job = f"this run, with chains = {run.spec.chains} of {run.ladder.rungs} replicas,"
        cure = "use fewer chains, threads, replicas or blocks, or a smaller region"
        limits.require_memory(memory_needed(run.spec, run.ladder, crew.ranks), job, cure)
        if not spec.joint:
            top_of(spec.region.lattice)  # refuses a region that could never be normalised
        crew.start(run.spec, run.ladder, run.states)
        return Outcome(run, _Session(run, path, crew).work(deadline, observe))


class _Session:
    def __init__(self, run: Run, path: Path, crew: Crew) -> None:
        self._run, self._path, self._crew = run, path, crew
        self._interval, self._cpu_mark = _save_interval(), time.process_time()
        self._stride, self._pending = 1, False

    def work(self, deadline: float, observe: Observer) -> int:
        """Returns the signal that stopped it, or 0."""
        run, forecast, signal = self._run, None, 0
        self._save()  # a file that cannot be written should fail now, not in a minute
        while not run.finished and not signal and time.monotonic() < deadline:
            observe(run, forecast)
            if run.record.sweeps < run.record.plan.sweeps:
                signal = self._advance()
            else:
                forecast = self._conclude()
            if time.monotonic() >= self._next_save:
                self._save()
        self._save()
        observe(run, forecast)
        return 0 if run.finished else signal

    def _advance(self) -> int:
        """One stride, which never passes the end of a segment."""
        record = self._run.record
        end = record.segment_end
        sweeps, began = min(self._stride, end - record.sweeps), time.monotonic()
        self._pending = self._run.stage != "warm-up"
        signal = self._crew.advance(sweeps, self._pending)
        pace = sweeps / (time.monotonic() - began + 1e-6)
        self._stride = max(1, int(min(pace * _STRIDE_SECONDS, 16 * self._stride)))
        record.sweeps += sweeps
        if record.sweeps == end:
            self._collect()
        return signal

    def _collect(self) -> None:
        drained = self._crew.drain()
        if self._pending:
            self._run.record.add(drained, self._run.ladder)
        self._pending = False

    def _conclude(self) -> Forecast | None:
        ladder = self._run.ladder
        try:
            forecast = conclude(self._run)
        except Exception:
            self._save()
            raise
        if self._run.ladder is not ladder:
            self._crew.set_ladder(self._run.ladder)
        return forecast

    def _save(self) -> None:
        began, run = time.monotonic(), self._run
        self._collect()
        run.states = self._crew.states()
        # The ranks keep in step, so each has used about as much as the first.
        run.cpu_seconds += (time.process_time() - self._cpu_mark) * self._crew.ranks
        self._cpu_mark = time.process_time()
        storage.save(run, self._path)
        took = time.monotonic() - began
        interval = self._interval if self._interval >= 0 else max(60, took / _MOST_SAVING_SHARE)
        self._next_save = time.monotonic() + interval
