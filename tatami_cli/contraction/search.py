"""ln Z of a region to a given tolerance: the search for a cutoff that is fine enough, and no finer."""

from collections.abc import Callable, Sequence
from functools import partial
from math import fsum, inf

from tatami_cli.contraction.bound import regrowth
from tatami_cli.contraction.sweep import UNLIMITED, Allowance, contract, least_bytes, least_work
from tatami_cli.geometry.diagonals import Diagonals, narrowest
from tatami_cli.geometry.region import Region
from tatami_cli.records.anchor import Anchor
from tatami_cli.tasks import Task

_CUTOFFS = [float(f"{digit}e-{power}") for power in range(5, 15) for digit in (3, 1)]  # down to that of rounding

# Fitted to the bounds of squares from 10x10 to 128x128. A poor guess costs one more try.
_BOUND_PER_CUTOFF = 0.4  # for each column, and each unit of (1 + regrowth)
_BOUND_POWER = 0.7  # a bound falls about as the cutoff to this power
_RETRY_AIM = 0.7  # of the tolerance, since a second near miss would cost more than the margin
_WORST_SHORTFALL = 0.05  # a bound that is further off tells little
_LEAST_RISE = 1.5  # of the work, from one cutoff to the next
_BYTES_PER_LEAST = 32  # for bonds of up to 64 in single precision


class Search:
    """At one beta. It can be taken up again from its earlier tries, whose work counts against the allowance.

    The first try aims at `first_aim` of the tolerance. A second one would cost twice as much again.
    """

    def __init__(
        self, diagonals: Diagonals, beta: float, tolerance: float, allowance: Allowance, tries: Sequence[Anchor] = (),
        first_aim: float = 1,
    ) -> None:  # fmt: skip
        self.beta, self._diagonals, self._tolerance = beta, diagonals, tolerance
        self._tries = [tried for tried in tries if tried.beta == beta]
        self._allowance, self._first_aim = allowance, first_aim

    @property
    def has_converged(self) -> bool:
        return any(tried.ln_z_err <= self._tolerance for tried in self._tries)

    @property
    def next_cutoff(self) -> float | None:
        """None if the search is over, one way or the other."""
        if self.has_converged:
            return None
        bound_per_cutoff = _BOUND_PER_CUTOFF * len(self._diagonals.columns) * (1 + regrowth(self._diagonals, self.beta))
        guesses = [self._first_aim * self._tolerance / bound_per_cutoff]
        for failed in self._tries:
            if failed.ln_z_err < inf:  # else it was given up, and may go again with more work
                shortfall = max(_RETRY_AIM * self._tolerance / failed.ln_z_err, _WORST_SHORTFALL)
                guesses.append(failed.cutoff * shortfall ** (1 / _BOUND_POWER))
        cutoff = next((cutoff for cutoff in _CUTOFFS if cutoff <= min(guesses)), None)
        if cutoff is None:
            return None
        least = max([least_work(self._diagonals), *(_LEAST_RISE * work for work in self._spent(cutoff))])
        return cutoff if self._left(cutoff).work >= least else None

    def _spent(self, cutoff: float) -> list[float]:
        """A finer try that was given up tells nothing of this one."""
        return [tried.work for tried in self._tries if tried.cutoff >= cutoff]

    def _left(self, cutoff: float) -> Allowance:
        return self._allowance._replace(work=self._allowance.work - fsum(self._spent(cutoff)))

    def next_task(self, name: str, enter: Callable[[Anchor], None], threads: int) -> Task | None:
        """The next try, if there is one."""
        cutoff = self.next_cutoff
        if cutoff is None:
            return None
        left = self._left(cutoff)
        return Task(
            name,
            f"beta = {self.beta:g}, cutoff {cutoff:g}",
            partial(contract, self._diagonals, self.beta, cutoff, left, threads),
            partial(enter, Anchor.given_up(self.beta, cutoff, left.work)),
            enter,
            memory=min(left.stored_bytes, _BYTES_PER_LEAST * least_bytes(self._diagonals)),
        )


def ln_z(
    region: Region, beta: float, tolerance: float, allowance: Allowance = UNLIMITED, threads: int = 1
) -> Anchor | None:
    """None if no cutoff within the allowance brings the bound down to the tolerance."""
    diagonals, tries = narrowest(region.lattice), list[Anchor]()
    while task := (search := Search(diagonals, beta, tolerance, allowance, tries)).next_task("", tries.append, threads):
        tries.append(task.do(lambda: None))
        if tries[-1].ln_z_err == inf:
            break
    return tries[-1] if search.has_converged else None
