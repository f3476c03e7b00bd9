"""Counts of tilings that are known exactly, as whole numbers."""

from collections import Counter
from dataclasses import dataclass, replace
from math import log
from typing import Literal

import numpy as np

from tatami_cli.model.region import Region
from tatami_cli.results.counts import COUNT_COLUMNS, Counts, IntegerCounts, Level, exact_level
from tatami_cli.results.tables import Record
from tatami_cli.support.arrays import Integers
from tatami_cli.support.errors import InputError

# A sequence over sizes needs rows of zeros above a small region's highest N. At most this many are written, since a
# huge --max-n only means "all". It was set by judgement.
_MOST_ZEROS = 130

# Tilings count as one if a symmetry turns them into each other: any symmetry if this is True, or only a rotation.
Distinct = bool | Literal["rotations"]
# These are whole counts by (N, M, flat dimers).
SplitCounts = dict[tuple[int, int, int], int]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExactCounts(Counts):
    """Exact counts of tilings have no errors, and `integers` holds them as whole numbers.

    If `max_n` is set, only the levels up to that N were counted. If `monomers` is set, only the tilings with that many
    monomers were. If `distinct` is True or "rotations", tilings that such a symmetry turns into each other count once.
    """

    max_n: int | None = None
    monomers: int | None = None
    distinct: Distinct = False

    @property
    def by_direction(self) -> bool:
        return False

    @property
    def is_plain(self) -> bool:
        """Tell whether these are the ordinary g(N) or g(N,M), which an analysis needs.

        Counts up to symmetry are not, and nor are those that are split by the direction of the dimers.
        """
        return not (self.distinct or self.by_direction)

    def by_level(self) -> IntegerCounts:
        """Return the counts as a dict from (N, M) to an exact integer. M is 0 if they are not split by it."""
        g: Counter[tuple[int, int]] = Counter()
        for level in self.levels:
            g[level.N or 0, level.M or 0] += level.integer or 0
        return dict(g)

    def place_names(self) -> list[str]:
        """Return the names of the columns, such as "N" and "M", that label each count in a printed table."""
        return self.split_by

    def column_names(self) -> list[str]:
        return [*self.place_names(), *COUNT_COLUMNS]

    def document(self) -> Record:
        return super().document() | {"distinct": self.distinct, "by_direction": self.by_direction}

    def _finish_sums(self, order: Integers, starts: Integers) -> "ExactCounts":
        integers = tuple(np.add.reduceat(np.array(self.integers, object)[order], starts))
        return replace(self, ln_g_err=np.zeros(len(starts)), integers=integers)

    def _known_to_be_empty(self) -> frozenset[int]:
        """Return the values of N, or of M for g(M), at which a missing entry means that there is no tiling.

        For exact counts, those are all the values that the count has covered.
        """
        last = self.region.m_max if self.N is None else self.region.lattice.n_max
        return frozenset(range(1 + (self.max_n if self.max_n is not None and self.is_cut else last)))

    def known_at(self, level: Level) -> Level | None:
        if self.max_n is not None and (level.N or 0) > self.max_n:
            return None
        return super().known_at(level) or exact_level(0)

    def rows(self) -> list[Record]:
        return self._counted_rows() if self.monomers is None else self.rows_with_zeros()

    def _counted_rows(self) -> list[Record]:
        return super().rows()

    def rows_with_zeros(self) -> list[Record]:
        """Return the rows, with one of g = 0 for each N up to `max_n` that has no tiling, so that none is skipped."""
        rows = self._counted_rows()
        if self.max_n is None:
            return rows
        zero: Record = {"ln_g": None, "ln_g_err": 0.0, "g": "0"}
        zero = dict.fromkeys(name for name in self.place_names() if name != "N") | zero
        if self.M is not None and self.monomers is not None:
            zero["M"] = self.region.dimers_beside(self.monomers)
        last = self.max_n if self.max_n <= _MOST_ZEROS else min(self.max_n, self.region.lattice.n_max + _MOST_ZEROS)
        missing = set(range(last + 1)) - {row["N"] for row in rows}
        return sorted([*rows, *({"N": n} | zero for n in missing)], key=lambda row: row["N"])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CountsByDirection(ExactCounts):
    """Exact counts by N, M and the number of horizontal dimers, `flat`. The vertical dimers number `upright`.

    `summed` is the ordinary g(N,M). It supplies the look-up of one count (`level`), the sums over N or M
    (`marginal`), and the main result (`headline`), which is usually g(0).
    """

    flat: Integers
    upright: Integers
    summed: ExactCounts

    @property
    def by_direction(self) -> bool:
        return True

    def place_names(self) -> list[str]:
        return ["N", "M", "flat", "upright"]

    def _counted_rows(self) -> list[Record]:
        entries = zip(self.levels, self.flat.tolist(), self.upright.tolist(), strict=True)
        return [{"N": at.N, "M": at.M, "flat": flat, "upright": upright} | at.row() for at, flat, upright in entries]

    def level(self, N: int | None = None, M: int | None = None) -> Level | None:
        return self.summed.level(N, M)

    def marginal(self, keep: str) -> ExactCounts:  # type: ignore[override]
        return self.summed.marginal(keep)

    def by_flat(self, n: int) -> list[int]:
        """List the counts of the tilings with N = `n` by their number of horizontal dimers.

        The list goes from the fewest that occur to the most, and includes any zeros between.
        """
        g: Counter[int] = Counter()
        for level, flat in zip(self.levels, self.flat.tolist(), strict=True):
            if n == level.N:
                g[flat] += level.integer or 0
        return [g[flat] for flat in range(min(g), max(g) + 1)] if g else []


