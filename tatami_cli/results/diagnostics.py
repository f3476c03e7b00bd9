"""How a run has sampled: the histograms of its temperatures, and the rates of its replica exchanges."""

from typing import NamedTuple

import numpy as np

from tatami_cli.model.couplings import Axis
from tatami_cli.model.region import Region
from tatami_cli.support.arrays import Floats, Integers


class VisitShares(NamedTuple):
    """This is the normalised histogram of one temperature: the levels `n` that it saw, and the share of each."""

    n: Integers
    shares: Floats

    @property
    def mean(self) -> float:
        return float(self.n @ self.shares)

    def quantile(self, share: float) -> int:
        return int(self.n[min(int(np.searchsorted(np.cumsum(self.shares), share)), len(self.n) - 1)])

    def overlap(self, other: "VisitShares") -> float:
        """Return the area that two histograms have in common, from 0 to 1."""
        _, ours, theirs = np.intersect1d(self.n, other.n, return_indices=True)
        return float(np.minimum(self.shares[ours], other.shares[theirs]).sum())


class LadderHistograms(NamedTuple):
    """The histograms of N of a parallel-tempering run, one for each of its `betas`.

    If `dimer_beta` is set, it is the J_d at which they were all taken.
    """

    region: Region
    betas: Floats
    dimer_beta: float | None
    histograms: list[VisitShares]

    @property
    def overlaps(self) -> list[float]:
        """This list has the overlap of each histogram with the next colder one."""
        return list(map(VisitShares.overlap, self.histograms, self.histograms[1:]))


class ExchangeRates(NamedTuple):
    """Exchange rates are the shares of a run's replica exchanges that were accepted.

    For each coupling that the ladder varies, `by_axis` has its values and an array of rates [pair of neighbours, value
    of the other coupling]. A rate below `least_rate` gets a warning.
    """

    region: Region
    round_trips: int
    by_axis: dict[Axis, tuple[Floats, Floats]]
    least_rate: float
