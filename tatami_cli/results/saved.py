"""Monte Carlo estimates of g(N,M), the number of tilings by N and M, as read back from a JSON result."""

from dataclasses import dataclass

from tatami_cli.results.sampled import SampledCounts


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SavedJointCounts(SampledCounts):
    """This result holds sampled counts g(N,M) that were read from JSON, and in `by_n` their sums over M.

    The sums are stored ready made, since their errors need the run's jackknife blocks, which JSON lacks.
    """

    by_n: SampledCounts

    def marginal(self, keep: str) -> SampledCounts:  # type: ignore[override]
        return self.by_n if keep == "N" else super().marginal(keep)
