"""This module spreads a run's samplers, each of which holds independent sets of replicas, over MPI ranks.

Rank 0 runs the main loop and owns the output file. It broadcasts each call of a `Workers` method, such as
that to make sweeps, and every rank carries it out on its own threads.
"""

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
from tatami_cli.montecarlo.workers.proposals import Proposer
from tatami_cli.montecarlo.workers.threads import Share, ThreadWorkers
from tatami_cli.results.tally import Checkpoint, Tally
from tatami_cli.support import machine
from tatami_cli.support.errors import InputError, TatamiError
from tatami_cli.support.signals import Signals
from tatami_cli.support.tasks import Finished, Work


@dataclass(frozen=True)
class RankRequest:
    """This records the run that one rank was started with, so that ranks with different runs can be refused."""

    # This is the absolute path of the run's file.
    output: Path
    overwrite: bool
    # These are the spec's file name and the --set options, as the user typed them.
    words: tuple[str, ...]
    # This is the spec as JSON, or None if this rank could not read it.
    spec: str | None

    @classmethod
    def of(
        cls, read: Callable[[], Spec], spec_path: Path, settings: tuple[str, ...], output: Path, overwrite: bool
    ) -> "RankRequest":
        spec = None
        # A pipe can be read only once, so it is left to rank 0.
        is_stream = spec_path.exists() and not spec_path.is_file()
        if not is_stream:
            with suppress(TatamiError), warnings.catch_warnings():
                # Rank 0 will read the spec again, and report any warnings and errors then.
                warnings.simplefilter("ignore")
                spec = json.dumps(read().as_sections())
        return cls(Path(os.path.realpath(output)), overwrite, (str(spec_path), *settings), spec)

    def differs_from(self, first: "RankRequest") -> str | None:
        """Return a phrase that says how this rank's run differs from that of rank 0, or None if they agree."""
        if self.output != first.output:
            return f"writes {self.output}, and rank 0 {first.output}"
        # Only rank 0 needs to see the spec, so one that the others cannot read is judged by its name.
        same_spec = self.spec == first.spec if self.spec and first.spec else self.words == first.words
        return None if same_spec and self.overwrite == first.overwrite else "has another spec or options than rank 0"


class Instruction(NamedTuple):
    """An instruction names a method of `Workers` that every rank is to call on its own threads."""

    method: str
    # This is None if each rank is sent its own arguments separately.
    arguments: tuple[object, ...] | None


class MpiWorkers:
    """MpiWorkers run the Monte Carlo samplers, and tasks such as contractions, on the threads of MPI ranks."""

    def __init__(self, world: World, threads: int | None, signals: Signals, request: RankRequest) -> None:
        self._world, self.ranks, self.signals = world, world.size, signals
        place = socket.gethostname(), machine.allowed_cpus()
        sharing_the_cores = world.allgather(place).count(place)
        self.own_threads = threads or machine.usable_cores(sharing_the_cores)
        self.threads: int = world.allreduce(self.own_threads)
        self._own = ThreadWorkers(self.own_threads, signals)
        self._requests: list[RankRequest] = world.gather(request)

    def require_one_run(self) -> None:
        """Raise InputError unless all ranks were started with the same spec, options and output file."""
        for rank, request in enumerate(self._requests):
            if difference := request.differs_from(self._requests[0]):
                raise InputError(
                    f"MPI rank {rank} {difference}; give all ranks of one run the same, or, {SEPARATE_JOBS}"
                )

    def serve(self) -> bool:
        """Carry out the instructions of rank 0 until the run ends, and return True. Rank 0 returns False at once."""
        instruction = None
        while self._world.rank and (instruction is None or instruction.method != "close"):
            instruction = self._world.bcast(None)
            self._carry_out(instruction)
        return instruction is not None

    def _give(self, method: str, *arguments: object) -> list[Any]:
        """Call a method with the same arguments on every rank, and return the answers in the order of the ranks."""
        self._world.bcast(instruction := Instruction(method, arguments))
        return self._carry_out(instruction)

    def _carry_out(self, instruction: Instruction, dealt: list[tuple[object, ...]] | None = None) -> list[Any]:
        """Carry out an instruction on this rank, and gather the answers at rank 0. Any error aborts all ranks."""
        try:
            return self._world.gather(self._own_answer(instruction, dealt))
        except BaseException as error:
            # Without the abort, the other ranks would wait for this one for ever.
            cause = error if isinstance(error, TatamiError) else repr(error)
            print(f"Error: on MPI rank {self._world.rank}: {cause}", file=sys.stderr, flush=True)
            self._world.Abort(1)
            raise

    def _deal(self, method: str, arguments: list[tuple[object, ...]]) -> None:
        """Call a method on every rank, with the entry of `arguments` that belongs to that rank."""
        self._world.bcast(instruction := Instruction(method, None))
        self._carry_out(instruction, arguments)

    def _own_answer(self, instruction: Instruction, dealt: list[tuple[object, ...]] | None) -> object:
        """Call the method that `instruction` names on this rank's local workers, and return its result.

        If each rank gets its own arguments, they are first scattered from `dealt`, a list that only rank 0 has.
        """
        arguments = instruction.arguments
        if arguments is None:
            # Rank 0 keeps its own arguments out of the message, which saves pickling them.
            received = self._world.scatter(dealt and [(), *dealt[1:]])
            arguments = dealt[0] if dealt else received
        answer = getattr(self._own, instruction.method)(*arguments)
        return self.signals.caught if instruction.method == "advance" else answer

    def start(self, share: Share) -> None:
        self._deal("start", [(own,) for own in share.split(self.ranks)])

    def begin(self, works: Mapping[int, Work], most_at_once: int) -> None:
        """Share these tasks out among the ranks, and start them.

        The limit `most_at_once` holds for all ranks together, since they may be sharing the memory of one machine.
        """
        busy, numbered = min(self.ranks, most_at_once), list(works.items())
        shares = [dict(numbered[rank::busy] if rank < busy else []) for rank in range(self.ranks)]
        self._deal("begin", [(own, most_at_once // busy) for own in shares])

    def collect(self, cancel: bool) -> Finished:
        by_rank: list[Finished] = self._give("collect", cancel)
        results = {number: result for own in by_rank for number, result in own.results.items()}
        return Finished(results, sum(own.steps for own in by_rank))

    def set_ladder(self, ladder: Ladder) -> None:
        self._give("set_ladder", ladder)

    def set_proposal_distributions(self, proposers: Sequence[Proposer]) -> None:
        self._give("set_proposal_distributions", proposers)

    def advance(self, sweeps: int, tally: bool) -> None:
        """Make this many sweeps on every rank. If any rank has caught a signal, note it, so that the run stops."""
        self.signals.note(max(self._give("advance", sweeps, tally)))

    def drain(self) -> list[Tally]:
        return list(chain.from_iterable(self._give("drain")))

    def checkpoints(self) -> list[Checkpoint]:
        return list(chain.from_iterable(self._give("checkpoints")))

    def close(self) -> None:
        self._give("close")
