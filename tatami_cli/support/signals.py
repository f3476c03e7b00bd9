"""The handling of signals during a run. A signal is only noted, so that the run can save and stop at a safe point."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

# A terminal sends the first two. Batch systems send the others before they kill a job, or when its CPU time runs out.
_STOPPING = [signal.SIGINT, signal.SIGHUP, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU]


@dataclass
class Signals:
    """A record of whether a signal has asked the run to stop."""

    # This is the number of the first signal that came, or 0 if none has.
    caught: int = 0

    def note(self, number: int, _frame: object = None) -> None:
        self.caught = self.caught or number

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Note the stopping signals within this block, and restore their handlers afterwards.

        Outside the main thread this does nothing, since Python allows no handlers there.
        """
        wanted = list(_STOPPING) if threading.current_thread() is threading.main_thread() else []
        # Under `nohup`, a hangup must stay ignored.
        if wanted and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
            wanted.remove(signal.SIGHUP)
        before = {number: signal.signal(number, self.note) for number in wanted}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)
