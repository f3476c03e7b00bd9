"""The counts g(N,M) at the lowest N, compared for each M with exact counts where those are known."""

from typing import NamedTuple

from tatami_cli.exact.closed_forms import square_tatami_by_monomers
from tatami_cli.results.counts import Check, CheckKind, Counts, exact_level


class LowestRow(NamedTuple):
    """The counts g(n,M) at the lowest N of a table, which is `n`, each paired with its exactly known value.

    `by_dimers` maps each M to that pair, from the fewest monomers up. If no exact counts are known at this N,
    `has_known` is false, and only the table's own count in each pair means anything.
    """

    n: int
    by_dimers: dict[int, Check]
    has_known: bool


def lowest_row(counts: Counts, other: Counts | None) -> LowestRow:
    """Pair each g(N,M) at the lowest N of `counts` with the same entry of the exact table `other`.

    With no `other`, the closed form for a square is used where it applies. If `counts` are estimates, an M that
    they lack within that range gets a pair too, since its count need not be zero.
    """
    assert counts.N is not None and counts.M is not None
    cells, n = counts.region.cells, int(counts.N[0])
    known = {level.M or 0: level.integer for level in other.levels if n == level.N} if other else {}
    if not other and n == 0 and (side := counts.region.walled_square):
        known = {(cells - m) // 2: square_tatami_by_monomers(side, m) for m in range(side % 2, side + 1, 2)}
    dimers = [*counts.M[n == counts.N].tolist(), *known]
    checks = {
        m: Check(CheckKind.GIVEN, "", level, exact_level(known.get(m) or 0))
        for m in range(max(dimers), min(dimers) - 1, -1)
        if (level := counts.level(n, m)) or counts.integers is None
    }
    return LowestRow(n, checks, bool(known))
