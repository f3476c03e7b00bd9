"""Estimates of the size of a transfer from cell to cell, which are made before any state is listed."""

from functools import cached_property
from math import inf

import numpy as np

from tatami_cli.exact.by_cells.plan import BYTES_TO_PLAN_A_STATE, MOVE, fits_in_a_word
from tatami_cli.exact.by_cells.route import Route

# Estimates of ln(states) are capped here, only so that a hopeless one does not overflow.
_MOST_LN_STATES = 200
# On a torus, ln(states) is at most this share of the usual estimate, plus so much for each broken face that is allowed.
# Both were measured on tori of sides 6 to 10.
_FIRST_ROW_SHARE, _LN_STATES_PER_BROKEN = 0.68, 1.5

# The numbers below were measured on strips from 4 to 12 wide. Work is in the units of support/tasks.py.
# The true ln(states) is so many times the route's own estimate, if no face may be broken, and if some may.
_LN_STATES_OF_TATAMI, _LN_STATES_OF_OTHERS = 0.8, 1.06
# Each state takes so many additions in those two cases, and one move more than that.
_SUMS_OF_TATAMI, _SUMS_OF_OTHERS = 0.1, 0.7
# A plan takes so much work for each cell, for each step that it lists, and for each state of such a step.
_WORK_PER_CELL, _WORK_PER_LISTED_STEP, _WORK_PER_LISTED_STATE = 700, 15_000, 10


class Size:
    """The estimated size of a transfer matrix that adds a region's cells one by one, for N up to `top_n`.

    `route` is the order of the cells. `states` and `sums` have, for each cell, the numbers of boundary states
    and of additions when it is added. `moves` is the total number of transitions between states.
    """

    def __init__(self, route: Route, top_n: int) -> None:
        self._route = route
        most: float = _MOST_LN_STATES
        if route.island.is_torus:
            # A torus must remember its first row beside the frontier, and with few broken faces between them, the one
            # all but fixes the other.
            most = min(most, _FIRST_ROW_SHARE * route.ln_states.max() + _LN_STATES_PER_BROKEN * top_n)
        scale, sums = (_LN_STATES_OF_OTHERS, _SUMS_OF_OTHERS) if top_n else (_LN_STATES_OF_TATAMI, _SUMS_OF_TATAMI)
        self.states = np.exp(np.minimum(scale * route.ln_states, most))
        self.sums = sums * self.states
        self.moves = float((self.states + self.sums).sum())

    @cached_property
    def _listed_share(self) -> float:
        """The estimated fraction of the single-cell transfer matrices that must be built, since they are no repeats.

        Along a strip of width w, each row that differs from the one before brings about w^2 / 3 new matrices. The
        two ends of a rectangle count as four such rows.
        """
        edges = self._route.island.edges
        rows = edges.swapaxes(0, 1) if edges.shape[1] >= edges.shape[2] else edges.T
        changes = max(int((rows[1:] != rows[:-1]).any(axis=(1, 2)).sum()), 4)
        return min(1.0, changes * int(self._route.widths[:, 0].max()) ** 2 / 3 / len(self.states))

    @property
    def work_to_plan(self) -> float:
        listing = _WORK_PER_LISTED_STEP * len(self.states) + _WORK_PER_LISTED_STATE * float(self.states.sum())
        return _WORK_PER_CELL * len(self.states) + self._listed_share * listing

    @property
    def bytes_to_plan(self) -> float:
        """The estimated memory that building the largest single-cell transfer matrix takes.

        It is inf if a boundary state does not fit in a machine word.
        """
        return BYTES_TO_PLAN_A_STATE * float(self.states.max()) if fits_in_a_word(self._route) else inf

    @property
    def bytes_to_keep(self) -> float:
        """The estimated memory that storing all the distinct single-cell transfer matrices takes.

        It is twice that of their entries, since their boundary states take as much again while they are built.
        """
        return 2 * MOVE.itemsize * self._listed_share * self.moves
