"""Which anchors pay for themselves. This follows from the spec and from counted work, and never from the clock.

Anchors are tried from hot to cold. Each must reach a small part of the error that is asked for, and its bond dimension
rises until it does. That ends when the next try would cost too much beside the sampling that is still expected.

All work is in *updates*: that of one cell in one pack of the bit-sliced sampler. The figures were measured on squares
from 10x10 to 128x128, and scripts/bench_anchors.py shows what a change of them is worth. They cannot bias a result, but
they do change what a seed gives.
"""

from collections.abc import Mapping
from math import ceil, floor, log, sqrt
from typing import NamedTuple

import numpy as np

from tatami_cli.exact import contraction
from tatami_cli.exact.diagonals import directions
from tatami_cli.model.anchor import LARGEST_BOUND, Anchor
from tatami_cli.model.ladder import Ladder
from tatami_cli.model.spec import ResolvedSpec
from tatami_cli.sampling.groups import PACK_LANES
from tatami_cli.sampling.tuning import Emphasis

_BONDS = [8, 16, 24, 32, 48, 64, 96, 128]
_BOUND_SHARE = 0.45  # of the error that is asked for
_LEAST_BOUND = 1e-6  # no run could make use of a lower one
_BOUND_POWER = 4  # a bound falls about as the bond dimension to this power
_MOST_BYTES = 3.5e9  # of one contraction

# What things cost.
_COLUMN_WORK, _COLUMN_WORK_PER_CUBE = 750, 0.47  # of a contraction; the second is times the bond dimension cubed
_PAPER_SLOWNESS = 380  # of its sweeps
_VISITS = 3  # that each level needs, times 1 / error^2, with its correlations and the unevenness of the ladder
_MIXING_SWEEPS = 4  # for each cell, that any run with a target needs before its diagnostics are content
_FREE_WORK, _FREE_POWER = 0.011, 2.3  # with no anchors, g(0) takes this x cells^power / error^2
_MOST_WALL = 2  # times that of a square; more comes from corridors, which cost nothing
# What is left of that, once there are anchors down to these beta.
_BETAS = [-6, 0, 2, 3, 4.5, 6, 7.5, 9]
_WORK_LEFT = [1, 0.6, 0.5, 0.4, 0.15, 0.04, 0.012, 0.004]

# The hot side is cheap, and its anchors serve the levels between them. The cold ones serve the headline.
_COLD_BETAS = [2.5, 3.0, 3.5, 4.5, 6.0, 7.5, 9.0]
_HOT_SPACINGS, _LAST_HOT_BETA = [0.25, 0.5, 1, 2], 2
_HOT_SHARE = 0.1  # of the least sampling, that the hot side may cost
_COLD_SHARE = 0.6  # of the sampling that colder anchors could still save, that they may cost


class Try(NamedTuple):
    beta: float
    bond_dimension: int


class Progress(NamedTuple):
    done: list[Anchor]  # the tries that the plan has used so far
    wanted: list[Try]  # the next one, and those that follow if it succeeds; none when the plan is complete


class AnchorPlan:
    def __init__(self, spec: ResolvedSpec, ladder: Ladder) -> None:
        lattice = spec.region.lattice
        self.diagonals = min(directions(lattice.cells, lattice.faces), key=lambda diagonals: diagonals.widest)
        cells, levels = int(spec.region.mask.sum()), spec.ranges.n
        sample_work = cells / PACK_LANES * (_PAPER_SLOWNESS if spec.sampler == "paper" else 1)
        replicas = spec.chains * ladder.rungs
        if spec.mcs:  # the precision that is asked for is what that many samples can give
            samples = spec.mcs * spec.blocks * replicas
            self._error, self._least_work = sqrt(_VISITS * levels / samples), samples * sample_work
        else:
            self._error = spec.target_error or 1
            samples = max(ceil(_VISITS * levels / self._error**2), _MIXING_SWEEPS * cells * replicas)
            self._least_work = samples * sample_work
        self._level_work = _VISITS * levels / self._error**2 * sample_work
        # The cold end is harder where there is more wall, as in a ring, than in a square of the same area.
        more_wall = min(float(lattice.walls) / (4 * sqrt(cells)), _MOST_WALL) ** (_FREE_POWER - 1)
        self._free_work = (
            _FREE_WORK * cells ** (_FREE_POWER - 1) * more_wall / self._error**2 * sample_work * PACK_LANES
        )
        if spec.mcs:
            self._free_work = min(self._free_work, self._least_work)
        self._tolerance = min(max(_BOUND_SHARE * self._error, _LEAST_BOUND), LARGEST_BOUND)

        # Beyond these, a region is at its highest or its lowest level most of the time.
        hottest, coldest = -log(cells) / 2, log(cells) + 0.1
        if spec.ladder.couplings:
            hottest, coldest = max(hottest, ladder.betas[0]), min(coldest, ladder.betas[-1])
        self._betas = [beta for beta in [*self._hot_betas(hottest), *_COLD_BETAS] if hottest <= beta <= coldest]

    def _hot_betas(self, hottest: float) -> list[float]:
        """As close together as can be afforded."""
        for spacing in _HOT_SPACINGS:
            steps = range(ceil(hottest / spacing), floor(_LAST_HOT_BETA / spacing) + 1)
            if len(steps) * self.work(_BONDS[0]) <= _HOT_SHARE * self._least_work:
                break
        return [float(step * spacing) for step in steps]

    def work(self, bond: int) -> float:
        return len(self.diagonals.columns) * (_COLUMN_WORK + _COLUMN_WORK_PER_CUBE * bond**3)

    def _headline_work(self, coldest: float) -> float:
        return self._free_work * float(np.exp(np.interp(coldest, _BETAS, np.log(_WORK_LEFT))))

    def _budget(self, coldest: float) -> float:
        """For all tries together, once the anchors reach this far."""
        return 2 * _HOT_SHARE * self._least_work + _COLD_SHARE * self._headline_work(coldest)

    def emphasis(self, anchors: list[Anchor]) -> Emphasis | None:
        """What a ladder should make of these anchors; None if there are none to speak of."""
        coldest = max((anchor.beta for anchor in anchors if anchor.ln_z_err <= self._tolerance), default=None)
        if coldest is None:
            return None
        return Emphasis(coldest, self._headline_work(coldest) / (self._headline_work(coldest) + self._level_work))

    def follow(self, known: Mapping[Try, Anchor]) -> Progress:
        """Go through the plan from its start, as far as its tries are known, and guess the rest."""
        progress, bond, spent, coldest = Progress([], []), _BONDS[0], 0.0, float(_BETAS[0])
        for beta in self._betas:
            while True:
                spent += self.work(bond)
                if spent > self._budget(coldest) or contraction.memory_needed(self.diagonals, bond) > _MOST_BYTES:
                    return progress
                anchor = known.get(Try(beta, bond))
                if anchor is None:
                    progress.wanted.append(Try(beta, bond))
                if anchor is None or progress.wanted:
                    break
                progress.done.append(anchor)
                if anchor.ln_z_err <= self._tolerance:
                    break
                if bond == _BONDS[-1]:
                    return progress
                bond = self._next_bond(anchor)
            coldest = beta
        return progress

    def _next_bond(self, failed: Anchor) -> int:
        """The one that should do; but at most twice the last, since that guess is rough."""
        enough = failed.bond_dimension * min(2, (failed.ln_z_err / self._tolerance) ** (1 / _BOUND_POWER))
        return next((bond for bond in _BONDS if bond >= enough), _BONDS[-1])
