"""A live bar on a terminal; in a log, plain lines that grow rarer."""

import sys
import time
from contextlib import suppress
from dataclasses import dataclass

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from tatami_cli.display.forms import duration
from tatami_cli.display.streams import tell
from tatami_cli.support.tasks import TaskNews

_REDRAW_SECONDS = 0.1
_FIRST_LOG_SECONDS = 10
_LONGEST_SILENCE = 3600
_BAR_COLUMNS = 16


class _Console(Console):
    def show_cursor(self, show: bool = True) -> bool:
        """Never hide the cursor, since after Ctrl-Z or a kill nobody would bring it back."""
        return False


@dataclass
class _Task:
    name: str
    since: float  # when it was first seen
    first: float  # what was done then
    done: float
    share: float = 0  # of the bar

    def advance(self, done: float, total: float | None) -> None:
        """The total is often a forecast. When it grows, the bar slows down, and never runs backwards: what is left of
        the bar always stands for what is left of the work."""
        if total and not self.share:
            self.share = min(1, done / total)
        elif total and total > self.done:
            self.share += (1 - self.share) * min(1, max(0, done - self.done) / (total - self.done))
        self.done = done


class Progress:
    def __init__(self) -> None:
        self._began = self._shown = time.monotonic()
        self._task: _Task | None = None
        self._bar: Live | None = None
        self._console = _Console(stderr=True, force_terminal=bool(sys.stderr) and sys.stderr.isatty())

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def clear(self) -> None:
        """Takes the bar away until it is next shown, so that something else can be printed."""
        if self._bar:
            with suppress(OSError):
                self._bar.stop()
            self._bar = None

    def show(self, name: str, done: float, total: float | None, note: str = "") -> None:
        now = time.monotonic()
        if not self._task or self._task.name != name:
            self._task = _Task(name, now, done, done)
        task = self._task
        task.advance(done, total)
        if not self._is_due():
            return
        notes = [f"{task.share:.0%}"] if total else []
        if total and done > task.first:
            notes.append(f"{duration((total - done) * (now - task.since) / (done - task.first))} left")
        self._put(name, task.share if total else None, [*notes, note])

    def show_tasks(self, news: TaskNews) -> None:
        """Show the whole job, whose rounds of tasks follow each other. A run has no outlook, and shows its steps."""
        if not news.outlook:
            place = f"{news.done} of {news.total} done, " if news.total > 1 else ""
            self.show(news.task.name, 0, None, f"{place}{news.task.note}, step {news.steps:,}")
        elif self._is_due():
            done, share, seconds = news.outlook
            place = f"{share:.0%}" if share else f"{done:,} done" if done else ""
            left = "" if seconds is None else f"about {duration(seconds)} left"
            self._put(news.task.name, share, [place, left, news.task.note])

    def _is_due(self) -> bool:
        pause = min(max(_FIRST_LOG_SECONDS, self._shown - self._began), _LONGEST_SILENCE)
        return time.monotonic() - self._shown >= (_REDRAW_SECONDS if self._console.is_interactive else pause)

    def _put(self, name: str, share: float | None, notes: list[str]) -> None:
        """Draw the bar, which pulses if it has no `share`, or write a line of the log."""
        self._shown, text = time.monotonic(), ", ".join(filter(None, notes))
        if not self._console.is_interactive:
            tell(f"{name}: {text}")
            return
        line = Table.grid(padding=(0, 1))
        bar = ProgressBar(None if share is None else 1, share or 0, _BAR_COLUMNS)
        line.add_row(Text(name), bar, Text(text, no_wrap=True))
        with suppress(OSError):  # the terminal may have hung up
            if not self._bar:
                self._bar = Live(
                    console=self._console, transient=True, auto_refresh=False, redirect_stdout=False,
                    redirect_stderr=False,
                )  # fmt: skip
                self._bar.start()
            self._bar.update(line, refresh=True)
