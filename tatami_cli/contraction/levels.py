"""What is known of each level of a region, as circles add to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tatami_cli.model.region import Region
from tatami_cli.results.anchor import Anchor
from tatami_cli.results.bounded import Bounded
from tatami_cli.support.arrays import Flags, Floats, Integers


@dataclass(frozen=True)
class Levels:
    """Arrays by N, from 0 to the top."""

    ln_g: Floats  # -inf for a level that has no tiling, and NaN for one of which nothing is known
    bound: Floats  # on the error of that
    anchors: Sequence[Anchor]  # ln Z at real beta, from hot to cold
    bound_at_the_end: float = np.inf  # within which they were seen to lead to the exact g(0)

    @classmethod
    def unknown(cls, region: Region, ln_counts: Mapping[int, float], anchors: Sequence[Anchor]) -> "Levels":
        """But for those that are counted. A dimer mends at most two faces, so there is no tiling far below."""
        lattice = region.lattice
        levels = cls(np.full(lattice.n_max + 1, np.nan), np.full(lattice.n_max + 1, np.inf), anchors)
        known = dict.fromkeys(range(lattice.n_max - 2 * lattice.m_max), -np.inf) | dict(ln_counts)
        levels.ln_g[list(known)], levels.bound[list(known)] = list(known.values()), 0
        return levels

    def within(self, tolerance: float | Floats) -> Bounded:
        """The levels that have tilings, and a bound of at most this."""
        n = np.flatnonzero((self.bound <= tolerance) & (self.ln_g > -np.inf) & (self.bound < np.inf))
        return Bounded(n, self.ln_g[n], self.bound[n])

    def wanting(self, tolerances: Floats) -> Flags:
        return self.bound > tolerances

    def fall_back_on(self, earlier: Bounded, tolerances: Floats) -> None:
        """For the levels that miss their tolerance now."""
        n, ln_g, bound = earlier.where(self.wanting(tolerances)[earlier.n])
        self.ln_g[n], self.bound[n] = ln_g, bound

    def enter(self, beta: float, ln_z: float, n: Integers, probabilities: Floats, errors: Floats) -> None:
        """From the probabilities of some levels at one beta. A level whose count is surely below 1 has no tiling."""
        within = (n >= 0) & (n < len(self.ln_g))
        n, probabilities, errors = n[within], probabilities[within], errors[within]
        with np.errstate(divide="ignore", invalid="ignore"):
            is_empty = np.log(abs(probabilities) + errors) + ln_z + beta * n < np.log(0.5)
            ln_g = np.where(is_empty, -np.inf, np.log(probabilities) + ln_z + beta * n)
            bound = np.where(is_empty, 0, np.where(probabilities > errors, -np.log1p(-errors / probabilities), np.inf))
        better = bound < self.bound[n]
        self.ln_g[n[better]], self.bound[n[better]] = ln_g[better], bound[better]
