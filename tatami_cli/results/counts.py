"""The density of states g(N) or g(N,M): what exact, contracted and sampled counts have in common.

N is the number of points where four tiles meet, and M the number of dimers. A level is one value of N, or one pair
(N, M). The three kinds of counts are in `exact.py`, `contracted.py` and `sampled.py` beside this file.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise
from math import exp, floor, hypot, inf, isnan, log
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.region import Region
from tatami_cli.results.anchor import Anchor
from tatami_cli.results.ceilings import Ceilings
from tatami_cli.results.tables import Record, Table, as_table, warning_records
from tatami_cli.results.warnings import ResultWarning
from tatami_cli.support.arrays import Floats, Integers
from tatami_cli.support.errors import JOINT_CURE, InputError
from tatami_cli.support.version import __version__

# These are whole counts by (N, M). M is 0 throughout if the counts are not split by it.
IntegerCounts = dict[tuple[int, int], int]
COUNT_COLUMNS = ["ln_g", "ln_g_err", "g"]

_Kind = TypeVar("_Kind", bound="Counts")


class Level(NamedTuple):
    """This is the number of tilings at one value of N, of M, or of both, held as ln g with its error.

    N or M is None if the count is summed over it. `integer` is the count itself, if that is known exactly.
    """

    N: int | None
    M: int | None
    ln_g: float
    ln_g_err: float | None
    integer: int | None = None

    def __repr__(self) -> str:
        integer = None if self.integer is None else digits(self.integer)
        return f"Level(N={self.N}, M={self.M}, ln_g={self.ln_g}, ln_g_err={self.ln_g_err}, integer={integer})"

    @property
    def g_text(self) -> str:
        """This is the count as text for CSV and JSON, since it may pass the range of a double."""
        return "{}e{}".format(*scientific(self.ln_g, 15)) if self.integer is None else digits(self.integer)

    def row(self) -> Record:
        """Return this level as a row of CSV or JSON."""
        place = {name: value for name, value in (("N", self.N), ("M", self.M)) if value is not None}
        return {**place, "ln_g": self.ln_g, "ln_g_err": self.ln_g_err, "g": self.g_text}


def logarithms(counts: dict[int, int]) -> dict[int, float]:
    return {n: log(count) if count else -inf for n, count in counts.items()}


def at_dimer_beta(dimer_beta: float) -> str:
    """Return the words that follow the name of a region to say its J_d, or none if that is 0."""
    return f" at J_d = {dimer_beta:g}" if dimer_beta else ""


def digits(integer: int) -> str:
    """Write an integer in decimal, even if it has more than the 4,300 digits that `str` allows."""
    return format(Decimal(integer), "f")


def scientific(ln_value: float, decimals: int) -> tuple[str, int]:
    """Return the mantissa, as text, and the power of ten of the number whose natural logarithm is given."""
    power = floor(ln_value / log(10))
    mantissa, _, carry = f"{exp(ln_value - power * log(10)):.{decimals}e}".partition("e")
    return mantissa, power + int(carry)


def exact_level(count: int) -> Level:
    """Return a `Level`, the record of one count, for an exactly known integer. Its fields N and M are None."""
    return Level(None, None, log(count) if count else -inf, 0, count)


def weighted_level(ln_sum: float) -> Level:
    """Return a `Level`, the record of one count, for an exactly known sum of weights whose logarithm is `ln_sum`.

    Its fields N and M are None, and so is `integer`, since such a sum is no whole number.
    """
    return Level(None, None, ln_sum, 0)


class CheckKind(Enum):
    """This says where the known count comes from with which an estimate is compared.

    BELOW_TOP is the exact g(Nmax - 1), next to g(Nmax), which normalises the estimate. CLOSED_FORM is a
    formula, EXACT was counted exactly by the run, and GIVEN comes from a file that the user has named for
    comparison.
    """

    BELOW_TOP = auto()
    CLOSED_FORM = auto()
    EXACT = auto()
    GIVEN = auto()


class Check(NamedTuple):
    """A check sets an estimated count beside the known one. `estimate` is None if the run does not give that level."""

    kind: CheckKind
    name: str
    estimate: Level | None
    known: Level

    @property
    def sigmas(self) -> float | None:
        """The estimate is off by this many standard errors. A contraction's bound is treated as one such error."""
        if self.estimate is None or not self.estimate.ln_g_err or self.known.integer == 0:
            return None
        return (self.estimate.ln_g - self.known.ln_g) / hypot(self.estimate.ln_g_err, self.known.ln_g_err or 0)

    def record(self) -> Record:
        estimate = self.estimate and self.estimate.row()
        return {"name": self.name, "estimate": estimate, "exact_g": self.known.g_text, "sigmas": self.sigmas}


@dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """Counts are the numbers of tilings g(N) or g(N,M), as arrays by level, ascending in N and then in M.

    N, M        These are the levels. One that is summed over is None.
    ln_g        This is the natural logarithm of each count.
    ln_g_err    This is its standard error, or a contraction's bound, or 0 if the count is exact.
    methods     Each level is "exact", "contraction" or "sampled".
    replicates  This array [block, level] has ln_g with one block left out, for `jackknife_error`; or None if exact.
    integers    These are the counts themselves if all are exact, and else None.
    headline    This is the count at N = 0, or else at the lowest N, summed over M. It is None if it is not given.
    left_out    This lists the first and the last of each stretch of levels that is not given, and may have tilings.
    anchors     These are the values of ln Z from contractions on which the counts rest.
    cold_check  This names the second method that has checked the lowest levels: "exact", "contraction" or None.
    dimer_beta  This is the J_d of a run. Unless it is 0, each g(N) is the sum over M of g(N,M) exp(-J_d M).

    `region`, `finished`, `warnings`, `level`, `marginal`, `table` and `document` are public too, and no other names.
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
    anchors: tuple[Anchor, ...] = ()
    cold_check: str | None = None
    dimer_beta: float = 0.0

    # An analysis may ask these of any counts. Only `ExactCounts` can set the first two, and `SampledCounts` the others.
    max_n: int | None = field(default=None, init=False)
    monomers: int | None = field(default=None, init=False)
    ceilings: Ceilings | None = field(default=None, init=False)
    sampled: Floats | None = field(default=None, init=False)
    is_normalised: bool = field(default=True, init=False)
    pooled_runs: int = field(default=0, init=False)
    level_means: dict[str, Floats] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return f"<Counts of {len(self.ln_g):,} levels: {self.region}{at_dimer_beta(self.dimer_beta)}>"

    @property
    def split_by(self) -> list[str]:
        """This lists the numbers by which the counts are split: ["N"], ["M"] or ["N", "M"]."""
        return [name for name in "NM" if getattr(self, name) is not None]

    @property
    def is_cut(self) -> bool:
        """This is true if the table stops below the region's highest possible N, because the user set `max_n`."""
        return self.max_n is not None and self.max_n < self.region.lattice.n_max

    @cached_property
    def methods(self) -> NDArray[np.str_]:
        return np.where(self.ln_g_err == 0, "exact", self._inexact_methods())

    def _inexact_methods(self) -> NDArray[np.str_] | str:
        """Return how the counts that are not exact were obtained, which in this base class is "contraction".

        A subclass may return another name for all of them, or an array with one name for each count.
        """
        return "contraction"

    @property
    def left_out(self) -> list[tuple[int, int]]:
        """List the first and the last N of each stretch that has no entry, and is not known to be empty.

        For g(M) they are values of M. For g(N,M) they are the N whose sums over M are not given.
        """
        if self.N is not None and self.M is not None:
            return self.marginal("N").left_out
        own, last = (self.M, self.region.m_max) if self.N is None else (self.N, self.region.lattice.n_max)
        assert own is not None
        ends = [-1, *sorted({*own.tolist(), *self._known_to_be_empty()}), last + 1]
        return [(below + 1, above - 1) for below, above in pairwise(ends) if above - below > 1]

    def _known_to_be_empty(self) -> frozenset[int]:
        return frozenset()

    def marginal(self: _Kind, keep: str) -> _Kind:
        """Return g(N), summed over M, if `keep` is "N"; or g(M), summed over N, if it is "M"."""
        if keep not in ("N", "M"):
            raise InputError(f'a marginal keeps "N" or "M", not {keep!r}')
        kept = self.N if keep == "N" else self.M
        if kept is None:
            cure = f"; {JOINT_CURE}" if keep == "M" else ""
            raise InputError(f"these counts are not split by {keep}{cure}")
        if self.split_by == [keep]:
            return self
        if keep == "M" and self.is_cut:
            raise InputError(f"these counts have only N <= {self.max_n}, and a sum over N needs the whole table")
        order = np.argsort(kept, kind="stable")
        values, starts = np.unique(kept[order], return_index=True)
        summed = replace(self, N=values, M=None) if keep == "N" else replace(self, N=None, M=values)
        if not values.size:
            return summed
        return replace(summed, ln_g=np.logaddexp.reduceat(self.ln_g[order], starts))._finish_sums(order, starts)

    def weighted(self, dimer_beta: float) -> "Counts":
        """Return the sums over M of g(N,M) exp(-J_d M) of an exact joint table, which a run at that J_d estimates."""
        assert self.N is not None and self.M is not None and self.integers is not None
        n, starts = np.unique(self.N, return_index=True)
        ln_g = np.logaddexp.reduceat(self.ln_g - dimer_beta * self.M, starts) if n.size else self.ln_g
        return replace(
            self, N=n, M=None, ln_g=ln_g, ln_g_err=np.zeros(len(n)), headline=None, integers=None, dimer_beta=dimer_beta
        )

    def _finish_sums(self: _Kind, order: Integers, starts: Integers) -> _Kind:
        """Return this marginal, g(N) or g(M), with its errors and other arrays computed from those of g(N,M).

        Its N, M and ln_g are already summed. `order` sorts the entries of g(N,M) by the variable that is kept, and
        the terms of each sum then begin at one of the `starts`. A subclass that can hold g(N,M) must define this.
        """
        raise NotImplementedError

    @cached_property
    def levels(self) -> list[Level]:
        """This list has one `Level` for each count in the table: a record of its N, M, ln g and error."""
        return [self._level_at(index) for index in range(len(self.ln_g))]

    @cached_property
    def by_place(self) -> dict[tuple[int | None, int | None], Level]:
        return {(level.N, level.M): level for level in self.levels}

    def level(self, N: int | None = None, M: int | None = None) -> Level | None:
        """Return the count at one level, or None if it has no entry. If N or M is not named, it is summed over."""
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
        error, integer = float(self.ln_g_err[index]), self.integers[index] if self.integers else None
        return Level(n, m, float(self.ln_g[index]), None if isnan(error) else error, integer)

    def known_at(self, level: Level) -> Level | None:
        """Return this table's count at the same N and M as `level`, which is an entry of another table.

        Return None if this table does not know that count.
        """
        return self.by_place.get((level.N, level.M))

    def column_names(self) -> list[str]:
        return [*self.split_by, *COUNT_COLUMNS]

    def rows(self) -> list[Record]:
        """Return the rows of the CSV and of the JSON, one for each level."""
        return [level.row() for level in self.levels]

    def table(self) -> Table:
        """Return the columns of the CSV by name, as `pandas.DataFrame` takes them. The counts in `g` are text."""
        return as_table(self.rows(), self.column_names())

    def document(self) -> Record:
        """Return what the command prints with `--format json`."""
        sums = [level.row() for level in self.marginal("N").levels] if len(self.split_by) == 2 else None
        return {
            "tatami_version": __version__,
            "region": self.region.as_section(),
            "dimer_beta": self.dimer_beta,
            "finished": self.finished,
            "exact": self.integers is not None,
            "max_n": self.max_n,
            "monomers": self.monomers,
            "headline": self.headline and self.headline.row(),
            "anchors": [{"beta": each.beta, "ln_Z": each.ln_z, "ln_Z_err": each.ln_z_err} for each in self.anchors],
            "headline_without_anchors": None,
            "cold_check": self.cold_check,
            "warnings": warning_records(self.warnings),
            "checks": [],
            "rows": self.rows(),
        } | ({} if sums is None else {"marginal_N": sums})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EstimatedCounts(Counts):
    """Contracted and sampled counts share this base: their levels have errors, and some levels may be left out.

    `empty_levels` are the N that are known to have no tiling. `some_integers` has the count of each N that is exact.
    """

    empty_levels: frozenset[int] = frozenset()
    some_integers: Mapping[int, int] = field(default_factory=dict)

    def _known_to_be_empty(self) -> frozenset[int]:
        return self.empty_levels

    def _level_at(self, index: int) -> Level:
        level = super()._level_at(index)
        return level._replace(integer=None if level.N is None else self.some_integers.get(level.N))

    def column_names(self) -> list[str]:
        return [*super().column_names(), "method"]

    def rows(self) -> list[Record]:
        return [row | {"method": method} for row, method in zip(super().rows(), self.methods.tolist(), strict=True)]

    def document(self) -> Record:
        document: Record = super().document() | {"left_out": self.left_out}
        if self.headline and self.headline.ln_g_err == 0:
            document["headline"]["method"] = "exact"
        elif self.headline:
            is_contracted = self.N is not None and self.methods[0] == "contraction"
            document["headline"]["method"] = "contraction" if is_contracted else "sampled"
        return document
