"""ln Z at one coupling, known without sampling."""

from typing import NamedTuple


class Anchor(NamedTuple):
    """ln Z(beta) = ln sum_N g(N) exp(-beta N), from a contraction."""

    beta: float
    ln_z: float
    ln_z_err: float  # a bound
