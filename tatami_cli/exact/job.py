"""What both exact methods are given."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from threading import Event
from typing import TypeVar

from tatami_cli.errors import TatamiError

Item = TypeVar("Item")
Result = TypeVar("Result")

WAY_OUT = (
    "count fewer levels with --max-n, raise --max-memory (up to 75% of the machine's), or estimate with `tatami run`"
)


@dataclass(frozen=True)
class Job:
    max_n: int | None
    joint: bool
    threads: int
    memory: float  # bytes
    report: Callable[[str, int, int], None]  # what is being done, how much of it, and out of how much
    cancelled: Event = field(default_factory=Event)

    def require(self, memory: float) -> None:
        """Called before each step, with the bytes that it needs."""
        if self.cancelled.is_set():
            raise TatamiError("cancelled")
        if memory > self.memory:
            raise TatamiError(f"the exact count outgrew its memory limit of {self.memory / 1e9:g} GB; {WAY_OUT}")

    def map(self, pool: ThreadPoolExecutor, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Ctrl-C, or a failure, also ends the other threads, at their next `require`."""
        try:
            return list(pool.map(work, items))
        except BaseException:
            self.cancelled.set()
            raise
