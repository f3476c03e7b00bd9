"""A ceiling is an upper estimate of a count that a run does not give. Ceilings decide whether a sum can be trusted."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tatami_cli.support.arrays import Flags, Floats, Integers

# A value is given if the missing levels, at their ceilings, would shift it by at most this many standard errors. A
# ceiling is mostly five times the true count or more, so the true shift is then a small part of the error.
_MOST_ERRORS = 2


class Ceilings(NamedTuple):
    """Upper estimates of ln g at the pairs (N, M) for which a Monte Carlo run reports no count.

    Those are the pairs whose counts it withholds as unreliable, and those just beyond the sampled range.
    N or M is 0 throughout if the counts are summed over it.
    """

    n: Integers
    m: Integers
    ln_g: Floats

    def where(self, chosen: Flags) -> "Ceilings":
        return Ceilings(self.n[chosen], self.m[chosen], self.ln_g[chosen])

    def plus(self, other: "Ceilings") -> "Ceilings":
        return Ceilings(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


def is_whole(shift: ArrayLike, error: ArrayLike) -> Flags:
    """Return whether a sum or a mean can be reported although the counts at some N or M are missing.

    `shift` is the most that the missing counts could change it. That may be at most twice its standard `error`,
    which must not be NaN.
    """
    return np.abs(shift) <= _MOST_ERRORS * np.asarray(error)
