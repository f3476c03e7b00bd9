"""Groups spread over MPI ranks. Rank 0 runs the one run loop and owns the file; the others do as it says."""

import os
import socket
import sys
from itertools import chain
from typing import Any

from tatami_cli import limits
from tatami_cli.errors import InputError, TatamiError
from tatami_cli.model.ladder import Ladder
from tatami_cli.model.run import SamplerState
from tatami_cli.model.spec import Spec
from tatami_cli.sampling.crew import Crew
from tatami_cli.sampling.signals import Signals

_SIZE_VARIABLES = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE"]


def join_world() -> Any:
    """The communicator, if a launcher has started several ranks; otherwise None, and MPI is never imported."""
    sizes = [int(size) for name in _SIZE_VARIABLES if (size := os.environ.get(name, "")).isdecimal()]
    if not sizes and "PMIX_RANK" in os.environ and (size := os.environ.get("SLURM_STEP_NUM_TASKS", "")).isdecimal():
        sizes = [int(size)]
    if max(sizes, default=1) == 1:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        raise InputError(
            f"{max(sizes)} MPI ranks were started, but mpi4py or its MPI library is missing; "
            'install the extra with pip install ".[mpi]" in the source folder'
        ) from None
    if MPI.COMM_WORLD.size != max(sizes):
        raise InputError(
            f"{max(sizes)} ranks were started, but MPI sees {MPI.COMM_WORLD.size}; the launcher belongs to another "
            "MPI than mpi4py, so use the mpiexec of the one that mpi4py loads"
        )
    return MPI.COMM_WORLD


class MpiCrew(Crew):
    def __init__(self, world: Any, threads: int | None, signals: Signals) -> None:
        self._world, self.ranks = world, world.size
        cores = socket.gethostname(), os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
        sharers = world.allgather(cores).count(cores)
        self._own = Crew(threads or max(1, limits.usable_cores() // sharers), signals)
        self.workers = world.allreduce(self._own.workers)

    def _perform(self, method: str, arguments: tuple[Any, ...]) -> list[Any]:
        try:
            if method == "start":
                arguments = (*arguments, self._world.rank, self.ranks)
            results: list[Any] = self._world.gather(getattr(self._own, method)(*arguments))
        except BaseException as error:
            # The other ranks would wait for this one for ever.
            cause = error if isinstance(error, TatamiError) else repr(error)
            print(f"Error: on MPI rank {self._world.rank}: {cause}", file=sys.stderr, flush=True)
            self._world.Abort(1)
        return results

    def _order(self, method: str, *arguments: Any) -> list[Any]:
        self._world.bcast((method, arguments))
        return self._perform(method, arguments)

    def serve(self) -> None:
        """What every rank but the first does."""
        method = None
        while method != "close":
            method, arguments = self._world.bcast(None)
            self._perform(method, arguments)

    def start(self, spec: Spec, ladder: Ladder, states: list[SamplerState], rank: int = 0, ranks: int = 1) -> None:
        self._order("start", spec, ladder, states)

    def set_ladder(self, ladder: Ladder) -> None:
        self._order("set_ladder", ladder)

    def advance(self, sweeps: int, tally: bool) -> int:
        return int(max(self._order("advance", sweeps, tally)))

    def drain(self) -> list[dict[str, Any]]:
        return list(chain.from_iterable(self._order("drain")))

    def states(self) -> list[SamplerState]:
        return list(chain.from_iterable(self._order("states")))

    def close(self) -> None:
        self._order("close")
