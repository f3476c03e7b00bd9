"""What is known of a region without sampling."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from math import exp, inf, log, log1p

import numpy as np

from tatami_cli.model.couplings import DISORDERED_BETA
from tatami_cli.results.anchor import Anchor
from tatami_cli.results.bounded import NO_LEVELS, Bounded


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

    def share_of(self, levels: Collection[int], anchor: Anchor) -> float:
        """The share of an anchor's Z that these counted levels hold."""
        ln_shares = [log(self.counts[n]) - anchor.beta * n - anchor.ln_z for n in levels if self.counts[n]]
        return sum(exp(min(ln_share, 1)) for ln_share in ln_shares)

    def without(self, levels: Collection[int]) -> "References":
        """What would be known if these counted levels had no tilings. An anchor that they outweigh is left out."""
        anchors = [
            Anchor(each.beta, each.ln_z + log1p(-share), each.ln_z_err / (1 - share))
            for each in self.anchors
            if (share := self.share_of(levels, each)) < 1 / 2
        ]
        return replace(self, counts=self.counts | dict.fromkeys(levels, 0), anchors=anchors)

    def without_dropped_phases(self) -> "References":
        """Releases up to 1.3 kept anchors below what the exact counts alone give. Such a contraction has dropped a
        phase, so none of its cold values is used."""
        if all(self.share_of(self.counts, each) <= exp(each.ln_z_err) for each in self.anchors):
            return self
        anchors = [each for each in self.anchors if each.beta <= DISORDERED_BETA]
        levels = self.levels
        if levels.n.size:
            levels = levels.where(levels.n >= levels.n[np.argmax(levels.ln_g - DISORDERED_BETA * levels.n)])
        return replace(self, anchors=anchors, levels=levels)
