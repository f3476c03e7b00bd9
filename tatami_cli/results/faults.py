"""The faults of a run's samples, as its warnings name them, and the levels that each fault spoils."""

from collections.abc import Sequence
from enum import Enum

from tatami_cli.results.warnings import Code, MissedPhase, ResultWarning


class Spoilt(Enum):
    """The sampled levels that a fault spoils. Each value is the sentence with which the fault's warning ends."""

    ALL = "All sampled values are withheld."
    COLD = "The sampled values of the cold levels are withheld."
    ROUGH = "The values that rest on those few samples are withheld."


_SPOILS: dict[str, Spoilt] = {
    **dict.fromkeys(
        [Code.DRIFT, Code.SHORT_BLOCKS, Code.FEW_BLOCKS, Code.CHAINS_DISAGREE, Code.RUNS_DISAGREE], Spoilt.ALL
    ),
    **dict.fromkeys([Code.TOP_CHECK, Code.ANCHOR_CHECK], Spoilt.ALL),
    **dict.fromkeys([Code.FEW_ROUND_TRIPS, Code.LOW_EXCHANGE], Spoilt.COLD),
    **dict.fromkeys([Code.WEAK_OVERLAP, Code.RARE_END], Spoilt.ROUGH),
}


def spoilt_by(warning: ResultWarning) -> Spoilt | None:
    """Return which sampled levels are spoilt by the fault that a warning names, or None if it spoils none."""
    return Spoilt.COLD if isinstance(warning, MissedPhase) else _SPOILS.get(warning.code)


def spoils_a_pool(warnings: Sequence[ResultWarning]) -> bool:
    """Return whether a run with these warnings would spoil the sound runs that it is pooled or fitted with."""
    return any(spoilt_by(warning) in (Spoilt.ALL, Spoilt.COLD) for warning in warnings)
