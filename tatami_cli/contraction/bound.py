"""How far the ln Z of one contraction may be off, by what its own sweeps have seen. This is tested, and not proved.

Once the losses of first order are added back, what is left is of second order in the dropped states. It has two parts.
One goes as their squared lengths, which the sweeps add up. The other goes as the square of the losses, and matters
where a state that was small when it was dropped would have grown.

A state that both sweeps drop altogether shows in neither part. So this bound stands only beside second looks: the
draws of `looks`, and the sweep along the other diagonal, which the `contractor` adds.
"""

from math import exp, log

from tatami_cli.contraction.network import Network, ln_lead
from tatami_cli.contraction.sweep import MILD_DIMER_BETA, Trial
from tatami_cli.model.couplings import ORDERED_BETA, ORDERING_BETA

# The factors of the discarded weight, from the errors that scripts/surveys/node_bounds.py finds.
_DROPPED_IN_DISORDER, _DROPPED_IN_ORDER = 0.3, 0.2
# In a wide walled rectangle, at a real beta and a fine cutoff, the errors of many like cuts average out.
_DROPPED_IN_A_PLAIN_RECTANGLE, _FINE_CUTOFF, _WIDE_DIAGONAL = 0.125, 1.01e-5, 16
# The factors of the squared losses, from scripts/surveys/hunt.py: in a calm region, and where states may regrow.
_SQUARED_LOSSES_IF_CALM, _SQUARED_LOSSES_IF_REGROWING = 8, 50
_AWAY_FROM_MILD = 15  # times the bound, at a larger J_d; near close packing, states regrow at any beta
_FIRST_ORDER_MARGIN = 3  # over an error of first order, which the hunts find to be up to 0.9 of the losses
_ROUNDING = 1e-13  # for each column, and each unit of ln Z


class Bound:
    def __init__(self, network: Network) -> None:
        self._network, self._is_plain = network, network.lattice.is_walled_rectangle
        self._strength = 1 if abs(network.dimer_beta) <= MILD_DIMER_BETA else _AWAY_FROM_MILD

    def of(self, trial: Trial, is_calm: bool) -> float:
        return self.from_dropped(trial) + self.from_losses(trial, is_calm) + self.from_rounding(trial)

    def from_dropped(self, trial: Trial) -> float:
        factor = _DROPPED_IN_ORDER if trial.beta > ORDERING_BETA else _DROPPED_IN_DISORDER
        is_wide = self._is_plain and self._network.near.widest > _WIDE_DIAGONAL and self._strength == 1
        if is_wide and trial.beta > ORDERING_BETA and not trial.point.is_complex and trial.cutoff < _FINE_CUTOFF:
            factor = _DROPPED_IN_A_PLAIN_RECTANGLE
        return factor * self._strength * trial.dropped

    def from_losses(self, trial: Trial, is_calm: bool) -> float:
        """The part that goes as the squared losses, and at most as the losses themselves.

        Small states grow least in a walled rectangle, though at a complex beta they do so there too, since terms
        cancel. Elsewhere, walls may force a defect. A tiling that has it early then lies behind by the *lead*, which is
        the defect's weight, until the others must have it too.
        """
        may_regrow = not self._is_plain and (not is_calm or trial.beta > ORDERED_BETA)
        factor: float = self._strength * (_SQUARED_LOSSES_IF_REGROWING if may_regrow else _SQUARED_LOSSES_IF_CALM)
        if not self._is_plain:
            lead = exp(min(ln_lead(self._network.lattice, trial.beta, self._network.dimer_beta), -log(_ROUNDING)))
            factor = max(factor, _FIRST_ORDER_MARGIN * lead**2)
        elif not trial.point.is_complex:
            factor = self._strength
        return trial.losses * min(factor * trial.losses, max(trial.losses, _FIRST_ORDER_MARGIN))

    def from_regrowth(self, trial: Trial, coarser: Trial, is_calm: bool) -> float:
        """The part that is of first order in the losses, as where a small phase is dropped from both ends. It is
        measured by how far a coarser trial lies from this one, beyond what second order would explain. Where the
        draws have seen states regrow, that explains nothing."""
        second_order = (
            _DROPPED_IN_DISORDER * coarser.dropped + is_calm * coarser.losses**2 + self.from_rounding(coarser)
        )
        unexplained = max(trial.distance_to(coarser) - second_order, 0)
        return _FIRST_ORDER_MARGIN * unexplained * min(trial.losses / (coarser.losses + 1e-300), 1)

    def from_rounding(self, trial: Trial) -> float:
        return _ROUNDING * (abs(trial.ln_size) + self._network.columns)
