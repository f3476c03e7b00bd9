"""What a run does next when its plan is complete. Nothing here looks at the clock, so a seed fixes every decision."""

import secrets
from dataclasses import dataclass, replace
from math import isfinite, sqrt

import numpy as np

from tatami_cli import limits
from tatami_cli.analysis import diagnostics
from tatami_cli.analysis.estimate import estimate
from tatami_cli.errors import TatamiError
from tatami_cli.model.counts import Level
from tatami_cli.model.record import Plan, Record
from tatami_cli.model.run import Run, Stage
from tatami_cli.model.spec import Spec
from tatami_cli.sampling.groups import chains_per_group
from tatami_cli.sampling.tuning import first_ladder, retune

_FIRST_ROUND = Plan.of(4, 16)
_AIM = 0.9  # of the target, so that the stated error seldom decides when to stop
_CURED_BY_TIME = {"drift", "short_blocks", "chains_disagree", "few_round_trips", "rare_end", "weak_overlap"}


@dataclass(frozen=True)
class Forecast:
    headline: Level | None
    sweeps: float  # that the measurement will have in the end, as far as can be told


def new_run(spec: Spec, workers: int) -> Run:
    ladder = first_ladder(spec)
    seed = secrets.randbits(48) if spec.seed is None else spec.seed
    spec = replace(spec, seed=seed, chains=spec.chains or min(workers * chains_per_group(spec, ladder), limits.CHAINS))
    run = Run(spec, ladder, "tuning", _record(spec, ladder.rungs, _FIRST_ROUND))
    if all(axis.betas for axis in spec.axes):
        if spec.warmup is None:
            run.stage = "settling"
        else:
            _begin_after_pilot(run)
    return run


def _record(spec: Spec, rungs: int, plan: Plan) -> Record:
    assert spec.chains is not None
    return Record.empty(plan, Record.ranges_of(spec.region.lattice, spec.joint), rungs, spec.chains)


def _begin(run: Run, stage: Stage, plan: Plan) -> None:
    run.discarded += run.record.sweeps
    run.stage, run.record = stage, _record(run.spec, run.ladder.rungs, plan)


def _begin_after_pilot(run: Run) -> None:
    if run.spec.warmup and run.stage != "warm-up":
        _begin(run, "warm-up", Plan(1, run.spec.warmup, 1))
    else:
        # A target starts with about as many sweeps as it took to reach equilibrium.
        segment = max(8, min(run.record.sweeps, _patience(run.spec)) // (4 * run.spec.blocks))
        _begin(run, "measuring", Plan.of(run.spec.blocks, run.spec.mcs or 4 * segment))


def _patience(spec: Spec) -> int:
    """Sweeps after which it is no use to wait for a sign of equilibrium: several times what a tuned ladder needs."""
    return 128 * (2 * spec.region.lattice.m_max + 64)


def conclude(run: Run) -> Forecast | None:
    """Move on from a complete plan."""
    if run.stage in ("tuning", "settling"):
        _conclude_round(run)
    elif run.stage == "warm-up":
        _begin_after_pilot(run)
    elif run.spec.target_error:
        return _pursue_target(run, run.spec.target_error)
    elif run.spec.mcs and (factor := run.spec.mcs // run.record.plan.mcs) > 1:
        # Merging blocks cannot be undone, so an extension merges few at a time and always leaves a result.
        step = next((small for small in range(2, 100) if factor % small == 0), factor)
        run.record.replan(Plan.of(run.spec.blocks, step * run.record.plan.mcs))
    else:
        run.stage = "finished"
    return None


def _conclude_round(run: Run) -> None:
    """Each round is twice as long as the last. The final one runs on the frozen ladder, and is the chosen warm-up."""
    spec, record = run.spec, run.record
    longest = min(_patience(spec) // 2, max(2048, 4 * spec.mcs) if spec.mcs else _patience(spec))
    better = retune(spec, run.ladder, record) if 2 * record.sweeps <= longest else None
    if better:
        run.ladder = better
    elif record.sweeps * 2 > longest or _is_settled(run):
        return _begin_after_pilot(run)
    _begin(run, "tuning" if better else "settling", Plan.of(_FIRST_ROUND.blocks, 2 * record.plan.mcs))


def _is_settled(run: Run) -> bool:
    """Replicas have been along the whole ladder and back, and the round shows no trend and little memory."""
    evidence, record = diagnostics.weigh(run.record), run.record
    travelled = record.round_trips >= max(4, record.chains * run.ladder.rungs / 64)
    return travelled and evidence.drift < 3 and evidence.correlation < 0.5


def _pursue_target(run: Run, target: float) -> Forecast:
    """Finish, or plan a longer run.

    The error that decides comes from the scatter of segments within blocks. The stated error comes from the scatter
    between blocks, which is independent of it, so stopping does not select a low one.
    """
    record, plan = run.record, run.record.plan
    headline, shortfall, failure = None, float("inf"), ""
    try:
        counts = estimate([run], by_segment=True)
    except TatamiError as error:
        failure = str(error)
    else:
        failure = counts.warnings[0].message
        if counts.headline and counts.headline.ln_g_err is not None:
            replicates = counts.marginal("N").replicates
            assert replicates is not None
            segments = (len(replicates) - 1) * replicates[:, 0].reshape(plan.blocks, plan.parts)
            within = sqrt(segments.var(1, ddof=1).mean() / segments.size)
            between = float(np.std(segments.mean(1), ddof=1)) / sqrt(plan.blocks)
            headline = counts.headline._replace(ln_g_err=between)
            shortfall = (max(within / _AIM, between / 0.98) / target) ** 2
            unhealthy = any(problem.code in _CURED_BY_TIME for problem in counts.warnings)
            unhealthy |= diagnostics.weigh(record).correlation > diagnostics.MOST_CORRELATION
            if unhealthy and record.sweeps < 4 * _patience(run.spec):
                shortfall = max(shortfall, 1.5)
    if shortfall <= 1:
        run.stage = "finished"
    elif not isfinite(shortfall) and record.sweeps > 2 * _patience(run.spec):
        raise TatamiError(f"run.target_error cannot be reached after {record.sweeps:,} sweeps: {failure}")
    else:
        record.replan(_grown(plan, min(shortfall, 2)))
    return Forecast(headline, record.sweeps * shortfall if isfinite(shortfall) else record.plan.sweeps)


def _grown(plan: Plan, factor: float) -> Plan:
    """Blocks of 4, 5, 6 and 7 segments, and then of 4 that are twice as long."""
    wanted, segment, parts = plan.mcs * factor, plan.mcs // plan.parts, plan.parts
    while segment * parts < wanted:
        segment, parts = (segment, parts + 1) if parts < 7 else (2 * segment, 4)
    return Plan(plan.blocks, segment * parts, parts)
