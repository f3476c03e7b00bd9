"""A record of whether the API is being called from a Python program or from the command line.

A command calls the same functions as a program does. It differs only in what this record holds: its
messages spell the arguments as options, it shows the progress, and a signal may stop it. So no function
needs an argument for those.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from tatami_cli.support.tasks import TaskNews

# These options are not named after the arguments that they stand for.
_OPTIONS = {"max_memory_gb": "--max-memory", "levels": "--level", "panels": "--panel", "reach": "--range"}


class Caller(NamedTuple):
    is_command: bool = False
    watch: Callable[[TaskNews], None] = lambda _: None  # This is told of the progress about ten times a second.
    is_stopped: Callable[[], bool] = lambda: False  # Once this is true, a job ends soon and returns what it has.


_A_PROGRAM = Caller()
_present = ContextVar("caller", default=_A_PROGRAM)


def caller() -> Caller:
    return _present.get()


@contextmanager
def called_by(new: Caller) -> Iterator[None]:
    token = _present.set(new)
    try:
        yield
    finally:
        _present.reset(token)


def spelt(argument: str) -> str:
    """Return the name of an argument as the caller writes it, such as --dimer-beta or dimer_beta."""
    return _OPTIONS.get(argument, "--" + argument.replace("_", "-")) if caller().is_command else argument
