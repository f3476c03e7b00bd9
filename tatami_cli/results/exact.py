"""Counts of tilings that are known exactly, as whole numbers."""

from dataclasses import dataclass, replace
from math import log

import numpy as np

from tatami_cli.model.region import Region
from tatami_cli.results.counts import Counts, IntegerCounts, Level, exact_level
from tatami_cli.results.tables import Record
from tatami_cli.support.arrays import Integers

# A sequence over sizes needs rows of zeros above a small region's highest N. At most this many are written, since a
# huge --max-n only means "all". It was set by judgement.
_MOST_ZEROS = 130


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExactCounts(Counts):
    """Exact counts of tilings have no errors, and `integers` holds them as whole numbers.

    If `max_n` is set, only the levels up to that N were counted. If `monomers` is set, only the tilings with that many
    monomers were.
    """

    max_n: int | None = None
    monomers: int | None = None

    def _finish_sums(self, order: Integers, starts: Integers) -> "ExactCounts":
        integers = tuple(np.add.reduceat(np.array(self.integers, object)[order], starts))
        return replace(self, ln_g_err=np.zeros(len(starts)), integers=integers)

    def _known_to_be_empty(self) -> frozenset[int]:
        """Return every level that was counted, since one of those has no tiling if it has no entry."""
        last = self.region.m_max if self.N is None else self.region.lattice.n_max
        return frozenset(range(1 + (self.max_n if self.max_n is not None and self.is_cut else last)))

    def known_at(self, level: Level) -> Level | None:
        if self.max_n is not None and (level.N or 0) > self.max_n:
            return None
        return super().known_at(level) or exact_level(0)

    def rows(self) -> list[Record]:
        return super().rows() if self.monomers is None else self.rows_with_zeros()

    def rows_with_zeros(self) -> list[Record]:
        """Return the rows, with one of g = 0 for each N up to `max_n` that has no tiling, so that none is skipped."""
        rows = super().rows()
        if self.max_n is None:
            return rows
        zero: Record = {"ln_g": None, "ln_g_err": 0.0, "g": "0"}
        if self.M is not None:
            zero = {"M": None if self.monomers is None else self.region.dimers_beside(self.monomers)} | zero
        last = self.max_n if self.max_n <= _MOST_ZEROS else min(self.max_n, self.region.lattice.n_max + _MOST_ZEROS)
        missing = set(range(last + 1)) - {row["N"] for row in rows}
        return sorted([*rows, *({"N": n} | zero for n in missing)], key=lambda row: row["N"])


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
