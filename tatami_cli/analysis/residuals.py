"""The differences in ln g between two results for one region, count by count, in units of their errors."""

from math import hypot, isclose
from typing import NamedTuple

import numpy as np

from tatami_cli.results.counts import Counts
from tatami_cli.results.named import Result
from tatami_cli.support.arrays import Flags, Floats, Integers
from tatami_cli.support.errors import InputError


class Residuals(NamedTuple):
    """The differences in ln g between two results, `first` less `second`, in units of their combined error.

    The errors are added in squares. `sigmas` has a residual for each count that both give, and that is not
    exact in both. `places` has the N of those counts, or their M if `axis` is "M". `is_sampled` is false where
    neither count is from Monte Carlo; the unit is then a contraction's error bound, and no standard error.
    `contradictions` is the number of further entries at which two exact counts differ, or at which one result
    has tilings where the other knows that none exist.
    """

    first: Result
    second: Result
    axis: str
    places: Integers
    sigmas: Floats
    is_sampled: Flags
    contradictions: int

    @property
    def rms(self) -> float | None:
        """The root mean square of the differences in ln g between two results, each in units of its error.

        Only counts that at least one result has from Monte Carlo are included. It is None if there are none.
        """
        return float(np.sqrt(np.mean(self.sigmas[self.is_sampled] ** 2))) if self.is_sampled.any() else None


def residuals(first: Result, second: Result) -> Residuals:
    """Return the differences in ln g between two results of one region, in units of their combined error.

    The results are taken to be independent. If only one is split by both N and M, it is summed over the number
    that the other lacks.
    """
    _require_same_tilings(first, second)
    both = _at_one_dimer_beta(first, second), _at_one_dimer_beta(second, first)
    shared = [name for name in both[0].split_by if name in both[1].split_by]
    if not shared:
        raise InputError("one of these results goes by N and the other by M; give two that are split alike")
    one, other = (counts if len(shared) == 2 else counts.marginal(shared[0]) for counts in both)
    sampled = _sampled_places(one) | _sampled_places(other)
    rows, contradictions = [], _impossible(one, other) + _impossible(other, one)
    for place, ours in one.by_place.items():
        if (theirs := other.by_place.get(place)) is None or ours.ln_g_err is None or theirs.ln_g_err is None:
            continue
        if error := hypot(ours.ln_g_err, theirs.ln_g_err):
            rows.append((getattr(ours, shared[0]), (ours.ln_g - theirs.ln_g) / error, place in sampled))
        else:
            contradictions += not isclose(ours.ln_g, theirs.ln_g, abs_tol=1e-9)
    if not rows:
        raise InputError(
            f"{first.source} and {second.source} share no level that has an error, so there are no residuals; give "
            "a run or a contraction as one of them"
        )
    places, sigmas, is_sampled = map(np.array, zip(*rows, strict=True))
    return Residuals(first, second, shared[0], places, sigmas, is_sampled, contradictions)


def _require_same_tilings(first: Result, second: Result) -> None:
    one, other = first.counts.region, second.counts.region
    if one.identity != other.identity:
        raise InputError(
            f"{first.source} and {second.source} hold different regions ({one.beside(other)}; {other.beside(one)}); "
            "residuals need two results of one region"
        )
    for source, counts in (first, second):
        if counts.monomers is not None:
            raise InputError(f"{source} holds only a part of the tilings; count without --monomers")


def _at_one_dimer_beta(result: Result, other: Result) -> Counts:
    """Return the counts of `result` in a form that can be compared with those of `other`, at the same J_d.

    If `other` is at a nonzero J_d, an exact table g(N,M) is weighted by exp(-J_d M). Other counts are returned
    as they are, or refused with InputError if they are not at that nonzero J_d.
    """
    counts, theirs = result.counts, other.counts
    if theirs.dimer_beta and counts.integers is not None and len(counts.split_by) == 2:
        return counts.weighted(theirs.dimer_beta)
    if theirs.dimer_beta not in (0, counts.dimer_beta):
        raise InputError(
            f"{other.source} is at J_d = {theirs.dimer_beta:g}, and {result.source} at {counts.dimer_beta:g}; give two "
            "results of one J_d, or set the run against an exact joint table"
        )
    return counts


def _sampled_places(counts: Counts) -> set[tuple[int | None, int | None]]:
    return {place for place, method in zip(counts.by_place, counts.methods, strict=True) if method == "sampled"}


def _impossible(counts: Counts, other: Counts) -> int:
    """Return how many entries of the table `counts` lie where the `other` result knows that there is no tiling."""
    return sum(known.integer == 0 for known in map(other.known_at, counts.levels) if known)
