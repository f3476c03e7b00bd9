"""Work other than sampling, such as contractions, done side by side while the caller watches.

*Work* is counted, and never timed, so that no machine decides otherwise than another. A unit takes about 10 ns.
"""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import cache
from threading import Event
from typing import Any, NamedTuple, Protocol, TypeVar

from tatami_cli import machine

Stepped = Callable[[], None]  # a task calls it often, and it may raise to end the task
Work = Callable[[Stepped], Any]
Result = TypeVar("Result")

_MEMORY_SHARE = 0.75  # of the machine's, for all that run at once
_LOOK_SECONDS = 0.1

usable_memory = cache(machine.usable_memory)  # it reads many files, and is asked for at every task


class Task(NamedTuple):
    """The first of several is done by this process. The others may be sent away, so their `do` must be picklable."""

    name: str  # for the display
    note: str
    do: Work
    abandon: Callable[[], None] | None = None  # records that it was given up, if one can do without it
    enter: Callable[[Any], None] | None = None  # records what `do` has returned
    memory: float = 1  # bytes that it may take


CarryOut = Callable[[Sequence[Task]], None]  # does all of them, or raises


def one_by_one(tasks: Sequence[Task]) -> None:
    for task in tasks:
        result = task.do(lambda: None)
        if task.enter:
            task.enter(result)


class TaskNews(NamedTuple):
    task: Task  # the first of those that are under way
    steps: int
    done: int  # tasks
    total: int


class Finished(NamedTuple):
    results: dict[int, Any]  # by the number of the task
    steps: int


class Crew(Protocol):
    def begin(self, works: Mapping[int, Work], most_at_once: int) -> None: ...

    def collect(self, cancel: bool) -> Finished:
        """What was done since the last call, after a short wait for some. `cancel` first ends all that is not."""


class _CancelledError(Exception):
    pass


class ThreadCrew:
    def __init__(self, threads: int) -> None:
        self._most_at_once = threads

    def begin(self, works: Mapping[int, Work], most_at_once: int) -> None:
        self._cancelled, self._steps = Event(), 0
        pool = ThreadPoolExecutor(min(self._most_at_once, most_at_once))
        self._futures: dict[Future[Any], int] = {pool.submit(work, self._stepped): key for key, work in works.items()}
        pool.shutdown(wait=False)

    def _stepped(self) -> None:
        self._steps += 1
        if self._cancelled.is_set():
            raise _CancelledError

    def collect(self, cancel: bool) -> Finished:
        if cancel:
            self._cancelled.set()
            self._futures = {future: key for future, key in self._futures.items() if not future.cancel()}
        done, _ = wait(self._futures) if cancel else wait(self._futures, _LOOK_SECONDS, FIRST_COMPLETED)
        whole = [future for future in done if not isinstance(future.exception(), _CancelledError)]
        return Finished({self._futures.pop(future): future.result() for future in whole}, self._steps)


def on_threads(threads: int, watch: Callable[[TaskNews], None]) -> CarryOut:
    """For a job that is not saved, and so goes on to its end."""

    def go_on(news: TaskNews) -> bool:
        watch(news)
        return True

    def do(tasks: Sequence[Task]) -> None:
        carry_out(tasks, ThreadCrew(threads), go_on)

    return do


def result_of(do: CarryOut, name: str, note: str, work: Callable[[Stepped], Result]) -> Result:
    """Of a single task."""
    results: list[Result] = []
    do([Task(name, note, work, enter=results.append)])
    return results[0]


def carry_out(tasks: Sequence[Task], crew: Crew, go_on: Callable[[TaskNews], bool]) -> list[Task]:
    """Until `go_on` says no. Returns those that were then left undone."""
    undone = dict(enumerate(tasks))

    def collect(cancel: bool) -> int:
        finished = crew.collect(cancel)
        for number, result in finished.results.items():
            if enter := undone.pop(number).enter:
                enter(result)
        return finished.steps

    fitting = int(_MEMORY_SHARE * usable_memory() / max((task.memory for task in tasks), default=1))
    crew.begin({number: task.do for number, task in undone.items()}, max(1, fitting))
    try:
        steps = 0
        while undone and go_on(TaskNews(next(iter(undone.values())), steps, len(tasks) - len(undone), len(tasks))):
            steps = collect(cancel=False)
    finally:
        collect(cancel=True)
    return list(undone.values())
