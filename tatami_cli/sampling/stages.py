"""What a run does next when its plan is complete. Nothing here looks at the clock, so a seed fixes every decision.

pilot rounds (tuning, settling)  ->  warm-up, if the spec gives one  ->  measuring  ->  finished

A run with a target goes back to the pilot rounds if a second method contradicts what it has measured, and
offers may cure that.
"""

import secrets
from dataclasses import replace
from math import inf

from tatami_cli import limits
from tatami_cli.checks import cold_end
from tatami_cli.checks.standards import equilibration_limit, has_missed_something, is_warm
from tatami_cli.contraction.draws import BATCH
from tatami_cli.errors import TatamiError
from tatami_cli.records.histograms import Histograms
from tatami_cli.records.ladder import Axis
from tatami_cli.records.plan import FEWEST_SEGMENTS, Plan
from tatami_cli.records.run import Run, Stage
from tatami_cli.records.spec import Spec
from tatami_cli.results.forecast import Forecast, forecast
from tatami_cli.sampling.costs import Costs
from tatami_cli.sampling.tuning import first_ladder, retune
from tatami_cli.workers import offers
from tatami_cli.workers.groups import PACK_LANES, chains_per_group

_SEED_BITS = 48  # a JSON reader that knows only doubles still reads such a seed exactly
_FIRST_ROUND = Plan.of(blocks=4, mcs=16)  # 16 segments are about the fewest that show a drift
_SHORTEST_SEGMENT = 8  # sweeps, in a run with a target; a shorter one costs more to collect than to sample
# Updates, and a share of the limit of equilibration. On 8x8 and 20x20, segments of the headline then correlate by 0.06.
_CHEAP_WORK, _CHEAP_SHARE_OF_LIMIT = 5e6, 1 / 4

# A run of a given length spends on a pilot round at most so many of its blocks, or else so many sweeps: a quarter
# of the usual 16 blocks, or the sixth round, by which a ladder has mostly stopped moving.
_PILOT_BLOCKS = 4
_PILOT_SWEEPS = 2048

_OFFERS_PER_REPLICA = 4  # in the last round; by then the phases of the surveyed halls had their true shares
_MOST_RESTARTS = 2  # the first brings offers, and the second finer ones
_LIMITS_WITHOUT_HEADLINE = 2  # times the limit of equilibration, after which a run fails
_MOST_GROWTH = 2  # in one step, since an early error is itself uncertain
_SMALL_FACTORS = range(2, 100)  # enough for any round number


def drawn_seed() -> int:
    return secrets.randbits(_SEED_BITS)


def new_run(spec: Spec, threads: int) -> Run:
    ladder = first_ladder(spec)
    seed = drawn_seed() if spec.seed is None else spec.seed
    chains = spec.chains or min(threads * chains_per_group(spec, ladder), limits.CHAINS)
    histograms = Histograms.empty(_FIRST_ROUND, spec.ranges, ladder.rungs, chains, spec.joint)
    anchors = spec.sampler == "bitsliced" if spec.anchors is None else spec.anchors
    short_trips = not spec.joint and spec.ranges.n > 1 and not spec.ladder.couplings
    run = Run(spec.resolved(seed, chains, anchors, short_trips), ladder, Stage.TUNING, histograms)
    if all(spec.along(axis).couplings for axis in Axis):
        if spec.warmup is None:
            run.stage = Stage.SETTLING
        else:
            _leave_pilot(run)
    return run


