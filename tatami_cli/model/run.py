"""A run: all that its file holds."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from tatami_cli.model.ladder import Floats, Ladder
from tatami_cli.model.lattice import Grid
from tatami_cli.model.record import Record
from tatami_cli.model.spec import Spec

# Raise this with any change to what a seed gives. Older files can then be reweighted and pooled, but not resumed.
SAMPLER_REVISION = 1

Stage = Literal["tuning", "settling", "warm-up", "measuring", "finished"]
SamplerState = dict[str, NDArray[Any]]


@dataclass(eq=False)
class Run:
    """`record` belongs to the present stage: before measuring, it holds one pilot round.

    Pilot rounds are "tuning" while they move the ladder, and "settling" while they wait for evidence of equilibrium.
    A "warm-up" has the length that the spec gives.
    """

    spec: Spec  # with its seed and chains
    ladder: Ladder
    stage: Stage
    record: Record
    discarded: int = 0  # sweeps before the record began
    states: list[SamplerState] = field(default_factory=list)  # by group of chains
    revision: int = SAMPLER_REVISION
    cpu_seconds: float = 0.0
    name: str = "the run"  # for messages

    @property
    def finished(self) -> bool:
        return self.stage == "finished"

    @property
    def measured(self) -> bool:
        """Does the record hold samples that count?"""
        return self.stage in ("measuring", "finished")

    @property
    def planned_sweeps(self) -> int:
        """Of this stage. The blocks of an extended run reach the spec's length in steps."""
        return self.spec.blocks * self.spec.mcs if self.measured and self.spec.mcs else self.record.plan.sweeps

    @property
    def whole_blocks(self) -> int:
        """Measured blocks that are complete."""
        return self.record.whole_blocks if self.measured else 0

    def exchange_rates(self, axis: int) -> Floats:
        """[gap along the axis, rung across it]; NaN for a pair that has not had its turn."""
        with np.errstate(invalid="ignore"):
            rates = self.record.accepted[axis] / self.record.attempts(self.ladder, self.discarded)[axis]
        return np.moveaxis(rates.reshape(self.ladder.shape), axis, 0)[:-1]

    def lowest_tiling(self) -> Grid:
        """A tiling at the lowest N that any chain has met."""
        best = min(self.states, key=lambda state: int(state["lowest_n"][0]))
        return best["lowest_tiling"]
