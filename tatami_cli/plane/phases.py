"""One phase at given couplings, with ever more states; and the choice among the phases that compete."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
from scipy.sparse.linalg import ArpackError

from tatami_cli.model.tensors import Bulk
from tatami_cli.plane.frontier import Frontier, Pattern
from tatami_cli.plane.measure import NO_ORDER, Measured, measure
from tatami_cli.plane.relaxation import UNKNOWN, Relaxation, relaxation_of
from tatami_cli.support.tasks import Stepped

STATES = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192)
SETTLED = 1e-8  # the change in a step, at which a frontier has settled
_UNSETTLED = 3e-3  # and that beyond which it is of no use
_USUAL_STEPS = 30  # Every error allows for a mode that takes this many steps to fade.
_FIRST_CHANGE = 1e-5  # with the first few states, which only lead the way

# The weights of the tiles NONE, SOUTH and EAST on the two kinds of site. These stripes cross the frontier.
_ORDERED = {Pattern.STRIPES: [[1, 0, 1], [1, 1, 0]], Pattern.COLUMNS: [[0, 0, 1], [1, 0, 0]]}
_FLUID = [[1, 0, 0], [1, 0, 0]]
_ENDLESS = 1e6  # a correlation length that no pure state has with so few states
_SAME_PHASE, _SURE_LEAD = 0.02, 3  # in the amplitude; and in the errors of ln Z


@contextmanager
def _may_go_astray() -> Iterator[None]:
    """Ends the block in silence if the linear algebra fails, as it does on a frontier that has gone astray."""
    with np.errstate(all="ignore"), suppress(ArpackError, np.linalg.LinAlgError, ValueError):
        yield


@dataclass(frozen=True)
class Solution:
    """A frontier that looks settled."""

    frontier: Frontier
    measured: Measured
    bulk: Bulk
    stepped: Stepped

    @property
    def allowance(self) -> float:
        """How far the fixed point may be, unless the frontier has a slow mode."""
        return _USUAL_STEPS * max(self.frontier.change, SETTLED)

    @cached_property
    def relaxation(self) -> Relaxation:
        with _may_go_astray():
            return relaxation_of(self.frontier, self.bulk, self.allowance, self.stepped)
        return UNKNOWN


def settled(
    start: Frontier, beta: float, dimer_beta: float, states: int, stepped: Stepped, change: float = SETTLED
) -> Solution | None:
    """From a frontier at couplings nearby, or with fewer states. None if it goes astray."""
    bulk = Bulk.at(beta, dimer_beta)
    frontier = start.with_weights(bulk.step)
    with _may_go_astray():
        frontier.grow(states)
        frontier.settle(change, stepped)
        if frontier.change < _UNSETTLED and np.isfinite(measured := measure(frontier, bulk)).all():
            return Solution(frontier, measured, bulk, stepped)
    return None


class Phase:
    """What one start leads to."""

    def __init__(self, beta: float, dimer_beta: float, is_ordered: bool, stepped: Stepped) -> None:
        """Parallel dimers attract each other at negative beta, and that alone can make columns."""
        self._couplings, self._stepped = (beta, dimer_beta), stepped
        pattern = Pattern.COLUMNS if beta < 0 and is_ordered else Pattern.STRIPES
        bulk = Bulk.at(*self._couplings)
        self._start = Frontier(pattern, np.array(_ORDERED[pattern] if is_ordered else _FLUID), bulk.step)
        self.first_solutions: list[Solution] = []  # They only lead the way, and are too rough to give an error.
        self.solutions: list[Solution] = []
        for states in (1, 2):
            with _may_go_astray():
                start = self._start.with_weights(bulk.step)
                start.grow(states)
                start.settle(_FIRST_CHANGE, stepped)
                self._start = start
                self.first_solutions.append(Solution(start, measure(start, bulk), bulk, stepped))

    def refine(self, states: int, change: float = SETTLED) -> None:
        """If these states lead nowhere, the next try starts from the last good frontier."""
        start = self.solutions[-1].frontier if self.solutions else self._start
        if found := settled(start, *self._couplings, states, self._stepped, change):
            self.solutions = [*self.solutions, found]  # a new list, so that a copy keeps its own

    @property
    def last(self) -> Measured:
        return self.solutions[-1].measured

    @property
    def is_a_mixture(self) -> bool:
        """A fluid that is unstable may become the sum of the ordered states, whose correlations never end."""
        return bool(self.solutions) and self.last.length > _ENDLESS

    def error(self, quantity: str) -> float:
        """Returns the error from the last two changes with the number of states.

        Where the states matter most, each change is two thirds of the one before. A local mean does not converge
        steadily, so its last change may be small by chance.
        """
        if len(self.solutions) < 3:
            return inf
        earlier, latest = abs(np.diff([getattr(each.measured, quantity) for each in self.solutions[-3:]]))
        return float(3 * latest + earlier / (10 if quantity == "ln_z" else 2))

    def outweighs(self, other: "Phase") -> bool:
        """It surely has the larger Z."""
        errors = self.error("ln_z") + other.error("ln_z")
        return errors < inf and self.last.ln_z - other.last.ln_z > _SURE_LEAD * errors

    def is_like(self, other: "Phase") -> bool:
        return (
            bool(self.solutions and other.solutions) and abs(self.last.amplitude - other.last.amplitude) < _SAME_PHASE
        )


def competing(beta: float, dimer_beta: float, most_states: int, stepped: Stepped) -> Iterator[list[Phase]]:
    """With ever more states: the phases that may still be the right one, with that of the largest Z first.

    An order that melts leaves no doubt. One that holds may be only metastable, so the fluid is tried beside it.
    """
    phases = [Phase(beta, dimer_beta, True, stepped)]
    for done, states in enumerate(each for each in STATES if each <= most_states):
        for phase in phases:
            phase.refine(states)
        if not done and not (phases[0].solutions and phases[0].last.amplitude < NO_ORDER):
            phases.append(Phase(beta, dimer_beta, False, stepped))
            phases[-1].refine(states)
        if len(phases) > 1 and phases[0].is_like(phases[1]):
            phases = [min(phases, key=lambda phase: phase.last.has_turned)]
        phases = [phase for phase in phases if not phase.is_a_mixture] or phases
        best, *rivals = sorted(phases, key=lambda phase: -phase.last.ln_z if phase.solutions else inf)
        # A start that has failed several times, while another has held, is no phase at these couplings.
        rivals = [each for each in rivals if not best.outweighs(each) and len(each.solutions) + 3 > len(best.solutions)]
        phases = [best, *rivals]
        if best.solutions:
            yield [phase for phase in phases if phase.solutions]