def conclude(run: Run, threads: int) -> Forecast | None:
    """Move on from a complete plan."""
    if run.in_pilot:
        _conclude_round(run)
    elif run.stage is Stage.WARM_UP:
        _begin_measuring(run)
    elif run.spec.target_error:
        return _pursue_target(run, threads)
    elif run.spec.mcs and run.spec.mcs > run.histograms.plan.mcs:
        _lengthen_blocks(run, run.spec.mcs // run.histograms.plan.mcs)
    else:
        run.stage = Stage.FINISHED
    return None


def _begin(run: Run, stage: Stage, plan: Plan) -> None:
    """Discard the histograms. The tilings stay."""
    run.discarded += run.histograms.sweeps
    run.stage = stage
    run.histograms = Histograms.empty(plan, run.spec.ranges, run.ladder.rungs, run.spec.chains, run.spec.joint)


def _conclude_round(run: Run) -> None:
    """Each round is twice as long as the last. The final one has left its ladder as it was, and is the warm-up."""
    next_round = Plan.of(_FIRST_ROUND.blocks, 2 * run.histograms.plan.mcs)
    if next_round.sweeps > _longest_round(run.spec):
        _leave_pilot(run)  # the diagnostics will judge the run
    elif better := retune(run.spec, run.ladder, run.histograms, Costs(run.spec, run.ladder).cold_share):
        run.ladder = better
        _begin(run, Stage.TUNING, next_round)
    elif is_warm(run) and run.histograms.sweeps >= _shortest_round(run):
        _leave_pilot(run)
    else:
        _begin(run, Stage.SETTLING, next_round)


def _shortest_round(run: Run) -> float:
    """Until offers have filled the cold rungs, the share of a phase drifts too slowly to be seen."""
    entries = [source.entries for source in run.cold_end.sources]
    return _OFFERS_PER_REPLICA * PACK_LANES / BATCH * offers.period(entries, run.spec.region.lattice) if entries else 0


def _longest_round(spec: Spec) -> int:
    longest = equilibration_limit(spec) // 2  # so that all the rounds together stay within the limit
    return min(longest, max(_PILOT_SWEEPS, _PILOT_BLOCKS * spec.mcs)) if spec.mcs else longest


def _leave_pilot(run: Run) -> None:
    if run.spec.warmup:
        _begin(run, Stage.WARM_UP, Plan(blocks=1, mcs=run.spec.warmup, segments=1))
    else:
        _begin_measuring(run)


def _begin_measuring(run: Run) -> None:
    spec, mcs = run.spec, run.spec.mcs
    if mcs is None:  # a run with a target starts with about as many sweeps as it took to reach equilibrium
        sweeps = min(max(run.histograms.sweeps, _cheap_sweeps(run)), equilibration_limit(spec))
        mcs = FEWEST_SEGMENTS * max(_SHORTEST_SEGMENT, sweeps // (FEWEST_SEGMENTS * spec.blocks))
    _begin(run, Stage.MEASURING, Plan.of(spec.blocks, mcs))


def _cheap_sweeps(run: Run) -> int:
    """A small region would meet its target with blocks that are only a few correlation times long. Its error bar
    would then be about a tenth too small, though longer blocks take a fraction of a second."""
    sweep_work = Costs(run.spec, run.ladder).sample_work * max(run.ladder.rungs, PACK_LANES)  # of one group
    return int(min(_CHEAP_WORK / sweep_work, _CHEAP_SHARE_OF_LIMIT * equilibration_limit(run.spec)))


def _pursue_target(run: Run, threads: int) -> Forecast | None:
    """Finish, plan a longer run, or start again."""
    histograms = run.histograms
    try:
        foreseen = forecast(run, threads)
    except TatamiError as error:
        _wait_for_headline(run, str(error))
        return None
    counts = foreseen.counts
    if foreseen.sweeps == inf:
        _wait_for_headline(run, counts.warnings[0].message)
        return None
    may_restart = run.spec.check and run.spec.has_global_moves and run.cold_end.restarts < _MOST_RESTARTS
    if may_restart and has_missed_something(counts):
        run.cold_end.restarts += 1
        _begin(run, Stage.SETTLING, Plan.of(_FIRST_ROUND.blocks, histograms.plan.mcs))
        return None
    if foreseen.sweeps > histograms.sweeps:
        histograms.replan(histograms.plan.grown(min(foreseen.sweeps / histograms.sweeps, _MOST_GROWTH)))
        return foreseen
    run.stage = Stage.FINISHED
    warnings = (
        *(warning for warning in counts.warnings if warning.code != "unfinished"),
        *cold_end.judge([run], counts),
    )
    return Forecast(replace(counts, finished=True, warnings=warnings), histograms.sweeps)


def _wait_for_headline(run: Run, cause: str) -> None:
    histograms = run.histograms
    if histograms.sweeps > _LIMITS_WITHOUT_HEADLINE * equilibration_limit(run.spec):
        raise TatamiError(f"run.target_error cannot be reached after {histograms.sweeps:,} sweeps: {cause}")
    histograms.replan(histograms.plan.grown(_MOST_GROWTH))


def _lengthen_blocks(run: Run, factor: int) -> None:
    """Merging blocks cannot be undone, so an extension merges few at a time and always leaves a result."""
    step = next((small for small in _SMALL_FACTORS if factor % small == 0), factor)
    run.histograms.replan(Plan.of(run.spec.blocks, step * run.histograms.plan.mcs))