def not_plain(option: str) -> InputError:
    """Return the error which says that exact counts cannot be analysed, since they are not the ordinary g(N).

    `option` is the name of the option that they were counted with: up to symmetry, or by the dimers' direction.
    """
    return InputError(f"these counts were made with {option}, and so are not the plain g(N); count anew without it")


def require_plain(counts: Counts) -> Counts:
    """Return `counts` unchanged if they are an ordinary g(N), g(M) or g(N,M), and otherwise raise an error.

    An analysis cannot use counts in which symmetric tilings count once, or that are split by dimer direction.
    """
    if isinstance(counts, ExactCounts) and not counts.is_plain:
        raise not_plain("distinct" if counts.distinct else "by_direction")
    return counts


def counts_by_direction(region: Region, g: SplitCounts, max_n: int | None, monomers: int | None) -> CountsByDirection:
    """Build a `CountsByDirection` from `g`, which maps (N, M, horizontal dimers) to an integer count above 0.

    `max_n` and `monomers` record the highest N and the number of monomers to which the count was limited.
    """
    keys = sorted(g)
    sums: Counter[tuple[int, int]] = Counter()
    for key in keys:
        sums[key[:2]] += g[key]
    summed = exact_counts(region, sums, True, max_n, monomers)
    n, m, flat = np.array(keys, np.int64).reshape(-1, 3).T
    integers = tuple(g[key] for key in keys)
    return CountsByDirection(
        region, n, m, np.array([log(count) for count in integers]), np.zeros(len(keys)), summed.headline,
        integers=integers, max_n=max_n, monomers=monomers, flat=flat, upright=m - flat, summed=summed,
    )  # fmt: skip


def exact_counts(
    region: Region, g: IntegerCounts, joint: bool, max_n: int | None, monomers: int | None = None
) -> ExactCounts:
    """Return the result for the whole counts `g`, which are given by (N, M). A level with no tiling gets no entry."""
    keys = sorted(key for key, count in g.items() if count)
    n, m = np.array(keys, np.int64).reshape(-1, 2).T
    integers = tuple(g[key] for key in keys)
    ln_g = np.array([log(count) for count in integers])
    counts = ExactCounts(region, n, m if joint else None, ln_g, np.zeros(len(keys)), integers=integers, max_n=max_n)
    lowest = keys[0][0] if keys and region.rim.lowest_n is None else 0
    return replace(counts, monomers=monomers, headline=counts.level(N=lowest))
