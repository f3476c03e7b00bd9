"""The move between phases: a tiling that is drawn from a contraction is offered in place of a replica's own.

If x is drawn with the chance q(x), and has the Boltzmann weight p(x), the offer is taken with the chance
min(1, w(drawn) / w(own)), where w = p / q. That is Metropolis and Hastings's test, so it keeps the distribution
however rough the contraction is. A rough one only has fewer of its offers taken.
"""

from collections.abc import Sequence
from math import ceil
from typing import Protocol

import numpy as np

from tatami_cli.arrays import Floats, Grid, Integers
from tatami_cli.geometry.lattice import Lattice
from tatami_cli.native import kernels
from tatami_cli.records.run import Run

BATCH = kernels.DRAWN_TOGETHER

_WARM_REACH = 0.25  # in beta, of the warmest source: half of the usual step between two there
_ENTRIES_PER_UPDATE = 450  # of the frontiers, that a draw gets through while a sweep updates a cell; as timed
_OFFERS_TO_SETTLE = 4  # for each replica; by then the phases of the surveyed halls had their true shares


class Draws(Protocol):
    """A source of whole tilings, with chances that are known exactly."""

    beta: float
    entries: int  # that a draw has to get through

    def draw(self, dice: np.random.BitGenerator) -> tuple[Grid, Floats]: ...

    def ln_chances(self, tilings: Grid) -> Floats: ...


def ln_weights(lattice: Lattice, tilings: Grid, betas: Floats | float, ln_chances: Floats) -> Floats:
    """ln w"""
    return -betas * lattice.broken(tilings).sum(axis=(-2, -1)) - ln_chances


def period(entries: Sequence[float], lattice: Lattice) -> int:
    """The sweeps between two batches of offers from sources of these sizes, so that they take about two thirds of the
    time: where they are needed at all, the run waits on them. An offer costs two draws."""
    return ceil(BATCH * (1 + sum(entries) / len(entries) / _ENTRIES_PER_UPDATE / lattice.area))


def sweeps_to_settle(run: Run) -> float:
    """Until offers have filled the cold rungs, the share of a phase drifts too slowly to be seen."""
    entries = [source.entries for source in run.phases.sources]
    return _OFFERS_TO_SETTLE * kernels.LANES / BATCH * period(entries, run.spec.region.lattice) if entries else 0


def acceptance(lattice: Lattice, draws: Draws) -> float:
    """The share of a source's offers that would be taken. Its draws, each by its weight, stand in for the replicas."""
    dice = np.random.SFC64(0)
    tilings, ln_chances = map(np.concatenate, zip(*(draws.draw(dice) for _ in range(8)), strict=True))
    ln_w = ln_weights(lattice, tilings, draws.beta, ln_chances)
    weights = np.exp(ln_w - ln_w.max())
    return round(float(np.minimum.outer(weights, weights).mean() / weights.mean()), 3)


def offer(
    sampler: "kernels.BitslicedSampler", slots: Integers, betas: Floats, draws: Draws, seeds: np.random.SeedSequence
) -> None:
    """To a batch of these slots, picked at random. `betas` is by slot."""
    dice, lattice = np.random.SFC64(seeds), sampler.lattice
    slots = slots[np.argsort(dice.random_raw(len(slots)))[:BATCH]]
    own = np.array([sampler.tiling(slot) for slot in slots])
    drawn, ln_chances = draws.draw(dice)
    gains = ln_weights(lattice, drawn[: len(slots)], betas[slots], ln_chances[: len(slots)])
    gains -= ln_weights(lattice, own, betas[slots], draws.ln_chances(own))
    taken = np.log((dice.random_raw(len(slots)) + 0.5) / 2.0**64) < gains
    sampler.lay(slots[taken], drawn[: len(slots)][taken])


def advance_with_offers(
    sampler: "kernels.BitslicedSampler",
    betas: Floats,
    sources: Sequence[Draws],
    seeds: np.random.SeedSequence,
    sweeps: int,
    tally: bool,
) -> None:
    """The sources, from warm to cold, take turns, and each serves the slots that are nearest to it. All cold slots need
    offers, since exchanges sort the phases by their N, and so would keep one of them away from any single rung.

    The sampler's clock seeds each batch, so a checkpoint needs to know nothing of offers.
    """
    every, end = period([source.entries for source in sources], sampler.lattice), sampler.clock + sweeps
    source_betas = np.array([source.beta for source in sources])
    nearest = np.where(betas > source_betas[0] - _WARM_REACH, abs(betas[:, None] - source_betas).argmin(axis=1), -1)
    while sampler.clock < end:
        turn, since = divmod(sampler.clock, every)
        if not since and (slots := np.flatnonzero(nearest == turn % len(sources))).size:
            own_seeds = np.random.SeedSequence(seeds.entropy, spawn_key=(*seeds.spawn_key, 0, turn))
            offer(sampler, slots, betas, sources[turn % len(sources)], own_seeds)
        sampler.advance(min(every - since, end - sampler.clock), tally)
