"""How far the ln Z of a contraction may be off. The bound is tested, and not proved.

Once the losses of first order are added back, what is left is of second order in the dropped states. It has two parts.
One goes as their squared lengths, which the sweeps add up. The other goes as the square of the losses, and matters
where a state that was small when it was dropped would have grown.

A state that both sweeps drop altogether shows in neither part. So where states grow, a cutoff must first be fine enough
to keep some of each; a coarser one has no bound.
"""

from functools import cached_property
from math import exp, inf, log

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tatami_cli.contraction.network import Network
from tatami_cli.contraction.sweep import MILD_DIMER_BETA, Trial
from tatami_cli.records.ladder import ORDERING_BETA

# The factors of the two parts, from the errors that scripts/surveys/node_bounds.py finds.
_DROPPED_IN_DISORDER, _DROPPED_IN_ORDER = 0.3, 0.2
# In a wide walled rectangle, at a real beta and a fine cutoff, the errors of many like cuts average out.
_DROPPED_IN_A_PLAIN_RECTANGLE, _FINE_CUTOFF, _WIDE_DIAGONAL = 0.125, 1.01e-5, 16
_SQUARED_LOSSES_IF_COMPLEX, _MOST_SQUARED_LOSSES = 8, 30
_ROUNDING = 1e-13  # for each column, and each unit of ln Z

_FIRST_BETA_OF_REGROWTH, BETA_OF_FULL_REGROWTH = 2.5, 5.0
_CORNER_REACH = 8  # cells, within which corners that face across each other cancel
_CUTOFF_TIMES_REGROWTH = 0.03  # at most
_FEWEST_SLANTING_STEPS, _CUTOFF_IF_SLANTING = 1, 2.2e-5  # coarser cuts drop whole states of even a small diamond
_AWAY_FROM_MILD = 15  # times the bound, at a larger J_d; near close packing, states regrow at any beta
# Holes can force monomers. Near close packing, a tiling that lays one early is so far behind that the error is of first
# order in the losses, and large losses tell nothing.
_NEAR_CLOSE_PACKING, _LOSSES_IF_FORCED, _MOST_LOSSES_IF_FORCED = -5, 10, 0.01
# On an open region, both parts grow by these powers of the lead. They hold on random masks with exact tables.
_LEADS, _LEADS_IN_A_RECTANGLE, _LONGEST_LEAD = 2, 0.6, exp(6)
_MOST_LN_REGROWTH = 100  # far beyond what any cutoff can make up for


class Bound:
    def __init__(self, network: Network) -> None:
        self._network, self._is_rectangle = network, network.lattice.cells[network.lattice.box].all()
        self._least_regrowth = 1.0  # in the cold
        self._is_mild = abs(network.dimer_beta) <= MILD_DIMER_BETA
        self._may_force_monomers = network.dimer_beta < _NEAR_CLOSE_PACKING and not self._is_rectangle

    def distrust(self, trial: Trial) -> None:
        """It is known to have dropped something, so from now on a cold cutoff must be far finer than it had."""
        self._least_regrowth = max(self._least_regrowth, 1 / trial.cutoff)

    def of(self, trial: Trial) -> float:
        if trial.cutoff > self.coarsest_cutoff(trial.beta):
            return inf
        return self.from_dropped(trial) + self.from_losses(trial) + self.from_rounding(trial)

    def from_dropped(self, trial: Trial) -> float:
        factor = _DROPPED_IN_ORDER if trial.beta > ORDERING_BETA else _DROPPED_IN_DISORDER
        lead, leads = self._lead_at_the_rim(trial.beta), _LEADS_IN_A_RECTANGLE if self._is_rectangle else _LEADS
        is_plain = self._is_rectangle and lead == 1 and self._network.near.widest > _WIDE_DIAGONAL and self._is_mild
        if is_plain and trial.beta > ORDERING_BETA and not trial.point.is_complex and trial.cutoff < _FINE_CUTOFF:
            factor = _DROPPED_IN_A_PLAIN_RECTANGLE
        return factor * lead**leads * trial.dropped * (1 if self._is_mild else _AWAY_FROM_MILD)

    def from_losses(self, trial: Trial) -> float:
        """At a complex beta, terms cancel. That too makes small states grow beside the large ones. Once the losses are
        large, they are a bound themselves."""
        of_the_walls = min(self._regrowth(trial.beta), _MOST_SQUARED_LOSSES)
        of_the_rim = self._lead_at_the_rim(trial.beta) ** _LEADS
        factor = max(of_the_walls, of_the_rim, _SQUARED_LOSSES_IF_COMPLEX * trial.point.is_complex)
        factor *= 1 if self._is_mild else _AWAY_FROM_MILD
        if self._may_force_monomers:
            return _LOSSES_IF_FORCED * trial.losses if trial.losses < _MOST_LOSSES_IF_FORCED else inf
        return trial.losses * min(factor * trial.losses, max(trial.losses, 1))

    def from_rounding(self, trial: Trial) -> float:
        return _ROUNDING * (abs(trial.ln_size) + self._network.columns)

    def coarsest_cutoff(self, beta: float) -> float:
        """On an open region that is no rectangle, leads add up until double precision cannot hold them."""
        if self._lead_at_the_rim(beta) > _LONGEST_LEAD and not self._is_rectangle:
            return 0
        is_slanting = beta >= _FIRST_BETA_OF_REGROWTH and self._slanting_steps >= _FEWEST_SLANTING_STEPS
        return min(_CUTOFF_TIMES_REGROWTH / self._regrowth(beta), _CUTOFF_IF_SLANTING if is_slanting else inf)

    def _regrowth(self, beta: float) -> float:
        """By what factor a share of the frontier's squared length may grow on the way to the far end.

        In the cold, monomers lie along diagonals that can each be flipped, either all along the sweep or all across it.
        Straight walls let both kinds gain weight at the same pace. But each step of a slanting wall puts one kind ahead
        by a factor of 2, until a wall of the other slant makes up for it. A lead at each end, and its undoing, take
        four such walls.
        """
        order = np.interp(beta, [_FIRST_BETA_OF_REGROWTH, BETA_OF_FULL_REGROWTH], [0, 1])
        of_the_walls = order * max(self._slanting_steps / 4 * log(2), log(self._least_regrowth))
        return max(exp(min(of_the_walls, _MOST_LN_REGROWTH)), self._lead_at_the_rim(beta) ** _LEADS)

    def _lead_at_the_rim(self, beta: float) -> float:
        """An open rim or a placed tile forces some faces to break. A tiling that breaks one early is behind by this
        factor, until the others have to."""
        return exp(np.clip(beta, 0, _MOST_LN_REGROWTH)) if self._network.lattice.has_cut_faces else 1

    @cached_property
    def _slanting_steps(self) -> float:
        cells = np.pad(self._network.lattice.cells, _CORNER_REACH).astype(int)
        falling, rising = cells[:-1, :-1] ^ cells[1:, 1:], cells[:-1, 1:] ^ cells[1:, :-1]
        corners = falling - rising  # +1 or -1, by the diagonal along which a corner points
        # In a sliding window the corners of a pillar or a rough wall cancel, and those of a slant add up.
        for axis in (0, 1):
            corners = sliding_window_view(corners, _CORNER_REACH, axis).sum(axis=-1)
        beyond_a_rectangle = abs(corners).sum() / _CORNER_REACH**2 - 4
        return float(max(beyond_a_rectangle, 0) / 2)  # a step has two corners
