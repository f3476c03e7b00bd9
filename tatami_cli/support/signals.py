"""Signals ask a run to save and stop; they never break into it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

# From a terminal; and what batch systems send before they kill, or when the CPU time runs out.
_STOPPING = [signal.SIGINT, signal.SIGHUP, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU]


@dataclass
class Signals:
    caught: int = 0  # the first one's number

    def note(self, number: int, _frame: object = None) -> None:
        self.caught = self.caught or number

    @contextmanager
    def catching(self) -> Iterator[None]:
        wanted = list(_STOPPING) if threading.current_thread() is threading.main_thread() else []
        if wanted and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # `nohup` means just that
            wanted.remove(signal.SIGHUP)
        before = {number: signal.signal(number, self.note) for number in wanted}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)
