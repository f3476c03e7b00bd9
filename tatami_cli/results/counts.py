"""The result of reweighting, of contraction or of exact counting."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise
from math import hypot, inf, isnan, log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.region import Region
from tatami_cli.results.anchor import Anchor
from tatami_cli.results.bounded import Bounded
from tatami_cli.results.ceilings import Ceilings, is_whole
from tatami_cli.results.replicates import BLOCKS_FOR_BOUNDS, level_errors, replicates_of_bounds
from tatami_cli.results.warnings import Code, ResultWarning
from tatami_cli.support.arrays import Flags, Floats, Integers
from tatami_cli.support.errors import JOINT_CURE, InputError, counted

IntegerCounts = dict[tuple[int, int], int]  # by (N, M), with M = 0 throughout unless it is counted


class Level(NamedTuple):
    """One count. N or M is None where it is summed over; `integer` is the count itself, if it is exact."""

    N: int | None
    M: int | None
    ln_g: float
    ln_g_err: float | None
    integer: int | None = None

    def __repr__(self) -> str:
        integer = None if self.integer is None else digits(self.integer)
        return f"Level(N={self.N}, M={self.M}, ln_g={self.ln_g}, ln_g_err={self.ln_g_err}, integer={integer})"


def logarithms(counts: dict[int, int]) -> dict[int, float]:
    return {n: log(count) if count else -inf for n, count in counts.items()}


def digits(integer: int) -> str:
    """Also past the 4,300 digits at which str() refuses."""
    return format(Decimal(integer), "f")


class CheckKind(Enum):
    BELOW_TOP = auto()  # the level next to the one that normalises
    CLOSED_FORM = auto()
    EXACT = auto()  # counted by the run
    GIVEN = auto()  # by the user, to compare with


def exact_level(count: int) -> Level:
    return Level(None, None, log(count) if count else -inf, 0, count)


class Check(NamedTuple):
    """An estimate, if its level was seen, beside the count that is known for it."""

    kind: CheckKind
    name: str
    estimate: Level | None
    known: Level

    @property
    def sigmas(self) -> float | None:
        """The deviation in standard errors. A contraction's bound counts as one."""
        if self.estimate is None or not self.estimate.ln_g_err or self.known.integer == 0:
            return None
        return (self.estimate.ln_g - self.known.ln_g) / hypot(self.estimate.ln_g_err, self.known.ln_g_err or 0)


@dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """g(N) or g(N,M), as arrays with one entry for each level that occurs, ascending in N and then in M.

    N, M        the levels; None for one that is summed over
    ln_g        the natural logarithm of the count
    ln_g_err    its standard error, or a contraction's bound; 0 if exact
    methods     "exact", "contraction" or "sampled"
    replicates  [block, level]: ln_g with one block left out, for `jackknife_error`; None if exact
    integers    the counts themselves, if exact
    headline    the count at N = 0 (on an open region, at the lowest N), summed over M; None if there is none
    left_out    the first and the last of each stretch of levels that is not given, and is not known to be empty

    `region`, `finished`, `warnings`, `anchors`, `cold_check`, `level` and `marginal` are public too, and no others.
    """

    region: Region
    N: Integers | None
    M: Integers | None
    ln_g: Floats
    ln_g_err: Floats
    headline: Level | None = None
    replicates: Floats | None = None
    integers: tuple[int, ...] | None = None
    finished: bool = True
    warnings: tuple[ResultWarning, ...] = ()
    checks: tuple[Check, ...] = ()
    max_n: int | None = None  # exact counts of the levels up to this one only
    monomers: int | None = None  # exact counts of the tilings with so many only
    anchors: tuple[Anchor, ...] = ()  # to which the estimate is held
    cold_check: str | None = None  # "exact" or "contraction": the second method that the cold end was held against
    exact_levels: int = 0  # so many of the lowest were counted, and it is held to them too
    free_headline: Level | None = None  # if it is held to anything: the headline normalised at the top alone
    sampled: Floats | None = None  # [axis, (lowest, highest)]: the couplings on which an estimate rests
    is_normalised: bool = True  # else ln_g is known only up to a constant, which is enough for most of `thermo`
    level_means: dict[str, Floats] = field(default_factory=dict)  # of the moments: [estimate or replicate, level]
    contracted: Flags | None = None  # [level]
    tolerance: float | None = None  # if nothing was sampled: the levels whose bounds pass this are left out
    empty_levels: frozenset[int] = frozenset()  # the N that a whole table has shown to have no tiling
    some_integers: Mapping[int, int] = field(default_factory=dict)  # by N, where only those levels are exact
    ceilings: Ceilings | None = None  # of the levels that a run does not give
    compared_with: "Counts | None" = None  # The user has asked to see these beside it; they are split as it is.

    @cached_property
    def methods(self) -> NDArray[np.str_]:
        inexact = "sampled" if self.contracted is None else np.where(self.contracted, "contraction", "sampled")
        return np.where(self.ln_g_err == 0, "exact", inexact)

    @property
    def is_unsampled_table(self) -> bool:
        """It comes from `contract`, so its errors are bounds, and it may lack levels."""
        return self.tolerance is not None

    @property
    def left_out(self) -> list[tuple[int, int]]:
        """The first and the last N of each stretch that has no entry, and is not known to be empty. For g(M) they are
        values of M. For g(N,M) they are the N whose sums over M are not given."""
        if self.N is not None and self.M is not None:
            return self.marginal("N").left_out
        own, last = (self.M, self.region.m_max) if self.N is None else (self.N, self.region.lattice.n_max)
        assert own is not None
        ends = [-1, *sorted({*own.tolist(), *self.empty_levels}), last + 1]
        gaps = [(below + 1, above - 1) for below, above in pairwise(ends) if above - below > 1]
        if self.ceilings is None:
            return gaps
        possible = np.unique(self.ceilings.m if self.N is None else self.ceilings.n)
        return [gap for gap in gaps if np.diff(np.searchsorted(possible, [gap[0], gap[1] + 1])).item()]

    def only(self, chosen: Flags | Integers) -> "Counts":
        """The same estimate with only these of its levels, which are given by flags or by their indices."""
        n, m = (None if each is None else each[chosen] for each in (self.N, self.M))
        contracted = None if self.contracted is None else self.contracted[chosen]
        replicates = None if self.replicates is None else self.replicates[:, chosen]
        ln_g, errors = self.ln_g[chosen], self.ln_g_err[chosen]
        return replace(self, N=n, M=m, ln_g=ln_g, ln_g_err=errors, replicates=replicates, contracted=contracted)

    def __repr__(self) -> str:
        return f"<Counts of {len(self.ln_g):,} levels: {self.region}>"

    def require_replicates(self) -> Floats:
        if self.replicates is None:
            raise InputError("this needs the blocks of a run's file, which a result in JSON does not have")
        return self.replicates

    def marginal(self, keep: str) -> "Counts":
        """g(N) for `keep` = "N", or g(M) for "M": the sums over the other number."""
        if keep not in ("N", "M"):
            raise InputError(f'a marginal keeps "N" or "M", not {keep!r}')
        kept = self.N if keep == "N" else self.M
        if kept is None:
            cure = f"; {JOINT_CURE}" if keep == "M" else ""
            raise InputError(f"these counts are not split by {keep}{cure}")
        if keep == "N" and self.M is None and self.integers is None:
            return self
        if keep == "M" and self.max_n is not None and self.max_n < self.region.lattice.n_max:
            raise InputError(f"these counts have only N <= {self.max_n}, and a sum over N needs the whole table")
        order = np.argsort(kept, kind="stable")
        values, starts = np.unique(kept[order], return_index=True)
        summed = replace(self, N=values, M=None) if keep == "N" else replace(self, N=None, M=values)
        if not values.size:
            return summed
        ln_g = np.logaddexp.reduceat(self.ln_g[order], starts)
        if self.integers is not None:
            integers = tuple(np.add.reduceat(np.array(self.integers, object)[order], starts))
            return replace(summed, ln_g=ln_g, ln_g_err=np.zeros(len(values)), integers=integers)
        with np.errstate(invalid="ignore"):
            replicates = np.logaddexp.reduceat(self.require_replicates()[:, order], starts, axis=1)
        known = np.logical_and.reduceat(self.ln_g_err[order] == 0, starts)
        summed = replace(summed, ln_g=ln_g, ln_g_err=level_errors(replicates, known), replicates=replicates)
        return summed._without_partial_sums(values) if self.M is not None and self.N is not None else summed

    def _without_partial_sums(self, values: Integers) -> "Counts":
        """Withhold those sums of a marginal, by these values of N or M, that may lack their largest terms."""
        if self.ceilings is None:
            return self
        index = self.ceilings.m if self.N is None else self.ceilings.n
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

    @cached_property
    def levels(self) -> list[Level]:
        """The same, as one value for each level."""
        return [self._level_at(index) for index in range(len(self.ln_g))]

    @cached_property
    def by_place(self) -> dict[tuple[int | None, int | None], Level]:
        return {(level.N, level.M): level for level in self.levels}

    def level(self, N: int | None = None, M: int | None = None) -> Level | None:
        """One count, summed over a number that is not given; None for a level that is not there."""
        if N is None and M is None:
            raise InputError("level() needs N or M")
        if M is None and self.M is not None:
            return self.marginal("N").level(N=N)
        if N is None and self.N is not None:
            return self.marginal("M").level(M=M)
        matches = np.ones(len(self.ln_g), bool)
        for column, value in [(self.N, N), (self.M, M)]:
            if value is not None:
                if column is None:
                    return None
                matches &= column == value
        return self._level_at(int(matches.argmax())) if matches.any() else None

    def _level_at(self, index: int) -> Level:
        n, m = (None if column is None else int(column[index]) for column in (self.N, self.M))
        integer = self.integers[index] if self.integers else self.some_integers.get(-1 if n is None else n)
        error = float(self.ln_g_err[index])
        return Level(n, m, float(self.ln_g[index]), None if isnan(error) else error, integer)


def exact_counts(
    region: Region, g: IntegerCounts, joint: bool, max_n: int | None, monomers: int | None = None
) -> Counts:
    keys = sorted(key for key, count in g.items() if count)
    n, m = np.array(keys, np.int64).reshape(-1, 2).T
    integers = tuple(g[key] for key in keys)
    ln_g = np.array([log(count) for count in integers])
    counts = Counts(region, n, m if joint else None, ln_g, np.zeros(len(keys)), integers=integers, max_n=max_n)
    lowest = keys[0][0] if keys and region.rim.lowest_n is None else 0
    return replace(counts, monomers=monomers, headline=counts.level(N=lowest))


def contracted_counts(
    region: Region, levels: Bounded, tolerance: float, integers: Mapping[int, int], empty: Iterable[int] = ()
) -> Counts:
    """`integers` has the exact ones among them, by N."""
    n, ln_g, bounds = levels
    replicates = ln_g + replicates_of_bounds(n, bounds, region.lattice.n_max, BLOCKS_FOR_BOUNDS)
    counts = Counts(region, n, None, ln_g, bounds, None, replicates, contracted=bounds > 0, some_integers=integers)
    counts = replace(counts, tolerance=tolerance, empty_levels=frozenset(empty))
    has_the_lowest = n.size and set(range(n[0])) <= counts.empty_levels
    return replace(counts, headline=counts.level(N=int(n[0])) if has_the_lowest else None)
