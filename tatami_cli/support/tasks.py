"""The pool of threads that does all computing other than sampling, such as contractions and exact counts.

A *job* is the whole calculation that one command or call asks for. Its *tasks* are pieces that can run at
the same time, such as single contractions. It hands them to the pool in batches, called *rounds*, while the
calling thread reports the progress and watches for a request to stop. Cost, called *work*, is a count of
operations and is never timed, so that every machine makes the same decisions. One unit takes about 10 ns.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, lru_cache, partial
from itertools import islice
from math import inf
from threading import Event
from typing import Any, NamedTuple, Protocol, TypeVar

from tatami_cli.support import machine
from tatami_cli.support.errors import TatamiError
from tatami_cli.support.pace import Item, Outlook, Pace

# A task calls this function after each of its steps. The call raises an exception if the task is to end.
Stepped = Callable[[], None]
Work = Callable[[Stepped], Any]
# This function is told what is being done, how much of it is done, and how much there is in all (0 if unknown).
Report = Callable[[str, float, float], None]
Result = TypeVar("Result")

# The tasks that run at once may together take this share of the usable memory. It was set by judgement.
_MEMORY_SHARE = 0.75
# The progress is reported, and a stop is noticed, after at most so many seconds. To a person that seems immediate.
LOOK_SECONDS = 0.1
# Only the first tasks of a long queue can have ended, and to watch them all would slow the work. So just this many are
# watched beyond those that are running. It was set by judgement.
_WATCHED_TASKS = 1000

# Finding the machine's memory reads many files, and is needed for every task.
_machine_memory = cache(machine.usable_memory)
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
    """One piece of a calculation, such as a contraction, that a pool of threads or an MPI rank can carry out.

    `name` and `note` are shown beside the progress bar. The function `do` does the work, and the callback
    `enter` records what it returns. The callback `abandon` records that the task was given up, and is None if
    the calculation cannot do without it. `memory` is the most bytes that it may take. Of the tasks that are
    submitted together, the first is done by this process; the others may go to other MPI ranks, so their `do`
    must be picklable.
    """

    name: str
    note: str
    do: Work
    abandon: Callable[[], None] | None = None
    enter: Callable[[Any], None] | None = None
    memory: float = 1


# This function does or abandons each of the tasks, or else raises an exception.
CarryOut = Callable[[Sequence[Task]], None]


def silence(*_: object) -> None:
    """Ignore a report of progress."""


def one_by_one(tasks: Sequence[Task]) -> None:
    """Do the tasks in turn on the calling thread, with no report of progress."""
    for task in tasks:
        result = task.do(silence)
        if task.enter:
            task.enter(result)


class TaskNews(NamedTuple):
    """A report of progress on one batch of tasks.

    `task` is the first that is unfinished, and `steps` counts the steps that they all have reported. `done` of
    the `total` tasks are finished. `outlook` forecasts the time left of the whole calculation, and is None in a
    Monte Carlo run, which makes its own forecast.
    """

    task: Task
    steps: int
    done: int
    total: int
    outlook: Outlook | None = None


class Finished(NamedTuple):
    """This is what one poll of the background tasks returns.

    `results` has the return values of the tasks that have just ended, by task number. `steps` counts the
    reports of progress that all tasks of the batch have made so far.
    """

    results: dict[int, Any]
    steps: int


class Executor(Protocol):
    """The interface of whatever does tasks in the background: a pool of threads, or the ranks of an MPI job."""

    def begin(self, works: Mapping[int, Work], most_at_once: int) -> None: ...

    def collect(self, cancel: bool) -> Finished:
        """Wait briefly, and return the results that have come since the last call. `cancel` ends all other tasks."""


class ThreadExecutor:
    """A pool of threads that does batches of tasks in the background.

    The threads are kept from one batch to the next, and end with this object. A cancelled task ends by raising
    InterruptedError when it next reports its progress. A compiled kernel may go long without a report, so the
    callback `interrupt` is called as well, and should make the kernel raise that error.
    """

    def __init__(self, threads: int, interrupt: Callable[[], None] = lambda: None) -> None:
        self._most_at_once, self._interrupt = threads, interrupt
        self._pool_of_size = lru_cache(maxsize=1)(partial(ThreadPoolExecutor, initializer=machine.limit_blas_here))

    def begin(self, works: Mapping[int, Work], most_at_once: int) -> None:
        self._cancelled, self._steps = Event(), 0
        pool = self._pool_of_size(min(self._most_at_once, most_at_once))
        self._futures: dict[Future[Any], int] = {}
        try:
            for key, work in works.items():
                self._futures[pool.submit(copy_context().run, work, self._stepped)] = key
        except BaseException:  # Ctrl-C must also end the tasks that have just begun.
            self.collect(cancel=True)
            raise

    def _stepped(self) -> None:
        self._steps += 1
        if self._cancelled.is_set():
            raise InterruptedError

    def collect(self, cancel: bool) -> Finished:
        if cancel:
            self._cancelled.set()
            self._interrupt()
            self._futures = {future: key for future, key in self._futures.items() if not future.cancel()}
        watched = list(islice(self._futures, self._most_at_once + _WATCHED_TASKS))
        done, _ = wait(self._futures) if cancel else wait(watched, LOOK_SECONDS, FIRST_COMPLETED)
        whole = [future for future in done if not (cancel and isinstance(future.exception(), InterruptedError))]
        return Finished({self._futures.pop(future): future.result() for future in whole}, self._steps)


class StoppedError(TatamiError):
    """A request to stop, such as Ctrl-C, has cut short a task that the calculation cannot do without."""


class OnThreads:
    """Call this object with a batch of tasks, such as contractions, to carry them out on a pool of threads.

    The callback `watch` is told of their progress. This serves every calculation but a Monte Carlo run, which
    also saves its state. Once `is_stopped()` is true, no more tasks are begun, and the unfinished ones are
    given up. The calculation then goes on as if it had reached its limit of cost, and ends with what it has. If
    it cannot do without one of those tasks, StoppedError is raised instead.
    """

    def __init__(
        self,
        threads: int,
        watch: Callable[[TaskNews], None] = lambda _: None,
        is_stopped: Callable[[], bool] = lambda: False,
    ) -> None:
        self.threads, self._watch, self._is_stopped = threads, watch, is_stopped
        self.pace = Pace()
        self.was_cut_short, self._next_report = False, -inf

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

    def report(self, name: str, done: float, total: float) -> None:
        """Pass the progress of the step called `name`, and a forecast of the time left, to the callback `watch`.

        This is for a step of the calculation that measures its own progress, as `done` out of `total`. A call with
        `done` = 0 starts the step's clock, and a `total` of 0 means that its size is unknown. Calls may come at
        any rate, since at most about ten a second are passed on.
        """
        if not done:
            self.pace.begin_stage()
        if (now := time.monotonic()) >= self._next_report:
            self._next_report = now + LOOK_SECONDS
            self._watch(TaskNews(Task(name, "", silence), 0, 0, 1, self.pace.outlook_of_stage(done, total)))

    def parts(self, items: Sequence[Item]) -> Iterator[Item]:
        """Yield `items` one by one, until a request to stop, such as Ctrl-C, has come.

        The caller's work on each is timed for the forecast of the time left, which expects them to take equally
        long.
        """
        for item in self.pace.parts(items):
            if self._is_stopped():
                self.was_cut_short = True
                return
            yield item


def is_cut_short(do: CarryOut) -> bool:
    """Tell whether a request to stop, such as Ctrl-C, has made the task runner `do` abandon work.

    It is then of no use to plan more tasks.
    """
    return isinstance(do, OnThreads) and do.was_cut_short


def in_parts(do: CarryOut, items: Sequence[Item]) -> Iterator[Item]:
    """Yield `items` one by one, until the task runner `do` is asked to stop, as by Ctrl-C.

    The runner's forecast of the time left takes each item as an equal part of the calculation.
    """
    return do.parts(items) if isinstance(do, OnThreads) else iter(items)


def result_of(do: CarryOut, name: str, note: str, work: Callable[[Stepped], Result]) -> Result:
    """Run `work` as a single task on the task runner `do`, and return its result.

    `name` and `note` are shown beside the progress bar. A request to stop, such as Ctrl-C, raises StoppedError.
    """
    results: list[Result] = []
    do([Task(name, note, work, enter=results.append)])
    return results[0]


def result_if_done(do: CarryOut, name: str, note: str, work: Callable[[Stepped], Result]) -> Result | None:
    """Run `work` as a single task on the task runner `do`, and return its result, or None if it was stopped.

    A stop is a request such as Ctrl-C. `name` and `note` are shown beside the progress bar.
    """
    results: list[Result] = []
    do([Task(name, note, work, lambda: None, results.append)])
    return results[0] if results else None


def side_by_side(
    work: Callable[[Item], Result], items: Iterable[Item], executor: Executor, look: Callable[[], None] = silence
) -> list[Result]:
    """Return `work(item)` for each item, in their order, and call `look` while waiting for them.

    Ctrl-C, or an exception from `work` or from `look`, ends them all and is raised here.
    """
    results: dict[int, Result] = {}

    def task(number: int, item: Item) -> Task:
        return Task("", "", lambda _: work(item), enter=partial(results.__setitem__, number))

    def go_on(_: TaskNews) -> bool:
        look()
        return True

    carry_out([task(*each) for each in enumerate(items)], executor, go_on)
    return [results[number] for number in range(len(results))]


def carry_out(tasks: Sequence[Task], executor: Executor, go_on: Callable[[TaskNews], bool]) -> list[Task]:
    """Run `tasks` on `executor`, a pool of threads or MPI ranks, and return those that were left unfinished.

    Each result is passed to its task's callback `enter`. `go_on` is called regularly with the progress, and the
    remaining tasks are cancelled if it returns False.
    """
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
