"""Signals ask a run to save and stop; they never break into it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class Signals:
    caught: int = 0

    def _note(self, number: int, _frame: object) -> None:
        self.caught = self.caught or number

    @contextmanager
    def catching(self) -> Iterator[None]:
        wanted = [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # `nohup` means just that
            wanted.append(signal.SIGHUP)
        if threading.current_thread() is not threading.main_thread():
            wanted = []
        before = {number: signal.signal(number, self._note) for number in wanted}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)
