"""The critical point and its exponents, by finite-size scaling of square tori.

Nobody knows beforehand from which side on scaling holds, nor how fast its corrections fall. So `finite_size_fit` makes
a fit for each choice of both, and the stated values are the mean of the fits, weighted by Akaike's information
criterion. Their scatter is called the drift, and is added to the statistical error in squares.

That error holds only if the form of the fits is right, and if they extrapolate little. So no value is given unless a
fit with degrees of freedom describes the data, and each value is withheld while it still moves among the largest sides.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tatami_cli.analysis.canonical import with_error
from tatami_cli.analysis.finite_size_curves import LEAST_SIDES
from tatami_cli.analysis.finite_size_fit import FiniteSizeFit, shared_range, solve
from tatami_cli.results.transition import CRITICAL, Crossing, Curves, Fit, Transition
from tatami_cli.results.warnings import Code, ResultWarning
from tatami_cli.support.arrays import Flags, Floats
from tatami_cli.support.errors import TatamiError

# The numbers below were set by judgement.
# The fits try these exponents of the corrections to scaling. None stands for a fit with no corrections.
OMEGAS = (None, 2.0, 1.0, 0.5)
# Below this Binder ratio both tori are disordered, and their ratios cross only by accident.
_LEAST_BINDER = 0.1
# On each side of a crossing, the two Binder ratios must differ by this many standard errors.
_CLEAR_SIGMAS = 2
# A value has settled if it moves by less than this many standard errors among the largest sides.
_SETTLED_SIGMAS = 3
# A fit describes the data if the p-value of its chi^2 is at least this.
_LEAST_P_VALUE = 0.01

# No transition in two dimensions has larger values of beta_c, U, 1 / nu and eta than these.
_MOST_VALUES = np.array([np.inf, 0.5, 2, 2])


def find_transition(sides: Sequence[Curves], warnings: Sequence[ResultWarning] = ()) -> Transition:
    """Return the critical point and the crossings of the Binder ratios, from the curves of tori in ascending order.

    The `warnings` of the runs are passed on. A value that the data do not determine is NaN, and is warned of. Raise
    TatamiError if no two neighbouring sides cross.
    """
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
    sides: Sequence[Curves], last_pair: FiniteSizeFit
) -> tuple[tuple[Fit, ...], dict[str, float], list[ResultWarning]]:
    """Fit finite-size scaling for each choice of the smallest torus and of the correction exponent, and average.

    Return the fits, their Akaike-weighted means and errors as keyword arguments of `Transition`, and any
    warning. `sides` has the curves of each torus. `last_pair` is the Binder crossing of the two largest, from
    which the fits start. Raise TatamiError if the fits give no values that can be trusted.
    """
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


def _require_a_tested_fit(fits: Sequence[FiniteSizeFit]) -> None:
    """Raise TatamiError unless some fit with degrees of freedom describes the data.

    A fit with none meets any data, and so cannot show that its form is right.
    """
    from scipy.special import chdtrc  # SciPy is slow to load.

    best = max((fit for fit in fits if fit.dof), key=lambda fit: (chdtrc(fit.dof, fit.chi2), -fit.chi2 / fit.dof))
    if chdtrc(best.dof, best.chi2) < _LEAST_P_VALUE:
        raise TatamiError(
            f"no fit that the data can test describes them: the best has chi2 = {best.chi2:,.1f} for {best.dof} "
            "degrees of freedom. These sides are too small or too few for the corrections to scaling; add larger "
            "sides, or use `tatami transition plane`"
        )


def _is_physical(values: Floats, errors: Floats) -> Flags:
    """Return, for each of beta_c, U, 1 / nu and eta, whether it is clearly positive and possible in two dimensions."""
    return (values > errors) & (values - errors < _MOST_VALUES)


def _physical(fit: FiniteSizeFit) -> dict[str, float]:
    """Return a fit's beta_c, Binder ratio, nu and eta, and their errors, in a dict by name.

    A value that is not clearly positive, or is impossible in two dimensions, is NaN, and so is its error.
    """
    return _stated(*np.where(_is_physical(fit.values, fit.errors), fit[:2], np.nan))


def _stated(values: Floats, *errors: Floats) -> dict[str, float]:
    """Turn the fitted (beta_c, Binder ratio, 1 / nu, eta) into a dict by name, with nu in place of 1 / nu.

    The first array of `errors` goes under names that end in "_err". A second one, the scatter between
    different fits, goes under names that end in "_drift".
    """
    beta_c, binder, inverse_nu, eta = values
    scale = np.array([1, 1, inverse_nu**-2, 1])
    rows = zip(["", "_err", "_drift"], [[beta_c, binder, 1 / inverse_nu, eta], *(scale * errors)], strict=False)
    return {name + end: float(value) for end, row in rows for name, value in zip(CRITICAL, row, strict=True)}


def _crossing(sizes: tuple[int, int], pair: FiniteSizeFit) -> Crossing:
    stated = _physical(pair)
    return Crossing(sizes, **{name.replace("beta_c", "beta"): value for name, value in stated.items()})


def _akaike_weights(fits: Sequence[FiniteSizeFit]) -> Floats:
    """Return the weight of each fit by Akaike's information criterion. The weights add up to 1.

    A fit with one more parameter, or with one datum fewer, must have a chi^2 that is lower by 2 to weigh as much.
    """
    scores = np.array([fit.dof - fit.chi2 / 2 for fit in fits])
    return np.exp(scores - np.logaddexp.reduce(scores))


def _near_crossing(small: Curves, large: Curves) -> float:
    """Return a beta near the crossing of the Binder ratios of two tori, or raise TatamiError if none is clear.

    The larger torus has the lower ratio on the hot side, and the higher on the cold side. Noise makes further crossings
    where the two are alike, so the one is taken that best divides the hot betas from the cold.
    """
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
    """Return the error message that beta_c lies outside the range of beta that was sampled for some torus.

    It names the torus whose range misses beta_c by most.
    """
    side = max(sides, key=lambda side: max(side.beta[0] - beta_c, beta_c - side.beta[-1]))
    return (
        f"beta_c seems to lie near {beta_c:.4g}, but the ladder of side {side.size} spans only {side.beta[0]:.4g} to "
        f"{side.beta[-1]:.4g}; start a new run whose ladder reaches there, or leave out that side"
    )


def _still_moving(three: FiniteSizeFit, two: FiniteSizeFit, stated: Floats) -> Flags:
    """Return, for each of beta_c, the Binder ratio U, 1 / nu and eta, whether it still changes with system size.

    `three` and `two` are the fits of the largest three and the largest two tori, with no corrections to
    scaling. `stated` has the values that would be reported. A value has settled if `three` agrees both with
    `two` and with `stated`.
    """
    # One fit has a subset of the data of the other, so their difference has the difference of their variances.
    step_errors = np.sqrt(np.maximum(two.errors**2 - three.errors**2, three.errors**2))
    return np.maximum(abs(two.values - three.values), abs(stated - three.values)) > _SETTLED_SIGMAS * step_errors


def _unsettled(moves: Flags, smaller: int, largest: int) -> ResultWarning:
    """Return a warning that some critical parameters are not given, since their fits still change with torus size.

    `moves` flags which of beta_c, the Binder ratio U, 1 / nu and eta still change between the side lengths
    `smaller` and `largest`. The warning names those.
    """
    names = ", ".join(name for name, moving in zip(CRITICAL, moves, strict=True) if moving)
    return ResultWarning(
        Code.UNSETTLED,
        f"No value is given for {names}, since the fits have not settled: they still move between the sides {smaller} "
        f"and {largest}, and an extrapolation may be many errors off; add larger sides, or use "
        "`tatami transition plane`.",
    )
