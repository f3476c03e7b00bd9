"""Warn where the samples are too thin: at the ends of the range of N, between two temperatures, or in too few blocks.

The constants below were set by judgement.
"""

from collections.abc import Iterator

import numpy as np

from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.checks.standards import LONGER, RARE_SIGMAS
from tatami_cli.montecarlo.records.ladder import name_temperature
from tatami_cli.montecarlo.reweighting.jackknife import Reweighted
from tatami_cli.montecarlo.reweighting.pool import Pool
from tatami_cli.montecarlo.sampling.mixing import as_normal
from tatami_cli.results.counts import CheckKind
from tatami_cli.results.replicates import LEAST_BLOCKS
from tatami_cli.results.sampled import SampledCounts
from tatami_cli.results.warnings import Code, CuredByTime, ResultWarning
from tatami_cli.support.arrays import Floats, Integers

# An overlap between two histograms, or a level at either end, needs so many effective samples.
_LEAST_SAMPLES = 20
# A level at either end must be seen in this fraction of the blocks, or its error bar rests on a few lucky ones.
_LEAST_SHARE_OF_BLOCKS = 0.6


def judge(
    pool: Pool, sampled: Reweighted, counts: SampledCounts, contracted: Integers, waits: bool
) -> Iterator[ResultWarning]:
    """Yield a warning for each way in which the samples are too thin, such as a gap between two histograms.

    `contracted` lists the N at which a tensor contraction has found tilings. `waits` is true if the count at
    the lowest N has to come from the samples, which must then visit that N often.
    """
    yield from _judge_reach(pool)
    if counts.headline and contracted.size and contracted[0] < pool.lowest_n:
        yield CuredByTime(
            Code.RARE_END,
            f"A contraction finds tilings at N = {contracted[0]}, which was never visited, so the lowest level seen is "
            f"not the lowest; start a new run whose ladder goes further at that end, or {LONGER}.",
        )
    if counts.M is not None:
        yield from _judge_sides(pool)
    for check in (check for check in counts.checks if check.kind is CheckKind.BELOW_TOP):
        if as_normal(off := abs(check.sigmas or 0), len(sampled.replicates) - 1 or 1) > RARE_SIGMAS:
            yield ResultWarning(
                Code.TOP_CHECK,
                f"{check.name} is {off:.0f} standard errors from its exact value; "
                "start a new run with a longer warm-up and longer blocks.",
            )
    if pool.ranges.levels == 1:
        return
    if (link := sampled.weakest_overlap).samples < _LEAST_SAMPLES:
        yield CuredByTime(
            Code.WEAK_OVERLAP,
            f"The histograms at {name_temperature(link.lower)} and {name_temperature(link.upper)} share only about "
            f"{link.samples:.0f} samples; run longer, or start a new run with temperatures between them.",
        )
    yield from _judge_evenness(pool, sampled.ln_g, sampled.visits, waits)


def lowest_is_unsure(pool: Pool) -> ResultWarning:
    """Return the warning that there may be tilings below the lowest N that was seen."""
    return ResultWarning(
        Code.ZERO_NOT_VISITED,
        f"N = {pool.lowest_n} is the lowest level that was seen, but a lower one may have gone unseen, so there is no "
        "headline; count it with `tatami exact --max-n`, or start a new run whose ladder goes further.",
    )


def needle_is_lacking(n: int) -> ResultWarning:
    """Return the warning that the tilings with N = `n` are too few for Monte Carlo to find them reliably."""
    return ResultWarning(
        Code.ZERO_NOT_VISITED,
        f"N = {n} has too few tilings for the samples to find them reliably, so it has no count unless that is exact; "
        "count it with `tatami exact --max-n`.",
    )


