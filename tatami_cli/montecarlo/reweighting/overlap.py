"""Which temperatures a chain of overlapping histograms ties to the top level. Only their samples can be normalised."""

from typing import NamedTuple

import numpy as np

from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.records.histograms import Ranges
from tatami_cli.montecarlo.records.ladder import name_temperature
from tatami_cli.montecarlo.records.run import Run
from tatami_cli.support.arrays import Flags, Floats, Integers


class Boxes(NamedTuple):
    """The rectangle of levels that each temperature has seen. All arrays are [temperature, axis]."""

    couplings: Floats
    lowest: Integers
    highest: Integers

    @classmethod
    def of(cls, runs: list[Run]) -> "Boxes":
        """The temperatures of one run after another."""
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
        """The temperatures, and the levels by key, that are reached from the level `start` over boxes that touch."""
        levels, tied = np.zeros(ranges, bool), np.zeros(len(self.couplings), bool)
        levels.flat[start] = True
        lowest, highest = self.lowest.tolist(), self.highest.tolist()
        waiting = np.lexsort((self.lowest[:, Axis.J_D], -self.highest[:, Axis.BETA]))  # nearest to the top first
        while True:
            for temperature in waiting.tolist():
                (n_low, m_low), (n_high, m_high) = lowest[temperature], highest[temperature]
                box = levels[n_low : n_high + 1, m_low : m_high + 1]
                if box.any():
                    box[:] = tied[temperature] = True
            if not tied[waiting].any():
                return tied, levels.ravel()
            waiting = waiting[~tied[waiting]]

    def describe_gap(self, tied: Flags) -> str:
        lowest_n, highest_n = self.lowest[:, Axis.BETA], self.highest[:, Axis.BETA]
        beyond = np.flatnonzero(~tied)[highest_n[~tied].argmax()]
        within = np.flatnonzero(tied)[abs(self.couplings[tied] - self.couplings[beyond]).sum(axis=1).argmin()]
        near, far = (
            f"{name_temperature(self.couplings[temperature])} (N = {lowest_n[temperature]} to {highest_n[temperature]})"
            for temperature in (within, beyond)
        )
        return f"the histograms at {near} and {far} do not overlap"
