"""A run: all that its file holds."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.records.histograms import Histograms
from tatami_cli.montecarlo.records.ladder import Ladder
from tatami_cli.montecarlo.records.phases import Phases
from tatami_cli.montecarlo.records.references import References
from tatami_cli.montecarlo.records.spec import ResolvedSpec
from tatami_cli.results.tally import Checkpoint
from tatami_cli.support.arrays import Floats, Grid

# Raise this with any change to what a seed gives. The checkpoints of all earlier revisions must still resume.
SAMPLER_REVISION = 8
RESUMABLE_REVISIONS = range(1, SAMPLER_REVISION + 1)


class Stage(Enum):
    """In the order in which a run passes through them. It skips those that its spec leaves no need for."""

    TUNING = "tuning"  # a pilot round on a ladder that has just moved
    SETTLING = "settling"  # a pilot round on a ladder that has not, in wait for evidence of equilibrium
    WARM_UP = "warm-up"  # of the length that the spec gives; nothing is tallied
    MEASURING = "measuring"
    FINISHED = "finished"


@dataclass(eq=False)
class Run:
    spec: ResolvedSpec
    ladder: Ladder
    stage: Stage
    histograms: Histograms  # of the present stage alone
    discarded: int = 0  # sweeps before they began
    checkpoints: list[Checkpoint] = field(default_factory=list)  # by group of chains
    revision: int = SAMPLER_REVISION
    cpu_seconds: float = 0.0
    name: str = "the run"  # for messages
    references: References = field(default_factory=References)
    phases: Phases = field(default_factory=Phases)

    @property
    def may_begin_proposals(self) -> bool:
        """Samples that were begun without them go on without them, or they would drift."""
        return self.spec.has_global_moves and not (self.measured and self.histograms.sweeps)

    @property
    def finished(self) -> bool:
        return self.stage is Stage.FINISHED

    @property
    def in_pilot(self) -> bool:
        return self.stage in (Stage.TUNING, Stage.SETTLING)

    @property
    def measured(self) -> bool:
        """Do the histograms hold samples that count?"""
        return self.stage in (Stage.MEASURING, Stage.FINISHED)

    @property
    def planned_sweeps(self) -> int:
        """Of this stage. The blocks of an extended run reach the spec's length in steps."""
        if self.measured and self.spec.mcs:
            return self.spec.blocks * self.spec.mcs
        return self.histograms.plan.sweeps

    @property
    def whole_blocks(self) -> int:
        """Measured blocks that are complete."""
        return self.histograms.whole_blocks if self.measured else 0

    def exchange_rates(self, axis: Axis) -> Floats:
        """[gap along the axis, temperature across it]; NaN for a pair that has not had its turn."""
        with np.errstate(invalid="ignore"):
            rates = self.histograms.sums["accepted"][axis] / self.histograms.attempts(self.ladder, self.discarded)[axis]
        return np.moveaxis(rates.reshape(self.ladder.shape), axis, 0)[:-1]

    @property
    def lowest_n(self) -> int | None:
        """If it is known without sampling."""
        known = self.spec.region.rim.lowest_n
        return self.references.lowest_n if known is None else known

    def lowest_tiling(self) -> Grid:
        """A tiling at the lowest N that any chain has met."""
        return min(self.checkpoints, key=lambda checkpoint: checkpoint.lowest_n.item()).lowest_tiling
