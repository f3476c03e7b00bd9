"""Which contractions give a region's levels to a tolerance. A poor plan leaves levels out, and makes none wrong.

The nodes come in rounds, from the hot end to the cold. A round follows from the rounds before it alone, so it does not
matter in which order its tasks are done, or where they were interrupted.
"""

from collections.abc import Iterator
from functools import partial
from math import inf, log, sqrt

import numpy as np

from tatami_cli.arrays import Floats
from tatami_cli.contraction.bound import rounding
from tatami_cli.contraction.continuation import FEWEST_NODES, Continuation
from tatami_cli.contraction.inversion import invert
from tatami_cli.contraction.search import Search
from tatami_cli.contraction.sweep import Allowance, least_bytes, least_work, ln_alternating_sum
from tatami_cli.geometry.diagonals import Diagonals
from tatami_cli.geometry.lattice import Lattice
from tatami_cli.records.anchor import Anchor, best_anchors
from tatami_cli.records.ladder import DISORDERED_BETA
from tatami_cli.records.nodes import Nodes
from tatami_cli.tasks import Task

DEFAULT_TOLERANCE = 1e-4
NAME = "contracting"

# A polynomial converges if its steps are short beside the distance to the zeros of Z. Those lie about 1 from the real
# axis on the hot side, and close in on it where the bulk orders. But steps that are short beside 1 / std(N) magnify the
# nodes' errors, and more so the smaller the region. All chosen by trials on squares from 32x32 to 256x256.
_USUAL_SPACING, _USUAL_RATIO = 0.19, DEFAULT_TOLERANCE / 64**2  # of the tolerance to the area
_ERROR_POWER = 14  # of the spacing
_ORDERING_BETA = 2.9
_LEAST_SPACING = 5  # over the root of the area
_LEAST_MAGNIFICATION, _MOST_MAGNIFICATION, _MAGNIFICATION_TIMES_AREA = 2.5, 20, 1.5e4
_FIRST_AIM = 0.5  # of a node's tolerance; a few may use all of it, since their neighbours are sharper

_RIM_DIMERS = 3  # at the hottest node; with fewer, even and odd levels differ too much

# The cost grows tenfold from beta = 2 to 2.5. Nodes go on until nine tenths of the levels are in, or while cheap.
_SHARE_LEFT_OUT, _SPARE_LEVELS = 0.1, 15  # about so many are lost at the top as well
_MOST_LAG = 0.9  # of the lowest level that is wanted; in a small region the levels fall behind the mean N
_CHEAP_WORK = 3e6  # or that of the least bonds
_LONGEST_ROUND = 0.6  # in beta
_SHORTEST_ROUND = 0.6  # in steps

_PARITY_STRIDE = 4  # in nodes; those between get a parity unless it is negligible on both sides
_NEGLIGIBLE_LN_PARITY = -50


def node_spacing(lattice: Lattice, tolerance: float) -> float:
    """On the hot side."""
    ratio = min(tolerance / lattice.area, _USUAL_RATIO)
    return _USUAL_SPACING * float((ratio / _USUAL_RATIO) ** (1 / _ERROR_POWER))


def hottest_node(lattice: Lattice) -> float:
    return log(_RIM_DIMERS / lattice.walls)