def _judge_reach(pool: Pool) -> Iterator[ResultWarning]:
    """Yield a warning if the Monte Carlo runs combined in `pool` leave part of the range of N without counts.

    That happens beyond a gap, where the histograms of neighbouring temperatures do not overlap, or if the
    region's lowest N was never sampled.
    """
    if pool.gap:
        yield ResultWarning(
            Code.GAP,
            f"The levels beyond a gap have no count, for {pool.gap}; start a new run with more temperatures there, or "
            "without [ladder].",
        )
    elif pool.is_normalised and not pool.has_the_lowest:
        yield ResultWarning(
            Code.ZERO_NOT_VISITED,
            f"N = {pool.known_lowest_n} was never visited (the lowest was {pool.lowest_n}), so the lowest levels have "
            "no count unless it is exact; "
            "run longer, or start a new run with larger beta or without [ladder].",
        )


def _judge_sides(pool: Pool) -> Iterator[ResultWarning]:
    """Warn if a run for g(N,M) has sampled only one side of beta = 0, or only one side of J_d = 0.

    The sum of g(N,M) over M is dominated by the pairs (N, M) that are common at J_d = 0, and the sum over N by
    those at beta = 0. Such a run may therefore lack the largest terms.
    """
    for axis, sums in [(Axis.J_D, "M"), (Axis.BETA, "N")]:
        lowest, highest = pool.span[axis]
        if lowest > 0 or highest < 0:
            yield ResultWarning(
                Code.ONE_SIDED,
                f"The usable temperatures all have {axis.coupling} of one sign, so the sums over {sums} that may "
                f"lack their largest terms are withheld; "
                f"start a new run whose [{axis.section}] reaches {axis.coupling} = 0, or is left out.",
            )


def effective_number(weights: Floats) -> Floats:
    """Return Kish's effective sample size along the first axis: how many equal weights are as good as these."""
    return weights.sum(axis=0) ** 2 / (weights**2).sum(axis=0)


def _judge_evenness(pool: Pool, ln_g: Floats, visits: Floats, waits: bool) -> Iterator[ResultWarning]:
    """Warn if there are too few blocks for error bars, or if the highest or the lowest N was visited too rarely.

    The lowest N is tested only if `waits` is true, which means that its count has to come from the samples.
    """
    # A run that lies wholly beyond a gap leaves empty blocks.
    visits = visits[visits.any(axis=1)]
    blocks = float(effective_number(visits.sum(axis=1)))
    if round(blocks) < LEAST_BLOCKS:
        yield ResultWarning(
            Code.FEW_BLOCKS,
            f"Error bars that rest on {blocks:.0f} blocks would themselves be uncertain; use {LEAST_BLOCKS} or more.",
        )
    least_blocks = _LEAST_SHARE_OF_BLOCKS * min(blocks, *(member.run.whole_blocks for member in pool.members))
    ends = {"top level, which normalises the counts,": np.array([pool.top])} if pool.is_normalised else {}
    if waits:
        ends["lowest level"] = np.flatnonzero(pool.levels[:, Axis.BETA] == pool.lowest_n)
    for name, levels in ends.items():
        if _is_rare(ln_g, visits, levels, least_blocks):
            yield CuredByTime(
                Code.RARE_END,
                f"The {name} was visited too rarely; start a new run whose ladder goes further at that end, "
                f"or {LONGER}.",
            )


def _is_rare(ln_g: Floats, visits: Floats, levels: Integers, least_blocks: float) -> bool:
    """Return whether the sum of g over some values of N, or pairs (N, M), rests on too few Monte Carlo samples.

    `levels` has their indices in `ln_g` and in `visits`, the histogram [block of sweeps, value]. The result is
    also true if the effective number of blocks that contribute is below `least_blocks`.
    """
    g, seen = np.exp(ln_g[levels] - ln_g[levels].max()), visits[:, levels].sum(axis=0)
    # This is the effective number of visits, since each has the weight g / seen.
    samples = g.sum() ** 2 / (g**2 / seen).sum()
    by_block = visits[:, levels] @ (g / seen) / visits.sum(axis=1)
    return bool(samples < _LEAST_SAMPLES or effective_number(by_block) < least_blocks)
