"""The functions behind `tatami exact`, which count tilings exactly."""

from collections.abc import Iterable, Iterator
from numbers import Integral

from tatami_cli.api import arguments
from tatami_cli.api.request import checked_job
from tatami_cli.exact.answers import answer, answers
from tatami_cli.exact.fewest import why_none
from tatami_cli.exact.recurrence import Recurrence, find_recurrence
from tatami_cli.inputs.each import Regions
from tatami_cli.model.region import Region
from tatami_cli.results.exact import CountsByDirection, Distinct, ExactCounts
from tatami_cli.support import limits
from tatami_cli.support.errors import InputError, shown


def count_exactly(
    region: Region,
    *,
    max_n: int | None = None,
    joint: bool = False,
    monomers: arguments.Monomers | None = None,
    distinct: Distinct = False,
    by_direction: bool = False,
    threads: int | None = None,
    max_memory_gb: float = limits.EXACT_GB,
) -> ExactCounts:
    """Return the exact g(N) of a region, or g(N,M) if `joint`, for all N or for N <= `max_n`.

    With `monomers`, only the tilings that have so many are counted, and the counts are split by M. "fewest" and
    "most" stand for the least and the greatest number that a tatami tiling (N = 0) of the region has.

    With `distinct`, tilings count as one if a rotation or a reflection of the region turns them into each
    other, or with "rotations" only if a rotation does. `by_direction` splits the counts further by their
    numbers of horizontal and of vertical dimers, which the result has in the arrays `flat` and `upright`.
    """
    job = checked_job(arguments.on_threads(threads), max_memory_gb, monomers, max_n, joint, distinct, by_direction)
    return answer(arguments.finite_region(region), job)


def count_each(
    regions: Iterable[Region],
    *,
    max_n: int | None = None,
    joint: bool = False,
    monomers: arguments.Monomers | None = None,
    distinct: Distinct = False,
    by_direction: bool = False,
    threads: int | None = None,
    max_memory_gb: float = limits.EXACT_GB,
) -> Iterator[ExactCounts]:
    """Return an iterator over the exact counts of each region, with the same keywords as `count_exactly`.

    Rectangles of one width and ascending lengths are counted together, in one sweep.
    """
    if not isinstance(regions, Iterable):
        raise InputError(f"count_each() takes a list of regions, not {shown(regions)}")
    do = arguments.on_threads(threads)
    job = checked_job(do, max_memory_gb, monomers, max_n, joint, distinct, by_direction)
    listed = regions if isinstance(regions, Regions) else list(regions)  # Those of --each are too many to hold at once.
    return answers(listed, [arguments.finite_region(region).cells for region in listed], job, do.pace)


def terms_of(counts: ExactCounts) -> list[int]:
    """Return the terms that one region's exact counts add to an integer sequence over regions, as in the OEIS.

    That is one term, summed over M: g(max_n) if only N <= max_n was counted, and g(0) if all N were. Counts
    that are split by the direction of the dimers give one term for each number of horizontal dimers, which
    makes a row of a number triangle.
    """
    wanted = counts.max_n or 0
    if isinstance(counts, CountsByDirection):
        return counts.by_flat(wanted)
    return [sum(level.integer or 0 for level in counts.levels if wanted == level.N)]


def why_no_tatami(region: Region, threads: int | None, max_memory_gb: float | None) -> str | None:
    """Return a sentence that explains why a count found no tatami tiling, or None if that is too costly to find."""
    return why_none(region, checked_job(arguments.on_threads(threads), max_memory_gb, monomers=None))


def recurrence(terms: Iterable[int]) -> Recurrence | None:
    """Return the generating function of the shortest linear recurrence that these integers obey.

    The result is a conjecture. It is None unless there are spare terms, beyond those that fix it, to confirm it.
    """
    given = list(terms) if isinstance(terms, Iterable) else None
    if given is None or not all(isinstance(term, Integral) for term in given):
        raise InputError("recurrence() takes a list of integers, such as the `headline.integer` of some exact counts")
    return find_recurrence([int(term) for term in given])
