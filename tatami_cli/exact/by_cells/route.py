"""The choice of the order in which a transfer matrix adds the cells of a connected region.

The transfer matrix visits one cell after another, and lays its tile. A cell's position in that order is its
*turn*. Between two cells it must remember the *frontier*: which later cells a dimer already covers, and
which unfinished faces (2x2 windows that count towards N) are already *mended*, that is, hold a dimer, so
that four tiles cannot meet there. The cost grows exponentially with the frontier's width, so the order
matters.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from heapq import heappop, heappush
from math import log
from typing import NamedTuple

import numpy as np

from tatami_cli.model.islands import Island
from tatami_cli.support.arrays import Floats, Integers

# Each face on the frontier adds this to ln(states), and each cell adds ln 2. That follows from a row of w cells and w
# faces having about 2.41^w states.
_LN_STATES_PER_FACE = 0.19
# If ln(states) stays below this, the route is so cheap that no other is tried. It was set by judgement.
_NARROW_ENOUGH = 2
# In an island with more cells than this, the greedy search is itself too slow. It was set by judgement.
_GREEDY_CELLS = 100_000


class Lives(NamedTuple):
    """The span of steps during which a cell-by-cell transfer matrix works on each of some cells or 2x2 windows.

    `sites` has their flat grid indices. For each, `first` and `last` are the first and the last step that
    decides whether one of its edges holds a dimer.
    """

    sites: Integers
    first: Integers
    last: Integers


@dataclass(frozen=True, eq=False)
class Route:
    """An order in which a transfer matrix adds the cells of a connected region, the `island`.

    `sites` lists the cells' flat grid indices in that order. Whether an edge holds a dimer is decided when the
    first of its two cells is added.
    """

    island: Island
    sites: Integers

    @cached_property
    def turn(self) -> Integers:
        """The step at which the transfer matrix adds each cell, as an array over the flat indices of the grid."""
        turn = np.zeros(self.island.faces.size, np.int64)
        turn[self.sites] = np.arange(len(self.sites))
        return turn

    @cached_property
    def decided(self) -> Integers:
        """For each edge, the step at which the transfer matrix decides whether it holds a dimer.

        That is the step which adds the first of its two cells.
        """
        return np.minimum(*self.turn[self.island.pairs.T])

    def _lives(self, sites: Integers) -> Lives:
        """Return for each cell or 2x2 window the first and last step of the transfer that decides one of its edges.

        `sites` gives for each edge the flat indices of its two cells, or of the two windows beside it, with -1 for
        none. An edge is decided when the transfer matrix chooses whether it holds a dimer.
        """
        turns, sites = np.broadcast_to(self.decided[:, None], sites.shape)[sites >= 0], sites[sites >= 0]
        first, last = np.full(len(self.turn), len(self.sites)), np.full(len(self.turn), -1)
        np.minimum.at(first, sites, turns)
        np.maximum.at(last, sites, turns)
        used = np.flatnonzero(last >= 0)
        return Lives(used, first[used], last[used])

    @cached_property
    def face_lives(self) -> Lives:
        """For each 2x2 window that counts towards N, the first and last transfer step that may lay a dimer in it."""
        return self._lives(self.island.faces_of_pairs)

    @cached_property
    def widths(self) -> Integers:
        """How many cells and 2x2 windows the transfer matrix must keep in its state after each step.

        There is one row for each step, and the two columns count the cells and the windows.
        """
        cells, reached, _ = self._lives(self.island.pairs)
        lives = [(reached, self.turn[cells]), (self.face_lives.first, self.face_lives.last)]
        size = len(self.sites)
        return np.cumsum([np.bincount(a, minlength=size) - np.bincount(b, minlength=size) for a, b in lives], axis=1).T

    @cached_property
    def ln_states(self) -> Floats:
        """An estimate of ln(number of states) of the transfer matrix after each cell is added."""
        return self.widths @ np.array([log(2), _LN_STATES_PER_FACE])

    @property
    def ln_work(self) -> float:
        """The cost of this order of cells: ln of the transfer matrix's estimated states, summed over all steps."""
        peak = self.ln_states.max()
        return float(peak + log(np.exp(self.ln_states - peak).sum()))


def _greedy_order(island: Island) -> Integers:
    """Return the cells of a connected region in a greedy order that keeps the transfer matrix narrow.

    The next cell is always the one that least lengthens the boundary of the finished part. Ties go to the cell
    that was reached last, so that one side corridor is finished before the next is begun.
    """
    neighbours: dict[int, list[int]] = {}
    for a, b in island.pairs.tolist():
        neighbours.setdefault(a, []).append(b)
        neighbours.setdefault(b, []).append(a)
    unreached = Counter({site: len(near) for site, near in neighbours.items()})
    arrival: dict[int, int] = {}
    visited: dict[int, None] = {}
    heap: list[tuple[int, int, int]] = []

    def reach(site: int) -> None:
        arrival[site] = len(arrival)
        unreached.subtract(neighbours[site])
        for near in (site, *neighbours[site]):
            if near in arrival:
                heappush(heap, (unreached[near], -arrival[near], near))

    reach(min(neighbours, key=lambda site: unreached[site]))
    while heap:
        site = heappop(heap)[2]
        if site not in visited:
            visited[site] = None
            for near in neighbours[site]:
                if near not in arrival:
                    reach(near)
    return np.array(list(visited))


def best_route(island: Island) -> Route:
    """Return the cheapest order in which a transfer matrix can add the cells of a connected region.

    It tries rows, columns, either diagonal, and a greedy search. With a periodic boundary only rows and columns
    are tried. The other orders cut such a region raggedly, and have more states than are estimated.
    """
    sites = np.flatnonzero(island.cells)
    y, x = np.divmod(sites, island.faces.shape[1])
    best = Route(island, sites)
    for key in (x,) if island.wraps else (x, x + y, x - y, None):
        if best.ln_states.max() < _NARROW_ENOUGH or (key is None and len(sites) > _GREEDY_CELLS):
            break
        route = Route(island, _greedy_order(island) if key is None else sites[np.argsort(key, kind="stable")])
        best = min(best, route, key=lambda route: route.ln_work)
    return best
