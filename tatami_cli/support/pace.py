"""Forecast how far a calculation has come, and how long it may still take.

A calculation is made of *parts*, such as its regions or its values of J_d, whose number is known. A part is
made of *rounds*, which are batches of tasks such as contractions, or of *stages*, which are steps that
report their own fraction done. The number of those is not known, since each follows from the results of the
one before.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from math import log
from typing import NamedTuple, TypeVar

Item = TypeVar("Item")

# The rounds to come are expected to take this share of the time of those that are over. Halfway through tables and
# scans of squares from 20x20 to 64x64, the forecast was then within a factor of about 2. Early on it is too short.
_LATER_ROUNDS = 0.25
# The time of a part grows as a power of its size. A power that is measured on short, noisy timings is held between
# these, which were set by judgement. The least is also the first guess.
_LEAST_POWER, _MOST_POWER = 1, 8


class Outlook(NamedTuple):
    """The progress of a whole calculation, and a forecast of the time that it still needs.

    `done` counts the tasks, such as contractions, that the pool of threads has finished since the calculation
    began. During a step that measures its own progress, it is instead the amount that the step has done if its
    size is unknown, and 0 otherwise. `share` is the finished fraction of the calculation, or None if that is
    unknown. `seconds_left` is None until there is something to judge by.
    """

    done: int
    share: float | None
    seconds_left: float | None


@dataclass(eq=False)
class _Loop:
    """This records the timing of a loop, as over several regions, from which the time left is forecast.

    `parts` is the number of its items, and `sizes` has their sizes, if those are given. `began` has the time at
    which each item began, up to the present one.
    """

    parts: int
    sizes: Sequence[int] = ()
    began: list[float] = field(default_factory=list)

    def before_and_after(self) -> tuple[float, float]:
        """Return the expected time of the loop's finished items and of its later ones, in units of the
        present item's.
        """
        done = len(self.began) - 1
        if not self.sizes:
            return done, self.parts - done - 1
        power = self._power(done - 1, (done - 1) // 2) if done else _LEAST_POWER
        costs = [(size / self.sizes[done]) ** power for size in self.sizes]
        return sum(costs[:done]), sum(costs[done + 1 :])

    def _power(self, late: int, early: int) -> float:
        """Return the power p in time ~ size^p, as measured on the loop's finished items number `early` and `late`.

        It is kept within fixed limits, and is the lower limit if the timings show no growth.
        """
        slow, quick = (self.began[part + 1] - self.began[part] for part in (late, early))
        if self.sizes[late] <= self.sizes[early] or not slow > quick > 0:
            return _LEAST_POWER
        return min(max(log(slow / quick) / log(self.sizes[late] / self.sizes[early]), _LEAST_POWER), _MOST_POWER)


class Pace:
    """Forecasts the progress and the remaining time of a calculation, from the times of its finished pieces.

    Those are its *parts*, such as its regions, and within each part the *rounds*, or batches, of tasks.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.is_one_round = False  # A job sets this for a part that hands over all its tasks at once.
        self._clock, self._round_began = clock, clock()
        self._loops = [_Loop(1, began=[self._round_began])]
        self._done_before, self._share = 0, 0.0

    def parts(self, items: Sequence[Item], sizes: Sequence[int] = ()) -> Iterator[Item]:
        """Yield `items` one by one, and time the caller's work on each, to forecast the time that is left.

        Such loops may be nested. The items are expected to take equally long, unless they have `sizes`, such as
        their numbers of cells.
        """
        self._loops.append(loop := _Loop(len(items), [max(size, 1) for size in sizes]))
        try:
            for item in items:
                loop.began.append(self._clock())
                yield item
        finally:
            self._loops.remove(loop)

    def begin_round(self) -> None:
        self._round_began = self._clock()

    def end_round(self, done: int) -> None:
        self._done_before += done

    def begin_stage(self) -> None:
        """Start the clock for a *stage*, a stretch of a calculation that reports its own fraction done.

        Unless it lies within a timed loop, as over several regions, the progress bar starts from 0 again.
        """
        self.begin_round()
        if len(self._loops) == 1:
            self._share = 0

    def outlook(self, done: int, total: int) -> Outlook:
        """Forecast the calculation's progress and time left, when `done` of a batch of `total` tasks are finished."""
        left = (self._clock() - self._round_began) * (total - done) / (done + 1)
        left += _LATER_ROUNDS * (self._round_began - self._loops[-1].began[-1])
        left = self._with_other_parts(left, done / total if self.is_one_round else 0)
        done += self._done_before
        return Outlook(done, self._share or None, left if done else None)

    def outlook_of_stage(self, done: float, total: float) -> Outlook:
        """Forecast the whole calculation's progress and time left, when its present stage has `done` of `total` work.

        A `total` of 0 means that the size of the stage is unknown.
        """
        if not total:
            return Outlook(int(done), None, None)
        left = (self._clock() - self._round_began) * (total - done) / done if done else 0
        left = self._with_other_parts(left, done / total)
        return Outlook(0, self._share or None, left if self._share else None)

    def _with_other_parts(self, left: float, share: float) -> float:
        """Return the seconds left of the whole calculation, and update the fraction of it that is done.

        `left` and `share` are the seconds left and the fraction done of its present part, such as one of several
        regions.
        """
        now = self._clock()
        for loop in reversed(self._loops):
            spent, (before, after) = now - loop.began[-1], loop.before_and_after()
            for_this_part = (loop.began[-1] - loop.began[0]) / before if before else spent + left
            left = max(left, for_this_part - spent) + after * for_this_part
            share = (before + share) / (before + 1 + after)
        self._share = max(self._share, share)
        return left
