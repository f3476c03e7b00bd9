"""The order parameters, from the moments of the polarisation (px, py). With p2 = px^2 + py^2, they are

order    =  <p2>
binder   =  1 - <p2^2> / (2 <p2>^2),  which is 0 in disorder and 1/2 in order
stripes  =  <(4 px py)^2>,            which is 1 for perfect stripes along either diagonal.
"""

from collections.abc import Mapping

from tatami_cli.support.arrays import Floats


def observables(means: Mapping[str, Floats], cells: int) -> dict[str, Floats]:
    """Return `order`, `binder` and `stripes`, from the canonical means of the moments that a run measures.

    A run measures the total polarisation P, to which each dimer adds one arrow. Here p = P / (cells / 2).
    """
    unit = (cells / 2) ** 2
    return {
        "order": means["P2"] / unit,
        "binder": 1 - means["P4"] / (2 * means["P2"] ** 2),
        "stripes": 16 * means["PxPy2"] / unit**2,
    }
