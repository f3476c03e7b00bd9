"""The number of tilings up to symmetry, where those that a symmetry of the region turns into each other count once.

By Burnside's lemma it is the mean, over the group G of the region, of the number of tilings that a symmetry keeps:

    distinct(N, M) = (1 / |G|) sum over s in G of kept_s(N, M).

The identity keeps them all, which the plain count gives. The others are counted over their orbits.
"""

from collections import Counter

from tatami_cli.exact.by_orbits.orders import orders
from tatami_cli.exact.by_orbits.quotient import Quotient
from tatami_cli.exact.by_orbits.transfer import TransferByOrbits
from tatami_cli.exact.job import Job
from tatami_cli.model.region import Region
from tatami_cli.model.symmetries import IDENTITY, Symmetry, symmetries
from tatami_cli.results.counts import IntegerCounts
from tatami_cli.support.errors import InputError, TatamiError


def group_of(region: Region, job: Job) -> list[Symmetry]:
    """Return the region's symmetries under which two tilings are to count as one, with the identity first.

    `job.distinct` says whether these are rotations alone, or reflections too. If it is False, only the
    identity is returned.
    """
    return symmetries(region.lattice, mirrors=job.distinct != "rotations") if job.distinct else [IDENTITY]


def _classes(group: list[Symmetry]) -> Counter[Symmetry]:
    """Group these symmetries into classes whose members must leave equally many tilings invariant.

    Return one symmetry of each class, with the size of that class. The two quarter turns leave the same tilings
    invariant. The two reflections in the axes are conjugate if the group has a quarter turn, and so are the two
    in the diagonals.
    """
    if not any(each.transposes and each.is_rotation for each in group):
        return Counter(group)
    of_kind = {each.kind: each for each in group}
    return Counter(of_kind[each.kind] for each in group)


def require_no_shifts(region: Region) -> None:
    """Raise an error for a periodic region, whose tilings cannot be counted up to symmetry.

    Its symmetries include translations, and only the rotations and reflections of a square are handled.
    """
    if region.rim.wraps:
        raise InputError(
            f"the distinct tilings of a {region.boundary} cannot be counted, since every shift around it is a symmetry "
            "too, and only rotations and reflections are handled; leave out --distinct"
        )


class Burnside:
    """Counts a region's tilings up to symmetry, by Burnside's lemma, from those that each symmetry leaves fixed.

    The constructor raises an error at once if the count for any of the symmetries would cost too much.
    """

    def __init__(self, region: Region, job: Job) -> None:
        require_no_shifts(region)
        _, *others = group = group_of(region, job)
        self._region, self._job, self._group_size = region, job, len(group)
        self._transfers: list[tuple[TransferByOrbits, int]] = []
        candidates = orders(region.lattice) if others else []
        for symmetry, copies in _classes(others).items():
            transfer = TransferByOrbits(Quotient.of(region.lattice, symmetry), candidates, job.of_free_cells(region))
            if not transfer.is_in_reach:
                raise job.too_many_states(f"the tilings that {symmetry.kind} keeps", "leave out --distinct")
            self._transfers.append((transfer, copies))

    def distinct(self, plain: IntegerCounts) -> IntegerCounts:
        """Return the number of tilings up to symmetry at each (N, M), given the counts of all tilings in `plain`."""
        sums, placed = Counter(plain), self._region.placed_dimers if self._job.joint else 0
        for transfer, copies in self._transfers:
            for (n, m, _), kept in transfer.count().items():
                if (n, m + placed) in plain:
                    sums[n, m + placed] += copies * kept
        if any(total % self._group_size for total in sums.values()):
            raise TatamiError("the counts of the symmetries do not add up to whole sets of tilings; please report this")
        return {level: total // self._group_size for level, total in sums.items()}
