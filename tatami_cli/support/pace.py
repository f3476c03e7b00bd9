"""How far a job has come, and how long it may still take.

A job is made of *parts*, such as its regions or its values of J_d, and a part of *rounds* of tasks. The number of parts
is known. That of the rounds is not, since each follows from the results of the one before.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

Item = TypeVar("Item")

# The rounds to come are expected to take this share of the time of those that are over. Halfway through tables and
# scans of squares from 20x20 to 64x64, the forecast was then within a factor of about 2. Early on it is too short.
_LATER_ROUNDS = 0.25


class Outlook(NamedTuple):
    """The state of a whole job. Its count and its share never fall."""

    done: int  # tasks, in all rounds
    share: float | None  # from 0 to 1, or None if the job's size is unknown
    seconds_left: float | None  # None until a task has ended


@dataclass(eq=False)
class _Loop:
    """A loop over parts, with the times at which it and its present part began."""

    parts: int
    began: float
    part_began: float
    done: int = 0


class Pace:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.is_one_round = False  # A job sets this for a part that hands over all its tasks at once.
        self._clock, self._round_began = clock, clock()
        self._loops = [_Loop(1, self._round_began, self._round_began)]
        self._done_before, self._share = 0, 0.0

    def parts(self, items: Sequence[Item]) -> Iterator[Item]:
        """Yield the items, each as one of equal parts of the present part."""
        self._loops.append(loop := _Loop(len(items), self._clock(), self._clock()))
        try:
            for loop.done, item in enumerate(items):
                loop.part_began = self._clock()
                yield item
        finally:
            self._loops.remove(loop)

    def begin_round(self) -> None:
        self._round_began = self._clock()

    def end_round(self, done: int) -> None:
        self._done_before += done

    def outlook(self, done: int, total: int) -> Outlook:
        """Judge the whole job, when so many of the present round's tasks are done."""
        now, share = self._clock(), done / total if self.is_one_round else 0
        left = (now - self._round_began) * (total - done) / (done + 1)
        left += _LATER_ROUNDS * (self._round_began - self._loops[-1].part_began)
        for loop in reversed(self._loops):
            spent = now - loop.part_began
            for_a_part = (loop.part_began - loop.began) / loop.done if loop.done else spent + left
            left = max(left, for_a_part - spent) + (loop.parts - loop.done - 1) * for_a_part
            share = (loop.done + share) / loop.parts
        self._share, done = max(self._share, share), self._done_before + done
        return Outlook(done, self._share or None, left if done else None)
