"""The move between phases: a tiling that is drawn from a contraction is offered in place of a replica's own.

If x is drawn with the probability q(x), and has the Boltzmann weight p(x), the proposal is taken with the probability
min(1, w(drawn) / w(own)), where w = p / q. That is Metropolis and Hastings's test, so it keeps the distribution
however rough the contraction is. A rough one only has fewer of its proposals taken.
"""

from collections.abc import Sequence
from math import ceil, inf
from typing import Protocol

import numpy as np

from tatami_cli.model.lattice import Lattice
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.montecarlo.workers.groups import group_sizes
from tatami_cli.native import kernels
from tatami_cli.support.arrays import Floats, Grid, Integers

BATCH = kernels.DRAWN_TOGETHER

_WARM_REACH = 0.25  # in beta, of the warmest source: half of the usual step between two there
_ENTRIES_PER_UPDATE = 450  # of the frontiers, that a draw gets through while a sweep updates a cell; as timed
_RENEWALS_TO_SETTLE = 5  # for each replica; by then the phases of the surveyed halls had their true shares


class Draws(Protocol):
    """A source of whole tilings, with probabilities that are known exactly."""

    beta: float
    entries: int  # that a draw has to get through

    def draw(self, rng: np.random.BitGenerator) -> tuple[Grid, Floats]: ...

    def ln_probabilities(self, tilings: Grid) -> Floats: ...


def ln_weights(lattice: Lattice, tilings: Grid, betas: Floats | float, ln_probabilities: Floats) -> Floats:
    """ln w"""
    return -betas * lattice.broken(tilings).sum(axis=(-2, -1)) - ln_probabilities


def period(entries: Sequence[float], lattice: Lattice) -> int:
    """The sweeps between two batches of proposals from sources of these sizes, so that they take about two thirds of the
    time: where they are needed at all, the run waits on them. A proposal costs two draws."""
    return ceil(BATCH * (1 + sum(entries) / len(entries) / _ENTRIES_PER_UPDATE / lattice.area))


def warmest_served(run: Run) -> float:
    """The beta beyond which replicas get proposals; inf if none does."""
    return min((source.beta - _WARM_REACH for source in run.phases.distributions), default=inf)


def renewal_time(run: Run) -> float:
    """The mean sweeps between two proposals that a cold replica takes, by the source that is slowest; 0 with no proposals.

    Where only proposals lead from one phase to another, that is the correlation time of the lowest levels. A run that is
    shorter shows no correlation at all, so it is worked out, and not measured.
    """
    if not (sources := run.phases.distributions):
        return 0
    nearest = _nearest_source(run.ladder.betas, [source.beta for source in sources])
    slots = np.bincount(nearest + 1, minlength=len(sources) + 1)[1:] * group_sizes(run.spec, run.ladder)[0]
    turn = len(sources) * period([source.entries for source in sources], run.spec.region.lattice)
    return float(turn * max(np.maximum(slots / BATCH, 1) / [source.acceptance for source in sources]))


def sweeps_to_settle(run: Run) -> float:
    """Until proposals have filled the cold temperatures, the share of a phase drifts too slowly to be seen."""
    return _RENEWALS_TO_SETTLE * renewal_time(run)


def _nearest_source(betas: Floats, source_betas: Sequence[float]) -> Integers:
    """The index of the source that serves each of these beta, or -1 for none."""
    return np.where(betas > source_betas[0] - _WARM_REACH, abs(betas[:, None] - source_betas).argmin(axis=1), -1)


def acceptance(lattice: Lattice, draws: Draws) -> float:
    """The share of a source's proposals that would be taken. Its draws, each by its weight, stand in for the replicas."""
    rng = np.random.SFC64(0)
    tilings, ln_probabilities = map(np.concatenate, zip(*(draws.draw(rng) for _ in range(8)), strict=True))
    ln_w = ln_weights(lattice, tilings, draws.beta, ln_probabilities)
    weights = np.exp(ln_w - ln_w.max())
    return round(float(np.minimum.outer(weights, weights).mean() / weights.mean()), 3)


def proposal(
    sampler: "kernels.BitslicedSampler", slots: Integers, betas: Floats, draws: Draws, seeds: np.random.SeedSequence
) -> None:
    """To a batch of these slots, picked at random. `betas` is by slot."""
    rng, lattice = np.random.SFC64(seeds), sampler.lattice
    slots = slots[np.argsort(rng.random_raw(len(slots)))[:BATCH]]
    own = np.array([sampler.tiling(slot) for slot in slots])
    drawn, ln_probabilities = draws.draw(rng)
    gains = ln_weights(lattice, drawn[: len(slots)], betas[slots], ln_probabilities[: len(slots)])
    gains -= ln_weights(lattice, own, betas[slots], draws.ln_probabilities(own))
    taken = np.log((rng.random_raw(len(slots)) + 0.5) / 2.0**64) < gains
    sampler.lay(slots[taken], drawn[: len(slots)][taken])


def advance_with_proposals(
    sampler: "kernels.BitslicedSampler",
    betas: Floats,
    sources: Sequence[Draws],
    seeds: np.random.SeedSequence,
    sweeps: int,
    tally: bool,
) -> None:
    """The sources take turns, and each serves the slots that are nearest to it. All cold slots need
    proposals, since exchanges sort the phases by their N, and so would keep one of them away from any single temperature.

    The sampler's clock seeds each batch, so a checkpoint needs to know nothing of proposals.
    """
    every, end = period([source.entries for source in sources], sampler.lattice), sampler.clock + sweeps
    source_betas = sorted({source.beta for source in sources})
    nearest = _nearest_source(betas, source_betas)
    while sampler.clock < end:
        turn, since = divmod(sampler.clock, every)
        source = sources[turn % len(sources)]
        if not since and (slots := np.flatnonzero(nearest == source_betas.index(source.beta))).size:
            own_seeds = np.random.SeedSequence(seeds.entropy, spawn_key=(*seeds.spawn_key, 0, turn))
            proposal(sampler, slots, betas, source, own_seeds)
        sampler.advance(min(every - since, end - sampler.clock), tally)
