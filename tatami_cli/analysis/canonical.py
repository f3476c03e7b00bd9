"""Averages at a given beta, from g(N) and from each of its replicates."""

from typing import NamedTuple

import numpy as np

from tatami_cli.results.ceilings import is_whole
from tatami_cli.results.contracted import ContractedCounts
from tatami_cli.results.counts import Counts
from tatami_cli.results.replicates import jackknife_error
from tatami_cli.support.arrays import Floats

_SHAKY_ERROR = 0.3  # of ln g; such a level was seen so seldom that its neighbours may not have been seen at all
_MOST_SHAKY_SHARE = 1e-3  # of Z, that may lie in such levels
_NEGLIGIBLE = 1e-18  # a share of Z
_TAIL_IN_VARIANCE = 20  # it lies four or five standard deviations out, so it counts so many times its share
_MOST_UNMEASURED = 0.01  # of Z, that may lie in levels at which the moments were never taken


class Averages(NamedTuple):
    """At one beta. Entry 0 of each array is from the estimate, and the others from its replicates."""

    ln_z: Floats
    mean: Floats  # of N
    variance: Floats
    third: Floats  # its third cumulant, which is -d(variance) / d(beta)
    fourth: Floats
    dimers: Floats  # the mean of M, or 0


def with_error(rows: Floats) -> tuple[Floats, Floats]:
    """From the estimate and its replicates, if it has any."""
    return rows[0], jackknife_error(rows[1:]) if len(rows) > 1 else np.zeros_like(rows[0])


class Canonical:
    """The weights of the levels of N. Those of a joint table are first summed over M, at the coupling J_d."""

    def __init__(self, counts: Counts, dimer_beta: float) -> None:
        assert counts.N is not None
        n, starts = np.unique(counts.N, return_index=True)
        m = np.zeros(len(counts.N)) if counts.M is None else counts.M
        terms = counts.ln_g - dimer_beta * m
        self.n, self._ln_weights = n.astype(float), np.logaddexp.reduceat(terms, starts)
        within_n = np.exp(terms - np.repeat(self._ln_weights, np.diff(starts, append=len(terms))))

        # Each replicate as its ratio to the estimate, which is near 1 however large the counts are.
        replicates = np.zeros((0, len(terms))) if counts.replicates is None else counts.replicates
        ratios, dimers = [], []
        for ln_g in [counts.ln_g, *replicates]:
            shares = within_n * np.exp(np.where(ln_g < np.inf, ln_g - counts.ln_g, np.nan))  # inf: it lacks the top
            ratios.append(np.add.reduceat(shares, starts))
            dimers.append(np.add.reduceat(shares * m, starts))
        self._ratios, self._dimers = np.array(ratios), np.array(dimers)
        self._shaky = np.add.reduceat(within_n * ~(counts.ln_g_err <= _SHAKY_ERROR), starts)
        self._errors = np.add.reduceat(within_n * counts.ln_g_err, starts)
        gaps = counts.left_out if isinstance(counts, ContractedCounts) else []
        self._beside_gaps = np.isin(n, [end for first, last in gaps for end in (first - 1, last + 1)])
        self._is_table, self._ceilings, self._dimer_beta = (
            isinstance(counts, ContractedCounts),
            counts.ceilings,
            dimer_beta,
        )
        self._is_normalised = counts.is_normalised
        # Placed tiles or J_d can leave a level below the lowest that is given so light that it takes over far out.
        lacks_lower = counts.ceilings is not None and (counts.ceilings.n < n[0]).any()
        self.may_lack_a_needle = bool(lacks_lower and (counts.region.placed or dimer_beta))
        self._level_means = counts.level_means

    def _shares(self, beta: float) -> tuple[Floats, float]:
        """Of each N in Z, and ln Z."""
        terms = self._ln_weights - beta * self.n
        shares = np.exp(terms - terms.max())
        return shares / shares.sum(), float(terms.max() + np.log(shares.sum()))

    def is_supported(self, beta: float) -> bool:
        """May the averages at this beta be given? They may if the levels that are lacking would hardly shift them."""
        shares, ln_z = self._shares(beta)
        mean = shares @ self.n
        variance = shares @ (self.n - mean) ** 2
        if self._is_table:
            # Where it is small, the tail in a gap dies within a standard deviation of the level beside it.
            lacking = shares @ self._beside_gaps * (1 + np.sqrt(variance)) * _TAIL_IN_VARIANCE
            return bool(lacking <= shares @ self._errors)
        if self._ceilings is None:
            return True
        n, m, ln_g = self._ceilings
        ln_lacking = ln_g - beta * n - self._dimer_beta * m - ln_z
        if shares @ self._shaky > _MOST_SHAKY_SHARE or ln_lacking.max(initial=-np.inf) > 0:
            return False
        if not (lacking := np.exp(ln_lacking) * (ln_lacking > np.log(_NEGLIGIBLE))).any():
            return True
        at = self.averages(beta)
        pairs = [(lacking @ (n - mean), at.mean), (lacking @ ((n - mean) ** 2 - variance), at.variance)]
        pairs += [(lacking.sum(), at.ln_z)] * self._is_normalised + [(lacking @ (m - at.dimers[0]), at.dimers)]
        return all(is_whole(shift, with_error(rows)[1]) for shift, rows in pairs)

    @property
    def freezing_beta(self) -> float:
        """From here on, the lowest N is the likeliest."""
        crossings = (self._ln_weights[1:] - self._ln_weights[0]) / (self.n[1:] - self.n[0])
        return float(crossings.max(initial=-np.inf))

    def mean(self, beta: float) -> float:
        """Of N, by the estimate alone."""
        return float(self._shares(beta)[0] @ self.n)

    def heat(self, beta: float) -> float:
        """By the estimate alone."""
        shares, _ = self._shares(beta)
        return beta**2 * float(shares @ (self.n - shares @ self.n) ** 2)

    def moments(self, beta: float) -> dict[str, Floats]:
        """The mean of each, by the estimate and its replicates. NaN where too little was measured."""
        shares, found = self._shares(beta)[0], {}
        own = np.flatnonzero(shares > _NEGLIGIBLE)
        for name, all_means in self._level_means.items():
            means = all_means[:, own]
            is_measured = np.isfinite(means)
            weights = self._ratios[:, own] * shares[own] * is_measured[0]
            # At a rare level, a replicate that lacks the only measurements makes do with them.
            sums = (weights * np.nan_to_num(np.where(is_measured, means, means[0]))).sum(axis=1)
            found[name] = sums / np.where(is_measured @ shares[own] > 1 - _MOST_UNMEASURED, weights.sum(axis=1), np.nan)
        return found

    def averages(self, beta: float) -> Averages:
        shares, ln_z = self._shares(beta)
        centre = shares @ self.n  # moments about it lose no digits
        offsets, powers = self.n - centre, [shares]
        for _ in range(4):
            powers.append(powers[-1] * offsets)
        total, *sums = np.array(powers) @ self._ratios.T
        with np.errstate(divide="ignore", invalid="ignore"):  # a replicate may lack the only level that counts
            m1, m2, m3, m4 = np.array(sums) / total
            variance = m2 - m1**2
            third = m3 - 3 * m1 * m2 + 2 * m1**3
            fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4 - 3 * variance**2
            return Averages(ln_z + np.log(total), centre + m1, variance, third, fourth, self._dimers @ shares / total)
