"""This module says which sampled counts each warning about a run's samples makes unreliable."""

from collections.abc import Sequence
from enum import Enum

from tatami_cli.results.warnings import Code, MissedPhase, ResultWarning


class Spoilt(Enum):
    """This says which sampled counts a fault in the sampling makes unreliable, so that they are withheld.

    They are ALL of them, the COLD ones at low N, or the ROUGH ones with large errors. Each value is the
    sentence with which the fault's warning ends.
    """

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
    """Return which sampled counts this warning makes unreliable, or None if it affects none.

    They are all of them, those at low N, or those with large errors.
    """
    return Spoilt.COLD if isinstance(warning, MissedPhase) else _SPOILS.get(warning.code)


def spoils_a_pool(warnings: Sequence[ResultWarning]) -> bool:
    """Return whether a run with these warnings is too unreliable to be pooled or fitted with sound runs.

    It is if a warning discredits all its sampled counts, or those at low N.
    """
    return any(spoilt_by(warning) in (Spoilt.ALL, Spoilt.COLD) for warning in warnings)
