"""The counts at the largest N: g(Nmax), which normalises every estimate, and g(Nmax - 1), which checks it.

At Nmax four tiles meet at every possible point, so a dimer can lie only on a *loose* edge, one that is in
no 2x2 window that counts towards N. Such edges form corridors one cell wide, and g(Nmax) is the product
over the corridors of their numbers of matchings.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from decimal import MAX_EMAX, MIN_EMIN, Decimal, localcontext
from functools import cached_property, lru_cache
from math import log, prod
from operator import floordiv, truediv
from typing import Any

import numpy as np

from tatami_cli.exact.by_cells.route import Route, best_route
from tatami_cli.model.islands import Island, islands
from tatami_cli.model.lattice import Lattice
from tatami_cli.support.errors import InputError

# The work of a corridor is the sum over its cells of 2^(cells on the frontier). A region whose corridors need more than
# this is refused. It was set by judgement.
_MOST_WORK = 2e7
# g(Nmax - 1) is only a check, and is left out if it needs more work than this. It was set by judgement.
_CHECK_WORK = 2e6

Cell = tuple[int, int]


class _Corridor:
    """A corridor one cell wide: a connected set of edges on which a dimer does not change N.

    Such an edge lies in no 2x2 window that counts towards N.
    """

    def __init__(self, island: Island) -> None:
        self.route: Route = best_route(island)
        self.work = np.exp(min(self.route.ln_work, 100))
        self._totals: dict[tuple[type, Any], Any] = {}

    def matchings(self, without: frozenset[int] = frozenset(), weight: Any = 1) -> Any:
        """Count the ways to lay dimers in a corridor one cell wide that leave the sites in `without` uncovered.

        Each way counts with a factor of `weight` for each of its dimers, and the result is a number of that type.

        A transfer matrix adds one cell at a time. Its state is the set of later cells that a dimer already covers.
        """
        turn = self.route.turn
        ahead = defaultdict(list)
        for pair in self.route.island.pairs.tolist():
            if without.isdisjoint(pair):
                first, second = sorted(turn[pair].tolist())
                ahead[first].append(second)
        states: dict[frozenset[int], int] = {frozenset(): 1}
        for cell in range(len(self.route.sites)):
            following: Counter[frozenset[int]] = Counter()
            for taken, count in states.items():
                following[taken - {cell}] += count
                if cell not in taken:
                    for partner in ahead[cell]:
                        if partner not in taken:
                            following[taken | {partner}] += count * weight
            states = following
        return states[frozenset()]

    def total(self, weight: Any) -> Any:
        """Return the sum over all matchings, each with a factor of `weight` for each of its dimers."""
        # A decimal of 1 must not stand in for the integer, which it equals.
        if (key := (type(weight), weight)) not in self._totals:
            self._totals[key] = self.matchings(weight=weight)
        return self._totals[key]


class Top:
    """The exact counts g(Nmax) and g(Nmax - 1) of a lattice, where Nmax is the largest possible N."""

    def __init__(self, lattice: Lattice) -> None:
        self._lattice = lattice
        self._placed: list[tuple[_Corridor, Island]] = []
        shapes: dict[object, _Corridor] = {}
        work = 0.0
        for island in islands(lattice.loose_edges, lattice.faces, lattice.wraps):
            if island.identity not in shapes:
                shapes[island.identity] = _Corridor(island)
                work += shapes[island.identity].work
            if work > _MOST_WORK:
                raise InputError(
                    "the region's mesh of corridors is too wide to count g(Nmax), which normalises g(N) (the limit is "
                    f"{_MOST_WORK:.0e} steps of a transfer); set run.joint = true, where g(Nmax, 0) = 1 serves"
                )
            self._placed.append((shapes[island.identity], island))

    @cached_property
    def count(self) -> int:
        """g(Nmax), the number of tilings in which four tiles meet at every possible point."""
        return self._at_the_top(1)

    def ln_count(self, dimer_beta: float = 0) -> float:
        """Return ln g(Nmax), the log of the number of tilings in which four tiles meet at every possible point.

        Each counts with the weight exp(-J_d M), where J_d is `dimer_beta` and M includes dimers fixed in advance.
        """
        return self._ln_weighted(self._at_the_top, dimer_beta) if dimer_beta else log(self.count)

    def ln_count_below(self, dimer_beta: float) -> float | None:
        """Return ln g(Nmax - 1), or None if that count is 0 or too costly to find.

        Each tiling weighs exp(-J_d M), where J_d is `dimer_beta` and M includes the dimers fixed in advance.
        """
        return self._ln_weighted(self._below_the_top, dimer_beta) if self.count_below else None

    def _ln_weighted(self, total: Callable[[Decimal], Decimal], dimer_beta: float) -> float:
        """Return ln of the sum of exp(-J_d M) over some tilings, where J_d is `dimer_beta`.

        `total(w)` gives that sum when each free dimer weighs w, and the dimers fixed in advance are added here. It
        is taken in Decimal arithmetic, since it may pass the range of a double.
        """
        with localcontext() as context:
            context.Emin, context.Emax = MIN_EMIN, MAX_EMAX
            ln_free = float(Decimal(total(Decimal(-dimer_beta).exp())).ln())
        return ln_free - dimer_beta * (self._lattice.placed.m if self._lattice.placed else 0)

    def _at_the_top(self, weight: Any) -> Any:
        copies = Counter(corridor for corridor, _ in self._placed)
        return prod(corridor.total(weight) ** number for corridor, number in copies.items())

    @cached_property
    def count_below(self) -> int | None:
        """g(Nmax - 1), the number of tilings in which four tiles meet at all possible points but one.

        It is None if that is too costly to count.
        """
        return self._below_the_top(1)

    def _below_the_top(self, weight: Any) -> Any:
        homes: dict[Cell, tuple[int, int]] = {}
        for number, (_, island) in enumerate(self._placed):
            for site in np.flatnonzero(island.cells).tolist():
                y, x = divmod(site, island.cells.shape[1])
                homes[y + island.corner[0], x + island.corner[1]] = number, site
        blockings: dict[frozenset[tuple[int, int]], Any] = defaultdict(int)
        for cells in self._mendings():
            blockings[frozenset(homes[c] for c in cells if c in homes)] += weight ** (len(cells) // 2)
        if sum(self._placed[number][0].work for blocked in blockings for number, _ in blocked) > _CHECK_WORK:
            return None
        total, at_the_top, divide = 0, self._at_the_top(weight), floordiv if isinstance(weight, int) else truediv
        for blocked, ways in blockings.items():
            count = at_the_top
            for number in {number for number, _ in blocked}:
                corridor = self._placed[number][0]
                without = frozenset(site for home, site in blocked if home == number)
                count = divide(count, corridor.total(weight)) * corridor.matchings(without, weight)
            total += ways * count
        return total

    def _mendings(self) -> list[list[Cell]]:
        """List the ways to lower N from its maximum by exactly 1, each as the cells (y, x) that its dimers cover.

        A way is one dimer, or two parallel ones, lying in just one of the 2x2 windows that count towards N.
        """
        ways = []
        for axis, (dy, dx) in enumerate([(0, 1), (1, 0)]):
            rim = self._lattice.faces_along[axis] == 1
            for y, x in np.argwhere(rim).tolist():
                ways.append([(y, x), (y + dy, x + dx)])
                if self._lattice.faces[y, x] and rim[y + dx, x + dy]:
                    ways.append([(y, x), (y, x + 1), (y + 1, x), (y + 1, x + 1)])
        return ways


top_of = lru_cache(maxsize=4)(Top)
