"""Seeing to it that a run misses no phase: the probe first, and then, where they are needed, the sources of proposals."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import inf

import numpy as np

from tatami_cli.contraction import Draws, TooCostlyError
from tatami_cli.model.diagonals import Diagonals, narrowest
from tatami_cli.model.lattice import Lattice
from tatami_cli.montecarlo.records.phases import ProposalDistribution
from tatami_cli.montecarlo.sampling import probe
from tatami_cli.montecarlo.sampling.costs import RETRY_GROWTH, Costs, cold_beta, cold_betas
from tatami_cli.montecarlo.workers.proposals import acceptance
from tatami_cli.runs.session import Session
from tatami_cli.support.tasks import Stepped, Task, Work

# Chosen by trials on halls of 18 to 60 cells across; scripts/surveys/regions.py tests them together.
_FEWEST_CELLS = 256  # by judgement: the probe saw no phases in halls under 500 cells, and the check remains
_WARMEST_SOURCE = 4.0  # a restart adds warmer ones
_ROUGHEST, _FINEST = 4, 12  # of the sources; a rougher one drops one of a hall's phases in the cold
_SOURCE_SPACING = 2.5  # in standard deviations of N; halfway between two sources, half as many proposals are taken
_WANTED_ACCEPTANCE = 0.6


def arrange_proposals(session: Session) -> None:
    run, phases, lattice = session.run, session.run.phases, session.run.spec.region.lattice
    if not run.spec.region.is_contractible:
        return
    work = Costs(run.spec, run.ladder).work_for_a_check()
    reaches_the_cold = not run.spec.ladder.couplings or run.ladder.betas[-1] > probe.PROBE_BETA
    may_have_phases = reaches_the_cold and lattice.area >= _FEWEST_CELLS and lattice.n_max > 0
    is_untried = phases.divide is None and work >= RETRY_GROWTH * phases.probe_work

    def enter(divide: float | None) -> None:
        phases.divide, phases.probe_work = divide, work

    if may_have_phases and is_untried and (run.spec.check or run.may_begin_proposals):
        do = partial(probe_for_phases, lattice, run.spec.seed, work)
        session.carry_out([Task("probing", "for phases that never meet", do, partial(enter, None), enter)])
    if not run.finished:
        session.workers.set_proposal_distributions(_sources(session, work))


def probe_for_phases(lattice: Lattice, seed: int, work: float, stepped: Stepped) -> float | None:
    """Most tilings come from the cold end. The rest are of the phase that a replica meets first on its way there."""
    rng = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(0, 1, 0)))
    with suppress(TooCostlyError):
        cold = Draws(narrowest(lattice), cold_beta(lattice), _ROUGHEST, stepped, work)
        warm = Draws(narrowest(lattice), _WARMEST_SOURCE, _ROUGHEST - 1, stepped, work)
        parents = np.vstack([each.draw(rng)[0] for each in (cold, cold, cold, warm)])
        return probe.divide(lattice, parents, seed, stepped)
    return None


def _sources(session: Session, work: float) -> list[Draws]:
    """Frontiers are too large for the file, so a run that is resumed contracts them again."""
    run, phases, lattice = session.run, session.run.phases, session.run.spec.region.lattice
    made: dict[tuple[float, int], list[Draws]] = {}

    def enter(source: ProposalDistribution, draws: list[Draws] | None = None) -> None:
        phases.tried = sorted({*phases.tried, source})
        made.update({(source.beta, source.cutoff_exponent): draws} if draws else {})

    def prepare(source: ProposalDistribution, do: Work, abandon: Callable[[], None] | None = None) -> None:
        note = f"beta = {source.beta:g}"
        session.carry_out([Task("preparing global moves", note, do, abandon, lambda found: enter(*found))])

    if run.may_begin_proposals and (phases.are_divided or phases.restarts):
        # Draws cannot show what their contraction has dropped altogether. So a restart asks for finer ones.
        finer = phases.restarts - 1 + phases.are_divided
        betas = cold_betas(lattice, _SOURCE_SPACING, _WARMEST_SOURCE - phases.restarts / 2)
        for beta in sorted(set(betas) - {each.beta for each in phases.tried if each.restarts == phases.restarts}):
            first = ProposalDistribution(beta, phases.restarts, _ROUGHEST + finer)
            do = partial(_find_source, lattice, first, work * RETRY_GROWTH**finer, 1 / len(betas))
            prepare(first, do, partial(enter, first))
    for source in phases.distributions:
        if (source.beta, source.cutoff_exponent) not in made:
            prepare(source, partial(_contract_again, lattice, source))
    return [made[source.beta, source.cutoff_exponent][way] for way in (0, 1) for source in phases.distributions]


def _both_ways(
    lattice: Lattice, source: ProposalDistribution, stepped: Stepped, work: float, share_of_memory: float
) -> list[Draws]:
    """The sweeps along both diagonals. A replica whose tiling one of them has dropped would refuse all its proposals, and
    so stay for far longer than any block. The other mostly frees it."""
    ways = [Diagonals.of(lattice.cells, lattice.faces, mirrored) for mirrored in (False, True)]
    return [Draws(way, source.beta, source.cutoff_exponent, stepped, work, share_of_memory / 2) for way in ways]


def _contract_again(
    lattice: Lattice, source: ProposalDistribution, stepped: Stepped
) -> tuple[ProposalDistribution, list[Draws]]:
    return source, _both_ways(lattice, source, stepped, inf, inf)


def _find_source(
    lattice: Lattice, source: ProposalDistribution, work: float, share_of_memory: float, stepped: Stepped
) -> tuple[ProposalDistribution, list[Draws] | None]:
    """Ever finer, until enough of its proposals would be taken, or the work is spent. Each way may take the work."""
    ways = None
    with suppress(TooCostlyError):
        for cutoff_exponent in range(source.cutoff_exponent, _FINEST + 1):
            ways = _both_ways(lattice, source._replace(cutoff_exponent=cutoff_exponent), stepped, work, share_of_memory)
            work -= max(draws.work for draws in ways)
            entries, taken = np.mean([(draws.entries, acceptance(lattice, draws)) for draws in ways], axis=0).tolist()
            source = source._replace(cutoff_exponent=cutoff_exponent, entries=entries, acceptance=taken)
            if source.acceptance >= _WANTED_ACCEPTANCE:
                break
    return source, ways
