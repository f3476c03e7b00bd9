"""The count of tilings against their number m of monomers. At N = 0 that is the t(m) of Kimura and Higuchi."""

from typing import NamedTuple

import numpy as np

from tatami_cli.analysis.by_monomers import lowest_row
from tatami_cli.results.counts import exact_level
from tatami_cli.results.named import Result
from tatami_cli.support.arrays import Floats, Integers
from tatami_cli.support.errors import JOINT_CURE, InputError


class MonomerCurve(NamedTuple):
    """ln g of a `result` against the number of monomers, at N = `n`, or summed over all N if `n` is None.

    The arrays go by the number of `monomers`, in steps of two, and have NaN where there is no value.
    `closed_form` is the exact ln g of a square at N = 0, known as ln t(m), and `sigmas` says by how many
    standard errors an estimate is off from it.
    """

    result: Result
    n: int | None
    monomers: Integers
    ln_g: Floats
    ln_g_err: Floats
    closed_form: Floats
    sigmas: Floats


def monomer_curve(result: Result) -> MonomerCurve:
    """Return ln g against the number of monomers: at the lowest N of a table g(N,M), or for the whole of a g(M)."""
    source, counts = result
    if not counts.levels:
        raise InputError(f"{source} has no tiling to draw")
    if counts.M is None:
        raise InputError(
            f"{source} is not split by M, so it lacks the monomers; give a joint run's own file, or {JOINT_CURE}"
        )
    n, checks, _ = (None, {}, False) if counts.N is None else lowest_row(counts, None)
    given = {level.M: level for level in counts.levels if n == level.N and level.M is not None}
    dimers = np.arange(max([*given, *checks]), min([*given, *checks]) - 1, -1)
    nothing = exact_level(0)._replace(ln_g=np.nan)
    rows = []
    for m in dimers.tolist():
        level, check = given.get(m, nothing), checks.get(m)
        known = check.known if check and check.known.integer else nothing
        rows.append((level.ln_g, level.ln_g_err, known.ln_g, check.sigmas if check else None))
    return MonomerCurve(result, n, counts.region.cells - 2 * dimers, *np.array(rows, float).T)
