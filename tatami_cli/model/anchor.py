"""ln Z at one coupling, known without sampling."""

from collections.abc import Iterable
from typing import NamedTuple

# The bound on an anchor's error was tested up to here. Beyond, the contraction has not begun to converge.
LARGEST_BOUND = 0.03


class Anchor(NamedTuple):
    """One try at ln Z(beta) = ln sum_N g(N) exp(-beta N). One that failed is kept too, so that it is not repeated."""

    beta: float
    bond_dimension: int
    ln_z: float
    ln_z_err: float  # a bound on what the cuts to that dimension have lost; it may be infinite


def best_anchors(tries: Iterable[Anchor]) -> list[Anchor]:
    """Of those that have converged, the best at each beta, from hot to cold."""
    converged = [anchor for anchor in tries if anchor.ln_z_err <= LARGEST_BOUND]
    by_beta = {anchor.beta: anchor for anchor in sorted(converged, key=lambda anchor: -anchor.ln_z_err)}
    return sorted(by_beta.values())
