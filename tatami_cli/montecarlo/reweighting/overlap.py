"""Find the temperatures that a chain of overlapping histograms connects to N = Nmax.

The count at Nmax is known, so only their samples can be normalised.
"""

from typing import NamedTuple

import numpy as np

from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.records.histograms import Ranges
from tatami_cli.montecarlo.records.ladder import name_temperature
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.support.arrays import Flags, Floats, Integers


class Boxes(NamedTuple):
    """The rectangle of levels, in N and M, that each temperature has visited. All arrays are [temperature, axis]."""

    couplings: Floats
    lowest: Integers
    highest: Integers

    @classmethod
    def of(cls, runs: list[Run]) -> "Boxes":
        """Return the lowest and highest N and M that each temperature of these runs sampled, with its couplings.

        The temperatures are listed one run after another.
        """
        lowest, highest = [], []
        for run in runs:
            low, high = np.zeros((2, run.ladder.size, len(Axis)), np.int64)
            for axis in run.spec.axes:
                seen = run.histograms.of_temperatures(axis)
                starts = np.searchsorted(seen.temperatures, np.arange(run.ladder.size + 1))
                low[:, axis], high[:, axis] = seen.values[starts[:-1]], seen.values[starts[1:] - 1]
            lowest.append(low)
            highest.append(high)
        couplings = [run.ladder.couplings for run in runs]
        return cls(np.concatenate(couplings), np.concatenate(lowest), np.concatenate(highest))

    def reach(self, ranges: Ranges, start: int) -> tuple[Flags, Flags]:
        """Return flags for the temperatures, and for the pairs (N, M), that overlapping histograms connect to `start`.

        Each histogram counts as the rectangle in N and M that it spans. A pair has the flat index N * ranges.m + M,
        both in `start` and in the flags.
        """
        levels, connected = np.zeros(ranges, bool), np.zeros(len(self.couplings), bool)
        levels.flat[start] = True
        lowest, highest = self.lowest.tolist(), self.highest.tolist()
        # Those nearest to the top level come first, so that few passes are needed.
        waiting = np.lexsort((self.lowest[:, Axis.J_D], -self.highest[:, Axis.BETA]))
        while True:
            for temperature in waiting.tolist():
                (n_low, m_low), (n_high, m_high) = lowest[temperature], highest[temperature]
                box = levels[n_low : n_high + 1, m_low : m_high + 1]
                if box.any():
                    box[:] = connected[temperature] = True
            if not connected[waiting].any():
                return connected, levels.ravel()
            waiting = waiting[~connected[waiting]]

    def describe_gap(self, connected: Flags) -> str:
        """Return a phrase for a message, which names two nearby temperatures whose histograms do not overlap.

        `connected` flags the temperatures that overlapping histograms link to the N at which counts are normalised.
        One of the two is flagged, and the other is not.
        """
        lowest_n, highest_n = self.lowest[:, Axis.BETA], self.highest[:, Axis.BETA]
        beyond = np.flatnonzero(~connected)[highest_n[~connected].argmax()]
        within = np.flatnonzero(connected)[abs(self.couplings[connected] - self.couplings[beyond]).sum(axis=1).argmin()]
        near, far = (
            f"{name_temperature(self.couplings[temperature])} (N = {lowest_n[temperature]} to {highest_n[temperature]})"
            for temperature in (within, beyond)
        )
        return f"the histograms at {near} and {far} do not overlap"
