"""The most that the levels can hold which a run's counts lack, and the rule for sums that lack them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tatami_cli.support.arrays import Flags, Floats, Integers

# A ceiling is mostly five times the truth or more, so what is really lacking is then a small part of the error.
_MOST_ERRORS = 2


class Ceilings(NamedTuple):
    """Upper estimates of ln g, for the levels that were withheld, and for those just beyond the ones that were seen.

    N or M is 0 throughout where the counts are not split by it.
    """

    n: Integers
    m: Integers
    ln_g: Floats

    def where(self, chosen: Flags) -> "Ceilings":
        return Ceilings(self.n[chosen], self.m[chosen], self.ln_g[chosen])

    def plus(self, other: "Ceilings") -> "Ceilings":
        return Ceilings(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


def is_whole(shift: ArrayLike, error: ArrayLike) -> Flags:
    """May a sum or a mean be given? It may if it has an error, beside which the ceilings would hardly shift it."""
    return np.abs(shift) <= _MOST_ERRORS * np.asarray(error)
