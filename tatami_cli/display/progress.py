"""The display of progress: a live bar on a terminal, and in a log file plain lines that grow rarer."""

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
from tatami_cli.support.tasks import LOOK_SECONDS, TaskNews

# A log gets its first line after so many seconds. The pause then doubles each time, up to `_LONGEST_SILENCE` seconds.
# Both were set by judgement.
_FIRST_LOG_SECONDS = 10
_LONGEST_SILENCE = 3600
# The bar is so many characters wide, which leaves room for its notes in a terminal of 80 columns.
_BAR_COLUMNS = 16


class _Console(Console):
    def show_cursor(self, show: bool = True) -> bool:
        """Never hide the cursor, since after Ctrl-Z or a kill nobody would bring it back."""
        return False


@dataclass
class _Stage:
    """The stage of a job that the bar is showing.

    `since` is the time at which it was first seen, and `first` is how much was done then. `done` is how much is done
    now, and `share` is the filled fraction of the bar.
    """

    name: str
    since: float
    first: float
    done: float
    share: float = 0

    def advance(self, done: float, total: float | None) -> None:
        """Move the bar on, now that `done` of `total` is finished.

        The total is often a forecast. When it grows, the bar slows down, and never runs backwards: what is left of the
        bar always stands for what is left of the work.
        """
        if total and not self.share:
            self.share = min(1, done / total)
        elif total and total > self.done:
            self.share += (1 - self.share) * min(1, max(0, done - self.done) / (total - self.done))
        self.done = done


class Progress:
    """Shows the progress of a job on standard error, unless `is_hidden` is set. Leaving its block clears the bar."""

    def __init__(self) -> None:
        self._began = self._shown = time.monotonic()
        self.is_hidden = False
        self._stage: _Stage | None = None
        self._bar: Live | None = None
        self._console = _Console(stderr=True, force_terminal=bool(sys.stderr) and sys.stderr.isatty())

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def clear(self) -> None:
        """Remove the bar until it is next shown, so that something else can be printed."""
        if self._bar:
            with suppress(OSError):
                self._bar.stop()
            self._bar = None

    def show(self, name: str, done: float, total: float | None, note: str = "") -> None:
        """Show that the stage with this name has done so much of its `total`, which is None if unknown."""
        now = time.monotonic()
        if not self._stage or self._stage.name != name:
            self._stage = _Stage(name, now, done, done)
        stage = self._stage
        stage.advance(done, total)
        if not self._is_due():
            return
        notes = [f"{stage.share:.0%}"] if total else []
        if total and done > stage.first:
            notes.append(f"{duration((total - done) * (now - stage.since) / (done - stage.first))} left")
        self._put(name, stage.share if total else None, [*notes, note])

    def show_tasks(self, news: TaskNews) -> None:
        """Show the progress of a computation that consists of tasks, such as contractions, from the report `news`.

        If the report has a forecast, show the share done and the time left. Otherwise show the number of steps
        made.
        """
        if not news.outlook:
            place = f"{news.done} of {news.total} done, " if news.total > 1 else ""
            self.show(news.task.name, 0, None, f"{place}{news.task.note}, step {news.steps:,}")
        elif self._is_due():
            done, share, seconds = news.outlook
            place = f"{share:.0%}" if share else f"{done:,} done" if done else ""
            left = "" if seconds is None else f"about {duration(seconds)} left"
            self._put(news.task.name, share, [place, left, news.task.note])

    def _is_due(self) -> bool:
        """Tell whether it is time to redraw the bar, or to write another line of the log."""
        pause = min(max(_FIRST_LOG_SECONDS, self._shown - self._began), _LONGEST_SILENCE)
        pause = LOOK_SECONDS if self._console.is_interactive else pause
        return not self.is_hidden and time.monotonic() - self._shown >= pause

    def _put(self, name: str, share: float | None, notes: list[str]) -> None:
        """Show the progress of the stage called `name`: as a bar on a terminal, or else as one line of the log.

        `share` is the finished fraction, and the bar pulses if that is None. The `notes` are texts to add after it.
        """
        self._shown, text = time.monotonic(), ", ".join(filter(None, notes))
        if not self._console.is_interactive:
            tell(f"{name}: {text}")
            return
        line = Table.grid(padding=(0, 1))
        bar = ProgressBar(None if share is None else 1, share or 0, _BAR_COLUMNS)
        line.add_row(Text(name), bar, Text(text, no_wrap=True))
        with suppress(OSError):  # The terminal may have hung up.
            if not self._bar:
                self._bar = Live(
                    console=self._console, transient=True, auto_refresh=False, redirect_stdout=False,
                    redirect_stderr=False,
                )  # fmt: skip
                self._bar.start()
            self._bar.update(line, refresh=True)
