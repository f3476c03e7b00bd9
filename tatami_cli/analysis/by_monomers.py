"""The lowest row of a joint table g(N,M), set beside the counts that are known for it."""

from typing import NamedTuple

from tatami_cli.exact.closed_forms import square_tatami_by_monomers
from tatami_cli.results.counts import Check, CheckKind, Counts, exact_level


class LowestRow(NamedTuple):
    """This row has a check for each M at the lowest N, from the fewest monomers up.

    If no counts are known for the row, `has_known` is false, and only the estimates in the checks mean anything.
    """

    n: int
    by_dimers: dict[int, Check]
    has_known: bool


def lowest_row(counts: Counts, other: Counts | None) -> LowestRow:
    """Set the lowest row of a joint table beside that of `other`, or else beside the closed form for a square.

    An estimate also gets a check for each M that it lacks within the row, since such a count need not be zero.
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
