"""What is known of a region without sampling."""

from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np

from tatami_cli.arrays import Flags, Floats, Integers
from tatami_cli.records.anchor import Anchor


class Bounded(NamedTuple):
    """Some levels, ascending, each with a bound on the error of its ln g."""

    n: Integers
    ln_g: Floats
    bound: Floats

    def where(self, chosen: Flags) -> "Bounded":
        return Bounded(self.n[chosen], self.ln_g[chosen], self.bound[chosen])


NO_LEVELS = Bounded(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


@dataclass
class References:
    counts: dict[int, int] = field(default_factory=dict)  # the lowest levels, exactly, by N
    anchors: list[Anchor] = field(default_factory=list)  # from hot to cold; no exact count has entered them
    levels: Bounded = NO_LEVELS  # from contractions

    # How far the search for those has come.
    tolerance: float = inf  # with which the table was last asked for
    work: float = 0  # that it was then allowed
    counting_work: float = 0  # that the last failed try at an exact count was allowed
    is_checked: bool = False  # the cold end has had its check, or the search for one has failed
    notes: list[tuple[float, ...]] = field(default_factory=list)  # the contraction's own, with which it resumes

    @property
    def lowest_n(self) -> int | None:
        """The lowest N that has tilings, if the exact counts reach it."""
        return min((n for n, count in self.counts.items() if count), default=None)

    @property
    def higher_counts(self) -> dict[int, int]:
        """Those that may hold an estimate. That of the lowest level is kept out, so that it stays a check."""
        return {n: count for n, count in self.counts.items() if count and n != self.lowest_n}
