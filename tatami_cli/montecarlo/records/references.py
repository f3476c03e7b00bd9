"""A run's record of the values that are known without sampling."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from math import exp, inf, log1p

import numpy as np

from tatami_cli.results.anchor import Anchor
from tatami_cli.results.bounded import NO_LEVELS, Bounded
from tatami_cli.results.counts import Counts, Level, exact_level, logarithms, weighted_level


@dataclass
class References:
    """The exact counts, the values of ln Z and the contracted levels that a run has found for its region.

    `counts` has the exact g(N) of the lowest levels. `anchors` has values of ln Z from hot to cold, which no exact
    count has entered. `levels` has ln g(N) from contractions.

    In a run at a J_d other than 0, g(N) stands for the sum of exp(-J_d M) over the tilings of a level. `counts` still
    has their number, and `ln_weights` has the logarithm of their mean weight, for each counted level that has any.

    The other fields let a resumed run go on with its search. `tolerance` and `work` are the precision that was last
    asked of the contractions, and the work that they were allowed. `counting_work` is the work that the last failed
    exact count was allowed. `is_checked` says that the search for a check of the lowest levels is over, whatever it
    found. `notes` lists the contractions that were made, so that none is repeated.
    """

    counts: dict[int, int] = field(default_factory=dict)
    anchors: list[Anchor] = field(default_factory=list)
    levels: Bounded = NO_LEVELS
    ln_weights: dict[int, float] = field(default_factory=dict)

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
    def exact_ln_g(self) -> dict[int, float]:
        """Return the exact ln g of each counted level, which is -inf if it has no tiling."""
        return {n: ln_count + self.ln_weights.get(n, 0) for n, ln_count in logarithms(self.counts).items()}

    @property
    def integers(self) -> dict[int, int]:
        """Return g of each counted level that has tilings, if that is a whole number, as it is at J_d = 0."""
        return {n: count for n, count in self.counts.items() if count and n not in self.ln_weights}

    def exact_level(self, n: int) -> Level:
        """Return the exact g of a counted level, as a `Level` whose N is not named."""
        return weighted_level(self.exact_ln_g[n]) if n in self.ln_weights else exact_level(self.counts[n])

    def enter(self, table: Counts, last: int, dimer_beta: float) -> None:
        """Record the levels up to N = `last` of an exact table, which must be joint unless J_d is 0."""
        plain = table.marginal("N")
        assert plain.N is not None and plain.integers is not None
        own = {n: count for n, count in zip(plain.N.tolist(), plain.integers, strict=True) if n <= last}
        self.counts = self.counts | dict.fromkeys(range(last + 1), 0) | own
        if dimer_beta:
            ln_weights = table.weighted(dimer_beta).ln_g - plain.ln_g
            self.ln_weights = self.ln_weights | dict(zip(own, ln_weights.tolist(), strict=False))

    @property
    def higher_ln_g(self) -> dict[int, float]:
        """Return the exact ln g above the lowest level, which may constrain the estimate.

        The count of the lowest level is kept out, so that it remains an independent check.
        """
        return {n: ln_g for n, ln_g in self.exact_ln_g.items() if ln_g > -inf and n != self.lowest_n}

    def share_of(self, levels: Collection[int], anchor: Anchor) -> float:
        """Return the fraction of an anchor's Z that these exactly counted levels hold."""
        ln_shares = [self.exact_ln_g[n] - anchor.beta * n - anchor.ln_z for n in levels if self.counts[n]]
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

    def without_dropped_phases(self, disordered_beta: float) -> "References":
        """Leave out the cold anchors and the cold contracted levels if the exact counts refute any anchor.

        An anchor whose Z is less than the weight of the exactly counted levels comes from a contraction that has
        dropped a phase. That can show only later, when the run's check or another run of the pool brings a new exact
        count.
        """
        if all(self.share_of(self.counts, each) <= exp(each.ln_z_err) for each in self.anchors):
            return self
        anchors = [each for each in self.anchors if each.beta <= disordered_beta]
        levels = self.levels
        if levels.n.size:
            levels = levels.where(levels.n >= levels.n[np.argmax(levels.ln_g - disordered_beta * levels.n)])
        return replace(self, anchors=anchors, levels=levels)
