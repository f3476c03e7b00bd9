"""Does one of several pooled runs contradict the rest?

No run is solved by itself. To first order the pooled headline is a sum of what each block contributes, so the blocks of
one run tell what that run alone would have found, and how surely.
"""

from collections.abc import Iterator
from math import sqrt
from typing import NamedTuple

import numpy as np

from tatami_cli.arrays import Floats
from tatami_cli.checks.standards import LEAST_BLOCKS, MOST_SIGMAS
from tatami_cli.records.counts import ResultWarning
from tatami_cli.records.ladder import Axis
from tatami_cli.records.run import Run
from tatami_cli.reweighting.pool import Batch, Pool
from tatami_cli.reweighting.wham import Solution
from tatami_cli.sampling.mixing import as_normal

_LEAST_ERROR = 1e-12  # below, the blocks are all alike, and have measured nothing


class OwnHeadline(NamedTuple):
    """Of one run, relative to the top level."""

    run: Run
    ln_g: float
    ln_g_err: float

    def judge(self, pooled_ln_g: float) -> Iterator[ResultWarning]:
        off = abs(self.ln_g - pooled_ln_g) / self.ln_g_err
        if as_normal(off, self.run.whole_blocks - 1) > MOST_SIGMAS:
            yield ResultWarning(
                "runs_disagree",
                f"Alone, this run is {off:.0f} standard errors from the pooled count; leave it out, or redo it.",
            )


def ln_headline(pool: Pool, ln_g: Floats) -> float:
    """The sum over M at the lowest N."""
    return float(np.logaddexp.reduce(ln_g[pool.levels[:, Axis.BETA] == pool.lowest_n]))


def own_headlines(pool: Pool, batch: Batch, solution: Solution, ln_g: Floats) -> Iterator[OwnHeadline]:
    """For the runs of a batch, whose estimate `ln_g` is 0 at the top level."""
    headline = ln_headline(pool, ln_g)
    if not (np.isfinite(headline) and pool.has_the_lowest):
        return
    lowest = pool.levels[:, Axis.BETA] == pool.lowest_n
    weights = np.zeros(len(ln_g))
    weights[lowest] = np.exp(ln_g[lowest] - headline)
    weights[pool.top] -= 1
    influence = solution.influence(weights)
    for member, ensembles in zip(batch.members, batch.ensembles_of, strict=True):
        if member.run.whole_blocks < LEAST_BLOCKS or not member.tied.any():
            continue
        expected, pulls, samples = influence.expected[ensembles].sum(), [], 0
        for piece in pool.pieces(member.run):
            pulls.append(piece.visits @ influence.of_level - piece.samples * expected)
            samples += piece.samples * len(ensembles)
        alone = np.array(pulls) * batch.blocks.samples.sum() / samples  # as if its samples were all that there are
        error = float(alone.std(ddof=1)) * sqrt(len(alone))
        if error > _LEAST_ERROR:
            yield OwnHeadline(member.run, headline + float(alone.sum()), error)
