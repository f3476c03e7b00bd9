"""The one place that decides which values of a run are given. All others are withheld.

A warning says what is wrong with the samples, and `faults` says which levels that spoils. Exact and contracted levels
owe nothing to the samples, and always stand. Every level that is withheld, or that lies just beyond those that were
seen, gets a ceiling. A later sum over levels, as in a marginal or in `thermo`, is given only if it could do without
those.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf, log
from typing import NamedTuple

import numpy as np

from tatami_cli.model.couplings import DISORDERED_BETA, Axis
from tatami_cli.montecarlo.records.references import References
from tatami_cli.results.ceilings import Ceilings
from tatami_cli.results.counts import Counts, exact_level
from tatami_cli.results.faults import Spoilt, spoilt_by
from tatami_cli.results.replicates import BLOCKS_FOR_BOUNDS, replicates_of_bounds
from tatami_cli.results.warnings import Code, ResultWarning
from tatami_cli.support.arrays import Flags, Floats, Integers

# These were set with scripts/surveys/poor_runs.py.
_ROUGH_ERROR = 0.15  # of ln g; whatever rests on the 20 samples that bring a warning has a larger one
_FEWEST_BLOCKS = 3  # in which a level must be seen, as an effective number, for its error to mean something
_UNSEEN_VISITS = 5  # that a level may have been due, and yet have had none; visits come in clusters
_LN_MARGIN = 3  # by which a spoilt ln g may be too low; a missed phase has cost that much
_NEEDLE_RATIO = 100  # times the cells; a lower level with so many times fewer tilings would be a needle


class Seen(NamedTuple):
    """The levels that the samples have met."""

    n: Integers
    m: Integers
    ln_g: Floats  # by the samples
    visits: Floats  # [block, level]


def ceilings_beyond(seen: Seen, counts: Counts) -> Ceilings:
    """The ceilings of the unseen neighbours of the levels that were seen.

    A level is visited g E times on average, where E is the denominator of the histogram equations. So one that was
    never visited has g below a few / E. As ln E is convex, a straight line through two neighbours stays below it.
    Failing a second neighbour, its slope is at least that of the steepest coupling.
    """
    assert counts.sampled is not None
    region, corner = counts.region, np.array([seen.n.min(), seen.m.min()]) - 2
    ln_e = np.full(np.array([seen.n.max(), seen.m.max()]) + 3 - corner, np.nan)
    ln_e[seen.n - corner[0], seen.m - corner[1]] = np.log(seen.visits.sum(axis=0)) - seen.ln_g
    least = np.full(ln_e.shape, np.nan)
    for axis in [Axis.BETA] if counts.M is None else Axis:
        for step, steepest in [(1, -counts.sampled[axis, 1]), (-1, counts.sampled[axis, 0])]:
            beside, further = np.roll(ln_e, step, axis), np.roll(ln_e, 2 * step, axis)
            least = np.fmax(least, beside + np.fmax(beside - further, steepest))
    places = np.argwhere(np.isnan(ln_e) & ~np.isnan(least))
    (n, m), ln_g = (places + corner).T, log(_UNSEEN_VISITS) - least[tuple(places.T)]
    is_possible = (n >= 0) & (n <= region.lattice.n_max) & (ln_g >= (0 if counts.is_normalised else -inf))
    if counts.M is not None:  # A dimer mends at most two faces.
        free = m - region.placed_dimers
        is_possible &= (free >= 0) & (free <= region.lattice.m_max) & (n + 2 * free >= region.lattice.n_max)
    return Ceilings(n, m, ln_g).where(is_possible)


def has_seen_the_lowest(seen: Seen, counts: Counts, counted: Mapping[int, int]) -> bool:
    """Is the lowest level that was seen surely the lowest? It is if all below it were `counted` and have no tiling.

    It is also if a lower one would have been seen as well, with a single tiling or with far fewer than such a level
    ever has. But placed tiles may leave a needle that no replica finds, however much it weighs.
    """
    if all(counted.get(n) == 0 for n in range(seen.n[0])):
        return True
    ceilings = ceilings_beyond(seen, counts)
    ln_below = ceilings.ln_g[ceilings.n < seen.n[0]].max(initial=-inf)
    ln_ratio = np.logaddexp.reduce(seen.ln_g[seen.n == seen.n[0]]) - ln_below
    return bool(ln_ratio > log(_NEEDLE_RATIO * counts.region.cells)) and not _may_hide_a_needle(counts)


def _may_hide_a_needle(counts: Counts) -> bool:
    return bool(counts.region.placed) and counts.region.rim.is_wall


def _ceilings_of_needles(seen: Seen, counts: Counts, counted: Mapping[int, int], lowest_n: int | None) -> Ceilings:
    """The ceilings of the low levels that the samples cannot speak for: those that were `counted`, and any needle."""
    ln_g = {n: log(count) for n, count in counted.items() if count and n not in np.asarray(counts.N)}
    if lowest_n is None and _may_hide_a_needle(counts) and seen.n[0]:
        ln_g.setdefault(seen.n[0] - 1, seen.ln_g[seen.n == seen.n[0]].max() - log(_NEEDLE_RATIO * counts.region.cells))
    n = np.array(list(ln_g) * counts.is_normalised, np.int64)
    return Ceilings(n, np.full(len(n), seen.m[0]), np.array([ln_g[each] for each in n], float))


def given(
    counts: Counts,
    seen: Seen,
    known: References,
    counted: Mapping[int, int],
    lowest_n: int | None,
    samples_the_lowest: bool,
) -> Counts:
    """The part of an estimate that its run supports.

    `known` has the values that may stand in for spoilt ones, and `counted` all exact counts, also those that may not.
    `lowest_n` is the lowest level, if that is sure. Its exact count takes the place of the sampled one, unless the run
    `samples_the_lowest` and supports it.
    """
    assert counts.N is not None
    kinds = set(map(spoilt_by, counts.warnings))
    m = np.zeros_like(counts.N) if counts.M is None else counts.M
    is_sampled = counts.methods == "sampled"
    is_spoilt = is_sampled & _is_spoilt(counts, kinds)
    visits, blocks = _visits_and_blocks(counts.N, m, seen)
    is_given = ~is_spoilt & ~(is_sampled & (np.isnan(counts.ln_g_err) | (blocks < _FEWEST_BLOCKS)))
    takes_known = counts.M is None and counts.is_normalised
    if takes_known and not samples_the_lowest and known.lowest_n == counts.N[0]:
        is_given[0] = not is_sampled[0]
    ln_margins = np.where(is_spoilt, _LN_MARGIN, np.log1p(_UNSEEN_VISITS / visits))
    ceilings = Ceilings(counts.N, m, counts.ln_g + ln_margins).where(~is_given).plus(ceilings_beyond(seen, counts))
    ceilings = ceilings.plus(_ceilings_of_needles(seen, counts, counted, lowest_n))

    kept = counts.only(is_given)
    if takes_known:
        kept = _with_known_levels(kept, known)
        ceilings = ceilings.plus(_ceilings_beside_known(kept, seen))
        assert kept.N is not None
        ceilings = ceilings.where(~np.isin(ceilings.n, [*kept.N, *(n for n, g in known.counts.items() if not g)]))
    kept = replace(
        kept,
        ceilings=ceilings.where(ceilings.n >= (lowest_n or 0)),
        empty_levels=frozenset(range(lowest_n or 0)),
        warnings=tuple(_saying_what_is_withheld(counts.warnings) if is_spoilt.any() else counts.warnings),
    )
    headline = kept.level(N=lowest_n) if lowest_n is not None and counts.is_normalised else None
    if headline is None and counts.M is not None and lowest_n is not None and lowest_n == known.lowest_n:
        headline = exact_level(known.counts[lowest_n])._replace(N=lowest_n)
    stands = headline is not None and counts.headline is not None and bool(headline.ln_g_err)
    checks = [
        check if (at := check.estimate) and kept.level(at.N, at.M) == at else check._replace(estimate=None)
        for check in counts.checks
    ]
    free = counts.free_headline
    is_free_sound = stands and free and free.ln_g_err and (Spoilt.ROUGH not in kinds or free.ln_g_err < _ROUGH_ERROR)
    return replace(kept, headline=headline, checks=tuple(checks), free_headline=free if is_free_sound else None)


def is_order_spoilt(counts: Counts) -> Flags:
    """Flag the levels whose means of the order parameter are spoilt. Those are sampled even at a contracted level."""
    return _is_spoilt(counts, set(map(spoilt_by, counts.warnings)) - {Spoilt.ROUGH})


def as_saved(counts: Counts) -> Counts:
    """The supported part of a run's saved result. Releases up to 1.3 wrote spoilt values beside their warnings."""
    if counts.integers is not None or counts.replicates is not None or counts.ceilings is not None:
        return counts
    kinds = {Spoilt.ALL if warning.code == Code.ONE_SIDED else spoilt_by(warning) for warning in counts.warnings}
    kept = counts.only((counts.methods != "sampled") | ~_is_spoilt(counts, kinds)) if counts.ln_g.size else counts
    return replace(kept, headline=counts.headline and kept.level(N=counts.headline.N))


