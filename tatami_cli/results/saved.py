"""Sampled counts of g(N,M) as their JSON holds them."""

from dataclasses import dataclass

from tatami_cli.results.sampled import SampledCounts


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SavedJointCounts(SampledCounts):
    """The errors of a sum over M need the run's blocks, which JSON lacks. So it has those sums, `by_n`, ready made."""

    by_n: SampledCounts

    def marginal(self, keep: str) -> SampledCounts:  # type: ignore[override]
        return self.by_n if keep == "N" else super().marginal(keep)
