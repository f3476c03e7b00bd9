"""What a run's sampling will cost, as far as its spec tells. All else that it does is measured against that.

Work is in the units of `tasks`. The figures cannot bias a result, but they do change what a seed gives.
"""

from itertools import count, takewhile
from math import floor, log, sqrt

from tatami_cli.model.lattice import Lattice
from tatami_cli.montecarlo.records.ladder import Ladder
from tatami_cli.montecarlo.records.spec import ResolvedSpec
from tatami_cli.montecarlo.workers.groups import PACK_LANES

# Timed on squares from 10x10 to 128x128, by the scripts in scripts/benchmarks/.
_WORK_OF_A_CELL = {"bitsliced": 3.5 / PACK_LANES, "paper": 2.6}  # in one sweep of one replica
_VISITS = 3  # that each level needs, times 1 / error^2, with its correlations and the unevenness of the ladder
_LEVELS_PER_HEADLINE = 200  # it takes as long as so many, unless a very cold anchor holds it
_MIXING_SWEEPS = 0.2  # times cells^1.5: what a run takes before its diagnostics are content

_COLDER = 1.25  # beyond `cold_beta`; there the lowest level is about two thirds of Z
_TRIFLE, _SAFETY_WORK = 2e6, 2e8  # far less than the start of the program; and a few seconds, for each safeguard
RETRY_GROWTH = 4  # of the work, before what it was too little for is tried again; failures then add up to little


def cold_beta(lattice: Lattice) -> float:
    """At which about one face is broken, rounded down to a half. By exact counts of squares and rings, a lone broken
    face has a place for every three cells, and 3.5 for each unit of wall that is not a corridor's."""
    return floor(2 * log(lattice.area / 3 + 3.5 * min(lattice.walls, 8 * sqrt(lattice.area)))) / 2


def cold_betas(lattice: Lattice, spacing: float, warmest: float) -> list[float]:
    """From `cold_beta` down, so many standard deviations of N apart. Broken faces are nearly independent in the cold,
    so from there std(N) grows as exp(-beta / 2)."""
    coldest = cold_beta(lattice)
    betas = (round(coldest - 2 * log(1 + step * spacing / 2), 2) for step in count())
    return list(takewhile(lambda beta: beta >= min(warmest, coldest), betas))


class Costs:
    """`error` is that which is asked for, or which `mcs` can give."""

    def __init__(self, spec: ResolvedSpec, ladder: Ladder) -> None:
        cells, levels, replicas = spec.region.lattice.area, spec.ranges.n, spec.chains * ladder.size
        self._sweep_work = replicas * cells * _WORK_OF_A_CELL[spec.sampler]
        self.error = (
            sqrt(_VISITS * levels / (spec.mcs * spec.blocks * replicas)) if spec.mcs else spec.target_error or 1
        )
        self.for_a_level = _VISITS / self.error**2 / replicas * self._sweep_work
        # With a given length, mixing counts as much as the levels, so that the ladder is the same for any length.
        self._for_mixing = levels * self.for_a_level if spec.mcs else _MIXING_SWEEPS * cells**1.5 * self._sweep_work
        self._work = max(levels * self.for_a_level, self._for_mixing)
        # References may cost about what they save a run with a target. They save a run of a given length nothing.
        self.work_for_references = max(self._work / (2 if spec.mcs else 1), _TRIFLE)
        # Where a run would wait on its headline, a colder anchor makes that four times as cheap.
        self._for_the_headline = 0 if spec.mcs else _LEVELS_PER_HEADLINE * self.for_a_level
        self.coldest_anchor = cold_beta(spec.region.lattice)
        if spec.anchored and self._for_the_headline > max(self._for_mixing, _SAFETY_WORK):
            self.coldest_anchor += _COLDER
            self._for_the_headline /= 4

    def cold_share(self, sampled_levels: int) -> float:
        """Of the work of a run that samples so many levels: the part that goes into mixing and the headline."""
        cold = self._for_mixing + self._for_the_headline
        return cold / (cold + sampled_levels * self.for_a_level)

    def work_for_a_check(self, sweeps: int = 0) -> float:
        """As much as the sampling, of which so many sweeps are done."""
        return max(self._work, sweeps * self._sweep_work, _SAFETY_WORK)