def _is_spoilt(counts: Counts, kinds: set[Spoilt | None]) -> Flags:
    assert counts.N is not None
    is_spoilt = np.full(len(counts.N), Spoilt.ALL in kinds)
    if Spoilt.COLD in kinds:
        # Up to DISORDERED_BETA, a tiling soon forgets its past, so the levels that are common there are sound.
        likeliest = counts.N[np.argmax(counts.ln_g - DISORDERED_BETA * counts.N)]
        is_spoilt |= likeliest >= counts.N
    if Spoilt.ROUGH in kinds:
        is_spoilt |= ~(counts.ln_g_err < _ROUGH_ERROR)
    return is_spoilt


def _visits_and_blocks(n: Integers, m: Integers, seen: Seen) -> tuple[Floats, Floats]:
    """The visits to each of these levels, and the effective number of blocks that they came in, as Kish defines it.

    A level that was never seen gets those of a neighbour. It is exact or contracted, so they do not matter.
    """
    stride = seen.m.max() + 1
    visits = seen.visits[:, np.searchsorted(seen.n * stride + seen.m, n * stride + m).clip(max=len(seen.n) - 1)]
    return visits.sum(axis=0), visits.sum(axis=0) ** 2 / (visits**2).sum(axis=0)


def _with_known_levels(counts: Counts, known: References) -> Counts:
    """Add the exact and the contracted levels that it lacks."""
    assert counts.N is not None and counts.replicates is not None
    exact = {n: count for n, count in known.counts.items() if count and n not in counts.N}
    contracted = known.levels.where(~np.isin(known.levels.n, [*counts.N, *known.counts]))
    n = np.concatenate([counts.N, list(exact), contracted.n]).astype(np.int64)
    ln_g = np.concatenate([counts.ln_g, [log(count) for count in exact.values()], contracted.ln_g])
    errors = np.concatenate([counts.ln_g_err, np.zeros(len(exact)), contracted.bound])
    is_sampled = np.isin(n, counts.N[counts.methods == "sampled"])
    blocks = len(counts.replicates) if is_sampled.any() else max(len(counts.replicates), BLOCKS_FOR_BOUNDS)
    replicates = ln_g + replicates_of_bounds(n, errors, counts.region.lattice.n_max, blocks)
    if is_sampled.any():
        replicates[:, : len(counts.N)] = counts.replicates
    whole = replace(
        counts, N=n, ln_g=ln_g, ln_g_err=errors, replicates=replicates, contracted=~is_sampled & (errors > 0),
        some_integers={**counts.some_integers, **exact},
        anchors=counts.anchors if is_sampled.any() else (), exact_levels=counts.exact_levels * bool(is_sampled.any()),
    )  # fmt: skip
    return whole.only(np.argsort(n))


