"""This module lists, in SUMS, all the accumulators of a run, such as its histogram and its moments.

An entry that is added to SUMS needs no further code to be added up over the samplers, rebinned in time when
the blocks grow, and stored in the run's file.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.records.ladder import Ladder
from tatami_cli.support.arrays import Floats, Visits


class By(Enum):
    """This says how one of a run's accumulators is indexed.

    That is by time segment and level (N, M), by time segment and chain, by pair of neighbouring temperatures,
    or not at all.
    """

    # The axes are [segment, level], and the sum runs over all temperatures and chains.
    LEVEL = auto()
    # The axes are [segment, chain], and the sum runs over the temperatures.
    CHAIN = auto()
    # The axes are [axis, temperature], for the pair of a temperature and the next one along that axis of the ladder.
    # The sum runs over all segments and chains.
    PAIR = auto()
    # The sum is a single number.
    NOTHING = auto()


class Sum(NamedTuple):
    """A Sum describes one accumulator of a run: the axes of its array, whether it has 64 or 128 bits, and its path
    in the run's file.
    """

    by: By
    # This names the dataset in the run's file, or the attribute if the sum is a single number.
    path: str
    # For a sum by chain, this function gives the weight of each temperature of a ladder.
    weights: Callable[[Ladder], Visits] | None = None
    # A wide sum has 128 bits, held in a last axis of two 64-bit words, the low one first.
    is_wide: bool = False
    in_joint_runs: bool = True
    # Only a run at one J_d other than 0 keeps such a sum.
    needs_dimer_beta: bool = False
    # This is the first file format that stores the sum.
    since: int = 1
    # For a moment, this names the count of measurements by which it is divided to give a mean.
    counted_by: str | None = None

    @property
    def has_segments(self) -> bool:
        return self.by in (By.LEVEL, By.CHAIN)

    def shape(self, segments: int, levels: int, ladder_size: int, chains: int) -> tuple[int, ...]:
        """Return the shape of the array that holds this Monte Carlo accumulator.

        The arguments are the numbers of time bins (`segments`), of histogram bins in N or (N, M) (`levels`), of
        temperatures (`ladder_size`), and of independent sets of replicas (`chains`).
        """
        shapes = {By.LEVEL: (segments, levels), By.CHAIN: (segments, chains), By.PAIR: (len(Axis), ladder_size)}
        return shapes.get(self.by, ()) + ((2,) if self.is_wide else ())

    def added(self, first: Visits, second: Visits) -> Visits:
        """Return the element-wise sum of two arrays of this accumulator.

        A 128-bit accumulator is held as two 64-bit words, and the carry goes from the low word to the high one.
        """
        total = first + second
        if self.is_wide:
            total[..., 1] += total[..., 0] < first[..., 0]
        return total

    def as_floats(self, sums: Visits) -> Floats:
        """Convert an array of this accumulator to floating point, joining the two 64-bit words of each
        128-bit value.
        """
        return sums @ np.array([1, 2.0**64]) if self.is_wide else sums.astype(float)


def _moment(name: str, counted_by: str, since: int) -> dict[str, Sum]:
    """Return two accumulators by name: `name` sums a moment of the polarisation, which is the order parameter, and
    `counted_by` counts its measurements.

    `since` is the first version of the file format that stores them. A moment that is added in a later format
    needs a count of its own, since an older file starts both from 0.
    """
    return {
        counted_by: Sum(By.LEVEL, f"moments/{counted_by}", in_joint_runs=False, since=since),
        name: Sum(By.LEVEL, f"moments/{name}", is_wide=True, in_joint_runs=False, since=since, counted_by=counted_by),
    }


def _dimer_moment(name: str) -> Sum:
    path = f"moments/{name}"
    return Sum(By.LEVEL, path, is_wide=True, in_joint_runs=False, needs_dimer_beta=True, since=5, counted_by="visits")


# The names are those that a sampler's `drain` uses.
SUMS = {
    "visits": Sum(By.LEVEL, "histograms/by_block"),
    # This is each chain's integral of N over beta.
    "integrals": Sum(By.CHAIN, "diagnostics/chain_integrals", lambda ladder: ladder.integration_weights),
    "accepted": Sum(By.PAIR, "exchange/accepted"),
    "round_trips": Sum(By.NOTHING, "round_trips"),
    # This is each chain's squared polarisation, summed over its cold temperatures.
    "cold_order": Sum(
        By.CHAIN, "diagnostics/chain_order", lambda ladder: ladder.cold_weights, in_joint_runs=False, since=3
    ),
    **_moment("P2", "measured", since=3),
    **_moment("P4", "measured", since=3),
    **_moment("PxPy2", "measured", since=3),
    # These are the number of dimers, placed ones included, and its square. They are measured at every visit.
    "M": _dimer_moment("M"),
    "M2": _dimer_moment("M2"),
}


def kept_sums(joint: bool, ladder: Ladder) -> dict[str, Sum]:
    """Return, by name, the descriptions of the accumulators that a run keeps, such as histograms and moments.

    A `joint` run, which samples g(N,M), does not measure the polarisation, which is the order parameter. The
    moments of M are kept only by a run of g(N) whose temperatures, `ladder`, have a J_d other than 0.
    """
    if joint:
        return {name: kind for name, kind in SUMS.items() if kind.in_joint_runs}
    return {name: kind for name, kind in SUMS.items() if ladder.dimer_betas.any() or not kind.needs_dimer_beta}
