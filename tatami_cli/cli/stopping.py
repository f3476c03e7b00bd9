"""A signal stops the tasks of a command, which then prints what it has, and only then dies of that signal."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tatami_cli.api.arguments import Caller
from tatami_cli.display.progress import Progress
from tatami_cli.display.streams import tell
from tatami_cli.support.errors import Interrupted
from tatami_cli.support.signals import Signals
from tatami_cli.support.tasks import OnThreads, on_threads


@contextmanager
def stoppable(threads: int | None) -> Iterator[tuple[OnThreads, Progress]]:
    """Give the threads for a job, and the display of its progress. Print the result within this block."""
    signals, progress = Signals(), Progress()
    with signals.catching():
        yield on_threads(Caller.COMMAND.threads(threads), progress.show_tasks, lambda: bool(signals.caught)), progress
    if signals.caught == signal.SIGINT:
        raise Interrupted
    if signals.caught:
        signal.raise_signal(signals.caught)


class _Terminated(BaseException):
    """SIGTERM has come."""


@contextmanager
def unwinding_on_sigterm() -> Iterator[None]:
    """Let SIGTERM end this block as Ctrl-C does, so that its `finally` clauses print what they hold."""

    def unwind(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # `timeout` sends it twice.
        raise _Terminated

    before = signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    except _Terminated:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, before)


def tell_not_drawn(path: Path) -> None:
    """Say that a stopped command writes no figure, since a part of one would replace an older whole one."""
    tell(f"The result is unfinished, so {path} was not written.")
