"""Levels of g(N) that come with bounds, as contractions give them."""

from typing import NamedTuple

import numpy as np

from tatami_cli.support.arrays import Flags, Floats, Integers


class Bounded(NamedTuple):
    """Some levels, ascending, each with a bound on the error of its ln g."""

    n: Integers
    ln_g: Floats
    bound: Floats

    def where(self, chosen: Flags) -> "Bounded":
        return Bounded(self.n[chosen], self.ln_g[chosen], self.bound[chosen])


NO_LEVELS = Bounded(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
