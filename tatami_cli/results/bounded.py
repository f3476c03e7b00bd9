"""A contraction gives levels of g(N) with bounds on their errors; this module holds their record."""

from typing import NamedTuple

import numpy as np

from tatami_cli.support.arrays import Flags, Floats, Integers


class Bounded(NamedTuple):
    """The arrays hold some levels N in ascending order, the ln g of each, and a bound on its error."""

    n: Integers
    ln_g: Floats
    bound: Floats

    def where(self, chosen: Flags) -> "Bounded":
        return Bounded(self.n[chosen], self.ln_g[chosen], self.bound[chosen])


NO_LEVELS = Bounded(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
