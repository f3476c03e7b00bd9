"""What a run's sampling will cost, as far as its spec tells. All else that it does is measured against that.

Work is in the units of `tasks`. The figures cannot bias a result, but they do change what a seed gives.
"""

from math import floor, log, sqrt

from tatami_cli.geometry.lattice import Lattice
from tatami_cli.records.ladder import Ladder
from tatami_cli.records.spec import ResolvedSpec
from tatami_cli.workers.groups import PACK_LANES

# Timed on squares from 10x10 to 128x128, by the scripts in scripts/benchmarks/.
_WORK_OF_A_CELL = {"bitsliced": 3.5 / PACK_LANES, "paper": 2.6}  # in one sweep of one replica
_VISITS = 3  # that each level needs, times 1 / error^2, with its correlations and the unevenness of the ladder
_MIXING_SWEEPS = 0.2  # times cells^1.5: what a run takes before its diagnostics are content

_TRIFLE, _SAFETY_WORK = 2e6, 2e8  # far less than the start of the program; and a few seconds, for each safeguard
RETRY_GROWTH = 4  # of the work, before what it was too little for is tried again; failures then add up to little


def cold_beta(lattice: Lattice) -> float:
    """At which about one face is broken, rounded down to a half. By exact counts of squares and rings, a lone broken
    face has a place for every three cells, and 3.5 for each unit of wall that is not a corridor's."""
    return floor(2 * log(lattice.area / 3 + 3.5 * min(lattice.walls, 8 * sqrt(lattice.area)))) / 2


class Costs:
    """`error` is that which is asked for, or which `mcs` can give."""

    def __init__(self, spec: ResolvedSpec, ladder: Ladder) -> None:
        cells, levels, replicas = spec.region.lattice.area, spec.ranges.n, spec.chains * ladder.rungs
        self._sweep_work = replicas * cells * _WORK_OF_A_CELL[spec.sampler]
        self.error = (
            sqrt(_VISITS * levels / (spec.mcs * spec.blocks * replicas)) if spec.mcs else spec.target_error or 1
        )
        for_the_levels = _VISITS * levels / self.error**2 / replicas * self._sweep_work
        # With a given length, mixing counts as much as the levels, so that the ladder is the same for any length.
        for_mixing = for_the_levels if spec.mcs else _MIXING_SWEEPS * cells**1.5 * self._sweep_work
        self._work = max(for_the_levels, for_mixing)
        # The headline takes about a quarter of the work of all the levels together.
        self.cold_share = 1 - for_the_levels / (for_mixing + 1.25 * for_the_levels)
        # A table may cost about what it saves a run with a target. It saves a run of a given length nothing.
        self.work_for_references = max(self._work / (2 if spec.mcs else 1), _TRIFLE)

    def work_for_a_check(self, sweeps: int = 0) -> float:
        """As much as the sampling, of which so many sweeps are done."""
        return max(self._work, sweeps * self._sweep_work, _SAFETY_WORK)
