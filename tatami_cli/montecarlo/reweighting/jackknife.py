"""Estimate ln g from the samples alone, with the replicates of a block jackknife.

The jackknife is that of Quenouille and Tukey; see Efron, The Jackknife, the Bootstrap and Other Resampling Plans
(1982). Leaving out whole blocks of a correlated series follows Kuensch, Ann. Statist. 17, 1217 (1989).

The samples fall into B blocks. With the histogram H and the WHAM denominator D of `wham`, replicate b is

    ln g_b(x) = ln(H(x) - H_b(x)) - ln D_b(x),

where H_b is the histogram of block b, and D_b solves the WHAM equations without that block. The variance of any
quantity A that follows from ln g is then

    var A = (B - 1) / B  sum_b (A_b - mean A)^2.

If the blocks differ in size, each replicate's distance from the estimate is scaled so that this formula still holds.
"""

from typing import NamedTuple

import numpy as np

from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.montecarlo.records.sums import SUMS
from tatami_cli.montecarlo.reweighting.pool import Member, Pool, ensembles_of
from tatami_cli.montecarlo.reweighting.wham import Blocks, Overlap, WhamSolution
from tatami_cli.support.arrays import Floats, Integers


class Reweighted(NamedTuple):
    """This is the estimate of ln g from the samples alone, normalised so that the count at N = Nmax is 1.

    `ln_g` has one entry for each level, which is an N or a pair (N, M). The jackknife `replicates` and the
    histogram `visits` have the axes [block, level]. If several runs are pooled, `deviations` has, for each
    block of each run, how far from the pooled ln g at the lowest N that block alone would have put it.
    """

    ln_g: Floats
    replicates: Floats
    visits: Floats
    weakest_overlap: Overlap
    deviations: dict[Run, Floats]


def solve(pool: Pool, threads: int) -> Reweighted:
    """Solve the WHAM equations for a pool of runs, and return ln g with its jackknife replicates.

    A very large pool is solved in batches. On a common scale, their denominators add up as their histograms do.
    """
    visits, rows, links, headlines = pool.sums(pool.members), None, [], {}
    for batch in pool.batches():
        ensembles = ensembles_of(batch)
        blocks = pool.blocks(batch, ensembles)
        solution = WhamSolution(ensembles, pool.levels, blocks, threads)
        own = solution.ln_denominators(blocks, pool.top)
        with np.errstate(invalid="ignore"):
            rows = own if rows is None else np.logaddexp(rows, own)
        links.append(solution.weakest_overlap())
        for run, connected, _ in batch if len(pool.members) > 1 and pool.has_the_lowest else []:
            apart = pool.blocks([Member(run, connected, 1 + np.arange(run.whole_blocks))], ensembles)
            headlines[run] = _headlines_alone(pool, solution, Blocks(*(each[: 1 + run.whole_blocks] for each in apart)))
    assert rows is not None

    total = visits.sum(axis=0)
    kept = 1 - visits.sum(axis=1) / total.sum()
    # These weights are 1 unless the blocks differ in size.
    weights = np.sqrt(kept * (len(rows) - 1) / max(len(rows) - 2, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        ln_g = np.log(total) - rows[0]
        # The rows are overwritten, since a joint table is large.
        for row, left_out, weight in zip(rows, visits, weights, strict=True):
            row[:] = ln_g + weight * (np.log(total - left_out) - row - ln_g)
    rows[:, pool.top] = 0
    deviations = {run: own - _ln_headline(pool, ln_g) for run, own in headlines.items()}
    return Reweighted(rows[0], rows[1:], visits[1:], min(links, key=lambda link: link.samples), deviations)


def _ln_headline(pool: Pool, ln_g: Floats) -> Floats:
    """Return the logarithm of the count at the lowest N, summed over M. The last axis of `ln_g` is the level."""
    return np.logaddexp.reduce(ln_g[..., pool.levels[:, Axis.BETA] == pool.lowest_n], axis=-1)


def _headlines_alone(pool: Pool, solution: WhamSolution, blocks: Blocks) -> Floats:
    """Return the ln g of the lowest N that each of these blocks of samples would give alone, to first order.

    `solution` is the WHAM solution for all runs in `pool`. Leaving out a fraction s of the samples moves an
    estimate away from their own value, by s / (1 - s) of the distance to it. So no run has to be solved alone,
    which would be impossible for one that covers only some of the temperatures.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        ln_g = _ln_headline(pool, np.log(solution.visits - blocks.visits) - solution.ln_denominators(blocks, pool.top))
        shares = blocks.visits.sum(axis=1) / solution.visits.sum()
        return (ln_g[0] + (ln_g[0] - ln_g) * (1 - shares) / shares)[shares > 0]


def level_means(pool: Pool, n: Integers | None) -> dict[str, Floats]:
    """Return, by name, the microcanonical mean of each recorded moment at the values `n` of N.

    The moments are those of the order parameter, and of M if the runs in `pool` recorded them. Each array has
    the axes [row, N], where row 0 is the estimate and the others are its jackknife replicates. It is NaN where
    nothing was measured. All tilings of one N have the same factor exp(-beta N), so the means hold at any beta.
    """
    means = {}
    for name, kind in SUMS.items():
        if kind.counted_by and n is not None and name in pool.members[0].run.histograms.sums:
            sums, counts = pool.sums(pool.members, name), pool.sums(pool.members, kind.counted_by)
            sums, counts = sums.sum(axis=0) - sums, counts.sum(axis=0) - counts
            means[name] = np.full((len(sums), len(n)), np.nan)
            ratios = sums / np.where(counts > 0, counts, np.nan)
            means[name][:, np.isin(n, pool.keys)] = ratios[:, np.isin(pool.keys, n)]
    return means
