"""The critical point from frontiers with several numbers of states, each of which has a finite correlation length xi.

Near beta_c that length plays the part of a system's size, which is known as finite-entanglement scaling.
With x = (beta - beta_c) xi^(1 / nu), and two unknown smooth functions f and g,

    ln amplitude  =  -(eta / 2) ln xi  +  f(x)
    entanglement  =    (c / 6)  ln xi  +  g(x)
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from tatami_cli.support.arrays import Floats

_DEGREES = (3, 2)  # of the polynomials that stand for f and g; the first gives the stated values
LEAST_SIZES, LEAST_POINTS = 5, 20  # different numbers of states, and points in all


class Point(NamedTuple):
    beta: float
    states: int
    length: float
    amplitude: float
    entanglement: float


def collapse(points: Sequence[Point]) -> tuple[Floats, Floats]:
    """beta_c, c, nu and eta, and their errors.

    The points of one number of states all lie a little off the curve, so the jackknife leaves those out together. To
    that are added the changes with another degree, and without the two smallest numbers of states.
    """
    data = np.array(points)
    states = data[:, Point._fields.index("states")]
    sizes = np.unique(states)
    values, other_degree = (_fit(data, degree) for degree in _DEGREES)
    replicates = np.array([_fit(data[states != size], _DEGREES[0]) for size in sizes])
    drifts = np.array([other_degree, _fit(data[states > sizes[1]], _DEGREES[0])]) - values
    return values, np.sqrt((len(sizes) - 1) * replicates.var(axis=0) + (drifts**2).sum(axis=0))


def _fit(data: Floats, degree: int) -> Floats:
    """All but beta_c and nu enter linearly, so only those two are searched for."""
    beta, _, length, amplitude, entanglement = data.T
    measured, width = np.column_stack([np.log(amplitude), entanglement]), np.ptp(beta)

    def solved(guess: Floats) -> tuple[Floats, Floats]:
        x = ((beta - beta.min()) / width - guess[0]) * (length / np.median(length)) ** guess[1]
        design = np.column_stack([np.log(length), np.vander(x, degree + 1)])
        factors = np.linalg.lstsq(design, measured, rcond=None)[0]
        return (measured - design @ factors).ravel(), factors[0]

    best = least_squares(lambda guess: solved(guess)[0], [0.1, 1], bounds=([-2, 0.1], [1, 4])).x
    of_amplitude, of_entanglement = solved(best)[1]
    return np.array([beta.min() + width * best[0], 6 * of_entanglement, 1 / best[1], -2 * of_amplitude])
