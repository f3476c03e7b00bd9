"""How a command ends on a signal such as Ctrl-C: it stops computing, prints its results so far, and then dies.

It dies of that same signal.
"""

import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from tatami_cli.api.caller import Caller, called_by
from tatami_cli.display import figures
from tatami_cli.display.progress import Progress
from tatami_cli.display.streams import tell
from tatami_cli.results.warnings import STOPPED, ResultWarning
from tatami_cli.support.errors import Interrupted
from tatami_cli.support.signals import Signals

if TYPE_CHECKING:
    from tatami_cli.display.figures.style import Figure


@contextmanager
def watched(is_stopped: Callable[[], bool] = lambda: False) -> Iterator[Progress]:
    """Show the progress of the functions that are called within this block."""
    with Progress() as progress, called_by(Caller(True, progress.show_tasks, is_stopped)):
        yield progress


@contextmanager
def stoppable() -> Iterator[Progress]:
    """Show a progress bar within this block, and let a signal such as Ctrl-C end the calculation early.

    The signal takes its usual effect only after the block, so the caller should print the result inside it.
    """
    signals = Signals()
    with signals.catching(), watched(lambda: bool(signals.caught)) as progress:
        yield progress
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


def save_unless_stopped(warnings: Sequence[ResultWarning], draw: Callable[[], "Figure"], path: Path | None) -> bool:
    """Save the figure that `draw` makes to `path`, if a path is given, and tell whether it was saved.

    Nothing is saved if the result's `warnings` say that a signal stopped the calculation, since an incomplete
    figure would replace an older complete one.
    """
    if path and STOPPED in warnings:
        tell(f"The result is unfinished, so {path} was not written.")
    elif path:
        figures.save(draw(), path)
        return True
    return False
