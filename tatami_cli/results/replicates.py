"""Errors by the jackknife, and replicates that carry the bounds of a contraction through the same formula.

A replicate x_i is an estimate that was made with block i of the n blocks of samples left out. The squared standard
error is (n - 1) / n sum_i (x_i - mean x)^2. See B. Efron, "The Jackknife, the Bootstrap and Other Resampling Plans"
(1982).
"""

import numpy as np
from numpy.typing import ArrayLike

from tatami_cli.support.arrays import Floats, Integers

# With fewer blocks than this, the error bars are themselves too uncertain.
LEAST_BLOCKS = 8
# Four replicates, a quarter of a turn apart, give a wave the same variance at any phase.
BLOCKS_FOR_BOUNDS = 4
# A scatter of ln g below this is rounding in double precision, and no measured error. It was set by judgement.
_LEAST_ERROR = 1e-12


def jackknife_error(replicates: ArrayLike) -> Floats:
    """Return the standard error of any quantity from its values in the jackknife replicates, which run along axis 0.

    The error is NaN where a replicate is not finite, as for a level that was seen in only one block.
    """
    values = np.asarray(replicates, float)
    if len(values) < 2:
        return np.full(values.shape[1:], np.nan)
    # The variance of an estimate from n blocks is n - 1 times that of its replicates.
    with np.errstate(invalid="ignore"):
        error: Floats = np.sqrt((len(values) - 1) * (values - values[0]).var(axis=0))
    return error


def level_errors(replicates: Floats, known: ArrayLike) -> Floats:
    """Return the standard error of ln g at each N, or each (N, M), from its jackknife `replicates`.

    The error is 0 where the flags `known` say that the count is exact. Any other entry whose replicates are all
    alike gets NaN, since the blocks of samples have not measured an error for it.
    """
    errors = jackknife_error(replicates)
    return np.where(known, 0, np.where(errors < _LEAST_ERROR, np.nan, errors))


def replicates_of_bounds(
    n: Integers, bounds: Floats | float, n_max: int, blocks: int, sampled: Floats | None = None
) -> Floats:
    """Return artificial shifts of ln g(N), as an array [block, N], whose jackknife errors equal `bounds`.

    They let the error bounds of a tensor contraction pass through the jackknife like sampling errors. `n` lists
    the values of N, `n_max` is the number of points at which four tiles could meet, and `blocks` is the number
    of replicates.

    A contraction's error may change its sign within about one standard deviation of N, and an energy or a
    specific heat is sensitive to just that. So the shifts are cosines in N, whose phase advances by a radian
    over the standard deviation that N would have if all points were independent. They are made orthogonal to
    the scatter of any Monte Carlo replicates in `sampled`, so that the two errors add in squares.
    """
    phases = 2 * np.sqrt(n_max) * np.arcsin(np.sqrt(n / max(n_max, 1)))
    waves = np.cos(phases + 2 * np.pi * np.arange(blocks)[:, None] / blocks)
    if sampled is not None:
        scatter = np.nan_to_num(sampled - sampled.mean(axis=0), posinf=0, neginf=0)
        scatter *= abs(scatter).max(axis=0) > _LEAST_ERROR
        waves -= scatter * (waves * scatter).sum(axis=0) / ((scatter**2).sum(axis=0) + 1e-300)
    return bounds * np.nan_to_num(waves / np.maximum(jackknife_error(waves), _LEAST_ERROR))
