"""A run's record of the values that are known without sampling."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from math import exp, inf, log, log1p

import numpy as np

from tatami_cli.model.couplings import DISORDERED_BETA
from tatami_cli.results.anchor import Anchor
from tatami_cli.results.bounded import NO_LEVELS, Bounded


@dataclass
class References:
    """The exact counts, the values of ln Z and the contracted levels that a run has found for its region.

    `counts` has the exact g(N) of the lowest levels. `anchors` has values of ln Z from hot to cold, which no exact
    count has entered. `levels` has ln g(N) from contractions.

    The other fields let a resumed run go on with its search. `tolerance` and `work` are the precision that was last
    asked of the contractions, and the work that they were allowed. `counting_work` is the work that the last failed
    exact count was allowed. `is_checked` says that the search for a check of the lowest levels is over, whatever it
    found. `notes` lists the contractions that were made, so that none is repeated.
    """

    counts: dict[int, int] = field(default_factory=dict)
    anchors: list[Anchor] = field(default_factory=list)
    levels: Bounded = NO_LEVELS

    # How far the search for those has come.
    tolerance: float = inf
    work: float = 0
    counting_work: float = 0
    is_checked: bool = False
    notes: list[tuple[float, ...]] = field(default_factory=list)

    @property
    def lowest_n(self) -> int | None:
        """Return the lowest N that has tilings, or None if the exact counts do not reach it."""
        return min((n for n, count in self.counts.items() if count), default=None)

    @property
    def higher_counts(self) -> dict[int, int]:
        """Return the exact counts above the lowest level, which may constrain the estimate.

        The count of the lowest level is kept out, so that it remains an independent check.
        """
        return {n: count for n, count in self.counts.items() if count and n != self.lowest_n}

    def share_of(self, levels: Collection[int], anchor: Anchor) -> float:
        """Return the fraction of an anchor's Z that these exactly counted levels hold."""
        ln_shares = [log(self.counts[n]) - anchor.beta * n - anchor.ln_z for n in levels if self.counts[n]]
        return sum(exp(min(ln_share, 1)) for ln_share in ln_shares)

    def without(self, levels: Collection[int]) -> "References":
        """Return the references as they would be if these exactly counted levels had no tilings.

        Their weight is subtracted from each anchor. An anchor of whose Z they hold half or more is left out.
        """
        anchors = [
            Anchor(each.beta, each.ln_z + log1p(-share), each.ln_z_err / (1 - share))
            for each in self.anchors
            if (share := self.share_of(levels, each)) < 1 / 2
        ]
        return replace(self, counts=self.counts | dict.fromkeys(levels, 0), anchors=anchors)

    def without_dropped_phases(self) -> "References":
        """Leave out the cold anchors and the cold contracted levels if the exact counts refute any anchor.

        An anchor whose Z is less than the weight of the exactly counted levels comes from a contraction that has
        dropped a phase. That can show only later, when the run's check or another run of the pool brings a new exact
        count.
        """
        if all(self.share_of(self.counts, each) <= exp(each.ln_z_err) for each in self.anchors):
            return self
        anchors = [each for each in self.anchors if each.beta <= DISORDERED_BETA]
        levels = self.levels
        if levels.n.size:
            levels = levels.where(levels.n >= levels.n[np.argmax(levels.ln_g - DISORDERED_BETA * levels.n)])
        return replace(self, anchors=anchors, levels=levels)
