"""The samples' own estimate of ln g, with the replicates that leave out one block each."""

from typing import NamedTuple

import numpy as np

from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.montecarlo.records.sums import SUMS
from tatami_cli.montecarlo.reweighting.pool import Member, Pool, ensembles_of
from tatami_cli.montecarlo.reweighting.wham import Blocks, Link, Solution
from tatami_cli.support.arrays import Floats, Integers


class Sampled(NamedTuple):
    """On the scale on which g(top) = 1."""

    ln_g: Floats  # [level]
    replicates: Floats  # [block, level]
    visits: Floats  # [block, level]
    weakest_link: Link
    deviations: dict[Run, Floats]  # of pooled runs: how far from the headline each block alone would have put it


def solve(pool: Pool, threads: int) -> Sampled:
    """On one scale, the exposures of independent batches add up as their histograms do."""
    visits, rows, links, headlines = pool.sums(pool.members), None, [], {}
    for batch in pool.batches():
        ensembles = ensembles_of(batch)
        blocks = pool.blocks(batch, ensembles)
        solution = Solution(ensembles, pool.levels, blocks, threads)
        own = solution.ln_exposures(blocks, pool.top)
        with np.errstate(invalid="ignore"):
            rows = own if rows is None else np.logaddexp(rows, own)
        links.append(solution.weakest_link())
        for run, tied, _ in batch if len(pool.members) > 1 and pool.has_the_lowest else []:
            apart = pool.blocks([Member(run, tied, 1 + np.arange(run.whole_blocks))], ensembles)
            headlines[run] = _headlines_alone(pool, solution, Blocks(*(each[: 1 + run.whole_blocks] for each in apart)))
    assert rows is not None

    total = visits.sum(axis=0)
    kept = 1 - visits.sum(axis=1) / total.sum()
    weights = np.sqrt(kept * (len(rows) - 1) / max(len(rows) - 2, 1))  # 1, unless the blocks differ in size
    with np.errstate(divide="ignore", invalid="ignore"):
        ln_g = np.log(total) - rows[0]
        for row, left_out, weight in zip(rows, visits, weights, strict=True):  # in place, as a joint table is large
            row[:] = ln_g + weight * (np.log(total - left_out) - row - ln_g)
    rows[:, pool.top] = 0
    deviations = {run: own - _ln_headline(pool, ln_g) for run, own in headlines.items()}
    return Sampled(rows[0], rows[1:], visits[1:], min(links, key=lambda link: link.samples), deviations)


def _ln_headline(pool: Pool, ln_g: Floats) -> Floats:
    """The sum over M at the lowest N."""
    return np.logaddexp.reduce(ln_g[..., pool.levels[:, Axis.BETA] == pool.lowest_n], axis=-1)


def _headlines_alone(pool: Pool, solution: Solution, blocks: Blocks) -> Floats:
    """To first order, leaving out a share s of the samples moves an estimate by s / (1 - s) of what they alone would
    say, the other way. So no run need be solved by itself, which one with a part of the ladder could not be."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ln_g = _ln_headline(pool, np.log(solution.visits - blocks.visits) - solution.ln_exposures(blocks, pool.top))
        shares = blocks.visits.sum(axis=1) / solution.visits.sum()
        return (ln_g[0] + (ln_g[0] - ln_g) * (1 - shares) / shares)[shares > 0]


def level_means(pool: Pool, n: Integers | None) -> dict[str, Floats]:
    """[row, level]: the mean of each measured moment at the levels `n`; NaN where nothing was measured. A level's
    tilings all weigh the same, so these means hold for every beta."""
    means = {}
    for name, kind in SUMS.items():
        if kind.counted_by and n is not None and not pool.members[0].run.spec.joint:
            sums, counts = pool.sums(pool.members, name), pool.sums(pool.members, kind.counted_by)
            sums, counts = sums.sum(axis=0) - sums, counts.sum(axis=0) - counts
            means[name] = np.full((len(sums), len(n)), np.nan)
            means[name][:, np.isin(n, pool.keys)] = (sums / np.where(counts > 0, counts, np.nan))[
                :, np.isin(pool.keys, n)
            ]
    return means
