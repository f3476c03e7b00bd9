"""From runs to counts, with jackknife errors, checks and warnings."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tatami_cli.analysis import coverage, diagnostics
from tatami_cli.analysis.pool import Pool, require_poolable
from tatami_cli.analysis.wham import Link, Solution
from tatami_cli.errors import TatamiError
from tatami_cli.exact.closed_forms import square_tatami
from tatami_cli.exact.top import top_of
from tatami_cli.model.counts import Check, Counts, Level, Problem, level_errors
from tatami_cli.model.ladder import Floats
from tatami_cli.model.run import Run


def estimate(runs: Sequence[Run], by_segment: bool = False) -> Counts:
    """`by_segment` makes the jackknife leave out one segment at a time, not one block."""
    require_poolable(runs)
    measured = [run for run in runs if run.whole_blocks]
    if not measured:
        raise TatamiError("no count follows yet, because no block is complete; let `tatami run` go on")
    pool = Pool.of(measured, by_segment)
    visits, ln_exposure, partial, links = _solve(pool)
    counts = _counts(pool, *_jackknife(visits, ln_exposure, partial))

    problems = list(coverage.judge(pool, counts, visits, links))
    for run in runs:
        own = [*diagnostics.judge(run), *(_dissent(run, counts.headline) if len(measured) > 1 else [])]
        problems += [Problem(code, f"{run.name}: " * (len(runs) > 1) + message) for code, message in own]
    return replace(counts, finished=all(run.finished for run in runs), warnings=tuple(problems))


def _solve(pool: Pool) -> tuple[Floats, Floats, Floats, list[Link]]:
    """The visits [block, level]; ln D, whole and without each block, for g(top) = 1; each batch's weakest link."""
    top, links = pool.top, []
    all_visits = all_whole = all_partial = np.zeros(0)
    for batch, (ensembles, visits) in enumerate(pool.batches()):
        solution = Solution(ensembles, pool.levels, visits)
        links += solution.weakest_link()
        whole, partial = solution.ln_exposures()
        with np.errstate(divide="ignore", invalid="ignore"):
            whole += np.log(visits[:, top].sum()) - whole[top]
            partial += (np.log(visits[:, top].sum() - visits[:, top]) - partial[:, top])[:, None]
            partial[visits.sum(1) == visits.sum()] = -np.inf  # without this block, nothing is left of the batch
            if batch:  # on one scale, the exposures of independent batches add up as their histograms do
                visits += all_visits
                whole, partial = np.logaddexp(whole, all_whole), np.logaddexp(partial, all_partial)
        all_visits, all_whole, all_partial = visits, whole, partial
    return all_visits, all_whole, all_partial, links


def _jackknife(visits: Floats, ln_exposure: Floats, partial: Floats) -> tuple[Floats, Floats]:
    """ln g, and its replicates, which take the place of `partial`."""
    pooled, share = visits.sum(0), visits.sum(1) / visits.sum()
    ln_g = np.log(pooled) - ln_exposure
    weights = np.sqrt((1 - share) * len(share) / max(len(share) - 1, 1))  # 1, unless the blocks differ in size
    with np.errstate(divide="ignore", invalid="ignore"):
        for row, block, weight in zip(partial, visits, weights, strict=True):
            row[:] = ln_g + weight * (np.log(pooled - block) - row - ln_g)
    return ln_g, partial


def _counts(pool: Pool, ln_g: Floats, replicates: Floats) -> Counts:
    region, joint = pool.runs[0].spec.region, pool.runs[0].spec.joint
    ln_g[pool.top] = replicates[:, pool.top] = 0
    ln_top = 0 if joint else top_of(region.lattice).ln_count
    ln_g += ln_top
    replicates += ln_top
    errors = level_errors(replicates, known=np.arange(len(ln_g)) == pool.top)

    n, m = pool.levels.T
    counts = Counts(region, n, m if joint else None, ln_g, errors, replicates=replicates)
    has_headline = not pool.gap if region.boundary == "open" else n[0] == 0
    counts = replace(counts, headline=counts.level(N=int(n[0])) if has_headline else None)
    return replace(counts, checks=_checks(counts))


def _checks(counts: Counts) -> tuple[Check, ...]:
    lattice, side, checks = counts.region.lattice, counts.region.walled_square, []
    if counts.M is None:
        name, known, level = "g(Nmax-1)", top_of(lattice).count_below, counts.level(lattice.n_max - 1)
    else:
        name, known, level = "g(Nmax-1, 1)", int((lattice.faces_along == 1).sum()), counts.level(lattice.n_max - 1, 1)
    if known:
        checks.append(Check(name, level, known))
    if side:
        checks.append(Check("g(0), closed form", counts.headline, square_tatami(side)))
    return tuple(checks)


def _dissent(run: Run, pooled: Level | None) -> Iterator[Problem]:
    """Does one of several runs, taken alone, contradict their common result?"""
    if pooled and run.whole_blocks >= diagnostics.LEAST_BLOCKS:
        with suppress(TatamiError):  # it may cover only a part of the levels
            own = estimate([run]).level(N=pooled.N)
            off = abs(own.ln_g - pooled.ln_g) / own.ln_g_err if own and own.ln_g_err else 0
            if diagnostics.as_normal(off, run.whole_blocks - 1) > diagnostics.MOST_SIGMAS:
                message = (
                    f"Alone, this run is {off:.0f} standard errors from the pooled count; leave it out, or redo it."
                )
                yield Problem("runs_disagree", message)