class NodePlan:
    """`allowance` holds for each node. `coldest` ends the nodes early."""

    def __init__(
        self, lattice: Lattice, diagonals: Diagonals, nodes: Nodes, tolerance: float, allowance: Allowance,
        coldest: float = inf,
    ) -> None:  # fmt: skip
        self._lattice, self._diagonals, self._nodes = lattice, diagonals, nodes
        self._tolerance, self._allowance, self._coldest = tolerance, allowance, coldest
        self._spacing = node_spacing(lattice, tolerance)

    def next_tasks(self, threads: int) -> list[Task]:
        """None when the plan is complete. The costliest come first."""
        found: list[Anchor] = []
        betas = self._spaced(hottest_node(self._lattice) - self._spacing, min(DISORDERED_BETA, self._coldest))
        while betas:
            if tasks := [task for beta in reversed(betas) if (task := self._node(beta, threads))]:
                return tasks
            found = best_anchors([each for each in self._nodes.tries if each.beta <= betas[-1]], self._tolerance)
            is_sound = len(found) >= FEWEST_NODES and found[-1].beta == betas[-1]
            betas = self._spaced(betas[-1], self._end_of_round(found)) if is_sound else []
        return [self._parity(node) for node in self._lacking_a_parity(found)] if len(found) >= FEWEST_NODES else []

    def _spacing_at(self, beta: Floats | float) -> Floats:
        least = min(_LEAST_SPACING / sqrt(self._lattice.area), self._spacing)
        return np.clip(self._spacing * np.abs(beta - _ORDERING_BETA), least, self._spacing)

    def _spaced(self, after: float, last: float) -> list[float]:
        grid = np.linspace(after, max(after, last), 200)
        steps = np.cumsum([0, *np.diff(grid) / self._spacing_at(grid[1:])])
        count = round(steps[-1])
        return list(np.interp(np.linspace(0, steps[-1], count + 1)[1:], steps, grid).round(3).tolist())

    def _end_of_round(self, found: list[Anchor]) -> float:
        lattice, last = self._lattice, found[-1]
        coldest_levels = invert(found, {found[-3].beta: -inf, last.beta: -inf}, lattice.n_max).within(self._tolerance).n
        if not coldest_levels.size:
            return last.beta  # N has become too narrow for more nodes to help
        lowest = 0 if lattice.n_max < lattice.area else lattice.walls / 2  # an open rim leaves about so many broken
        wanted, reach = lowest + _SHARE_LEFT_OUT * (lattice.n_max - lowest) - _SPARE_LEVELS, _LONGEST_ROUND
        if wanted > 0 and last.work > max(_CHEAP_WORK, 1.2 * least_work(self._diagonals)):
            mean, variance = Continuation(found, last.beta).mean_and_variance()
            if coldest_levels[0] <= wanted or mean <= _MOST_LAG * wanted:
                return last.beta
            foreseen = 0.92 * log(mean / wanted) * mean / variance  # the mean falls about exponentially
            reach = min(reach, max(foreseen, _SHORTEST_ROUND * float(self._spacing_at(last.beta))))
        frozen = log(lattice.area)  # beyond which the lowest level is all that is left
        return min(last.beta + reach, self._coldest, frozen)

    def _node(self, beta: float, threads: int) -> Task | None:
        ln_z_at_most = self._lattice.area - min(beta, 0) * self._lattice.n_max
        magnification = min(_LEAST_MAGNIFICATION + _MAGNIFICATION_TIMES_AREA / self._lattice.area, _MOST_MAGNIFICATION)
        tolerance = max(self._tolerance / magnification, 2 * rounding(self._diagonals, ln_z_at_most) / _FIRST_AIM)
        search = Search(self._diagonals, beta, tolerance, self._allowance, self._nodes.tries, _FIRST_AIM)
        return search.next_task(NAME, self._nodes.add, threads)

    def _lacking_a_parity(self, found: list[Anchor]) -> Iterator[Anchor]:
        known = self._nodes.ln_parities
        for first in range(0, len(found) - 1, _PARITY_STRIDE):
            hotter, *between, colder = found[first : first + _PARITY_STRIDE + 1]
            ends = [known.get(node.beta, -inf) for node in (hotter, colder)]
            wanted = [hotter, *(between if max(ends) > _NEGLIGIBLE_LN_PARITY else [])]
            yield from (node for node in wanted if node.beta not in known)
        if found[-1].beta not in known:
            yield found[-1]

    def _parity(self, node: Anchor) -> Task:
        def enter(ln_sum: float) -> None:
            self._nodes.ln_parities[node.beta] = float(np.clip(ln_sum - node.ln_z, 2 * _NEGLIGIBLE_LN_PARITY, 0))

        work, note = partial(ln_alternating_sum, self._diagonals, node.beta), f"the parity at beta = {node.beta:g}"
        return Task(NAME, note, work, partial(enter, inf), enter, memory=least_bytes(self._diagonals))
