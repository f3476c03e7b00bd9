"""Counts of tilings from tensor contractions, with no sampling."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from tatami_cli.model.region import Region
from tatami_cli.results.bounded import Bounded
from tatami_cli.results.counts import EstimatedCounts
from tatami_cli.results.replicates import BLOCKS_FOR_BOUNDS, replicates_of_bounds
from tatami_cli.results.tables import Record


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ContractedCounts(EstimatedCounts):
    """Contracted counts are g(N) with error bounds. A level whose bound on ln g passes `tolerance` is left out."""

    tolerance: float

    def document(self) -> Record:
        return super().document() | {"tolerance": self.tolerance}


def contracted_counts(
    region: Region, levels: Bounded, tolerance: float, integers: Mapping[int, int], empty: Iterable[int] = ()
) -> ContractedCounts:
    """Return the result of counting by contraction, from `levels`, which has ln g(N) with its error bounds.

    `tolerance` is the largest bound that was allowed. `integers` has the exact counts by N, and `empty` has the
    N with no tiling.
    """
    n, ln_g, bounds = levels
    replicates = ln_g + replicates_of_bounds(n, bounds, region.lattice.n_max, BLOCKS_FOR_BOUNDS)
    counts = ContractedCounts(
        region, n, None, ln_g, bounds, replicates=replicates,
        some_integers=integers, tolerance=tolerance, empty_levels=frozenset(empty),
    )  # fmt: skip
    has_the_lowest = n.size and set(range(n[0])) <= counts.empty_levels
    return replace(counts, headline=counts.level(N=int(n[0])) if has_the_lowest else None)
