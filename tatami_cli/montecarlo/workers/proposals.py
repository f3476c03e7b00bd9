"""Independence proposals let a cold replica jump between ordered phases that local moves do not connect.

The method is that of Hastings (Biometrika 57, 97, 1970). A whole tiling y is drawn from a tensor contraction, with a
probability q(y) that is known exactly, and is proposed in place of the replica's own tiling x. With the Boltzmann
weight p(x) = exp(-beta N(x) - J_d M(x)) and the importance weight w = p / q, the proposal is accepted with the
probability

    min(1, w(y) / w(x)).

This keeps the Boltzmann distribution however rough the contraction is. A rough one only has fewer of its proposals
accepted.
"""

from collections.abc import Sequence
from math import ceil, inf
from typing import Protocol

import numpy as np

from tatami_cli.model.couplings import Couplings
from tatami_cli.model.lattice import Lattice
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.montecarlo.workers.groups import group_sizes
from tatami_cli.native import kernels
from tatami_cli.support.arrays import Floats, Grid, Integers

# A contraction draws this many tilings at once.
BATCH = kernels.DRAWN_TOGETHER

# The warmest proposal distribution also serves replicas whose beta is lower than its own by up to this much. That is
# half of the usual step between two distributions there.
_WARM_REACH = 0.25
# A draw gets through this many entries of the boundary MPS in the time that a sweep takes for one cell. The ratio was
# found by timing both.
_ENTRIES_PER_UPDATE = 450
# The warm-up lasts until each cold replica has accepted about this many proposals. In a survey of regions with pillars,
# the phases had reached their true shares by then.
_RENEWALS_TO_SETTLE = 5


class Proposer(Protocol):
    """A proposer is a proposal distribution: it draws whole tilings, with probabilities that are known exactly."""

    # The distribution approximates the Boltzmann distribution at this beta.
    beta: float
    # One draw has to get through this many entries of the boundary MPS, which measures its cost.
    entries: int

    def draw(self, rng: np.random.BitGenerator) -> tuple[Grid, Floats]:
        """Draw a batch of random tilings, and return them with ln q, the log probability of drawing each.

        The axes are [tiling, 2, y, x], where the second is the direction of a dimer.
        """

    def ln_probabilities(self, tilings: Grid) -> Floats:
        """Return ln q of each of these tilings, where q is the probability of drawing it."""


def ln_importance_weights(
    lattice: Lattice, tilings: Grid, betas: Floats | float, ln_probabilities: Floats, dimer_beta: float = 0
) -> Floats:
    """Return ln(p / q) of each tiling, from its Boltzmann weight p and the probability q of drawing it.

    `betas` is one beta for all tilings, or one for each.
    """
    n, m = lattice.broken(tilings).sum(axis=(-2, -1)), np.count_nonzero(tilings, axis=(-3, -2, -1))
    return Couplings(betas, dimer_beta).ln_weights(n, m) - ln_probabilities  # type: ignore[arg-type]


def period(entries: Sequence[float], lattice: Lattice) -> int:
    """Return the number of sweeps between two batches of proposals of whole tilings, which contractions supply.

    `entries` has the size of the boundary MPS of each contraction, which measures the cost of a draw. A
    proposal costs as much as two draws, since the probability of drawing the replica's own tiling is needed
    too. The period gives the proposals about two thirds of the time, because a run that needs them at all is
    limited by them.
    """
    return ceil(BATCH * (1 + sum(entries) / len(entries) / _ENTRIES_PER_UPDATE / lattice.area))


def warmest_served(run: Run) -> float:
    """Return the beta above which the run's replicas get independence proposals, or inf if none do."""
    return min((proposer.beta - _WARM_REACH for proposer in run.phases.distributions), default=inf)


def renewal_time(run: Run) -> float:
    """Return the mean number of sweeps until a cold replica accepts a whole new tiling from a contraction.

    It is 0 if the run makes no such independence proposals, and otherwise that of the slowest proposal
    distribution. Where only proposals lead from one phase to another, it is the correlation time of the counts
    at the lowest N. It is calculated instead of measured, because a run that is shorter than this shows no
    correlation at all.
    """
    if not (proposers := run.phases.distributions):
        return 0
    nearest = _nearest_proposer(run.ladder.betas, [proposer.beta for proposer in proposers])
    slots = np.bincount(nearest + 1, minlength=len(proposers) + 1)[1:] * group_sizes(run.spec, run.ladder)[0]
    turn = len(proposers) * period([proposer.entries for proposer in proposers], run.spec.region.lattice)
    return float(turn * max(np.maximum(slots / BATCH, 1) / [proposer.acceptance for proposer in proposers]))


