"""Do the samples cover all that the counts rest on?"""

from collections.abc import Iterator

import numpy as np

from tatami_cli.analysis.diagnostics import LEAST_BLOCKS, as_normal
from tatami_cli.analysis.pool import Pool, name_rung
from tatami_cli.analysis.wham import Link
from tatami_cli.model.counts import Counts, Problem
from tatami_cli.model.ladder import Floats

_LEAST_SAMPLES = 20
_TOP_SIGMAS = 3.8  # as a normal deviate: 5 standard errors from 16 blocks


def _effective_number(weights: Floats) -> float:
    """How many equal weights are as good as these."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def judge(pool: Pool, counts: Counts, visits: Floats, links: list[Link]) -> Iterator[Problem]:
    """`visits` is [block, level]."""
    yield from _reach(pool, counts)
    if counts.M is not None:
        yield from _sides(pool)
    if links and (link := min(links, key=lambda link: link.samples)).samples < _LEAST_SAMPLES:
        yield Problem(
            "weak_overlap",
            f"The histograms at {name_rung(link.couplings[0])} and {name_rung(link.couplings[1])} share only about "
            f"{link.samples:.0f} samples; add rungs between them, or run longer.",
        )
    if pool.runs[0].record.ranges != (1, 1):
        yield from _evenness(pool, counts, visits)
    for check in counts.checks:
        off = abs(check.sigmas or 0)
        if "Nmax" in check.name and off and as_normal(off, len(visits) - 1) > _TOP_SIGMAS:
            yield Problem(
                "top_check",
                f"{check.name} is {off:.0f} standard errors from its exact value; "
                "start again with a longer warm-up and longer blocks.",
            )


def _reach(pool: Pool, counts: Counts) -> Iterator[Problem]:
    if pool.gap:
        message = f"The levels beyond a gap have no count, for {pool.gap}; add rungs there, or leave out [ladder]."
        yield Problem("gap", message)
    elif counts.headline is None:
        yield Problem(
            "zero_not_visited",
            f"N = 0 was never visited (the lowest was {pool.levels[0, 0]}), so there is no count of tatami tilings; "
            "extend the ladder to larger beta, run longer, or leave out [ladder].",
        )


def _sides(pool: Pool) -> Iterator[Problem]:
    """A sum over M is made of the cells that are common at J_d = 0, and one over N of those at beta = 0."""
    beta, j_d = np.concatenate([run.ladder.couplings[tied] for run, tied in zip(pool.runs, pool.tied, strict=True)]).T
    for values, name, sums, table in [
        (j_d, "J_d", "M, the headline too,", "ladder.dimers"),
        (beta, "beta", "N", "ladder"),
    ]:
        if values.min() > 0 or values.max() < 0:
            yield Problem(
                "one_sided",
                f"The connected couplings {name} all have one sign, so sums over {sums} may lack their largest terms; "
                f"extend [{table}] to {name} = 0, or leave it out.",
            )


def _evenness(pool: Pool, counts: Counts, visits: Floats) -> Iterator[Problem]:
    visits = visits[visits.any(1)]  # a run that lies wholly beyond a gap leaves empty blocks
    sizes = visits.sum(1)
    blocks = _effective_number(sizes) / (pool.runs[0].record.plan.parts if pool.by_segment else 1)
    if round(blocks) < LEAST_BLOCKS:
        message = f"Error bars that rest on {blocks:.0f} blocks are themselves uncertain; use {LEAST_BLOCKS} or more."
        yield Problem("few_blocks", message)

    ends = {"top level, which normalises the counts,": np.array([pool.top])}
    if counts.headline:
        ends["lowest level"] = np.flatnonzero(counts.N == counts.headline.N)
    for name, cells in ends.items():
        g, seen = np.exp(counts.ln_g[cells] - counts.ln_g[cells].max()), visits[:, cells].sum(0)
        samples = g.sum() ** 2 / (g**2 / seen).sum()  # each visit weighs g / seen in the count
        rates = visits[:, cells] @ (g / seen) / sizes
        if samples < _LEAST_SAMPLES or _effective_number(rates) < 0.6 * min(
            blocks, *(r.whole_blocks for r in pool.runs)
        ):
            yield Problem(
                "rare_end", f"The {name} was visited too rarely; extend the ladder at that end, or run longer."
            )
