"""The warnings that go with a result. docs/reference.md gives the cause and the cure of each code."""

from enum import Enum
from typing import NamedTuple


class Code(str, Enum):
    """A code says what a warning is about. Users' scripts test for these strings, so none is ever renamed."""

    __str__, __repr__ = str.__str__, str.__repr__

    ZERO_NOT_VISITED = "zero_not_visited"  # The lowest level was not seen, or is not sure to be the lowest.
    GAP = "gap"  # Two neighbouring histograms do not overlap.
    ONE_SIDED = "one_sided"  # All values of one coupling in a grid have the same sign.
    WEAK_OVERLAP = "weak_overlap"  # Two histograms that the result rests on hardly overlap.
    LOW_EXCHANGE = "low_exchange"  # Two neighbouring temperatures hardly ever exchange their replicas.
    RARE_END = "rare_end"  # The lowest level or the highest was seldom seen.
    FEW_ROUND_TRIPS = "few_round_trips"  # Too few replicas went along the ladder and back.
    SHORT_BLOCKS = "short_blocks"  # A block is not much longer than the autocorrelation time.
    FEW_BLOCKS = "few_blocks"  # There are too few blocks for a good estimate of the errors.
    DRIFT = "drift"  # Early blocks differ from late ones.
    CHAINS_DISAGREE = "chains_disagree"  # The chains of a run differ by more than their errors.
    RUNS_DISAGREE = "runs_disagree"  # One of the pooled runs contradicts the others.
    TOP_CHECK = "top_check"  # The sampled g(Nmax - 1) is too far from its exact value.
    ANCHOR_CHECK = "anchor_check"  # The samples contradict a second method.
    UNCHECKED = "unchecked"  # No second method was within reach of the lowest levels.
    INCOMPLETE = "incomplete"  # A table from contractions lacks some levels.
    SAMPLED = "sampled"  # No contraction could be bounded, so values come from random draws.
    UNCONVERGED = "unconverged"  # A contraction did not reach its tolerance.
    UNSEEN_LEVELS = "unseen_levels"  # A value is withheld, since it rests on levels that are lacking.
    UNSETTLED = "unsettled"  # A critical value still moves between the largest sides.
    NO_FIT = "no_fit"  # The data are too few or too rough for a fit that can be tested.
    UNFINISHED = "unfinished"  # The run or the command was stopped before its end.
    NO_COUNT = "no_count"  # A file gives no count, or is left out of a pool.


class ResultWarning(NamedTuple):
    """A warning about a result has a stable code, and a message that ends by saying what to do."""

    code: str  # This is a `Code`, unless it was read from the file of a later release.
    message: str

    def about(self, source: str) -> "ResultWarning":
        """Return the same warning with the name of a file or a region before its message."""
        return self._replace(message=f"{source}: {self.message}")


STOPPED = ResultWarning(
    Code.UNFINISHED, "The command was stopped, so it gives only what it had finished; run it again for the rest."
)


def sampled_warning(where: str) -> ResultWarning:
    return ResultWarning(
        Code.SAMPLED,
        f"At {where}, no contraction could be bounded, so values come from random draws, with five standard errors in "
        "place of a bound.",
    )


class CuredByTime(ResultWarning):
    """This kind of warning would end if the same run took more samples."""


class Contradiction(ResultWarning):
    """This kind of warning says that Monte Carlo estimates disagree with a value that is known without sampling.

    An exact count is such a value, and so is ln Z from a tensor contraction.
    """


class MissedPhase(ResultWarning):
    """This kind of warning says that the Monte Carlo samples may have missed a whole low-temperature phase.

    The tilings at large beta fall into separate phases, so the counts at the lowest N may lack one of them.
    """
