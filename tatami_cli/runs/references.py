"""The first step of a run: the table of all that can be known without sampling, within one limit of work."""

from dataclasses import replace
from functools import partial
from math import ceil, inf

import numpy as np

from tatami_cli.contraction import HOT_TOLERANCE, Contractor, find_levels, first_hot_level, most_bytes
from tatami_cli.exact.by_diagonals.if_cheap import count_if_cheap
from tatami_cli.exact.top import top_of
from tatami_cli.records.references import NO_LEVELS
from tatami_cli.runs.session import Session
from tatami_cli.sampling.costs import RETRY_GROWTH, Costs, cold_beta
from tatami_cli.table import logarithms
from tatami_cli.tasks import Task

COARSEST_BOUND = 0.1  # of a value that is kept; a missed phase that matters weighs more

_WITHIN_TARGET = 0.8  # the tolerance of the cold levels; their real errors are several times less than their bounds
_MOST_COUNTED = 8  # levels; placed tiles may leave the first few empty
_FEWEST_LEVELS = 100  # of a region whose hot levels are always contracted; a smaller one is soon sampled
_HOT_WORK = 2000  # that those may take, in multiples of the least for one contraction


def find_references(session: Session) -> None:
    """It is done again if the run is extended so far that it wants, or can afford, a better table."""
    run, region, lattice = session.run, session.run.spec.region, session.run.spec.region.lattice
    if run.finished or not run.spec.anchored:
        return
    costs, known = Costs(run.spec, run.ladder), run.references
    work, tolerance = costs.work_for_references, min(_WITHIN_TARGET * costs.error, COARSEST_BOUND / 4)
    if work <= known.work and tolerance >= known.tolerance:
        return
    count_lowest(session, work / 2, levels=2)

    contractor = Contractor(region, work, session.carry_out, known.notes)
    given = run.spec.ladder.couplings or (-inf, inf)
    hottest, coldest, hot_work = given[0], min(given[-1], cold_beta(lattice)), _HOT_WORK * contractor.least_work
    if lattice.n_max >= _FEWEST_LEVELS and hottest < 0 and (run.spec.target_error or work >= hot_work / 2):
        tolerances = np.full(lattice.n_max + 1, min(tolerance, HOT_TOLERANCE))
        tolerances[: first_hot_level(region)] = tolerance if coldest > cold_beta(lattice) - 1 else inf
        counts = logarithms(known.counts | {lattice.n_max: top_of(lattice).count})
        contractor.work_left += hot_work
        # The hardest few levels would cost more than all the others. They are cold ones, which are sampled anyway.
        spare = (lattice.n_max - _FEWEST_LEVELS) // 60
        found = find_levels(contractor, tolerances, counts, spare=spare, cold_work=work)
        anchors, levels = found.anchors, found.within(max(tolerance, HOT_TOLERANCE))
        levels = levels.where(levels.bound > 0)
    else:  # ln Z at a few beta still holds the samples
        betas = np.arange(ceil(max(2 * hottest, -cold_beta(lattice))), 2 * coldest + 0.1) / 2
        anchors, levels = contractor.ln_z(dict.fromkeys(betas.tolist(), tolerance / 5)), NO_LEVELS
    anchors = [anchor for anchor in anchors if anchor.ln_z_err <= COARSEST_BOUND]
    run.references = replace(known, anchors=anchors, levels=levels, tolerance=tolerance, work=work)


def count_lowest(session: Session, work: float, levels: int) -> None:
    """So many of the lowest levels that have tilings, or as many as are cheap. A try that has failed needs far more
    work to go again."""
    region, references = session.run.spec.region, session.run.references

    def has_enough() -> bool:
        return sum(map(bool, references.counts.values())) >= levels

    def enter(counts: list[int] | None) -> None:
        references.counts |= dict(enumerate(counts or []))

    def give_up() -> None:
        references.counting_work = work

    if not region.rim.is_wall or work < RETRY_GROWTH * references.counting_work:
        return
    for last in range(min(_MOST_COUNTED, region.lattice.n_max)):
        if last == len(references.counts) and not has_enough():
            count = partial(count_if_cheap, region.lattice, last, work, most_bytes())
            session.carry_out([Task("counting", f"g({last}), exactly", count, give_up, enter)])
    if not has_enough():
        give_up()
