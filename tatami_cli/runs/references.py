"""The first step of a run: the table of all that can be known without sampling, within one limit of work."""

from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from tatami_cli.contraction import HOT_TOLERANCE, Contractor, find_levels, first_hot_level, most_bytes
from tatami_cli.exact.quotes import lowest_levels
from tatami_cli.exact.top import top_of
from tatami_cli.model.couplings import DISORDERED_BETA
from tatami_cli.model.lattice import Lattice
from tatami_cli.montecarlo.reweighting.combine import KNOT_STDS
from tatami_cli.montecarlo.sampling.costs import RETRY_GROWTH, Costs, cold_beta, cold_betas
from tatami_cli.results.anchor import sharpest
from tatami_cli.results.bounded import NO_LEVELS
from tatami_cli.results.counts import logarithms
from tatami_cli.runs.session import Session
from tatami_cli.support.choice import cheapest

COARSEST_BOUND = 0.1  # of a value that is kept; a missed phase that matters weighs more

_MOST_COUNTED = 8  # levels; placed tiles may leave the first few empty
_COUNTING_IF_PLACED = 4  # times the work of the references; nothing else can give a needle
_FEWEST_LEVELS = 100  # of a region whose hot levels are always contracted; a smaller one is soon sampled
_HOT_WORK = 2000  # that those may take, in multiples of the least for one contraction
_HOT_TOLERANCE_IF_PLACED = 2e-3  # placed tiles make contractions four times as costly, and this makes up for that
_COSTLY_BETA = 4.75  # beyond it, anchors cost the most, and serve only the lowest hundredth of the levels
# The bounds that are asked for, in shares of the run's error: of a cold level, whose real error is several times less;
# of an anchor; and of the coldest, whose whole bound the headline takes over.
_FOR_A_LEVEL, _FOR_AN_ANCHOR, _FOR_THE_HEADLINE = 0.8, 0.32, 0.12


def find_references(session: Session) -> None:
    """The exact counts come first, then the anchors, and then the levels. It is done again if the run is extended so
    far that it wants, or can afford, a better table."""
    run, region, lattice = session.run, session.run.spec.region, session.run.spec.region.lattice
    if run.finished or not run.spec.anchored:
        return
    costs, known = Costs(run.spec, run.ladder), run.references
    work, tolerance = costs.work_for_references, min(_FOR_A_LEVEL * costs.error, COARSEST_BOUND / 4)
    if work <= known.work and tolerance >= known.tolerance:
        return
    count_lowest(session, work * (_COUNTING_IF_PLACED if region.placed else 1 / 2), levels=2)

    contractor = Contractor(region, work, session.carry_out, known.notes)
    contractor.hold_to(logarithms(known.counts))
    given = run.ladder.betas.tolist() if run.measured else run.spec.ladder.couplings or (-inf, inf)
    hottest, coldest, hot_work = given[0], given[-1], _HOT_WORK * contractor.least_work
    has_levels = lattice.n_max >= _FEWEST_LEVELS and hottest < 0 and (run.spec.target_error or work >= hot_work / 2)
    wanted = _wanted_anchors(lattice, costs, DISORDERED_BETA if has_levels else hottest, coldest)
    anchors, levels = contractor.ln_z(wanted), NO_LEVELS
    if has_levels:  # which bring the hot anchors with them
        # The cold levels may take the work that sampling them would. That buys some only at a fine target.
        cold_work = min(contractor.work_left, first_hot_level(region) * costs.for_a_level)
        is_fine = cold_work > lattice.area * contractor.least_work and coldest > cold_beta(lattice) - 1
        hot_tolerance = _HOT_TOLERANCE_IF_PLACED if region.placed else HOT_TOLERANCE
        tolerances = np.full(lattice.n_max + 1, min(tolerance, hot_tolerance))
        tolerances[: first_hot_level(region)] = tolerance if is_fine else inf
        contractor.work_left += hot_work
        spare = (lattice.n_max - _FEWEST_LEVELS) // 60  # the hardest few levels would cost more than all the others
        counts = logarithms(known.counts | {lattice.n_max: top_of(lattice).count})
        found = find_levels(contractor, tolerances, counts, spare, cold_work)
        anchors, levels = [*anchors, *found.anchors], found.within(max(tolerance, hot_tolerance))
    anchors, levels = sharpest(a for a in anchors if a.ln_z_err <= COARSEST_BOUND), levels.where(levels.bound > 0)
    run.references = replace(known, anchors=anchors, levels=levels, tolerance=tolerance, work=work)


def _wanted_anchors(lattice: Lattice, costs: Costs, hottest: float, coldest: float) -> dict[float, float]:
    """Their tolerances, by beta. Between anchors that lie as close as their histograms are wide, a sampled level has
    little more than the noise of its own visits."""
    last, *cold = cold_betas(lattice, KNOT_STDS, DISORDERED_BETA)
    hot = np.arange(-last / 2, min(DISORDERED_BETA, last), 1 / 2).tolist()
    betas = [*hot, *(beta for beta in cold if beta <= _COSTLY_BETA), last]
    shares = dict.fromkeys(betas, _FOR_AN_ANCHOR) | {min(costs.coldest_anchor, max(coldest, 0)): _FOR_THE_HEADLINE}
    error = min(costs.error, COARSEST_BOUND / 2)
    return {beta: share * error for beta, share in shares.items() if hottest <= beta <= coldest}


def count_lowest(session: Session, work: float, levels: int) -> None:
    """So many of the lowest levels that have tilings, or as many as are cheap. A try that has failed needs far more
    work to go again."""
    region, references = session.run.spec.region, session.run.references

    def has_enough() -> bool:
        return sum(map(bool, references.counts.values())) >= levels

    def give_up() -> None:
        references.counting_work = work

    if not region.rim.is_wall or work < RETRY_GROWTH * references.counting_work:
        return
    for last in range(min(_MOST_COUNTED, region.lattice.n_max)):
        if last == len(references.counts) and not has_enough():
            quote, do = lowest_levels(region.lattice, last, most_bytes()), partial(session.carry_out, give_up=give_up)
            found = cheapest([quote], do, work)
            references.counts |= dict(enumerate(found or []))
    if not has_enough():
        give_up()
