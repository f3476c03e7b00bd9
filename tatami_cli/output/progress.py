"""A live bar on a terminal; in a log, plain lines that grow rarer."""

import os
import sys
import time
from contextlib import suppress

from rich import progress
from rich.console import Console

from tatami_cli.output.forms import duration
from tatami_cli.output.streams import tell

_FIRST_LOG_SECONDS = 10
_LONGEST_SILENCE = 3600


class Progress:
    def __init__(self, caption: str = "") -> None:
        self._caption = caption  # stands before the name of each task
        self._began = self._shown = time.monotonic()
        self._task: tuple[str, float, float] | None = None  # its name, and when and at what amount it was first seen
        self._bar: progress.Progress | None = None
        self._live = bool(sys.stderr) and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            with suppress(OSError):
                self._bar.stop()

    def show(self, name: str, done: float, total: float | None, note: str = "") -> None:
        now, name = time.monotonic(), self._caption + name
        if not self._task or self._task[0] != name:
            self._task = name, now, done
        pause = 0.1 if self._live else min(max(_FIRST_LOG_SECONDS, self._shown - self._began), _LONGEST_SILENCE)
        if now - self._shown < pause:
            return
        self._shown = now
        _, since, first = self._task
        notes = [f"{done / total:.0%}"] if total else []
        if total and done > first:
            notes.append(f"{duration((total - done) * (now - since) / (done - first))} left")
        text = ", ".join(filter(None, [*notes, note]))
        if self._live:
            with suppress(OSError):  # the terminal may have hung up
                self._draw(name, done, total, text)
        else:
            tell(f"{name}: {text}")

    def _draw(self, name: str, done: float, total: float | None, text: str) -> None:
        if not self._bar:
            self._bar = progress.Progress(
                progress.TextColumn("{task.fields[name]}", markup=False),
                progress.BarColumn(16),
                progress.TextColumn("{task.fields[note]}", markup=False),
                console=Console(stderr=True, no_color=bool(os.environ.get("NO_COLOR"))),
                transient=True,
                auto_refresh=False,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._bar.add_task("", total=None, name=name, note=text)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, total=total, name=name, note=text, refresh=True)
