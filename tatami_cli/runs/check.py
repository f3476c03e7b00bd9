"""The last step of a run checks its samples at the lowest N against an exact count or a contracted ln Z.

It computes that value if the run does not have one yet.
"""

from collections.abc import Iterable
from functools import partial
from math import ceil

import numpy as np

from tatami_cli.contraction import DRAWING_WORK, Contractor, SampledTotals, most_bytes, sampled_totals
from tatami_cli.exact.closed_forms import periodic_tatami
from tatami_cli.exact.quotes import whole_table
from tatami_cli.model.couplings import Couplings
from tatami_cli.montecarlo.checks import cold_end
from tatami_cli.montecarlo.checks.standards import drifts_without_end
from tatami_cli.montecarlo.records.references import References
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.montecarlo.sampling.costs import RETRY_GROWTH, Costs
from tatami_cli.results.anchor import Anchor
from tatami_cli.results.counts import Counts
from tatami_cli.results.warnings import Contradiction, CuredByTime
from tatami_cli.runs.estimate import provisional
from tatami_cli.runs.references import COARSEST_BOUND, count_lowest
from tatami_cli.runs.session import Session
from tatami_cli.support.choice import cheapest
from tatami_cli.support.tasks import Task

# A run starts again at most so often. The first restart brings independence proposals, and the second finer ones.
_MOST_RESTARTS = 2


def check(session: Session) -> bool:
    """Check a run's sampled counts at the lowest N, computing an exact count or a cold ln Z if one is needed.

    Return False if the run must discard its samples and start again.
    """
    run, region, references = session.run, session.run.spec.region, session.run.references
    if run.spec.check and not references.is_checked and cold_end.needs_check(run) and not cold_end.has_exact_count(run):
        work = Costs(run.spec, run.ladder).work_for_a_check(run.discarded + run.histograms.sweeps)
        if region.is_contractible:
            _count_or_contract(session, work)
        # At another J_d, the samples alone can seldom show which level is the lowest.
        lacks_the_lowest = bool(run.spec.dimer_beta) and run.lowest_n is None
        if (region.placed or not region.rim.is_wall) and (lacks_the_lowest or not _has_a_check(run)):
            _count_the_whole_table(session, work)
    # The search for a check is over, whatever it has found.
    references.is_checked = run.spec.check
    if run.finished or not run.spec.target_error:
        return True
    return not must_start_again(run, provisional([run], threads=session.workers.own_threads).counts)


def _has_a_check(run: Run) -> bool:
    return cold_end.has_exact_count(run) or cold_end.has_cold_ln_z(run)


def must_start_again(run: Run, counts: Counts) -> bool:
    """Return whether the run should discard its samples, and start again with independence proposals.

    Those are Metropolis proposals of whole tilings, drawn from a tensor contraction. The run should restart if
    its estimate `counts` contradicts an exact or contracted value, yet has no warning that a longer run would
    cure, since more of the same samples would not help. It should also if the averages never stop drifting, as
    they may from one phase to another.
    """
    kinds = {type(warning) for warning in counts.warnings}
    may_restart = run.spec.check and run.spec.has_global_moves and run.phases.restarts < _MOST_RESTARTS
    is_contradicted = Contradiction in kinds and CuredByTime not in kinds
    may_get_proposals = run.spec.region.is_contractible and not run.phases.tried and not run.phases.restarts
    return may_restart and (is_contradicted or (may_get_proposals and drifts_without_end(run)))


def _count_or_contract(session: Session, work: float) -> None:
    """Compute a value against which the run's samples at the lowest N can be checked, and store it in the run.

    That is the exact count at the lowest N, or failing that ln Z at a beta so large that the lowest N holds
    much of Z. This ln Z comes from a tensor contraction, or from randomly drawn tilings if the contraction
    gives no error bound. `work` sets how much computation may be spent.
    """
    run, references = session.run, session.run.references
    count_lowest(session, work if run.phases.one_may_be_missed else work / RETRY_GROWTH**2, levels=1)
    first_beta = cold_end.first_cold_beta(run)
    if first_beta is None or _has_a_check(run):
        return
    contractor = Contractor(run.spec.region, work, session.carry_out, references.notes, run.spec.dimer_beta)
    beta = min(ceil(2 * first_beta) / 2, float(run.ladder.betas[-1]))
    contractor.hold_to(references.exact_ln_g)
    tolerance = min(Costs(run.spec, run.ladder).error, COARSEST_BOUND) / 2

    def enter(anchors: Iterable[Anchor]) -> None:
        references.anchors = sorted(
            [*references.anchors, *(each for each in anchors if each.ln_z_err <= COARSEST_BOUND)]
        )

    def enter_drawn(drawn: SampledTotals | None) -> None:
        enter([Anchor(beta, *drawn.ln_z)] if drawn else [])

    enter(contractor.ln_z({beta: tolerance}))
    if not _has_a_check(run):
        couplings = Couplings(beta, run.spec.dimer_beta)
        draw = partial(
            sampled_totals, run.spec.region.lattice, couplings, 0.9 * COARSEST_BOUND, max(work, DRAWING_WORK)
        )
        session.carry_out([Task("checking", "by draws", draw, partial(_give_up, references), enter_drawn)])


def _give_up(references: References) -> None:
    """Record that the run has stopped looking for an exact count or a ln Z with which to check its samples.

    A resumed run then does not begin that search again.
    """
    references.is_checked = True


def _count_the_whole_table(session: Session, work: float) -> None:
    """Find exact values against which the samples at the lowest N can be checked, and store them in the run.

    They come from a closed form of g(0), or else from counting g(N) exactly for all N, if that costs at most
    `work`. All N are needed because the lowest cannot be counted by themselves on a torus, on a cylinder or
    with an open boundary.
    """
    run, region, references = session.run, session.run.spec.region, session.run.references
    dimer_beta = run.spec.dimer_beta
    # The tatami tilings of a torus have no monomer, so they all have one weight. Those of a cylinder do not.
    if region.rim.wraps and (region.rim.is_torus or not dimer_beta) and (known := periodic_tatami(region)):
        references.counts[0] = known
        references.ln_weights |= {0: -dimer_beta * region.m_max} if dimer_beta else {}
        # If the ladder hardly reaches those tilings, they cannot check the samples.
        if not dimer_beta or cold_end.has_exact_count(run):
            return
    do = partial(session.carry_out, give_up=partial(_give_up, references))
    if table := cheapest([whole_table(region, most_bytes(), joint=bool(dimer_beta))], do, work):
        assert table.N is not None and table.integers
        beta, lowest_seen = float(run.ladder.betas[-1]), run.lowest_n_seen
        if table.N[0] == lowest_seen == 0 or region.placed or dimer_beta:
            # The samples of a needle are set aside, so the count goes on to the level that they must get right.
            references.enter(table, cold_end.checked_n(run) if dimer_beta else int(table.N[0]), dimer_beta)
        elif table.N[0] == lowest_seen:
            # A run that has missed the lowest level stays unchecked, since its ln Z might agree all the same.
            ln_z = float(np.logaddexp.reduce(table.ln_g - beta * table.N))
            references.anchors.append(Anchor(beta, ln_z, 1e-13 * (1 + abs(ln_z))))
