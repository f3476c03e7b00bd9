"""ln Z at one coupling, known without sampling."""

from collections.abc import Iterable
from typing import NamedTuple


class Anchor(NamedTuple):
    """ln Z(beta) = ln sum_N g(N) exp(-beta N), from a contraction."""

    beta: float
    ln_z: float
    ln_z_err: float  # a bound


def sharpest(anchors: Iterable[Anchor]) -> list[Anchor]:
    """From hot to cold: at each beta, the one with the least bound."""
    return sorted({each.beta: each for each in sorted(anchors, key=lambda each: -each.ln_z_err)}.values())
