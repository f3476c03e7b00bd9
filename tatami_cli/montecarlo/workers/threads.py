"""This module says what the run loop needs of its workers, and provides workers that are threads of one process.

The module `mpi` joins several such processes.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tatami_cli.montecarlo.records.ladder import Ladder
from tatami_cli.montecarlo.records.spec import ResolvedSpec
from tatami_cli.montecarlo.workers.groups import group_seeds, group_sizes, new_group, restore, set_ladder
from tatami_cli.montecarlo.workers.proposals import Proposer, advance_with_proposals
from tatami_cli.native import kernels
from tatami_cli.results.tally import Checkpoint, Tally
from tatami_cli.support.machine import limit_blas_here
from tatami_cli.support.signals import Signals
from tatami_cli.support.tasks import Executor, ThreadExecutor


@dataclass(frozen=True)
class Share:
    """A share is the part of a run that one process samples: some consecutive groups, with their checkpoints.

    A group is the set of independent chains that one sampler holds. A new run has no checkpoints.
    """

    spec: ResolvedSpec
    ladder: Ladder
    groups: range
    checkpoints: list[Checkpoint]

    def split(self, parts: int) -> list["Share"]:
        """Divide these samplers and their checkpoints into `parts` nearly equal shares, one for each process."""
        cuts = [slice(len(self.groups) * i // parts, len(self.groups) * (i + 1) // parts) for i in range(parts)]
        return [Share(self.spec, self.ladder, self.groups[cut], self.checkpoints[cut]) for cut in cuts]


class Workers(Executor, Protocol):
    """The run loop samples through this interface, whether its workers are threads or MPI ranks."""

    ranks: int
    # `threads` counts the threads of all ranks together, and `own_threads` those of this process.
    threads: int
    own_threads: int
    signals: Signals

    def start(self, share: Share) -> None:
        """Make a sampler for each group of chains that `share` assigns to these workers, and restore any checkpoint."""

    def set_ladder(self, ladder: Ladder) -> None:
        """Give every sampler the values of beta and J_d in `ladder`. Its replicas keep their present tilings."""

    def set_proposal_distributions(self, proposers: Sequence[Proposer]) -> None:
        """Make later sweeps include independence proposals, which are drawn from these distributions."""

    def advance(self, sweeps: int, tally: bool) -> None:
        """Make `sweeps` sweeps of all replicas, and record the samples in the histograms if `tally` is true."""

    def drain(self) -> list[Tally]:
        """Return the histograms and sums that each sampler has accumulated since the last call, and reset them."""

    def checkpoints(self) -> list[Checkpoint]:
        """Return a checkpoint of each sampler: its present state, from which the run can be resumed."""

    def close(self) -> None:
        """End the threads, and release any other ranks."""


class ThreadWorkers(ThreadExecutor):
    """ThreadWorkers run the Monte Carlo samplers, and tasks such as contractions, on this process's threads."""

    def __init__(self, threads: int, signals: Signals) -> None:
        super().__init__(threads)
        self.ranks = 1
        self.threads = self.own_threads = threads
        self.signals = signals
        self._pool = ThreadPoolExecutor(threads, initializer=limit_blas_here)

    def start(self, share: Share) -> None:
        self._spec, self._ladder, sizes = share.spec, share.ladder, group_sizes(share.spec, share.ladder)
        self._chains, self._proposers = {index: sizes[index] for index in share.groups}, list[Proposer]()
        self._groups = [new_group(share.spec, share.ladder, *group) for group in self._chains.items()]
        # The threads that have no group of their own help with the sweeps of the others.
        for group in self._groups:
            if isinstance(group, kernels.StripSampler):
                group.share_among(max(1, self.threads // len(self._groups)))
        # A new run has no checkpoints, and then nothing is restored.
        for group, checkpoint in zip(self._groups, share.checkpoints, strict=False):
            restore(group, checkpoint)

    def set_ladder(self, ladder: Ladder) -> None:
        self._ladder = ladder
        for group in self._groups:
            set_ladder(group, self._spec, ladder)

    def set_proposal_distributions(self, proposers: Sequence[Proposer]) -> None:
        self._proposers = list(proposers)

    def advance(self, sweeps: int, tally: bool) -> None:
        def advance_one(index: int, group: "kernels.Sampler") -> None:
            if self._proposers and isinstance(group, kernels.BitslicedSampler):
                betas = np.tile(self._ladder.betas, self._chains[index])
                advance_with_proposals(group, betas, self._proposers, group_seeds(self._spec, index), sweeps, tally)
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
