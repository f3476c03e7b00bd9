"""The groups of one process, and the threads that run them."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

from tatami_cli.errors import TatamiError
from tatami_cli.model.ladder import Ladder
from tatami_cli.model.run import SamplerState
from tatami_cli.model.spec import Spec
from tatami_cli.sampling.groups import group_sizes, new_group
from tatami_cli.sampling.signals import Signals


class Crew:
    """Runs every group. The MPI crew has the same methods, and spreads them over one of these on each rank."""

    ranks = 1

    def __init__(self, threads: int, signals: Signals) -> None:
        self.workers, self._signals = threads, signals
        self._pool = ThreadPoolExecutor(threads)

    def start(self, spec: Spec, ladder: Ladder, states: list[SamplerState], rank: int = 0, ranks: int = 1) -> None:
        """Set up this rank's share of the groups: new ones, or those in `states`."""
        sizes = list(enumerate(group_sizes(spec, ladder)))
        first, last = len(sizes) * rank // ranks, len(sizes) * (rank + 1) // ranks
        self._groups = [new_group(spec, ladder, index, chains) for index, chains in sizes[first:last]]
        try:
            if states and len(states) != len(sizes):
                raise ValueError("it has another number of chains")
            for group, state in zip(self._groups, states[first:last], strict=False):
                group.restore(state)
        except ValueError as error:
            raise TatamiError(f"the checkpoint is damaged: {error}; start afresh with --overwrite") from None

    def set_ladder(self, ladder: Ladder) -> None:
        for group in self._groups:
            group.set_ladder(*ladder.axes)

    def advance(self, sweeps: int, tally: bool) -> int:
        """Returns the number of a signal that has asked the run to stop, or 0."""
        each = self._pool.map if min(self.workers, len(self._groups)) > 1 else map
        list(each(lambda group: group.advance(sweeps, tally), self._groups))
        return self._signals.caught

    def drain(self) -> list[dict[str, Any]]:
        return [group.drain() for group in self._groups]

    def states(self) -> list[SamplerState]:
        return [group.state() for group in self._groups]

    def close(self) -> None:
        self._pool.shutdown()
