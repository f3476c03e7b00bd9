"""Work other than sampling, such as contractions, done side by side while the caller watches.

*Work* is counted, and never timed, so that no machine decides otherwise than another. A unit takes about 10 ns.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import islice
from math import inf
from threading import Event
from typing import Any, NamedTuple, Protocol, TypeVar

from tatami_cli.support import machine
from tatami_cli.support.errors import TatamiError
from tatami_cli.support.pace import Item, Outlook, Pace

Stepped = Callable[[], None]  # a task calls it often, and it may raise to end the task
Work = Callable[[Stepped], Any]
Result = TypeVar("Result")

_MEMORY_SHARE = 0.75  # of the machine's, for all that run at once
_LOOK_SECONDS = 0.1
_WATCHED_TASKS = 1000  # Only the first of a long queue can have ended, and to look at all would slow the others.

_machine_memory = cache(machine.usable_memory)  # it reads many files, and is asked for at every task
_memory_limit = ContextVar("memory_limit", default=inf)


def usable_memory() -> float:
    """Return the bytes that the tasks of this job may take in all."""
    return min(_machine_memory(), _memory_limit.get())


@contextmanager
def memory_limit(most_bytes: float) -> Iterator[None]:
    """Make the tasks that are planned and done within this block behave as on a machine with so much memory."""
    token = _memory_limit.set(most_bytes)
    try:
        yield
    finally:
        _memory_limit.reset(token)


class Task(NamedTuple):
    """The first of several is done by this process. The others may be sent away, so their `do` must be picklable."""

    name: str  # for the display
    note: str
    do: Work
    abandon: Callable[[], None] | None = None  # records that it was given up, if one can do without it
    enter: Callable[[Any], None] | None = None  # records what `do` has returned
    memory: float = 1  # bytes that it may take


CarryOut = Callable[[Sequence[Task]], None]  # does or abandons each of them, or raises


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
    outlook: Outlook | None = None  # of the whole job, unless that is a run


class Finished(NamedTuple):
    results: dict[int, Any]  # by the number of the task
    steps: int


class Executor(Protocol):
    def begin(self, works: Mapping[int, Work], most_at_once: int) -> None: ...

    def collect(self, cancel: bool) -> Finished:
        """What was done since the last call, after a short wait for some. `cancel` first ends all that is not."""


class _CancelledError(Exception):
    pass


class ThreadExecutor:
    def __init__(self, threads: int) -> None:
        self._most_at_once = threads

    def begin(self, works: Mapping[int, Work], most_at_once: int) -> None:
        self._cancelled, self._steps = Event(), 0
        pool = ThreadPoolExecutor(min(self._most_at_once, most_at_once), initializer=machine.limit_blas_here)
        self._futures: dict[Future[Any], int] = {
            pool.submit(copy_context().run, work, self._stepped): key for key, work in works.items()
        }
        pool.shutdown(wait=False)

    def _stepped(self) -> None:
        self._steps += 1
        if self._cancelled.is_set():
            raise _CancelledError

    def collect(self, cancel: bool) -> Finished:
        if cancel:
            self._cancelled.set()
            self._futures = {future: key for future, key in self._futures.items() if not future.cancel()}
        watched = list(islice(self._futures, self._most_at_once + _WATCHED_TASKS))
        done, _ = wait(self._futures) if cancel else wait(watched, _LOOK_SECONDS, FIRST_COMPLETED)
        whole = [future for future in done if not isinstance(future.exception(), _CancelledError)]
        return Finished({self._futures.pop(future): future.result() for future in whole}, self._steps)


class StoppedError(TatamiError):
    """A stop has cut short a task that could not be abandoned."""


class OnThreads:
    """Carries out the tasks of a job that is not saved.

    After a stop it begins no more of them, and abandons all that are not done. The job then goes on as if its work had
    run out, and ends with what it has. A task that cannot be abandoned raises StoppedError instead.
    """

    def __init__(self, threads: int, watch: Callable[[TaskNews], None], is_stopped: Callable[[], bool]) -> None:
        self.threads, self._watch, self._is_stopped = threads, watch, is_stopped
        self.pace = Pace()
        self.was_cut_short = False

    def __call__(self, tasks: Sequence[Task]) -> None:
        self.pace.begin_round()
        undone = tasks if self._is_stopped() else carry_out(tasks, ThreadExecutor(self.threads), self._go_on)
        self.pace.end_round(len(tasks) - len(undone))
        for task in undone:
            self.was_cut_short = True
            if not task.abandon:
                raise StoppedError(f"the job was stopped while {task.name}")
            task.abandon()

    def _go_on(self, news: TaskNews) -> bool:
        self._watch(news._replace(outlook=self.pace.outlook(news.done, news.total)))
        return not self._is_stopped()

    def parts(self, items: Sequence[Item]) -> Iterator[Item]:
        for item in self.pace.parts(items):
            if self._is_stopped():
                self.was_cut_short = True
                return
            yield item


def on_threads(
    threads: int, watch: Callable[[TaskNews], None] = lambda _: None, is_stopped: Callable[[], bool] = lambda: False
) -> OnThreads:
    return OnThreads(threads, watch, is_stopped)


def is_cut_short(do: CarryOut) -> bool:
    """Tell whether a stop has ended this job's tasks, so that it is of no use to plan more."""
    return isinstance(do, OnThreads) and do.was_cut_short


def in_parts(do: CarryOut, items: Sequence[Item]) -> Iterator[Item]:
    """Yield the items of a job's loop until it is stopped. The forecast of its time takes them as equal parts."""
    return do.parts(items) if isinstance(do, OnThreads) else iter(items)


def result_of(do: CarryOut, name: str, note: str, work: Callable[[Stepped], Result]) -> Result:
    """Do a single task and return its result. A stop raises StoppedError, since the task cannot be abandoned."""
    results: list[Result] = []
    do([Task(name, note, work, enter=results.append)])
    return results[0]


def result_if_done(do: CarryOut, name: str, note: str, work: Callable[[Stepped], Result]) -> Result | None:
    """Do a single task and return its result, or None if a stop has abandoned it."""
    results: list[Result] = []
    do([Task(name, note, work, lambda: None, results.append)])
    return results[0] if results else None


def carry_out(tasks: Sequence[Task], executor: Executor, go_on: Callable[[TaskNews], bool]) -> list[Task]:
    """Do the tasks until `go_on` says no, and return those that were then left undone."""
    undone = dict(enumerate(tasks))

    def collect(cancel: bool) -> int:
        finished = executor.collect(cancel)
        for number, result in finished.results.items():
            if enter := undone.pop(number).enter:
                enter(result)
        return finished.steps

    fitting = int(_MEMORY_SHARE * usable_memory() / max((task.memory for task in tasks), default=1))
    executor.begin({number: task.do for number, task in undone.items()}, max(1, fitting))
    try:
        steps = 0
        while undone and go_on(TaskNews(next(iter(undone.values())), steps, len(tasks) - len(undone), len(tasks))):
            steps = collect(cancel=False)
    finally:
        collect(cancel=True)
    return list(undone.values())
