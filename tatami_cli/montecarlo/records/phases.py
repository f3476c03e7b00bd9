"""What a run has learnt of the phases of its cold tilings, and how it gets from one to another."""

from dataclasses import dataclass, field
from typing import NamedTuple

_SURE_DIVIDE = 3.5  # as a normal deviate, which noise passes once in 4,000 times
_USEFUL_ACCEPTANCE = 0.2


class ProposalDistribution(NamedTuple):
    """A contraction from which tilings are drawn, to be offered to the replicas."""

    beta: float
    restarts: int  # of the run, when it was made
    cutoff_exponent: int
    entries: float = 0  # of its frontiers; 0 if none was within reach
    acceptance: float = 0  # of one of its draws in place of another


@dataclass
class Phases:
    divide: float | None = None  # how surely the probe saw tilings keep to their phase, as a normal deviate
    probe_work: float = 0  # that the last probe was allowed; it was given up if there is no `divide`
    tried: list[ProposalDistribution] = field(default_factory=list)
    restarts: int = 0  # of the measurement, after it had failed its check

    @property
    def are_divided(self) -> bool:
        """There are several, and local moves hardly turn them into each other."""
        return (self.divide or 0) > _SURE_DIVIDE

    @property
    def distributions(self) -> list[ProposalDistribution]:
        """The finest at each beta, of those that are of use, from warm to cold."""
        useful = [source for source in sorted(self.tried) if source.acceptance >= _USEFUL_ACCEPTANCE]
        return list({source.beta: source for source in useful}.values())

    @property
    def are_joined(self) -> bool:
        """Proposals reach all the way to the cold end."""
        return bool(self.distributions) and self.distributions[-1].beta == max(source.beta for source in self.tried)

    @property
    def one_may_be_missed(self) -> bool:
        """The probe has seen several, or was out of reach, and no proposals lead from one to another."""
        return (self.are_divided or (self.divide is None and self.probe_work > 0)) and not self.are_joined
