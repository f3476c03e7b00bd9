"""Which rungs a chain of overlapping histograms ties to the top level. Only their samples can be normalised."""

from typing import NamedTuple

import numpy as np

from tatami_cli.arrays import Flags, Floats, Integers
from tatami_cli.records.histograms import Ranges
from tatami_cli.records.ladder import Axis, name_rung
from tatami_cli.records.run import Run


class Boxes(NamedTuple):
    """The rectangle of levels that each rung has seen. All arrays are [rung, axis]."""

    couplings: Floats
    lowest: Integers
    highest: Integers

    @classmethod
    def of(cls, runs: list[Run]) -> "Boxes":
        """The rungs of one run after another."""
        lowest, highest = [], []
        for run in runs:
            low, high = np.zeros((2, run.ladder.rungs, len(Axis)), np.int64)
            for axis in run.spec.axes:
                seen = run.histograms.of_rungs(axis)
                starts = np.searchsorted(seen.rungs, np.arange(run.ladder.rungs + 1))
                low[:, axis], high[:, axis] = seen.values[starts[:-1]], seen.values[starts[1:] - 1]
            lowest.append(low)
            highest.append(high)
        couplings = [run.ladder.couplings for run in runs]
        return cls(np.concatenate(couplings), np.concatenate(lowest), np.concatenate(highest))

    def reach(self, ranges: Ranges, start: int) -> tuple[Flags, Flags]:
        """The rungs, and the levels by key, that are reached from the level `start` over boxes that touch."""
        levels, tied = np.zeros(ranges, bool), np.zeros(len(self.couplings), bool)
        levels.flat[start] = True
        lowest, highest = self.lowest.tolist(), self.highest.tolist()
        waiting = np.lexsort((self.lowest[:, Axis.J_D], -self.highest[:, Axis.BETA]))  # nearest to the top first
        while True:
            for rung in waiting.tolist():
                (n_low, m_low), (n_high, m_high) = lowest[rung], highest[rung]
                box = levels[n_low : n_high + 1, m_low : m_high + 1]
                if box.any():
                    box[:] = tied[rung] = True
            if not tied[waiting].any():
                return tied, levels.ravel()
            waiting = waiting[~tied[waiting]]

    def describe_gap(self, tied: Flags) -> str:
        lowest_n, highest_n = self.lowest[:, Axis.BETA], self.highest[:, Axis.BETA]
        beyond = np.flatnonzero(~tied)[highest_n[~tied].argmax()]
        within = np.flatnonzero(tied)[abs(self.couplings[tied] - self.couplings[beyond]).sum(axis=1).argmin()]
        near, far = (
            f"{name_rung(self.couplings[rung])} (N = {lowest_n[rung]} to {highest_n[rung]})"
            for rung in (within, beyond)
        )
        return f"the histograms at {near} and {far} do not overlap"
