"""An anchor is a value of ln Z that is known without sampling, and to which sampled counts can be fitted."""

from collections.abc import Iterable
from typing import NamedTuple


class Anchor(NamedTuple):
    """This is ln Z(beta) = ln sum_N g(N) exp(-beta N) from a contraction. `ln_z_err` is a bound on its error."""

    beta: float
    ln_z: float
    ln_z_err: float


def sharpest(anchors: Iterable[Anchor]) -> list[Anchor]:
    """Return the most precise of these values of ln Z at each beta, by their error bounds, from hot to cold."""
    return sorted({each.beta: each for each in sorted(anchors, key=lambda each: -each.ln_z_err)}.values())
