"""A good order in which to visit the cells of an island.

A transfer visits one cell after another, and lays its tile. Between two visits it must remember the frontier: which
cells ahead are already taken, and which unfinished faces are already mended.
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

_LN_STATES_PER_FACE = 0.19  # a row of w cells and w faces has about 2.41^w states
_NARROW_ENOUGH = 2  # ln(states), below which no other order is tried
_GREEDY_CELLS = 100_000  # beyond, the search itself is too slow


class Lives(NamedTuple):
    """For cells or faces, the first and the last turn at which one of their edges is decided."""

    sites: Integers
    first: Integers
    last: Integers


@dataclass(frozen=True, eq=False)
class Route:
    """An order of visits. An edge is decided when the first of its cells is visited."""

    island: Island
    sites: Integers

    @cached_property
    def turn(self) -> Integers:
        """By site, when it is visited."""
        turn = np.zeros(self.island.faces.size, np.int64)
        turn[self.sites] = np.arange(len(self.sites))
        return turn

    @cached_property
    def decided(self) -> Integers:
        """By edge, when it is decided."""
        return np.minimum(*self.turn[self.island.pairs.T])

    def _lives(self, sites: Integers) -> Lives:
        """From sites [edge, 2], in which -1 is none."""
        turns, sites = np.broadcast_to(self.decided[:, None], sites.shape)[sites >= 0], sites[sites >= 0]
        first, last = np.full(len(self.turn), len(self.sites)), np.full(len(self.turn), -1)
        np.minimum.at(first, sites, turns)
        np.maximum.at(last, sites, turns)
        used = np.flatnonzero(last >= 0)
        return Lives(used, first[used], last[used])

    @cached_property
    def face_lives(self) -> Lives:
        return self._lives(self.island.faces_of_pairs)

    @cached_property
    def widths(self) -> Integers:
        """[turn, kind]: the cells and the faces on the frontier after each visit."""
        cells, reached, _ = self._lives(self.island.pairs)
        lives = [(reached, self.turn[cells]), (self.face_lives.first, self.face_lives.last)]
        size = len(self.sites)
        return np.cumsum([np.bincount(a, minlength=size) - np.bincount(b, minlength=size) for a, b in lives], axis=1).T

    @cached_property
    def ln_states(self) -> Floats:
        """By turn, an estimate."""
        return self.widths @ np.array([log(2), _LN_STATES_PER_FACE])

    @property
    def ln_work(self) -> float:
        peak = self.ln_states.max()
        return float(peak + log(np.exp(self.ln_states - peak).sum()))


def _greedy_order(island: Island) -> Integers:
    """Go on where the frontier grows least, the newest cell first: this finishes a side corridor before the next."""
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
    """The cheapest of: by rows, by columns, by either diagonal, and a greedy search. Across a seam, the last
    three only seem cheap: their frontiers are ragged, and have more states than are estimated."""
    sites = np.flatnonzero(island.cells)
    y, x = np.divmod(sites, island.faces.shape[1])
    best = Route(island, sites)
    for key in (x,) if island.wraps else (x, x + y, x - y, None):
        if best.ln_states.max() < _NARROW_ENOUGH or (key is None and len(sites) > _GREEDY_CELLS):
            break
        route = Route(island, _greedy_order(island) if key is None else sites[np.argsort(key, kind="stable")])
        best = min(best, route, key=lambda route: route.ln_work)
    return best
