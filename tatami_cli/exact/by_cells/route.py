"""The choice of the order in which a transfer visits the cells of an island.

A transfer visits one cell after another, and lays its tile. The place of a visit in that order is its *turn*. Between
two visits it must remember the *frontier*: which cells ahead are already taken by a dimer, and which unfinished faces
are already *mended*, which means that a dimer on one of their edges keeps them from being broken. The cost grows
exponentially with the frontier's width, so the order matters.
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
    """The `sites` of some cells or faces, and for each the `first` and `last` turn that decides one of its edges."""

    sites: Integers
    first: Integers
    last: Integers


@dataclass(frozen=True, eq=False)
class Route:
    """An order in which to visit the cells of an island, given by their `sites`.

    Whether an edge holds a dimer is decided when the first of its two cells is visited.
    """

    island: Island
    sites: Integers

    @cached_property
    def turn(self) -> Integers:
        """The turn at which each cell is visited, as an array indexed by site."""
        turn = np.zeros(self.island.faces.size, np.int64)
        turn[self.sites] = np.arange(len(self.sites))
        return turn

    @cached_property
    def decided(self) -> Integers:
        """The turn at which each edge is decided, as an array indexed by edge."""
        return np.minimum(*self.turn[self.island.pairs.T])

    def _lives(self, sites: Integers) -> Lives:
        """Return the first and last turn that touches each site. `sites` has two for each edge, with -1 for none."""
        turns, sites = np.broadcast_to(self.decided[:, None], sites.shape)[sites >= 0], sites[sites >= 0]
        first, last = np.full(len(self.turn), len(self.sites)), np.full(len(self.turn), -1)
        np.minimum.at(first, sites, turns)
        np.maximum.at(last, sites, turns)
        used = np.flatnonzero(last >= 0)
        return Lives(used, first[used], last[used])

    @cached_property
    def face_lives(self) -> Lives:
        """The first and the last turn at which an edge of each face is decided."""
        return self._lives(self.island.faces_of_pairs)

    @cached_property
    def widths(self) -> Integers:
        """The size of the frontier after each visit. The rows are turns, and the two columns count cells and faces."""
        cells, reached, _ = self._lives(self.island.pairs)
        lives = [(reached, self.turn[cells]), (self.face_lives.first, self.face_lives.last)]
        size = len(self.sites)
        return np.cumsum([np.bincount(a, minlength=size) - np.bincount(b, minlength=size) for a, b in lives], axis=1).T

    @cached_property
    def ln_states(self) -> Floats:
        """An estimate of the logarithm of the number of frontier states after each turn."""
        return self.widths @ np.array([log(2), _LN_STATES_PER_FACE])

    @property
    def ln_work(self) -> float:
        """The logarithm of the estimated number of frontier states, summed over all turns."""
        peak = self.ln_states.max()
        return float(peak + log(np.exp(self.ln_states - peak).sum()))


def _greedy_order(island: Island) -> Integers:
    """Return the cells in an order that always goes on where the frontier grows least.

    Ties go to the cell that was reached last, so that one side corridor is finished before the next is begun.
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
    """Return the cheapest route through an island: by rows, by columns, by either diagonal, or by a greedy search.

    Across a periodic boundary only rows and columns are tried. The other frontiers are ragged there, and have more
    states than are estimated.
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
