"""Computing the anchors that a run's plan asks for, on the threads of this process."""

from collections.abc import Callable
from dataclasses import dataclass
from threading import Event

from tatami_cli import machine
from tatami_cli.exact import contraction
from tatami_cli.exact.job import side_by_side
from tatami_cli.model.run import Run
from tatami_cli.sampling.anchor_plan import AnchorPlan, Try

_MEMORY_SHARE = 0.5  # of the machine's, for all contractions together


@dataclass(frozen=True)
class AnchorNews:
    """For the display."""

    first: Try  # of those that are under way
    steps: int  # that are done, of their sweeps
    all_steps: int


class _CancelledError(Exception):
    pass


class AnchorWork:
    """A contraction takes two threads. Others work ahead, on the guess that the bond dimension will suffice. A wrong
    guess is thrown away, so their number does not change the anchors."""

    def __init__(self, run: Run, threads: int) -> None:
        self._run, self._threads = run, threads
        self._plan = AnchorPlan(run.spec, run.ladder)
        self._diagonals = self._plan.diagonals

    def next_tries(self) -> list[Try]:
        """Empty when the plan is complete, and the run then holds just its tries; or when memory is too short."""
        progress = self._plan.follow({Try(anchor.beta, anchor.bond_dimension): anchor for anchor in self._run.anchors})
        if not progress.wanted:
            self._run.anchors = progress.done
            return []
        needed = contraction.memory_needed(self._diagonals, progress.wanted[0].bond_dimension)
        room = int(_MEMORY_SHARE * machine.usable_memory() / needed)
        return progress.wanted[: min(max(1, self._threads // 2), room)]

    def compute(self, tries: list[Try], go_on: Callable[[AnchorNews], bool]) -> None:
        """Each anchor joins the run as soon as it is found. If `go_on` says no, the others are given up."""
        cancelled, steps = Event(), 0
        all_steps = 2 * len(tries) * len(self._diagonals)
        threads_each = self._threads // len(tries)

        def stepped() -> None:
            nonlocal steps
            steps += 1
            if cancelled.is_set():
                raise _CancelledError

        def find(wanted: Try) -> None:
            self._run.anchors.append(contraction.contract(self._diagonals, *wanted, threads_each, stepped))

        def look() -> None:
            if not go_on(AnchorNews(tries[0], steps, all_steps)):
                cancelled.set()

        look()
        try:
            side_by_side(find, tries, look, cancelled.set)
        except _CancelledError:
            return
