"""All that a run adds up, by name. A sum that is listed here is merged, regrouped and stored like any other."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from tatami_cli.model.couplings import Axis
from tatami_cli.montecarlo.records.ladder import Ladder
from tatami_cli.support.arrays import Floats, Visits


class By(Enum):
    """The axes of a sum."""

    LEVEL = auto()  # [segment, level], over all temperatures and chains
    CHAIN = auto()  # [segment, chain], over the temperatures
    PAIR = auto()  # [axis, temperature]: a temperature and the next along that axis, over all segments and chains
    NOTHING = auto()


class Sum(NamedTuple):
    by: By
    path: str  # in a run's file: a dataset, or for a single number an attribute
    weights: Callable[[Ladder], Visits] | None = None  # [temperature], for a sum by chain
    is_wide: bool = False  # it has a last axis of two words, the low one first
    in_joint_runs: bool = True
    since: int = 1  # the first file format that has it
    counted_by: str | None = None  # for a moment, the sum by which it is divided

    @property
    def has_segments(self) -> bool:
        return self.by in (By.LEVEL, By.CHAIN)

    def shape(self, segments: int, levels: int, temperatures: int, chains: int) -> tuple[int, ...]:
        shapes = {By.LEVEL: (segments, levels), By.CHAIN: (segments, chains), By.PAIR: (len(Axis), temperatures)}
        return shapes.get(self.by, ()) + ((2,) if self.is_wide else ())

    def added(self, first: Visits, second: Visits) -> Visits:
        total = first + second
        if self.is_wide:
            total[..., 1] += total[..., 0] < first[..., 0]
        return total

    def as_floats(self, sums: Visits) -> Floats:
        return sums @ np.array([1, 2.0**64]) if self.is_wide else sums.astype(float)


def _moment(name: str, counted_by: str, since: int) -> dict[str, Sum]:
    """A sum over the visits that `counted_by` counts. One that is added later needs a count of its own, since a file
    that is older than it starts both from 0."""
    return {
        counted_by: Sum(By.LEVEL, f"moments/{counted_by}", in_joint_runs=False, since=since),
        name: Sum(By.LEVEL, f"moments/{name}", is_wide=True, in_joint_runs=False, since=since, counted_by=counted_by),
    }


SUMS = {  # named as a sampler's `drain` names them
    "visits": Sum(By.LEVEL, "histograms/by_block"),
    "integrals": Sum(By.CHAIN, "diagnostics/chain_integrals", lambda ladder: ladder.integration_weights),  # of N
    "accepted": Sum(By.PAIR, "exchange/accepted"),
    "round_trips": Sum(By.NOTHING, "round_trips"),
    "cold_order": Sum(
        By.CHAIN, "diagnostics/chain_order", lambda ladder: ladder.cold_temperatures, in_joint_runs=False, since=3
    ),
    **_moment("P2", "measured", since=3),
    **_moment("P4", "measured", since=3),
    **_moment("PxPy2", "measured", since=3),
}


def kept_sums(joint: bool) -> dict[str, Sum]:
    return {name: kind for name, kind in SUMS.items() if kind.in_joint_runs or not joint}