def sweeps_to_settle(run: Run) -> float:
    """Return how many sweeps of warm-up a run needs until each ordered phase has its true share of the replicas.

    Replicas change phase by independence proposals of whole tilings, and the result is 0 if the run makes none.
    Until then the shares drift, but too slowly for the run's test for drift to see it.
    """
    return _RENEWALS_TO_SETTLE * renewal_time(run)


def _nearest_proposer(betas: Floats, proposer_betas: Sequence[float]) -> Integers:
    """Return, for each replica's beta, the index of the proposal distribution whose beta is nearest.

    `proposer_betas` has the distributions' betas in ascending order. The index is -1 if the replica's beta lies
    `_WARM_REACH` or more below them all, so that it gets no proposals.
    """
    return np.where(betas > proposer_betas[0] - _WARM_REACH, abs(betas[:, None] - proposer_betas).argmin(axis=1), -1)


def acceptance(lattice: Lattice, proposer: Proposer, dimer_beta: float = 0) -> float:
    """Estimate the Metropolis-Hastings acceptance rate of the whole tilings that `proposer` draws.

    The rate is for a replica at the proposer's own beta, and at J_d = `dimer_beta`. The proposer's own draws,
    each counted with its importance weight, stand in for the replica's tilings.
    """
    rng = np.random.SFC64(0)
    tilings, ln_probabilities = map(np.concatenate, zip(*(proposer.draw(rng) for _ in range(8)), strict=True))
    ln_w = ln_importance_weights(lattice, tilings, proposer.beta, ln_probabilities, dimer_beta)
    weights = np.exp(ln_w - ln_w.max())
    return round(float(np.minimum.outer(weights, weights).mean() / weights.mean()), 3)


def propose(
    sampler: "kernels.BitslicedSampler",
    slots: Integers,
    betas: Floats,
    proposer: Proposer,
    seeds: np.random.SeedSequence,
) -> None:
    """Offer a whole new tiling to each of a random batch of replicas, and accept it by Metropolis-Hastings.

    The tilings come from `proposer`. The batch is chosen among `slots`, where a slot is the sampler's index for
    one temperature of one chain. `betas` gives the beta of every slot.
    """
    rng, lattice = np.random.SFC64(seeds), sampler.lattice
    slots = slots[np.argsort(rng.random_raw(len(slots)))[:BATCH]]
    own = np.array([sampler.tiling(slot) for slot in slots])
    drawn, ln_probabilities = proposer.draw(rng)
    drawn, ln_probabilities = drawn[: len(slots)], ln_probabilities[: len(slots)]
    ln_ratios = ln_importance_weights(lattice, drawn, betas[slots], ln_probabilities, sampler.dimer_beta)
    ln_ratios -= ln_importance_weights(lattice, own, betas[slots], proposer.ln_probabilities(own), sampler.dimer_beta)
    accepted = np.log((rng.random_raw(len(slots)) + 0.5) / 2.0**64) < ln_ratios
    sampler.lay(slots[accepted], drawn[accepted])


def advance_with_proposals(
    sampler: "kernels.BitslicedSampler",
    betas: Floats,
    proposers: Sequence[Proposer],
    seeds: np.random.SeedSequence,
    sweeps: int,
    tally: bool,
) -> None:
    """Make `sweeps` sweeps, and at regular intervals offer whole tilings to a batch of replicas, as proposals.

    `betas` has the beta of each of the sampler's replicas, and the samples are recorded if `tally` is true. The
    `proposers`, which draw the tilings, are used in rotation, each for the replicas whose beta is nearest to
    its own. All cold replicas need proposals, since replica exchange sorts the phases by their N, and so could
    keep a phase away from any single temperature.

    Each batch is seeded from the sampler's count of sweeps, so a checkpoint needs to store nothing about
    proposals.
    """
    every, end = period([proposer.entries for proposer in proposers], sampler.lattice), sampler.clock + sweeps
    proposer_betas = sorted({proposer.beta for proposer in proposers})
    nearest = _nearest_proposer(betas, proposer_betas)
    while sampler.clock < end:
        turn, since = divmod(sampler.clock, every)
        proposer = proposers[turn % len(proposers)]
        if not since and (slots := np.flatnonzero(nearest == proposer_betas.index(proposer.beta))).size:
            own_seeds = np.random.SeedSequence(seeds.entropy, spawn_key=(*seeds.spawn_key, 0, turn))
            propose(sampler, slots, betas, proposer, own_seeds)
        sampler.advance(min(every - since, end - sampler.clock), tally)
