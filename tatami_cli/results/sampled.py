"""Counts of tilings that Monte Carlo runs have estimated, and their comparison with counts that are known."""

from dataclasses import dataclass, field, replace
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.results.ceilings import Ceilings, is_whole
from tatami_cli.results.counts import Check, CheckKind, Counts, EstimatedCounts, Level
from tatami_cli.results.replicates import level_errors
from tatami_cli.results.tables import Record
from tatami_cli.results.warnings import Code, ResultWarning
from tatami_cli.support.arrays import Flags, Floats, Integers
from tatami_cli.support.errors import InputError, counted

_COMPARISON_COLUMNS = ["exact_ln_g", "exact_g", "sigmas"]


class Agreement(NamedTuple):
    """This record says how well the counts g from a Monte Carlo run agree with a known table of counts.

    A level is one value of N, of M or of (N, M). `shared` is the number of levels at which both have a count,
    and `impossible` the number at which the run has one but the table has no tiling. The Monte Carlo counts are
    off by `rms_sigmas` standard errors in the root mean square, and by `most_sigmas` at most. Those from tensor
    contractions are off by at most `most_bounds` times their error bounds. Each of these three is None if there
    is no count of its kind.
    """

    shared: int
    impossible: int
    rms_sigmas: float | None
    most_sigmas: float | None
    most_bounds: float | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SampledCounts(EstimatedCounts):
    """This result holds counts of tilings from Monte Carlo runs. Some may be contracted or exact, as `methods` says.

    checks         Each compares an estimate with a count that is known.
    contracted     This flags the entries that come from a tensor contraction.
    exact_levels   The samples are fitted to this many exact counts, as well as to contracted values of ln Z.
    free_headline  If they are fitted to either, this is their g at the lowest N if normalised at Nmax alone.
    ceilings       These are upper estimates of ln g where no count is reported.
    sampled        This array [coupling, (lowest, highest)] is the range of beta and of J_d that the runs cover.
    is_normalised  If this is false, ln_g is known only up to a constant, which is enough for most of `thermo`.
    pooled_runs    The samples come from this many runs. It is 0 if that is not known, as for counts from JSON.
    level_means    Each moment of the order parameter, or of M, has its means, as [estimate or replicate, N].
    compared_with  The user has asked to see these counts beside the estimates. Both are split alike by N and M.
    """

    checks: tuple[Check, ...] = ()
    contracted: Flags | None = None
    exact_levels: int = 0
    free_headline: Level | None = None
    ceilings: Ceilings | None = None
    sampled: Floats | None = None
    is_normalised: bool = True
    pooled_runs: int = 0
    level_means: dict[str, Floats] = field(default_factory=dict)
    compared_with: Counts | None = None

    def _inexact_methods(self) -> NDArray[np.str_] | str:
        return "sampled" if self.contracted is None else np.where(self.contracted, "contraction", "sampled")

    @property
    def left_out(self) -> list[tuple[int, int]]:
        """List the first and the last N (or M) of each range for which no count is reported.

        A range is omitted if the run's upper estimates of the missing counts show that it has no tiling.
        """
        gaps = super().left_out
        if self.ceilings is None or len(self.split_by) == 2:
            return gaps
        possible = np.unique(self.ceilings.m if self.N is None else self.ceilings.n)
        return [gap for gap in gaps if np.diff(np.searchsorted(possible, [gap[0], gap[1] + 1])).item()]

    @property
    def fails_its_cold_check(self) -> bool:
        return any(warning.code == Code.ANCHOR_CHECK for warning in self.warnings)

    def only(self, chosen: Flags | Integers) -> "SampledCounts":
        """Return the same estimate with only the chosen levels, which are given by flags or by their indices."""
        n, m = (None if each is None else each[chosen] for each in (self.N, self.M))
        contracted = None if self.contracted is None else self.contracted[chosen]
        replicates = None if self.replicates is None else self.replicates[:, chosen]
        ln_g, errors = self.ln_g[chosen], self.ln_g_err[chosen]
        return replace(self, N=n, M=m, ln_g=ln_g, ln_g_err=errors, replicates=replicates, contracted=contracted)

    def require_replicates(self) -> Floats:
        if self.replicates is None:
            raise InputError("this needs the blocks of a run's file, which a result in JSON does not have")
        return self.replicates

    def _finish_sums(self, order: Integers, starts: Integers) -> "SampledCounts":
        with np.errstate(invalid="ignore"):
            replicates = np.logaddexp.reduceat(self.require_replicates()[:, order], starts, axis=1)
        known = np.logical_and.reduceat(self.ln_g_err[order] == 0, starts)
        return replace(self, ln_g_err=level_errors(replicates, known), replicates=replicates)._without_partial_sums()

    def _without_partial_sums(self) -> "SampledCounts":
        """Return this marginal, g(N) or g(M), without the sums whose largest terms may be missing from g(N,M).

        A warning is added if any sum is left out.
        """
        if self.ceilings is None:
            return self
        values, index = (self.M, self.ceilings.m) if self.N is None else (self.N, self.ceilings.n)
        assert values is not None
        ln_lacking = np.full(max(index.max(initial=0), values[-1]) + 1, -inf)
        np.logaddexp.at(ln_lacking, index, self.ceilings.ln_g)
        is_given = is_whole(np.logaddexp(0, ln_lacking[values] - self.ln_g), self.ln_g_err)
        ln_lacking[values] = np.where(is_given, -inf, np.logaddexp(ln_lacking[values], self.ln_g))
        lacking = np.flatnonzero(ln_lacking > -inf)
        n, m = (0 * lacking, lacking) if self.N is None else (lacking, 0 * lacking)
        kept, summed = ("M", "N") if self.N is None else ("N", "M")
        warning = ResultWarning(
            Code.UNSEEN_LEVELS,
            f"At {counted(int(np.sum(~is_given)), 'value')} of {kept}, the sum over {summed} may lack its largest "
            "terms, and is withheld; run longer, or start a new run without [ladder].",
        )
        return replace(
            self.only(is_given),
            ceilings=Ceilings(n, m, ln_lacking[lacking]),
            empty_levels=frozenset() if self.N is None else self.empty_levels,
            warnings=(*self.warnings, *[warning] * (not is_given.all())),
        )

    def comparison(self, level: Level) -> Check | None:
        """Return a `Check` that pairs the estimated count `level` with the known count at the same N and M.

        The known counts are those that the user gave for comparison, in `compared_with`. Return None if there is no
        such count.
        """
        known = self.compared_with.known_at(level) if self.compared_with else None
        return known and Check(CheckKind.GIVEN, "", level, known)

    def agreement(self) -> Agreement:
        """Return how well these estimates agree with the known counts that the user gave in `compared_with`.

        The result has the number of counts compared, and their root-mean-square and largest deviations in units of
        their errors.
        """
        pairs = zip(self.methods, map(self.comparison, self.levels), strict=True)
        checks = [(method, check) for method, check in pairs if check]
        impossible = sum(check.known.integer == 0 for _, check in checks)
        sampled, contracted = (
            [abs(check.sigmas) for method, check in checks if method == wanted and check.sigmas is not None]
            for wanted in ("sampled", "contraction")
        )
        rms = float(np.sqrt(np.mean(np.square(sampled)))) if sampled else None
        return Agreement(
            len(checks) - impossible, impossible, rms, max(sampled, default=None), max(contracted, default=None)
        )

    def column_names(self) -> list[str]:
        *first, method = super().column_names()
        compared = _COMPARISON_COLUMNS if self.compared_with else []
        return [*first, *compared, *(["dimer_beta"] if self.dimer_beta else []), method]

    def rows(self) -> list[Record]:
        # A table of weighted sums says so in every row, since a CSV has no other place for it.
        rows = [row | {"dimer_beta": self.dimer_beta} for row in super().rows()] if self.dimer_beta else super().rows()
        if not self.compared_with:
            return rows
        return [row | _compared(self.comparison(each)) for row, each in zip(rows, self.levels, strict=True)]

    def document(self) -> Record:
        return super().document() | {
            "headline_without_anchors": self.free_headline and self.free_headline.row(),
            "checks": [check.record() for check in self.checks],
        }


def _compared(check: Check | None) -> Record:
    """Return the columns `exact_ln_g`, `exact_g` and `sigmas` for the row of one estimated count.

    They give the known count with which `check` compares it, and the deviation in standard errors. All are None
    if there is no `check`.
    """
    if check is None:
        return dict.fromkeys(_COMPARISON_COLUMNS)
    ln_g = None if check.known.integer == 0 else check.known.ln_g
    return {"exact_ln_g": ln_g, "exact_g": check.known.g_text, "sigmas": check.sigmas}
