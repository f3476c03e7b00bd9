"""From runs to counts, with jackknife errors, checks and warnings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tatami_cli.analysis import diagnostics
from tatami_cli.analysis.pool import Pool, name_rung, require_poolable
from tatami_cli.analysis.wham import Solution
from tatami_cli.errors import TatamiError
from tatami_cli.exact.closed_forms import square_tatami
from tatami_cli.exact.top import top_of
from tatami_cli.model.counts import Check, Counts, Problem, jackknife_error
from tatami_cli.model.ladder import Floats
from tatami_cli.model.run import Run

_LEAST_SHARED_SAMPLES = 20


def estimate(runs: Sequence[Run], by_segment: bool = False) -> Counts:
    """`by_segment` makes the jackknife leave out one segment at a time, not one block."""
    require_poolable(runs)
    measured = [run for run in runs if run.whole_blocks]
    if not measured:
        raise TatamiError("no count follows yet, because no block is complete; let `tatami run` go on")
    pool = Pool.of(measured, by_segment)
    region, joint = measured[0].spec.region, measured[0].spec.joint
    ln_g, replicates, visits, problems = _solve(pool)
    ln_top = 0 if joint else top_of(region.lattice).ln_count
    ln_g, replicates = ln_g + ln_top, replicates + ln_top
    errors = jackknife_error(replicates)
    errors[errors < 1e-12] = np.nan  # blocks that are all alike have not measured anything
    errors[_top_index(pool)] = 0

    n, m = pool.levels.T
    counts = Counts(region, n, m if joint else None, ln_g, errors, replicates=replicates)
    by_n = counts.marginal("N") if joint else counts
    has_headline = not pool.gap if region.boundary == "open" else n[0] == 0
    counts = replace(counts, headline=by_n.level(N=int(n[0])) if has_headline else None)
    counts = replace(counts, checks=_checks(counts))

    problems = _coverage(pool, counts, visits) + problems
    for run in runs:
        own = diagnostics.judge(run) if run.whole_blocks else []
        if not run.finished:
            plan = f" of {run.spec.blocks}" * (run.spec.mcs is not None)
            own.append(Problem("unfinished", f"The run is unfinished, and only its {run.whole_blocks}{plan} whole "
                               "blocks count; give `tatami run` again to go on."))  # fmt: skip
        problems += [Problem(code, f"{run.name}: " * (len(runs) > 1) + message) for code, message in own]
    return replace(counts, finished=all(run.finished for run in runs), warnings=tuple(problems))


def _top_index(pool: Pool) -> int:
    n_range, m_range = pool.runs[0].record.ranges
    return int(np.searchsorted(pool.keys, (n_range - 1) * m_range))


def _solve(pool: Pool) -> tuple[Floats, Floats, Floats, list[Problem]]:
    """ln g with the top level at 0; its replicates; the pooled counts [block, level]; and any weak link."""
    top, problems = _top_index(pool), []
    parts = []
    for ensembles, counts in pool.batches():
        solution = Solution(ensembles, pool.levels, counts)
        link = solution.weakest_link()
        if link and link[0] < _LEAST_SHARED_SAMPLES:
            message = (
                f"The histograms at {name_rung(link[1][0])} and {name_rung(link[1][1])} share only about "
                f"{link[0]:.0f} samples; add rungs between them, or run longer."
            )
            problems = [Problem("weak_overlap", message)]
        pooled = counts.sum(0)
        with np.errstate(divide="ignore", invalid="ignore"):
            # Scaled so that g(top) = 1, the exposures of independent batches add up, as their histograms do.
            whole, partial = solution.ln_exposures()
            whole += np.log(pooled[top]) - whole[top]
            partial += (np.log(pooled[top] - counts[:, top]) - partial[:, top])[:, None]
            parts.append((counts, whole, partial))
            if len(parts) == 2:
                (a, b, c), (x, y, z) = parts
                parts = [(a + x, np.logaddexp(b, y), np.logaddexp(c, z))]

    counts, whole, replicates = parts[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        ln_g = np.log(counts.sum(0)) - whole
        ln_g[top] = 0
        pooled = counts.sum(0)
        for row, block in zip(replicates, counts, strict=True):
            row[:] = np.log(pooled - block) - row
        # Weights for blocks of unequal size (Busing et al. 1999); they are 1 for equal ones.
        share = counts.sum(1) / counts.sum()
        weights = np.sqrt((1 - share) * len(share) / max(len(share) - 1, 1))
        replicates = ln_g + (replicates - ln_g) * weights[:, None]
    replicates[:, top] = 0
    return ln_g, replicates, counts, problems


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


def _coverage(pool: Pool, counts: Counts, visits: Floats) -> list[Problem]:
    """Faults in what the samples cover. `visits` is [block, level]."""
    assert counts.N is not None
    problems = []
    if pool.gap:
        message = f"The levels beyond a gap have no count, for {pool.gap}; add rungs there, or leave out [ladder]."
        problems.append(Problem("gap", message))
    elif counts.headline is None:
        message = (
            f"N = 0 was never visited (the lowest was {counts.N[0]}), so there is no count of tatami tilings; "
            "extend the ladder to larger beta, run longer, or leave out [ladder]."
        )
        problems.append(Problem("zero_not_visited", message))

    blocks = len(visits) // (pool.runs[0].record.plan.parts if pool.by_segment else 1)
    if blocks < diagnostics.LEAST_BLOCKS and len(counts.N) > 1:
        message = f"Error bars from {blocks} blocks are themselves uncertain; use {diagnostics.LEAST_BLOCKS} or more."
        problems.append(Problem("few_blocks", message))
    ends = {"lowest level": visits[:, counts.N[0] == counts.N].sum(1)} if counts.headline else {}
    for name, seen in (ends | {"top level, which normalises the counts,": visits[:, _top_index(pool)]}).items():
        # The number of equal blocks that would hold the visits as unevenly as these do.
        rate = seen / visits.sum(1)
        if rate.sum() ** 2 / (rate**2).sum() < 0.6 * blocks:
            message = f"The {name} was visited too rarely; extend the ladder at that end, or run longer."
            problems.append(Problem("rare_end", message))

    for check in counts.checks:
        if "Nmax" in check.name and abs(check.sigmas or 0) > 5:
            message = (
                f"{check.name} is {abs(check.sigmas or 0):.0f} standard errors from its exact value; "
                "start again with a longer warm-up and longer blocks."
            )
            problems.append(Problem("top_check", message))
    return problems
