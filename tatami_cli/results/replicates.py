"""Jackknife replicates: the errors that they give, and the waves by which they carry a contraction's bounds."""

import numpy as np
from numpy.typing import ArrayLike

from tatami_cli.support.arrays import Floats, Integers

# With fewer blocks than this, the error bars are themselves too uncertain.
LEAST_BLOCKS = 8
BLOCKS_FOR_BOUNDS = 4  # enough for a wave of any phase
_LEAST_ERROR = 1e-12  # of ln g; a smaller scatter is rounding


def jackknife_error(replicates: ArrayLike) -> Floats:
    """The standard error of any quantity, from its values in the jackknife replicates, which run along axis 0.

    It is NaN where a replicate is not finite, as for a level that was seen in only one block.
    """
    values = np.asarray(replicates, float)
    if len(values) < 2:
        return np.full(values.shape[1:], np.nan)
    with np.errstate(
        invalid="ignore"
    ):  # the variance of an estimate from n blocks is n - 1 times that of its replicates
        error: Floats = np.sqrt((len(values) - 1) * (values - values[0]).var(axis=0))
    return error


def level_errors(replicates: Floats, known: ArrayLike) -> Floats:
    """0 only for a level that is `known`: otherwise, blocks that are all alike have not measured anything."""
    errors = jackknife_error(replicates)
    return np.where(known, 0, np.where(errors < _LEAST_ERROR, np.nan, errors))


def replicates_of_bounds(
    n: Integers, bounds: Floats | float, n_max: int, blocks: int, sampled: Floats | None = None
) -> Floats:
    """[block, level]: changes of ln g whose jackknife errors are the bounds.

    A contraction's error may change its sign within about one std(N), and an energy or a heat would feel just that. So
    these are waves whose phase turns by a radian over the standard deviation that independent faces would have.
    They are made orthogonal to the scatter of any `sampled` replicates, so that the two errors add in squares.
    """
    phases = 2 * np.sqrt(n_max) * np.arcsin(np.sqrt(n / max(n_max, 1)))
    waves = np.cos(phases + 2 * np.pi * np.arange(blocks)[:, None] / blocks)
    if sampled is not None:
        scatter = np.nan_to_num(sampled - sampled.mean(axis=0), posinf=0, neginf=0)
        scatter *= abs(scatter).max(axis=0) > _LEAST_ERROR
        waves -= scatter * (waves * scatter).sum(axis=0) / ((scatter**2).sum(axis=0) + 1e-300)
    return bounds * np.nan_to_num(waves / np.maximum(jackknife_error(waves), _LEAST_ERROR))
