"""A table of ln g(N) and its error bound at each N, which is filled in by one contour integral after another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tatami_cli.model.region import Region
from tatami_cli.results.anchor import Anchor
from tatami_cli.results.bounded import Bounded
from tatami_cli.support.arrays import Flags, Floats, Integers


@dataclass(frozen=True)
class Levels:
    """ln g(N) and its error bound, as arrays by N from 0 to the largest N.

    `ln_g` is -inf at an N that has no tiling, and NaN at one of which nothing is known. `anchors` has the
    values of ln Z at real beta from which the counts come, in ascending beta. `bound_at_the_end` is the error
    bound within which those were seen to tend to the exact ln g(0) as beta goes to infinity.
    """

    ln_g: Floats
    bound: Floats
    anchors: Sequence[Anchor]
    bound_at_the_end: float = np.inf
    # No tiling has a smaller ln w than this at beta = 0. It is 0 unless J_d is positive.
    ln_least: float = 0

    @classmethod
    def unknown(cls, region: Region, ln_counts: Mapping[int, float], anchors: Sequence[Anchor]) -> "Levels":
        """Return a table of ln g(N) that has only the exact `ln_counts`, and g = 0 where N is too low for any tiling.

        A dimer removes at most two points where four tiles meet, so no tiling has N below Nmax - 2 Mmax.
        """
        lattice = region.lattice
        levels = cls(np.full(lattice.n_max + 1, np.nan), np.full(lattice.n_max + 1, np.inf), anchors)
        known = dict.fromkeys(range(lattice.n_max - 2 * lattice.m_max), -np.inf) | dict(ln_counts)
        levels.ln_g[list(known)], levels.bound[list(known)] = list(known.values()), 0
        return levels

    def within(self, tolerance: float | Floats) -> Bounded:
        """Return N, ln g(N) and its error bound, for each N that has tilings and a bound of at most `tolerance`."""
        n = np.flatnonzero((self.bound <= tolerance) & (self.ln_g > -np.inf) & (self.bound < np.inf))
        return Bounded(n, self.ln_g[n], self.bound[n])

    def wanting(self, tolerances: Floats) -> Flags:
        """Return a flag for each N, which tells whether the error bound on ln g(N) still exceeds its tolerance."""
        return self.bound > tolerances

    def fall_back_on(self, earlier: Bounded, tolerances: Floats) -> None:
        """Restore ln g(N) and its error bound from the table `earlier`, at each N whose bound exceeds its tolerance."""
        n, ln_g, bound = earlier.where(self.wanting(tolerances)[earlier.n])
        self.ln_g[n], self.bound[n] = ln_g, bound

    def enter(self, beta: float, ln_z: float, n: Integers, probabilities: Floats, errors: Floats) -> None:
        """Update the table of ln g(N) from the canonical probabilities, at one beta, of the values `n` of N.

        Each gives ln g(N) = ln(probability) + ln_z + beta N, with an error bound from `errors`. It is kept only if
        that bound is lower than the stored one. An N whose count is surely below that of one tiling is recorded as
        having no tiling.
        """
        within = (n >= 0) & (n < len(self.ln_g))
        n, probabilities, errors = n[within], probabilities[within], errors[within]
        with np.errstate(divide="ignore", invalid="ignore"):
            is_empty = np.log(abs(probabilities) + errors) + ln_z + beta * n < np.log(0.5) + self.ln_least
            ln_g = np.where(is_empty, -np.inf, np.log(probabilities) + ln_z + beta * n)
            bound = np.where(is_empty, 0, np.where(probabilities > errors, -np.log1p(-errors / probabilities), np.inf))
        better = bound < self.bound[n]
        self.ln_g[n[better]], self.bound[n[better]] = ln_g[better], bound[better]
