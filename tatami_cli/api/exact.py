"""`tatami exact`: counts in whole integers."""

from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import Literal

from tatami_cli.api import arguments
from tatami_cli.api.request import Request
from tatami_cli.exact.count import count
from tatami_cli.exact.recurrence import Recurrence, find_recurrence
from tatami_cli.exact.series import count_series
from tatami_cli.model.region import Region
from tatami_cli.results.counts import Counts
from tatami_cli.support import limits
from tatami_cli.support.errors import InputError, shown


def count_exactly(
    region: Region,
    *,
    max_n: int | None = None,
    joint: bool = False,
    monomers: int | Literal["fewest"] | None = None,
    threads: int | None = None,
    max_memory_gb: float = limits.EXACT_GB,
) -> Counts:
    """Exact g(N), or g(N,M) if `joint`: for all N, or for N <= `max_n`.

    With `monomers`, only the tilings that have so many are counted, and the counts are split by M. "fewest" is the
    least number that a tatami tiling of the region has.
    """
    request = Request.checked(max_n=max_n, joint=joint, monomers=monomers, threads=threads, max_memory_gb=max_memory_gb)
    return count(arguments.finite_region(region), request.job_for(region))


def count_each(
    regions: Iterable[Region],
    *,
    max_n: int | None = None,
    joint: bool = False,
    monomers: int | Literal["fewest"] | None = None,
    threads: int | None = None,
    max_memory_gb: float = limits.EXACT_GB,
) -> Iterator[Counts]:
    """`count_exactly` of each region in turn. Rectangles of one width and ascending lengths take just one sweep."""
    if not isinstance(regions, Iterable):
        raise InputError(f"count_each() takes a list of regions, not {shown(regions)}")
    request = Request.checked(max_n=max_n, joint=joint, monomers=monomers, threads=threads, max_memory_gb=max_memory_gb)
    return count_series([arguments.finite_region(region) for region in regions], request)


def recurrence(terms: Iterable[int]) -> Recurrence | None:
    """The generating function of the shortest linear recurrence of these integers, as a conjecture.

    It is None unless spare terms confirm it.
    """
    given = list(terms) if isinstance(terms, Iterable) else None
    if given is None or not all(isinstance(term, Integral) for term in given):
        raise InputError("recurrence() takes a list of integers, such as the `headline.integer` of some exact counts")
    return find_recurrence([int(term) for term in given])