def _ceilings_beside_known(counts: Counts, seen: Seen) -> Ceilings:
    """The ceilings beside the levels that are known but were never seen. From one level to the next, a count grows at
    most by the places that a broken face can have, unless the first is a needle."""
    assert counts.N is not None
    is_unseen = ~np.isin(counts.N, seen.n)
    n = np.concatenate([counts.N[is_unseen] - 1, counts.N[is_unseen] + 1])
    ln_g = np.tile(counts.ln_g[is_unseen], 2) + log(_NEEDLE_RATIO * counts.region.cells)
    if counts.region.placed:  # above a needle, only the nearest level that was seen tells anything
        ln_g = np.where(n < seen.n[0], np.maximum(ln_g, seen.ln_g[0]), ln_g)
    return Ceilings(n, 0 * n, ln_g).where((n >= 0) & (n <= counts.region.lattice.n_max))


def _saying_what_is_withheld(warnings: Sequence[ResultWarning]) -> list[ResultWarning]:
    """The first warning of each kind of fault gains a sentence that says so."""
    said, saying = set[Spoilt | None]([None]), []
    for warning in warnings:
        kind = spoilt_by(warning)
        saying.append(
            warning if kind is None or kind in said else warning._replace(message=f"{warning.message} {kind.value}")
        )
        said.add(kind)
    return saying
