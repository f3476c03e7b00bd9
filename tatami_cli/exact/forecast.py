"""Progress over a whole series of counts, of which the later ones take longer."""

import time
from collections.abc import Callable, Sequence
from math import log

import numpy as np

from tatami_cli.exact.job import Report

_FIRST_POWER, _LEAST_POWER, _MOST_POWER = 2, 1, 8  # of the cells, as which the time of a count grows
_TELLING_SHARE = 0.02  # of a count, from which its own pace says more than the counts before it
_INSTANT = 1e-6  # seconds


class Forecast:
    """Takes the reports of one count after another, and passes on the seconds spent and those expected in all.

    The time is taken to grow as a power of the `cells` of each count, which is measured on those that are done.
    """

    def __init__(self, cells: Sequence[int], report: Report, clock: Callable[[], float] = time.monotonic) -> None:
        self._cells, self._report, self._clock = np.maximum(cells, 1.0), report, clock
        self._began = self._since = clock()
        self._seconds: list[float] = []  # of each count that is done
        self._plan()

    def report(self, _task: str, done: float, total: float) -> None:
        now = self._clock()
        spent = now - self._since
        share = min(1, done / total) if total else 0
        this = spent / share if share >= _TELLING_SHARE else max(spent, self._expected)
        elapsed = now - self._began
        self._report("counting the series", elapsed, elapsed - spent + this * (1 + self._later))

    def count_done(self) -> None:
        now = self._clock()
        self._seconds.append(max(now - self._since, _INSTANT))
        self._since = now
        if len(self._seconds) < len(self._cells):
            self._plan()
            self.report("", 0, 0)

    def _plan(self) -> None:
        """The seconds that the next count should take, and all the later ones in units of that."""
        cells, seconds, index, power = self._cells, self._seconds, len(self._seconds), float(_FIRST_POWER)
        last, halfway = index - 1, (index - 1) // 2
        if index and cells[last] > cells[halfway]:
            measured = log(seconds[last] / seconds[halfway]) / log(cells[last] / cells[halfway])
            power = min(max(measured, _LEAST_POWER), _MOST_POWER)
        self._expected = seconds[last] * float(cells[index] / cells[last]) ** power if index else 0
        self._later = float(((cells[index + 1 :] / cells[index]) ** power).sum())
