"""What the exact methods are given."""

from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from math import ceil, inf
from typing import TypeVar

from tatami_cli.support import machine
from tatami_cli.support.errors import InputError, TatamiError

Item = TypeVar("Item")
Result = TypeVar("Result")
Report = Callable[[str, float, float], None]  # what is being done, how much of it, and out of how much

_LOOK_SECONDS = 0.1


def silence(*_: object) -> None:
    """The report that nobody reads."""


@dataclass(frozen=True)
class Job:
    max_n: int | None
    joint: bool
    threads: int
    memory: float  # bytes
    report: Report = silence
    monomers: int | None = None  # a method may then leave out the tilings with more

    @property
    def _fewer_levels(self) -> str:
        if self.max_n is None:
            return "count the lowest levels alone with --max-n 1, or "
        return "lower --max-n, or " if self.max_n else "or "

    @property
    def way_out(self) -> str:
        return f"raise --max-memory (up to 75% of the machine's), {self._fewer_levels}estimate with `tatami run`"

    def out_of_reach(self, needed: float, fitting_max_n: int | None = None) -> InputError:
        """More memory is named as a cure only if this machine has enough of it, and fewer levels only if they fit."""
        levels = "the whole table" if self.max_n is None else f"N <= {self.max_n}"
        cures = [f"give --max-memory {ceil(needed / 1e9)} or more"] if needed <= machine.exact_memory(inf) else []
        cures += [] if fitting_max_n is None else [f"count the lowest levels alone with --max-n {fitting_max_n}"]
        cure = ", or ".join([*cures, "estimate with `tatami run`"])
        return InputError(f"{levels} of this region is out of reach in {self.memory / 1e9:g} GB of memory; {cure}")

    def outgrown(self) -> TatamiError:
        return TatamiError(f"the exact count outgrew its memory limit of {self.memory / 1e9:g} GB; {self.way_out}")

    def too_slow(self) -> TatamiError:
        return TatamiError(
            "the exact count is out of reach: its frontier has grown dense, as it does among many pillars or broken "
            f"faces, and would take longer than {self.memory / 1e9:g} GB allows for; {self.way_out}"
        )


def side_by_side(
    work: Callable[[Item], Result], items: Iterable[Item], look: Callable[[], None], cancel: Callable[[], None]
) -> list[Result]:
    """Each item on a thread of its own, while this one keeps calling `look`. Ctrl-C or a failure ends them all."""
    items = list(items)
    with ThreadPoolExecutor(len(items)) as pool:
        try:
            futures = [pool.submit(work, item) for item in items]
            while True:
                done, waiting = wait(futures, _LOOK_SECONDS, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                if not waiting:
                    return [future.result() for future in futures]
                look()
        except BaseException:
            cancel()
            raise
