"""Who runs the groups of chains: here the threads of one process, and in `mpi` several such processes."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tatami_cli.montecarlo.records.ladder import Ladder
from tatami_cli.montecarlo.records.spec import ResolvedSpec
from tatami_cli.montecarlo.workers.groups import group_seeds, group_sizes, new_group, restore, set_ladder
from tatami_cli.montecarlo.workers.proposals import Draws, advance_with_proposals
from tatami_cli.native import kernels
from tatami_cli.results.tally import Checkpoint, Tally
from tatami_cli.support.machine import limit_blas_here
from tatami_cli.support.signals import Signals
from tatami_cli.support.tasks import Executor, ThreadExecutor


@dataclass(frozen=True)
class Share:
    """Some consecutive groups of a run, and their checkpoints unless the run is new."""

    spec: ResolvedSpec
    ladder: Ladder
    groups: range
    checkpoints: list[Checkpoint]

    def split(self, parts: int) -> list["Share"]:
        cuts = [slice(len(self.groups) * i // parts, len(self.groups) * (i + 1) // parts) for i in range(parts)]
        return [Share(self.spec, self.ladder, self.groups[cut], self.checkpoints[cut]) for cut in cuts]


class Workers(Executor, Protocol):
    """What the run loop asks of them. Lists are by group."""

    ranks: int
    threads: int  # over all ranks
    own_threads: int  # of this process
    signals: Signals

    def start(self, share: Share) -> None: ...

    def set_ladder(self, ladder: Ladder) -> None: ...

    def set_proposal_distributions(self, sources: Sequence[Draws]) -> None: ...

    def advance(self, sweeps: int, tally: bool) -> None: ...

    def drain(self) -> list[Tally]: ...

    def checkpoints(self) -> list[Checkpoint]: ...

    def close(self) -> None: ...


class ThreadWorkers(ThreadExecutor):
    def __init__(self, threads: int, signals: Signals) -> None:
        super().__init__(threads)
        self.ranks = 1
        self.threads = self.own_threads = threads
        self.signals = signals
        self._pool = ThreadPoolExecutor(threads, initializer=limit_blas_here)

    def start(self, share: Share) -> None:
        self._spec, self._ladder, sizes = share.spec, share.ladder, group_sizes(share.spec, share.ladder)
        self._chains, self._sources = {index: sizes[index] for index in share.groups}, list[Draws]()
        self._groups = [new_group(share.spec, share.ladder, *group) for group in self._chains.items()]
        for group, checkpoint in zip(self._groups, share.checkpoints, strict=False):  # a new run has none
            restore(group, checkpoint)

    def set_ladder(self, ladder: Ladder) -> None:
        self._ladder = ladder
        for group in self._groups:
            set_ladder(group, self._spec, ladder)

    def set_proposal_distributions(self, sources: Sequence[Draws]) -> None:
        self._sources = list(sources)

    def advance(self, sweeps: int, tally: bool) -> None:
        def advance_one(index: int, group: "kernels.Sampler") -> None:
            if self._sources and isinstance(group, kernels.BitslicedSampler):
                betas = np.tile(self._ladder.betas, self._chains[index])
                advance_with_proposals(group, betas, self._sources, group_seeds(self._spec, index), sweeps, tally)
            else:
                group.advance(sweeps, tally)

        side_by_side = self.threads > 1 and len(self._groups) > 1
        list((self._pool.map if side_by_side else map)(advance_one, self._chains, self._groups))

    def drain(self) -> list[Tally]:
        return [group.drain() for group in self._groups]

    def checkpoints(self) -> list[Checkpoint]:
        return [group.checkpoint() for group in self._groups]

    def close(self) -> None:
        self._pool.shutdown()
