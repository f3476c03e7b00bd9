"""Arguments that a command and its function in Python both take."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto
from math import inf
from numbers import Real
from typing import Final, Literal

from tatami_cli.model.region import whole_number
from tatami_cli.support import limits, machine
from tatami_cli.support.errors import InputError, TatamiError, shown, warn
from tatami_cli.support.tasks import memory_limit

FEWEST: Final = "fewest"


class Caller(Enum):
    """The checks are the same for both. They differ in how an argument is spelt, and in `object_to`."""

    COMMAND = auto()
    PYTHON = auto()

    def spelt(self, argument: str) -> str:
        return "--" + argument.replace("_", "-") if self is Caller.COMMAND else argument

    def object_to(self, slip: str) -> None:
        """For what gives no wrong result. Python only warns, since programs that make such a slip must keep working."""
        if self is Caller.COMMAND:
            raise InputError(slip)
        warn(f"{slip}.")

    def whole_number(self, argument: str, value: int, least: int, most: int | None = None) -> int:
        number = whole_number(self.spelt(argument), value, least)
        if most is not None and number > most:
            self.object_to(f"{self.spelt(argument)} is {shown(number)}, past the limit of {most:,}")
        return number

    def threads(self, value: int | None) -> int:
        return machine.usable_cores() if value is None else self.whole_number("threads", value, 1, limits.THREADS)

    @contextmanager
    def within_memory(self, gigabytes: float | None) -> Iterator[None]:
        """Hold the contractions of this block to the user's limit on memory, and name it if they fail."""
        try:
            with memory_limit(inf if gigabytes is None else 1e9 * gigabytes):
                yield
        except TatamiError as error:
            if gigabytes is None or isinstance(error, InputError):
                raise
            name = "--max-memory" if self is Caller.COMMAND else "max_memory_gb"
            raise TatamiError(f"{error}; or raise {name} from {gigabytes:g} GB") from None

    def tolerance(self, value: float | None) -> float | None:
        finest, coarsest = limits.TOLERANCES
        if value is None:
            return None
        if not isinstance(value, Real) or not finest <= value <= coarsest:
            raise InputError(f"{self.spelt('tolerance')} must be from {finest:g} to {coarsest:g}, not {shown(value)}")
        return float(value)

    def monomers(self, value: int | str | None) -> int | Literal["fewest"] | None:
        if not isinstance(value, str):
            return None if value is None else self.whole_number("monomers", value, least=0)
        if value.strip().lower() == FEWEST:
            return FEWEST
        try:
            number = int(value)
        except ValueError:
            fault = f'{self.spelt("monomers")} takes one whole number or "{FEWEST}", not {shown(value)}'
            if re.search(r"\d\s*(\.\.|[-:,])\s*\d", value):
                joint = "`exact --set run.joint=true`" if self is Caller.COMMAND else "count_exactly(joint=True)"
                fault += f"; for several, write a loop, or count them all at once with {joint}"
            raise InputError(fault) from None
        return self.whole_number("monomers", number, least=0)
