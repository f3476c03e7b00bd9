"""Keep a run from missing a phase: test its ergodicity, and where needed prepare independence proposals between phases.

The constants below were chosen by trials on halls, which are rooms with pillars, of 18 to 60 cells across.
scripts/surveys/regions.py tests them together.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import inf

import numpy as np

from tatami_cli.contraction import Draws, TooCostlyError
from tatami_cli.model.couplings import ordering_shift
from tatami_cli.model.diagonals import Diagonals, narrowest
from tatami_cli.model.lattice import Lattice
from tatami_cli.montecarlo.records.phases import ProposalDistribution
from tatami_cli.montecarlo.sampling import ergodicity
from tatami_cli.montecarlo.sampling.costs import RETRY_GROWTH, Costs, cold_beta, cold_betas
from tatami_cli.montecarlo.workers.proposals import acceptance
from tatami_cli.runs.session import Session
from tatami_cli.support.tasks import Stepped, Task, Work

# A region with fewer cells gets no ergodicity test. The test saw no phases in halls of under 500 cells, and the check
# of the lowest levels remains.
_FEWEST_CELLS = 256
# Proposals are drawn down to this beta at J_d = 0. Each restart of the run adds warmer ones.
_WARMEST_PROPOSALS = 4.0
# The cutoff exponents of the proposal distributions lie in this range. A coarser one drops one of a hall's cold phases.
_COARSEST, _FINEST = 4, 12
# Neighbouring proposal distributions lie so many standard deviations of N apart. Halfway between two, half as many
# proposals are accepted.
_PROPOSAL_SPACING = 2.5
# A proposal distribution is refined until this fraction of its proposals would be accepted.
_WANTED_ACCEPTANCE = 0.6


def arrange_proposals(session: Session) -> None:
    """Test whether local moves connect all low-temperature phases, and prepare global moves if they are needed.

    The test is run only if it is due. The global moves propose whole tilings, which are drawn from tensor
    contractions. Those proposal distributions are handed to the threads or MPI ranks that sample.
    """
    run, phases, lattice = session.run, session.run.phases, session.run.spec.region.lattice
    if not run.spec.region.is_contractible:
        return
    work = Costs(run.spec, run.ladder).work_for_a_check()
    reaches_the_cold = not run.spec.ladder.couplings or run.ladder.betas[-1] > ergodicity.beta_of_the_test(
        run.spec.dimer_beta
    )
    may_have_phases = reaches_the_cold and lattice.area >= _FEWEST_CELLS and lattice.n_max > 0
    is_untried = phases.separation is None and work >= RETRY_GROWTH * phases.test_work

    def enter(separation: float | None) -> None:
        phases.separation, phases.test_work = separation, work

    if may_have_phases and is_untried and (run.spec.check or run.may_begin_proposals):
        do = partial(measure_separation, lattice, run.spec.seed, work, dimer_beta=run.spec.dimer_beta)
        session.carry_out(
            [Task("testing ergodicity", "for phases that local moves do not connect", do, partial(enter, None), enter)]
        )
    if not run.finished:
        session.workers.set_proposal_distributions(_proposal_distributions(session, work))


def measure_separation(
    lattice: Lattice, seed: int, work: float, stepped: Stepped, dimer_beta: float = 0
) -> float | None:
    """Test whether local moves fail to connect the cold phases, and return the evidence in standard deviations.

    Starting tilings are drawn from contractions, and copies of each evolve independently. A large value means
    that the copies stay in the phase of their start. Return None if the contractions would cost more than
    `work`.

    Three quarters of the starting tilings come from a beta at which N is about 1. The rest are of the phase
    that a replica meets first as it cools.
    """
    rng = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(0, 1, 0)))
    with suppress(TooCostlyError):
        draws = partial(Draws, narrowest(lattice), stepped=stepped, work=work, dimer_beta=dimer_beta)
        cold = draws(cold_beta(lattice, dimer_beta), _COARSEST)
        warm = draws(_WARMEST_PROPOSALS + ordering_shift(dimer_beta), _COARSEST - 1)
        parents = np.vstack([each.draw(rng)[0] for each in (cold, cold, cold, warm)])
        return ergodicity.separation(lattice, parents, seed, stepped, dimer_beta)
    return None


def _proposal_distributions(session: Session, work: float) -> list[Draws]:
    """Return the distributions from which the run draws whole tilings as Metropolis proposals, if it needs any.

    Each is built by a tensor contraction at one beta, at a cost that `work` limits, and its settings are
    recorded in the run. Their boundary MPS are too large for the run's file, so a resumed run contracts them
    again.
    """
    run, phases, lattice = session.run, session.run.phases, session.run.spec.region.lattice
    dimer_beta = run.spec.dimer_beta
    made: dict[tuple[float, int], list[Draws]] = {}

    def enter(distribution: ProposalDistribution, draws: list[Draws] | None = None) -> None:
        phases.tried = sorted({*phases.tried, distribution})
        made.update({(distribution.beta, distribution.cutoff_exponent): draws} if draws else {})

    def prepare(distribution: ProposalDistribution, do: Work, abandon: Callable[[], None] | None = None) -> None:
        note = f"beta = {distribution.beta:g}"
        session.carry_out([Task("preparing global moves", note, do, abandon, lambda found: enter(*found))])

    if run.may_begin_proposals and (phases.are_separated or phases.restarts):
        # Draws cannot reveal a phase that their contraction has dropped, so each restart asks for a finer cutoff.
        finer = phases.restarts - 1 + phases.are_separated
        warmest = _WARMEST_PROPOSALS + ordering_shift(dimer_beta) - phases.restarts / 2
        betas = cold_betas(lattice, dimer_beta, _PROPOSAL_SPACING, warmest)
        for beta in sorted(set(betas) - {each.beta for each in phases.tried if each.restarts == phases.restarts}):
            first = ProposalDistribution(beta, phases.restarts, _COARSEST + finer)
            do = partial(_refine, lattice, dimer_beta, first, work * RETRY_GROWTH**finer, 1 / len(betas))
            prepare(first, do, partial(enter, first))
    for distribution in phases.distributions:
        if (distribution.beta, distribution.cutoff_exponent) not in made:
            prepare(distribution, partial(_contract_again, lattice, dimer_beta, distribution))
    return [
        made[distribution.beta, distribution.cutoff_exponent][way]
        for way in (0, 1)
        for distribution in phases.distributions
    ]


def _both_ways(
    lattice: Lattice,
    dimer_beta: float,
    distribution: ProposalDistribution,
    stepped: Stepped,
    work: float,
    share_of_memory: float,
) -> list[Draws]:
    """Return two contractions from which proposals can be drawn, one along each diagonal direction of the lattice.

    `distribution` gives their beta and cutoff. A replica whose tiling one contraction has truncated away would
    reject all of its proposals, and so stay stuck for far longer than any block. The other contraction mostly
    frees it.
    """
    ways = [Diagonals.of(lattice.cells, lattice.faces, mirrored) for mirrored in (False, True)]
    return [
        Draws(way, distribution.beta, distribution.cutoff_exponent, stepped, work, share_of_memory / 2, dimer_beta)
        for way in ways
    ]


def _contract_again(
    lattice: Lattice, dimer_beta: float, distribution: ProposalDistribution, stepped: Stepped
) -> tuple[ProposalDistribution, list[Draws]]:
    """Repeat the contractions of a proposal distribution that the run has recorded, with no limit on their cost."""
    return distribution, _both_ways(lattice, dimer_beta, distribution, stepped, inf, inf)


def _refine(
    lattice: Lattice,
    dimer_beta: float,
    distribution: ProposalDistribution,
    work: float,
    share_of_memory: float,
    stepped: Stepped,
) -> tuple[ProposalDistribution, list[Draws] | None]:
    """Redo the contractions that supply proposals with finer cutoffs, until enough proposals would be accepted.

    It starts from the settings in `distribution`, and also stops once the computing budget `work` is spent.
    There is one contraction along each of the two diagonal directions, and each may take all of `work`. Return
    the settings that were reached, and their contractions, which are None if even the first cost too much.
    """
    ways = None
    with suppress(TooCostlyError):
        for cutoff_exponent in range(distribution.cutoff_exponent, _FINEST + 1):
            finer = distribution._replace(cutoff_exponent=cutoff_exponent)
            ways = _both_ways(lattice, dimer_beta, finer, stepped, work, share_of_memory)
            work -= max(draws.work for draws in ways)
            each_way = [(draws.entries, acceptance(lattice, draws, dimer_beta)) for draws in ways]
            entries, taken = np.mean(each_way, axis=0).tolist()
            distribution = distribution._replace(cutoff_exponent=cutoff_exponent, entries=entries, acceptance=taken)
            if distribution.acceptance >= _WANTED_ACCEPTANCE:
                break
    return distribution, ways
