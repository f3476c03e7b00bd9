"""Canonical averages at a given beta, from the counts g(N) or g(N,M) and from their jackknife replicates.

A level is one value of N, the number of broken faces. With M dimers at the coupling J_d,

    Z  =  the sum of g(N,M) exp(-beta N - J_d M),

and each average is a sum over the same terms. An array that has "rows" holds the estimate in row 0, and one jackknife
replicate in each further row.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from tatami_cli.results.ceilings import is_whole
from tatami_cli.results.contracted import ContractedCounts
from tatami_cli.results.counts import Counts
from tatami_cli.results.replicates import jackknife_error
from tatami_cli.support.arrays import Floats

# The numbers below were set by judgement.
# A level is shaky if its ln g has a larger error than this. It was seen so seldom that its neighbours may be unseen.
_SHAKY_ERROR = 0.3
# The averages are withheld if shaky levels hold more than this share of Z.
_MOST_SHAKY_SHARE = 1e-3
# A level whose share of Z is below this is lost in rounding.
_NEGLIGIBLE = 1e-18
# A tail that is lacking lies four or five standard deviations out, so it counts this many times its share in var(N).
_TAIL_IN_VARIANCE = 20
# The mean of a moment is withheld if more than this share of Z lies in levels at which it was never measured.
_MOST_UNMEASURED = 0.01
# Rounding leaves less than this share of the mean of M^2 in the variance of M.
_ROUNDING = 1e-13


class Averages(NamedTuple):
    """ln Z, the first four cumulants of N, and the mean and the variance of M, at one beta.

    Entry 0 of each array comes from the estimate, and the others from its jackknife replicates. The `third`
    cumulant is -d(variance) / d(beta), and the `fourth` is -d(third) / d(beta). `dimers` and `dimer_variance`,
    the mean and the variance of M, are 0 for counts that are not split by M.
    """

    ln_z: Floats
    mean: Floats
    variance: Floats
    third: Floats
    fourth: Floats
    dimers: Floats
    dimer_variance: Floats


class MeasuredDimers(NamedTuple):
    """The mean and the variance of M, as measured in a Monte Carlo run at one J_d.

    Each array has the estimate first and then its jackknife replicates. `is_resolved` tells whether M was
    sampled well enough for their errors to be relied on. If not, the mean serves only to compute the entropy.
    """

    mean: Floats
    variance: Floats
    is_resolved: bool


def with_error(rows: Floats) -> tuple[Floats, Floats]:
    """Return an estimate and its jackknife error, from an array of the estimate and its jackknife replicates.

    Row 0 is the estimate, and each further row is one replicate. Exact counts have no further rows, and their
    error is 0.
    """
    return rows[0], jackknife_error(rows[1:]) if len(rows) > 1 else np.zeros_like(rows[0])


class Canonical:
    """The canonical ensemble that a table of counts gives at one J_d, and at any beta.

    A joint table g(N,M) is first summed over M, so that each N has one weight. The counts of a run at one J_d hold
    those weights already, and `dimer_beta` must then be that J_d.
    """

    def __init__(self, counts: Counts, dimer_beta: float) -> None:
        assert counts.N is not None
        n, starts = np.unique(counts.N, return_index=True)
        m = np.zeros(len(counts.N)) if counts.M is None else counts.M
        terms = counts.ln_g - dimer_beta * m
        self.n, self._ln_weights = n.astype(float), np.logaddexp.reduceat(terms, starts)
        within_n = np.exp(terms - np.repeat(self._ln_weights, np.diff(starts, append=len(terms))))

        # Each replicate is kept as its ratio to the estimate, which is near 1 however large the counts are. One
        # that lacks the top level, which normalises it, has ln g = inf and gives NaN.
        replicates = np.zeros((0, len(terms))) if counts.replicates is None else counts.replicates
        # M is measured from a usual value at each N, so that its variance loses no digits.
        self._usual_m = np.add.reduceat(within_n * m, starts).round()
        excess = m - np.repeat(self._usual_m, np.diff(starts, append=len(terms)))
        ratios, dimers = [], []
        for ln_g in [counts.ln_g, *replicates]:
            shares = within_n * np.exp(np.where(ln_g < np.inf, ln_g - counts.ln_g, np.nan))
            ratios.append(np.add.reduceat(shares, starts))
            dimers.append([np.add.reduceat(shares * excess**power, starts) for power in (1, 2)])
        self._ratios, (self._excess, self._excess_squared) = np.array(ratios), np.swapaxes(dimers, 0, 1)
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
        # A needle is a level with very few tilings, below the lowest one that is given. Placed tiles or J_d can make
        # one, and it takes over only at a large beta.
        lacks_lower = counts.ceilings is not None and (counts.ceilings.n < n[0]).any()
        self.may_lack_a_needle = bool(lacks_lower and (counts.region.placed or dimer_beta))
        self._level_means, self._side = counts.level_means, sqrt(counts.region.cells)

    def _shares(self, beta: float) -> tuple[Floats, float]:
        """Return the probability of each N at this beta, and ln Z."""
        terms = self._ln_weights - beta * self.n
        shares = np.exp(terms - terms.max())
        return shares / shares.sum(), float(terms.max() + np.log(shares.sum()))

    def is_supported(self, beta: float) -> bool:
        """Return whether the counts are complete enough for the canonical averages at this beta to be trusted.

        They are if the values of N that they lack would shift the averages by little beside their errors. A table
        from contractions is judged by the probability of the N next to its gaps. A Monte Carlo run is judged by
        upper estimates of the counts that it lacks.
        """
        shares, ln_z = self._shares(beta)
        mean = shares @ self.n
        variance = shares @ (self.n - mean) ** 2
        if self._is_table:
            # If the level beside a gap is unlikely, the tail within the gap dies away within one standard deviation.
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

    def supports_dimer_variance(self, beta: float) -> bool:
        """Return whether the variance of M at this beta can be trusted, in a Monte Carlo run that samples g(N,M).

        It can if the pairs (N, M) that the run has no count for would shift it by little compared with its error.
        """
        if self._ceilings is None:
            return True
        (n, m, ln_g), at = self._ceilings, self.averages(beta)
        lacking = np.exp(np.minimum(ln_g - beta * n - self._dimer_beta * m - at.ln_z[0], 0))
        shift = lacking * (lacking > _NEGLIGIBLE) @ ((m - at.dimers[0]) ** 2 - at.dimer_variance[0])
        return bool(is_whole(shift, with_error(at.dimer_variance)[1]))

    @property
    def freezing_beta(self) -> float:
        """The beta above which the lowest N in the table of counts is more probable than any other value of N."""
        crossings = (self._ln_weights[1:] - self._ln_weights[0]) / (self.n[1:] - self.n[0])
        return float(crossings.max(initial=-np.inf))

    def mean(self, beta: float) -> float:
        """Return the canonical mean of N at this beta. The jackknife replicates are not used, so it has no
        error bar.
        """
        return float(self._shares(beta)[0] @ self.n)

    def heat(self, beta: float) -> float:
        """Return the specific heat beta^2 var(N) at this beta, with no error bar: no jackknife replicates are used."""
        shares, _ = self._shares(beta)
        return beta**2 * float(shares @ (self.n - shares @ self.n) ** 2)

    def moments(self, beta: float) -> dict[str, Floats]:
        """Return, by name, the canonical mean at this beta of each moment that a Monte Carlo run measured at each N.

        These are moments of M, or of the polarisation, which is the order parameter of the stripes. Each array
        holds the estimate and then its jackknife replicates. An entry is NaN if too much of Z lies at values of N
        at which the moment was never measured.
        """
        shares, found = self._shares(beta)[0], {}
        own = np.flatnonzero(shares > _NEGLIGIBLE)
        for name, all_means in self._level_means.items():
            means = all_means[:, own]
            is_measured = np.isfinite(means)
            weights = self._ratios[:, own] * shares[own] * is_measured[0]
            # At a rare level, a replicate may lack all measurements, and then it uses the estimate's mean.
            sums = (weights * np.nan_to_num(np.where(is_measured, means, means[0]))).sum(axis=1)
            found[name] = sums / np.where(is_measured @ shares[own] > 1 - _MOST_UNMEASURED, weights.sum(axis=1), np.nan)
        return found

    def averages(self, beta: float) -> Averages:
        """Return ln Z, the cumulants of N and the mean of M at this beta, for the estimate and for each replicate."""
        shares, ln_z = self._shares(beta)
        centre = shares @ self.n  # Moments about the mean lose no digits.
        offsets, powers = self.n - centre, [shares]
        for _ in range(4):
            powers.append(powers[-1] * offsets)
        total, *sums = np.array(powers) @ self._ratios.T
        with np.errstate(divide="ignore", invalid="ignore"):  # A replicate may lack the only level that counts.
            m1, m2, m3, m4 = np.array(sums) / total
            variance = m2 - m1**2
            third = m3 - 3 * m1 * m2 + 2 * m1**3
            fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4 - 3 * variance**2
            return Averages(ln_z + np.log(total), centre + m1, variance, third, fourth, *self._of_m(shares, total))

    def _of_m(self, shares: Floats, total: Floats) -> tuple[Floats, Floats]:
        """Return the canonical mean and variance of M from g(N,M), for the estimate and each jackknife replicate.

        `shares` is the probability of each N according to the estimate. `total` has the Z of the estimate and of
        each replicate, divided by that of the estimate.
        """
        centre = self._usual_m[shares.argmax()]
        offsets = self._usual_m - centre
        first = (self._excess @ shares + self._ratios @ (shares * offsets)) / total
        second = self._excess_squared @ shares + 2 * self._excess @ (shares * offsets)
        return centre + first, (second + self._ratios @ (shares * offsets**2)) / total - first**2

    def measured_dimers(self, beta: float) -> MeasuredDimers:
        """Return the mean and the variance of M at this beta, for a Monte Carlo run at one J_d.

        They are reweighted from the means of M and of M^2 that the run has measured at each N.
        """
        if "M" not in self._level_means:
            unknown = np.full(len(self._ratios), np.nan)
            return MeasuredDimers(unknown, unknown, is_resolved=False)
        moments, shares = self.moments(beta), self._shares(beta)[0]
        mean, variance = moments["M"], moments["M2"] - moments["M"] ** 2
        (_, mean_err), (_, variance_err) = with_error(mean), with_error(variance)
        # A level that is counted or contracted may have had no visit. Its M differs by about the side of the region.
        unmeasured = shares @ np.isnan(self._level_means["M"][0])
        is_measured = is_whole(unmeasured * self._side, mean_err) & is_whole(unmeasured * self._side**2, variance_err)
        # If M has changed only a few times, or only by rounding, the scatter of the blocks says little of its errors.
        has_varied = variance[0] > max(variance_err / _SHAKY_ERROR, _ROUNDING * mean[0] ** 2)
        return MeasuredDimers(np.where(is_measured, mean, np.nan), variance, bool(is_measured and has_varied))
