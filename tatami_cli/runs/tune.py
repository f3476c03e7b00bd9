"""The second step of a run tunes the temperatures of parallel tempering, and reaches equilibrium.

It does so in pilot rounds, which are short trial simulations, and in any warm-up that the user has asked
for.
"""

from tatami_cli.model.couplings import COLUMNAR_BETA, Axis
from tatami_cli.montecarlo.checks.standards import equilibration_limit, is_warm
from tatami_cli.montecarlo.records.histograms import Histograms
from tatami_cli.montecarlo.records.plan import FEWEST_SEGMENTS, Plan
from tatami_cli.montecarlo.records.references import References
from tatami_cli.montecarlo.records.run import Run, Stage
from tatami_cli.montecarlo.records.spec import Spec
from tatami_cli.montecarlo.sampling.tuning import first_ladder, retune
from tatami_cli.montecarlo.workers import proposals
from tatami_cli.montecarlo.workers.groups import default_chains
from tatami_cli.runs.phases import arrange_proposals
from tatami_cli.runs.session import Session
from tatami_cli.support.seeds import drawn_seed

# The first pilot round has 16 segments, which are about the fewest that can show a drift.
_FIRST_ROUND = Plan.of(blocks=4, mcs=16)

# In a run with a target, a segment has at least so many sweeps. A shorter one costs more to collect than to sample.
_SHORTEST_SEGMENT = 8
# A pilot round may always take so many sweeps. That is the sixth round, by which a ladder has mostly stopped changing.
_PILOT_SWEEPS = 2048


def new_run(spec: Spec, threads: int, ranks: int = 1) -> Run:
    """Return a run that has made no sweep yet, with its seed, its number of chains and its first ladder chosen."""
    ladder = first_ladder(spec)
    seed = drawn_seed() if spec.seed is None else spec.seed
    chains = spec.chains or default_chains(spec, ladder, threads, ranks)
    histograms = Histograms.empty(_FIRST_ROUND, spec.ranges, ladder, chains, spec.joint)
    anchors = spec.sampler == "bitsliced" if spec.anchors is None else spec.anchors
    short_trips = not spec.joint and spec.ranges.n > 1 and not spec.ladder.couplings
    # If the dimers order at negative beta too, the hot side is slow, and replicas must cross it.
    short_trips &= spec.dimer_beta >= COLUMNAR_BETA
    run = Run(spec.resolved(seed, chains, anchors, short_trips), ladder, Stage.TUNING, histograms)
    # The count of a region with one level is exact, so a single sweep is enough.
    if spec.ranges.levels == 1 and spec.target_error:
        _begin(run, Stage.MEASURING, Plan(blocks=1, mcs=1, segments=1))
    elif all(spec.along(axis).couplings for axis in Axis):
        if spec.warmup is None:
            run.stage = Stage.SETTLING
        else:
            _leave_pilot(run)
    return run


def tune(session: Session) -> None:
    """Tune the run's temperatures and bring it to equilibrium, and then make any warm-up that the spec gives.

    It makes short trial rounds of sweeps, each twice as long as the last, until one needs no change of the
    temperatures and shows equilibrium. The rounds also end if they grow too long.
    """
    run = session.run
    arrange_proposals(session)
    while run.in_pilot:
        session.complete_the_plan()
        next_round = Plan.of(_FIRST_ROUND.blocks, 2 * run.histograms.plan.mcs)
        # A run with `mcs` must get the same ladder at any length, so it ignores the references, which depend on that.
        known = run.references if run.spec.target_error and run.spec.anchored else References()
        if next_round.sweeps > _longest_round(run.spec):
            # If the run is not yet in equilibrium, its warnings will say so.
            _leave_pilot(run)
        elif better := retune(run.spec, run.ladder, run.histograms, known, proposals.warmest_served(run)):
            run.ladder = better
            session.workers.set_ladder(better)
            _begin(run, Stage.TUNING, next_round)
        elif is_warm(run) and run.histograms.sweeps >= proposals.sweeps_to_settle(run):
            _leave_pilot(run)
        else:
            _begin(run, Stage.SETTLING, next_round)
    if run.stage is Stage.WARM_UP:
        session.complete_the_plan()
        _begin_measuring(run)


def start_again(run: Run) -> None:
    """Discard the run's samples, and send it back to the rounds of tuning and equilibration.

    It will then get independence proposals, which are whole tilings drawn from contractions, or more accurate
    ones if it had some.
    """
    run.phases.restarts += 1
    run.references.is_checked = False
    _begin(run, Stage.SETTLING, Plan.of(_FIRST_ROUND.blocks, run.histograms.plan.mcs))


def _begin(run: Run, stage: Stage, plan: Plan) -> None:
    """Move the run to `stage`, such as the warm-up or the measurement, and give it empty histograms.

    `plan` sets the stage's blocks and sweeps. The earlier sweeps count as discarded, but the replicas keep
    their tilings.
    """
    run.discarded += run.histograms.sweeps
    run.stage = stage
    run.histograms = Histograms.empty(plan, run.spec.ranges, run.ladder, run.spec.chains, run.spec.joint)


def _longest_round(spec: Spec) -> int:
    """Return the most sweeps that one pilot round, a trial simulation before the measurement, may take.

    All rounds together stay within the limit on the sweeps for equilibration. If the user has fixed `mcs`, the
    sweeps per block of the measurement, no round after the first few is longer than four such blocks.
    """
    longest = equilibration_limit(spec) // 2
    return min(longest, max(_PILOT_SWEEPS, _FIRST_ROUND.blocks * spec.mcs)) if spec.mcs else longest


def _leave_pilot(run: Run) -> None:
    if run.spec.warmup:
        _begin(run, Stage.WARM_UP, Plan(blocks=1, mcs=run.spec.warmup, segments=1))
    else:
        _begin_measuring(run)


def _begin_measuring(run: Run) -> None:
    """Move the run to its measurement stage, with empty histograms.

    A run with a target error, and so no fixed length, first plans about as many sweeps as the last trial
    simulation of its equilibration had.
    """
    sweeps = min(run.histograms.sweeps, equilibration_limit(run.spec))
    segment = max(_SHORTEST_SEGMENT, sweeps // (FEWEST_SEGMENTS * run.spec.blocks))
    _begin(run, Stage.MEASURING, Plan.of(run.spec.blocks, run.spec.mcs or FEWEST_SEGMENTS * segment))
