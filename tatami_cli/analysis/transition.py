"""The critical point and its exponents, from the curves of square tori.

Nobody knows beforehand from which side on scaling holds, nor how fast its corrections fall. So there is a fit for each
choice of both, and the stated values are their mean, weighted by Akaike's criterion. Their scatter is the *drift*.

That error holds only if the form of the fits is right, and if they extrapolate little. So no value is given unless
a fit with degrees of freedom describes the data, and each is withheld while it still moves among the largest sides.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tatami_cli.analysis.canonical import with_error
from tatami_cli.analysis.transition_curves import LEAST_SIDES
from tatami_cli.analysis.transition_fit import Solution, shared_range, solve
from tatami_cli.results.transition import CRITICAL, Crossing, Curves, Fit, Transition
from tatami_cli.results.warnings import Code, ResultWarning
from tatami_cli.support.arrays import Flags, Floats
from tatami_cli.support.errors import TatamiError

OMEGAS = (None, 2.0, 1.0, 0.5)  # the exponents of the corrections that are tried
_LEAST_BINDER = 0.1  # below it both tori are disordered, and their ratios cross by chance
_CLEAR_SIGMAS = 2  # by which two Binder ratios must differ on each side of their crossing
_SETTLED_SIGMAS = 3
_LEAST_P_VALUE = 0.01  # of the chi^2 of a fit that describes the data
_MOST_VALUES = np.array([np.inf, 0.5, 2, 2])  # of beta_c, U, 1 / nu and eta


def find_transition(sides: Sequence[Curves], warnings: Sequence[ResultWarning] = ()) -> Transition:
    """`sides` ascend. `warnings` are those of their runs. What the data cannot bear is NaN, and warned of."""
    sizes, pairs, faults = tuple(side.size for side in sides), {}, []
    for small, large in pairwise(sides):
        try:
            pairs[small.size, large.size] = solve((small, large), None, _near_crossing(small, large))
        except TatamiError as error:
            faults.append(error)
    if not pairs:
        raise faults[0]
    crossings = tuple(_crossing(*each) for each in pairs.items())
    try:
        if faults:
            raise faults[0]
        rows, stated, unsettled = _fitted(sides, pairs[sizes[-2], sizes[-1]])
    except TatamiError as error:
        rows, stated = (), _stated(*np.full((3, len(CRITICAL)), np.nan))
        unsettled = [ResultWarning(Code.NO_FIT, f"Only the crossings are given, since {error}.")]
    return Transition(sizes, crossings, rows, warnings=(*warnings, *unsettled), sides=tuple(sides), **stated)


def _fitted(
    sides: Sequence[Curves], last_pair: Solution
) -> tuple[tuple[Fit, ...], dict[str, float], list[ResultWarning]]:
    """The fits, the stated values by their names, and what is doubtful about those."""
    low, high = shared_range(sides)
    if low >= high:
        raise TatamiError(_beyond_ladders(sides, last_pair.values[0]))
    choices = [(sides[first:], omega) for omega in OMEGAS for first in range(len(sides) - LEAST_SIDES + 1)]
    fits = [solve(kept, omega, last_pair.values[0]) for kept, omega in choices]
    weights = _akaike_weights(fits)
    values = weights @ [fit.values for fit in fits]
    drifts = np.sqrt(weights @ [(fit.values - values) ** 2 for fit in fits])
    errors = np.sqrt(weights @ [fit.errors**2 for fit in fits] + drifts**2)

    if not _is_physical(values, errors).all():
        raise TatamiError("the fits give no physical values; add larger sides, or run longer")
    if not low <= values[0] <= high:
        raise TatamiError(_beyond_ladders(sides, values[0]))
    _require_a_tested_fit(fits)
    rows = tuple(
        Fit(kept[0].size, omega, chi2=fit.chi2, dof=fit.dof, weight=float(weight), **_physical(fit))
        for (kept, omega), fit, weight in zip(choices, fits, weights, strict=True)
    )
    moves = _still_moving(fits[len(sides) - LEAST_SIDES], last_pair, values)
    stated = _stated(*np.where(moves, np.nan, [values, errors, drifts]))
    return rows, stated, [_unsettled(moves, sides[-LEAST_SIDES].size, sides[-1].size)] if moves.any() else []


def _require_a_tested_fit(fits: Sequence[Solution]) -> None:
    """A fit with no degree of freedom meets any data, and so cannot show that its form is right."""
    from scipy.special import chdtrc  # SciPy is slow to load

    best = max((fit for fit in fits if fit.dof), key=lambda fit: (chdtrc(fit.dof, fit.chi2), -fit.chi2 / fit.dof))
    if chdtrc(best.dof, best.chi2) < _LEAST_P_VALUE:
        raise TatamiError(
            f"no fit that the data can test describes them: the best has chi2 = {best.chi2:,.1f} for {best.dof} "
            "degrees of freedom. These sides are too small or too few for the corrections to scaling; add larger "
            "sides, or use `tatami transition plane`"
        )


def _is_physical(values: Floats, errors: Floats) -> Flags:
    """For each of beta_c, U, 1 / nu and eta: it is positive, clearly so, and possible in two dimensions."""
    return (values > errors) & (values - errors < _MOST_VALUES)


def _physical(solution: Solution) -> dict[str, float]:
    return _stated(*np.where(_is_physical(solution.values, solution.errors), solution[:2], np.nan))


def _stated(values: Floats, *errors: Floats) -> dict[str, float]:
    """By the names of the fields. Fits are linear in 1 / nu, which here becomes nu."""
    beta_c, binder, inverse_nu, eta = values
    scale = np.array([1, 1, inverse_nu**-2, 1])
    rows = zip(["", "_err", "_drift"], [[beta_c, binder, 1 / inverse_nu, eta], *(scale * errors)], strict=False)
    return {name + end: float(value) for end, row in rows for name, value in zip(CRITICAL, row, strict=True)}


def _crossing(sizes: tuple[int, int], pair: Solution) -> Crossing:
    stated = _physical(pair)
    return Crossing(sizes, **{name.replace("beta_c", "beta"): value for name, value in stated.items()})


def _akaike_weights(fits: Sequence[Solution]) -> Floats:
    """A further parameter, or a datum that is left out, must lower chi^2 by 2 to be worth as much."""
    scores = np.array([fit.dof - fit.chi2 / 2 for fit in fits])
    return np.exp(scores - np.logaddexp.reduce(scores))


def _near_crossing(small: Curves, large: Curves) -> float:
    """The larger torus has the lower ratio on the hot side, and the higher on the cold one. Noise makes further
    crossings where the two are alike, so take the one that best divides the first kind of beta from the second."""
    low, high = shared_range([small, large])
    names = f"the sides {small.size} and {large.size}"
    betas = large.beta[(low <= large.beta) & (large.beta <= high)]
    if betas.size < 2:
        raise TatamiError(f"the ladders of {names} share no range of beta; start new runs whose ladders overlap")
    (lower, lower_err), (upper, upper_err) = (
        [np.interp(betas, side.beta, each) for each in with_error(side.binder)] for side in (small, large)
    )
    excess = np.where(np.minimum(lower, upper) > _LEAST_BINDER, upper - lower, 0)
    is_clear = abs(excess) > _CLEAR_SIGMAS * np.hypot(lower_err, upper_err)
    at = np.cumsum(excess * np.gradient(betas)).argmin()
    has_hot_side, has_cold_side = (is_clear & (excess < 0))[: at + 1].any(), (is_clear & (excess > 0))[at:].any()
    if has_hot_side and has_cold_side:
        return float(betas[at])
    reach = "higher beta" if has_hot_side else "lower beta" if has_cold_side else "further"
    raise TatamiError(
        f"the Binder ratios of {names} do not clearly cross between beta = {low:.4g} and {high:.4g}, which is what "
        f"their ladders share; start new runs whose ladders reach {reach}, run longer, or leave out a side"
    )


def _beyond_ladders(sides: Sequence[Curves], beta_c: float) -> str:
    side = max(sides, key=lambda side: max(side.beta[0] - beta_c, beta_c - side.beta[-1]))
    return (
        f"beta_c seems to lie near {beta_c:.4g}, but the ladder of side {side.size} spans only {side.beta[0]:.4g} to "
        f"{side.beta[-1]:.4g}; start a new run whose ladder reaches there, or leave out that side"
    )


def _still_moving(three: Solution, two: Solution, stated: Floats) -> Flags:
    """A value has settled if the largest three sides give it without any correction, and so do the largest two."""
    # The second fit has a part of the data of the first, so the variance of their difference is that of the variances.
    step_errors = np.sqrt(np.maximum(two.errors**2 - three.errors**2, three.errors**2))
    return np.maximum(abs(two.values - three.values), abs(stated - three.values)) > _SETTLED_SIGMAS * step_errors


def _unsettled(moves: Flags, smaller: int, largest: int) -> ResultWarning:
    names = ", ".join(name for name, moving in zip(CRITICAL, moves, strict=True) if moving)
    return ResultWarning(
        Code.UNSETTLED,
        f"No value is given for {names}, since the fits have not settled: they still move between the sides {smaller} "
        f"and {largest}, and an extrapolation may be many errors off; add larger sides, or use "
        "`tatami transition plane`.",
    )
