"""Groups spread over MPI ranks. Rank 0 runs the one run loop and owns the file; the others carry out its orders."""

import json
import os
import socket
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from tatami_cli.montecarlo.records.ladder import Ladder
from tatami_cli.montecarlo.records.spec import Spec
from tatami_cli.montecarlo.workers.launcher import SEPARATE_JOBS, World
from tatami_cli.montecarlo.workers.proposals import Draws
from tatami_cli.montecarlo.workers.threads import Share, ThreadWorkers
from tatami_cli.results.tally import Checkpoint, Tally
from tatami_cli.support import machine
from tatami_cli.support.errors import InputError, TatamiError
from tatami_cli.support.signals import Signals
from tatami_cli.support.tasks import Finished, Work


@dataclass(frozen=True)
class Request:
    """What one rank was told to do."""

    output: Path  # absolute
    overwrite: bool
    words: tuple[str, ...]  # the spec's name and the --set options, as typed
    spec: str | None  # as it was read; None if this rank could not read it

    @classmethod
    def of(
        cls, read: Callable[[], Spec], spec_path: Path, settings: tuple[str, ...], output: Path, overwrite: bool
    ) -> "Request":
        spec = None
        is_stream = spec_path.exists() and not spec_path.is_file()  # which can be read only once, and by rank 0
        if not is_stream:
            with suppress(TatamiError), warnings.catch_warnings():
                warnings.simplefilter("ignore")  # rank 0 will read it again, and say what there is to say
                spec = json.dumps(read().as_sections())
        return cls(Path(os.path.realpath(output)), overwrite, (str(spec_path), *settings), spec)

    def differs_from(self, first: "Request") -> str | None:
        if self.output != first.output:
            return f"writes {self.output}, and rank 0 {first.output}"
        # Only rank 0 needs to see the spec, so one that the others cannot read is judged by its name.
        same_spec = self.spec == first.spec if self.spec and first.spec else self.words == first.words
        return None if same_spec and self.overwrite == first.overwrite else "has another spec or options than rank 0"


class Order(NamedTuple):
    """A method of `Workers`, for each rank to call on its own threads."""

    method: str
    arguments: tuple[object, ...] | None  # None if each rank gets its own


class MpiWorkers:
    def __init__(self, world: World, threads: int | None, signals: Signals, request: Request) -> None:
        self._world, self.ranks, self.signals = world, world.size, signals
        place = socket.gethostname(), machine.allowed_cpus()
        sharing_the_cores = world.allgather(place).count(place)
        self.own_threads = threads or machine.usable_cores(sharing_the_cores)
        self.threads: int = world.allreduce(self.own_threads)
        self._own = ThreadWorkers(self.own_threads, signals)
        self._dealt: list[tuple[object, ...]] | None = None
        self._requests: list[Request] = world.gather(request)

    def require_one_run(self) -> None:
        for rank, request in enumerate(self._requests):
            if difference := request.differs_from(self._requests[0]):
                raise InputError(
                    f"MPI rank {rank} {difference}; give all ranks of one run the same, or, {SEPARATE_JOBS}"
                )

    def serve(self) -> bool:
        """Carry out the orders of the first rank until it is done. False at once, for that rank itself."""
        order = None
        while self._world.rank and (order is None or order.method != "close"):
            order = self._world.bcast(None)
            self._carry_out(order)
        return order is not None

    def _give(self, method: str, *arguments: object) -> list[Any]:
        """The answers, by rank."""
        self._world.bcast(order := Order(method, arguments))
        return self._carry_out(order)

    def _carry_out(self, order: Order) -> list[Any]:
        try:
            return self._world.gather(self._own_answer(order))
        except BaseException as error:
            # The other ranks would wait for this one for ever.
            cause = error if isinstance(error, TatamiError) else repr(error)
            print(f"Error: on MPI rank {self._world.rank}: {cause}", file=sys.stderr, flush=True)
            self._world.Abort(1)
            raise

    def _deal(self, method: str, arguments: list[tuple[object, ...]]) -> None:
        """`arguments` is by rank."""
        self._dealt = arguments
        self._world.bcast(order := Order(method, None))
        self._carry_out(order)

    def _own_answer(self, order: Order) -> object:
        arguments = order.arguments
        if arguments is None:
            dealt, self._dealt = self._dealt, None
            received = self._world.scatter(dealt and [(), *dealt[1:]])  # those of the first rank need no pickling
            arguments = dealt[0] if dealt else received
        answer = getattr(self._own, order.method)(*arguments)
        return self.signals.caught if order.method == "advance" else answer

    def start(self, share: Share) -> None:
        self._deal("start", [(own,) for own in share.split(self.ranks)])

    def begin(self, works: Mapping[int, Work], most_at_once: int) -> None:
        """For all that is known here, the ranks share one machine's memory."""
        busy, numbered = min(self.ranks, most_at_once), list(works.items())
        shares = [dict(numbered[rank::busy] if rank < busy else []) for rank in range(self.ranks)]
        self._deal("begin", [(own, most_at_once // busy) for own in shares])

    def collect(self, cancel: bool) -> Finished:
        by_rank: list[Finished] = self._give("collect", cancel)
        results = {number: result for own in by_rank for number, result in own.results.items()}
        return Finished(results, sum(own.steps for own in by_rank))

    def set_ladder(self, ladder: Ladder) -> None:
        self._give("set_ladder", ladder)

    def set_proposal_distributions(self, sources: Sequence[Draws]) -> None:
        self._give("set_proposal_distributions", sources)

    def advance(self, sweeps: int, tally: bool) -> None:
        """A signal to any rank stops the run."""
        self.signals.note(max(self._give("advance", sweeps, tally)))

    def drain(self) -> list[Tally]:
        return list(chain.from_iterable(self._give("drain")))

    def checkpoints(self) -> list[Checkpoint]:
        return list(chain.from_iterable(self._give("checkpoints")))

    def close(self) -> None:
        self._give("close")
